# Quantiles of an equal mixture of draws, each truncated to (lo, hi), by guarded Halley steps.

from libc.math cimport INFINITY, copysign, fabs, isfinite

from tobitbart._core.distributions.curve cimport Curve, forward, steepness
from tobitbart._core.distributions.mixture_draw cimport (
    Draw, Part, Scaled, part_span, rescale, standardize
)
from tobitbart._core.distributions.mixture_tails cimport Span, Tail, tail

cdef struct Pool:
    const Draw* draws
    const Curve* curves  # from the scale of the search to each draw's own
    const double* f
    const Scaled* inverse_mass  # value is a draw's weight over its mass in the limits
    Py_ssize_t size
    Py_ssize_t stride
    double lo
    double hi

cdef struct Tally:
    double mass
    double density
    double slope  # of the density
    double sharpness  # the largest 1 / sd


cdef inline void add_part(
    Tally* tally, const Part* part, double z, double weight, double mass, double density,
    double stretch,
) noexcept nogil:
    cdef double c = part.shape.c, sharpness = part.inverse_sd * stretch
    if c > 0:
        z *= (1 + c) / (1 + c * z * z)
    density *= weight * sharpness
    tally.mass += weight * mass
    tally.density += density
    tally.slope -= density * z * sharpness
    tally.sharpness = max(tally.sharpness, sharpness)


cdef inline Tally free_tail(const Pool* pool, double q, bint upper) noexcept nogil:
    """truncated_tail for a pool without limits, at half the cost."""
    cdef Tally out = Tally(0, 0, 0, 0)
    cdef Tail beyond
    cdef const Part* part
    cdef double z, mass, own, stretch
    cdef Py_ssize_t d = 0, k
    while d < pool.size:
        own, stretch = forward(&pool.curves[d], q), steepness(&pool.curves[d], q)
        for k in range(pool.draws[d].size):
            part = &pool.draws[d].parts[k]
            z = standardize(part, pool.f[d], own)
            beyond = tail(part.shape, fabs(z), 0)
            mass = beyond.mass if (z > 0) == upper else 1 - beyond.mass
            add_part(
                &out, part, z, part.weight * pool.inverse_mass[d].value, mass, beyond.density,
                stretch,
            )
        d += pool.stride
    return out


cdef inline Tally truncated_tail(const Pool* pool, double q, bint upper) noexcept nogil:
    """The mass below q, or above it, with its first two derivatives, summed over the draws."""
    cdef Tally out = Tally(0, 0, 0, 0)
    cdef Span s
    cdef const Part* part
    cdef double weight, lo, hi, stretch
    cdef Py_ssize_t d = 0, k
    while d < pool.size:
        lo = forward(&pool.curves[d], q if upper else pool.lo)
        hi = forward(&pool.curves[d], pool.hi if upper else q)
        stretch = steepness(&pool.curves[d], q)
        for k in range(pool.draws[d].size):
            part = &pool.draws[d].parts[k]
            s = part_span(part, pool.f[d], lo, hi, 0)
            weight = part.weight * pool.inverse_mass[d].value
            weight *= rescale(s.log_scale, pool.inverse_mass[d].log_scale)
            if upper:
                add_part(&out, part, s.a, weight, s.mass, s.at_a, stretch)
            else:
                add_part(&out, part, s.b, weight, s.mass, s.at_b, stretch)
        d += pool.stride
    return out


cdef inline double pooled_quantile(const Pool* pool, double p, double q) noexcept nogil:
    """The p quantile, starting from q."""
    cdef bint upper = p > 0.5  # the smaller tail keeps its digits
    cdef bint free = pool.lo == -INFINITY and pool.hi == INFINITY
    cdef double target = (1 - p if upper else p) * ((pool.size - 1) // pool.stride + 1)
    cdef double left = pool.lo, right = pool.hi, reach = 2 * pool.draws[0].parts[0].sd
    cdef double miss, newton, step, last = INFINITY, before_last = INFINITY
    cdef double close = 1e-5 if pool.curves[0].size else 1e-3  # a bend may lie within the step
    cdef Tally at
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
        if q + newton == q or fabs(miss) < close * target and fabs(newton) * at.sharpness < close:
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
