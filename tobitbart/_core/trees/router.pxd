cimport cython
from libc.stdint cimport uint8_t, uint32_t

from tobitbart._core.rows.kernels cimport Fork, RowKernels


@cython.final
cdef class Router:
    cdef RowKernels* kernels
    cdef bint soft
    cdef Py_ssize_t n, n_padded
    cdef const float[:, ::1] x
    cdef const uint8_t[:, ::1] bins
    cdef const int[::1] n_levels
    cdef const uint8_t[::1] has_missing
    cdef uint8_t[::1] label
    cdef float[::1] ones
    cdef float[:, ::1] scratch

    cdef void find_leaves(self, const Tree* tree, uint8_t* label) noexcept nogil
    cdef void divide(
        self, Fork* fork, const Split* rule, const uint32_t* subset, float bandwidth,
        Py_ssize_t start, Py_ssize_t n,
    ) noexcept nogil
    cdef void share_out(
        self, const Tree* tree, float** column, Py_ssize_t start, Py_ssize_t n
    ) noexcept nogil
    cdef void add_contrasts(self, const Tree* tree, float sign, float* out) noexcept nogil
    cdef void add_tree(self, const Tree* tree, float sign, float* out) noexcept nogil
