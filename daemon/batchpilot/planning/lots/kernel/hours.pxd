cimport cython

from batchpilot.planning.lots.kernel.levels cimport Levels
from batchpilot.planning.lots.kernel.memory cimport TableMemory
from batchpilot.planning.lots.kernel.rows cimport *

@cython.final
cdef class WorkingHours(TableMemory):
    cdef Levels _levels
    cdef Vessel* vessels
    cdef Mode* modes
    cdef Period* _periods
    cdef Use* _uses

    cdef Int next_open(self, Int vessel, Int time) noexcept nogil
    cdef Period outage_after(self, Int vessel, Int time) noexcept nogil
    @cython.locals(pauses=bint)
    cdef Period first_run(self, Int mode, Period uses, Request request) noexcept nogil
    cdef Int first_cleaning(self, Int vessel, Int start, Int duration, Int last_start) noexcept nogil
    cdef void take_for_batch(self, Int mode, Period uses, Int start, Int finish) noexcept nogil
    cdef void take_for_cleaning(self, Int vessel, Int start, Int end) noexcept nogil
    cdef void _take(self, Period uses, Int start, Int end) noexcept nogil
    cdef Int _paused_finish(self, Int at, Int finish) noexcept nogil
    cdef Int _free_at_work(self, Period uses, Int at, Int start, Int finish) noexcept nogil
    cdef Int _resources_free(self, Period uses, Int start, Int duration) noexcept nogil
    cdef Int _closed_after(self, Int vessel, Int time) noexcept nogil
    cdef Int _period_after(self, Int at, Int end, Int time) noexcept nogil
