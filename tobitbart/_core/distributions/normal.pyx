"""Normal probabilities that stay accurate in the tails and over narrow intervals."""

import numpy as np

from libc.math cimport INFINITY, erfc, expm1, fabs, log, log1p

cdef double SQRT_HALF = 0.7071067811865476


cdef inline double log_upper_tail(double a) noexcept nogil:
    cdef double u
    if a < -2:
        return log1p(-0.5 * erfc(-a * SQRT_HALF))
    if a < 35:
        return log(0.5 * erfc(a * SQRT_HALF))
    u = 1 / (a * a)  # erfc is about to underflow, and the asymptotic series is exact by now
    u = -u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u))))
    return -0.5 * a * a - log(a) - LOG_SQRT_2PI + log1p(u)


cdef double log_normal_mass(double a, double b) noexcept nogil:
    """log(Phi(b) - Phi(a)) for a <= b."""
    cdef double middle, width, near
    if a == b:
        return -INFINITY
    if a == -INFINITY:
        return log_upper_tail(-b)
    if b == INFINITY:
        return log_upper_tail(a)
    middle, width = fabs(0.5 * (a + b)), b - a
    if width * (1 + middle) < 1e-3:  # the two tails would cancel
        return (
            log(width) - 0.5 * middle * middle - LOG_SQRT_2PI
            + width * width * (middle * middle - 1) / 24
        )
    if a + b < 0:
        a, b = -b, -a
    near = log_upper_tail(a)
    return near + log(-expm1(log_upper_tail(b) - near))


cdef double log_censored_density(double lo, double hi, double mean, double sd) noexcept nogil:
    """Log density of a measurement (lo == hi), or log probability of an interval."""
    cdef double a = (lo - mean) / sd, b = (hi - mean) / sd
    if lo == hi:
        return -0.5 * a * a - log(sd) - LOG_SQRT_2PI
    if a == b:  # the ends differ by less than rounding
        return -0.5 * a * a + log((hi - lo) / sd) - LOG_SQRT_2PI
    return log_normal_mass(a, b)


def log_mass(const double[:] a, const double[:] b):
    """``log(Phi(b) - Phi(a))``, element by element."""
    if len(a) != len(b):
        raise ValueError("a and b differ in length.")
    cdef double[::1] out = np.empty(len(a))
    cdef Py_ssize_t i
    with nogil:
        for i in range(a.shape[0]):
            out[i] = log_normal_mass(a[i], b[i])
    return np.asarray(out)
