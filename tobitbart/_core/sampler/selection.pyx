"""The correlated errors of a sample-selection (Type II) model.

The probit's error xi is standard normal. The outcome's is mean + slant * xi, plus an independent
normal of variance phi. These are the same in every row, or come from the row's component of a
mixture. phi has the prior of sigma^2, and slant / sqrt(phi) is Student t or normal. By default that
makes an inverse Wishart, rescaled so that xi has variance one.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, log, log1p, sqrt
from libc.string cimport memcpy, memset

from tobitbart._core.distributions.normal cimport LOG_SQRT_2PI, log_normal_mass
from tobitbart._core.distributions.random cimport accept, normal, uniform


cdef struct Pair:
    double mean, slant, phi


@cython.final
cdef class SelectionErrors(Errors):
    """Row i of the outcome is row ``link[i]`` of the probit. Unselected rows need not be there.

    A ``mixture`` is the part that holds the components. A ``binary`` outcome has variance one.
    """

    cdef Equation probit
    cdef Errors mixture
    cdef LeafBlock block
    cdef const Py_ssize_t[::1] link
    cdef bint binary
    cdef double slant_scale, slant_df
    cdef double reference  # a variance near phi that the moves themselves do not change
    cdef double[::1] index, side, work  # the index is positive where a row's side is the likelier
    cdef double[:, :, ::1] pairs
    cdef float* direction  # how the mean falls for each unit of slant, times the block's root
    cdef double mills, left  # the mean of xi in the selected rows, and its variance there

    def __init__(
        self, generator, ForestTerm term, model, Equation probit, link, Errors mixture, bint binary
    ):
        Errors.__init__(self, generator, term.equation, model)
        self.probit, self.link, self.block = probit, link, LeafBlock(term, 1)
        self.mixture, self.binary, self.reference = mixture, binary, 1
        self.slant_center, self.slant_scale = model.slant_center, model.slant_scale
        self.slant_df = model.slant_df
        self.index, self.side, self.work = np.zeros((3, self.n))
        self.pairs = np.zeros((2, 1 if mixture is None else len(mixture.sd), 3))

    def resume(self, sd, slant):
        self.sd[0], self.reference, self.slant[0] = sd, sd ** 2, slant

    cdef int update(self) except -1 nogil:
        if self.mixture is None:
            self.equation.draw_latents(self.rng)
            self.move(self)
        else:
            self.move(self.mixture)
        return 0

    cdef void move(self, Errors errors) noexcept nogil:
        """The parameters move with the probit's latents integrated out, which then follow."""
        cdef int c
        if self.stage < 2:
            self.reference = 0
            for c in range(errors.n_components):
                self.reference += errors.share(c) * errors.sd[c] ** 2
        self.find_direction()
        self.move_parameters(errors)
        self.pose_probit(errors)
        self.probit.draw_latents(self.rng)

    cdef void pose(self) noexcept nogil:
        """The outcome's errors, given the probit's."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self.regressor[i] = self.probit.error(self.link[i]) / sqrt(self.equation.weight[i])
        if self.mixture is None:
            Errors.pose(self)
            return
        memcpy(&self.mixture.regressor[0], &self.regressor[0], self.n * sizeof(double))
        self.mixture.pose()

    cdef void pose_probit(self, Errors errors) noexcept nogil:
        """The probit's errors, given the outcome's."""
        cdef Py_ssize_t i
        cdef int c
        cdef double own, whole, error
        for i in range(self.n):
            c = errors.component[i]
            own = errors.sd[c] ** 2 / self.equation.spread[i]
            whole = own + errors.slant[c] ** 2
            error = (self.equation.error(i) - errors.mean[c]) * sqrt(self.equation.weight[i])
            self.probit.shift[self.link[i]] = errors.slant[c] * error / whole
            self.probit.precision[self.link[i]] = whole / own

    cdef void read_probit(self) noexcept nogil:
        cdef Py_ssize_t i, row
        for i in range(self.n):
            row = self.link[i]
            if self.probit.hi[row] == INFINITY:
                self.side[i], self.index[i] = 1, self.probit.mean[row] - self.probit.lo[row]
            else:
                self.side[i], self.index[i] = -1, self.probit.hi[row] - self.probit.mean[row]

    cdef void find_direction(self) noexcept nogil:
        """Selected rows have mean slant * (inverse Mills ratio), which the leaves can mimic."""
        cdef Py_ssize_t i
        cdef int k
        cdef double m, mills, one = 1
        self.mills = self.left = 0
        for i in range(self.n):
            self.work[i] = self.equation.relative_precision(i) / self.reference
        self.block.build(&self.work[0])
        self.direction = self.block.extra(0)
        self.read_probit()
        for i in range(self.n):
            m = self.index[i]
            mills = exp(-0.5 * m * m - LOG_SQRT_2PI - log_normal_mass(-m, INFINITY))
            self.left += (1 - mills * (mills + m)) / self.n
            self.mills += self.side[i] * mills / sqrt(self.equation.weight[i]) / self.n
            self.direction[i] = (
                self.block.root[i] * self.side[i] * mills / sqrt(self.equation.weight[i])
            )
        self.block.factorise(False)
        self.block.solve(&one, False)
        memset(self.direction, 0, self.n * sizeof(float))
        for k in range(self.block.size):
            self.block.term.forest.kernels.axpy(
                self.direction, self.block.column[k], self.block.step[k],
                self.block.term.forest.n_padded,
            )

    cdef Pair* current_pairs(self, Errors errors) noexcept nogil:
        cdef Pair* pairs = <Pair*>&self.pairs[0, 0, 0]
        cdef int c
        for c in range(errors.n_components):
            pairs[c] = Pair(errors.mean[c], errors.slant[c], errors.sd[c] ** 2)
        return pairs

    cdef void move_parameters(self, Errors errors) noexcept nogil:
        """Change the slants while selected rows keep their means and variances; or change phi."""
        cdef Pair* pairs = self.current_pairs(errors)
        cdef Pair* trial = <Pair*>&self.pairs[1, 0, 0]
        cdef double size, ratio, proposed, further, moved = 0
        cdef double current = self.log_posterior(errors, pairs, 0)
        cdef int step, c, count = errors.n_components
        for step in range(5):
            size, ratio, further = normal(self.rng) / sqrt(self.n + 8.0), 0, moved
            memcpy(trial, pairs, count * sizeof(Pair))
            if step == 2 and not self.binary:
                ratio = 3 * size * count
                for c in range(count):
                    trial[c].phi *= exp(3 * size)
            else:
                further += self.tilt(errors, trial, 12 * size * 0.25 ** uniform(self.rng))
            proposed = self.log_posterior(errors, trial, further)
            if accept(self.rng, proposed - current + ratio):
                pairs, trial, current, moved = trial, pairs, proposed, further
        if moved != 0:
            self.block.apply(-moved)
        for c in range(count):
            errors.mean[c], errors.slant[c] = pairs[c].mean, pairs[c].slant
            errors.sd[c] = sqrt(pairs[c].phi)

    cdef double tilt(self, Errors errors, Pair* pairs, double size) noexcept nogil:
        """Add ``size`` of its own sd to each slant. Returns the mean of those changes over rows."""
        cdef int c
        cdef double variance, change, left = 1 if self.binary else self.left, typical = 0
        for c in range(errors.n_components):
            typical += errors.share(c) * size * sqrt(pairs[c].phi + left * pairs[c].slant ** 2)
        for c in range(errors.n_components):
            variance = pairs[c].phi + left * pairs[c].slant ** 2
            change = size * sqrt(variance)
            pairs[c].slant += change
            pairs[c].phi = variance - left * pairs[c].slant ** 2
            if self.mixture is not None:  # the leaves make up only for the typical change
                pairs[c].mean -= (change - typical) * self.mills
        return typical

    cdef double log_posterior(self, Errors errors, const Pair* pairs, double moved) noexcept nogil:
        cdef Py_ssize_t i
        cdef int k
        cdef double error, total = 0
        for k in range(errors.n_components):
            if not pairs[k].phi > 0:
                return -INFINITY
            total += self.log_prior(pairs[k])
        for k in range(self.block.size):
            total -= 0.5 * self.block.prior[k] * (
                self.block.value[k] - moved * self.block.step[k]
            ) ** 2
        for i in range(self.n):
            error = self.equation.error(i) + moved * self.direction[i] / self.block.root[i]
            total += self.log_joint(i, error, pairs[errors.component[i]])
        return total

    cdef double log_prior(self, Pair pair) noexcept nogil:
        if self.binary:
            return 0.5 * (self.nu - 3) * log(pair.phi)
        cdef double square = (pair.slant - self.slant_center) ** 2 / pair.phi
        cdef double cost = (self.nu + 3) * log(pair.phi) + self.nu * self.lam / pair.phi
        if self.mixture is not None:
            cost += square / self.mixture.slant_variance
            cost += log(pair.phi) + self.mixture.k0 * pair.mean ** 2 / pair.phi
        elif self.slant_df:
            cost += (self.slant_df + 1) * log1p(square / self.slant_scale)
        else:
            cost += square / self.slant_scale
        return -0.5 * cost

    cdef inline double log_joint(self, Py_ssize_t i, double error, Pair pair) noexcept nogil:
        """The density of a row's error, times its chance of selection given that error."""
        cdef double own = pair.phi / self.equation.spread[i], whole = own + pair.slant ** 2
        error = (error - pair.mean) * sqrt(self.equation.weight[i])
        return log_normal_mass(
            -(self.index[i] * whole + self.side[i] * pair.slant * error) / sqrt(own * whole),
            INFINITY,
        ) - 0.5 * (error * error / whole + log(whole / self.equation.weight[i]))

    cdef double log_likelihood(self) noexcept nogil:
        if self.mixture is None:
            return self.log_likelihood_of(self)
        return self.log_likelihood_of(self.mixture)

    cdef double log_likelihood_of(self, Errors errors) noexcept nogil:
        """Of both equations. A row counts in its own component, and at its latent outcome."""
        cdef Py_ssize_t i
        cdef const Pair* pairs = self.current_pairs(errors)
        cdef double total = -self.n * LOG_SQRT_2PI
        self.read_probit()
        for i in range(self.n):
            total += self.log_joint(i, self.equation.error(i), pairs[errors.component[i]])
        for i in range(self.probit.n):
            if self.probit.lo[i] == -INFINITY:
                total += log_normal_mass(-INFINITY, self.probit.hi[i] - self.probit.mean[i])
        return total


@cython.final
cdef class OutcomeTurn(Part):
    """Follows the probit's parts, which have moved the errors that the outcome's depend on."""

    cdef SelectionErrors errors

    def __init__(self, generator, errors):
        Part.__init__(self, generator)
        self.errors = errors

    cdef int update(self) except -1 nogil:
        self.errors.pose()
        return 0
