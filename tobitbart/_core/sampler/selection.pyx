"""The correlated errors of a sample-selection (Type II) model.

The probit's error xi is standard normal. The outcome's is slant * xi, plus an independent normal
of variance phi. phi has the prior of sigma^2, and the correlation has density (1 - rho^2) to the
power (nu - 3) / 2: an inverse Wishart, rescaled so that xi has variance one.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, log, log1p, sqrt
from libc.string cimport memset

from tobitbart._core.distributions.normal cimport LOG_SQRT_2PI, log_normal_mass
from tobitbart._core.distributions.random cimport accept, normal, uniform
from tobitbart._core.sampler.equation cimport Equation
from tobitbart._core.sampler.errors cimport Errors
from tobitbart._core.sampler.forest_term cimport ForestTerm
from tobitbart._core.sampler.leaf_block cimport LeafBlock
from tobitbart._core.sampler.part cimport Buffer, Part


@cython.final
cdef class SelectionErrors(Errors):
    """Row i of the outcome is row ``link[i]`` of the probit. Unselected rows need not be there."""

    cdef Equation probit
    cdef LeafBlock block
    cdef const Py_ssize_t[::1] link
    cdef readonly double slant
    cdef double reference  # a variance near phi that the moves themselves do not change
    cdef double[::1] index, side, work  # the index is positive where a row's side is the likelier
    cdef float* direction  # how the mean falls for each unit of slant, times the block's root
    cdef Buffer kept_slant

    def __init__(self, generator, ForestTerm term, model, Equation probit, link):
        Errors.__init__(self, generator, term.equation, model)
        self.probit, self.link, self.block = probit, link, LeafBlock(term, 1)
        self.index, self.side, self.work = np.zeros((3, self.n))
        self.reference, self.kept_slant = 1, self.keep("slant", float)

    def resume(self, sd, slant):
        self.sd[0], self.reference, self.slant = sd, sd ** 2, slant

    cdef int update(self) except -1 nogil:
        """The parameters move with the probit's latents integrated out, which then follow."""
        self.equation.draw_latents(self.rng)
        if self.stage < 2:
            self.reference = self.sd[0] ** 2
        self.move_parameters(self.find_direction())
        self.pose_probit()
        self.probit.draw_latents(self.rng)
        return 0

    cdef void pose(self) noexcept nogil:
        """The outcome's errors, given the probit's."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self.equation.shift[i] = (
                self.slant * self.probit.error(self.link[i]) / sqrt(self.equation.weight[i])
            )
            self.equation.precision[i] = self.equation.relative_precision(i) / self.sd[0] ** 2

    cdef void pose_probit(self) noexcept nogil:
        """The probit's errors, given the outcome's."""
        cdef Py_ssize_t i
        cdef double own, whole
        for i in range(self.n):
            own = self.sd[0] ** 2 / self.equation.spread[i]
            whole = own + self.slant ** 2
            self.probit.shift[self.link[i]] = (
                self.slant * self.equation.error(i) * sqrt(self.equation.weight[i]) / whole
            )
            self.probit.precision[self.link[i]] = whole / own

    cdef void read_probit(self) noexcept nogil:
        cdef Py_ssize_t i, row
        for i in range(self.n):
            row = self.link[i]
            if self.probit.hi[row] == INFINITY:
                self.side[i], self.index[i] = 1, self.probit.mean[row] - self.probit.lo[row]
            else:
                self.side[i], self.index[i] = -1, self.probit.hi[row] - self.probit.mean[row]

    cdef double find_direction(self) noexcept nogil:
        """Selected rows have mean slant * (inverse Mills ratio), which the leaves can mimic.

        Returns the share of xi's variance that selection leaves, on average.
        """
        cdef Py_ssize_t i
        cdef int k
        cdef double m, mills, left = 0, one = 1
        for i in range(self.n):
            self.work[i] = self.equation.relative_precision(i) / self.reference
        self.block.build(&self.work[0])
        self.direction = self.block.extra(0)
        self.read_probit()
        for i in range(self.n):
            m = self.index[i]
            mills = exp(-0.5 * m * m - LOG_SQRT_2PI - log_normal_mass(-m, INFINITY))
            left += 1 - mills * (mills + m)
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
        return left / self.n

    cdef void move_parameters(self, double left) noexcept nogil:
        """Change the slant while selected rows keep their mean and variance; or change phi."""
        cdef double slant = self.slant, phi = self.sd[0] ** 2, new_slant, new_phi, proposed, ratio
        cdef double current = self.log_posterior(slant, phi), size
        cdef int step
        for step in range(5):
            size = normal(self.rng) / sqrt(self.n + 8.0)
            if step == 2:
                new_slant, new_phi, ratio = slant, phi * exp(3 * size), 3 * size
            else:
                new_slant = slant + 12 * size * sqrt(self.reference) * 0.25 ** uniform(self.rng)
                new_phi, ratio = phi - left * (new_slant ** 2 - slant ** 2), 0
            if new_phi > 0:
                proposed = self.log_posterior(new_slant, new_phi)
                if accept(self.rng, proposed - current + ratio):
                    slant, phi, current = new_slant, new_phi, proposed
        if slant != self.slant:
            self.block.apply(self.slant - slant)
        self.slant, self.sd[0] = slant, sqrt(phi)

    cdef double log_posterior(self, double slant, double phi) noexcept nogil:
        cdef Py_ssize_t i
        cdef int k
        cdef double error, moved = slant - self.slant
        cdef double total = -0.5 * (
            (self.nu + 3) * log(phi) + self.nu * self.lam / phi + self.nu * log1p(slant ** 2 / phi)
        )
        for k in range(self.block.size):
            total -= 0.5 * self.block.prior[k] * (
                self.block.value[k] - moved * self.block.step[k]
            ) ** 2
        for i in range(self.n):
            error = self.equation.error(i) + moved * self.direction[i] / self.block.root[i]
            total += self.log_joint(i, error, slant, phi)
        return total

    cdef inline double log_joint(
        self, Py_ssize_t i, double error, double slant, double phi
    ) noexcept nogil:
        """The density of a row's error, times its chance of selection given that error."""
        cdef double own = phi / self.equation.spread[i], whole = own + slant * slant
        error *= sqrt(self.equation.weight[i])
        return log_normal_mass(
            -(self.index[i] * whole + self.side[i] * slant * error) / sqrt(own * whole), INFINITY
        ) - 0.5 * (error * error / whole + log(whole / self.equation.weight[i]))

    cdef int record(self) except -1 nogil:
        self.kept_slant.write_number(self.slant)
        return Errors.record(self)

    cdef double log_likelihood(self) noexcept nogil:
        """Of both equations. A censored outcome counts at its latent value."""
        cdef Py_ssize_t i
        cdef double total = -self.n * LOG_SQRT_2PI
        self.read_probit()
        for i in range(self.n):
            total += self.log_joint(i, self.equation.error(i), self.slant, self.sd[0] ** 2)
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
