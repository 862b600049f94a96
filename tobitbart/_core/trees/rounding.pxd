"""When single-precision sums are good enough.

An error e in a sum over rows of precision x weight x weight moves a log likelihood by about
e x leaf_scale^2. So what matters is the data's ``strength``: total precision x leaf_scale^2.
"""

from libc.math cimport fabs


cdef inline bint single_is_safe(double strength) noexcept nogil:
    """Even if every rounding goes the same way, as it does when rows repeat."""
    return strength < 5e3


cdef inline bint single_is_hopeless(double strength) noexcept nogil:
    """Even if the roundings are independent."""
    return strength > 1e8


cdef inline bint differ(double single, double exact, double worth) noexcept nogil:
    """In between, some sums are taken both ways. ``worth`` turns a sum into log likelihood."""
    return fabs(single - exact) * worth > 0.05


cdef inline double last_rescue(double square, double least_pivot) noexcept nogil:
    """Extra prior precision for a column, which is 0 until double precision itself gives out."""
    return max(0.0, 1e-13 * square - least_pivot)
