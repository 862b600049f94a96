"""The distribution of y = f + error for every row and draw of a block. Releases the GIL."""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, exp

from tobitbart._core.distributions.mixture_draw cimport (
    ONE,
    Draw,
    Part,
    Scaled,
    censored_mean,
    curved_integral,
    integral,
    log_likelihood,
    outside,
    ratio,
    truncated_mean,
)
from tobitbart._core.distributions.mixture_roots cimport Pool, pooled_quantile
from tobitbart._core.distributions.mixture_tails cimport Shape, tabulate

cdef enum Quantity:
    LOG_LIKELIHOOD
    OUTSIDE
    CENSORED_MEAN
    TRUNCATED_MEAN
    CURVED_INTEGRAL
    CURVED_TRUNCATED_MEAN


cdef class Mixture:
    """Each draw's errors: normal components, and a Student t at zero with ``base_weight``.

    Methods take ``f`` as (row, draw), and ``lo`` and ``hi`` by row.
    """

    cdef Shape normal, student
    cdef Part* parts
    cdef Draw* draws
    cdef Py_ssize_t n_draws

    def __cinit__(
        self,
        const double[:, :] weight,
        const double[:, :] mean,
        const double[:, :] sd,
        const double[:] base_weight,
        double base_scale,
        double base_df,
    ):
        cdef Py_ssize_t d, k, n = weight.shape[0], width = weight.shape[1]
        if not (
            0 < n == mean.shape[0] == sd.shape[0] == base_weight.shape[0]
            and width == mean.shape[1] == sd.shape[1]
        ):
            raise ValueError("The error mixture's arrays are empty or differ in shape.")
        self.parts = <Part*>PyMem_Calloc(n * (width + 1), sizeof(Part))
        self.draws = <Draw*>PyMem_Calloc(n, sizeof(Draw))
        if self.parts == NULL or self.draws == NULL:
            raise MemoryError
        self.n_draws = n
        tabulate(&self.normal, 0)
        tabulate(&self.student, 1 / base_df)
        cdef Part* part = self.parts
        for d in range(n):
            self.draws[d].parts = part
            for k in range(width):
                if weight[d, k] > 0:
                    part[0] = Part(weight[d, k], mean[d, k], sd[d, k], 1 / sd[d, k], &self.normal)
                    part += 1
            if base_weight[d] > 0:
                part[0] = Part(base_weight[d], 0, base_scale, 1 / base_scale, &self.student)
                part += 1
            self.draws[d].size = part - self.draws[d].parts

    def __dealloc__(self):
        PyMem_Free(self.parts)
        PyMem_Free(self.draws)

    def log_likelihood(self, f, lo, hi):
        """log P(lo < y < hi), or the log density where the two are equal."""
        return self.apply(LOG_LIKELIHOOD, f, lo, hi, 0)

    def outside(self, f, lo, hi):
        """P(y <= lo) + P(y >= hi)."""
        return self.apply(OUTSIDE, f, lo, hi, 0)

    def censored_mean(self, f, lo, hi):
        """E[y clipped to lo and hi]."""
        return self.apply(CENSORED_MEAN, f, lo, hi, 0)

    def truncated_mean(self, f, lo, hi):
        """E[y | lo < y < hi]."""
        return self.apply(TRUNCATED_MEAN, f, lo, hi, 0)

    def curved_integral(self, f, lo, hi, double rate):
        """E[g(y); lo < y < hi], where g is exp(rate * y), or max(y, 0)^2 if the rate is zero.

        The exponential is for mixtures without a base.
        """
        return self.apply(CURVED_INTEGRAL, f, lo, hi, rate)

    def curved_truncated_mean(self, f, lo, hi, double rate):
        """E[g(y) | lo < y < hi], with g as in curved_integral."""
        return self.apply(CURVED_TRUNCATED_MEAN, f, lo, hi, rate)

    def pooled_quantiles(
        self, const double[:, ::1] f, const double[:] lo, const double[:] hi, const double[:] p
    ):
        """Quantiles of y given lo < y < hi, with the draws pooled, as (row, probability)."""
        self.check(f, lo, hi)
        out = np.empty((f.shape[0], p.shape[0]))
        cdef double[:, ::1] values = out, scratch = np.empty((self.n_draws, 2))
        cdef Scaled* inverse = <Scaled*>&scratch[0, 0]
        cdef Pool pool
        cdef Py_ssize_t i, j, d
        cdef double q
        with nogil:
            for i in range(f.shape[0]):
                pool = Pool(self.draws, &f[i, 0], inverse, self.n_draws, 1, lo[i], hi[i])
                for d in range(self.n_draws):
                    inverse[d] = inverse_mass(self.draws[d], f[i, d], lo[i], hi[i])
                for j in range(p.shape[0]):
                    q = truncated_mean(self.draws[0], f[i, 0], lo[i], hi[i])
                    if self.n_draws >= 256:  # get close on a few of the draws
                        pool.stride = 32
                        q = pooled_quantile(&pool, p[j], q)
                        pool.stride = 1
                    values[i, j] = pooled_quantile(&pool, p[j], q)
        return out

    def quantiles(
        self, const double[:, ::1] f, const double[:] lo, const double[:] hi, const double[:, :] p
    ):
        """The p[row, draw] quantile of y given lo < y < hi, under that draw alone."""
        self.check(f, lo, hi)
        if p.shape[0] != f.shape[0] or p.shape[1] != f.shape[1]:
            raise ValueError("p and f differ in shape.")
        out = np.empty((f.shape[0], self.n_draws))
        cdef double[:, ::1] values = out
        cdef Scaled inverse
        cdef Pool pool
        cdef Py_ssize_t i, d
        with nogil:
            for i in range(f.shape[0]):
                for d in range(self.n_draws):
                    inverse = inverse_mass(self.draws[d], f[i, d], lo[i], hi[i])
                    pool = Pool(&self.draws[d], &f[i, d], &inverse, 1, 1, lo[i], hi[i])
                    values[i, d] = pooled_quantile(
                        &pool, p[i, d], truncated_mean(self.draws[d], f[i, d], lo[i], hi[i])
                    )
        return out

    cdef check(self, const double[:, ::1] f, const double[:] lo, const double[:] hi):
        if not (f.shape[1] == self.n_draws and f.shape[0] == lo.shape[0] == hi.shape[0]):
            raise ValueError("f must be (row, draw), with one lo and one hi for each row.")

    cdef apply(
        self, Quantity what, const double[:, ::1] f, const double[:] lo, const double[:] hi,
        double rate,
    ):
        self.check(f, lo, hi)
        out = np.empty((f.shape[0], self.n_draws))
        cdef double[:, ::1] values = out
        cdef Py_ssize_t i, d
        with nogil:
            for i in range(f.shape[0]):
                for d in range(self.n_draws):
                    values[i, d] = evaluate(what, self.draws[d], f[i, d], lo[i], hi[i], rate)
        return out


cdef inline double evaluate(
    Quantity what, Draw draw, double f, double lo, double hi, double rate
) noexcept nogil:
    if what == LOG_LIKELIHOOD:
        return log_likelihood(draw, f, lo, hi)
    if what == OUTSIDE:
        return outside(draw, f, lo, hi)
    if what == CENSORED_MEAN:
        return censored_mean(draw, f, lo, hi)
    if what == TRUNCATED_MEAN:
        return truncated_mean(draw, f, lo, hi)
    cdef Scaled total = curved_integral(draw, f, lo, hi, rate)
    if what == CURVED_INTEGRAL:
        return total.value * exp(total.log_scale)
    return ratio(total, integral(draw, f, lo, hi, ONE, 0))


cdef inline Scaled inverse_mass(Draw draw, double f, double lo, double hi) noexcept nogil:
    cdef Scaled mass = Scaled(1, 0)
    if lo > -INFINITY or hi < INFINITY:
        mass = integral(draw, f, lo, hi, ONE, 0)
        mass.value = 1 / mass.value
    return mass
