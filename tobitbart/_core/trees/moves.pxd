cimport cython
from libc.stdint cimport uint8_t

from tobitbart._core.distributions.bits cimport bitgen_t

cdef enum Move:
    GROW_OR_PRUNE
    INSERT_OR_DELETE
    CHANGE
    NUDGE
    SWAP
    MIRROR
    BANDWIDTH
    N_MOVES


@cython.final
cdef class Moves:
    cdef bitgen_t* rng
    cdef Sparsity sparsity
    cdef const int[::1] n_levels
    cdef const uint8_t[::1] has_missing
    cdef int max_splits
    cdef double mean_bandwidth, step
    cdef double threshold[<int>N_MOVES]
    cdef double split_odds[MAX_LEAVES]

    cdef double propose(self, const Tree* tree, Tree* trial) noexcept nogil
    cdef double propose_with(self, bitgen_t* rng, const Tree* tree, Tree* trial) noexcept nogil
    cdef void adopt(self, Tree* tree, const Tree* trial) noexcept nogil
    cdef double shape_prior(self, const Tree* tree) noexcept nogil
    cdef double draw_rule(self, Tree* tree, int j) noexcept nogil
    cdef double rule_ratio(self, int variable) noexcept nogil
    cdef double grow(self, Tree* tree) noexcept nogil
    cdef double prune(self, Tree* tree) noexcept nogil
    cdef double insert(self, Tree* tree) noexcept nogil
    cdef double delete(self, Tree* tree) noexcept nogil
    cdef double change(self, Tree* tree) noexcept nogil
    cdef double nudge(self, Tree* tree) noexcept nogil
    cdef double swap(self, Tree* tree) noexcept nogil
    cdef double flip(self, Tree* tree) noexcept nogil
    cdef double rescale(self, Tree* tree) noexcept nogil
