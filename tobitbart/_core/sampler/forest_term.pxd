cimport cython


@cython.final
cdef class ForestTerm(Part):
    cdef Equation equation
    cdef readonly Forest forest
    cdef Levels levels
    cdef TreeLog log
    cdef const float[::1] factor
    cdef double[::1] value
    cdef double constant, constant_precision
    # Linear terms, which are kept here so that whatever moves with the leaves moves them too.
    cdef const float[:, ::1] columns
    cdef const double[::1] coefficient_precision
    cdef double[::1] coefficient
    cdef long updates
    cdef bint sparse, relaxes

    cdef void pose_regression(self) noexcept nogil
    cdef void draw_constant(self) noexcept nogil
    cdef void move_coefficient(self, int k, double change) noexcept nogil
    cdef void refresh(self) noexcept nogil
