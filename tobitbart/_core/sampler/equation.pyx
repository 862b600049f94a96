"""What the parts of one regression share: latent ~ N(mean + shift, 1 / precision), in bounds."""

import numpy as np

cimport cython
from libc.math cimport sqrt

from tobitbart._core.distributions.random cimport truncated_normal


@cython.final
cdef class Equation:
    def __init__(self, weight, most_loose):
        self.n, self.most_loose = len(weight), most_loose
        self.lo, self.hi, self.latent, self.mean, self.shift = np.zeros((5, self.n))
        self.weight, self.precision = np.array([weight, weight], float)
        self.spread = np.ones(self.n)

    def set_bounds(self, const double[:] lo, const double[:] hi):
        cdef Py_ssize_t i
        if not lo.shape[0] == hi.shape[0] == self.n:
            raise ValueError("There must be one pair of bounds for each row.")
        self.n_loose = 0
        for i in range(self.n):
            self.lo[i], self.hi[i] = lo[i], hi[i]
            self.move_latent(i, self.latent[i])
            if lo[i] < hi[i] and i < self.most_loose:
                self.n_loose = i + 1

    cdef void draw_latents(self, bitgen_t* rng) noexcept nogil:
        cdef Py_ssize_t i
        cdef double center, root
        for i in range(self.n):
            if self.lo[i] < self.hi[i]:
                center, root = self.mean[i] + self.shift[i], sqrt(self.precision[i])
                self.move_latent(i, center + truncated_normal(
                    rng, (self.lo[i] - center) * root, (self.hi[i] - center) * root
                ) / root)
