cimport cython

from batchpilot.network.kernel.bookings cimport Bookings, Use
from batchpilot.network.kernel.hours cimport Hours, TimedHandling
from batchpilot.network.kernel.spans cimport Int

cdef Int _TRIES, _NEVER, _LONG_CLOSURE, _MOST_MEETINGS

@cython.final
cdef class StepRules:
    cdef list transfer, uses, stays
    cdef TimedHandling pausing

@cython.final
cdef class Sweep:
    cdef object _network
    cdef Bookings _bookings
    cdef list _rules, _limits
    cdef Int[::1] _times, _floors, _waited
    cdef unsigned char[::1] _stale, _unknown, _begun, _partly_made
    cdef Int _now, _furthest, _resume
    cdef dict _former_floors, _tries
    cdef set _hopeless

    @cython.locals(
        count=Int, step=Int, time=Int, source=Int, lag=Int, after=Int, own=StepRules, arcs=list, successors=list
    )
    cpdef run(self, network)
    @cython.locals(own=StepRules)
    cdef StepRules _rules_of(self, Int step)
    @cython.locals(count=Int, step=Int, known=list)
    cdef _begin(self, network)
    @cython.locals(step=Int, floor=Int, times=list, floors=dict)
    cdef _timing(self)
    cdef inline bint _is_open(self, Int step) noexcept
    @cython.locals(start=Int, later_step=Int)
    cdef Int _within_rules(self, Int step, StepRules own, Int time) except *
    @cython.locals(handling=TimedHandling)
    cdef Int _opens(self, Int step, list transfer, Int time) except *
    cdef Int _with_crew(self, Int step, list transfer, list uses, Int time) except *
    @cython.locals(start=Int, lag=Int, hours=Hours, limits=list, is_early=bint)
    cdef _hold_back(self, Int step, StepRules own)
    @cython.locals(pair=object, tries=Int, undone=Int)
    cdef bint _raise_floor(self, Int step, Int start, Int floor) except -1
