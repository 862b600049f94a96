cimport cython

cdef enum:
    USUAL
    WIDE


@cython.final
cdef class ScaleMixture(Errors):
    cdef double ratio, wide_share, most_wide
    cdef double prior_count[2]

    cdef void move_share(self) noexcept nogil
    cdef void set_sigma(self, double sigma) noexcept nogil
    cdef double assign(self) noexcept nogil
