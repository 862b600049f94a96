# Quantiles of an equal mixture of draws, each truncated to (lo, hi), by guarded Halley steps.

from libc.math cimport INFINITY, copysign, fabs, isfinite

from tobitbart._core.distributions.mixture_draw cimport Draw, Part, Scaled, part_span, rescale, standardize
from tobitbart._core.distributions.mixture_tails cimport Span, Tail, tail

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


cdef inline void add_part(
    Curve* curve, const Part* part, double z, double weight, double mass, double density
) noexcept nogil:
    cdef double c = part.shape.c
    if c > 0:
        z *= (1 + c) / (1 + c * z * z)
    density *= weight * part.inverse_sd
    curve.mass += weight * mass
    curve.density += density
    curve.slope -= density * z * part.inverse_sd
    curve.sharpness = max(curve.sharpness, part.inverse_sd)


cdef inline Curve free_tail(const Pool* pool, double q, bint upper) noexcept nogil:
    """truncated_tail for a pool without limits, at half the cost."""
    cdef Curve out = Curve(0, 0, 0, 0)
    cdef Tail beyond
    cdef const Part* part
    cdef double z, mass
    cdef Py_ssize_t d = 0, k
    while d < pool.size:
        for k in range(pool.draws[d].size):
            part = &pool.draws[d].parts[k]
            z = standardize(part, pool.f[d], q)
            beyond = tail(part.shape, fabs(z), 0)
            mass = beyond.mass if (z > 0) == upper else 1 - beyond.mass
            add_part(&out, part, z, part.weight, mass, beyond.density)
        d += pool.stride
    return out


cdef inline Curve truncated_tail(const Pool* pool, double q, bint upper) noexcept nogil:
    """The mass below q, or above it, with its first two derivatives, summed over the draws."""
    cdef Curve out = Curve(0, 0, 0, 0)
    cdef Span s
    cdef const Part* part
    cdef double weight, lo = q if upper else pool.lo, hi = pool.hi if upper else q
    cdef Py_ssize_t d = 0, k
    while d < pool.size:
        for k in range(pool.draws[d].size):
            part = &pool.draws[d].parts[k]
            s = part_span(part, pool.f[d], lo, hi, 0)
            weight = part.weight * pool.inverse_mass[d].value
            weight *= rescale(s.log_scale, pool.inverse_mass[d].log_scale)
            if upper:
                add_part(&out, part, s.a, weight, s.mass, s.at_a)
            else:
                add_part(&out, part, s.b, weight, s.mass, s.at_b)
        d += pool.stride
    return out


cdef inline double pooled_quantile(const Pool* pool, double p, double q) noexcept nogil:
    """The p quantile, starting from q."""
    cdef bint upper = p > 0.5  # the smaller tail keeps its digits
    cdef bint free = pool.lo == -INFINITY and pool.hi == INFINITY
    cdef double target = (1 - p if upper else p) * ((pool.size - 1) // pool.stride + 1)
    cdef double left = pool.lo, right = pool.hi, reach = 2 * pool.draws[0].parts[0].sd
    cdef double miss, newton, step, last = INFINITY, before_last = INFINITY
    cdef Curve at
    for _ in range(300):
        at = free_tail(pool, q, upper) if free else truncated_tail(pool, q, upper)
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
