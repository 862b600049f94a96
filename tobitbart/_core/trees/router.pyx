"""Sends rows down a tree, hard or soft. Sampling and prediction share it."""

import numpy as np

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memset

from tobitbart._core.rows.kernels cimport GATE_LIMIT, active_kernels

from tobitbart._core.rows.kernels import aligned_zeros, padded

cdef enum:
    BLOCK = 512  # rows whose leaf weights stay in the first-level cache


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
        self.has_missing = predictors.has_missing
        self.label = aligned_zeros(self.n_padded, np.uint8)
        self.scratch = aligned_zeros((MAX_LEAVES, BLOCK + 16), np.float32)
        self.ones = aligned_zeros(BLOCK, np.float32)
        self.ones[:] = 1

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

    cdef void divide(
        self, Fork* fork, const Split* rule, const uint32_t* subset, float bandwidth,
        Py_ssize_t start, Py_ssize_t n,
    ) noexcept nogil:
        """One soft split, on ``n`` rows from ``start``. Any thread may call this."""
        cdef const float* x = &self.x[rule.variable, start]
        cdef int levels = self.n_levels[rule.variable]
        if levels:
            self.kernels.gate_levels(fork[0], x, subset, words_for(levels), rule.missing_right, n)
        else:
            fork.tame = not self.has_missing[rule.variable] and (
                max(rule.cut, 1 - rule.cut) < GATE_LIMIT * bandwidth
            )
            self.kernels.gate(
                fork[0], x, rule.cut, 1 / max(bandwidth, 1e-20), rule.missing_right, n
            )

    cdef void share_out(
        self, const Tree* tree, float** column, Py_ssize_t start, Py_ssize_t n
    ) noexcept nogil:
        """Divide what ``column[0]`` holds among the leaves of a soft tree."""
        cdef Fork fork
        cdef int j
        fork.sum, fork.amount = NULL, 0
        for j in range(tree.n_splits):
            fork.left, fork.right = column[tree.split[j].parent], column[j + 1]
            fork.node = fork.left
            self.divide(&fork, &tree.split[j], subset_of(tree, j), tree.bandwidth, start, n)

    cdef void add_contrasts(self, const Tree* tree, float sign, float* out) noexcept nogil:
        """Add ``sign`` times a soft tree's prediction less its leaf 0, which callers can pool."""
        cdef Py_ssize_t n, start = 0
        cdef int j, parent
        cdef Fork fork
        cdef uint64_t split_again = 0, left_is_read = 0  # as bits, by leaf and by split
        for j in range(tree.n_splits - 1, -1, -1):
            left_is_read |= (split_again >> tree.split[j].parent & 1) << j
            split_again |= <uint64_t>1 << tree.split[j].parent
        while start < self.n_padded:
            n = min(<Py_ssize_t>BLOCK, self.n_padded - start)
            for j in range(tree.n_splits):
                parent = tree.split[j].parent
                fork.node = &self.scratch[parent, 0] if j else &self.ones[0]
                fork.left = &self.scratch[parent, 0] if left_is_read >> j & 1 else NULL
                fork.right = &self.scratch[j + 1, 0]
                fork.sum, fork.amount = out + start, sign * (tree.leaf[j + 1] - tree.leaf[parent])
                self.divide(&fork, &tree.split[j], subset_of(tree, j), tree.bandwidth, start, n)
            start += n

    cdef void add_tree(self, const Tree* tree, float sign, float* out) noexcept nogil:
        """Add ``sign`` times the tree's prediction to ``out``."""
        cdef Py_ssize_t i
        cdef float first = sign * tree.leaf[0]
        if self.soft:
            self.add_contrasts(tree, sign, out)
            for i in range(self.n_padded):
                out[i] += first
        else:
            self.find_leaves(tree, &self.label[0])
            self.kernels.add_leaves(
                out, &self.label[0], tree.leaf, tree.n_splits + 1, sign, self.n_padded
            )
