from numpy.random cimport bitgen_t

from tobitbart._core.trees.forest cimport Forest


cdef class Errors:
    cdef bitgen_t* rng
    cdef Forest forest
    cdef Py_ssize_t n
    cdef const double[::1] lo, hi
    cdef double nu, lam, concentration
    # A mixture of normals. Normal errors are the one component, with mean zero.
    cdef int n_components
    cdef int[::1] component, count
    cdef double[::1] mean, sd
    cdef double[::1] latent

    cdef void update(self) noexcept nogil
    cdef inline double f(self, Py_ssize_t i) noexcept nogil:
        return self.forest.fit[i] + self.forest.offset[i]

    cdef void draw_latents(self) noexcept nogil
    cdef void pose_regression(self) noexcept nogil
    cdef double log_likelihood(self) noexcept nogil
