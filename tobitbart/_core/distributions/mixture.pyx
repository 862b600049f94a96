"""Probabilities, moments and quantiles of y for each of a block's ``Cells``, as (row, draw).

``lo`` and ``hi`` are by row. Every function releases the GIL.
"""

import numpy as np

from libc.math cimport INFINITY, exp, log, sqrt

from tobitbart._core.distributions cimport mixture_draw as plain
from tobitbart._core.distributions.cells cimport Cells
from tobitbart._core.distributions.curve cimport Curve, backward, forward, steepness
from tobitbart._core.distributions.mixture_curved cimport clipped_mean, piecewise_integral
from tobitbart._core.distributions.mixture_draw cimport Draw, Integrand, Part, Scaled
from tobitbart._core.distributions.mixture_roots cimport Pool, pooled_quantile

cdef enum Quantity:
    LOG_LIKELIHOOD
    OUTSIDE
    CENSORED_MEAN
    TRUNCATED_MEAN
    SD
    INTEGRAL
    CONDITIONAL

cdef struct Question:
    Quantity what
    Integrand integrand
    double rate

cdef Curve IDENTITY = Curve(NULL, NULL, 0, 0)


def log_likelihood(cells, lo, hi):
    """log P(lo < y < hi), or the log density where the two are equal."""
    return answer(Question(LOG_LIKELIHOOD, plain.ONE, 0), cells, lo, hi)


def outside(cells, lo, hi):
    """P(y <= lo) + P(y >= hi)."""
    return answer(Question(OUTSIDE, plain.ONE, 0), cells, lo, hi)


def censored_mean(Cells cells, const double[:] lo, const double[:] hi):
    """E[y clipped to lo and hi]."""
    if cells.scaled or cells.selected or cells.curved:
        return answer(Question(CENSORED_MEAN, plain.ONE, 0), cells, lo, hi)
    check(cells, lo, hi)  # as for Dirichlet-process errors, which get a loop to themselves
    cdef double[:, ::1] out = np.empty((cells.n_rows, cells.n_draws))
    cdef Py_ssize_t i, d
    with nogil:
        for i in range(cells.n_rows):
            for d in range(cells.n_draws):
                out[i, d] = plain.censored_mean(cells.draws[d], cells.location[i, d], lo[i], hi[i])
    return np.asarray(out)


def truncated_mean(cells, lo, hi):
    """E[y | lo < y < hi]."""
    return answer(Question(TRUNCATED_MEAN, plain.ONE, 0), cells, lo, hi)


def sd(Cells cells):
    far = np.full(cells.n_rows, np.inf)
    return answer(Question(SD, plain.SQUARE, 0), cells, -far, far)


def undone(cells, lo, hi, double rate, int power, bint conditional):
    """E[u^power; lo < y < hi], or given that. u is exp(rate * y), or max(y, 0)^2 at rate zero.

    The power is 1 or 2. Only the mean of the square allows a Student t.
    """
    cdef Integrand integrand = plain.SQUARE if power == 1 else plain.FOURTH
    cdef Quantity what = CONDITIONAL if conditional else INTEGRAL
    return answer(Question(what, plain.EXPONENTIAL if rate else integrand, power * rate),
                  cells, lo, hi)


def pooled_quantiles(
    Cells cells, const double[:] lo, const double[:] hi, const double[:, :] p,
    const double[:, :] weight,
):
    """The p[row, k] quantiles of y given lo < y < hi, with the draws pooled.

    The draws' weights (row, draw) have mean one.
    """
    check(cells, lo, hi)
    cdef Py_ssize_t i, j, d, used, n = cells.n_draws
    if not (p.shape[0] == weight.shape[0] == cells.n_rows and weight.shape[1] == n):
        raise ValueError("p and weight must have a row for each row of the cells.")
    cdef double[:, ::1] out = np.empty((cells.n_rows, p.shape[1]))
    cdef double[::1] memory = room(
        n * (sizeof(Scaled) + sizeof(Draw) + sizeof(Curve) + cells.most_parts * sizeof(Part))
    )
    cdef Scaled* inverse = <Scaled*>&memory[0]
    cdef Draw* draws = <Draw*>(inverse + n)
    cdef Curve* curves = <Curve*>(draws + n)
    cdef Part* parts = <Part*>(curves + n)
    # The search runs on the scale of the mean transform, where the steps are well scaled.
    cdef const double[::1] middle = np.mean(cells.heights, axis=0) if cells.curved else np.zeros(1)
    cdef Curve mean_curve
    cdef Pool pool
    cdef double q
    with nogil:
        for i in range(cells.n_rows):
            mean_curve, used = cells.curve(i, 0), 0
            mean_curve.heights = &middle[0]
            pool = Pool(
                draws, curves, &cells.location[i, 0], inverse, n, 1,
                forward(&mean_curve, lo[i]), forward(&mean_curve, hi[i]),
            )
            for d in range(n):
                draws[d], curves[d] = cells.errors(i, d, parts + used), cells.curve(i, d)
                curves[d].knots, curves[d].offset, used = &middle[0], 0, used + draws[d].size
                inverse[d] = inverse_mass(
                    draws[d], pool.f[d], forward(&curves[d], pool.lo), forward(&curves[d], pool.hi)
                )
                inverse[d].value *= weight[i, d]
            for j in range(p.shape[1]):
                q = plain.truncated_mean(draws[0], pool.f[0], pool.lo, pool.hi)
                if n >= 256 and weight.strides[1] == 0:  # get close on a few of the draws
                    pool.stride = 32
                    q = pooled_quantile(&pool, p[i, j], q)
                    pool.stride = 1
                q = backward(&mean_curve, pooled_quantile(&pool, p[i, j], q))
                out[i, j] = min(max(q, lo[i]), hi[i])
    return np.asarray(out)


def quantiles(Cells cells, const double[:] lo, const double[:] hi, const double[:, :] p):
    """The p[row, draw] quantile of y given lo < y < hi, under that draw alone."""
    check(cells, lo, hi)
    if p.shape[0] != cells.n_rows or p.shape[1] != cells.n_draws:
        raise ValueError("p and the cells differ in shape.")
    cdef double[:, ::1] out = np.empty((cells.n_rows, cells.n_draws))
    cdef double[::1] scratch = room(cells.most_parts * sizeof(Part))
    cdef Scaled inverse
    cdef Draw draw
    cdef Curve curve
    cdef Pool pool
    cdef Py_ssize_t i, d
    cdef double z
    with nogil:
        for i in range(cells.n_rows):
            for d in range(cells.n_draws):
                draw, curve = cells.errors(i, d, <Part*>&scratch[0]), cells.curve(i, d)
                pool = Pool(
                    &draw, &IDENTITY, &cells.location[i, d], &inverse, 1, 1,
                    forward(&curve, lo[i]), forward(&curve, hi[i]),
                )
                inverse = inverse_mass(draw, pool.f[0], pool.lo, pool.hi)
                z = plain.truncated_mean(draw, pool.f[0], pool.lo, pool.hi)
                z = pooled_quantile(&pool, p[i, d], z)
                out[i, d] = min(max(backward(&curve, z), lo[i]), hi[i])
    return np.asarray(out)


cdef room(size_t n_bytes):
    return np.empty(n_bytes // sizeof(double) + 1)


cdef check(Cells cells, const double[:] lo, const double[:] hi):
    if not cells.n_rows == lo.shape[0] == hi.shape[0]:
        raise ValueError("There must be one lo and one hi for each row.")


cdef answer(Question question, Cells cells, const double[:] lo, const double[:] hi):
    check(cells, lo, hi)
    cdef double[:, ::1] out = np.empty((cells.n_rows, cells.n_draws))
    cdef double[::1] memory = room(2 * cells.most_parts * sizeof(Part))
    cdef Part* scratch = <Part*>&memory[0]
    cdef Curve curve
    cdef Py_ssize_t i, d
    with nogil:
        for i in range(cells.n_rows):
            for d in range(cells.n_draws):
                curve = cells.curve(i, d)
                out[i, d] = evaluate(
                    question, cells.errors(i, d, scratch + cells.most_parts), &curve, scratch,
                    cells.location[i, d], lo[i], hi[i],
                )
    return np.asarray(out)


cdef inline double evaluate(
    Question question, Draw draw, const Curve* curve, Part* scratch, double f, double lo, double hi
) noexcept nogil:
    cdef double mean, z_lo = forward(curve, lo), z_hi = forward(curve, hi)
    cdef Scaled total
    if question.what == LOG_LIKELIHOOD:
        if curve.size and z_lo == z_hi:  # a point, or a range narrower than rounding
            return plain.log_likelihood(draw, f, z_lo, z_hi) + log(
                steepness(curve, lo) * (hi - lo if lo < hi else 1)
            )
        return plain.log_likelihood(draw, f, z_lo, z_hi)
    if question.what == OUTSIDE:
        return plain.outside(draw, f, z_lo, z_hi)
    if question.what == CENSORED_MEAN or question.what == SD:
        if curve.size:
            mean = clipped_mean(draw, curve, f, lo, hi)
        else:
            mean = plain.censored_mean(draw, f, lo, hi)
        if question.what == CENSORED_MEAN:
            return mean
        total = piecewise_integral(draw, curve, scratch, f, lo, hi, plain.SQUARE, 0, mean)
        return sqrt(max(total.value, 0.0) * exp(total.log_scale))
    if question.what == TRUNCATED_MEAN:
        if curve.size == 0:
            return plain.truncated_mean(draw, f, lo, hi)
        total = piecewise_integral(draw, curve, scratch, f, lo, hi, plain.VALUE, 0, 0)
        mean = plain.ratio(total, plain.integral(draw, f, z_lo, z_hi, plain.ONE, 0))
        return min(max(mean, lo), hi)
    if question.rate == 0:
        lo, hi = max(lo, 0.0), max(hi, 0.0)
    total = piecewise_integral(
        draw, curve, scratch, f, lo, hi, question.integrand, question.rate, 0
    )
    if question.what == INTEGRAL:
        return total.value * exp(total.log_scale)
    return plain.ratio(total, plain.integral(draw, f, z_lo, z_hi, plain.ONE, 0))


cdef inline Scaled inverse_mass(Draw draw, double f, double lo, double hi) noexcept nogil:
    cdef Scaled mass = Scaled(1, 0)
    if lo > -INFINITY or hi < INFINITY:
        mass = plain.integral(draw, f, lo, hi, plain.ONE, 0)
        mass.value = 1 / mass.value
    return mass
