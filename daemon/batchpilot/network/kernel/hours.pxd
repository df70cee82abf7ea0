cimport cython

from batchpilot.network.kernel.spans cimport Int, Spans

cdef Int _REACH, _LAST

@cython.final
cdef class Hours:
    cdef object _calendar, _vessel
    cdef Spans closed, _outages
    cdef Int _first, last

    cdef bint cover(self, Int time) except -1
    cdef Int first_open(self, Int time, Int length) noexcept
    cdef Int after_open(self, Int time, Int length) noexcept
    cdef Int outage_end(self, Int start, Int end) noexcept

@cython.final
cdef class TimedHandling:
    cdef object _calendar, _handling
    cdef Hours _hours
    cdef Int _duration, _open_for, _lag
    cdef bint _is_load, _pauses

    cpdef Int earliest(self, Int time) except *
    cpdef Int work_ends(self, Int start, Int unpaused) except *
