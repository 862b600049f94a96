"""What hard and soft forests share: the trees, their fit and the scale of their leaves."""

import numpy as np

from libc.math cimport exp, log, log1p, sqrt
from libc.stdint cimport uint32_t
from libc.string cimport memset

from tobitbart._core.distributions.random cimport (
    accept,
    bit_generator,
    choose,
    exponential,
    gamma,
    normal,
)

from tobitbart._core.rows.kernels import aligned_zeros


cdef class Forest:
    def __init__(self, model, scheme, Router router, Moves moves, generator, stop):
        self.rng, self.kernels = bit_generator(generator), router.kernels
        self.router, self.moves, self.stop = router, moves, stop
        self.n_trees, self.proposals = model.n_trees, scheme.proposals
        self.n, self.n_padded = router.n, router.n_padded
        self.learn_scale = model.learn_leaf_scale
        self.leaf_scale = self.prior_scale = model.leaf_scale
        self.fit = np.zeros(self.n)
        self.residual = aligned_zeros(self.n_padded, np.float32)
        self.weight = aligned_zeros(self.n_padded, np.float32)
        self.settle, self.start_strength = scheme.settle, scheme.start_strength
        self.order = np.arange(self.n_trees, dtype=np.intc)

        cdef int t, words = words_for(np.max(router.n_levels))
        cdef uint8_t[::1] trees = aligned_zeros((self.n_trees + 1) * sizeof(Tree), np.uint8)
        cdef uint32_t[:, ::1] subsets = np.zeros(
            (self.n_trees + 1, MAX_LEAVES * words + 1), np.uint32
        )
        cdef double[:, ::1] rows = np.zeros((4, self.n))
        self.rows = Regression(&rows[0, 0], &rows[1, 0], &rows[2, 0], &rows[3, 0], 0)
        self.memory = trees, subsets, rows
        self.trees = <Tree*>&trees[0]
        self.trial = self.trees + self.n_trees
        for t in range(self.n_trees + 1):
            self.trees[t].words, self.trees[t].subsets = words, &subsets[t, 0]
            self.trees[t].bandwidth = model.bandwidth

    cdef int update(self) except -1 nogil:
        """Update every tree. Leaves ``residual`` current."""
        cdef Py_ssize_t i
        cdef int t, other
        for t in range(self.n_trees):  # a fresh order makes the sweep reversible
            other = choose(self.rng, t + 1)
            self.order[t], self.order[other] = self.order[other], self.order[t]
        self.weigh_rows()
        self.temper()
        for i in range(self.n):
            self.residual[i] = self.rows.target[i] - self.fit[i]
        self.update_trees()
        self.sweeps += 1
        for i in range(self.n):
            self.fit[i] = self.rows.target[i] - self.residual[i]
        return 0

    cdef void weigh_rows(self) noexcept nogil:
        """Equal precisions become weights of exactly 1, which add up without rounding."""
        cdef const double* precision = self.rows.precision
        cdef float* weight = &self.weight[0]
        cdef double total = 0, largest = 1e-300
        cdef Py_ssize_t i
        for i in range(self.n):
            total, largest = total + precision[i], max(largest, precision[i])
        self.unit, self.strength = largest, total * self.leaf_scale ** 2
        cdef double inverse = 1 / largest
        for i in range(self.n):
            weight[i] = precision[i] * inverse

    cdef void temper(self) noexcept nogil:
        """Early in burn-in, weaken strong data, which would freeze the trees as they first grew."""
        if self.sweeps >= self.settle or self.strength <= self.start_strength:
            return
        cdef double to_go = 1 - <double>self.sweeps / self.settle
        cdef double share = (self.start_strength / self.strength) ** to_go
        self.unit, self.strength = share * self.unit, share * self.strength

    cdef int update_trees(self) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef void rebuild_fit(self) noexcept nogil:
        """From the trees themselves, so that single-precision rounding cannot build up."""
        cdef Py_ssize_t i
        cdef int t
        memset(&self.residual[0], 0, self.n_padded * sizeof(float))
        for t in range(self.n_trees):
            self.router.add_tree(&self.trees[t], 1, &self.residual[0])
        for i in range(self.n):
            self.fit[i] = self.residual[i]

    cdef LeafTotals leaf_totals(self) noexcept nogil:
        cdef LeafTotals totals = LeafTotals(0, 0, 0)
        cdef int t, leaf
        cdef double value
        for t in range(self.n_trees):
            for leaf in range(self.trees[t].n_splits + 1):
                value = self.trees[t].leaf[leaf]
                totals.count += 1
                totals.sum += value
                totals.squares += value * value
        return totals

    cdef void transform(self, double factor, double shift) noexcept nogil:
        """Replace f by factor * f + shift, spreading the shift evenly over the trees."""
        cdef Py_ssize_t i
        cdef int t, leaf
        cdef double each = shift / self.n_trees
        for t in range(self.n_trees):
            for leaf in range(self.trees[t].n_splits + 1):
                self.trees[t].leaf[leaf] = factor * self.trees[t].leaf[leaf] + each
        for i in range(self.n):
            self.fit[i] = factor * self.fit[i] + shift

    cdef double log_scale_prior(self, double scale) noexcept nogil:
        """Half-Cauchy, as a density of log(scale)."""
        return log(scale) - log1p((scale / self.prior_scale) ** 2)

    cdef void update_leaf_scale(self) noexcept nogil:
        if not self.learn_scale:
            return
        # The half-Cauchy is an inverse gamma mixed over its rate, so both steps are conjugate.
        cdef LeafTotals leaves = self.leaf_totals()
        cdef double rate = exponential(self.rng) / (self.prior_scale ** -2 + self.leaf_scale ** -2)
        self.leaf_scale = sqrt(
            (rate + 0.5 * leaves.squares) / gamma(self.rng, 0.5 * (leaves.count + 1))
        )

        # With a weak signal that crawls, so also stretch the leaves and their scale together.
        cdef double square = 0, cross = 0, factor = 1, trial
        cdef Py_ssize_t i
        for i in range(self.n):
            square += self.rows.precision[i] * self.fit[i] * self.fit[i]
            cross += self.rows.precision[i] * self.fit[i] * self.rows.target[i]
        for _ in range(3):
            trial = factor * exp(0.4 * normal(self.rng))
            if accept(
                self.rng,
                (trial - factor) * (cross - 0.5 * (trial + factor) * square)
                + self.log_scale_prior(trial * self.leaf_scale)
                - self.log_scale_prior(factor * self.leaf_scale),
            ):
                factor = trial
        if factor != 1:
            self.leaf_scale *= factor
            self.transform(factor, 0)
            self.rebuild_fit()
