cimport cython
from libc.stdint cimport uint32_t

from tobitbart._core.rows.kernels cimport RowKernels

# The first two slots hold the rows' weights and the weighted target.
cdef enum:
    INTERCEPT = 0
    TARGET = 1
    FIRST = 2


# Each row's weight on the right of one split.
cdef struct Column:
    float* values
    int users  # the slot is free at 0
    bint built
    int above  # the slot of the split above, or INTERCEPT for a root
    bint on_right  # of that split
    Split rule
    float bandwidth
    uint32_t* subset


# The slots of one tree's columns, in the order of its splits.
cdef struct Slots:
    int count
    int slot[MAX_LEAVES - 1]


# A linear combination of columns.
cdef struct Blend:
    int count
    const int* slot
    const double* amount


@cython.final
cdef class Columns:
    cdef Router router
    cdef RowKernels* kernels
    cdef void* team
    cdef list storage
    cdef object records
    cdef Column* column
    cdef int capacity, end, n_used, n_shards  # no slot from ``end`` on is in use
    cdef double unit  # the precision of a row whose weight is 1
    cdef bint exact
    cdef double[:, ::1] gram  # by slot
    cdef float[:, ::1] scratch
    cdef double[:, ::1] partial, tile_sums

    # The pass under way
    cdef int[::1] listed  # slots, those that are already built first
    cdef size_t[:, ::1] pointers
    cdef int n_listed, n_built
    cdef bint building, checking
    cdef Blend blend
    cdef float* vector
    cdef Py_ssize_t n_rows

    cdef int enlarge(self, int capacity) except -1
    cdef void clear(self) noexcept nogil
    cdef void set_unit(self, double unit) noexcept nogil
    cdef int acquire(self, const Tree* tree, Slots* slots) except -1 nogil
    cdef void release(self, const Slots* slots) noexcept nogil
    cdef int find(self, const Column* wanted) noexcept nogil
    cdef int claim(self, const Column* wanted) noexcept nogil
    cdef void build(self) noexcept nogil
    cdef bint open(self, Blend fit, double worth) noexcept nogil
    cdef void multiply_exactly(self) noexcept nogil
    cdef void add(self, Blend blend, float* vector, Py_ssize_t n) noexcept nogil
    cdef void project(
        self, const int* slot, int count, float* vector, Py_ssize_t n, double* out
    ) noexcept nogil
    cdef void list_columns(self) noexcept nogil
    cdef void multiply(self) noexcept nogil
    cdef const double* add_up(self, Py_ssize_t entries) noexcept nogil
