# Rows' likelihoods under learned tails, a tile at a time. Their latent outcomes and components
# are integrated out.

from libc.math cimport log

from tobitbart._core.rows.kernels cimport SCORE_TILE, ScoreTile, active_kernels


cdef inline void place_row(
    ScoreTile* tile, int j, double lo, double hi, double root, double log_variance
) noexcept nogil:
    tile.lo[j], tile.hi[j], tile.width[j] = lo, hi, hi - lo
    tile.root[j], tile.log_variance[j] = root, log_variance


cdef inline double score_tile(
    ScoreTile* tile, int n, double wide_share, double ratio
) noexcept nogil:
    """Returns the sum of the first ``n`` rows' log likelihoods, each times sqrt(2 pi)."""
    cdef int j, spans = 0, padded = (n + 31) & -32
    cdef double total = 0, product = 1
    for j in range(n, padded):
        place_row(tile, j, 0, 0, 1, 0)
    for j in range(padded):
        spans |= tile.width[j] != 0
    active_kernels().score_tile(tile, max(wide_share, 1e-20), ratio, spans, padded)
    for j in range(n):
        total, product = total + tile.log_scale[j], product * tile.value[j]
        if not 1e-200 < product < 1e200:
            total, product = total + log(product), 1
    return total + log(product)


cdef inline int rows_in_tile(Py_ssize_t start, Py_ssize_t n) noexcept nogil:
    return min(<Py_ssize_t>SCORE_TILE, n - start)
