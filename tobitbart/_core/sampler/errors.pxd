cdef class Errors(Part):
    cdef Equation equation
    cdef Py_ssize_t n
    cdef double nu, lam, concentration
    # A mixture of normals. Normal errors are the one component, with mean zero.
    cdef int n_components
    cdef readonly int[::1] component
    cdef int[::1] count
    cdef readonly double[::1] mean, sd
    # Under selection, a component's mean also has a slope on the probit's error. Otherwise zeros.
    cdef readonly double[::1] slant, regressor
    cdef double k0, slant_center, slant_variance  # as in DirichletErrors
    cdef Buffer kept_components, kept_scalars

    cdef double draw_sd(self, double squares) noexcept nogil
    cdef void pose(self) noexcept nogil
    cdef double share(self, int c) noexcept nogil
    cdef double log_likelihood(self) noexcept nogil
