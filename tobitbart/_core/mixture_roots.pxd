# Quantiles of an equal mixture of draws, each truncated to (lo, hi), by guarded Halley steps.

from libc.math cimport INFINITY, copysign, fabs, isfinite

from tobitbart._core.mixture_draw cimport Draw, Part, Scaled, part_span, rescale
from tobitbart._core.mixture_tails cimport Span

cdef struct Pool:
    const Draw* draws
    const double* f
    const Scaled* inverse_mass  # value is 1 / mass between the limits; log_scale is the mass's
    Py_ssize_t size
    Py_ssize_t stride
    double lo
    double hi

cdef struct Curve:
    double mass
    double density
    double slope  # of the density
    double sharpness  # the largest 1 / sd


cdef inline Curve pooled_tail(const Pool* pool, double q, bint upper) noexcept nogil:
    """The pool's mass below q, or above it, with its first two derivatives."""
    cdef Curve out
    cdef Span s
    cdef const Part* part
    cdef double weight, z, c, density, share = 1.0 / ((pool.size - 1) // pool.stride + 1)
    cdef double lo = q if upper else pool.lo, hi = pool.hi if upper else q
    cdef Py_ssize_t d = 0, k
    out.mass = out.density = out.slope = out.sharpness = 0
    while d < pool.size:
        for k in range(pool.draws[d].size):
            part = &pool.draws[d].parts[k]
            s = part_span(part, pool.f[d], lo, hi, 0)
            weight = part.weight * pool.inverse_mass[d].value
            weight *= rescale(s.log_scale, pool.inverse_mass[d].log_scale)
            z, c = s.a if upper else s.b, part.shape.c
            density = weight * part.inverse_sd * (s.at_a if upper else s.at_b)
            if c > 0:
                z *= (1 + c) / (1 + c * z * z)
            out.mass += weight * s.mass
            out.density += density
            out.slope -= density * z * part.inverse_sd
            out.sharpness = max(out.sharpness, part.inverse_sd)
        d += pool.stride
    out.mass *= share
    out.density *= share
    out.slope *= share
    return out


cdef inline double pooled_quantile(const Pool* pool, double p, double q) noexcept nogil:
    """The p quantile, starting from q."""
    cdef bint upper = p > 0.5  # the smaller tail keeps its digits
    cdef double target = 1 - p if upper else p
    cdef double left = pool.lo, right = pool.hi, reach = 2 * pool.draws[0].parts[0].sd
    cdef double miss, newton, step, last = INFINITY, before_last = INFINITY
    cdef Curve at
    for _ in range(300):
        at = pooled_tail(pool, q, upper)
        miss = target - at.mass if upper else at.mass - target
        if miss == 0:
            break
        if miss < 0:
            left = q
        else:
            right = q
        newton = -miss / at.density
        step = newton / max(1 + 0.5 * newton * at.slope / at.density, 0.5)
        # Convergence is cubic, so from three good digits this step gives nine.
        if q + newton == q or (fabs(miss) < 1e-3 * target and fabs(newton) * at.sharpness < 1e-3):
            return min(max(q + step, left), right)
        if not fabs(step) <= reach or fabs(step) < 0.01 * fabs(newton):
            step = copysign(reach, -miss)  # in a gap between components the slope says little
            reach *= 2
        if isfinite(right - left) and not (left < q + step < right and fabs(step) < before_last):
            step = 0.5 * (left + right) - q
            if not left < q + step < right:
                break
        before_last, last = 0.5 * last, fabs(step)
        q += step
    return q
