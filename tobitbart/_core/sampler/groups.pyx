"""A term of the mean: a normal intercept for each group, whose sd is half Student t(3)."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, log, log1p, pow, sqrt
from libc.string cimport memset

from tobitbart._core.distributions.random cimport accept, normal, truncated_normal, uniform


@cython.final
cdef class Groups(Part):
    cdef Equation equation
    cdef LeafBlock main_block, effect_block
    cdef Groups outer
    cdef const int[::1] code, outer_code
    cdef Py_ssize_t size
    cdef long updates, joint_every
    cdef double sd, prior_scale
    cdef readonly double[::1] effect
    cdef double[::1] weight, total, below, above
    cdef float[::1] single
    cdef Buffer kept_effects, kept_sd

    def __init__(self, generator, equation, code, size, prior_scale, blocks, joint_every):
        """``blocks`` holds the leaves of the main term, and of a treatment's if there is one."""
        Part.__init__(self, generator)
        self.equation, self.code, self.size = equation, code, size
        self.main_block, self.effect_block = (*blocks, None)[:2]
        self.joint_every, self.prior_scale, self.sd = joint_every, prior_scale, prior_scale / 2
        self.effect, self.weight, self.total, self.below, self.above = np.zeros((5, size))
        self.single = np.zeros(size, np.float32)
        self.kept_effects, self.kept_sd = self.keep("effects", np.float32), self.keep("sd", float)

    def nest_in(self, Groups outer, outer_code):
        self.outer, self.outer_code = outer, outer_code

    def resume(self, effects, sd):
        np.asarray(self.effect)[:], self.sd = effects, sd
        self.add_to_mean(1)

    cdef int update(self) except -1 nogil:
        """The leaves and the sd move with the intercepts integrated out, which then follow."""
        cdef Py_ssize_t i, g
        cdef double precision
        self.add_to_mean(-1)
        memset(&self.weight[0], 0, self.size * sizeof(double))
        for i in range(self.equation.n):
            self.weight[self.code[i]] += self.equation.precision[i]
        if self.updates % self.joint_every == 0:
            self.draw_leaves(self.main_block)
            if self.effect_block is not None:
                self.draw_leaves(self.effect_block)
        self.updates += 1
        memset(&self.total[0], 0, self.size * sizeof(double))
        for i in range(self.equation.n):
            self.total[self.code[i]] += self.equation.precision[i] * self.equation.residual(i)
        self.move_sd()
        for g in range(self.size):
            precision = self.weight[g] + self.sd ** -2
            self.effect[g] = self.total[g] / precision + normal(self.rng) / sqrt(precision)
        self.move_with_latents()
        if self.outer is not None:
            self.trade_with_outer()
        self.add_to_mean(1)
        return 0

    cdef void add_to_mean(self, double sign) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.equation.n):
            self.equation.mean[i] += sign * self.effect[self.code[i]]

    cdef void draw_leaves(self, LeafBlock block) noexcept nogil:
        """Taking a share of its group's mean from every column makes the errors independent."""
        cdef Py_ssize_t i, g, n = self.equation.n
        cdef int k
        cdef float* column
        cdef const int* code = &self.code[0]
        cdef double* share = &self.below[0]
        cdef double* total = &self.total[0]
        block.build(&self.equation.precision[0])
        cdef const float* root = &block.root[0]
        for g in range(self.size):
            share[g] = sqrt(1 + self.sd ** 2 * self.weight[g])
            share[g] = self.sd ** 2 / (share[g] * (1 + share[g]))
        for k in range(block.size + 1):
            column = block.column[k]
            memset(total, 0, self.size * sizeof(double))
            for i in range(n):
                total[code[i]] += root[i] * column[i]
            for g in range(self.size):
                self.single[g] = total[g] * share[g]
            for i in range(n):
                column[i] -= root[i] * self.single[code[i]]
        block.factorise(True)
        block.solve(NULL, True)
        block.apply(1)

    cdef double log_posterior(self, double sd) noexcept nogil:
        """Of log(sd), with the intercepts integrated out."""
        cdef Py_ssize_t g
        cdef double gain, value = 0, product = 1
        for g in range(self.size):
            gain = 1 + sd * sd * self.weight[g]
            value, product = value + (sd * self.total[g]) ** 2 / gain, product * gain
            if product > 1e100:
                value, product = value - log(product), 1
        return 0.5 * (value - log(product)) + log(sd) - 2 * log1p((sd / self.prior_scale) ** 2 / 3)

    cdef void move_sd(self) noexcept nogil:
        cdef double sd, proposed, current = self.log_posterior(self.sd)
        for _ in range(6):
            sd = self.sd * exp(1.5 * normal(self.rng) * pow(self.size, -0.5 * uniform(self.rng)))
            proposed = self.log_posterior(sd)
            if accept(self.rng, proposed - current):
                self.sd, current = sd, proposed

    cdef void move_with_latents(self) noexcept nogil:
        """A group with no measured row shifts as one, as far as its bounds and the prior allow."""
        cdef Py_ssize_t i, g
        cdef double old
        for g in range(self.size):
            self.below[g], self.above[g] = -INFINITY, INFINITY
        for i in range(self.equation.n):
            g = self.code[i]
            self.below[g] = max(self.below[g], self.equation.lo[i] - self.equation.latent[i])
            self.above[g] = min(self.above[g], self.equation.hi[i] - self.equation.latent[i])
        for g in range(self.size):
            old = self.effect[g]
            if self.below[g] < self.above[g]:
                self.effect[g] = self.sd * truncated_normal(
                    self.rng, (old + self.below[g]) / self.sd, (old + self.above[g]) / self.sd
                )
            self.total[g] = self.effect[g] - old
        for i in range(self.equation.n):
            self.equation.move_latent(i, self.equation.latent[i] + self.total[self.code[i]])

    cdef void trade_with_outer(self) noexcept nogil:
        """Move a constant from nested groups to the one around them. Only the priors can tell."""
        cdef Py_ssize_t g
        cdef double* precision = &self.outer.below[0]
        cdef double* shift = &self.outer.above[0]
        self.outer.add_to_mean(-1)
        for g in range(self.outer.size):
            precision[g] = self.outer.sd ** -2
            shift[g] = -self.outer.effect[g] * precision[g]
        for g in range(self.size):
            precision[self.outer_code[g]] += self.sd ** -2
            shift[self.outer_code[g]] += self.effect[g] * self.sd ** -2
        for g in range(self.outer.size):
            shift[g] = shift[g] / precision[g] + normal(self.rng) / sqrt(precision[g])
            self.outer.effect[g] += shift[g]
        for g in range(self.size):
            self.effect[g] -= shift[self.outer_code[g]]
        self.outer.add_to_mean(1)

    cdef int record(self) except -1 nogil:
        cdef Py_ssize_t g
        for g in range(self.size):
            self.single[g] = self.effect[g]
        self.kept_sd.write_number(self.sd)
        return self.kept_effects.write(&self.single[0], self.size * sizeof(float))
