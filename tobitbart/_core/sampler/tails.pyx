"""Errors with learned tails: normals of one mean, whose scales are fixed multiples of sigma."""

import numpy as np

cimport cython
from libc.math cimport exp, log

from tobitbart._core.distributions.random cimport accept, choose, gamma, normal, uniform
from tobitbart._core.sampler.errors cimport Errors

cdef enum:
    MOST = 4  # components


@cython.final
cdef class ScaleMixture(Errors):
    """The shares are Dirichlet(``tail_counts``), and sigma has the prior of normal errors."""

    cdef const double[::1] ratio, prior_count
    cdef double[::1] shares

    def __init__(self, generator, equation, model):
        Errors.__init__(self, generator, equation, model, MOST)
        self.ratio, self.prior_count = np.array([model.tail_ratios, model.tail_counts], float)
        self.n_components = len(self.ratio)
        self.shares = np.divide(self.prior_count, np.sum(self.prior_count))
        np.asarray(self.sd)[:self.n_components] = self.ratio

    def resume(self, share, mean, sd, component):
        Errors.resume(self, share, mean, sd, component)
        np.asarray(self.shares)[:] = share

    cdef int update(self) except -1 nogil:
        cdef int c
        cdef double total = 0
        self.equation.draw_latents(self.rng)
        self.move_shares()
        cdef double sigma = self.draw_sd(self.assign())
        for c in range(self.n_components):
            self.sd[c] = sigma * self.ratio[c]
            self.shares[c] = max(gamma(self.rng, self.prior_count[c] + self.count[c]), 1e-300)
            total += self.shares[c]
        for c in range(self.n_components):
            self.shares[c] /= total
        self.pose()
        return 0

    cdef double share(self, int c) noexcept nogil:
        return self.shares[c]

    cdef void move_shares(self) noexcept nogil:
        """With the rows' components integrated out. Sigma follows, to keep the mean log sd."""
        cdef double trial[MOST]
        cdef double proposed, total, shift, sigma = self.sd[0] / self.ratio[0]
        cdef double current = self.log_posterior(&self.shares[0], sigma)
        cdef int c, chosen
        for _ in range(3):
            chosen, total, shift = choose(self.rng, self.n_components), 0, 0
            for c in range(self.n_components):
                trial[c] = self.shares[c]
                if c == chosen:
                    trial[c] *= exp(2 * normal(self.rng) * 0.15 ** uniform(self.rng))
                total += trial[c]
            for c in range(self.n_components):
                trial[c] /= total
                shift += (self.shares[c] - trial[c]) * log(self.ratio[c])
            proposed = self.log_posterior(trial, sigma * exp(shift))
            if accept(self.rng, proposed - current):
                sigma, current = sigma * exp(shift), proposed
                for c in range(self.n_components):
                    self.shares[c] = trial[c]
        for c in range(self.n_components):
            self.sd[c] = sigma * self.ratio[c]

    cdef double log_posterior(self, const double* shares, double sigma) noexcept nogil:
        """Of the shares' log ratios and log sigma, given the latent outcomes."""
        cdef double height[MOST]
        cdef double rate[MOST]
        cdef int c, last = self.n_components - 1
        cdef Py_ssize_t i
        cdef double square, mass, product = 1, widest = 0.5 * (sigma * self.ratio[last]) ** -2
        cdef double total = -(self.nu + self.n) * log(sigma) - 0.5 * self.nu * self.lam / sigma ** 2
        for c in range(last + 1):
            total += self.prior_count[c] * log(shares[c])
            height[c] = shares[c] / self.ratio[c]
            rate[c] = 0.5 * (sigma * self.ratio[c]) ** -2 - widest
        for i in range(self.n):
            square = self.equation.relative_precision(i) * self.equation.error(i) ** 2
            mass = height[last]
            for c in range(last):
                mass += height[c] * exp(-rate[c] * square)
            total, product = total - widest * square, product * mass
            if not 1e-100 < product < 1e100:
                total, product = total + log(product), 1
        return total + log(product)

    cdef double assign(self) noexcept nogil:
        """Draw each row's component, and return the errors' squares over their ratios'."""
        cdef double height[MOST]
        cdef double rate[MOST]
        cdef double cumulative[MOST]
        cdef double square, mass, squares = 0
        cdef Py_ssize_t i
        cdef int c, chosen, last = self.n_components - 1
        for c in range(last + 1):
            # Relative to the last and widest component, so that an outlier cannot underflow.
            rate[c] = 0.5 * (self.sd[c] ** -2 - self.sd[last] ** -2)
            height[c], self.count[c] = self.shares[c] / self.ratio[c], 0
        for i in range(self.n):
            square, mass = self.equation.relative_precision(i) * self.equation.error(i) ** 2, 0
            for c in range(last):
                mass += height[c] * exp(-rate[c] * square)
                cumulative[c] = mass
            mass, chosen = (mass + height[last]) * uniform(self.rng), 0
            for c in range(last):
                chosen += cumulative[c] <= mass
            self.component[i] = chosen
            self.count[chosen] += 1
            squares += square / self.ratio[chosen] ** 2
        return squares
