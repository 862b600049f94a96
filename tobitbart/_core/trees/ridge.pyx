"""The Cholesky factor of a ridge regression whose columns leave at the front and join at the back.

With posterior precision A = U'U, row k of ``factor`` holds row k of U from position FIRST on.
Ahead of that it holds U^-T applied to the columns' products with the intercept and the target.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy

from tobitbart._core.trees.columns cimport FIRST, INTERCEPT, TARGET


@cython.final
cdef class Ridge:
    def __init__(self):
        self.factor, self.inverse = np.zeros((0, 0)), np.zeros(0)

    cdef int reserve(self, int capacity) except -1:
        rows, columns = np.shape(self.factor)
        width = FIRST + capacity
        self.factor = np.pad(self.factor, ((0, capacity - rows), (0, width - columns)))
        self.inverse = np.pad(self.inverse, (0, capacity - rows))
        self.work = np.zeros(width)
        self.capacity = capacity
        return 0

    cdef void solve(self, const double* products, double* out) noexcept nogil:
        """out = U^-T products."""
        cdef Py_ssize_t j, k = 0, size = self.size, stride = self.factor.shape[1]
        cdef const double* inverse = &self.inverse[0]
        cdef const double* row
        cdef double a, b, c, d
        memcpy(out, products, size * sizeof(double))
        while k + 4 <= size:  # four unknowns for each pass over the rest
            row = &self.factor[k, FIRST]
            a = out[k] * inverse[k]
            b = (out[k + 1] - a * row[k + 1]) * inverse[k + 1]
            c = (out[k + 2] - a * row[k + 2] - b * row[stride + k + 2]) * inverse[k + 2]
            d = inverse[k + 3] * (
                out[k + 3] - a * row[k + 3] - b * row[stride + k + 3] - c * row[2 * stride + k + 3]
            )
            out[k], out[k + 1], out[k + 2], out[k + 3] = a, b, c, d
            k += 4
            for j in range(k, size):
                out[j] -= (
                    (a * row[j] + b * row[stride + j])
                    + (c * row[2 * stride + j] + d * row[3 * stride + j])
                )
        for k in range(k, size):
            out[k] *= inverse[k]
            for j in range(k + 1, size):
                out[j] -= out[k] * self.factor[k, FIRST + j]

    cdef bint append(self, const double* products, double floor) noexcept nogil:
        """Add a column, given its row of A. False if rounding left a pivot under ``floor``."""
        cdef int k, new = self.size
        cdef double* solved = &self.work[0]
        cdef double* row
        cdef double pivot = products[FIRST + new]
        cdef double intercept = products[INTERCEPT], target = products[TARGET]
        self.solve(products + FIRST, solved)
        for k in range(new):
            row = &self.factor[k, 0]
            row[FIRST + new] = solved[k]
            pivot -= solved[k] * solved[k]
            intercept -= solved[k] * row[INTERCEPT]
            target -= solved[k] * row[TARGET]
        row = &self.factor[new, 0]
        row[FIRST + new] = sqrt(pivot if pivot > floor else floor)
        self.inverse[new] = 1 / row[FIRST + new]
        row[INTERCEPT], row[TARGET] = intercept * self.inverse[new], target * self.inverse[new]
        self.size += 1
        return pivot > floor

    cdef void drop_first(self) noexcept nogil:
        """Rotate the first row into the others, moving each up and to the left."""
        cdef double* extra = &self.work[0]
        cdef double* old
        cdef double* new
        cdef double c, s, length, a, b
        cdef int j, k, end = FIRST + self.size
        for j in range(end):
            extra[j] = self.factor[0, j]
        for k in range(1, self.size):
            old, new = &self.factor[k, 0], &self.factor[k - 1, 0]
            a, b = old[FIRST + k], extra[FIRST + k]
            length = sqrt(a * a + b * b)
            self.inverse[k - 1] = 1 / length
            c, s = a * self.inverse[k - 1], b * self.inverse[k - 1]
            new[FIRST + k - 1] = length
            for j in range(FIRST):
                a, b = old[j], extra[j]
                new[j], extra[j] = c * a + s * b, c * b - s * a
            for j in range(FIRST + k + 1, end):
                a, b = old[j], extra[j]
                new[j - 1], extra[j] = c * a + s * b, c * b - s * a
        self.size -= 1

    cdef void back_substitute(self, double* values, double pivot) noexcept nogil:
        """values = U^-1 values, for U with a last column for the intercept, ending in ``pivot``."""
        cdef int j, k
        cdef double value
        values[self.size] /= pivot
        for k in range(self.size - 1, -1, -1):
            value = values[k] - self.factor[k, INTERCEPT] * values[self.size]
            for j in range(k + 1, self.size):
                value -= self.factor[k, FIRST + j] * values[j]
            values[k] = value * self.inverse[k]
