"""The prior on which variable a split uses.

The Dirichlet split probabilities are integrated out, which leaves a Polya urn. An unused
variable can then return at any time, without waiting for its probability to recover.
"""

import numpy as np

cimport cython
from libc.math cimport exp, lgamma, log

from tobitbart._core.distributions.random cimport accept, bit_generator, choose, normal, uniform


@cython.final
cdef class Sparsity:
    def __init__(self, model, scheme, p, generator):
        self.rng = bit_generator(generator)
        self.active = False
        self.pool = p
        self.count = np.zeros(p, np.intc)
        self.learn, self.concentration = model.learn_sparsity, model.sparsity
        self.prior_a, self.prior_b = model.sparsity_a, model.sparsity_b
        self.prior_scale = model.sparsity_scale
        self.exploration = scheme.exploration

    cdef void tally(self, int variable, int change) noexcept nogil:
        self.count[variable] += change
        self.total += change

    cdef void tally_tree(self, const Tree* tree, int change) noexcept nogil:
        cdef int j
        for j in range(tree.n_splits):
            self.tally(tree.split[j].variable, change)

    cdef int propose(self) noexcept nogil:
        """From the urn, or now and then uniformly, so that unused variables get tried."""
        cdef int variable
        cdef double ball
        if self.active and uniform(self.rng) >= self.exploration:
            ball = uniform(self.rng) * (self.total + self.concentration)
            for variable in range(self.pool if ball < self.total else 0):
                ball -= self.count[variable]
                if ball < 0:
                    return variable
        return choose(self.rng, self.pool)

    cdef double prior_over_proposal(self, int variable) noexcept nogil:
        """For one more split on ``variable``, given the splits tallied."""
        if not self.active:
            return 1
        cdef double a = self.concentration
        cdef double prior = (self.count[variable] + a / self.pool) / (self.total + a)
        return prior / ((1 - self.exploration) * prior + self.exploration / self.pool)

    cdef double log_density(self, double a) noexcept nogil:
        """Of log(a), given the counts."""
        cdef int variable
        cdef double each = a / self.pool, unused = lgamma(each)
        cdef double value = lgamma(a) - lgamma(a + self.total)
        for variable in range(self.pool):
            if self.count[variable]:
                value += lgamma(each + self.count[variable]) - unused
        return (
            value + self.prior_a * log(a)
            - (self.prior_a + self.prior_b) * log(a + self.prior_scale)
        )

    cdef void update(self) noexcept nogil:
        if not (self.active and self.learn):
            return
        cdef double a, proposed, current = self.log_density(self.concentration)
        for _ in range(3):
            a = self.concentration * exp(1.2 * normal(self.rng))
            if 1e-100 < a < 1e12:  # past these, lgamma differences lose their digits
                proposed = self.log_density(a)
                if accept(self.rng, proposed - current):
                    self.concentration, current = a, proposed
