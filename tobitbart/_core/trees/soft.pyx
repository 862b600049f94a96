"""Soft trees, moved with the leaves of a whole block of trees integrated out.

This is the order of the steps. collapsed.pyx has the algebra, columns.pyx the work on the rows,
and rounding.pxd the choice of precision. docs/soft-sampler.md explains all four.
"""

import numpy as np

cimport cython
from libc.math cimport ceil, log, sqrt
from libc.stdint cimport uint8_t

from tobitbart._core.distributions.random cimport accept, choose, normal

from tobitbart._core.rows.kernels import aligned_zeros

# Rows of precision 0 get this weight, so that their residual survives being multiplied by it.
cdef float LEAST_WEIGHT = 1e-10
cdef int CHECK_EVERY = 4  # sweeps for which a check of the rounding holds


cdef struct Member:
    Tree* tree
    Slots slots
    Tape tape  # for its next proposal
    Slots foreseen  # the columns that this proposal is expected to need
    double mean_leaf


@cython.final
cdef class SoftForest(Forest):
    cdef Columns columns
    cdef Collapsed block
    cdef Relaxation relaxation
    cdef uint8_t[::1] member_memory
    cdef Member* members
    cdef int n_members, n_visited, n_blocks, rounds
    cdef int visits, early_visits, block_trees, block_columns
    cdef bint look_ahead, check_rounding, rounding_failed, equal_weights
    cdef int[::1] fit_slot
    cdef double[::1] coefficient, shock, work

    def __init__(self, model, scheme, *arguments):
        super().__init__(model, scheme, *arguments)
        self.n_visited = self.visits = min(scheme.visits or self.n_trees, self.n_trees)
        self.early_visits = min(max(scheme.early_visits, self.visits), self.n_trees)
        self.n_blocks = (self.n_visited + scheme.block - 1) // scheme.block
        self.block_trees, self.block_columns = scheme.block, scheme.block_columns
        self.rounds, self.look_ahead = scheme.rounds, scheme.look_ahead
        largest = min(scheme.block, self.early_visits)
        self.member_memory = aligned_zeros(largest * sizeof(Member), np.uint8)
        self.members = <Member*>&self.member_memory[0]
        self.columns = Columns(self.router, self.weight, self.residual, scheme)
        self.block = Collapsed(self.columns)
        self.relaxation = Relaxation(scheme.reflections, self.n_padded)
        self.fit_slot = np.zeros(largest * MAX_LEAVES, np.intc)
        self.coefficient, self.shock, self.work = np.zeros((3, 2 * largest * MAX_LEAVES))

    cdef int update_trees(self) except -1 nogil:
        cdef Py_ssize_t i, n = self.n, unequal = 0
        cdef float* weight = &self.weight[0]
        cdef float* residual = &self.residual[0]
        for i in range(n):
            unequal += weight[i] != 1
        for i in range(n if unequal else 0):
            weight[i] = max(sqrt(weight[i]), LEAST_WEIGHT)
            residual[i] *= weight[i]
        self.begin_sweep(unequal == 0)
        self.update_blocks()
        for i in range(n if unequal else 0):
            residual[i] /= weight[i]
        return 0

    cdef void begin_sweep(self, bint equal_weights) noexcept nogil:
        """Choose the precision of the sums, and keep the last sweep's columns if they hold."""
        cdef bint doubtful = not single_is_safe(self.strength)
        cdef bint exact = single_is_hopeless(self.strength)
        self.check_rounding = doubtful and not exact and self.sweeps % CHECK_EVERY == 0
        exact = exact or doubtful and self.rounding_failed and not self.check_rounding
        if not (
            equal_weights and self.equal_weights and exact == self.columns.exact
            and not self.check_rounding
        ):
            self.clear_block()
        self.equal_weights, self.columns.exact = equal_weights, exact
        self.columns.set_unit(self.unit)

    cdef void clear_block(self) noexcept nogil:
        self.columns.clear()
        self.n_members = 0

    cdef int update_blocks(self) except -1 nogil:
        cdef int b, start, end = 0
        if self.sweeps < self.settle:
            self.size_blocks()
        # The longer blocks fall at random, so that a sweep and its reverse are equally likely.
        cdef Py_ssize_t stagger = choose(self.rng, self.n_blocks)
        for b in range(self.n_blocks):
            start, end = end, (<Py_ssize_t>self.n_visited * (b + 1) + stagger) // self.n_blocks
            if not self.stop[0]:
                self.update_block(&self.order[start], end - start)
        return 0

    cdef void size_blocks(self) noexcept nogil:
        """Enough blocks to bound their columns, so that cost is linear in the forest's leaves.

        Blocks that went on following the trees would bias the chain, so this stops in burn-in.
        """
        self.n_visited = self.early_visits if self.sweeps + 1 < self.settle else self.visits
        cdef int least = (self.n_visited + self.block_trees - 1) // self.block_trees
        cdef double columns = (self.leaf_totals().count / self.n_trees - 1) * self.n_visited
        cdef int needed = <int>ceil(columns / self.block_columns)
        self.n_blocks = min(max(needed, least), self.n_visited)

    cdef int update_block(self, const int* trees, int count) except -1 nogil:
        cdef int m
        self.open_block(trees, count)
        for _ in range(self.rounds):
            if self.look_ahead:
                self.foresee_proposals()
            for m in range(count):
                if self.stop[0]:
                    return 0
                self.move_tree(&self.members[m])
            self.recover()
        self.draw_leaves()
        return 0

    cdef int open_block(self, const int* trees, int count) except -1 nogil:
        """Build the trees' columns, and return their fit to the residual."""
        cdef Member* member
        cdef Tree* tree
        cdef double* amount = &self.work[0]
        cdef int m, j, terms = 1
        if count < self.n_trees:
            self.clear_block()
        for m in range(count):  # before the last block's go, so that those in common stay built
            self.columns.acquire(&self.trees[trees[m]], &self.members[m].foreseen)
        for m in range(self.n_members):
            self.columns.release(&self.members[m].slots)
        self.n_members, self.fit_slot[0], amount[0] = count, INTERCEPT, 0
        for m in range(count):
            member, tree = &self.members[m], &self.trees[trees[m]]
            member.tree, member.slots = tree, member.foreseen
            amount[0] += tree.leaf[0]
            for j in range(tree.n_splits):
                self.fit_slot[terms] = member.slots.slot[j]
                amount[terms] = <double>tree.leaf[j + 1] - tree.leaf[tree.split[j].parent]
                terms += 1
        self.block.reserve(terms)
        cdef bint agree = self.columns.open(
            Blend(terms, &self.fit_slot[0], amount), self.leaf_scale ** 2 * self.check_rounding
        )
        if self.check_rounding:  # the first block speaks for the rest
            self.check_rounding, self.rounding_failed = False, not agree
        if not agree:
            self.columns.multiply_exactly()
        self.factorise()
        self.recover()
        return 0

    cdef void factorise(self) noexcept nogil:
        cdef int m
        cdef double unused
        self.block.clear(self.leaf_scale)
        for m in range(self.n_members):
            if self.stop[0]:
                return
            self.block.join(self.members[m].tree, &self.members[m].slots)
        self.block.intercept_pivot(&unused)

    cdef void recover(self) noexcept nogil:
        """An impossible pivot means that the products must be exact."""
        if self.block.sound:
            return
        if not self.columns.exact:
            self.columns.multiply_exactly()
        self.factorise()

    cdef int foresee_proposals(self) except -1 nogil:
        """Build the columns of every tree's next proposal in one pass over the rows.

        This only fills a cache. Each proposal is made again in its turn from the same random
        numbers, and differs only if an earlier tree has changed the odds of the variables.
        """
        cdef Member* member
        cdef int m
        for m in range(self.n_members):
            member = &self.members[m]
            record(&member.tape, self.rng)
            member.foreseen.count = 0
            if self.moves.propose_with(play(&member.tape), member.tree, self.trial) != 0:
                self.columns.acquire(self.trial, &member.foreseen)
        self.columns.build()
        return 0

    cdef int move_tree(self, Member* member) except -1 nogil:
        """Take the block's first tree out, try the proposals, and put it back last."""
        cdef Tree* tree = member.tree
        cdef Slots trial_slots
        cdef double ratio, current, proposed
        cdef int attempt
        self.block.remove_first(tree)
        self.block.reserve(self.block.ridge.size + MAX_LEAVES)
        self.block.join(tree, &member.slots)
        current = self.block.log_likelihood(tree)
        cdef bint joined = True
        for attempt in range(self.proposals):
            if self.look_ahead and attempt == 0:
                ratio = self.moves.propose_with(play(&member.tape), tree, self.trial)
            else:
                ratio = self.moves.propose(tree, self.trial)
            if ratio == 0:
                continue
            self.columns.acquire(self.trial, &trial_slots)
            self.columns.build()
            if joined:
                self.block.remove_last(tree)
            self.block.join(self.trial, &trial_slots)
            proposed = self.block.log_likelihood(self.trial)
            joined = self.block.sound and accept(self.rng, log(ratio) + proposed - current)
            if joined:
                self.moves.adopt(tree, self.trial)
                self.columns.release(&member.slots)
                member.slots, current = trial_slots, proposed
            else:
                self.block.remove_last(self.trial)
                self.columns.release(&trial_slots)
        if not joined:
            self.block.join(tree, &member.slots)
        if self.look_ahead:
            self.columns.release(&member.foreseen)
        return 0

    cdef void draw_leaves(self) noexcept nogil:
        """All the block's leaves at once. Their fit leaves the residual again."""
        cdef double* coefficient = &self.coefficient[0]
        if self.stop[0]:
            return
        self.block.draw(self.rng, &self.shock[0], coefficient)
        self.relaxation.run(self, self.block, coefficient, &self.shock[0], &self.work[0])
        self.columns.add(self.block.blend(coefficient, -1), &self.residual[0], self.n_padded)
        self.share_intercept(coefficient[self.block.ridge.size])
        cdef int m
        for m in range(self.n_members):
            set_leaves(self.members[m].tree, coefficient, self.members[m].mean_leaf)
            coefficient += self.members[m].tree.n_splits

    cdef void share_intercept(self, double intercept) noexcept nogil:
        """The trees' mean leaves come from their prior, conditioned on adding up to it."""
        cdef Member* member
        cdef double unassigned = intercept
        cdef int m
        for m in range(self.n_members):
            member = &self.members[m]
            member.mean_leaf = self.leaf_scale / sqrt(member.tree.n_splits + 1) * normal(self.rng)
            unassigned -= member.mean_leaf
        for m in range(self.n_members):
            member = &self.members[m]
            member.mean_leaf += unassigned / (member.tree.n_splits + 1) / self.block.mean_variance


cdef inline void set_leaves(Tree* tree, const double* contrast, double mean_leaf) noexcept nogil:
    cdef double above_first[MAX_LEAVES]
    cdef double first = mean_leaf
    cdef int j
    above_first[0] = 0
    for j in range(tree.n_splits):
        above_first[j + 1] = above_first[tree.split[j].parent] + contrast[j]
        first -= above_first[j + 1] / (tree.n_splits + 1)
    for j in range(tree.n_splits + 1):
        tree.leaf[j] = first + above_first[j]
