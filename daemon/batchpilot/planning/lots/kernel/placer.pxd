cimport cython

from batchpilot.planning.lots.kernel.book cimport OrderBook
from batchpilot.planning.lots.kernel.lot_list cimport LotList
from batchpilot.planning.lots.kernel.lot_placer cimport LotPlacer
from batchpilot.planning.lots.kernel.memory cimport TableMemory
from batchpilot.planning.lots.kernel.rows cimport *

@cython.final
cdef class Placer(TableMemory):
    cdef LotPlacer _lot
    cdef OrderBook book
    cdef LotList _placed
    cdef bint _is_priced, covers_all
    cdef Rates _rates
    cdef double _holding
    cdef Int _most_pulls, _most_batches, _stays, late_product
    cdef readonly Int batches_placed
    cdef Route* routes
    cdef Step* steps
    cdef Mark* _before_lot

    cpdef timed(self, LotList lots)
    cpdef score(self, LotList lots)
    cpdef Int repair(self, LotList lots)
    cdef bint _get_past(self, LotList lots, LotList before, Int stuck) noexcept nogil
    cdef Score place(self, LotList lots, Int count) noexcept nogil
    cdef Int fingerprint(self) noexcept nogil
    cdef Int _fingerprint_of(self, Int batch) noexcept nogil
    cdef double fullest(self, Int mode) noexcept nogil
    cdef Score _score(self, Mark done, bint is_whole) noexcept nogil
    cdef void _take_back(self, Mark mark) noexcept nogil
    cdef bint _pull(self, LotList lots, Int lot) noexcept nogil
    cdef bint _place_lot(self, LotList lots, Int lot) noexcept nogil
    @cython.locals(empties=bint)
    cdef Int _list_batches(self, LotList lots, Int lot, Int batch) noexcept nogil
