cimport cython

from batchpilot.planning.lots.kernel.lot_list cimport LotList
from batchpilot.planning.lots.kernel.memory cimport TableMemory
from batchpilot.planning.lots.kernel.placer cimport Placer
from batchpilot.planning.lots.kernel.rows cimport *

@cython.final
cdef class Moves(TableMemory):
    cdef LotList lots
    cdef Placer _placer
    cdef Size* _sizes
    cdef Int* _kinds
    cdef Int _state, _near, _far_one_in, _block, _kind_count, _sweep, _made, left_out

    cdef Int below(self, Int count) noexcept nogil
    cdef bint make_one(self, Int late_product) noexcept nogil
    cdef Int _place_near(self, Int lot) noexcept nogil
    cdef void _shift_block(self, Int lot) noexcept nogil
    cdef bint _join_its_kind(self, Int lot) noexcept nogil
    cdef bint _hasten(self, Int lot, Int product) noexcept nogil
    cdef bint _choose_unit(self, Int index) noexcept nogil
    cdef bint _choose_route(self, Int lot) noexcept nogil
    cdef bint _reorder_packs(self, Int lot) noexcept nogil
    cdef bint _rebalance(self, Int lot) noexcept nogil
    cdef bint _merge(self, Int lot) noexcept nogil
    cdef bint _is_empty(self, Int lot) noexcept nogil
    cdef void _shift_campaign(self, Int lot) noexcept nogil
    cdef bint _split(self, Int lot) noexcept nogil
    cdef double _some_of(self, Int index, Int to) noexcept nogil
    cdef double _round_size(self, Int index) noexcept nogil
    cdef bint _pour(self, Int index, Int to, double amount) noexcept nogil
    cdef void _grow(self, Int index, double amount) noexcept nogil
    cdef bint _fits_or_goes(self, Int lot) noexcept nogil
    cdef bint _fits(self, Int lot) noexcept nogil
    cdef Int _of_its_kind(self, Int lot) noexcept nogil
    cdef Int _any_part(self, Int lot) noexcept nogil
    cdef Int _any_pack(self, Int lot) noexcept nogil
    cdef Route _route(self, Int index) noexcept nogil
