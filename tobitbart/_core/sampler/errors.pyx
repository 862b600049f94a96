"""The latent outcomes, and normal errors."""

import numpy as np

from libc.math cimport INFINITY, exp, log, sqrt

from tobitbart._core.distributions.random cimport bit_generator, gamma, truncated_normal
from tobitbart._core.trees.forest cimport Regression
from tobitbart._core.distributions.normal cimport log_censored_density


cdef class Errors:
    """Normal errors, with sigma^2 ~ nu lam / chi^2(nu)."""

    def __init__(self, model, scheme, Forest forest, generator, int capacity=1):
        self.rng, self.forest, self.n = bit_generator(generator), forest, forest.n
        self.nu, self.lam = model.nu, model.lam
        self.component, self.count = np.zeros(self.n, np.intc), np.zeros(capacity, np.intc)
        self.mean, self.sd = np.zeros(capacity), np.zeros(capacity)
        self.n_components, self.count[0], self.sd[0] = 1, self.n, 1
        self.latent = np.zeros(self.n)

    def set_bounds(self, lo, hi):
        if not len(lo) == len(hi) == self.n:
            raise ValueError("There must be one pair of bounds for each row.")
        self.lo, self.hi = lo, hi
        self.forest.rows.n_censored = np.flatnonzero(lo < hi).max(initial=-1) + 1

    cdef void update(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double squares = self.nu * self.lam
        self.draw_latents()
        for i in range(self.n):
            squares += (self.latent[i] - self.f(i)) ** 2
        self.sd[0] = sqrt(0.5 * squares / gamma(self.rng, 0.5 * (self.nu + self.n)))
        self.pose_regression()

    cdef void draw_latents(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double mean, sd
        for i in range(self.n):
            if self.lo[i] == self.hi[i]:
                self.latent[i] = self.lo[i]
                continue
            mean, sd = self.f(i) + self.mean[self.component[i]], self.sd[self.component[i]]
            self.latent[i] = mean + sd * truncated_normal(
                self.rng, (self.lo[i] - mean) / sd, (self.hi[i] - mean) / sd
            )

    cdef void pose_regression(self) noexcept nogil:
        """What the forest has to fit, and how closely."""
        cdef Py_ssize_t i
        cdef double shift
        cdef Regression* rows = &self.forest.rows
        for i in range(self.n):
            shift = self.mean[self.component[i]] + self.forest.offset[i]
            rows.target[i] = self.latent[i] - shift
            rows.floor[i], rows.ceiling[i] = self.lo[i] - shift, self.hi[i] - shift
            rows.precision[i] = 1 / self.sd[self.component[i]] ** 2

    cdef double log_likelihood(self) noexcept nogil:
        """Of the censored data, under the occupied components."""
        cdef Py_ssize_t i
        cdef int c
        cdef double total = 0, top, mass, term
        for i in range(self.n):
            top, mass = -INFINITY, 0
            for c in range(self.n_components):
                term = log_censored_density(
                    self.lo[i], self.hi[i], self.f(i) + self.mean[c], self.sd[c]
                )
                if term > top:
                    top, mass = term, (mass * exp(top - term) if c else 0) + self.count[c]
                else:
                    mass += self.count[c] * exp(term - top)
            total += top + (log(mass / self.n) if self.n_components > 1 else 0)
        return total
