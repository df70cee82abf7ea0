cimport cython

from batchpilot.network.kernel.hours cimport Hours
from batchpilot.network.kernel.spans cimport Int, Spans

cdef Int _NEVER, _LONGEST_WAIT, _AHEAD
cdef double _TOLERANCE

@cython.final
cdef class Resource:
    cdef object _calendar, _name
    cdef double _least
    cdef Spans taken, wanted, _beside, _capacities
    cdef Int _first, _last

    @cython.locals(place=Int, until=Int, total=double)
    cdef Int after_shortage(self, Int time) except *
    @cython.locals(place=Int)
    cdef Int _first_short(self, Spans spans, Int first, Int end, Int time, Int begins) noexcept
    cdef Int _eases(self, Int time, Int until) noexcept
    cdef _copy_capacities(self, Int time, Int until)

@cython.final
cdef class Use:
    cdef object _calendar, _need
    cdef Resource resource
    cdef Hours _hours
    cdef Int _duration
    cdef double _amount
    cdef bint _is_unbroken, _pauses

    @cython.locals(finish=Int, place=Int)
    cdef want(self, Int time)

@cython.final
cdef class Bookings:
    cdef object _calendar
    cdef dict _resources, _hours, _uses
    cdef list _steps, _of, _places

    cpdef Hours hours(self, vessel)
    cpdef list uses(self, needs)
    @cython.locals(resource=Resource)
    cpdef start_over(self, under_way)
    @cython.locals(step=Int, resource=Resource)
    cpdef Int take_back_last(self, Int first) except *
    @cython.locals(use=Use, place=Int)
    cpdef book(self, Int step, list uses, Int time)
    @cython.locals(resource=Resource)
    cpdef Int give_up_at(self, Int time) except *
    @cython.locals(use=Use, later=Int)
    cpdef Int next_try(self, list uses, Int time) except *
    cdef Resource _resource(self, name)
