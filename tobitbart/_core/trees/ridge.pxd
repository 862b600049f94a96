cimport cython


@cython.final
cdef class Ridge:
    cdef int size, capacity
    cdef double[:, ::1] factor
    cdef double[::1] inverse, work

    cdef int reserve(self, int capacity) except -1
    cdef void solve(self, const double* products, double* out) noexcept nogil
    cdef bint append(self, const double* products, double floor) noexcept nogil
    cdef void drop_first(self) noexcept nogil
    cdef void back_substitute(self, double* values, double pivot) noexcept nogil
