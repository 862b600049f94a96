"""A term of the mean: for each group, correlated normal coefficients on a few columns.

Their covariance is L L'. Each sd is half Student t(3). The columns come in blocks, which are
independent, and each block's correlation matrix is uniform. With
U = Z L for a group's weighted columns Z, all that is needed follows from I + U'U = R R'.
"""

import numpy as np

cimport cython
from libc.math cimport exp, log, log1p, pow, sqrt, tanh
from libc.string cimport memset

from tobitbart._core.distributions.random cimport accept, normal, uniform

cdef enum:
    MOST = 4

MOST_COLUMNS = MOST

ctypedef double Square[MOST][MOST]


# Log sds are on the diagonal of ``free``, and below it the atanh of each partial correlation.
cdef struct Covariance:
    Square free, factor
    double log_posterior


@cython.final
cdef class Slopes(Part):
    cdef Equation equation
    cdef LeafBlock block
    cdef const int[::1] code
    cdef const int[::1] block_end  # by column: the first column of the next block
    cdef const float[:, ::1] design  # (column, row)
    cdef Py_ssize_t size
    cdef int width
    cdef long updates, joint_every
    cdef double prior_scale
    cdef Covariance covariance
    cdef readonly double[:, ::1] effect  # (group, column)
    cdef double[:, ::1] total
    cdef double[:, :, ::1] products, share
    cdef float[:, ::1] weighted, single
    cdef Buffer kept_effects, kept_factor

    def __init__(
        self, generator, equation, code, size, design, block_end, prior_scale, block, joint_every
    ):
        Part.__init__(self, generator)
        self.equation, self.code, self.size, self.design = equation, code, size, design
        self.width, self.prior_scale = len(design), prior_scale
        if not 0 < self.width == len(block_end) <= MOST:
            raise ValueError("A group term has too many columns.")
        self.block, self.joint_every, self.block_end = block, joint_every, block_end
        self.effect, self.total = np.zeros((2, size, self.width))
        self.products, self.share = np.zeros((2, size, MOST, MOST))
        self.weighted = np.zeros_like(design)
        self.single = np.zeros((size, self.width), np.float32)
        self.kept_effects = self.keep("effects", np.float32)
        self.kept_factor = self.keep("factor", float)
        self.resume(self.effect, np.eye(self.width) * prior_scale / 2)

    def resume(self, effects, factor):
        """``factor`` is the Cholesky factor of the covariance."""
        self.add_to_mean(-1)
        np.asarray(self.effect)[:] = effects
        self.add_to_mean(1)
        cdef int j, k
        for j in range(self.width):
            rest = np.sqrt(np.cumsum(factor[j, ::-1] ** 2)[::-1])
            self.covariance.free[j][j] = np.log(rest[0])
            for k in range(j):
                self.covariance.free[j][k] = np.arctanh(factor[j, k] / rest[k] * (1 - 1e-12))
        self.unfold(&self.covariance)

    cdef int update(self) except -1 nogil:
        """The leaves and the covariance move with the effects integrated out, which then follow."""
        self.add_to_mean(-1)
        self.sum_products()
        if self.updates % self.joint_every == 0:
            self.draw_leaves()
        self.updates += 1
        self.sum_residuals()
        self.move_covariance()
        self.draw_effects()
        self.add_to_mean(1)
        return 0

    cdef void add_to_mean(self, double sign) noexcept nogil:
        cdef Py_ssize_t i
        cdef int j
        for j in range(self.width):
            for i in range(self.equation.n):
                self.equation.mean[i] += sign * self.design[j, i] * self.effect[self.code[i], j]

    cdef void sum_products(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef int j, k
        memset(&self.products[0, 0, 0], 0, self.size * sizeof(Square))
        for j in range(self.width):
            for k in range(self.width):
                for i in range(self.equation.n):
                    self.products[self.code[i], j, k] += (
                        self.equation.precision[i] * self.design[j, i] * self.design[k, i]
                    )

    cdef void sum_residuals(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef int j
        memset(&self.total[0, 0], 0, self.size * self.width * sizeof(double))
        for j in range(self.width):
            for i in range(self.equation.n):
                self.total[self.code[i], j] += (
                    self.equation.precision[i] * self.design[j, i] * self.equation.residual(i)
                )

    cdef inline double factorise(
        self, Py_ssize_t g, const Covariance* given, Square root, double* whitened
    ) noexcept nogil:
        """R for one group, and R^-1 U' times its residuals. Returns the determinant of R."""
        cdef Square half
        cdef int j, k, m, q = self.width
        cdef double value, determinant = 1
        for j in range(q):
            for k in range(q):
                half[j][k] = 0
                for m in range(k, q):
                    half[j][k] += self.products[g, j, m] * given.factor[m][k]
        for j in range(q):
            whitened[j] = 0
            for m in range(j, q):
                whitened[j] += given.factor[m][j] * self.total[g, m]
            for k in range(j + 1):
                value = j == k
                for m in range(j, q):
                    value += given.factor[m][j] * half[m][k]
                for m in range(k):
                    value -= root[j][m] * root[k][m]
                if k < j:
                    root[j][k] = value / root[k][k]
                    whitened[j] -= root[j][k] * whitened[k]
                else:
                    root[j][j] = sqrt(max(value, 1.0))
            whitened[j] /= root[j][j]
            determinant *= root[j][j]
        return determinant

    cdef void draw_leaves(self) noexcept nogil:
        """Taking Z S Z' times each column from it makes the errors independent."""
        cdef Py_ssize_t i, g, n = self.equation.n
        cdef int c, j, k, q = self.width
        cdef float* column
        cdef const float* z
        cdef const int* code = &self.code[0]
        cdef double* total = &self.total[0, 0]
        cdef float* single = &self.single[0, 0]
        self.block.build(&self.equation.precision[0])
        for j in range(q):
            for i in range(n):
                self.weighted[j, i] = self.block.root[i] * self.design[j, i]
        for g in range(self.size):
            self.find_share(g)
        for c in range(self.block.size + 1):
            column = self.block.column[c]
            memset(total, 0, self.size * q * sizeof(double))
            for j in range(q):
                z = &self.weighted[j, 0]
                for i in range(n):
                    total[code[i] * q + j] += z[i] * column[i]
            for g in range(self.size):
                for j in range(q):
                    single[g * q + j] = 0
                    for k in range(q):
                        single[g * q + j] += self.share[g, j, k] * total[g * q + k]
            for j in range(q):
                z = &self.weighted[j, 0]
                for i in range(n):
                    column[i] -= z[i] * single[code[i] * q + j]
        self.block.factorise(True)
        self.block.solve(NULL, True)
        self.block.apply(1)

    cdef void find_share(self, Py_ssize_t g) noexcept nogil:
        """S = L (R + I)^-T R^-1 L', as in a square-root Kalman filter (Andrews 1968)."""
        cdef Square root
        cdef double v[MOST]
        cdef int c, j, k, q = self.width
        self.factorise(g, &self.covariance, root, v)
        for c in range(q):
            for j in range(q):
                v[j] = self.covariance.factor[c][j]
                for k in range(j):
                    v[j] -= root[j][k] * v[k]
                v[j] /= root[j][j]
            self.finish(root, 1, v)
            for j in range(q):
                self.share[g, j, c] = v[j]

    cdef inline void finish(self, Square root, double ridge, double* v) noexcept nogil:
        """v = L (R + ridge I)^-T v."""
        cdef int j, k
        for j in range(self.width - 1, -1, -1):
            for k in range(j + 1, self.width):
                v[j] -= root[k][j] * v[k]
            v[j] /= root[j][j] + ridge
        for j in range(self.width - 1, -1, -1):
            v[j] *= self.covariance.factor[j][j]
            for k in range(j):
                v[j] += self.covariance.factor[j][k] * v[k]

    cdef double unfold(self, Covariance* given) noexcept nogil:
        """Fill in the factor, and return the log prior of the free values."""
        cdef int j, k
        cdef double rest, partial, total = 0
        memset(given.factor, 0, sizeof(Square))
        for j in range(self.width):
            rest = exp(given.free[j][j])
            total += given.free[j][j] - 2 * log1p((rest / self.prior_scale) ** 2 / 3)
            for k in range(j):
                partial = tanh(given.free[j][k])
                given.factor[j][k] = rest * partial
                rest *= sqrt(1 - partial * partial)
                total += 0.5 * (self.block_end[k] - k) * log1p(-partial * partial)
            given.factor[j][j] = rest
        return total

    cdef void score(self, Covariance* given) noexcept nogil:
        cdef Square root
        cdef double whitened[MOST]
        cdef Py_ssize_t g
        cdef int j
        cdef double total = self.unfold(given), product = 1
        for g in range(self.size):
            product *= self.factorise(g, given, root, whitened)
            for j in range(self.width):
                total += 0.5 * whitened[j] * whitened[j]
            if product > 1e100:
                total, product = total - log(product), 1
        given.log_posterior = total - log(product)

    cdef void move_covariance(self) noexcept nogil:
        cdef Covariance trial
        cdef int j, k
        self.score(&self.covariance)
        for j in range(self.width):
            for k in range(j + 1):
                for _ in range(2 if j < self.block_end[k] else 0):
                    trial = self.covariance
                    trial.free[j][k] += 2 * normal(self.rng) * pow(
                        self.size, -0.5 * sqrt(uniform(self.rng))
                    )
                    self.score(&trial)
                    if accept(self.rng, trial.log_posterior - self.covariance.log_posterior):
                        self.covariance = trial

    cdef void draw_effects(self) noexcept nogil:
        cdef Square root
        cdef Py_ssize_t g
        cdef int j
        for g in range(self.size):
            self.factorise(g, &self.covariance, root, &self.effect[g, 0])
            for j in range(self.width):
                self.effect[g, j] += normal(self.rng)
            self.finish(root, 0, &self.effect[g, 0])

    cdef int record(self) except -1 nogil:
        cdef Py_ssize_t g
        cdef int j
        for j in range(self.width):
            self.kept_factor.write(self.covariance.factor[j], self.width * sizeof(double))
            for g in range(self.size):
                self.single[g, j] = self.effect[g, j]
        return self.kept_effects.write(&self.single[0, 0], self.size * self.width * sizeof(float))
