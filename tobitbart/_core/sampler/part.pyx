"""What every part of a model does: update itself given the rest, and record its draws."""

import numpy as np

cimport cython
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

from tobitbart._core.distributions.random cimport bit_generator


cdef class Part:
    def __init__(self, generator):
        self.rng, self.every, self.stage, self.buffers = bit_generator(generator), 1, 0, {}

    def step(self):
        with nogil:
            self.update()

    def take(self):
        """Everything recorded since the last call, as flat arrays by name."""
        return {name: buffer.take() for name, buffer in self.buffers.items()}

    cdef Buffer keep(self, name, dtype):
        self.buffers[name] = Buffer(dtype)
        return self.buffers[name]

    cdef int update(self) except -1 nogil:
        return 0

    cdef int record(self) except -1 nogil:
        return 0


@cython.final
cdef class Buffer:
    """An array that grows without the GIL."""

    def __init__(self, dtype):
        self.dtype = dtype

    def __dealloc__(self):
        free(self.data)

    def take(self):
        array = np.frombuffer(self.data[:self.size] if self.size else b"", self.dtype)
        self.size = 0
        return array

    cdef int write(self, const void* data, size_t size) except -1 nogil:
        memcpy(self.claim(size), data, size)
        return 0

    cdef void* claim(self, size_t size) except NULL nogil:
        """The next ``size`` bytes, for the caller to fill before it claims more."""
        cdef void* larger
        cdef size_t start = self.size, end = start + size
        cdef size_t capacity = 2 * end + 1  # never zero, so that an empty claim is not NULL
        if end >= self.capacity:
            larger = realloc(self.data, capacity)
            if larger == NULL:
                with gil:
                    raise MemoryError("No memory left for the draws; use fewer draws or trees.")
            self.data, self.capacity = <char*>larger, capacity
        self.size = end
        return self.data + start
