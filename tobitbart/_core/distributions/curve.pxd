# One draw of a learned transform: z is linear in y - offset between knots, and beyond the ends.

from libc.math cimport INFINITY

cdef struct Curve:
    const double* knots
    const double* heights
    int size  # 0 for the identity
    double offset


cdef inline int piece_of(const double* edges, int size, double value) noexcept nogil:
    cdef int middle, low = 0, high = size - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if value >= edges[middle]:
            low = middle
        else:
            high = middle
    return low


cdef inline double run(const Curve* curve, int k) noexcept nogil:
    """dy / dz along a piece."""
    return (curve.knots[k + 1] - curve.knots[k]) / (curve.heights[k + 1] - curve.heights[k])


cdef inline double forward(const Curve* curve, double y) noexcept nogil:
    if curve.size == 0 or y == INFINITY or y == -INFINITY:
        return y
    cdef int k = piece_of(curve.knots, curve.size, y - curve.offset)
    return curve.heights[k] + (y - curve.offset - curve.knots[k]) / run(curve, k)


cdef inline double steepness(const Curve* curve, double y) noexcept nogil:
    """dz / dy."""
    if curve.size == 0:
        return 1
    return 1 / run(curve, piece_of(curve.knots, curve.size, y - curve.offset))


cdef inline double backward(const Curve* curve, double z) noexcept nogil:
    if curve.size == 0:
        return z
    cdef int k = piece_of(curve.heights, curve.size, z)
    return curve.offset + (curve.knots[k] + (z - curve.heights[k]) * run(curve, k))
