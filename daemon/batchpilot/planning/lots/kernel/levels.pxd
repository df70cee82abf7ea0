cimport cython

from batchpilot.planning.lots.kernel.memory cimport TableMemory
from batchpilot.planning.lots.kernel.rows cimport *

@cython.final
cdef class Levels(TableMemory):
    cdef Int* _first
    cdef Int* _end
    cdef Int* changed
    cdef Point* _points
    cdef Change* _log
    cdef Int _most_changes, changes
    cdef bint overrun

    cdef Int lasting_from(self, Int level, Int grains) noexcept nogil
    cdef Point last(self, Int level) noexcept nogil
    cdef Int free_from(self, Use use, Int start, Int duration, bint slides) noexcept nogil
    cdef Int _next_time(self, Int level, Int at) noexcept nogil
    cdef void add(self, Int level, Int start, Int end, Int grains) noexcept nogil
    cdef void take_back(self, Int changes) noexcept nogil
    cdef void _apply(self, Change change, Int grains) noexcept nogil
    cdef Int _split(self, Int level, Int at, Int time) noexcept nogil
    cdef void _join(self, Int level, Int at) noexcept nogil
    cdef Int _point_at(self, Int level, Int time) noexcept nogil
