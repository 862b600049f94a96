"""A forest for the log of the error's variance.

The log of a squared residual is that plus log chi^2(1), which is close to a mixture of ten normals
(Omori, Chib, Shephard and Nakajima 2007). Given each row's component, the forest fits a weighted
regression. Its update is reversible, so one Metropolis test on the whole removes the approximation.

No such mixture follows the right tail, so one outlier could fail that test for ever. A row with a
large residual is therefore likely to get an anchor instead of a component: a random point near its
log square, at which its likelihood is expanded to second order.
"""

import numpy as np

cimport cython
from libc.math cimport NAN, exp, fabs, isnan, log, sqrt
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

from tobitbart._core.distributions.random cimport accept, normal, uniform
from tobitbart._core.rows.kernels cimport LOG2E, power_of_two

cdef enum:
    NORMALS = 10
    TILE = 64  # rows
    REACH = 100  # of a power of two in single precision

cdef double ANCHOR_SD = 0.2

SHARES = [.00609, .04775, .13057, .20674, .22715, .18842, .12047, .05591, .01575, .00115]
MEANS = [1.92677, 1.34744, .73504, .02266, -.85173, -1.97278, -3.46788, -5.55246, -8.68384, -14.65]
VARIANCES = [.11265, .17788, .26768, .40611, .62699, .98583, 1.57469, 2.54498, 4.16591, 7.33342]


@cython.final
cdef class Variance(Part):
    """No row's log variance is further than ``bound`` from their mean. The leaves' scale has an
    exponential prior, whose tail is too light to run away on a few wild rows.
    """

    def __init__(
        self, generator, Equation equation, Forest forest, sparse, bound, normals=None, outlying=25
    ):
        """A row whose squared standardised residual is ``outlying`` has even odds of an anchor."""
        Part.__init__(self, generator)
        self.outlying = outlying
        self.equation, self.forest, self.sparse, self.bound = equation, forest, sparse, bound
        self.log, self.level = TreeLog(self, forest), self.keep("level", float)
        shares, means, variances = np.array(normals or (SHARES, MEANS, VARIANCES))
        self.share, self.mean, self.precision = shares, means, 1 / variances
        self.square, self.log_square, self.old_fit, self.anchor = np.zeros((4, equation.n))
        cdef int t, words = forest.trees[0].words
        cdef size_t[::1] trees = np.zeros(forest.n_trees * sizeof(Tree) // 4, np.uintp)
        cdef uint32_t[:, ::1] subsets = np.zeros((forest.n_trees, MAX_LEAVES * words + 1), "u4")
        self.memory, self.old_trees = (trees, subsets), <Tree*>&trees[0]
        for t in range(forest.n_trees):
            self.old_trees[t].words, self.old_trees[t].subsets = words, &subsets[t, 0]

    def resume(self, forests, sparsity):
        self.log.read(forests, sparsity)
        self.pose()

    cdef int update(self) except -1 nogil:
        cdef Py_ssize_t i
        if self.stage < 1:
            return 0
        self.forest.moves.sparsity.active = self.sparse and self.stage >= 2
        for i in range(self.equation.n):
            self.square[i] = self.equation.residual(i) ** 2 * self.equation.precision[i]
            self.square[i] = max(self.square[i] / self.equation.spread[i], 1e-30)
            self.log_square[i] = log(self.square[i])
        self.move_trees()
        self.move_scale()
        self.forest.moves.sparsity.update()
        self.pose()
        return 0

    cdef int move_trees(self) except -1 nogil:
        cdef Py_ssize_t n = self.equation.n
        cdef int t
        cdef double before = self.exact_over_mixture(True)
        memcpy(&self.old_fit[0], &self.forest.fit[0], n * sizeof(double))
        for t in range(self.forest.n_trees):
            copy_tree(&self.old_trees[t], &self.forest.trees[t])
        self.forest.update()
        self.forest.rebuild_fit()
        if self.reach() <= self.bound and accept(self.rng, self.exact_over_mixture(False) - before):
            return 0
        memcpy(&self.forest.fit[0], &self.old_fit[0], n * sizeof(double))
        for t in range(self.forest.n_trees):
            self.forest.moves.sparsity.tally_tree(&self.forest.trees[t], -1)
            self.forest.moves.sparsity.tally_tree(&self.old_trees[t], 1)
            copy_tree(&self.forest.trees[t], &self.old_trees[t])
        return 0

    cdef double exact_over_mixture(self, bint assigning) noexcept nogil:
        """The log ratio of the two likelihoods. ``assigning`` also draws the rows' components."""
        cdef float odds[NORMALS][TILE]  # over the widest normal, so that none underflows alone
        cdef float error[TILE]
        cdef float widest[TILE]
        cdef float mass[TILE]
        cdef float mean, rate, height, power
        cdef float square[TILE]
        cdef double exact, anchor_odds, total = 0, product = 1, rarity = 1 / self.outlying
        cdef Py_ssize_t i, j, n, tile
        cdef int c, last = NORMALS - 1
        for tile in range((self.equation.n + TILE - 1) // TILE):
            n = min(<Py_ssize_t>TILE, self.equation.n - tile * TILE)
            for j in range(n):
                i = tile * TILE + j
                exact = self.log_square[i] - self.forest.fit[i]
                total, error[j], mass[j] = total + 0.5 * exact, exact, 0
            mean, rate = self.mean[last], 0.5 * LOG2E * self.precision[last]
            for j in range(n):
                square[j] = single_exp(error[j])
                widest[j] = rate * (error[j] - mean) * (error[j] - mean)
            for c in range(NORMALS):
                mean, rate = self.mean[c], 0.5 * LOG2E * self.precision[c]
                height = self.share[c] * sqrt(self.precision[c])
                for j in range(n):
                    power = widest[j] - rate * (error[j] - mean) * (error[j] - mean)
                    odds[c][j] = height * power_within_reach(power)
                    mass[j] += odds[c][j]
            for j in range(n):
                i, anchor_odds = tile * TILE + j, (square[j] * rarity) ** 2
                total, anchor_odds = total - 0.5 * square[j], anchor_odds * anchor_odds
                if assigning:
                    self.assign(i, &odds[0][j], mass[j], anchor_odds)
                product *= 1 + anchor_odds
                if isnan(self.anchor[i]):
                    total, product = total + widest[j] * (1 / LOG2E), product * mass[j]
                else:
                    total += log(anchor_odds) - self.expansion(i)
                if not 1e-150 < product < 1e150:
                    total, product = total - log(product), 1
        return total - log(product)

    cdef double expansion(self, Py_ssize_t i) noexcept nogil:
        """An anchored row's log likelihood to second order, up to a constant."""
        cdef double square = exp(self.anchor[i])
        cdef double gap = self.log_square[i] - self.forest.fit[i] - self.anchor[i]
        return 0.5 * gap * (1 - square - 0.5 * square * gap)

    cdef void drop_anchor(self, Py_ssize_t i) noexcept nogil:
        cdef double at = self.log_square[i] - self.forest.fit[i] + ANCHOR_SD * normal(self.rng)
        cdef double square = exp(at), precision = ANCHOR_SD ** -2 + 0.5 * square
        self.anchor[i], self.forest.rows.precision[i] = at, precision
        self.forest.rows.target[i] = self.log_square[i] - at - 0.5 * (1 - square) / precision

    cdef void assign(
        self, Py_ssize_t i, const float* odds, float mass, double anchor_odds
    ) noexcept nogil:
        cdef int c, chosen = 0
        cdef double pick = uniform(self.rng) * (1 + anchor_odds)
        if pick >= 1:
            self.drop_anchor(i)
            return
        self.anchor[i] = NAN
        mass *= pick
        for c in range(NORMALS - 1):
            mass -= odds[c * TILE]
            chosen += mass >= 0
        self.forest.rows.target[i] = self.log_square[i] - self.mean[chosen]
        self.forest.rows.precision[i] = self.precision[chosen]

    cdef void move_scale(self) noexcept nogil:
        """Given the leaves, and then together with them."""
        if not self.forest.learn_scale:
            return
        cdef LeafTotals leaves = self.forest.leaf_totals()
        cdef double scale, factor, ratio
        cdef Py_ssize_t i
        for _ in range(3):
            scale, factor = self.forest.leaf_scale, exp(2 * normal(self.rng) / sqrt(leaves.count))
            ratio = 0.5 * leaves.squares / scale ** 2 * (1 - factor ** -2)
            if accept(self.rng, ratio - leaves.count * log(factor) + self.prior_ratio(factor)):
                self.forest.leaf_scale *= factor
        factor = exp(normal(self.rng) * 0.1 ** uniform(self.rng))
        ratio = self.prior_ratio(factor)
        for i in range(self.equation.n):
            scale = self.forest.fit[i]
            ratio += 0.5 * self.square[i] * (single_exp(-scale) - single_exp(-factor * scale))
            ratio += 0.5 * (1 - factor) * scale
        if factor * self.reach() <= self.bound and accept(self.rng, ratio):
            self.stretch(factor)

    cdef void stretch(self, double factor) noexcept nogil:
        self.forest.leaf_scale *= factor
        self.forest.transform(factor, 0)

    cdef double prior_ratio(self, double factor) noexcept nogil:
        return log(factor) - (factor - 1) * self.forest.leaf_scale / self.forest.prior_scale

    cdef double typical(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.equation.n):
            total += self.forest.fit[i]
        return total / self.equation.n

    cdef double reach(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double most = 0, typical = self.typical()
        for i in range(self.equation.n):
            most = max(most, fabs(self.forest.fit[i] - typical))
        return most

    cdef void pose(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double spread
        for i in range(self.equation.n):
            spread = exp(-self.forest.fit[i])
            self.equation.precision[i] *= spread / self.equation.spread[i]
            self.equation.spread[i] = spread

    cdef int record(self) except -1 nogil:
        """The forest is kept centred on the rows, and its level goes to sigma."""
        cdef double typical = self.typical()
        self.level.write_number(typical)
        return self.log.write(-typical)


cdef inline float power_within_reach(float power) noexcept nogil:
    power = power if power > -REACH else -REACH
    return power_of_two(power if power < REACH else REACH)


cdef inline float single_exp(float x) noexcept nogil:
    """Compilers can vectorise this, but not the C library's."""
    return power_within_reach(LOG2E * x)


cdef inline void copy_tree(Tree* to, const Tree* source) noexcept nogil:
    copy_splits(to, source)
    memcpy(to.leaf, source.leaf, (source.n_splits + 1) * sizeof(float))
