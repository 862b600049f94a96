cimport cython

from tobitbart._core.trees.forest cimport Forest
from tobitbart._core.trees.levels cimport Levels


@cython.final
cdef class Treatment:
    cdef Forest forest
    cdef Levels levels
    cdef const float[::1] contrast
    cdef double constant, constant_precision

    cdef int update(self, Forest main) except -1 nogil
