cimport cython

from tobitbart._core.distributions.curve cimport Curve
from tobitbart._core.distributions.mixture_draw cimport Draw, Part
from tobitbart._core.distributions.mixture_tails cimport Shape


@cython.final
cdef class Cells:
    cdef Shape normal, student
    cdef Part* parts
    cdef Draw* draws
    cdef Py_ssize_t n_rows, n_draws, most_parts
    cdef bint scaled, selected, curved
    cdef const double[:, ::1] location, scale, index, slant, heights, nodes
    cdef const double[::1] knots, offset
    cdef double[::1] slants  # one for each of the parts

    cdef Draw errors(self, Py_ssize_t i, Py_ssize_t d, Part* scratch) noexcept nogil
    cdef Curve curve(self, Py_ssize_t i, Py_ssize_t d) noexcept nogil
