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

    def set_bounds(self, lo, hi):
        if not len(lo) == len(hi) == self.n:
            raise ValueError("There must be one pair of bounds for each row.")
        np.asarray(self.lo)[:], np.asarray(self.hi)[:] = lo, hi
        np.clip(self.latent, lo, hi, out=np.asarray(self.latent))
        self.n_loose = min(np.flatnonzero(lo < hi).max(initial=-1) + 1, self.most_loose)

    cdef void draw_latents(self, bitgen_t* rng) noexcept nogil:
        cdef Py_ssize_t i
        cdef double center, root
        for i in range(self.n):
            if self.lo[i] < self.hi[i]:
                center, root = self.mean[i] + self.shift[i], sqrt(self.precision[i])
                self.move_latent(i, center + truncated_normal(
                    rng, (self.lo[i] - center) * root, (self.hi[i] - center) * root
                ) / root)
