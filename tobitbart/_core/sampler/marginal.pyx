"""One move for the adaptive model's overall quantities, with the latent outcomes integrated out.

The curve, sigma, the tails and the sizes of both forests trade off against each other, and each
is pinned down by the rows' latent outcomes and components. So they crawl if moved in turn.
Here each is a knob that starts at zero, and newton.pyx turns them all at once. The information is
the sum of the rows' squared scores, plus the priors' curvature.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, log
from libc.string cimport memcpy, memset

from tobitbart._core.distributions.random cimport accept, uniform
from tobitbart._core.rows.kernels cimport SCORE_TILE, ScoreTile

cdef enum:
    SIGMA  # on its log
    TAILS  # the log odds of the wide component's share of its ceiling
    SHIFT  # of every leaf of the mean, in leaf scales
    STRETCH  # of those leaves and their scale, on its log
    VARIANCE_STRETCH
    CURVE  # the first of its knobs

cdef int STEPS = 10
cdef double LEAST_STEP = 0.1  # steps vary, since a curve with stairs allows only short ones
cdef double BENDS = 0.2  # the chance that a step of the curve's random walk takes part
cdef double FLAT = 0.3  # information for the log of a quantity near zero, where it has no curvature


# The model at one setting of the knobs.
cdef struct State:
    Point point
    CurveState shape
    double sigma, wide_share, stretch, shift, variance_stretch
    float* wide  # each row's chance of that component


@cython.final
cdef class Marginal(Part):
    cdef Equation equation
    cdef ForestTerm term
    cdef Forest forest
    cdef Transform transform
    cdef ScaleMixture errors
    cdef Variance variance
    cdef State states[2]
    cdef int turned[MOST_KNOBS]  # for each knob, which of the curve's trends and steps it turns
    cdef float[:, ::1] wide
    cdef double[::1] root_weight
    cdef double inverse_rise[MOST_KNOTS]
    cdef Py_ssize_t exact_rows[MOST_KNOTS]  # in each piece
    # Sums over the rows, in which the curve's heights stand in for its knobs.
    cdef double score_sum[MOST_KNOBS]
    cdef double score_products[MOST_KNOBS][MOST_KNOBS]

    def __init__(
        self, generator, ForestTerm term, Transform transform, ScaleMixture errors,
        Variance variance,
    ):
        """``variance`` may be None."""
        Part.__init__(self, generator)
        self.equation, self.term, self.forest = term.equation, term, term.forest
        self.transform, self.errors, self.variance = transform, errors, variance
        self.root_weight = np.sqrt(self.equation.weight)
        self.wide = np.zeros((2, self.equation.n), np.float32)
        for k in range(2):
            self.states[k].wide = &self.wide[k, 0]

    cdef int update(self) except -1 nogil:
        cdef State* current = &self.states[0]
        cdef State* trial = &self.states[1]
        cdef double step
        current.point.size = self.choose_knobs()
        memset(current.point.at, 0, sizeof(current.point.at))
        if self.stage < 1 or not self.evaluate(current):
            return 0
        for _ in range(STEPS):
            step = LEAST_STEP ** uniform(self.rng)
            propose(self.rng, &current.point, &trial.point, step)
            if self.evaluate(trial) and accept(
                self.rng, log_acceptance(&current.point, &trial.point, step)
            ):
                current, trial = trial, current
        self.adopt(current)
        return 0

    cdef int choose_knobs(self) noexcept nogil:
        """With all of a rough curve's steps at once, few moves would pass."""
        cdef int k, size = CURVE
        for k in range(TRENDS + self.transform.pieces - 1):
            self.turned[size] = k
            size += k < TRENDS or uniform(self.rng) < BENDS
        return size

    cdef bint evaluate(self, State* state) noexcept nogil:
        """False if the knobs are out of bounds."""
        cdef Point* point = &state.point
        point.log_density = 0
        memset(point.gradient, 0, sizeof(point.gradient))
        memset(point.information, 0, point.size * sizeof(point.information[0]))
        self.turn_errors(state)
        self.turn_mean(state)
        self.turn_variance(state)
        self.turn_curve(state)
        if not point.log_density > -INFINITY:
            return False
        self.score_rows(state)
        self.add_scores(state)
        return whiten(point)

    # ---- Each of these sets its share of the state, and adds its prior to the point. ----

    cdef void turn_errors(self, State* state) noexcept nogil:
        cdef Point* point = &state.point
        state.sigma = self.errors.sd[USUAL] * exp(point.at[SIGMA])
        cdef double nu = self.errors.nu, pull = nu * self.errors.lam / state.sigma ** 2
        add_prior(point, SIGMA, -nu * log(state.sigma) - pull / 2, pull - nu, 2 * pull)
        cdef double usual = self.errors.prior_count[USUAL], wide = self.errors.prior_count[WIDE]
        cdef double share = self.errors.wide_share * exp(point.at[TAILS])
        share /= share + (self.errors.most_wide - self.errors.wide_share)
        state.wide_share = share * self.errors.most_wide
        add_prior(
            point, TAILS, wide * log(share) + usual * log(1 - share), wide - (usual + wide) * share,
            FLAT + (usual + wide) * share * (1 - share),
        )

    cdef void turn_mean(self, State* state) noexcept nogil:
        cdef Point* point = &state.point
        cdef LeafTotals leaves = self.forest.leaf_totals()
        cdef double shift = point.at[SHIFT], total = leaves.sum / self.forest.leaf_scale
        add_prior(
            point, SHIFT, -shift * (total + leaves.count * shift / 2),
            -total - leaves.count * shift, leaves.count,
        )
        state.stretch = exp(point.at[STRETCH]) if self.forest.learn_scale else 1
        cdef double scale = state.stretch * self.forest.leaf_scale
        state.shift = shift * scale * self.forest.n_trees
        if self.forest.learn_scale:
            add_prior(
                point, STRETCH, self.forest.log_scale_prior(scale),
                2 / (1 + (scale / self.forest.prior_scale) ** 2) - 1, 1,
            )
        else:
            add_idle(point, STRETCH)

    cdef void turn_variance(self, State* state) noexcept nogil:
        cdef Point* point = &state.point
        state.variance_stretch = 1
        if not self.stretches_variance():
            add_idle(point, VARIANCE_STRETCH)
            return
        cdef double factor = exp(point.at[VARIANCE_STRETCH])
        cdef double pull = self.variance.forest.leaf_scale / self.variance.forest.prior_scale
        pull *= factor
        state.variance_stretch = factor
        add_prior(point, VARIANCE_STRETCH, log(pull) - pull, 1 - pull, FLAT + pull)
        if factor * self.variance.reach() > self.variance.bound:
            point.log_density = -INFINITY

    cdef inline bint stretches_variance(self) noexcept nogil:
        return self.variance is not None and self.variance.forest.learn_scale

    cdef void turn_curve(self, State* state) noexcept nogil:
        cdef Point* point = &state.point
        cdef double knobs[MOST_KNOBS]
        cdef double gradient[MOST_KNOBS]
        cdef double information[MOST_KNOBS]
        cdef int k
        memset(knobs, 0, sizeof(knobs))
        for k in range(CURVE, point.size):
            knobs[self.turned[k]] = point.at[k]
        point.log_density += self.transform.turn(knobs, &state.shape, gradient, information)
        for k in range(CURVE, point.size):
            add_prior(point, k, 0, gradient[self.turned[k]], information[self.turned[k]])

    # ---- The likelihood. ----

    cdef void score_rows(self, State* state) noexcept nogil:
        cdef ScoreTile tile
        cdef float scores[CURVE + 1][SCORE_TILE]  # the last is one, for their sums
        cdef Py_ssize_t start = 0
        cdef int k, n, pieces = self.transform.pieces
        memset(self.score_sum, 0, sizeof(self.score_sum))
        memset(self.score_products, 0, (CURVE + MOST_KNOTS) * sizeof(self.score_products[0]))
        for k in range(pieces):
            self.inverse_rise[k] = 1 / (state.shape.height[k + 1] - state.shape.height[k])
            self.exact_rows[k] = 0
        while start < self.equation.n:
            n = rows_in_tile(start, self.equation.n)
            self.place_tile(state, &tile, start, n, scores[STRETCH])
            state.point.log_density += score_tile(&tile, n, state.wide_share, self.errors.ratio)
            memcpy(state.wide + start, tile.wide, n * sizeof(float))
            self.score_overall(state, &tile, n, scores)
            self.score_knots(state, &tile, start, n, scores)
            start += n
        for k in range(pieces):
            state.point.log_density -= self.exact_rows[k] * log(self.inverse_rise[k])

    cdef void place_tile(
        self, const State* state, ScoreTile* tile, Py_ssize_t start, int n, float* fits
    ) noexcept nogil:
        cdef const double* lo = &self.transform.lo[start]  # as positions among the knots
        cdef const double* hi = &self.transform.hi[start]
        cdef const double* old_fit = &self.forest.fit[start]
        cdef const double* old_mean = &self.equation.mean[start]
        cdef const double* root = &self.root_weight[start]
        cdef double fit, mean, low, high, inverse = 1 / state.sigma
        cdef int j, pieces = self.transform.pieces
        for j in range(n):
            fit = state.stretch * old_fit[j] + state.shift
            fits[j], mean = fit, old_mean[j] - old_fit[j] + fit
            low = height_at(&state.shape, pieces, lo[j])
            high = low if lo[j] == hi[j] else height_at(&state.shape, pieces, hi[j])
            place_row(tile, j, low - mean, high - mean, root[j] * inverse, 0)
        for j in range(0 if self.variance is None else n):
            tile.log_variance[j] = state.variance_stretch * self.variance.forest.fit[start + j]

    cdef void score_overall(
        self, const State* state, const ScoreTile* tile, int n, float (*scores)[SCORE_TILE]
    ) noexcept nogil:
        """The scores of the knobs before the curve's. The stretch's starts as the forest's fit."""
        cdef float* column[CURVE + 1]
        cdef double products[CURVE + 1][CURVE]
        cdef float share = state.wide_share, learns = self.forest.learn_scale
        cdef float per_odds = (1 - share / self.errors.most_wide) / (1 - share)
        cdef float per_shift = state.stretch * self.forest.leaf_scale * self.forest.n_trees
        cdef float per_log_variance = 0.5 * self.stretches_variance()
        cdef int j, k, padded = (n + 31) & -32
        for j in range(n):
            scores[SIGMA][j], scores[CURVE][j] = tile.by_log_sd[j], 1
            scores[TAILS][j] = (tile.wide[j] - share) * per_odds
            scores[SHIFT][j] = -tile.by_shift[j] * per_shift
            scores[STRETCH][j] *= -tile.by_shift[j] * learns
            scores[VARIANCE_STRETCH][j] = (
                tile.by_log_sd[j] * tile.log_variance[j] * per_log_variance
            )
        for k in range(CURVE + 1):
            column[k] = scores[k]
            memset(column[k] + n, 0, (padded - n) * sizeof(float))
        self.forest.kernels.dots(column, CURVE, column, CURVE + 1, products[0], CURVE, padded)
        for j in range(CURVE):
            self.score_sum[j] += products[CURVE][j]
            for k in range(j + 1):
                self.score_products[j][k] += products[j][k]

    cdef void score_knots(
        self, State* state, const ScoreTile* tile, Py_ssize_t start, int n,
        float (*scores)[SCORE_TILE],
    ) noexcept nogil:
        """The scores of the curve's heights. An exact value's density gains the curve's slope."""
        cdef double overall[CURVE]
        cdef double value[4]
        cdef int knot[4]
        cdef double lo, hi
        cdef int j, k, pieces = self.transform.pieces
        for j in range(n):
            lo, hi = self.transform.lo[start + j], self.transform.hi[start + j]
            for k in range(CURVE):
                overall[k] = scores[k][j]
            if lo == hi and 0 <= lo <= pieces:
                k = min(<int>lo, pieces - 1)
                value[1] = tile.by_shift[j] * (lo - k) + self.inverse_rise[k]
                value[0], knot[0], knot[1] = tile.by_shift[j] - value[1], k, k + 1
                self.exact_rows[k] += 1
                self.add_row(overall, value, knot, 2)
                continue
            k = score_heights(pieces, lo, hi, tile.by_shift[j], tile.by_hi[j], value, knot)
            if k == 2:  # as for most rows, and a constant lets the compiler unroll the loops
                self.add_row(overall, value, knot, 2)
            else:
                self.add_row(overall, value, knot, k)

    cdef inline void add_row(
        self, const double* overall, const double* value, const int* knot, int knots
    ) noexcept nogil:
        cdef int j, k
        cdef double* products
        for j in range(knots):
            self.score_sum[CURVE + knot[j]] += value[j]
            products = self.score_products[CURVE + knot[j]]
            for k in range(CURVE):
                products[k] += value[j] * overall[k]
            for k in range(j + 1):
                products[CURVE + knot[k]] += value[j] * value[k]

    cdef void add_scores(self, State* state) noexcept nogil:
        """The chain rule, from heights to the curve's knobs."""
        cdef double slope[MOST_KNOBS][MOST_KNOBS]  # of each summed quantity, by knob
        cdef double mixed[MOST_KNOBS]
        cdef Point* point = &state.point
        cdef int i, j, k, size = point.size, summed = CURVE + self.transform.pieces + 1
        cdef double product
        for i in range(summed):
            memset(slope[i], 0, size * sizeof(double))
            if i < CURVE:
                slope[i][i] = 1
                continue
            self.transform.differentiate(&state.shape, i - CURVE, mixed)
            for k in range(CURVE, size):
                slope[i][k] = mixed[self.turned[k]]
        for i in range(summed):
            memset(mixed, 0, size * sizeof(double))
            for j in range(summed):
                product = self.score_products[max(i, j)][min(i, j)]
                for k in range(size if product else 0):
                    mixed[k] += product * slope[j][k]
            for j in range(size):
                point.gradient[j] += self.score_sum[i] * slope[i][j]
                for k in range(j + 1 if slope[i][j] else 0):
                    point.information[j][k] += slope[i][j] * mixed[k]

    cdef void adopt(self, const State* state) noexcept nogil:
        """Hand the state to the parts, and draw again what was integrated out."""
        cdef Py_ssize_t i
        if state.stretch != 1 or state.shift != 0:
            self.forest.leaf_scale *= state.stretch
            self.forest.transform(state.stretch, state.shift)
            self.forest.rebuild_fit()
            self.term.refresh()
        if state.variance_stretch != 1:
            self.variance.stretch(state.variance_stretch)
            self.variance.pose()
        self.transform.shape = state.shape
        self.transform.pose()
        self.errors.wide_share = state.wide_share
        for i in range(self.equation.n):
            self.errors.component[i] = uniform(self.rng) < state.wide[i]
        self.errors.set_sigma(state.sigma)
        self.equation.draw_latents(self.rng)


cdef inline void add_prior(
    Point* point, int knob, double log_density, double gradient, double information
) noexcept nogil:
    point.log_density += log_density
    point.gradient[knob], point.information[knob][knob] = gradient, information


cdef inline void add_idle(Point* point, int knob) noexcept nogil:
    """A knob that turns nothing. A standard normal cancels from the acceptance ratio."""
    add_prior(point, knob, -0.5 * point.at[knob] ** 2, -point.at[knob], 1)


cdef inline int score_heights(
    int pieces, double lo, double hi, double by_shift, double by_hi, double* value, int* knot
) noexcept nogil:
    """List the knots that a row depends on, in order, with its scores for their heights."""
    lo = hi if lo == -INFINITY else lo  # an open end scores zero
    hi = lo if hi == INFINITY else hi
    cdef double low = min(max(lo, 0.0), <double>pieces), high = min(max(hi, 0.0), <double>pieces)
    cdef int k = min(<int>low, pieces - 1), top = min(<int>high, pieces - 1)
    cdef int at = min(top - k, 2)
    value[0], value[1] = (by_shift - by_hi) * (k + 1 - low), (by_shift - by_hi) * (low - k)
    value[2] = value[3] = 0
    value[at] += by_hi * (top + 1 - high)
    value[at + 1] += by_hi * (high - top)
    knot[0], knot[1] = k, k + 1
    knot[at], knot[at + 1] = top, top + 1
    return at + 2
