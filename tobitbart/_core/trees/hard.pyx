"""Hard trees, updated one at a time against the residual of the others."""

import numpy as np

cimport cython
from libc.math cimport log, sqrt
from libc.stdint cimport uint8_t

from tobitbart._core.distributions.random cimport accept, normal
from tobitbart._core.rows.kernels cimport LeafSums

from tobitbart._core.rows.kernels import aligned_zeros

cdef enum:
    CHECKED_TREES = 4  # in each sweep, for the rounding of their sums


# A tree's rows and, for each leaf, their total weight and weighted residual.
cdef struct Partition:
    uint8_t* label
    double sums[2 * MAX_LEAVES]
    double explained, shrinkage  # the marginal likelihood is exp(explained) / sqrt(shrinkage)


@cython.final
cdef class HardForest(Forest):
    cdef uint8_t[:, ::1] labels
    cdef bint exact
    cdef int visits, early_visits

    def __init__(self, model, scheme, *arguments):
        super().__init__(model, scheme, *arguments)
        self.visits = min(scheme.visits or self.n_trees, self.n_trees)
        self.early_visits = min(max(scheme.early_visits, self.visits), self.n_trees)
        self.labels = aligned_zeros((2, self.n_padded), np.uint8)

    cdef int update_trees(self) except -1 nogil:
        cdef int t, checked = 0 if single_is_safe(self.strength) else CHECKED_TREES
        self.exact = single_is_hopeless(self.strength)
        for t in range(self.early_visits if self.sweeps < self.settle else self.visits):
            if self.stop[0]:
                break
            self.update_tree(&self.trees[self.order[t]], t < checked)
        return 0

    cdef void update_tree(self, Tree* tree, bint check) noexcept nogil:
        cdef Partition first, second
        cdef Partition* current = &first
        cdef Partition* trial = &second
        cdef double ratio
        first.label, second.label = &self.labels[0, 0], &self.labels[1, 0]
        self.router.find_leaves(tree, current.label)
        self.add_to_residual(tree, current, 1)
        self.sum_leaves(current, 0, tree.n_splits + 1)
        if check and not self.exact:
            self.check_rounding(current, tree.n_splits + 1)
        self.score(tree, current)
        for _ in range(self.proposals):
            ratio = self.moves.propose(tree, self.trial)
            if ratio == 0:
                continue
            self.router.find_leaves(self.trial, trial.label)
            self.sum_trial(trial, self.trial.n_splits + 1, current, tree.n_splits + 1)
            self.score(self.trial, trial)
            ratio = 0.5 * log(ratio * ratio * current.shrinkage / trial.shrinkage)
            if accept(self.rng, ratio + trial.explained - current.explained):
                self.moves.adopt(tree, self.trial)
                current, trial = trial, current
        self.draw_leaves(tree, current)
        self.add_to_residual(tree, current, -1)

    cdef inline void add_to_residual(self, Tree* tree, Partition* rows, float sign) noexcept nogil:
        self.kernels.add_leaves(
            &self.residual[0], rows.label, tree.leaf, tree.n_splits + 1, sign, self.n_padded
        )

    cdef inline void sum_leaves(self, Partition* rows, int first, int end) noexcept nogil:
        cdef LeafSums sums = self.kernels.exact_leaf_sums if self.exact else self.kernels.leaf_sums
        cdef int k
        sums(rows.label, &self.weight[0], &self.residual[0], first, end, rows.sums, self.n_padded)
        for k in range(2 * first, 2 * end):
            rows.sums[k] *= self.unit

    cdef void check_rounding(self, Partition* rows, int leaves) noexcept nogil:
        """Sum again exactly, and go on that way for this sweep if it made a difference."""
        cdef Partition single = rows[0]
        cdef bint matters = False
        cdef int k
        self.exact = True
        self.sum_leaves(rows, 0, leaves)
        for k in range(2 * leaves):  # a weight meets two leaf values, and a residual one
            matters |= differ(single.sums[k], rows.sums[k], self.leaf_scale ** (2 - k % 2))
        self.exact = matters

    cdef inline void sum_trial(
        self, Partition* trial, int leaves, const Partition* current, int current_leaves
    ) noexcept nogil:
        """Leaf 0 holds what the others leave, unless that is too little to survive rounding."""
        cdef int leaf
        cdef double weight = 0, total = 0
        for leaf in range(current_leaves):
            weight, total = weight + current.sums[2 * leaf], total + current.sums[2 * leaf + 1]
        cdef double least = 0.01 * weight
        if leaves > 1:
            self.sum_leaves(trial, 1, leaves)
        for leaf in range(1, leaves):
            weight, total = weight - trial.sums[2 * leaf], total - trial.sums[2 * leaf + 1]
        trial.sums[0], trial.sums[1] = weight, total
        if weight < least:
            self.sum_leaves(trial, 0, 1)

    cdef inline void score(self, Tree* tree, Partition* rows) noexcept nogil:
        cdef int leaf, leaves = tree.n_splits + 1
        cdef double gain, variance = self.leaf_scale * self.leaf_scale
        rows.explained, rows.shrinkage = 0, 1
        for leaf in range(leaves):
            gain = 1 + variance * rows.sums[2 * leaf]
            rows.explained += 0.5 * variance * rows.sums[2 * leaf + 1] ** 2 / gain
            rows.shrinkage *= gain
            if rows.shrinkage > 1e100:  # a product saves logarithms, until it would overflow
                rows.explained, rows.shrinkage = rows.explained - 0.5 * log(rows.shrinkage), 1

    cdef inline void draw_leaves(self, Tree* tree, Partition* rows) noexcept nogil:
        cdef int leaf
        cdef double variance, prior_precision = 1 / (self.leaf_scale * self.leaf_scale)
        for leaf in range(tree.n_splits + 1):
            variance = 1 / (prior_precision + rows.sums[2 * leaf])
            tree.leaf[leaf] = variance * rows.sums[2 * leaf + 1] + sqrt(variance) * normal(self.rng)
