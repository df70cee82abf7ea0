cimport cython

from batchpilot.planning.lots.kernel.levels cimport Levels
from batchpilot.planning.lots.kernel.memory cimport TableMemory
from batchpilot.planning.lots.kernel.rows cimport *

@cython.final
cdef class OrderBook(TableMemory):
    cdef Levels _levels
    cdef Int _count
    cdef Due* dues
    cdef Product* products
    cdef Service* _services

    cdef Service service(self) noexcept nogil
    cdef Int finish_from(self, Int number, Int grains) noexcept nogil
    cdef Int serve(self, Int number, Int grains, Int finish) noexcept nogil
    cdef Int shipped_by(self, Int number, Int grains, Int finish) noexcept nogil
    cdef Int _fresh_part(self, Product product, Int grains, Int finish) noexcept nogil
    cdef Int _reaching(self, Product product, Int grains) noexcept nogil
    cdef Service _service_of(self, Product product) noexcept nogil
