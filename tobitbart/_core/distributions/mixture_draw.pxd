# Probabilities and moments of y = f + error under one draw's mixture of errors.

from libc.math cimport exp, fabs, log

from tobitbart._core.distributions.mixture_tails cimport (
    EDGE, Shape, Span, cdf, first_moment, log_density, second_moment, span, spill, tail
)

cdef struct Part:
    double weight
    double mean
    double sd
    double inverse_sd
    const Shape* shape

cdef struct Draw:
    const Part* parts
    Py_ssize_t size

# value * exp(log_scale)
cdef struct Scaled:
    double value
    double log_scale

cdef enum Integrand:
    ONE
    ERROR  # y - f
    VALUE  # y
    SQUARE  # y^2
    FOURTH  # y^4, for normal parts
    EXPONENTIAL  # exp(rate * y)


cdef inline double standardize(const Part* part, double f, double y) noexcept nogil:
    return (y - f - part.mean) * part.inverse_sd


cdef inline Span part_span(
    const Part* part, double f, double lo, double hi, double tilt
) noexcept nogil:
    return span(
        part.shape,
        standardize(part, f, lo) - tilt,
        standardize(part, f, hi) - tilt,
        (hi - lo) * part.inverse_sd,
    )


cdef inline double rescale(double old, double new) noexcept nogil:
    """The factor that takes a value from one log scale to another."""
    return 1 if old == new else exp(old - new)


cdef inline double ratio(Scaled top, Scaled bottom) noexcept nogil:
    return top.value / bottom.value * rescale(top.log_scale, bottom.log_scale)


cdef inline void add(Scaled* total, double value, double log_scale) noexcept nogil:
    if log_scale == total.log_scale:
        total.value += value
    elif total.value == 0:
        total.value, total.log_scale = value, log_scale
    elif log_scale > total.log_scale:
        total.value = total.value * exp(total.log_scale - log_scale) + value
        total.log_scale = log_scale
    else:
        total.value += value * exp(log_scale - total.log_scale)


cdef inline double at_point(double y, Integrand what, double rate) noexcept nogil:
    if what == EXPONENTIAL:
        return exp(rate * y)
    return y if what == VALUE else y * y if what == SQUARE else y ** 4 if what == FOURTH else 1


cdef inline double fourth_moment(const Span* s, double center, double sd) noexcept nogil:
    """E[(center + sd Z)^4; a < Z < b], by integrating by parts one power at a time."""
    cdef double before = 0, moment = s.mass, at_a = s.at_a, at_b = s.at_b
    cdef int power
    for power in range(4):
        before, moment = moment, center * moment + sd * (power * sd * before + at_a - at_b)
        at_a = at_a * (center + sd * s.a) if at_a else 0
        at_b = at_b * (center + sd * s.b) if at_b else 0
    return moment


cdef inline Scaled integral(
    Draw draw, double f, double lo, double hi, Integrand what, double rate
) noexcept nogil:
    """E[integrand; lo < y < hi]. The rate must be zero unless the integrand is exponential."""
    cdef Scaled total = Scaled(0, 0)
    cdef Span s
    cdef const Part* part
    cdef double value, center, tilt
    cdef Py_ssize_t k
    for k in range(draw.size):
        part = &draw.parts[k]
        center, tilt = f + part.mean, rate * part.sd
        s = part_span(part, f, lo, hi, tilt)
        value = s.mass
        if what == ERROR:
            value = part.mean * s.mass + part.sd * first_moment(part.shape.c, &s)
        elif what == VALUE:
            value = center * s.mass + part.sd * first_moment(part.shape.c, &s)
        elif what == FOURTH:
            value = fourth_moment(&s, center, part.sd)
        elif what == SQUARE:
            value = center * (center * s.mass + 2 * part.sd * first_moment(part.shape.c, &s))
            value += part.sd * part.sd * second_moment(part.shape.c, &s)
        elif what == EXPONENTIAL:
            s.log_scale += rate * center + 0.5 * tilt * tilt
        add(&total, part.weight * value, s.log_scale)
    return total


cdef inline Scaled density(Draw draw, double f, double y) noexcept nogil:
    cdef Scaled total = Scaled(0, 0)
    cdef const Part* part
    cdef double t, weight
    cdef Py_ssize_t k
    for k in range(draw.size):
        part = &draw.parts[k]
        t, weight = fabs(standardize(part, f, y)), part.weight * part.inverse_sd
        if t < EDGE:
            add(&total, weight * tail(part.shape, t, 0).density, 0)
        else:
            add(&total, weight, log_density(part.shape, t))
    return total


cdef inline double log_likelihood(Draw draw, double f, double lo, double hi) noexcept nogil:
    cdef Scaled total = density(draw, f, lo) if lo == hi else integral(draw, f, lo, hi, ONE, 0)
    return log(total.value) + total.log_scale


cdef inline double outside(Draw draw, double f, double lo, double hi) noexcept nogil:
    """P(y <= lo) + P(y >= hi)."""
    cdef double total = 0
    cdef const Part* part
    cdef Py_ssize_t k
    for k in range(draw.size):
        part = &draw.parts[k]
        total += part.weight * (
            cdf(part.shape, standardize(part, f, lo)) + cdf(part.shape, -standardize(part, f, hi))
        )
    return min(total, 1.0)


cdef inline double censored_mean(Draw draw, double f, double lo, double hi) noexcept nogil:
    """E[y clipped to lo and hi]: each part's clipped centre, plus what spills across each limit."""
    cdef double total = 0, anchor = min(max(f, lo), hi)
    cdef const Part* part
    cdef Py_ssize_t k
    for k in range(draw.size):
        part = &draw.parts[k]
        total += part.weight * (
            min(max(f + part.mean, lo), hi) - anchor
            + part.sd * (
                spill(part.shape, -standardize(part, f, lo))
                - spill(part.shape, standardize(part, f, hi))
            )
        )
    return min(max(anchor + total, lo), hi)


cdef inline double truncated_mean(Draw draw, double f, double lo, double hi) noexcept nogil:
    cdef double error = ratio(
        integral(draw, f, lo, hi, ERROR, 0), integral(draw, f, lo, hi, ONE, 0)
    )
    return min(max(f + error, lo), hi)
