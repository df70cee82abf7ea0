cimport cython
from libc.math cimport sqrt

from batchpilot.planning.lots.kernel.levels cimport Levels
from batchpilot.planning.lots.kernel.memory cimport TableMemory
from batchpilot.planning.lots.kernel.rows cimport *

@cython.final
cdef class UnitTimetable(TableMemory):
    cdef Levels _levels
    cdef bint _may_hold
    cdef Int _unit_count, _squarings, edits
    cdef Unit* _units
    cdef Mode* modes
    cdef Period* _periods
    cdef Use* _uses
    cdef Int* _changeovers
    cdef Booking* _bookings
    cdef Int* _end
    cdef Edit* _log

    cdef Int first_place(self, Int mode) noexcept nogil
    cdef Int changeover(self, Int before, Int after) noexcept nogil
    cdef Int next_open(self, Int unit, Int time) noexcept nogil
    cdef double mean_end(self) noexcept nogil
    @cython.locals(shared=bint, is_first=bint)
    cdef Gap earliest(self, Step step, Int mode, Int duration, Period starts, Int until, Int clear) noexcept nogil
    cdef void book(self, Step step, Gap slot) noexcept nogil
    cdef void unload(self, Gap slot, Int time) noexcept nogil
    cdef void take_back(self, Int edits) noexcept nogil
    cdef void _set_end(self, Int place, Int end) noexcept nogil
    cdef Int _cleaning_before(self, Int place, bint is_first, Int mode) noexcept nogil
    cdef Int _first_start(self, Step step, Int mode, Int duration, Period starts, Int until) noexcept nogil
    cdef Int _resources_free(self, Int first_use, Int end_use, Int start, Int duration) noexcept nogil
    cdef void _take_resources(self, Int first_use, Int end_use, Int start, Int end) noexcept nogil
    cdef Int _first_booking_from(self, Int unit, Int time) noexcept nogil
    cdef Int _closed_after(self, Int unit, Int time) noexcept nogil
    cdef Period _outage_after(self, Int unit, Int time) noexcept nogil
