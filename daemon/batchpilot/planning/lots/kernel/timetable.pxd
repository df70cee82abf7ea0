cimport cython
from libc.math cimport sqrt

from batchpilot.planning.lots.kernel.hours cimport WorkingHours
from batchpilot.planning.lots.kernel.memory cimport TableMemory
from batchpilot.planning.lots.kernel.rows cimport *

@cython.final
cdef class Timetable(TableMemory):
    cdef WorkingHours _hours
    cdef Int _unit_count, _squarings, _look_back, edits
    cdef Vessel* _vessels
    cdef Mode* _modes
    cdef Int* _changeovers
    cdef Booking* _bookings
    cdef Int* _end
    cdef Edit* _log

    cdef Int changeover(self, Int before, Int after) noexcept nogil
    cdef double mean_end(self) noexcept nogil
    cdef Gap taken_slot(self, Int mode, Int start, Int finish) noexcept nogil
    @cython.locals(has_rule=Int, periodic=Int)
    cdef Gap earliest(self, Int mode, Period uses, Request request) noexcept nogil
    cdef void book(self, Gap slot, Int end) noexcept nogil
    cdef void keep_until(self, Gap slot, Int time) noexcept nogil
    cdef void take_back(self, Int edits) noexcept nogil
    cdef Gap _in_gap(self, Int mode, Period uses, Request request, Int place) noexcept nogil
    @cython.locals(count=Int)
    cdef Period _run_around(self, Int vessel, Int place, Int cleaning, Int after) noexcept nogil
    cdef Gap _none(self, Int start) noexcept nogil
    cdef Int _first_place(self, Int mode) noexcept nogil
    cdef Int _free_from(self, Int mode, Int place) noexcept nogil
    cdef void _set_end(self, Int place, Int end) noexcept nogil
    cdef Int _cleaning_before(self, Int place, Int mode) noexcept nogil
    cdef Int _cleaning_of(self, Int place) noexcept nogil
    cdef Int _first_booking_from(self, Int vessel, Int time) noexcept nogil
