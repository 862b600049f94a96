"""Over-relaxation of the latent outcomes and the leaves, for regions that are mostly censored.

There, Gibbs steps make each follow the other in a slow random walk. Reflecting each in turn about
its conditional mean also keeps the posterior (Adler 1981), but travels in a straight line.
"""

import numpy as np

cimport cython

from tobitbart._core.distributions.random cimport choose
from tobitbart._core.trees.ridge cimport FIRST, INTERCEPT

from tobitbart._core.rows.kernels import aligned_zeros


@cython.final
cdef class Relaxation:
    def __init__(self, int steps, Py_ssize_t n_padded, int capacity):
        self.steps = steps
        self.error, self.change, self.room_below, self.room_above = aligned_zeros(
            (4, n_padded), np.float32
        )
        self.work = np.zeros((2, FIRST + capacity))

    cdef void run(
        self, Forest forest, Ridge ridge, float** column, double pivot, double* shock,
        double* coefficient,
    ) noexcept nogil:
        """Move the forest's target and ``coefficient``, which lies ``shock`` from its mean.

        Both arrays end with the intercept. The forest's residual still includes the block's fit.
        """
        cdef Py_ssize_t i, n = forest.rows.n_censored, padded = (n + 31) // 32 * 32
        cdef int k, size = ridge.size
        cdef float* error = &self.error[0]
        cdef float* change = &self.change[0]
        cdef float* below = &self.room_below[0]
        cdef float* above = &self.room_above[0]
        cdef double* products = &self.work[0, 0]
        cdef double* step = &self.work[1, 0]
        cdef float jump
        if n == 0 or self.steps == 0:
            return
        for i in range(padded):
            error[i], below[i], above[i] = forest.residual[i], 0, 0
        for i in range(n):
            below[i] = forest.weight[i] * (forest.rows.floor[i] - forest.rows.target[i])
            above[i] = forest.weight[i] * (forest.rows.ceiling[i] - forest.rows.target[i])
        subtract(forest, column, size, coefficient, error, padded)

        for _ in range(1 + choose(forest.rng, 2 * self.steps)):
            if forest.stop[0]:
                return
            for i in range(padded):  # a latent outcome stays put if its mirror image is outside
                jump = -2 * error[i]
                jump = jump if (jump > below[i]) & (jump < above[i]) else 0
                change[i] = jump
            for i in range(padded):
                error[i] += change[i]
                below[i] -= change[i]
                above[i] -= change[i]
            for i in range(n):
                forest.residual[i] += change[i]
                forest.rows.target[i] += change[i] / forest.weight[i]

            forest.kernels.dots(column, FIRST + size, &change, 1, products, 0, padded)
            ridge.solve(products + FIRST, step)
            for k in range(size):
                products[INTERCEPT] -= ridge.factor[k, INTERCEPT] * step[k]
            step[size] = products[INTERCEPT] / pivot
            for k in range(size + 1):
                shock[k] = step[k] - shock[k]
                step[k] = 2 * shock[k]
            ridge.back_substitute(step, pivot)
            for k in range(size + 1):
                coefficient[k] += step[k]
            subtract(forest, column, size, step, error, padded)
