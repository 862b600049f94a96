# One row's likelihood under learned tails, with its derivatives. Its latent outcome and its
# component are integrated out.

from libc.math cimport INFINITY, exp

from tobitbart._core.distributions.mixture_tails cimport EDGE, Shape, Span, span


cdef struct Tails:
    double wide_share, ratio
    const Shape* normal


# The likelihood is value * exp(log_scale), and the wide component gives ``wide`` of the value.
# The others are the value's derivatives.
cdef struct Score:
    double value, log_scale, wide
    double by_lo, by_hi, by_log_sd


cdef inline Score score_row(
    const Tails* tails, double lo, double hi, double inverse_sd
) noexcept nogil:
    """``lo`` and ``hi`` bound the row's error. If they are equal, ``by_lo`` speaks for both."""
    cdef Score out = Score(0, 0, 0, 0, 0, 0)
    cdef double inverse_wide = inverse_sd / tails.ratio
    if lo == hi:
        out.log_scale = -0.5 * (lo * inverse_wide) ** 2
        add_density(&out, tails.wide_share, lo, inverse_wide)
        out.wide = out.value
        add_density(
            &out, (1 - tails.wide_share) * exp(-0.5 * (lo * inverse_sd) ** 2 - out.log_scale),
            lo, inverse_sd,
        )
    else:
        out.log_scale = add_mass(&out, tails.normal, tails.wide_share, lo, hi, inverse_wide)
        out.wide = out.value
        add_mass(&out, tails.normal, 1 - tails.wide_share, lo, hi, inverse_sd)
    return out


cdef inline void add_density(
    Score* out, double height, double error, double inverse_sd
) noexcept nogil:
    cdef double z = error * inverse_sd, term = height * inverse_sd
    out.value += term
    out.by_lo -= term * z * inverse_sd
    out.by_log_sd += term * (z * z - 1)


cdef inline double add_mass(
    Score* out, const Shape* normal, double share, double lo, double hi, double inverse_sd
) noexcept nogil:
    """Returns the log scale that it used: its own, if it comes first."""
    cdef double a = lo * inverse_sd, b = hi * inverse_sd
    if max(a, -b) < 4:  # beside this much mass, what lies past the table rounds away
        a, b = -INFINITY if a <= -EDGE else a, INFINITY if b >= EDGE else b
    cdef Span part = span(normal, a, b, (hi - lo) * inverse_sd)
    if out.value and part.log_scale != out.log_scale:
        share *= exp(part.log_scale - out.log_scale)
    out.value += share * part.mass
    out.by_lo -= share * part.at_a * inverse_sd
    out.by_hi += share * part.at_b * inverse_sd
    out.by_log_sd += share * (
        (a * part.at_a if part.at_a else 0) - (b * part.at_b if part.at_b else 0)
    )
    return part.log_scale
