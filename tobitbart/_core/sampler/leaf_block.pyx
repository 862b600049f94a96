"""The leaves of some trees as a ridge regression, so that another part can move with them.

A transform, group effects, linear terms and a selection correction each trade off against the
forest, and would crawl if updated given its leaves. The regression is in changes from the present
leaves, constant and coefficients. It is damped: an auxiliary normal draw around each adds a little
precision. That keeps single-precision products definite, and leaves the posterior alone.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy

from tobitbart._core.distributions.random cimport choose, normal
from tobitbart._core.rows.kernels cimport GROUP

from tobitbart._core.rows.kernels import aligned_zeros

cdef int MOST_LEAVES = 96
cdef double DAMPING = 1e-4  # as a share of a column's product with itself


@cython.final
cdef class LeafBlock:
    def __init__(self, ForestTerm term, int n_extra):
        cdef int width = MOST_LEAVES + term.columns.shape[0] + n_extra + 2
        self.term, self.n_extra = term, n_extra
        self.storage = aligned_zeros((width, term.forest.n_padded + 16), np.float32)
        self.addresses = np.array([row.ctypes.data for row in self.storage], np.uintp)
        self.column = <float**>&self.addresses[0]
        self.leaf_addresses = np.zeros(MOST_LEAVES, np.uintp)
        self.root = aligned_zeros(term.forest.n_padded, np.float32)
        self.label = aligned_zeros(term.forest.n_padded, np.uint8)
        self.order = np.arange(term.forest.n_trees, dtype=np.intc)
        width += GROUP - width % GROUP
        self.gram, self.upper = aligned_zeros((2, width, width), float)
        self.value, self.prior, self.step, self.inverse = aligned_zeros((4, width), float)

    cdef void build(self, const double* precision) noexcept nogil:
        """Choose trees at random, and fill in their columns and the residual's."""
        cdef Py_ssize_t i, n = self.term.forest.n, n_padded = self.term.forest.n_padded
        cdef int t, j, other, n_trees = self.term.forest.n_trees
        cdef Tree* tree
        cdef float** leaves
        cdef float* whole = self.column[self.addresses.shape[0] - 1]
        cdef float* to
        for i in range(n):
            self.root[i] = sqrt(precision[i])
            whole[i] = self.root[i] * self.term.factor[i]
        self.size = 0
        for t in range(n_trees):
            other = t + choose(self.term.rng, n_trees - t)
            self.order[t], self.order[other] = self.order[other], self.order[t]
            tree = &self.term.forest.trees[self.order[t]]
            if self.size + tree.n_splits + 1 > MOST_LEAVES:
                break
            leaves = self.column + self.size
            if self.term.forest.router.soft:
                memcpy(leaves[0], whole, n_padded * sizeof(float))
                self.term.forest.router.share_out(tree, leaves, 0, n_padded)
            else:
                self.term.forest.router.find_leaves(tree, &self.label[0])
                for j in range(tree.n_splits + 1):
                    select(leaves[j], whole, &self.label[0], j, n)
            for j in range(tree.n_splits + 1):
                self.leaf_addresses[self.size] = <size_t>&tree.leaf[j]
                self.value[self.size] = tree.leaf[j]
                self.prior[self.size] = self.term.forest.leaf_scale ** -2
                self.size += 1
        self.n_leaves = self.size
        if self.term.constant_precision:
            memcpy(self.column[self.size], whole, n_padded * sizeof(float))
            self.value[self.size] = self.term.constant
            self.prior[self.size] = self.term.constant_precision
            self.size += 1
        for j in range(self.term.columns.shape[0]):
            multiply(self.column[self.size], &self.root[0], &self.term.columns[j, 0], n)
            self.value[self.size] = self.term.coefficient[j]
            self.prior[self.size] = self.term.coefficient_precision[j]
            self.size += 1
        to = self.extra(self.n_extra)
        for i in range(n):
            to[i] = self.root[i] * self.term.equation.residual(i)

    cdef void factorise(self, bint for_draw) noexcept nogil:
        """Eliminate the leaves from the lower triangle of the columns' products."""
        cdef int j, k, last = self.size + self.n_extra
        cdef double damping
        for j in range(0, last + 1, 6):
            k = min(6, last + 1 - j)
            self.term.forest.kernels.dots(
                self.column, j + k, self.column + j, k, &self.gram[j, 0], self.gram.shape[1],
                self.term.forest.n_padded,
            )
        for j in range(self.size):
            damping = DAMPING * self.gram[j, j]
            self.gram[j, j] += self.prior[j] + damping
            if for_draw:
                self.gram[last, j] += sqrt(damping) * normal(self.term.rng)
                self.gram[last, j] -= self.prior[j] * self.value[j]
        self.eliminate()

    cdef void eliminate(self) noexcept nogil:
        """Cholesky by rows, as far as the leaves go. The kernel reads its mirror, ``upper``."""
        cdef int i, j, solved
        cdef double* row
        for i in range(self.size + self.n_extra + 1):
            row, solved = &self.gram[i, 0], min(i, self.size)
            memcpy(&self.step[0], row, (solved + GROUP - 1) // GROUP * GROUP * sizeof(double))
            self.term.forest.kernels.solve(
                &self.upper[0, 0], self.upper.shape[1], &self.inverse[0], &self.step[0], row, solved
            )
            for j in range(solved, i + 1):
                row[j] -= inner(row, &self.gram[j, 0], solved)
            if i < self.size:
                row[i] = sqrt(max(row[i], self.prior[i]))
                self.inverse[i] = 1 / row[i]
                for j in range(i):
                    self.upper[j, i] = row[j]

    cdef void solve(self, const double* extra, bint with_draw) noexcept nogil:
        """The change in the leaves that best fits a sum of the extra columns, into ``step``.

        ``with_draw`` makes it a posterior draw, given that sum plus the residual.
        """
        cdef int j, k
        for j in range(self.size):
            self.step[j] = 0
            for k in range(self.n_extra):
                self.step[j] += extra[k] * self.gram[self.size + k, j]
            if with_draw:
                self.step[j] += self.gram[self.size + self.n_extra, j] + normal(self.term.rng)
        for j in range(self.size - 1, -1, -1):
            self.step[j] /= self.gram[j, j]
            for k in range(j):
                self.step[k] -= self.gram[j, k] * self.step[j]

    cdef void apply(self, double amount) noexcept nogil:
        cdef int j, first = self.size - self.term.columns.shape[0]
        for j in range(self.n_leaves):
            (<float*>self.leaf_addresses[j])[0] += amount * self.step[j]
        for j in range(first, self.size):
            self.term.move_coefficient(j - first, amount * self.step[j])
        if self.term.constant_precision:
            self.term.constant += amount * self.step[self.n_leaves]
        self.term.forest.rebuild_fit()
        self.term.refresh()


cdef inline void multiply(float* to, const float* a, const float* b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        to[i] = a[i] * b[i]


cdef inline void select(
    float* to, const float* whole, const unsigned char* label, int leaf, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        to[i] = whole[i] * <float>(label[i] == leaf)


cdef inline double inner(const double* a, const double* b, int n) noexcept nogil:
    """Two running sums, so that each addition need not wait for the last."""
    cdef int k
    cdef double even = a[n - 1] * b[n - 1] if n % 2 else 0, odd = 0
    for k in range(0, n - 1, 2):
        even += a[k] * b[k]
        odd += a[k + 1] * b[k + 1]
    return even + odd
