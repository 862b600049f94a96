"""Linear terms of the mean, with normal priors. They are drawn together with the leaves."""

import numpy as np

cimport cython


@cython.final
cdef class Linear(Part):
    """It must be built before any other part that moves with the leaves of ``term``."""

    cdef ForestTerm term
    cdef LeafBlock block
    cdef Buffer kept

    def __init__(self, generator, ForestTerm term, columns, prior_sd):
        Part.__init__(self, generator)
        if columns.shape != (len(prior_sd), term.equation.n):
            raise ValueError("There must be one prior for each column, and one value for each row.")
        term.columns, term.coefficient_precision = columns, prior_sd ** -2.0
        term.coefficient = np.zeros(len(prior_sd))
        self.term, self.block, self.kept = term, LeafBlock(term, 0), self.keep("values", float)

    def resume(self, const double[:] coefficients):
        cdef int k
        for k in range(self.term.columns.shape[0]):
            self.term.move_coefficient(k, coefficients[k] - self.term.coefficient[k])

    cdef int update(self) except -1 nogil:
        self.block.build(&self.term.equation.precision[0])
        self.block.factorise(True)
        self.block.solve(NULL, True)
        self.block.apply(1)
        return 0

    cdef int record(self) except -1 nogil:
        cdef size_t size = self.term.columns.shape[0] * sizeof(double)
        return self.kept.write(&self.term.coefficient[0], size)
