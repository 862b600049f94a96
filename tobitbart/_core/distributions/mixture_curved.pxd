# Moments of y, where z = f + error follows a mixture and y is a piecewise linear function of z.

from libc.math cimport INFINITY, fabs

from tobitbart._core.distributions.curve cimport Curve, backward, forward, piece_of, run
from tobitbart._core.distributions.mixture_draw cimport (
    ONE, Draw, Integrand, Part, Scaled, add, at_point, integral
)
from tobitbart._core.distributions.mixture_tails cimport spill


cdef inline Scaled piecewise_integral(
    Draw draw, const Curve* curve, Part* scratch, double f, double lo, double hi, Integrand what,
    double rate, double about,
) noexcept nogil:
    """E[integrand of y - about; lo < y < hi]. Along one piece, y itself follows a mixture."""
    if curve.size == 0:
        return integral(draw, f - about, lo - about, hi - about, what, rate)
    cdef Scaled piece, total = Scaled(0, 0)
    cdef int j, k
    cdef int first = piece_of(curve.knots, curve.size, lo - curve.offset)
    cdef int last = piece_of(curve.knots, curve.size, hi - curve.offset)
    cdef double slope, start, end, origin = curve.offset - about
    for k in range(first, last + 1):
        start = lo - about if k == first else origin + curve.knots[k]
        end = hi - about if k == last else origin + curve.knots[k + 1]
        slope = run(curve, k)
        if slope < 1e-7 * fabs(origin):  # flatter than rounding can tell, so y is a constant
            piece = integral(
                draw, f, forward(curve, lo) if k == first else curve.heights[k],
                forward(curve, hi) if k == last else curve.heights[k + 1], ONE, 0,
            )
            piece.value *= at_point(origin + curve.knots[k], what, rate)
        elif start < end:
            for j in range(draw.size):
                scratch[j] = draw.parts[j]
                scratch[j].mean *= slope
                scratch[j].sd *= slope
                scratch[j].inverse_sd /= slope
            piece = integral(
                Draw(scratch, draw.size), origin + curve.knots[k] + slope * (f - curve.heights[k]),
                start, end, what, rate,
            )
        else:
            continue
        if piece.value != 0:
            add(&total, piece.value, piece.log_scale)
    return total


cdef inline double clipped_mean(
    Draw draw, const Curve* curve, double f, double lo, double hi
) noexcept nogil:
    """E[y clipped to lo and hi]: its value at each part's centre, plus what spills across each
    bend, in proportion to the change in slope there.
    """
    cdef int j, k
    cdef int first = piece_of(curve.knots, curve.size, lo - curve.offset)
    cdef int last = piece_of(curve.knots, curve.size, hi - curve.offset)
    cdef double slope, at, before = 0, total = 0, spilt
    cdef const Part* part
    for j in range(draw.size):
        part = &draw.parts[j]
        total += part.weight * min(max(backward(curve, f + part.mean), lo), hi)
    for k in range(first, last + 2):
        slope = run(curve, k) if k <= last else 0
        at = forward(curve, lo) if k == first else curve.heights[k]
        at = forward(curve, hi) if k > last else at
        spilt = 0
        for j in range(draw.size if fabs(at) < INFINITY else 0):
            part = &draw.parts[j]
            spilt += part.weight * part.sd * spill(
                part.shape, fabs(at - f - part.mean) * part.inverse_sd
            )
        total, before = total + (slope - before) * spilt, slope
    return min(max(total, lo), hi)
