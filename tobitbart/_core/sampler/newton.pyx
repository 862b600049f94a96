"""Metropolis proposals from a normal approximation to the density around the present point.

A ``step`` of 1 draws from that normal, and a smaller one goes that share of the way to its mean.
If the density is normal, every proposal is accepted.
"""

from libc.math cimport INFINITY, fabs, log, sqrt

from tobitbart._core.distributions.random cimport normal


cdef bint whiten(Point* point) noexcept nogil:
    """Replace the information by its Cholesky factor L, and the gradient g by L^-1 g.

    False if the point has no density or no such factor. No move may start or end there.
    """
    cdef int i, j, k
    cdef double total
    for i in range(point.size):
        for j in range(i + 1):
            total = point.information[i][j]
            for k in range(j):
                total -= point.information[i][k] * point.information[j][k]
            if j == i and not 0 < total < INFINITY:
                return False
            point.information[i][j] = sqrt(total) if j == i else total / point.information[j][j]
        for k in range(i):
            point.gradient[i] -= point.information[i][k] * point.gradient[k]
        point.gradient[i] /= point.information[i][i]
    return fabs(point.log_density) < INFINITY


cdef void propose(bitgen_t* rng, const Point* start, Point* end, double step) noexcept nogil:
    """Fill in where ``end`` is."""
    cdef int i, k
    cdef double jump[MOST_KNOBS]
    end.size = start.size
    for i in range(start.size):
        jump[i] = step * start.gradient[i] + sqrt(step * (2 - step)) * normal(rng)
    for i in range(start.size - 1, -1, -1):
        jump[i] /= start.information[i][i]
        for k in range(i):
            jump[k] -= start.information[i][k] * jump[i]
        end.at[i] = start.at[i] + jump[i]


cdef double log_acceptance(const Point* start, const Point* end, double step) noexcept nogil:
    return (
        end.log_density + log_proposal(end, start, step)
        - start.log_density - log_proposal(start, end, step)
    )


cdef double log_proposal(const Point* start, const Point* end, double step) noexcept nogil:
    cdef int i, k
    cdef double shock, total = 0
    for k in range(start.size):
        shock = -step * start.gradient[k]
        for i in range(k, start.size):
            shock += start.information[i][k] * (end.at[i] - start.at[i])
        total += log(start.information[k][k]) - 0.5 * shock * shock / (step * (2 - step))
    return total
