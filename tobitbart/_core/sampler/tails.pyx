"""Errors with learned tails: a normal of sd sigma, and a share of rows from a wider one.

The share stays small. A large one, or a third component, could mimic the learned transform, and
chains would then settle on different accounts of the same data.
"""

cimport cython
from libc.math cimport exp, log1p, sqrt

from tobitbart._core.distributions.normal cimport LOG_SQRT_2PI
from tobitbart._core.distributions.random cimport accept, gamma, uniform
from tobitbart._core.rows.kernels cimport SCORE_TILE, ScoreTile

cdef Py_ssize_t TRACED_ROWS = 5000


@cython.final
cdef class ScaleMixture(Errors):
    """The wide share over ``most_wide`` is Beta, and sigma has the prior of normal errors."""

    def __init__(self, generator, equation, model):
        Errors.__init__(self, generator, equation, model, 2)
        self.n_components, self.ratio, self.prior_count = 2, model.tail_ratio, model.tail_counts
        self.most_wide = model.most_wide
        self.wide_share = self.most_wide * model.tail_counts[WIDE] / sum(model.tail_counts)
        self.set_sigma(1)

    def resume(self, share, mean, sd, component):
        Errors.resume(self, share, mean, sd, component)
        self.wide_share = share[WIDE]

    cdef int update(self) except -1 nogil:
        if self.stage < 1:  # or the wide component could take every row while the fit is poor
            Errors.update(self)
            self.set_sigma(self.sd[USUAL])
            return 0
        self.equation.draw_latents(self.rng)
        self.set_sigma(self.draw_sd(self.assign()))
        self.move_share()
        return 0

    cdef void move_share(self) noexcept nogil:
        """Propose from the posterior that it would have with no ceiling."""
        cdef double wide = gamma(self.rng, self.prior_count[WIDE] + self.count[WIDE])
        wide /= wide + gamma(self.rng, 1 + self.count[USUAL])
        if 1e-300 < wide < self.most_wide and accept(
            self.rng,
            (self.prior_count[USUAL] - 1)
            * (log1p(-wide / self.most_wide) - log1p(-self.wide_share / self.most_wide)),
        ):
            self.wide_share = wide

    cdef double log_likelihood(self) noexcept nogil:
        """As for any mixture, but in single precision, and on large data from a sample of rows."""
        cdef ScoreTile tile
        cdef Py_ssize_t i, start = 0, step = max(self.n // TRACED_ROWS, 1), count = self.n // step
        cdef double total = 0, inverse = 1 / self.sd[USUAL]
        cdef int j
        while start < count:
            for j in range(rows_in_tile(start, count)):
                i = (start + j) * step
                place_row(
                    &tile, j, self.equation.lo[i] - self.equation.mean[i],
                    self.equation.hi[i] - self.equation.mean[i],
                    sqrt(self.equation.relative_precision(i)) * inverse, 0,
                )
            total += score_tile(&tile, rows_in_tile(start, count), self.wide_share, self.ratio)
            start += SCORE_TILE
        return (total / count - LOG_SQRT_2PI) * self.n

    cdef double share(self, int c) noexcept nogil:
        return self.wide_share if c == WIDE else 1 - self.wide_share

    cdef void set_sigma(self, double sigma) noexcept nogil:
        self.sd[USUAL], self.sd[WIDE] = sigma, sigma * self.ratio
        self.pose()

    cdef double assign(self) noexcept nogil:
        """Draw each row's component. Returns the errors' squares, as if each had sd sigma."""
        cdef double odds = self.ratio * (1 - self.wide_share) / self.wide_share
        cdef double rate = 0.5 * (self.sd[USUAL] ** -2 - self.sd[WIDE] ** -2)
        cdef double square, squares = 0, shrink = self.ratio ** -2
        cdef Py_ssize_t i
        self.count[WIDE] = 0
        for i in range(self.n):
            square = self.equation.relative_precision(i) * self.equation.error(i) ** 2
            self.component[i] = uniform(self.rng) * (1 + odds * exp(-rate * square)) < 1
            self.count[WIDE] += self.component[i]
            squares += square * shrink if self.component[i] else square
        self.count[USUAL] = self.n - self.count[WIDE]
        return squares
