cimport cython

from tobitbart._core.rows.kernels cimport RowKernels

cdef enum:
    LEAD = 4  # entries ahead of each row of U, which make one group of factor.h


@cython.final
cdef class Ridge:
    cdef RowKernels* kernels
    cdef int size, capacity
    cdef double[:, ::1] factor
    cdef double[::1] inverse, rest, solved

    cdef int reserve(self, int capacity) except -1
    cdef void solve(self, const double* products, double* out) noexcept nogil
    cdef bint append(self, const double* products, double floor) noexcept nogil
    cdef void drop_first(self) noexcept nogil
    cdef void back_substitute(self, double* values, double pivot) noexcept nogil
