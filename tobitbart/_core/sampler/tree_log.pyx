"""A forest's draws as compact arrays, and the way back from them."""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport uint8_t, uint32_t


@cython.final
cdef class TreeLog:
    def __init__(self, Part part, Forest forest):
        self.forest = forest
        self.n_splits = part.keep("n_splits", np.uint8)
        self.bandwidth = part.keep("bandwidth", np.float32)
        self.parent = part.keep("parent", np.uint8)
        self.variable = part.keep("variable", np.int32)
        self.cut = part.keep("cut", np.float32)
        self.missing_right = part.keep("missing_right", np.uint8)
        self.subsets = part.keep("subsets", np.uint32)
        self.leaves = part.keep("leaves", np.float32)
        self.leaf_scale = part.keep("leaf_scale", float)
        self.sparsity = part.keep("sparsity", float)

    cdef int write(self, double constant) except -1 nogil:
        """The constant is folded into the first tree's leaves."""
        cdef Tree* tree
        cdef Split* split
        cdef int t, j, words, n_trees = self.forest.n_trees
        cdef size_t at = 0, splits = 0
        for t in range(n_trees):
            splits += self.forest.trees[t].n_splits
        cdef uint8_t* n_splits = <uint8_t*>self.n_splits.claim(n_trees)
        cdef uint8_t* parent = <uint8_t*>self.parent.claim(splits)
        cdef uint8_t* missing_right = <uint8_t*>self.missing_right.claim(splits)
        cdef int* variable = <int*>self.variable.claim(splits * sizeof(int))
        cdef float* cut = <float*>self.cut.claim(splits * sizeof(float))
        cdef float* leaves = <float*>self.leaves.claim((splits + n_trees) * sizeof(float))
        for t in range(n_trees):
            tree = &self.forest.trees[t]
            n_splits[t] = tree.n_splits
            for j in range(tree.n_splits + 1):
                leaves[at + t + j] = tree.leaf[j] + (constant if t == 0 else 0)
            if self.forest.router.soft:
                self.bandwidth.write(&tree.bandwidth, sizeof(float))
            for j in range(tree.n_splits):
                split = &tree.split[j]
                parent[at], missing_right[at] = split.parent, split.missing_right
                variable[at], cut[at] = split.variable, split.cut
                at += 1
                words = words_for(self.forest.router.n_levels[split.variable])
                if words:
                    self.subsets.write(subset_of(tree, j), words * sizeof(uint32_t))
        self.leaf_scale.write_number(self.forest.leaf_scale)
        return self.sparsity.write_number(self.forest.moves.sparsity.concentration)

    cdef int read(self, forests, double sparsity) except -1:
        """Put one checked draw, numbered by this forest's variables, in place of bare roots."""
        cdef Tree* tree
        cdef Split* split
        cdef int t, j, w
        rules = zip(forests.parent, forests.variable, forests.cut, forests.missing_right)
        leaves, words = iter(forests.leaves), iter(forests.subsets)
        for t in range(self.forest.n_trees):
            tree = &self.forest.trees[t]
            tree.n_splits = forests.n_splits[0, t]
            if forests.soft:
                tree.bandwidth = forests.bandwidth[0, t]
            for j in range(tree.n_splits + 1):
                tree.leaf[j] = next(leaves)
            for j in range(tree.n_splits):
                split = &tree.split[j]
                split.parent, split.variable, split.cut, split.missing_right = next(rules)
                split.missing_right &= self.forest.moves.has_missing[split.variable]
                for w in range(words_for(self.forest.router.n_levels[split.variable])):
                    subset_of(tree, j)[w] = next(words)
            self.forest.moves.sparsity.tally_tree(tree, 1)
        cdef LeafTotals totals = self.forest.leaf_totals()
        if self.forest.learn_scale and totals.squares > 0:
            self.forest.leaf_scale = sqrt(totals.squares / totals.count)
        if sparsity > 0:
            self.forest.moves.sparsity.concentration = sparsity
        self.forest.rebuild_fit()
        return 0
