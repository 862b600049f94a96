"""Evaluates stored forests on new rows."""

import numpy as np

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memset

from tobitbart._core.rows.kernels import aligned_zeros

cdef enum:
    BATCH = 16  # draws written out together, which fill two cache lines of each row

LEAF_LIMIT = MAX_LEAVES


def evaluate(forests, x, n_levels):
    """f as (draw, row), laid out by row. ``forests`` has passed its own ``check``."""
    cdef const uint8_t[:, ::1] n_splits = forests.n_splits
    cdef double[:, ::1] out = np.empty((x.shape[1], len(n_splits)))
    if len(out) == 0:
        return np.asarray(out).T
    predictors = Predictors(x, n_levels, forests.soft)
    cdef Router router = Router(predictors)
    cdef const float[:, ::1] bandwidth = forests.bandwidth
    cdef const uint8_t[::1] parent = forests.parent, missing_right = forests.missing_right
    cdef const int[::1] variable = forests.variable
    cdef const float[::1] cut = forests.cut, leaves = forests.leaves
    cdef const uint32_t[::1] subsets = forests.subsets
    cdef double center = forests.center, scale = forests.scale
    cdef double constant[BATCH]
    cdef float[:, ::1] totals = aligned_zeros((BATCH, router.n_padded + 16), np.float32)
    cdef float* total
    cdef Py_ssize_t d, t, i, k, last, at_split = 0, at_leaf = 0, at_word = 0
    cdef int j, words
    cdef Tree tree
    memset(&tree, 0, sizeof(Tree))
    tree.words = words_for(n_levels.max())
    cdef uint32_t[::1] room = np.zeros(MAX_LEAVES * tree.words + 1, np.uint32)
    tree.subsets = &room[0]

    with nogil:
        for d in range(n_splits.shape[0]):
            last = d % BATCH
            total, constant[last] = &totals[last, 0], 0
            memset(total, 0, router.n_padded * sizeof(float))
            for t in range(n_splits.shape[1]):
                tree.n_splits = n_splits[d, t]
                if router.soft:
                    tree.bandwidth = bandwidth[d, t]
                for j in range(tree.n_splits):
                    tree.split[j].variable = variable[at_split]
                    tree.split[j].cut = cut[at_split]
                    tree.split[j].parent = parent[at_split]
                    tree.split[j].missing_right = missing_right[at_split]
                    words = words_for(router.n_levels[variable[at_split]])
                    if words:
                        memcpy(subset_of(&tree, j), &subsets[at_word], words * sizeof(uint32_t))
                    at_split, at_word = at_split + 1, at_word + words
                memcpy(tree.leaf, &leaves[at_leaf], (tree.n_splits + 1) * sizeof(float))
                at_leaf += tree.n_splits + 1
                if router.soft:
                    router.add_contrasts(&tree, 1, total)
                    constant[last] += tree.leaf[0]
                else:
                    router.add_tree(&tree, 1, total)
            if last == BATCH - 1 or d == n_splits.shape[0] - 1:
                for i in range(router.n):
                    for k in range(last + 1):
                        out[i, d - last + k] = center + scale * (constant[k] + totals[k, i])
    return np.asarray(out).T
