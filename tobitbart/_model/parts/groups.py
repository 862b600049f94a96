"""Random intercepts as a term of the mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tobitbart._core.sampler.groups import Groups
from tobitbart._core.sampler.leaf_block import LeafBlock
from tobitbart._data import Encoding, Rows
from tobitbart._model.draws import Posterior, Term
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site
from tobitbart._model.kept import Floats, require, require_floats
from tobitbart._model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class GroupTerm(Term):
    """A negative code is a new group. Rows with the same code share its intercept."""

    BY_DRAW = ("effects", "sd")

    grouping: int  # its place among the encoding's
    effects: NDArray[np.float32]  # (draw, group)
    sd: Floats

    def evaluate(self, rows: Rows) -> Floats:
        codes, n_draws = rows.groups[self.grouping].astype(np.intp), len(self.sd)
        values = self.effects[:, codes.clip(0)].astype(np.float64)
        if (new := codes < 0).any():
            # Evenly spaced normal scores add no noise to a mean. Each group starts elsewhere.
            order = np.random.default_rng(self.grouping).permutation(n_draws)
            scores = special.ndtri((order + 0.5) / n_draws)
            at = (np.arange(n_draws)[:, None] - codes[new]) % n_draws
            values[:, new] = self.sd[:, None] * scores[at]
        return values

    def check(self, encoding: Encoding, n_draws: int) -> None:
        known = type(self.grouping) is int and 0 <= self.grouping < len(encoding.groups)
        require(known, "the intercepts are of other groups")
        shape = n_draws, len(encoding.groups[self.grouping].levels)
        require_floats("effects", self.effects, shape, np.float32)
        require_floats("the groups' sd", self.sd, (n_draws,))


@dataclass(frozen=True, kw_only=True)
class GroupsPlan(Plan):
    """``name`` is that of the trace, such as "sd(well)"."""

    grouping: int
    codes: NDArray[np.int32]
    size: int
    prior_scale: float = 1.0
    joint_every: int = 1  # sweeps from one joint draw with the leaves to the next
    outer: tuple[str, NDArray[np.int32]] | None = None  # the term it is nested in, and where

    def build(self, site: Site) -> Any:
        forests = [site.parts[name] for name in ("mean", "mean effect") if name in site.parts]
        return Groups(
            site.generator,
            site.equations[self.equation],
            self.codes,
            self.size,
            self.prior_scale,
            [LeafBlock(term, 0) for term in forests],
            self.joint_every,
        )

    def settle(self, site: Site) -> None:
        if self.outer is not None:
            site.parts[self.name].nest_in(site.parts[self.outer[0]], self.outer[1])

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        term = start.terms_of(GroupTerm, self.equation)[self.grouping]
        site.parts[self.name].resume(term.effects[0] / units.scale, term.sd[0] / units.scale)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        scale, effects = harvest.equations[self.equation].scale, draws["effects"]
        effects *= np.float32(scale)
        sd = harvest.traces[self.name] = scale * draws["sd"]
        term = GroupTerm(grouping=self.grouping, effects=effects.reshape(-1, self.size), sd=sd)
        harvest.terms[self.equation].append(term)


def group_terms(posterior: Posterior) -> list[GroupTerm]:
    return posterior.terms_of(GroupTerm)


def plan_intercepts(problem: Problem) -> list[GroupsPlan]:
    """One for each (1 | g) of the formula."""
    groups = problem.data.encoding.groups
    codes = np.ascontiguousarray(problem.data.rows.groups[:, problem.rows])
    return plan_groups([g.name for g in groups], codes, [len(g.levels) for g in groups])


def plan_groups(names: list[str], codes: NDArray[np.int32], sizes: list[int]) -> list[GroupsPlan]:
    """A term whose groups each lie within one group of another trades intercepts with it."""
    plans = []
    for k, size in enumerate(sizes):
        outer = None
        for j in sorted(range(len(sizes)), key=sizes.__getitem__):
            around = np.zeros(size, np.int32)
            around[codes[k]] = codes[j]
            if (sizes[j], j) < (size, k) and np.array_equal(around[codes[k]], codes[j]):
                outer = f"sd({names[j]})", around
        plans.append(
            GroupsPlan(
                name=f"sd({names[k]})",
                grouping=k,
                codes=codes[k],
                size=size,
                joint_every=1 if codes.shape[1] <= 2000 else 3,
                outer=outer,
            )
        )
    return plans
