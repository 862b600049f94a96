"""Edits to one tree's structure. Leaf values are left to the forest, which redraws them."""

from libc.string cimport memcpy, memmove


cdef void copy_splits(Tree* to, const Tree* source) noexcept nogil:
    cdef int j
    to.n_splits, to.bandwidth = source.n_splits, source.bandwidth
    for j in range(source.n_splits):
        to.split[j] = source.split[j]
    if source.words:
        memcpy(to.subsets, source.subsets, source.n_splits * source.words * sizeof(uint32_t))


cdef inline void move_subsets(Tree* tree, int to, int start) noexcept nogil:
    cdef size_t size = (tree.n_splits - start) * tree.words * sizeof(uint32_t)
    if size:
        memmove(subset_of(tree, to), subset_of(tree, start), size)


cdef void insert_split(Tree* tree, int j, int parent) noexcept nogil:
    """Make room for a split whose right child is a leaf. The caller fills in its rule."""
    cdef int k
    move_subsets(tree, j + 1, j)
    for k in range(tree.n_splits, j, -1):
        tree.split[k] = tree.split[k - 1]
        tree.split[k].parent += tree.split[k].parent > j
    tree.split[j].parent = parent
    tree.n_splits += 1


cdef void remove_split(Tree* tree, int j) noexcept nogil:
    """Remove a split whose right child is a leaf. Its left child takes its place."""
    cdef int k
    move_subsets(tree, j, j + 1)
    tree.n_splits -= 1
    for k in range(j, tree.n_splits):
        tree.split[k] = tree.split[k + 1]
        tree.split[k].parent -= tree.split[k].parent > j


cdef void mirror(Tree* tree, int j) noexcept nogil:
    """Exchange the two subtrees of a split."""
    cdef int k, left = tree.split[j].parent, right = j + 1
    for k in range(j + 1, tree.n_splits):
        if tree.split[k].parent == left or tree.split[k].parent == right:
            tree.split[k].parent = left + right - tree.split[k].parent


cdef void swap_rules(Tree* tree, int j, int k) noexcept nogil:
    cdef int w
    cdef uint32_t* first = subset_of(tree, j)
    cdef uint32_t* second = subset_of(tree, k)
    tree.split[j], tree.split[k] = tree.split[k], tree.split[j]
    tree.split[j].parent, tree.split[k].parent = tree.split[k].parent, tree.split[j].parent
    for w in range(tree.words):
        first[w], second[w] = second[w], first[w]


cdef int split_above(const Tree* tree, int label, int before) noexcept nogil:
    """The last split ahead of position ``before`` that has ``label`` as a child, or -1."""
    cdef int k
    for k in range(before - 1, label - 1, -1):
        if tree.split[k].parent == label:
            return k
    return label - 1


cdef bint has_two_leaves(const Tree* tree, int j) noexcept nogil:
    cdef int k
    for k in range(j + 1, tree.n_splits):
        if tree.split[k].parent == tree.split[j].parent or tree.split[k].parent == j + 1:
            return False
    return True
