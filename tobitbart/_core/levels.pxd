cimport cython

from tobitbart._core.forest cimport Forest
from tobitbart._core.tree cimport Tree


@cython.final
cdef class Levels:
    cdef Forest forest
    cdef double rate
    cdef float[::1] gain
    cdef double[::1] evidence

    cdef void update(self, const double* target, const double* precision) noexcept nogil
    cdef void redraw(self, Tree* tree, int j, const double* precision) noexcept nogil
