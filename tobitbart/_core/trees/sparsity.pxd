cimport cython

from tobitbart._core.distributions.bits cimport bitgen_t


@cython.final
cdef class Sparsity:
    cdef bitgen_t* rng
    cdef bint active, learn
    cdef int pool, total
    cdef int[::1] count
    cdef double concentration, prior_a, prior_b, prior_scale, exploration

    cdef void tally(self, int variable, int change) noexcept nogil
    cdef void tally_tree(self, const Tree* tree, int change) noexcept nogil
    cdef int propose(self) noexcept nogil
    cdef double prior_over_proposal(self, int variable) noexcept nogil
    cdef double log_density(self, double a) noexcept nogil
    cdef void update(self) noexcept nogil
