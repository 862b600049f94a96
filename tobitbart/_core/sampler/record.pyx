"""Keeps draws as compact trees, in buffers that grow."""

import numpy as np

cimport cython
from libc.stdint cimport uint8_t, uint32_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

from tobitbart._core.distributions.random cimport uniform
from tobitbart._core.trees.tree cimport Split, Tree, subset_of, words_for

# In the order of Field.
DTYPES = {
    "n_splits": np.uint8,
    "bandwidth": np.float32,
    "parent": np.uint8,
    "variable": np.int32,
    "cut": np.float32,
    "missing_right": np.uint8,
    "subsets": np.uint32,
    "leaves": np.float32,
    "components": [(name, float) for name in ("count", "mean", "sd")],
    "scalars": [
        (name, float)
        for name in ("leaf_scale", "sparsity", "components", "concentration", "log_likelihood")
    ],
}


cdef int enlarge(Buffer* buffer, size_t capacity) except -1 nogil:
    cdef void* larger = realloc(buffer.data, capacity)
    if larger == NULL:
        with gil:
            raise MemoryError("No memory left for the draws; use fewer draws or trees.")
    buffer.data, buffer.capacity = <char*>larger, capacity
    return 0


cdef inline int write(Buffer* buffers, Field field, const void* data, size_t size) except -1 nogil:
    cdef Buffer* buffer = buffers + <int>field
    if buffer.size + size > buffer.capacity:
        enlarge(buffer, 2 * (buffer.size + size))
    memcpy(buffer.data + buffer.size, data, size)
    buffer.size += size
    return 0


@cython.final
cdef class Record:
    def __dealloc__(self):
        cdef int field
        for field in range(<int>N_FIELDS):
            free(self.buffers[field].data)

    def take(self):
        """Everything written since the last call, as flat arrays."""
        cdef Buffer* buffer
        arrays = {}
        for field, (name, dtype) in enumerate(DTYPES.items()):
            buffer = &self.buffers[<int>field]
            arrays[name] = np.frombuffer(buffer.data[:buffer.size] if buffer.size else b"", dtype)
            buffer.size = 0
        return arrays

    cdef int write_forest(self, Forest forest, double constant) except -1 nogil:
        """The constant is folded into the first tree's leaves."""
        cdef Buffer* out = self.buffers
        cdef Tree* tree
        cdef Split* split
        cdef int t, j, levels
        cdef uint8_t byte
        cdef float leaf
        for t in range(forest.n_trees):
            tree = &forest.trees[t]
            byte = tree.n_splits
            write(out, N_SPLITS, &byte, 1)
            for j in range(tree.n_splits + 1):
                leaf = tree.leaf[j] + (constant if t == 0 else 0)
                write(out, LEAVES, &leaf, sizeof(float))
            if forest.router.soft:
                write(out, BANDWIDTH, &tree.bandwidth, sizeof(float))
            for j in range(tree.n_splits):
                split = &tree.split[j]
                levels = forest.router.n_levels[split.variable]
                byte = split.missing_right
                if not forest.moves.has_missing[split.variable]:
                    # Training never met a missing value here. Sending one right as often as
                    # the training rows go right averages the prediction over this variable.
                    byte = uniform(forest.rng) >= (0.5 if levels else split.cut)
                write(out, MISSING_RIGHT, &byte, 1)
                write(out, PARENT, &split.parent, 1)
                write(out, VARIABLE, &split.variable, sizeof(int))
                write(out, CUT, &split.cut, sizeof(float))
                if levels:
                    write(out, SUBSETS, subset_of(tree, j), words_for(levels) * sizeof(uint32_t))
        return 0

    cdef int write_draw(self, Forest forest, Errors errors, Treatment treatment) except -1 nogil:
        cdef Buffer* out = self.buffers
        cdef double values[5]
        cdef int c
        self.write_forest(forest, 0)
        if treatment is not None:
            self.write_forest(treatment.forest, treatment.constant)
        for c in range(errors.n_components):
            values[0], values[1], values[2] = errors.count[c], errors.mean[c], errors.sd[c]
            write(out, COMPONENTS, values, 3 * sizeof(double))
        values[0], values[1] = forest.leaf_scale, forest.moves.sparsity.concentration
        values[2], values[3] = errors.n_components, errors.concentration
        values[4] = errors.log_likelihood()
        return write(out, SCALARS, values, 5 * sizeof(double))
