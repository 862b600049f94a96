cimport cython

from tobitbart._core.trees.forest cimport Forest
from tobitbart._core.trees.ridge cimport FIRST, INTERCEPT, Ridge


@cython.final
cdef class Relaxation:
    cdef int steps
    cdef float[::1] error, change, room_below, room_above
    cdef double[:, ::1] work

    cdef void run(
        self, Forest forest, Ridge ridge, float** column, double pivot, double* shock,
        double* coefficient,
    ) noexcept nogil


cdef inline void subtract(
    Forest forest, float** column, int size, const double* coefficient, float* out, Py_ssize_t n
) noexcept nogil:
    """Take the regression's fit from ``out``. The last coefficient is the intercept."""
    cdef int k
    forest.kernels.axpy(out, column[INTERCEPT], -coefficient[size], n)
    for k in range(size):
        forest.kernels.axpy(out, column[FIRST + k], -coefficient[k], n)
