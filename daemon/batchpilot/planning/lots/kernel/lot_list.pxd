cimport cython

from batchpilot.planning.lots.kernel.memory cimport TableMemory
from batchpilot.planning.lots.kernel.rows cimport *

@cython.final
cdef class LotList(TableMemory):
    cdef readonly Int most_lots, width, count, settled
    cdef Portion* parts

    cpdef splice(self, LotList front, LotList back, Int left)
    cdef Int append(self) noexcept nogil
    cdef void remove(self, Int lot) noexcept nogil
    cdef Int part_count(self, Int lot) noexcept nogil
    cdef void move(self, Int lot, Int to) noexcept nogil
    cdef void swap(self, Int lot, Int other) noexcept nogil
    cdef void copy(self, LotList other, Int first_lot, Int count) noexcept nogil
    cdef Int shared_lots(self, LotList other) noexcept nogil
    cdef Int shared_last_lots(self, LotList other) noexcept nogil
    cdef bint _is_same(self, Int lot, LotList other, Int its_lot) noexcept nogil
    cdef void _put(self, Int to, Int lot) noexcept nogil
