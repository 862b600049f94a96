"""The algebra of a block of soft trees whose leaves are integrated out.

The block is a ridge regression with one intercept and one centred column for each split.
docs/soft-sampler.md derives it in these names.
"""

import numpy as np

cimport cython
from libc.math cimport log, sqrt
from libc.stdint cimport uint64_t

from tobitbart._core.distributions.random cimport normal


@cython.final
cdef class Collapsed:
    def __init__(self, Columns columns):
        self.columns, self.ridge = columns, Ridge()
        self.slot, self.share = np.zeros(1, np.intc), np.zeros(1)

    cdef int reserve(self, int columns) except -1 nogil:
        if columns > self.ridge.capacity:
            with gil:
                self.enlarge(columns + MAX_LEAVES)
        return 0

    cdef int enlarge(self, int capacity) except -1:
        more = capacity - self.ridge.capacity
        self.slot, self.share = np.pad(self.slot, (0, more)), np.pad(self.share, (0, more))
        self.amount, self.work = np.zeros((2, 2 * LEAD + capacity))
        return self.ridge.reserve(capacity)

    cdef void clear(self, double leaf_scale) noexcept nogil:
        self.leaf_scale, self.ridge.size, self.mean_variance, self.sound = leaf_scale, 0, 0, True

    cdef void join(self, const Tree* tree, const Slots* slots) noexcept nogil:
        """Append the tree's rows of the posterior precision."""
        cdef uint64_t right[MAX_LEAVES]
        cdef int j, k, at, first = self.ridge.size, leaves = tree.n_splits + 1
        cdef double share, with_intercept, prior = 1 / (self.leaf_scale * self.leaf_scale)
        cdef double least_pivot = prior / 2  # a contrast's prior variance is 2 leaf_scale^2
        cdef const double* of_intercept = &self.columns.gram[INTERCEPT, 0]
        cdef const double* of_column
        cdef const int* slot = &self.slot[0]
        cdef const double* shares = &self.share[0]
        cdef double* row = &self.work[0]
        leaves_on_right(tree, right)
        for j in range(tree.n_splits):
            at, share = first + j, <double>count_bits(right[j]) / leaves
            self.slot[at], self.share[at] = slots.slot[j], share
            of_column = &self.columns.gram[slot[at], 0]
            with_intercept = of_column[INTERCEPT] - share * of_intercept[INTERCEPT]
            row[INTERCEPT] = with_intercept
            row[TARGET] = of_column[TARGET] - share * of_intercept[TARGET]
            for k in range(at + 1):
                row[LEAD + k] = (
                    of_column[slot[k]] - share * of_intercept[slot[k]]
                    - shares[k] * with_intercept
                )
            for k in range(j + 1):
                row[LEAD + first + k] += prior * (
                    count_bits(right[j] & right[k]) - leaves * share * shares[first + k]
                )
            row[LEAD + at] += last_rescue(of_intercept[INTERCEPT], least_pivot)
            self.sound &= self.ridge.append(row, least_pivot / 2)
        self.mean_variance += 1.0 / leaves

    cdef void remove_first(self, const Tree* tree) noexcept nogil:
        cdef int k
        for _ in range(tree.n_splits):
            self.ridge.drop_first()
        for k in range(self.ridge.size):
            self.slot[k] = self.slot[k + tree.n_splits]
            self.share[k] = self.share[k + tree.n_splits]
        self.mean_variance -= 1.0 / (tree.n_splits + 1)

    cdef void remove_last(self, const Tree* tree) noexcept nogil:
        self.ridge.size -= tree.n_splits
        self.mean_variance -= 1.0 / (tree.n_splits + 1)

    cdef double log_likelihood(self, const Tree* last) noexcept nogil:
        """Up to terms in the trees that joined before ``last``."""
        cdef double whitened_target, pivot = self.intercept_pivot(&whitened_target)
        cdef double explained = whitened_target * whitened_target
        cdef double shrinkage = (self.leaf_scale * pivot) ** 2 * self.mean_variance
        cdef int k
        shrinkage *= last.n_splits + 1
        for k in range(self.ridge.size - last.n_splits, self.ridge.size):
            explained += self.ridge.factor[k, TARGET] ** 2
            shrinkage *= (self.leaf_scale * self.ridge.factor[k, LEAD + k]) ** 2
            if shrinkage > 1e100:  # a product saves logarithms, until it would overflow
                explained, shrinkage = explained - log(shrinkage), 1
        return 0.5 * (explained - log(shrinkage))

    cdef double intercept_pivot(self, double* whitened_target) noexcept nogil:
        """The factor's last row, which is the intercept's and is never stored."""
        cdef double square = self.columns.gram[INTERCEPT, INTERCEPT]
        cdef double with_target = self.columns.gram[INTERCEPT, TARGET]
        cdef double prior = 1 / (self.leaf_scale * self.leaf_scale * self.mean_variance)
        cdef int k
        prior += last_rescue(square, prior)
        for k in range(self.ridge.size):
            square -= self.ridge.factor[k, INTERCEPT] ** 2
            with_target -= self.ridge.factor[k, INTERCEPT] * self.ridge.factor[k, TARGET]
        self.sound &= square > -prior / 2
        cdef double pivot = sqrt(max(square, 0.0) + prior)
        whitened_target[0] = with_target / pivot
        return pivot

    cdef void draw(self, bitgen_t* rng, double* shock, double* coefficient) noexcept nogil:
        """The contrasts and then the intercept. ``shock`` is their whitened deviation."""
        cdef int k, size = self.ridge.size
        self.intercept_pivot(&coefficient[size])
        for k in range(size):
            coefficient[k] = self.ridge.factor[k, TARGET]
        for k in range(size + 1):
            shock[k] = normal(rng)
            coefficient[k] += shock[k]
        self.unwhiten(coefficient)

    cdef void whiten(self, float* vector, Py_ssize_t n, double* out) noexcept nogil:
        """How the whitened mean moves if ``vector`` is added to the target's first ``n`` rows."""
        cdef int k, size = self.ridge.size
        cdef double* products = &self.work[0]
        cdef double unused
        self.slot[size] = INTERCEPT
        self.columns.project(&self.slot[0], size + 1, vector, n, products)
        for k in range(size):
            products[k] -= self.share[k] * products[size]
        self.ridge.solve(products, out)
        for k in range(size):
            products[size] -= self.ridge.factor[k, INTERCEPT] * out[k]
        out[size] = products[size] / self.intercept_pivot(&unused)

    cdef void unwhiten(self, double* values) noexcept nogil:
        cdef double unused
        self.ridge.back_substitute(values, self.intercept_pivot(&unused))

    cdef Blend blend(self, const double* coefficient, double sign) noexcept nogil:
        """``sign`` times the fit, in the stored columns, which are not centred."""
        cdef int k, size = self.ridge.size
        self.slot[size], self.amount[size] = INTERCEPT, sign * coefficient[size]
        for k in range(size):
            self.amount[k] = sign * coefficient[k]
            self.amount[size] -= self.share[k] * self.amount[k]
        return Blend(size + 1, &self.slot[0], &self.amount[0])


cdef inline void leaves_on_right(const Tree* tree, uint64_t* right) noexcept nogil:
    """For each split, the set of leaves on its right, as bits."""
    cdef uint64_t below[MAX_LEAVES]
    cdef int j
    for j in range(tree.n_splits + 1):
        below[j] = <uint64_t>1 << j
    for j in range(tree.n_splits - 1, -1, -1):
        right[j] = below[j + 1]
        below[tree.split[j].parent] |= right[j]


cdef inline int count_bits(uint64_t bits) noexcept nogil:
    cdef int count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count
