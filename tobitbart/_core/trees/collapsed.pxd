cimport cython

from tobitbart._core.distributions.bits cimport bitgen_t


@cython.final
cdef class Collapsed:
    cdef Columns columns
    cdef Ridge ridge
    cdef double leaf_scale
    cdef double mean_variance  # the sum of 1 / leaves over the trees that have joined
    cdef bint sound  # false once rounding has made a pivot impossibly small
    # One entry for each column in the ridge, and then one for the intercept
    cdef int[::1] slot
    cdef double[::1] share, amount, work

    cdef int reserve(self, int columns) except -1 nogil
    cdef int enlarge(self, int capacity) except -1
    cdef void clear(self, double leaf_scale) noexcept nogil
    cdef void join(self, const Tree* tree, const Slots* slots) noexcept nogil
    cdef void remove_first(self, const Tree* tree) noexcept nogil
    cdef void remove_last(self, const Tree* tree) noexcept nogil
    cdef double log_likelihood(self, const Tree* last) noexcept nogil
    cdef double intercept_pivot(self, double* whitened_target) noexcept nogil
    cdef void draw(self, bitgen_t* rng, double* shock, double* coefficient) noexcept nogil
    cdef void whiten(self, float* vector, Py_ssize_t n, double* out) noexcept nogil
    cdef void unwhiten(self, double* values) noexcept nogil
    cdef Blend blend(self, const double* coefficient, double sign) noexcept nogil
