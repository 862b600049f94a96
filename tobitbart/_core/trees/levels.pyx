"""Gibbs step for factor splits: given the leaves, each level picks its side independently.

Random subsets almost never suit a factor with many levels. This sorts them all in one pass.
"""

import numpy as np

cimport cython
from libc.math cimport exp
from libc.stdint cimport uint32_t
from libc.string cimport memset

from tobitbart._core.distributions.random cimport uniform

from tobitbart._core.rows.kernels import aligned_zeros


@cython.final
cdef class Levels:
    def __init__(self, scheme, Forest forest):
        most = np.max(forest.router.n_levels)
        self.forest, self.rate = forest, scheme.level_rate if most else 0
        self.gain = aligned_zeros(forest.n_padded if most else 0, np.float32)
        self.many = scheme.many_levels
        self.evidence = np.zeros(most)

    cdef void update(self) noexcept nogil:
        """Needs the forest's residual to be current."""
        cdef Tree* tree
        cdef Py_ssize_t i
        cdef int t, j, levels
        if self.rate == 0:
            return
        for t in range(self.forest.n_trees):
            tree = &self.forest.trees[t]
            for j in range(0 if self.forest.stop[0] else tree.n_splits):
                levels = self.forest.router.n_levels[tree.split[j].variable]
                if levels and uniform(self.forest.rng) < self.rate * min(levels / self.many, 1.0):
                    self.redraw(tree, j)
        for i in range(self.forest.n):
            self.forest.fit[i] = self.forest.rows.target[i] - self.forest.residual[i]

    cdef void redraw(self, Tree* tree, int j) noexcept nogil:
        cdef int level, variable = tree.split[j].variable
        cdef int levels = self.forest.router.n_levels[variable]
        cdef const float* code = &self.forest.router.x[variable, 0]
        cdef uint32_t* subset = subset_of(tree, j)
        cdef const double* precision = self.forest.rows.precision
        cdef float* gain = &self.gain[0]
        cdef float* residual = &self.forest.residual[0]
        cdef Py_ssize_t i
        cdef int w

        # gain: how each row's fit would change if its level switched sides
        memset(gain, 0, self.forest.n_padded * sizeof(float))
        self.forest.router.add_tree(tree, -1, gain)
        for w in range(words_for(levels)):
            subset[w] = ~subset[w]
        self.forest.router.add_tree(tree, 1, gain)

        memset(&self.evidence[0], 0, levels * sizeof(double))
        for i in range(self.forest.n):
            if code[i] >= 0:
                self.evidence[<int>code[i]] += precision[i] * gain[i] * (residual[i] - gain[i] / 2)
        for level in range(levels):
            w = uniform(self.forest.rng) * (1 + exp(-self.evidence[level])) < 1
            self.evidence[level] = w
            subset[level >> 5] ^= <uint32_t>(1 - w) << (level & 31)
        for i in range(self.forest.n):
            if code[i] >= 0:
                residual[i] -= self.evidence[<int>code[i]] * gain[i]
