cimport cython
from libc.math cimport log

from batchpilot.planning.lots.kernel.lot_list cimport LotList
from batchpilot.planning.lots.kernel.memory cimport TableMemory
from batchpilot.planning.lots.kernel.moves cimport Moves
from batchpilot.planning.lots.kernel.placer cimport Placer
from batchpilot.planning.lots.kernel.rows cimport *

@cython.final
cdef class Annealing(TableMemory):
    cdef readonly Placer placer
    cdef readonly LotList current, best
    cdef readonly double price
    cdef Moves _moves
    cdef Weights _weights
    cdef Score _score, _best_score
    cdef Int _late_product, _stride
    cdef double _tolerance
    cdef Tally* _so_far
    cdef Tally* _new_so_far

    cpdef go_on_from(self, LotList lots)
    cpdef take_part(self, LotList lots, Int first, Int end)
    cpdef best_rank(self)
    cpdef run(self, Int batches, double temperature)
    cdef void _try_move(self, double temperature) noexcept nogil
    cdef Score _walk(self, Int same, Int same_last, double behind) noexcept nogil
    cdef void _accept(self, Score score, Int same) noexcept nogil
    cdef double _price(self, Score score) noexcept nogil
    cdef bint _is_best(self, Score score) noexcept nogil
