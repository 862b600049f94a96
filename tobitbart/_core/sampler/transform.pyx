"""A learned increasing transform g of the outcome, linear between fixed knots.

Bounds arrive as positions: knot k is at k. The log slopes are a sum of trends and a random walk,
and g is then shifted and scaled to a fixed mean and sd over the knots. Each latent outcome keeps
its position while g moves, or beyond the ends its distance from the last knot. The likelihood is
then quadratic in g's heights, even with the leaves integrated out, so a proposal costs no rows.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, pow, sqrt
from libc.string cimport memset

from tobitbart._core.distributions.random cimport accept, choose, normal, uniform

cdef double LEAST_RISE = 1e-6  # between knots, so that g stays invertible after rounding


@cython.final
cdef class Transform(Part):
    def __init__(self, generator, ForestTerm term, prior):
        Part.__init__(self, generator)
        self.equation, self.pieces = term.equation, len(prior.knots) - 1
        if not 0 < self.pieces < MOST_KNOTS or prior.basis.shape != (TRENDS, self.pieces):
            raise ValueError("The transform's knots or trends are out of range.")
        self.block = LeafBlock(term, self.pieces + 1)
        self.log_width, self.knot_share = np.log(np.diff(prior.knots)), prior.knot_share
        self.basis, self.trend_prior = prior.basis, prior.trend_prior
        self.center, self.spread, self.mean_roughness = prior.center, prior.spread, prior.roughness
        self.piece, self.fraction = np.zeros(self.equation.n, np.intc), np.zeros(self.equation.n)
        self.count, self.start, self.change, self.gradient = np.zeros((4, MOST_KNOTS))
        self.curvature = np.zeros((MOST_KNOTS, MOST_KNOTS))
        self.heights = self.keep("heights", float)
        self.log_jacobian = self.keep("log_jacobian", float)

    def set_shape(self, trend, walk, roughness):
        cdef int k
        for k in range(TRENDS):
            self.shape.trend[k] = trend[k]
        for k in range(1, self.pieces):
            self.shape.walk[k] = walk[k - 1]
        self.shape.roughness = roughness
        self.draw_out(&self.shape)

    def current_heights(self):
        return [self.shape.height[k] for k in range(self.pieces + 1)]

    def set_bounds(self, lo, hi):
        self.lo, self.hi = lo, hi
        latent = np.array(self.equation.latent)
        self.equation.set_bounds(lo, hi)  # positions, which show the rows that are censored
        np.asarray(self.equation.latent)[:] = latent
        self.pose()

    cdef void pose(self) noexcept nogil:
        """Move the rows' bounds to the present curve."""
        cdef Py_ssize_t i
        for i in range(self.equation.n):
            self.equation.lo[i] = height_at(&self.shape, self.pieces, self.lo[i])
            self.equation.hi[i] = height_at(&self.shape, self.pieces, self.hi[i])
            self.equation.move_latent(i, self.equation.latent[i])

    cdef int update(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef int k
        self.place_rows()
        self.integrate_leaves()
        self.score(&self.shape)
        for _ in range(30 + 3 * self.pieces):
            self.propose()
        for k in range(self.pieces + 1):
            self.change[k] = self.shape.height[k] - self.start[k]
        self.block.solve(&self.change[0], True)
        self.block.apply(1)
        for i in range(self.equation.n):
            k = self.piece[i]
            self.equation.latent[i] += self.change[k] + self.fraction[i] * (
                self.change[k + 1] - self.change[k]
            )
        self.pose()
        return 0

    cdef void place_rows(self) noexcept nogil:
        """Each latent outcome's piece and how far along it is, and the count in each piece."""
        cdef const double* height = self.shape.height
        cdef Py_ssize_t i
        cdef int k
        cdef double z, along
        for k in range(self.pieces + 1):
            self.count[k], self.start[k] = 0, height[k]
        for i in range(self.equation.n):
            k = <int>min(max(self.lo[i], 0.0), self.pieces - 1.0)
            along = self.lo[i] - k
            if self.lo[i] < self.hi[i]:
                z = self.equation.latent[i]
                while k < self.pieces - 1 and z > height[k + 1]:
                    k += 1
                along = (z - height[k]) / (height[k + 1] - height[k])
            if 0 <= along <= 1 and not self.is_beyond(i):
                self.count[k] += 1
            self.piece[i], self.fraction[i] = k, min(max(along, 0.0), 1.0)

    cdef bint is_beyond(self, Py_ssize_t i) noexcept nogil:
        """Censored at an end. Its latent outcome may touch that knot, but is in no piece."""
        return self.lo[i] < self.hi[i] and (self.hi[i] <= 0 or self.lo[i] >= self.pieces)

    cdef void integrate_leaves(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef int j, k, knots = self.pieces + 1
        self.block.build(&self.equation.precision[0])
        for k in range(knots):
            memset(self.block.extra(k), 0, self.equation.n * sizeof(float))
        for i in range(self.equation.n):
            self.block.extra(self.piece[i])[i] = self.block.root[i] * (1 - self.fraction[i])
            self.block.extra(self.piece[i] + 1)[i] = self.block.root[i] * self.fraction[i]
        self.block.factorise(True)
        for k in range(knots):
            self.gradient[k] = self.block.left(k, knots)
            for j in range(k + 1):
                self.curvature[k, j] = self.block.left(j, k) * (0.5 if j == k else 1)

    cdef void propose(self) noexcept nogil:
        """One Metropolis step. Sizes vary widely, to suit both ten rows and a million."""
        cdef CurveState trial = self.shape
        cdef double kind = uniform(self.rng), log_ratio = 0, factor
        cdef double size = normal(self.rng) * pow(4 * sqrt(self.equation.n), -uniform(self.rng))
        cdef int k, j = choose(self.rng, TRENDS), piece = choose(self.rng, self.pieces)
        if kind < 0.2:
            trial.trend[j] += size
        elif kind < 0.35:  # the same g, with more of it put down to the trend
            trial.trend[j] += size
            for k in range(1, self.pieces):
                trial.walk[k] -= size * (self.basis[j, k] - self.basis[j, k - 1])
        elif kind < 0.5:
            factor = exp(0.4 * normal(self.rng))
            trial.roughness *= factor
            if kind < 0.44:
                for k in range(1, self.pieces):
                    trial.walk[k] *= factor
                log_ratio = (self.pieces - 1) * log(factor)
        else:  # bend g at one knot, or steepen one piece
            size = normal(self.rng) * trial.roughness * 0.03 ** (uniform(self.rng) ** 2)
            trial.walk[piece] += size
            if kind < 0.8:
                trial.walk[piece + 1] -= size
        self.score(&trial)
        if accept(self.rng, log_ratio + trial.log_posterior - self.shape.log_posterior):
            self.shape = trial

    cdef double draw_out(self, CurveState* shape) noexcept nogil:
        """Fill in the heights, and return the log Jacobian of the rows."""
        cdef int j, k
        cdef double walk = 0, log_rise, mean = 0, variance = 0, jacobian = 0, rows = 0
        cdef double rise, least = INFINITY
        shape.height[0] = 0
        for k in range(self.pieces):
            walk += shape.walk[k] if k else 0
            log_rise = self.log_width[k] + walk
            for j in range(TRENDS):
                log_rise += shape.trend[j] * self.basis[j, k]
            rise = exp(log_rise)
            shape.height[k + 1], least = shape.height[k] + rise, min(least, rise)
            jacobian, rows = jacobian + self.count[k] * log_rise, rows + self.count[k]
            mean += self.knot_share[k + 1] * shape.height[k + 1]
        for k in range(self.pieces + 1):
            variance += self.knot_share[k] * (shape.height[k] - mean) ** 2
        cdef double stretch = self.spread / sqrt(variance)
        for k in range(self.pieces + 1):
            shape.height[k] = self.center + stretch * (shape.height[k] - mean)
        return jacobian + rows * log(stretch) if stretch * least > LEAST_RISE else -INFINITY

    cdef void score(self, CurveState* shape) noexcept nogil:
        cdef int j, k
        cdef double pull, total = self.draw_out(shape) + self.log_prior(shape)
        for k in range(self.pieces + 1):
            self.change[k] = shape.height[k] - self.start[k]
            pull = self.gradient[k]
            for j in range(k + 1):
                pull += self.curvature[k, j] * self.change[j]
            total -= pull * self.change[k]
        shape.log_posterior = total if fabs(total) < INFINITY else -1e300

    cdef double log_prior(self, const CurveState* shape) noexcept nogil:
        """The roughness is exponential, on its log."""
        cdef int k
        cdef double unused, density = 1, squares = 0
        for k in range(TRENDS):
            density *= trend_density(&self.trend_prior[k, 0], shape.trend[k], &unused, &unused)
        for k in range(1, self.pieces):
            squares += shape.walk[k] * shape.walk[k]
        return (
            log(density) - 0.5 * squares / shape.roughness ** 2
            - (self.pieces - 2) * log(shape.roughness) - shape.roughness / self.mean_roughness
        )

    cdef double turn(
        self, const double* knobs, CurveState* shape, double* gradient, double* information
    ) noexcept nogil:
        """The curve with ``knobs`` added to its trends and then its steps, and its log prior."""
        cdef int k
        shape[0] = self.shape
        for k in range(TRENDS):
            shape.trend[k] += knobs[k]
            trend_density(&self.trend_prior[k, 0], shape.trend[k], gradient + k, information + k)
        for k in range(1, self.pieces):
            shape.walk[k] += knobs[TRENDS + k - 1]
            information[TRENDS + k - 1] = shape.roughness ** -2
            gradient[TRENDS + k - 1] = -shape.walk[k] * shape.roughness ** -2
        return self.log_prior(shape) if self.draw_out(shape) > -INFINITY else -INFINITY

    cdef void differentiate(self, const CurveState* shape, int knot, double* out) noexcept nogil:
        """The derivatives of one height by those knobs."""
        cdef const double* height = &shape.height[0]
        cdef double by_log_rise, later = 0, share_above = 0, moment_above = 0
        cdef double lever = (height[knot] - self.center) / self.spread ** 2
        cdef int j, k
        memset(out, 0, TRENDS * sizeof(double))
        for k in range(self.pieces - 1, -1, -1):
            share_above += self.knot_share[k + 1]
            moment_above += self.knot_share[k + 1] * (height[k + 1] - self.center)
            by_log_rise = (height[k + 1] - height[k]) * (
                (knot > k) - share_above
                - lever * moment_above
            )
            for j in range(TRENDS):
                out[j] += by_log_rise * self.basis[j, k]
            later += by_log_rise
            if k:
                out[TRENDS + k - 1] = later

    cdef int record(self) except -1 nogil:
        cdef double log_slope[MOST_KNOTS]
        cdef double total = 0
        cdef Py_ssize_t i
        cdef int k
        for k in range(self.pieces):
            log_slope[k] = log(self.shape.height[k + 1] - self.shape.height[k]) - self.log_width[k]
        for i in range(self.equation.n):
            if self.lo[i] == self.hi[i]:
                total += log_slope[self.piece[i]]
        self.log_jacobian.write_number(total)
        return self.heights.write(self.shape.height, (self.pieces + 1) * sizeof(double))


cdef inline double trend_density(
    const double* prior, double trend, double* gradient, double* information
) noexcept nogil:
    """``prior`` holds a spike's share and sd, then a slab's mean and sd."""
    cdef double near = trend / prior[1], far = (trend - prior[2]) / prior[3]
    cdef double spike = prior[0] / prior[1] * exp(-0.5 * near * near)
    cdef double slab = (1 - prior[0]) / prior[3] * exp(-0.5 * far * far)
    cdef double share = spike / (spike + slab)
    gradient[0] = -share * near / prior[1] - (1 - share) * far / prior[3]
    information[0] = share / prior[1] ** 2 + (1 - share) / prior[3] ** 2
    return spike + slab
