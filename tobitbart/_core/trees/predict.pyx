"""Evaluates stored forests on new rows."""

import numpy as np

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memset

from tobitbart._core.trees.router cimport Router
from tobitbart._core.trees.tree cimport MAX_LEAVES, Tree, subset_of, words_for

from tobitbart._core.trees.router import Predictors
from tobitbart._core.rows.kernels import aligned_zeros

LEAF_LIMIT = MAX_LEAVES


def evaluate(forests, x, n_levels):
    """f as (draw, row). ``forests`` has passed its own ``check``."""
    cdef const uint8_t[:, ::1] n_splits = forests.n_splits
    cdef double[:, ::1] out = np.empty((len(n_splits), x.shape[1]))
    if out.shape[1] == 0:
        return np.asarray(out)
    predictors = Predictors(x, n_levels, forests.soft)
    cdef Router router = Router(predictors)
    cdef const float[:, ::1] bandwidth = forests.bandwidth
    cdef const uint8_t[::1] parent = forests.parent, missing_right = forests.missing_right
    cdef const int[::1] variable = forests.variable
    cdef const float[::1] cut = forests.cut, leaves = forests.leaves
    cdef const uint32_t[::1] subsets = forests.subsets
    cdef double constant, center = forests.center, scale = forests.scale
    cdef float[::1] total = aligned_zeros(router.n_padded, np.float32)
    cdef Py_ssize_t d, t, i, at_split = 0, at_leaf = 0, at_word = 0
    cdef int j, words
    cdef Tree tree
    memset(&tree, 0, sizeof(Tree))
    tree.words = words_for(n_levels.max())
    cdef uint32_t[::1] room = np.zeros(MAX_LEAVES * tree.words + 1, np.uint32)
    tree.subsets = &room[0]

    with nogil:
        for d in range(n_splits.shape[0]):
            memset(&total[0], 0, router.n_padded * sizeof(float))
            constant = 0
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
                    router.add_contrasts(&tree, 1, &total[0])
                    constant += tree.leaf[0]
                else:
                    router.add_tree(&tree, 1, &total[0])
            for i in range(router.n):
                out[d, i] = center + scale * (constant + total[i])
    return np.asarray(out)
