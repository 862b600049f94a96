"""Soft trees, moved with the leaves of a whole block of trees integrated out.

A tree with L leaves is its mean leaf value plus L - 1 contrasts, whose columns are
(leaf weight - 1 / L) and whose prior precision is (I - 1 / L) / scale^2. The means merge into one
intercept. A block is then a small ridge regression, and a proposal costs only the products of its
own columns with the rest. Rows are multiplied by the root of their precision.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, log, sqrt
from libc.string cimport memcpy

from tobitbart._core.distributions.random cimport accept, choose, normal
from tobitbart._core.trees.forest cimport Forest
from tobitbart._core.trees.relax cimport Relaxation, subtract
from tobitbart._core.trees.ridge cimport FIRST, INTERCEPT, TARGET, Ridge
from tobitbart._core.trees.tree cimport MAX_LEAVES, Tree

from tobitbart._core.rows.kernels import aligned_zeros


@cython.final
cdef class SoftForest(Forest):
    cdef Ridge ridge
    cdef Relaxation relaxation
    cdef int block, reflections
    cdef int[::1] order
    cdef list storage
    cdef size_t[::1] addresses
    cdef float** column  # the intercept, the target, the regression's columns, then free ones
    cdef double[:, :, ::1] products  # of the current tree's columns, and of the trial's
    cdef double[::1] shock, coefficient, tree_mean
    cdef double totals[FIRST]  # the intercept's products with itself and the target
    cdef double prior_precision
    # Single-precision products are good to about this share of their size. With almost no noise
    # the prior is weaker than that, and is topped up so that the regression stays definite.
    cdef double rounding
    cdef bint sound

    def __init__(self, model, scheme, *arguments):
        super().__init__(model, scheme, *arguments)
        cdef int blocks = (self.n_trees + scheme.block - 1) // scheme.block
        self.block = (self.n_trees + blocks - 1) // blocks
        self.order = np.arange(self.n_trees, dtype=np.intc)
        self.tree_mean, self.rounding = np.zeros(self.block), 1e-6
        self.ridge, self.storage, self.reflections = Ridge(), [], scheme.reflections
        self.addresses = np.array([<size_t>&self.weight[0], <size_t>&self.residual[0]], np.uintp)
        self.enlarge(self.block + 2 * MAX_LEAVES)

    cdef int enlarge(self, int capacity) except -1:
        # The spare cache line keeps columns from competing for the same cache sets.
        more = aligned_zeros((capacity - self.ridge.capacity, self.n_padded + 16), np.float32)
        self.storage.append(more)
        starts = np.array([row.ctypes.data for row in more], np.uintp)
        self.addresses = np.concatenate([self.addresses, starts])
        self.column = <float**>&self.addresses[0]
        self.products = np.zeros((2, MAX_LEAVES, FIRST + capacity))
        self.shock, self.coefficient = np.zeros((2, capacity))
        self.relaxation = Relaxation(self.reflections, self.n_padded, capacity)
        return self.ridge.reserve(capacity)

    cdef int make_room(self, int used) except -1 nogil:
        """Enough for one tree and its trial at their largest. Untouched columns cost no memory."""
        if used + 2 * MAX_LEAVES > self.ridge.capacity:
            with gil:
                self.enlarge(used + 3 * MAX_LEAVES)
        return 0

    cdef int update_trees(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef int t, other, start = 0
        self.prior_precision = 1 / self.leaf_scale ** 2
        for t in range(self.n_trees):
            other = choose(self.rng, t + 1)
            self.order[t], self.order[other] = self.order[other], self.order[t]
        for i in range(self.n):
            self.weight[i] = sqrt(self.weight[i])
            self.residual[i] *= self.weight[i]
        while start < self.n_trees and not self.stop[0]:
            self.update_block(&self.order[start], min(self.block, self.n_trees - start))
            start += self.block
        for i in range(self.n):
            self.residual[i] /= self.weight[i]
        return 0

    cdef int update_block(self, const int* members, int count) except -1 nogil:
        cdef Tree* tree
        cdef int t, used = 0
        cdef double spread = 0  # the intercept's prior variance, over scale^2
        for t in range(count):
            tree = &self.trees[members[t]]
            self.make_room(used)
            self.build_columns(tree, self.column + FIRST + used)
            self.return_to_residual(tree, self.column + FIRST + used)
            used += tree.n_splits
            spread += 1.0 / (tree.n_splits + 1)
        self.kernels.dots(self.column, FIRST, self.column, 1, self.totals, 0, self.n_padded)
        self.factorise(members, count, spread)
        for t in range(count):
            if self.stop[0]:
                return 0
            tree = &self.trees[members[t]]
            self.make_room(self.ridge.size)
            spread -= 1.0 / (tree.n_splits + 1)
            self.move_tree(tree, spread)
            spread += 1.0 / (tree.n_splits + 1)
        if not self.sound:
            self.rounding = min(2 * self.rounding, 1.0)
            self.factorise(members, count, spread)
        if not self.stop[0]:
            self.draw_leaves(members, count, spread)
        return 0

    cdef void factorise(self, const int* members, int count, double spread) noexcept nogil:
        cdef double left[FIRST]
        cdef int t
        while True:
            self.ridge.size, self.sound = 0, True
            for t in range(count):
                if self.stop[0]:
                    return
                self.take_products(&self.trees[members[t]], 0)
                self.append(&self.trees[members[t]], 0)
            left[INTERCEPT], left[TARGET] = self.totals[INTERCEPT], self.totals[TARGET]
            self.eliminate(0, left)
            self.intercept_precision(left[INTERCEPT], spread)
            if self.sound or self.rounding == 1:
                return
            self.rounding = min(2 * self.rounding, 1.0)

    cdef void build_columns(self, const Tree* tree, float** to) noexcept nogil:
        """The tree's contrasts. The column after them is scratch."""
        cdef float* leaves[MAX_LEAVES]
        cdef int j, d = tree.n_splits
        leaves[0] = to[d]
        for j in range(d):
            leaves[j + 1] = to[j]
        memcpy(leaves[0], &self.weight[0], self.n_padded * sizeof(float))
        self.router.share_out(tree, leaves, 0, self.n_padded)
        for j in range(d):
            self.kernels.axpy(to[j], &self.weight[0], -1.0 / (d + 1), self.n_padded)

    cdef void return_to_residual(self, const Tree* tree, float** contrasts) noexcept nogil:
        cdef int j
        cdef double total = tree.leaf[0]
        for j in range(tree.n_splits):
            total += tree.leaf[j + 1]
            self.add_column(contrasts[j], tree.leaf[j + 1] - tree.leaf[0])
        self.add_column(&self.weight[0], total / (tree.n_splits + 1))

    cdef inline void add_column(self, const float* column, double amount) noexcept nogil:
        self.kernels.axpy(&self.residual[0], column, amount, self.n_padded)

    cdef void take_products(self, const Tree* tree, int side) noexcept nogil:
        """Rows of the posterior precision for the columns that follow the regression's."""
        cdef int j, k, d = tree.n_splits, at = FIRST + self.ridge.size
        cdef double shared = self.prior_precision / (d + 1)
        cdef double* own
        self.kernels.dots(
            self.column, at + d, self.column + at, d,
            &self.products[side, 0, 0], self.products.shape[2], self.n_padded,
        )
        for j in range(d):
            own = &self.products[side, j, at]
            own[j] += self.prior_precision + max(0.0, self.rounding * own[j] - shared)
            for k in range(j + 1):
                own[k] -= shared

    cdef void append(self, const Tree* tree, int side) noexcept nogil:
        cdef int j
        cdef double* products
        cdef double least  # no exact pivot is smaller
        for j in range(tree.n_splits):
            products = &self.products[side, j, 0]
            least = max(
                self.prior_precision / (tree.n_splits + 1),
                self.rounding * products[FIRST + self.ridge.size],
            )
            self.sound &= self.ridge.append(products, least / 2)

    cdef void eliminate(self, int start, double* intercept) noexcept nogil:
        """Take from the intercept's products what the columns from ``start`` on explain."""
        cdef int k
        for k in range(start, self.ridge.size):
            intercept[INTERCEPT] -= self.ridge.factor[k, INTERCEPT] ** 2
            intercept[TARGET] -= self.ridge.factor[k, INTERCEPT] * self.ridge.factor[k, TARGET]

    cdef inline double intercept_precision(self, double left, double spread) noexcept nogil:
        cdef double prior = max(
            self.prior_precision / spread, self.rounding * self.totals[INTERCEPT]
        )
        self.sound &= left > -prior / 2
        return max(left, 0.0) + prior

    cdef double score(
        self, const Tree* tree, int side, const double* others, double spread
    ) noexcept nogil:
        """Log marginal likelihood with this tree, up to terms in the other trees alone."""
        cdef int k, start = self.ridge.size, leaves = tree.n_splits + 1
        cdef double intercept[FIRST]
        cdef double value = 0, determinant = leaves
        self.append(tree, side)
        intercept[INTERCEPT], intercept[TARGET] = others[INTERCEPT], others[TARGET]
        self.eliminate(start, intercept)
        for k in range(start, self.ridge.size):
            value += self.ridge.factor[k, TARGET] ** 2
            determinant *= (self.leaf_scale * self.ridge.factor[k, FIRST + k]) ** 2
            if determinant > 1e100:
                value, determinant = value - log(determinant), 1
        self.ridge.size = start
        spread += 1.0 / leaves
        cdef double precision = self.intercept_precision(intercept[INTERCEPT], spread)
        value += intercept[TARGET] ** 2 / precision - log(determinant * precision * spread)
        return 0.5 * value if self.sound else -INFINITY

    cdef void move_tree(self, Tree* tree, double spread) noexcept nogil:
        """Take the regression's first tree out, try the proposals, and put it back last."""
        cdef int j, side = 0, d = tree.n_splits
        cdef float* kept[MAX_LEAVES]
        cdef double others[FIRST]
        cdef double ratio, proposed
        for j in range(d):
            self.ridge.products_of(j, d, &self.products[side, j, 0])
            kept[j] = self.column[FIRST + j]
        for _ in range(d):
            self.ridge.drop_first()
        for j in range(self.ridge.size):
            self.column[FIRST + j] = self.column[FIRST + d + j]
        cdef float** tail = self.column + FIRST + self.ridge.size
        for j in range(d):
            tail[j] = kept[j]
        # The current tree's columns wait out of the way, while trials are built at the tail.
        exchange(tail, tail + MAX_LEAVES, d)

        others[INTERCEPT], others[TARGET] = self.totals[INTERCEPT], self.totals[TARGET]
        self.eliminate(0, others)
        cdef double current = self.score(tree, side, others, spread)
        for _ in range(self.proposals):
            ratio = self.moves.propose(tree, self.trial)
            if ratio == 0:
                continue
            self.build_columns(self.trial, tail)
            self.take_products(self.trial, 1 - side)
            proposed = self.score(self.trial, 1 - side, others, spread)
            if accept(self.rng, log(ratio) + proposed - current):
                self.moves.adopt(tree, self.trial)
                exchange(tail, tail + MAX_LEAVES, tree.n_splits)
                side, current = 1 - side, proposed
        exchange(tail, tail + MAX_LEAVES, tree.n_splits)
        self.append(tree, side)

    cdef void draw_leaves(self, const int* members, int count, double spread) noexcept nogil:
        """All the block's leaves at once."""
        cdef double left[FIRST]
        cdef double* contrast = &self.coefficient[0]
        cdef Tree* tree
        cdef int t, k, size = self.ridge.size
        cdef double first, unassigned
        left[INTERCEPT], left[TARGET] = self.totals[INTERCEPT], self.totals[TARGET]
        self.eliminate(0, left)
        cdef double pivot = sqrt(self.intercept_precision(left[INTERCEPT], spread))
        for k in range(size + 1):
            self.shock[k] = normal(self.rng)
            contrast[k] = self.ridge.factor[k, TARGET] if k < size else left[TARGET] / pivot
            contrast[k] += self.shock[k]
        self.ridge.back_substitute(contrast, pivot)
        self.relaxation.run(self, self.ridge, self.column, pivot, &self.shock[0], contrast)
        subtract(self, self.column, size, contrast, &self.residual[0], self.n_padded)

        # The trees' means come from their prior, conditioned on adding up to the intercept.
        unassigned = contrast[size]
        for t in range(count):
            k = self.trees[members[t]].n_splits + 1
            self.tree_mean[t] = self.leaf_scale / sqrt(k) * normal(self.rng)
            unassigned -= self.tree_mean[t]
        for t in range(count):
            tree = &self.trees[members[t]]
            first = unassigned / spread
            for k in range(tree.n_splits):
                first -= contrast[k]
            first = self.tree_mean[t] + first / (tree.n_splits + 1)
            tree.leaf[0] = first
            for k in range(tree.n_splits):
                tree.leaf[k + 1] = first + contrast[k]
            contrast += tree.n_splits


cdef inline void exchange(float** first, float** second, int count) noexcept nogil:
    cdef int j
    for j in range(count):
        first[j], second[j] = second[j], first[j]
