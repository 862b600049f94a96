"""Proposals for one tree. Each returns prior ratio times proposal ratio, or 0 for no proposal.

The prior: a node at depth d splits with probability base (1 + d)^-power, and every rule is drawn
without regard to its ancestors, so a leaf may be empty. Trees have at most ``max_leaves`` leaves.
"""

cimport cython
from libc.math cimport exp, floor

from tobitbart._core.distributions.random cimport bit_generator, choose, normal, uniform

cdef double ISOLATE_MISSING = 0.2  # prior probability of a rule that asks only "is it missing?"

MOVES = ("grow_or_prune", "insert_or_delete", "change", "nudge", "swap", "mirror", "bandwidth")


cdef inline int list_twigs(const Tree* tree, int* twigs) noexcept nogil:
    """Splits whose children are both leaves."""
    cdef int j, count = 0
    for j in range(tree.n_splits):
        twigs[count] = j
        count += has_two_leaves(tree, j)
    return count


@cython.final
cdef class Moves:
    def __init__(self, model, scheme, predictors, Sparsity sparsity, generator):
        self.rng, self.sparsity = bit_generator(generator), sparsity
        self.n_levels, self.has_missing = predictors.n_levels, predictors.has_missing
        self.max_splits = min(model.max_leaves, MAX_LEAVES) - 1 if sparsity.pool else 0
        self.mean_bandwidth, self.step = model.bandwidth, scheme.step
        weights = [scheme.moves.get(name, 0) for name in MOVES]
        for move in range(<int>N_MOVES):
            self.threshold[move] = sum(weights[:move + 1]) / sum(weights)
        for depth in range(MAX_LEAVES):
            here, below = (model.base * (1.0 + d) ** -model.power for d in (depth, depth + 1))
            self.split_odds[depth] = here * (1 - below) ** 2 / (1 - here)

    cdef double propose(self, const Tree* tree, Tree* trial) noexcept nogil:
        cdef double u = uniform(self.rng)
        copy_splits(trial, tree)
        if u < self.threshold[<int>GROW_OR_PRUNE]:
            return self.grow(trial) if uniform(self.rng) < 0.5 else self.prune(trial)
        if u < self.threshold[<int>INSERT_OR_DELETE]:
            return self.insert(trial) if uniform(self.rng) < 0.5 else self.delete(trial)
        if u >= self.threshold[<int>MIRROR]:
            return self.rescale(trial)
        if tree.n_splits == 0:
            return 0
        if u < self.threshold[<int>CHANGE]:
            return self.change(trial)
        if u < self.threshold[<int>NUDGE]:
            return self.nudge(trial)
        return self.swap(trial) if u < self.threshold[<int>SWAP] else self.flip(trial)

    cdef double propose_with(self, bitgen_t* rng, const Tree* tree, Tree* trial) noexcept nogil:
        """``propose``, reading its random numbers from ``rng``."""
        cdef bitgen_t* own = self.rng
        cdef bitgen_t* sparsity_own = self.sparsity.rng
        self.rng = self.sparsity.rng = rng
        cdef double ratio = self.propose(tree, trial)
        self.rng, self.sparsity.rng = own, sparsity_own
        return ratio

    cdef void adopt(self, Tree* tree, const Tree* trial) noexcept nogil:
        self.sparsity.tally_tree(tree, -1)
        self.sparsity.tally_tree(trial, 1)
        copy_splits(tree, trial)

    cdef double shape_prior(self, const Tree* tree) noexcept nogil:
        """Relative to a tree with no split."""
        cdef uint8_t depth[MAX_LEAVES]
        cdef int j, parent
        cdef double odds = 1
        depth[0] = 0
        for j in range(tree.n_splits):
            parent = tree.split[j].parent
            odds *= self.split_odds[depth[parent]]
            depth[parent] += 1
            depth[j + 1] = depth[parent]
        return odds

    cdef double draw_rule(self, Tree* tree, int j) noexcept nogil:
        cdef Split* split = &tree.split[j]
        cdef int w, variable = self.sparsity.propose()
        split.variable = variable
        split.cut = uniform(self.rng)
        split.missing_right = self.has_missing[variable] and uniform(self.rng) < 0.5
        if self.n_levels[variable]:
            for w in range(words_for(self.n_levels[variable])):
                subset_of(tree, j)[w] = self.rng.next_uint32(self.rng.state)
        elif self.has_missing[variable] and uniform(self.rng) < ISOLATE_MISSING:
            split.cut, split.missing_right = BEYOND, True
        return self.sparsity.prior_over_proposal(variable)

    cdef double rule_ratio(self, int variable) noexcept nogil:
        """What ``draw_rule`` would return for an existing split, were it absent."""
        self.sparsity.tally(variable, -1)
        cdef double ratio = self.sparsity.prior_over_proposal(variable)
        self.sparsity.tally(variable, 1)
        return ratio

    cdef double grow(self, Tree* tree) noexcept nogil:
        cdef int twigs[MAX_LEAVES]
        cdef int j = tree.n_splits
        if j >= self.max_splits:
            return 0
        cdef double ratio = (j + 1) / self.shape_prior(tree)
        insert_split(tree, j, choose(self.rng, j + 1))
        ratio *= self.draw_rule(tree, j)
        return ratio * self.shape_prior(tree) / list_twigs(tree, twigs)

    cdef double prune(self, Tree* tree) noexcept nogil:
        cdef int twigs[MAX_LEAVES]
        cdef int count = list_twigs(tree, twigs)
        if count == 0:
            return 0
        cdef int j = twigs[choose(self.rng, count)]
        cdef double ratio = count / self.shape_prior(tree) / self.rule_ratio(tree.split[j].variable)
        remove_split(tree, j)
        return ratio * self.shape_prior(tree) / (tree.n_splits + 1)

    cdef double insert(self, Tree* tree) noexcept nogil:
        """Put a new split above any node, with a new leaf on either side of it."""
        cdef int j, n = tree.n_splits
        if n >= self.max_splits:
            return 0
        cdef double ratio = 2.0 * (2 * n + 1) / (n + 2) / self.shape_prior(tree)
        cdef int node = choose(self.rng, 2 * n + 1)
        j = min(node, n)
        insert_split(tree, j, tree.split[node].parent if node < n else node - n)
        if uniform(self.rng) < 0.5:
            mirror(tree, j)
        ratio *= self.draw_rule(tree, j)
        return ratio * self.shape_prior(tree)

    cdef double delete(self, Tree* tree) noexcept nogil:
        """Remove any leaf with the split above it. Unlike prune, this can remove the root."""
        cdef int n = tree.n_splits
        if n == 0:
            return 0
        cdef int leaf = choose(self.rng, n + 1)
        cdef int j = split_above(tree, leaf, n)
        cdef double ratio = (n + 1) / (2.0 * (2 * n - 1)) / self.shape_prior(tree)
        ratio /= self.rule_ratio(tree.split[j].variable)
        if leaf != j + 1:
            mirror(tree, j)
        remove_split(tree, j)
        return ratio * self.shape_prior(tree)

    cdef double change(self, Tree* tree) noexcept nogil:
        cdef int j = choose(self.rng, tree.n_splits)
        cdef int old = tree.split[j].variable
        self.sparsity.tally(old, -1)
        cdef double ratio = self.draw_rule(tree, j) / self.sparsity.prior_over_proposal(old)
        self.sparsity.tally(old, 1)
        return ratio

    cdef double nudge(self, Tree* tree) noexcept nogil:
        """Shift a cut, or send one level or the missing values the other way."""
        cdef int level, j = choose(self.rng, tree.n_splits)
        cdef Split* split = &tree.split[j]
        cdef double cut
        if split.cut == BEYOND:
            return 0
        if self.has_missing[split.variable] and uniform(self.rng) < 0.2:
            split.missing_right = not split.missing_right
        elif self.n_levels[split.variable]:
            level = choose(self.rng, self.n_levels[split.variable])
            subset_of(tree, j)[level >> 5] ^= 1u << (level & 31)
        else:
            cut = self.step * (0.2 if uniform(self.rng) < 0.3 else 1)
            cut = split.cut + cut * normal(self.rng)
            cut -= 2 * floor(cut / 2)
            split.cut = min(cut, 2 - cut)  # reflected at the ends, so still symmetric
        return 1

    cdef double swap(self, Tree* tree) noexcept nogil:
        """Exchange the rules of a split and its parent."""
        if tree.n_splits < 2:
            return 0
        cdef int j = 1 + choose(self.rng, tree.n_splits - 1)
        swap_rules(tree, j, split_above(tree, tree.split[j].parent, j))
        return 1

    cdef double flip(self, Tree* tree) noexcept nogil:
        """Exchange the subtrees of a split that has any."""
        if tree.n_splits < 2:
            return 0
        cdef int j = 1 + choose(self.rng, tree.n_splits - 1)
        mirror(tree, split_above(tree, tree.split[j].parent, j))
        return 1

    cdef double rescale(self, Tree* tree) noexcept nogil:
        cdef double old = tree.bandwidth
        cdef double step = 0.2 if uniform(self.rng) < 0.3 else 0.7
        tree.bandwidth = old * exp(step * normal(self.rng))
        return tree.bandwidth / old * exp((old - tree.bandwidth) / self.mean_bandwidth)
