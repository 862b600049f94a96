"""A treatment's own term: its centred value times a constant plus a small forest.

The constant is hardly shrunk, and the forest has its own leaf scale, so the data decide how much
the effect varies without the sparsity prior having a say in whether there is one.
"""

cimport cython
from libc.math cimport sqrt

from tobitbart._core.distributions.random cimport normal


@cython.final
cdef class Treatment:
    def __init__(self, model, scheme, Forest forest, contrast):
        self.forest, self.levels, self.contrast = forest, Levels(scheme, forest), contrast
        self.constant_precision = model.effect_sd ** -2

    cdef int update(self, Forest main) except -1 nogil:
        """Refit the term to what the main forest leaves, and store it as that forest's offset."""
        cdef double* target = self.forest.rows.target
        cdef double* precision = self.forest.rows.precision
        cdef double weight = self.constant_precision, total = 0
        cdef Py_ssize_t i
        for i in range(main.n):
            target[i] = (main.rows.target[i] - main.fit[i] + main.offset[i]) / self.contrast[i]
            precision[i] = main.rows.precision[i] * self.contrast[i] ** 2
            weight += precision[i]
            total += precision[i] * (target[i] - self.forest.fit[i])
        self.constant = total / weight + normal(main.rng) / sqrt(weight)
        for i in range(main.n):
            target[i] -= self.constant
        self.forest.update()
        self.levels.update()
        self.forest.update_leaf_scale()
        for i in range(main.n):
            main.offset[i] = self.contrast[i] * (self.constant + self.forest.fit[i])
        return 0
