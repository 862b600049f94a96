"""Over-relaxation of the latent outcomes and the leaves, for regions that are mostly censored.

There, Gibbs steps make each follow the other in a slow random walk. Reflecting each in turn about
its conditional mean also keeps the posterior (Adler 1981), but travels in a straight line.
"""

import numpy as np

cimport cython

from tobitbart._core.distributions.random cimport choose

from tobitbart._core.rows.kernels import aligned_zeros


@cython.final
cdef class Relaxation:
    def __init__(self, int mean_rounds, Py_ssize_t n_padded):
        self.mean_rounds = mean_rounds
        self.error, self.jump, self.room_below, self.room_above = aligned_zeros(
            (4, n_padded), np.float32
        )

    cdef void run(
        self, Forest forest, Collapsed block, double* coefficient, double* shock, double* work
    ) noexcept nogil:
        """Move the forest's target, and the ``coefficient`` and ``shock`` of ``block.draw``.

        The forest's residual still includes the block's fit. Like it, the rows here are weighted.
        """
        cdef Py_ssize_t i, n = forest.rows.n_censored, n_padded = (n + 31) // 32 * 32
        cdef int k, count = block.ridge.size + 1
        cdef float* error = &self.error[0]
        cdef float* below = &self.room_below[0]
        cdef float* above = &self.room_above[0]
        cdef double* mean_shift = work
        cdef double* step = work + count
        if n == 0 or self.mean_rounds == 0:
            return
        for i in range(n_padded):
            error[i], below[i], above[i] = forest.residual[i], 0, 0
        for i in range(n):
            below[i] = forest.weight[i] * (forest.rows.floor[i] - forest.rows.target[i])
            above[i] = forest.weight[i] * (forest.rows.ceiling[i] - forest.rows.target[i])
        block.columns.add(block.blend(coefficient, -1), error, n_padded)

        for _ in range(1 + choose(forest.rng, 2 * self.mean_rounds)):
            if forest.stop[0]:
                return
            self.reflect_latents(forest, n_padded)
            block.whiten(&self.jump[0], n_padded, mean_shift)
            for k in range(count):
                shock[k] = mean_shift[k] - shock[k]  # the mirror image about the new mean
                step[k] = 2 * shock[k]
            block.unwhiten(step)
            for k in range(count):
                coefficient[k] += step[k]
            block.columns.add(block.blend(step, -1), error, n_padded)

    cdef void reflect_latents(self, Forest forest, Py_ssize_t n_padded) noexcept nogil:
        """A latent outcome stays put if its mirror image is outside its bounds."""
        cdef float* error = &self.error[0]
        cdef float* jump = &self.jump[0]
        cdef float* below = &self.room_below[0]
        cdef float* above = &self.room_above[0]
        cdef float to_mirror
        cdef Py_ssize_t i
        for i in range(n_padded):
            to_mirror = -2 * error[i]
            to_mirror = to_mirror if (to_mirror > below[i]) & (to_mirror < above[i]) else 0
            jump[i] = to_mirror
        for i in range(n_padded):
            error[i] += jump[i]
            below[i] -= jump[i]
            above[i] -= jump[i]
        for i in range(forest.rows.n_censored):
            forest.residual[i] += jump[i]
            forest.rows.target[i] += jump[i] / forest.weight[i]
