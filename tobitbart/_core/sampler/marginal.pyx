"""One move for the adaptive model's overall quantities, with the latent outcomes integrated out.

The curve, sigma, the tails and the sizes of both forests trade off against each other, and each
is pinned down by the rows' latent outcomes and components. So they crawl if moved in turn.
Here each is a knob that starts at zero, and newton.pyx turns them all at once. The information is
the sum of the rows' squared scores, plus the priors' curvature.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, log, sqrt
from libc.string cimport memset

from tobitbart._core.distributions.random cimport accept, uniform

cdef enum:
    SIGMA  # on its log
    TAILS  # the log odds of the wide component's share of its ceiling
    SHIFT  # of every leaf of the mean, in leaf scales
    STRETCH  # of those leaves and their scale, on its log
    VARIANCE_STRETCH
    CURVE  # the first of its knobs

cdef int STEPS = 4
cdef double LEAST_STEP = 0.1  # steps vary, since a curve with stairs allows only short ones
cdef double BENDS = 0.25  # the chance that a step of the curve's random walk takes part
cdef double FLAT = 0.3  # information for the log of a quantity near zero, where it has no curvature


# The model at one setting of the knobs.
cdef struct State:
    Point point
    CurveState shape
    Tails tails
    double sigma, stretch, shift, variance_stretch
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
    cdef bint idle[MOST_KNOBS]  # with all of a rough curve's steps at once, few moves would pass
    cdef float[:, ::1] wide
    cdef double[::1] root_weight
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
            self.states[k].tails = Tails(0, errors.ratio, &errors.normal)
            self.states[k].point.size = CURVE + TRENDS + transform.pieces - 1

    cdef int update(self) except -1 nogil:
        cdef State* current = &self.states[0]
        cdef State* trial = &self.states[1]
        cdef double step
        cdef int k
        for k in range(CURVE + TRENDS, current.point.size):
            self.idle[k] = uniform(self.rng) >= BENDS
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
        state.tails.wide_share = share * self.errors.most_wide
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
        cdef double information[MOST_KNOBS]
        cdef int k
        for k in range(CURVE, point.size):
            knobs[k] = 0 if self.idle[k] else point.at[k]
        point.log_density += self.transform.turn(
            &knobs[CURVE], &state.shape, &point.gradient[CURVE], &information[CURVE]
        )
        for k in range(CURVE, point.size):
            point.information[k][k] = information[k]
            if self.idle[k]:
                add_idle(point, k)

    # ---- The likelihood. ----

    cdef void score_rows(self, State* state) noexcept nogil:
        cdef double scores[CURVE + 4]
        cdef int knot[4]
        cdef Score score
        cdef Py_ssize_t i
        cdef int knots, pieces = self.transform.pieces
        cdef double lo, hi  # a row's bounds, as positions among the knots
        cdef double fit, mean, root, inverse, rise, log_variance = 0, product = 1, total = 0
        cdef double per_shift = state.stretch * self.forest.leaf_scale * self.forest.n_trees
        cdef double wide_share = state.tails.wide_share
        cdef double per_odds = (1 - wide_share / self.errors.most_wide) / (1 - wide_share)
        cdef bint varies = self.stretches_variance()
        memset(self.score_sum, 0, sizeof(self.score_sum))
        memset(self.score_products, 0, sizeof(self.score_products))
        for i in range(self.equation.n):
            fit = state.stretch * self.forest.fit[i] + state.shift
            mean = self.equation.mean[i] - self.forest.fit[i] + fit
            if varies:
                log_variance = state.variance_stretch * self.variance.forest.fit[i]
            root = exp(-log_variance / 2) if varies else sqrt(self.equation.spread[i])
            lo, hi = self.transform.lo[i], self.transform.hi[i]
            score = score_row(
                &state.tails, height_at(&state.shape, pieces, lo) - mean,
                height_at(&state.shape, pieces, hi) - mean,
                self.root_weight[i] * root / state.sigma,
            )
            inverse = 1 / score.value
            score.by_lo, score.by_hi = score.by_lo * inverse, score.by_hi * inverse
            state.wide[i] = score.wide * inverse
            scores[SIGMA] = score.by_log_sd * inverse
            scores[TAILS] = (score.wide * inverse - wide_share) * per_odds
            scores[SHIFT] = -(score.by_lo + score.by_hi) * per_shift
            scores[STRETCH] = -(score.by_lo + score.by_hi) * fit * self.forest.learn_scale
            scores[VARIANCE_STRETCH] = scores[SIGMA] * log_variance / 2
            knots = score_heights(pieces, lo, hi, &score, &scores[CURVE], knot)
            if lo == hi and 0 <= lo <= pieces:  # a density gains the curve's slope
                rise = state.shape.height[knot[1]] - state.shape.height[knot[0]]
                score.value *= rise
                scores[CURVE] -= 1 / rise
                scores[CURVE + 1] += 1 / rise
            self.add_row(scores, knot, knots)
            total, product = total + score.log_scale, product * score.value
            if not 1e-100 < product < 1e100:
                total, product = total + log(product), 1
        state.point.log_density += total + log(product)

    cdef inline void add_row(self, const double* scores, const int* knot, int knots) noexcept nogil:
        cdef int j, k
        cdef double* products
        for j in range(CURVE):
            self.score_sum[j] += scores[j]
            for k in range(j + 1):
                self.score_products[j][k] += scores[j] * scores[k]
        for j in range(knots):
            self.score_sum[CURVE + knot[j]] += scores[CURVE + j]
            products = self.score_products[CURVE + knot[j]]
            for k in range(CURVE):
                products[k] += scores[CURVE + j] * scores[k]
            for k in range(j + 1):
                products[CURVE + knot[k]] += scores[CURVE + j] * scores[CURVE + k]

    cdef void add_scores(self, State* state) noexcept nogil:
        """The chain rule, from heights to the curve's knobs."""
        cdef double slope[MOST_KNOBS][MOST_KNOBS]  # of each summed quantity, by knob
        cdef double mixed[MOST_KNOBS]
        cdef Point* point = &state.point
        cdef int i, j, k, summed = CURVE + self.transform.pieces + 1
        cdef double product
        memset(slope, 0, sizeof(slope))
        for i in range(summed):
            if i < CURVE:
                slope[i][i] = 1
            else:
                self.transform.differentiate(&state.shape, i - CURVE, &slope[i][CURVE])
            for k in range(point.size):
                slope[i][k] *= not self.idle[k]
        for i in range(summed):
            memset(mixed, 0, sizeof(mixed))
            for j in range(summed):
                product = self.score_products[max(i, j)][min(i, j)]
                for k in range(point.size if product else 0):
                    mixed[k] += product * slope[j][k]
            for j in range(point.size):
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
        self.errors.wide_share = state.tails.wide_share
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
    int pieces, double lo, double hi, const Score* score, double* value, int* knot
) noexcept nogil:
    """List the knots that a row depends on, in order, with its scores for their heights."""
    lo = hi if lo == -INFINITY else lo  # an open end scores zero
    hi = lo if hi == INFINITY else hi
    cdef double low = min(max(lo, 0.0), <double>pieces), high = min(max(hi, 0.0), <double>pieces)
    cdef int k = min(<int>low, pieces - 1), top = min(<int>high, pieces - 1)
    cdef int at = min(top - k, 2)
    value[0], value[1] = score.by_lo * (k + 1 - low), score.by_lo * (low - k)
    value[2] = value[3] = 0
    value[at] += score.by_hi * (top + 1 - high)
    value[at + 1] += score.by_hi * (high - top)
    knot[0], knot[1] = k, k + 1
    knot[at], knot[at + 1] = top, top + 1
    return at + 2
