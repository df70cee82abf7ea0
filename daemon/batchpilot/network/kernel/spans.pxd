cimport cython

ctypedef long long Int

@cython.final
cdef class Spans:
    cdef Int[::1] starts, ends
    cdef double[::1] amounts
    cdef Int count, _far

    cdef void clear(self) noexcept
    cdef Int add(self, Int start, Int end, double amount) except *
    @cython.locals(later=Int)
    cdef void remove(self, Int place) noexcept
    @cython.locals(low=Int, high=Int, middle=Int)
    cdef Int after(self, Int time) noexcept
    @cython.locals(place=Int)
    cdef double amount_at(self, Int time) noexcept
    cdef inline void _copy(self, Int source, Int target) noexcept
    cdef _grow(self)
