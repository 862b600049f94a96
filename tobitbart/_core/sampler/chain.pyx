"""One chain. A model is a list of parts, and a sweep updates each in turn."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint8_t


@cython.final
cdef class Chain:
    """Another thread may read ``done[0]``, the iterations so far, and set ``stop[0]``."""

    cdef readonly dict parts
    cdef object generator
    cdef size_t[::1] addresses
    cdef const uint8_t[::1] stop
    cdef int64_t[::1] done
    cdef int64_t sweeps
    cdef public int sweeps_per_iteration

    def __init__(self, dict parts, int sweeps, generator, stop, done):
        cdef Part part
        self.parts, self.sweeps_per_iteration = parts, sweeps
        self.generator, self.stop, self.done = generator, stop, done
        self.addresses = np.array([<size_t><void*>part for part in parts.values()], np.uintp)

    def begin(self, int stage):
        """Stage 0 fits the mean alone, or the error model could absorb a predictor's effect.
        Stage 1 frees the errors' shape and scale. Stage 2 is the whole model.
        """
        for part in self.parts.values():
            part.stage = stage

    def advance(self, int64_t iterations):
        with nogil:
            self.iterate(iterations)

    def sample(self, int64_t draws, int64_t thin=1):
        self.keep(draws, thin)
        return self.take()

    def keep(self, int64_t draws, int64_t thin=1):
        """Record every ``thin``-th iteration."""
        cdef Py_ssize_t k
        with nogil:
            while draws > 0 and not self.stop[0]:
                self.iterate(thin)
                for k in range(self.addresses.shape[0]):
                    (<Part><void*>self.addresses[k]).record()
                draws -= 1

    def take(self):
        """What has been recorded, as flat arrays under "part/name"."""
        return {
            f"{prefix}/{name}": values
            for prefix, part in self.parts.items()
            for name, values in part.take().items()
        }

    cdef int iterate(self, int64_t iterations) except -1 nogil:
        while iterations > 0 and not self.stop[0]:
            for _ in range(self.sweeps_per_iteration):
                self.sweep()
            self.done[0] += 1
            iterations -= 1
        return 0

    cdef int sweep(self) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.addresses.shape[0]):
            if not self.stop[0] and self.sweeps % (<Part><void*>self.addresses[k]).every == 0:
                (<Part><void*>self.addresses[k]).update()
        self.sweeps += 1
        return 0
