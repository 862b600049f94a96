"""A term of the mean: a known factor for each row, times a constant plus a forest.

The main term's factor is one. A treatment's is its centred value; there the constant is hardly
shrunk, so that the sparsity prior has no say in whether there is an effect.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt

from tobitbart._core.distributions.random cimport normal

cdef enum:
    REBUILD_EVERY = 32


@cython.final
cdef class ForestTerm(Part):
    def __init__(
        self, generator, Equation equation, Forest forest, scheme, sparse, constant_sd, factor=None
    ):
        """With a ``constant_sd`` of zero there is no constant."""
        Part.__init__(self, generator)
        self.equation, self.forest, self.sparse = equation, forest, sparse
        self.levels, self.log = Levels(scheme, forest), TreeLog(self, forest)
        self.relaxes = factor is None
        self.factor = np.ones(equation.n, np.float32) if factor is None else factor
        self.constant_precision = constant_sd ** -2 if constant_sd else 0
        self.value = np.zeros(equation.n)
        self.columns = np.zeros((0, equation.n), np.float32)

    def resume(self, forests, constant, sparsity):
        self.log.read(forests, sparsity)
        self.constant = constant
        self.refresh()

    cdef int update(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef double* target = self.forest.rows.target
        self.forest.moves.sparsity.active = self.sparse and self.stage >= 2
        if self.constant_precision:
            self.draw_constant()
        self.pose_regression()
        self.forest.update()
        for i in range(self.forest.rows.n_censored):  # over-relaxation has moved these
            self.equation.move_latent(
                i,
                target[i] + self.constant + self.equation.shift[i]
                + (self.equation.mean[i] - self.value[i]),
            )
        self.levels.update()
        self.forest.update_leaf_scale()
        self.forest.moves.sparsity.update()
        self.updates += 1
        if self.updates % REBUILD_EVERY == 0:
            self.forest.rebuild_fit()
        self.refresh()
        return 0

    cdef int record(self) except -1 nogil:
        return self.log.write(self.constant)

    cdef void pose_regression(self) noexcept nogil:
        """What the forest has to fit, and how closely."""
        cdef Py_ssize_t i
        cdef Regression* rows = &self.forest.rows
        for i in range(self.equation.n):
            rows.target[i] = self.forest.fit[i] + self.equation.residual(i) / self.factor[i]
            rows.precision[i] = self.equation.precision[i] * self.factor[i] * self.factor[i]
        rows.n_censored = self.equation.n_loose if self.relaxes else 0
        for i in range(rows.n_censored):
            rows.floor[i] = rows.target[i] + (self.equation.lo[i] - self.equation.latent[i])
            rows.ceiling[i] = rows.target[i] + (self.equation.hi[i] - self.equation.latent[i])

    cdef void draw_constant(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double pull, precision = self.constant_precision
        cdef double score = -self.constant_precision * self.constant
        for i in range(self.equation.n):
            pull = self.equation.precision[i] * self.factor[i]
            precision += pull * self.factor[i]
            score += pull * self.equation.residual(i)
        self.constant += score / precision + normal(self.rng) / sqrt(precision)
        self.refresh()

    cdef void move_coefficient(self, int k, double change) noexcept nogil:
        cdef Py_ssize_t i
        cdef const float* column = &self.columns[k, 0]
        cdef double* mean = &self.equation.mean[0]
        self.coefficient[k] += change
        for i in range(self.equation.n):
            mean[i] += change * column[i]

    cdef void refresh(self) noexcept nogil:
        """Carry a change in the constant or the forest's fit over to the equation's mean."""
        cdef Py_ssize_t i
        cdef double value
        for i in range(self.equation.n):
            value = self.factor[i] * (self.constant + self.forest.fit[i])
            self.equation.mean[i] += value - self.value[i]
            self.value[i] = value
