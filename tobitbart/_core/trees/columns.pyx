"""The columns of a block of soft trees, and their products: all of its work on the rows.

A column is known by the rules on its path, so a proposal builds only those that it changes. One
pass builds all that are missing and multiplies them with the rest, a cache-sized tile at a time.
Rows are cut into shards by their number alone, and shards are added up in order, so the sums do
not depend on how many threads took part.
"""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport uint8_t
from libc.string cimport memcmp, memcpy, memset

from tobitbart._core.rows.kernels cimport CHUNK, Dots, Fork

from tobitbart._core.rows.kernels import aligned_zeros


cdef extern from "team.h" nogil:
    enum:
        MAX_SHARDS

    ctypedef struct Team:
        pass

    void team_open(Team* team, int n_shards, int threads)
    void team_run(Team* team, void (*work)(void*, int) noexcept nogil, void* context)
    void team_close(Team* team)

cdef enum:
    TOGETHER = 6  # new columns multiplied together, which fill the kernels' register tiles


@cython.final
cdef class Columns:
    def __init__(self, Router router, float[::1] weight, float[::1] target, scheme):
        self.router, self.kernels, self.storage = router, router.kernels, [weight, target]
        self.n_shards = min(max(router.n_padded // scheme.shard, 1), MAX_SHARDS)
        self.scratch = aligned_zeros((self.n_shards, CHUNK), np.float32)
        self.records, self.gram = np.zeros(FIRST * sizeof(Column), np.uint8), np.zeros((2, 2))
        self.capacity = self.end = self.n_used = FIRST
        self.enlarge(FIRST + 2 * MAX_LEAVES)
        self.column[INTERCEPT].values, self.column[TARGET].values = &weight[0], &target[0]
        self.column[INTERCEPT].users = self.column[TARGET].users = 1
        self.team = PyMem_Calloc(1, sizeof(Team))
        if self.team == NULL:
            raise MemoryError
        team_open(<Team*>self.team, self.n_shards, scheme.threads)

    def __dealloc__(self):
        if self.team != NULL:
            team_close(<Team*>self.team)
            PyMem_Free(self.team)

    cdef int enlarge(self, int capacity) except -1:
        """Slots are used lowest first, and untouched ones cost no memory."""
        cdef int k, more = capacity - self.capacity
        # The spare cache line keeps columns from competing for the same cache sets.
        cdef float[:, ::1] values = aligned_zeros((more, self.router.n_padded + 16), np.float32)
        cdef uint32_t[:, ::1] subsets = np.zeros(
            (more, words_for(np.max(self.router.n_levels)) + 1), np.uint32
        )
        self.storage += [values, subsets]
        self.records = np.pad(self.records, (0, more * sizeof(Column)))
        cdef uint8_t[::1] records = self.records
        self.column = <Column*>&records[0]
        for k in range(more):
            self.column[self.capacity + k].values = &values[k, 0]
            self.column[self.capacity + k].subset = &subsets[k, 0]
        self.gram = np.pad(self.gram, (0, more))
        self.partial = np.zeros((self.n_shards, capacity * (capacity + 1)))
        self.tile_sums = np.zeros((self.n_shards, TOGETHER * capacity))
        self.pointers = np.zeros((self.n_shards, capacity), np.uintp)
        self.listed, self.capacity = np.zeros(capacity, np.intc), capacity
        return 0

    cdef void clear(self) noexcept nogil:
        cdef int slot
        for slot in range(FIRST, self.end):
            self.column[slot].users = 0
        self.end = self.n_used = FIRST
        self.column[INTERCEPT].built = False

    cdef void set_unit(self, double unit) noexcept nogil:
        cdef int j, k
        cdef double factor = unit / self.unit
        for j in range(self.end if self.column[INTERCEPT].built else 0):
            for k in range(self.end if self.column[j].users else 0):
                self.gram[j, k] *= factor if self.column[k].users else 0
        self.unit = unit

    cdef int acquire(self, const Tree* tree, Slots* slots) except -1 nogil:
        """Find or reserve the tree's columns. New ones are empty until the next ``build``."""
        cdef int above[MAX_LEAVES]
        cdef bint on_right[MAX_LEAVES]
        cdef Column wanted
        cdef int j, slot, leaf
        if self.n_used + tree.n_splits > self.capacity:
            with gil:
                self.enlarge(self.capacity + max(<int>MAX_LEAVES, self.capacity // 4))
        above[0], on_right[0], slots.count = INTERCEPT, True, tree.n_splits
        for j in range(tree.n_splits):
            leaf = tree.split[j].parent
            wanted.above, wanted.on_right = above[leaf], on_right[leaf]
            wanted.rule, wanted.subset = tree.split[j], subset_of(tree, j)
            wanted.bandwidth = tree.bandwidth
            slot = self.find(&wanted)
            if slot < 0:
                slot = self.claim(&wanted)
            self.column[slot].users += 1
            slots.slot[j] = above[leaf] = above[j + 1] = slot
            on_right[leaf], on_right[j + 1] = False, True
        return 0

    cdef void release(self, const Slots* slots) noexcept nogil:
        cdef int j
        for j in range(slots.count):
            self.column[slots.slot[j]].users -= 1
            self.n_used -= self.column[slots.slot[j]].users == 0

    cdef int find(self, const Column* wanted) noexcept nogil:
        cdef int slot, words = words_for(self.router.n_levels[wanted.rule.variable])
        cdef const Column* held
        for slot in range(FIRST, self.end):
            held = &self.column[slot]
            if (
                held.rule.cut == wanted.rule.cut
                and held.users
                and held.above == wanted.above
                and held.on_right == wanted.on_right
                and held.rule.variable == wanted.rule.variable
                and held.rule.missing_right == wanted.rule.missing_right
                and (words or held.bandwidth == wanted.bandwidth)  # factors split sharply
                and not (words and memcmp(held.subset, wanted.subset, words * sizeof(uint32_t)))
            ):
                return slot
        return -1

    cdef int claim(self, const Column* wanted) noexcept nogil:
        cdef int slot = FIRST, words = words_for(self.router.n_levels[wanted.rule.variable])
        while self.column[slot].users:
            slot += 1
        cdef Column* held = &self.column[slot]
        held.above, held.on_right, held.built = wanted.above, wanted.on_right, False
        held.rule, held.bandwidth = wanted.rule, wanted.bandwidth
        memcpy(held.subset, wanted.subset, words * sizeof(uint32_t))
        self.end, self.n_used = max(self.end, slot + 1), self.n_used + 1
        return slot

    cdef void build(self) noexcept nogil:
        """Fill the new columns, and their rows of ``gram``."""
        self.list_columns()
        if self.n_built < self.n_listed:
            self.building, self.checking, self.blend.count = True, False, 0
            self.multiply()

    cdef bint open(self, Blend fit, double worth) noexcept nogil:
        """A block's first ``build``, which also returns its ``fit`` to the target.

        After a ``clear``, a ``worth`` above 0 also sums the squares exactly. False if they differ.
        """
        cdef int k, slot
        self.column[TARGET].built = False
        self.list_columns()
        self.building, self.checking, self.blend = True, worth > 0, fit
        self.multiply()
        for k in range(self.n_listed if self.checking else 0):
            slot = self.listed[k]
            if slot != TARGET and differ(
                self.gram[slot, slot], self.partial[0, self.n_listed * self.n_listed + k], worth
            ):
                return False
        return True

    cdef void multiply_exactly(self) noexcept nogil:
        """Take every product again in double precision, and go on that way."""
        self.list_columns()
        self.exact, self.building, self.checking = True, False, False
        self.n_built = self.blend.count = 0
        self.multiply()

    cdef void add(self, Blend blend, float* vector, Py_ssize_t n) noexcept nogil:
        """Add to the first ``n`` rows of ``vector``."""
        self.blend, self.vector, self.n_rows = blend, vector, n
        team_run(<Team*>self.team, add_shard, <void*>self)

    cdef void project(
        self, const int* slot, int count, float* vector, Py_ssize_t n, double* out
    ) noexcept nogil:
        """Products of the first ``n`` rows of ``vector`` with some columns."""
        self.blend, self.vector, self.n_rows = Blend(count, slot, NULL), vector, n
        team_run(<Team*>self.team, project_shard, <void*>self)
        memcpy(out, self.add_up(count), count * sizeof(double))

    cdef void list_columns(self) noexcept nogil:
        """New columns were claimed lowest slot first, so each comes after the one above it."""
        cdef const Column* column = self.column
        cdef int* listed = &self.listed[0]
        cdef int slot, count = 0, end = self.end, used = self.n_used, n_new = 0
        for slot in range(end - 1, -1, -1):  # new ones fill the list from its end
            if column[slot].users and not column[slot].built:
                n_new += 1
                listed[used - n_new] = slot
            elif column[slot].users:
                listed[count] = slot
                count += 1
        self.n_built, self.n_listed = count, used

    cdef void multiply(self) noexcept nogil:
        cdef const int* listed = &self.listed[0]
        cdef double* gram = &self.gram[0, 0]
        cdef Py_ssize_t j, k, new, stride = self.capacity, width = self.n_listed
        self.n_rows = self.router.n_padded
        team_run(<Team*>self.team, multiply_shard, <void*>self)
        cdef const double* row = self.add_up((width - self.n_built + self.checking) * width)
        for j in range(self.n_built, width):
            new = listed[j]
            self.column[new].built = True
            for k in range(j + 1):
                gram[new * stride + listed[k]] = gram[listed[k] * stride + new] = row[k]
            row += width

    cdef const double* add_up(self, Py_ssize_t entries) noexcept nogil:
        """The shards' sums in a fixed order, and in true precisions. They replace the first's."""
        cdef double* total = &self.partial[0, 0]
        cdef const double* part
        cdef double unit = self.unit
        cdef Py_ssize_t shard, k
        for shard in range(1, self.n_shards):
            part = &self.partial[shard, 0]
            for k in range(entries):
                total[k] += part[k]
        for k in range(entries):
            total[k] *= unit
        return total


# ---- One shard's part in a pass. These run on any thread, and write only to what is theirs. ----

cdef inline Py_ssize_t shard_start(Columns self, int shard) noexcept nogil:
    return self.n_rows // 32 * shard // self.n_shards * 32


cdef void multiply_shard(void* columns, int shard) noexcept nogil:
    multiply_rows(<Columns>columns, shard)


cdef void add_shard(void* columns, int shard) noexcept nogil:
    add_rows(<Columns>columns, shard)


cdef void project_shard(void* columns, int shard) noexcept nogil:
    project_rows(<Columns>columns, shard)


cdef inline void multiply_rows(Columns self, int shard) noexcept nogil:
    cdef Py_ssize_t n, start = shard_start(self, shard), stop = shard_start(self, shard + 1)
    cdef Py_ssize_t entries = (self.n_listed - self.n_built + self.checking) * self.n_listed
    cdef int k
    memset(&self.partial[shard, 0], 0, entries * sizeof(double))
    while start < stop:
        n = min(<Py_ssize_t>CHUNK, stop - start)
        for k in range(self.n_built, self.n_listed if self.building else 0):
            if self.listed[k] >= FIRST:
                build_tile(self, &self.column[self.listed[k]], start, n, &self.scratch[shard, 0])
        add_tile(self, self.column[TARGET].values, start, n)
        multiply_tile(self, shard, start, n)
        start += n


cdef inline void build_tile(
    Columns self, Column* column, Py_ssize_t start, Py_ssize_t n, float* scratch
) noexcept nogil:
    cdef Fork fork
    fork.node = node_weight(self, column, start, n, scratch)
    fork.left, fork.right, fork.sum, fork.amount = NULL, column.values + start, NULL, 0
    self.router.divide(&fork, &column.rule, column.subset, column.bandwidth, start, n)


cdef const float* node_weight(
    Columns self, const Column* column, Py_ssize_t start, Py_ssize_t n, float* scratch
) noexcept nogil:
    """What reaches a split. Left sides are not stored, but are their node less their right."""
    cdef const Column* above = &self.column[column.above]
    if column.on_right:
        return above.values + start
    cdef const float* whole = node_weight(self, above, start, n, scratch)
    if whole != scratch:
        memcpy(scratch, whole, n * sizeof(float))
    self.kernels.axpy(scratch, above.values + start, -1, n)
    return scratch


cdef inline void multiply_tile(
    Columns self, int shard, Py_ssize_t start, Py_ssize_t n
) noexcept nogil:
    """Each new column with itself and all that are listed before it."""
    cdef Dots dots = self.kernels.exact_dots if self.exact else self.kernels.dots
    cdef float** tile = <float**>&self.pointers[shard, 0]
    cdef double* sums = &self.tile_sums[shard, 0]
    cdef double* out = &self.partial[shard, 0]
    cdef int j, k, end, first = self.n_built, width = self.n_listed
    cdef const Column* column = self.column
    cdef const int* listed = &self.listed[0]
    for k in range(width):
        tile[k] = column[listed[k]].values + start
    while first < width:
        end = min(first + TOGETHER, width)
        dots(tile, end, tile + first, end - first, sums, width, n)
        for j in range(end - first):
            for k in range(end):
                out[k] += sums[j * width + k]
            out += width
        first = end
    for k in range(width if self.checking else 0):
        self.kernels.exact_dots(tile + k, 1, tile + k, 1, sums, 0, n)
        out[k] += sums[0]


cdef inline void add_tile(
    Columns self, float* vector, Py_ssize_t start, Py_ssize_t n
) noexcept nogil:
    cdef int k
    for k in range(self.blend.count):
        self.kernels.axpy(
            vector + start, self.column[self.blend.slot[k]].values + start, self.blend.amount[k], n
        )


cdef inline void add_rows(Columns self, int shard) noexcept nogil:
    cdef Py_ssize_t start = shard_start(self, shard), stop = shard_start(self, shard + 1)
    while start < stop:
        add_tile(self, self.vector, start, min(<Py_ssize_t>CHUNK, stop - start))
        start += CHUNK


cdef inline void project_rows(Columns self, int shard) noexcept nogil:
    cdef Py_ssize_t start = shard_start(self, shard), n = shard_start(self, shard + 1) - start
    cdef float** rows = <float**>&self.pointers[shard, 0]
    cdef float* vector = self.vector + start
    cdef int k
    for k in range(self.blend.count):
        rows[k] = self.column[self.blend.slot[k]].values + start
    self.kernels.dots(rows, self.blend.count, &vector, 1, &self.partial[shard, 0], 0, n)
