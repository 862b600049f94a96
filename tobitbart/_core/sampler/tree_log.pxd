cimport cython


@cython.final
cdef class TreeLog:
    cdef Forest forest
    cdef Buffer n_splits, bandwidth, parent, variable, cut, missing_right, subsets, leaves
    cdef Buffer leaf_scale, sparsity

    cdef int write(self, double constant) except -1 nogil
    cdef int read(self, forests, double sparsity) except -1
