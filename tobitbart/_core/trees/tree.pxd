from libc.stdint cimport uint8_t, uint32_t

cdef enum:
    MAX_LEAVES = 64
    LAST_BIN = 254  # hard trees see ordered values as bytes; 255 is missing
    BEYOND = 1000000  # a cut past every value, which separates the missing ones alone


cdef struct Split:
    int variable
    float cut
    uint8_t parent
    uint8_t missing_right


# All rows start in leaf 0. Split j moves the rows of leaf parent that go right into leaf j + 1.
cdef struct Tree:
    int n_splits
    int words  # room for each split's subset of factor levels
    float bandwidth
    uint32_t* subsets
    float leaf[MAX_LEAVES]
    Split split[MAX_LEAVES - 1]


cdef inline uint32_t* subset_of(const Tree* tree, int j) noexcept nogil:
    return tree.subsets + j * tree.words


cdef inline int words_for(int n_levels) noexcept nogil:
    return (n_levels + 31) >> 5


cdef void copy_splits(Tree* to, const Tree* source) noexcept nogil
cdef void insert_split(Tree* tree, int j, int parent) noexcept nogil
cdef void remove_split(Tree* tree, int j) noexcept nogil
cdef void mirror(Tree* tree, int j) noexcept nogil
cdef void swap_rules(Tree* tree, int j, int k) noexcept nogil
cdef int split_above(const Tree* tree, int label, int before) noexcept nogil
cdef bint has_two_leaves(const Tree* tree, int j) noexcept nogil
