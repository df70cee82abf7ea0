cimport cython

from batchpilot.planning.lots.kernel.levels cimport Levels
from batchpilot.planning.lots.kernel.lot_list cimport LotList
from batchpilot.planning.lots.kernel.memory cimport TableMemory
from batchpilot.planning.lots.kernel.rows cimport *
from batchpilot.planning.lots.kernel.timetable cimport UnitTimetable

@cython.final
cdef class Placer(TableMemory):
    cdef Levels _levels
    cdef UnitTimetable _timetable
    cdef LotList _placed
    cdef bint _may_swap
    cdef double _cleaning_weight, _holding
    cdef Int _most_pushes, _most_pulls, _due_count, _most_batches, _lacking, late_product
    cdef readonly Int batches_placed
    cdef Route* routes
    cdef Step* steps
    cdef Flow* _flows
    cdef Due* dues
    cdef LotStep* _batches
    cdef Gap* _slots
    cdef Int* _unloads
    cdef Int* _until
    cdef Int* _clear
    cdef Mark* _before_batch
    cdef Mark* _before_lot

    cpdef timed(self, LotList lots)
    cpdef score(self, LotList lots)
    cdef Score place(self, LotList lots, Int count) noexcept nogil
    cdef Int fingerprint(self) noexcept nogil
    cdef Int _fingerprint_of(self, Int batch) noexcept nogil
    cdef double fullest(self, Int mode) noexcept nogil
    cdef Score _score(self, Mark done, bint is_whole) noexcept nogil
    cdef void _take_back(self, Mark mark) noexcept nogil
    cdef bint _pull(self, LotList lots, Int lot) noexcept nogil
    cdef bint _place_lot(self, LotList lots, Int lot) noexcept nogil
    cdef Int _list_batches(self, LotList lots, Int lot, Int batch) noexcept nogil
    cdef Int _place_batch(self, Int batch) noexcept nogil
    cdef Int _stay(self, Int batch) noexcept nogil
    cdef Gap _held_slot(self, Step step) noexcept nogil
    cdef Gap _best_slot(self, Int batch, Int unload_from) noexcept nogil
    cdef bint _is_closer_fit(self, Gap slot, Gap other) noexcept nogil
    cdef bint _suits(self, Step step, Int mode, double size, Int giving_mode) noexcept nogil
    @cython.locals(lasts=bint)
    cdef bint _draw_from(self, Int giver, Gap taker) noexcept nogil
    cdef void _unload(self, Int batch, Int time) noexcept nogil
    cdef Int _levels_allow(self, Int batch, bint at_start) noexcept nogil
    cdef void _move_material(self, Int batch, bint at_start, Int time) noexcept nogil
