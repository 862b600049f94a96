cimport cython


@cython.final
cdef class Variance(Part):
    cdef Equation equation
    cdef readonly Forest forest
    cdef TreeLog log
    cdef Buffer level
    cdef bint sparse
    cdef double bound, outlying
    cdef const double[::1] share, mean, precision  # of the normals, with the widest last
    cdef double[::1] square, log_square, old_fit
    cdef double[::1] anchor  # NaN for a row that has a component
    cdef object memory
    cdef Tree* old_trees

    cdef int move_trees(self) except -1 nogil
    cdef double exact_over_mixture(self, bint assigning) noexcept nogil
    cdef double expansion(self, Py_ssize_t i) noexcept nogil
    cdef void drop_anchor(self, Py_ssize_t i) noexcept nogil
    cdef void assign(
        self, Py_ssize_t i, const float* odds, float mass, double anchor_odds
    ) noexcept nogil
    cdef void move_scale(self) noexcept nogil
    cdef double prior_ratio(self, double factor) noexcept nogil
    cdef void stretch(self, double factor) noexcept nogil
    cdef double typical(self) noexcept nogil
    cdef double reach(self) noexcept nogil
    cdef void pose(self) noexcept nogil
