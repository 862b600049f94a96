"""Soft trees, moved with the leaves of a whole block of trees integrated out.

This is the order of the steps. collapsed.pyx has the algebra, columns.pyx the work on the rows,
and rounding.pxd the choice of precision. docs/soft-sampler.md explains all four.
"""

import numpy as np

cimport cython
from libc.math cimport ceil, log, sqrt
from libc.stdint cimport uint8_t

from tobitbart._core.distributions.random cimport accept, choose, normal, uniform
from tobitbart._core.trees.collapsed cimport Collapsed
from tobitbart._core.trees.columns cimport INTERCEPT, Blend, Columns, Slots
from tobitbart._core.trees.forest cimport Forest
from tobitbart._core.trees.relax cimport Relaxation
from tobitbart._core.trees.rounding cimport single_is_hopeless, single_is_safe
from tobitbart._core.trees.tape cimport Tape, play, record
from tobitbart._core.trees.tree cimport MAX_LEAVES, Tree

from tobitbart._core.rows.kernels import aligned_zeros

# Rows of precision 0 get this weight, so that their residual survives being multiplied by it.
cdef float LEAST_WEIGHT = 1e-10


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
    cdef int n_members, n_visited, n_blocks, rounds, n_redrawn
    cdef int least_blocks, block_columns
    cdef double redraw_rate
    cdef bint look_ahead, check_rounding
    cdef int[::1] fit_slot
    cdef double[::1] coefficient, shock, work

    def __init__(self, model, scheme, *arguments):
        super().__init__(model, scheme, *arguments)
        self.n_visited = min(scheme.visits or self.n_trees, self.n_trees)
        self.n_blocks = (self.n_visited + scheme.block - 1) // scheme.block
        self.least_blocks = self.n_blocks
        self.block_columns = scheme.block_columns
        self.rounds, self.look_ahead = scheme.rounds, scheme.look_ahead
        self.n_redrawn, self.redraw_rate = min(scheme.redrawn, self.n_trees), scheme.redraw_rate
        largest = max(min(scheme.block, self.n_visited), self.n_redrawn)
        self.member_memory = aligned_zeros(largest * sizeof(Member), np.uint8)
        self.members = <Member*>&self.member_memory[0]
        self.columns = Columns(self.router, self.weight, self.residual, scheme)
        self.block = Collapsed(self.columns)
        self.relaxation = Relaxation(scheme.reflections, self.n_padded)
        self.fit_slot = np.zeros(largest * MAX_LEAVES, np.intc)
        self.coefficient, self.shock, self.work = np.zeros((3, 2 * largest * MAX_LEAVES))

    cdef int update_trees(self) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.weight[i] = max(sqrt(self.weight[i]), LEAST_WEIGHT)
            self.residual[i] *= self.weight[i]
        self.columns.unit = self.unit
        self.columns.exact = single_is_hopeless(self.strength)
        self.check_rounding = not single_is_safe(self.strength)
        if self.n_redrawn and uniform(self.rng) < self.redraw_rate:
            self.open_block(&self.order[0], self.n_redrawn)
            self.draw_leaves()
        else:
            self.update_blocks()
        for i in range(self.n):
            self.residual[i] /= self.weight[i]
        return 0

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
        cdef double columns = (self.leaf_totals().count / self.n_trees - 1) * self.n_visited
        cdef int needed = <int>ceil(columns / self.block_columns)
        self.n_blocks = min(max(needed, self.least_blocks), self.n_visited)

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
        self.columns.clear()
        self.n_members, self.fit_slot[0], amount[0] = count, INTERCEPT, 0
        for m in range(count):
            member, tree = &self.members[m], &self.trees[trees[m]]
            member.tree = tree
            self.columns.acquire(tree, &member.slots)
            amount[0] += tree.leaf[0]
            for j in range(tree.n_splits):
                self.fit_slot[terms] = member.slots.slot[j]
                amount[terms] = <double>tree.leaf[j + 1] - tree.leaf[tree.split[j].parent]
                terms += 1
        self.block.reserve(terms)
        cdef bint check = self.check_rounding and not self.columns.exact
        if not self.columns.open(
            Blend(terms, &self.fit_slot[0], amount), self.leaf_scale ** 2 if check else 0
        ):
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
