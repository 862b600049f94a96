"""Dirichlet-process errors: Algorithm 2 of the paper, at a cost of rows times components."""

import numpy as np

cimport cython
from libc.math cimport exp, lgamma, log, log1p, sqrt

from tobitbart._core.distributions.random cimport accept, choose, gamma, normal, uniform


# The sums are weighted by each row's relative precision. x is the regressor.
cdef struct Moments:
    double n, weight, total, squares
    double x, x_squares, products

cdef Moments EMPTY = Moments(0, 0, 0, 0, 0, 0, 0)


@cython.final
cdef class DirichletErrors(Errors):
    """Components have sigma^2 ~ nu lam / chi^2(nu) and mean ~ N(0, sigma^2 / k0).

    If ``paired`` with a probit's errors, each also has a slant ~ N(slant_center, slant_variance
    sigma^2). That variance is ``slant_scale``, or with ``slant_df`` that over a chi^2(slant_df).
    """

    cdef ForestTerm term
    cdef double shape, rate, split_rate, slant_scale, slant_df
    cdef bint paired
    cdef const double[::1] grid, grid_log_weight
    cdef double[::1] cumulative, inverse_sd
    cdef double[:, ::1] moments
    cdef int[::1] renamed

    def __init__(self, generator, equation, model, scheme, ForestTerm term, bint paired=False):
        super().__init__(generator, equation, model, term.equation.n + 1)
        self.term, self.paired = term, paired
        self.slant_center, self.slant_df = model.slant_center, model.slant_df
        self.slant_variance = self.slant_scale = model.slant_scale
        self.k0, self.split_rate = model.k0, scheme.split_rate
        self.shape, self.rate = model.concentration_shape, model.concentration_rate
        self.grid, self.grid_log_weight = model.grid, model.grid_log_weight
        self.concentration = self.grid[0] if len(self.grid) else self.shape / self.rate
        self.cumulative = np.zeros(max(self.n + 1, len(self.grid)))
        self.inverse_sd, self.moments = np.zeros(self.n + 1), np.zeros((self.n + 1, 7))
        self.renamed = np.zeros(self.n + 1, np.intc)

    cdef int update(self) except -1 nogil:
        self.equation.draw_latents(self.rng)
        if self.paired and (self.stage < 2 or not self.slant_df):
            # Learn the errors' shape first. Otherwise a correlation near one takes up their skew.
            self.slant_variance = self.slant_scale if self.stage >= 2 else 1e-6
        if self.stage >= 1:
            self.assign()
        if self.stage >= 2 - self.paired and self.n > 1 and uniform(self.rng) < self.split_rate:
            self.split_or_merge()
        self.close_gaps()
        self.remix()
        self.draw_concentration()
        if self.paired and self.slant_df and self.stage >= 2:
            self.draw_slant_variance()
        self.trade_with_forest()
        self.pose()
        return 0

    cdef inline void take_in(self, Moments* group, Py_ssize_t i) noexcept nogil:
        cdef double weight = self.equation.relative_precision(i), error = self.error(i)
        group.n += 1
        group.weight += weight
        group.total += weight * error
        group.squares += weight * error * error
        if self.paired:
            group.x += weight * self.regressor[i]
            group.x_squares += weight * self.regressor[i] ** 2
            group.products += weight * self.regressor[i] * error

    cdef void assign(self) noexcept nogil:
        """Each row joins a component, or starts one, given all the others."""
        cdef Py_ssize_t i
        cdef int c, vacant
        cdef double error, x, gap, mass, weight, t_spread
        cdef Moments alone
        # Both kinds of density leave out the factor sqrt(weight / (2 pi)).
        cdef double t_height = self.concentration * sqrt(2) * exp(
            lgamma(0.5 * (self.nu + 1)) - lgamma(0.5 * self.nu)
        )
        for c in range(self.n_components):
            self.inverse_sd[c] = 1 / self.sd[c]
        for i in range(self.n):
            error, weight = self.error(i), self.equation.relative_precision(i)
            x = self.regressor[i]
            self.count[self.component[i]] -= 1
            mass, vacant = 0, self.n_components
            for c in range(self.n_components):
                if self.count[c]:
                    gap = error - self.mean[c] - (self.slant[c] - self.slant_center) * x
                    gap *= self.inverse_sd[c]
                    mass += self.count[c] * self.inverse_sd[c] * exp(-0.5 * weight * gap * gap)
                else:
                    vacant = c
                self.cumulative[c] = mass
            t_spread = 1 + weight * (1 / self.k0 + self.slant_variance * x * x)
            t_spread *= self.nu * self.lam
            mass += t_height / sqrt(t_spread) * exp(
                -0.5 * (self.nu + 1) * log(1 + weight * error * error / t_spread)
            )
            c = self.pick(mass, self.n_components)
            if c == self.n_components:
                c = vacant
                self.n_components = max(self.n_components, c + 1)
                alone = EMPTY
                self.take_in(&alone, i)
                self.draw_component(c, alone)
            self.component[i] = c
            self.count[c] += 1

    cdef inline int pick(self, double mass, int count) noexcept nogil:
        """The first cumulative mass past a uniform draw, or ``count`` if there is none."""
        cdef int k, passed = 0
        mass *= uniform(self.rng)
        for k in range(count):
            passed += self.cumulative[k] <= mass
        return passed

    cdef inline double slant_precision(self, Moments group) noexcept nogil:
        """With the mean integrated out, and in units of 1 / sigma^2."""
        cdef double left = group.x_squares - group.x ** 2 / (self.k0 + group.weight)
        return 1 / self.slant_variance + max(left, 0.0)

    cdef inline double slant_pull(self, Moments group) noexcept nogil:
        return group.products - group.x * group.total / (self.k0 + group.weight)

    cdef inline double spread(self, Moments group) noexcept nogil:
        cdef double explained = group.total ** 2 / (self.k0 + group.weight)
        explained += self.slant_pull(group) ** 2 / self.slant_precision(group)
        return self.nu * self.lam + max(group.squares - explained, 0.0)

    cdef void draw_component(self, int c, Moments group) noexcept nogil:
        cdef double k = self.k0 + group.weight, precision = self.slant_precision(group), slope = 0
        self.sd[c] = sqrt(0.5 * self.spread(group) / gamma(self.rng, 0.5 * (self.nu + group.n)))
        if self.paired:
            slope = self.slant_pull(group) / precision
            slope += self.sd[c] / sqrt(precision) * normal(self.rng)
            self.slant[c] = self.slant_center + slope
        self.mean[c] = (group.total - slope * group.x) / k + self.sd[c] / sqrt(k) * normal(self.rng)
        self.inverse_sd[c] = 1 / self.sd[c]

    cdef double log_weight(self, Moments group) noexcept nogil:
        """A component's factor in the posterior of the partition, its parameters integrated out."""
        cdef double half = 0.5 * (self.nu + group.n)
        return (
            log(self.concentration) + lgamma(group.n) + lgamma(half) - lgamma(0.5 * self.nu)
            + 0.5 * self.nu * log(self.nu * self.lam) - half * log(self.spread(group))
            - 0.5 * log1p(group.weight / self.k0)
            - 0.5 * log(self.slant_variance * self.slant_precision(group))
        )

    cdef void split_or_merge(self) noexcept nogil:
        """Pick two rows. Part their component by a logistic cut between them, or join their two.

        Moving one row at a time, a single wide component is slow to break into separate modes.
        """
        cdef Py_ssize_t k, i = choose(self.rng, self.n), j = choose(self.rng, self.n - 1)
        j += j >= i
        cdef int first = self.component[i], second = self.component[j]
        cdef bint splitting = first == second
        cdef Moments whole = EMPTY
        cdef Moments parts[2]
        cdef int* side = &self.renamed[0]
        cdef double toward, chance = 1, log_chance = 0
        for k in range(self.n):
            if self.component[k] == first or self.component[k] == second:
                self.take_in(&whole, k)
        cdef double middle = 0.5 * (self.error(i) + self.error(j))
        cdef double slope = exp(3 * uniform(self.rng)) * sqrt(whole.weight / self.spread(whole))
        if self.error(j) < self.error(i):
            slope = -slope

        parts[0] = parts[1] = EMPTY
        for k in range(self.n):
            side[k] = self.component[k] == second and not (splitting and k != j)
            if self.component[k] != first and self.component[k] != second:
                continue
            if k != i and k != j:
                toward = 1 / (1 + exp(min(max(slope * (middle - self.error(k)), -20.0), 20.0)))
                if splitting:
                    side[k] = uniform(self.rng) < toward
                chance *= toward if side[k] else 1 - toward
                if chance < 1e-200:
                    log_chance, chance = log_chance + log(chance), 1
            self.take_in(&parts[side[k]], k)
        cdef double log_ratio = (
            self.log_weight(parts[0]) + self.log_weight(parts[1]) - self.log_weight(whole)
            - log_chance - log(chance)
        )
        if not accept(self.rng, log_ratio if splitting else -log_ratio):
            return
        cdef int to = self.n_components if splitting else first
        self.n_components += splitting
        self.count[second] -= <int>parts[1].n
        self.count[to] += <int>parts[1].n
        for k in range(self.n):
            if side[k]:
                self.component[k] = to

    cdef inline double error(self, Py_ssize_t i) noexcept nogil:
        return self.equation.error(i) - self.slant_center * self.regressor[i]

    cdef double log_likelihood(self) noexcept nogil:
        """The selection's own part records that of a pair."""
        return 0 if self.paired else Errors.log_likelihood(self)

    cdef void draw_slant_variance(self) noexcept nogil:
        cdef int c
        cdef double squares = self.slant_scale
        for c in range(self.n_components):
            squares += ((self.slant[c] - self.slant_center) / self.sd[c]) ** 2
        self.slant_variance = 0.5 * squares / gamma(
            self.rng, 0.5 * (self.slant_df + self.n_components)
        )

    cdef void close_gaps(self) noexcept nogil:
        """Renumber the occupied components. ``remix`` then gives them new parameters."""
        cdef Py_ssize_t i
        cdef int c, kept = 0
        for c in range(self.n_components):
            self.renamed[c] = kept
            if self.count[c]:
                self.count[kept] = self.count[c]
                kept += 1
        for c in range(kept, self.n_components):
            self.count[c] = 0
        self.n_components = kept
        for i in range(self.n):
            self.component[i] = self.renamed[self.component[i]]

    cdef void remix(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef int c
        cdef Moments* groups = <Moments*>&self.moments[0, 0]
        for c in range(self.n_components):
            groups[c] = EMPTY
        for i in range(self.n):
            self.take_in(&groups[self.component[i]], i)
        for c in range(self.n_components):
            self.draw_component(c, groups[c])

    cdef void draw_concentration(self) noexcept nogil:
        cdef int g, k = self.n_components, points = self.grid.shape[0]
        cdef double top, mass = 0, first, rate, shape
        if points:  # the grid's weights include Gamma(alpha) / Gamma(n + alpha)
            top = self.grid_log_weight[0] + k * log(self.grid[0])
            for g in range(points):
                self.cumulative[g] = self.grid_log_weight[g] + k * log(self.grid[g])
                top = max(top, self.cumulative[g])
            for g in range(points):
                mass += exp(self.cumulative[g] - top)
                self.cumulative[g] = mass
            self.concentration = self.grid[self.pick(mass, points - 1)]
            return
        # Escobar and West (1995), through an auxiliary Beta(alpha + 1, n).
        first = gamma(self.rng, self.concentration + 1)
        rate = self.rate + log1p(gamma(self.rng, self.n) / first)
        shape = self.shape + k - 1
        shape += uniform(self.rng) * (shape + self.n * rate) < shape
        self.concentration = gamma(self.rng, shape) / rate

    cdef void trade_with_forest(self) noexcept nogil:
        """Move a constant from f to every component. The data cannot tell, so the priors decide."""
        cdef LeafTotals leaves = self.term.forest.leaf_totals()
        cdef double trees = self.term.forest.n_trees, variance = self.term.forest.leaf_scale ** 2
        cdef double precision = leaves.count / (trees * trees * variance)
        cdef double shift = leaves.sum / (trees * variance)
        cdef int c
        for c in range(self.n_components):
            precision += self.k0 / self.sd[c] ** 2
            shift -= self.k0 * self.mean[c] / self.sd[c] ** 2
        shift = shift / precision + normal(self.rng) / sqrt(precision)
        for c in range(self.n_components):
            self.mean[c] += shift
        self.term.forest.transform(1, -shift)
        self.term.refresh()
