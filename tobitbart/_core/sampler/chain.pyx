"""One chain. The four models are this sweep with a choice of forest and of errors."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from tobitbart._core.sampler.errors cimport Errors
from tobitbart._core.trees.forest cimport Forest
from tobitbart._core.trees.levels cimport Levels
from tobitbart._core.trees.moves cimport Moves
from tobitbart._core.sampler.record cimport Record
from tobitbart._core.trees.router cimport Router
from tobitbart._core.trees.sparsity cimport Sparsity
from tobitbart._core.sampler.treatment cimport Treatment

from tobitbart._core.sampler.dp import DirichletErrors
from tobitbart._core.trees.hard import HardForest
from tobitbart._core.trees.soft import SoftForest

cdef enum:
    REBUILD_EVERY = 32


@cython.final
cdef class Chain:
    """Another thread may read ``done[0]``, the iterations so far, and set ``stop[0]``."""

    cdef object generator
    cdef Forest forest
    cdef Errors errors
    cdef Sparsity sparsity
    cdef Levels levels
    cdef Treatment treatment
    cdef Record record
    cdef int64_t[::1] done
    cdef int64_t sweeps
    cdef int sweeps_per_iteration

    def __init__(self, predictors, lo, hi, model, scheme, generator, stop=None, done=None):
        self.generator = generator
        self.done = np.zeros(1, np.int64) if done is None else done
        self.sweeps_per_iteration = scheme.sweeps
        self.sparsity = Sparsity(model, scheme, len(predictors.n_levels), generator)
        moves = Moves(model, scheme, predictors, self.sparsity, generator)
        kind = SoftForest if predictors.soft else HardForest
        stop = np.zeros(1, np.uint8) if stop is None else stop
        shared = scheme, Router(predictors), moves, generator, stop
        self.forest = kind(model, *shared)
        if model.treatment >= 0:
            effect = kind(model.effect_forest(), *shared)
            contrast = predictors.contrast(model.treatment, model.has_score)
            self.treatment = Treatment(model, scheme, effect, contrast)
        self.errors = (DirichletErrors if model.dp else Errors)(
            model, scheme, self.forest, generator
        )
        self.levels, self.record = Levels(scheme, self.forest), Record()
        self.set_bounds(lo, hi)

    def set_bounds(self, lo, hi):
        self.errors.set_bounds(lo, hi)

    def start_sparsity(self):
        self.sparsity.active = True

    def advance(self, int64_t iterations):
        with nogil:
            self.iterate(iterations)

    def sample(self, int64_t draws, int64_t thin=1):
        """Keep every ``thin``-th iteration, and return the draws as flat arrays."""
        with nogil:
            while draws > 0 and not self.forest.stop[0]:
                self.iterate(thin)
                self.record.write_draw(self.forest, self.errors, self.treatment)
                draws -= 1
        return self.record.take()

    def rows(self):
        """The state row by row: f, and the component with its mean and sd."""
        component = np.array(self.errors.component)
        mean, sd = np.asarray(self.errors.mean), np.asarray(self.errors.sd)
        f = np.add(self.forest.fit, self.forest.offset)
        return f, component, mean[component], sd[component]

    cdef int iterate(self, int64_t iterations) except -1 nogil:
        while iterations > 0 and not self.forest.stop[0]:
            for _ in range(self.sweeps_per_iteration):
                self.sweep()
            self.done[0] += 1
            iterations -= 1
        return 0

    cdef int sweep(self) except -1 nogil:
        self.errors.update()
        self.forest.update()
        self.levels.update()
        self.forest.update_leaf_scale()
        if self.treatment is not None:
            self.treatment.update(self.forest)
        self.sparsity.update()
        self.sweeps += 1
        if self.sweeps % REBUILD_EVERY == 0:
            self.forest.rebuild_fit()
            if self.treatment is not None:
                self.treatment.forest.rebuild_fit()
        return 0
