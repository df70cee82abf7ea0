cimport cython

from batchpilot.planning.lots.kernel.book cimport OrderBook
from batchpilot.planning.lots.kernel.hours cimport WorkingHours
from batchpilot.planning.lots.kernel.levels cimport Levels
from batchpilot.planning.lots.kernel.memory cimport TableMemory
from batchpilot.planning.lots.kernel.rows cimport *
from batchpilot.planning.lots.kernel.timetable cimport Timetable

@cython.final
cdef class LotPlacer(TableMemory):
    cdef Levels levels
    cdef WorkingHours _hours
    cdef Timetable timetable
    cdef OrderBook book
    cdef bint _may_swap, _is_piped
    cdef double _cleaning_weight
    cdef Int _most_pushes, _vessel_count, lacking
    cdef Mode* modes
    cdef Int* _pipes
    cdef Step* steps
    cdef Flow* flows
    cdef LotStep* batches
    cdef Gap* slots
    cdef Int* unloads
    cdef Demand* _demands
    cdef Drawn* _drawn
    cdef Int* _ready
    cdef Int* _kept
    cdef Int* _changes_before
    cdef Int* _edits_before

    cdef bint place(self, Int first, Int end, Int stays) noexcept nogil
    cdef Int _place_batch(self, Int batch) noexcept nogil
    cdef Int _ready_from(self, Int batch) noexcept nogil
    cdef Gap _best_slot(self, Int batch, Int ready, Int unload_from, Int choice) noexcept nogil
    cdef Gap _in_taken_vessel(self, Int mode, Period uses, Request request, bint in_tank) noexcept nogil
    cdef bint _is_closer_fit(self, Gap slot, Gap other) noexcept nogil
    cdef bint _suits(self, Int batch, Int mode, double size, Int giving_mode) noexcept nogil
    cdef Int _bit(self, Int batch, Int mode) noexcept nogil
    cdef Int _rule_out_giver(self, Int batch) noexcept nogil
    cdef Int _draw(self, Int batch) noexcept nogil
    cdef Int _maker(self, Int giver) noexcept nogil
    @cython.locals(overdue=bint)
    cdef Int _draw_from_vessel(self, Int batch) noexcept nogil
    cdef Int _draw_before(self, Int batch) noexcept nogil
    cdef Int _clean_before_giver(self, Int batch) noexcept nogil
    cdef void _ask(self, Int batch, Int start, Int finish, Int keep, Int clear) noexcept nogil
    cdef void _start(self, Int batch) noexcept nogil
    cdef bint _finish(self, Int batch, Int unload_from) noexcept nogil
    cdef void _unload(self, Int batch, Int time) noexcept nogil
    cdef Int _loaded(self, Int batch) noexcept nogil
    cdef Int _grains(self, Int batch) noexcept nogil
    cdef Int _levels_allow(self, Int batch, bint at_start) noexcept nogil
