cimport cython


@cython.final
cdef class Levels:
    cdef Forest forest
    cdef double rate, many
    cdef float[::1] gain
    cdef double[::1] evidence

    cdef void update(self) noexcept nogil
    cdef void redraw(self, Tree* tree, int j) noexcept nogil
