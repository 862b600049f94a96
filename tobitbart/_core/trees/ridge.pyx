"""The Cholesky factor of a ridge regression whose columns leave at the front and join at the back.

With posterior precision A = U'U, row k of ``factor`` holds row k of U from position LEAD on.
Ahead of that it holds U^-T applied to the columns' products with the intercept and the target.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy

from tobitbart._core.rows.kernels cimport GROUP, active_kernels

from tobitbart._core.rows.kernels import aligned_zeros


@cython.final
cdef class Ridge:
    def __init__(self):
        self.kernels = active_kernels()
        self.factor, self.inverse = np.zeros((0, 0)), np.zeros(0)

    cdef int reserve(self, int capacity) except -1:
        rows, columns = np.shape(self.factor)
        width = LEAD + (capacity + GROUP - 1) // GROUP * GROUP
        factor = aligned_zeros((capacity, width), float)
        factor[:rows, :columns] = self.factor
        self.factor, self.inverse = factor, np.pad(self.inverse, (0, capacity - rows))
        self.rest, self.solved = aligned_zeros((2, width), float)
        self.capacity = capacity
        return 0

    cdef void solve(self, const double* products, double* out) noexcept nogil:
        """out = U^-T products. Those are read in whole groups."""
        memcpy(&self.rest[0], products, (self.size + GROUP - 1) // GROUP * GROUP * sizeof(double))
        self.kernels.solve(
            &self.factor[0, LEAD], self.factor.shape[1], &self.inverse[0], &self.rest[0], out,
            self.size,
        )

    cdef bint append(self, const double* products, double floor) noexcept nogil:
        """Add a column, given its row of A. False if rounding left a pivot under ``floor``."""
        cdef int k, new = self.size
        cdef double* solved = &self.solved[0]
        cdef double* row
        cdef double pivot = products[LEAD + new]
        cdef double intercept = products[INTERCEPT], target = products[TARGET]
        self.solve(products + LEAD, solved)
        for k in range(new):
            row = &self.factor[k, 0]
            row[LEAD + new] = solved[k]
            pivot -= solved[k] * solved[k]
            intercept -= solved[k] * row[INTERCEPT]
            target -= solved[k] * row[TARGET]
        row = &self.factor[new, 0]
        row[LEAD + new] = sqrt(pivot if pivot > floor else floor)
        self.inverse[new] = 1 / row[LEAD + new]
        row[INTERCEPT], row[TARGET] = intercept * self.inverse[new], target * self.inverse[new]
        self.size += 1
        return pivot > floor

    cdef void drop_first(self) noexcept nogil:
        memcpy(&self.rest[0], &self.factor[0, 0], self.factor.shape[1] * sizeof(double))
        self.kernels.drop_first(
            &self.factor[0, LEAD], self.factor.shape[1], &self.inverse[0], &self.rest[LEAD],
            self.size,
        )
        self.size -= 1

    cdef void back_substitute(self, double* values, double pivot) noexcept nogil:
        """values = U^-1 values, for U with a last column for the intercept, ending in ``pivot``."""
        cdef int j, k
        cdef double value
        values[self.size] /= pivot
        for k in range(self.size - 1, -1, -1):
            value = values[k] - self.factor[k, INTERCEPT] * values[self.size]
            for j in range(k + 1, self.size):
                value -= self.factor[k, LEAD + j] * values[j]
            values[k] = value * self.inverse[k]
