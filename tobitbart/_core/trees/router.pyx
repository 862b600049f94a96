"""Sends rows down a tree, hard or soft. Sampling and prediction share it."""

import numpy as np

cimport cython
from libc.string cimport memset

from tobitbart._core.rows.kernels cimport active_kernels
from tobitbart._core.trees.tree cimport LAST_BIN, MAX_LEAVES, Split, subset_of, words_for

from tobitbart._core.rows.kernels import aligned_zeros, padded

cdef enum:
    BLOCK = 256  # rows whose leaf weights stay in the first-level cache


class Predictors:
    """Encoded predictors (variable, row), laid out for the kernels. Chains share one."""

    def __init__(self, x, n_levels, soft):
        self.n_levels = np.ascontiguousarray(n_levels, np.intc)
        self.soft = soft
        p, self.n = x.shape
        if p != len(self.n_levels) or self.n == 0:
            raise ValueError(f"Expected {len(self.n_levels)} variables and a row, got {x.shape}.")
        # Codes index into subsets, so a wrong one would read outside them.
        top = np.where(self.n_levels > 0, self.n_levels - 1, 1)
        if (np.fmin.reduce(x, axis=1) < 0).any() or (np.fmax.reduce(x, axis=1) > top).any():
            raise ValueError("Encoded predictors must be ranks in [0, 1] or level codes.")
        self.has_missing = np.isnan(x).any(axis=1).astype(np.uint8)
        width = padded(self.n)
        self.x = aligned_zeros((p if soft or self.n_levels.any() else 0, width), np.float32)
        self.x[:, :self.n] = x[:len(self.x)]
        self.bins = aligned_zeros((0 if soft else p, width), np.uint8)
        if not soft:
            to_bins(np.asarray(x, np.float32), self.n_levels, self.bins)


cdef void to_bins(const float[:, :] x, const int[::1] n_levels, uint8_t[:, ::1] bins) noexcept:
    cdef Py_ssize_t i, j
    with nogil:
        for j in range(x.shape[0]):
            for i in range(x.shape[1] if n_levels[j] == 0 else 0):
                bins[j, i] = <int>(<double>x[j, i] * LAST_BIN + 0.5) if x[j, i] >= 0 else 255


@cython.final
cdef class Router:
    def __init__(self, predictors):
        self.kernels = active_kernels()
        self.soft = predictors.soft
        self.n, self.n_padded = predictors.n, padded(predictors.n)
        self.x, self.bins, self.n_levels = predictors.x, predictors.bins, predictors.n_levels
        self.label = aligned_zeros(self.n_padded, np.uint8)
        self.scratch = aligned_zeros((MAX_LEAVES, BLOCK), np.float32)

    cdef void find_leaves(self, const Tree* tree, uint8_t* label) noexcept nogil:
        """Each row's leaf in a hard tree. This is cheaper than storing it."""
        cdef const Split* s
        cdef int j, levels
        memset(label, 0, self.n_padded)
        for j in range(tree.n_splits):
            s = &tree.split[j]
            levels = self.n_levels[s.variable]
            if levels:
                self.kernels.route_levels(
                    label, &self.x[s.variable, 0], subset_of(tree, j), words_for(levels),
                    s.missing_right, s.parent, j + 1, self.n_padded,
                )
            else:
                self.kernels.route(
                    label, &self.bins[s.variable, 0], <int>(min(s.cut, 1.0) * <double>LAST_BIN),
                    s.missing_right, s.parent, j + 1, self.n_padded,
                )

    cdef void share_out(
        self, const Tree* tree, float** column, Py_ssize_t start, Py_ssize_t n
    ) noexcept nogil:
        """Divide what ``column[0]`` holds among the leaves of a soft tree."""
        cdef const Split* s
        cdef int j, levels
        for j in range(tree.n_splits):
            s = &tree.split[j]
            levels = self.n_levels[s.variable]
            if levels:
                self.kernels.gate_levels(
                    column[s.parent], column[j + 1], &self.x[s.variable, start],
                    subset_of(tree, j), words_for(levels), s.missing_right, n,
                )
            else:
                self.kernels.gate(
                    column[s.parent], column[j + 1], &self.x[s.variable, start],
                    s.cut, 1 / max(tree.bandwidth, 1e-20), s.missing_right, n,
                )

    cdef void add_tree(self, const Tree* tree, float sign, float* out) noexcept nogil:
        """Add ``sign`` times the tree's prediction to ``out``."""
        cdef float* column[MAX_LEAVES]
        cdef Py_ssize_t i, n, start = 0
        cdef int leaf, leaves = tree.n_splits + 1
        if not self.soft:
            self.find_leaves(tree, &self.label[0])
            self.kernels.add_leaves(out, &self.label[0], tree.leaf, leaves, sign, self.n_padded)
            return
        for leaf in range(leaves):
            column[leaf] = &self.scratch[leaf, 0]
        while start < self.n_padded:
            n = min(<Py_ssize_t>BLOCK, self.n_padded - start)
            for i in range(n):
                column[0][i] = sign
            self.share_out(tree, column, start, n)
            for leaf in range(leaves):
                self.kernels.axpy(out + start, column[leaf], tree.leaf[leaf], n)
            start += n
