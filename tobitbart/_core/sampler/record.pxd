cimport cython

from tobitbart._core.sampler.errors cimport Errors
from tobitbart._core.trees.forest cimport Forest
from tobitbart._core.sampler.treatment cimport Treatment

cdef enum Field:
    N_SPLITS
    BANDWIDTH
    PARENT
    VARIABLE
    CUT
    MISSING_RIGHT
    SUBSETS
    LEAVES
    COMPONENTS
    SCALARS
    N_FIELDS


cdef struct Buffer:
    char* data
    size_t size, capacity


@cython.final
cdef class Record:
    cdef Buffer buffers[<int>N_FIELDS]

    cdef int write_forest(self, Forest forest, double constant) except -1 nogil
    cdef int write_draw(self, Forest forest, Errors errors, Treatment treatment) except -1 nogil
