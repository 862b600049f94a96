from libc.stdint cimport uint8_t

from tobitbart._core.distributions.bits cimport bitgen_t
from tobitbart._core.rows.kernels cimport RowKernels


cdef struct LeafTotals:
    double count, sum, squares


# What the forest has to fit: target ~ N(f, 1 / precision). A censored row's target may lie
# anywhere from its floor to its ceiling, and no row from n_censored on is censored.
cdef struct Regression:
    double* target
    double* precision
    double* floor
    double* ceiling
    Py_ssize_t n_censored


cdef class Forest:
    cdef bitgen_t* rng
    cdef RowKernels* kernels
    cdef Router router
    cdef Moves moves
    cdef object memory
    cdef Tree* trees
    cdef Tree* trial
    cdef int n_trees
    cdef public int proposals
    cdef Py_ssize_t n, n_padded
    cdef bint learn_scale
    cdef double leaf_scale, prior_scale
    cdef Regression rows
    cdef double[::1] fit
    cdef float[::1] residual, weight
    cdef double unit  # the largest precision; weights are shares of it
    cdef double strength  # total precision x leaf_scale^2, which says how much rounding matters
    cdef double start_strength
    cdef long long sweeps, settle
    cdef int[::1] order  # of this sweep's visits
    cdef const uint8_t[::1] stop

    cdef int update(self) except -1 nogil
    cdef void weigh_rows(self) noexcept nogil
    cdef void temper(self) noexcept nogil
    cdef int update_trees(self) except -1 nogil
    cdef void rebuild_fit(self) noexcept nogil
    cdef LeafTotals leaf_totals(self) noexcept nogil
    cdef void transform(self, double factor, double shift) noexcept nogil
    cdef double log_scale_prior(self, double scale) noexcept nogil
    cdef void update_leaf_scale(self) noexcept nogil
