"""Random intercepts as a term of the mean."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tobitbart._core.mcmc import Groups, LeafBlock
from tobitbart._data import Encoding, Rows
from tobitbart._model.draws import Posterior, Term
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site, parameter_name
from tobitbart._model.kept import Floats, Positions, require, require_floats
from tobitbart._model.problem import Problem


def new_group_scores(stream: Any, n_draws: int, codes: Positions) -> Floats:
    """Standard normals (draw, row). They are evenly spaced, and so add no noise to a mean."""
    order = np.random.default_rng(stream).permutation(n_draws)
    scores: Floats = special.ndtri((order + 0.5) / n_draws)
    return scores[(np.arange(n_draws)[:, None] - codes) % n_draws]  # each group starts elsewhere


@dataclass(frozen=True, kw_only=True)
class GroupTerm(Term):
    """A negative code is a new group. Rows with the same code share its intercept."""

    BY_DRAW = ("effects", "sd")

    grouping: int  # its place among the encoding's
    effects: NDArray[np.float32]  # (draw, group)
    sd: Floats
    stream: int = 0  # if not 0, it parts a probit's new groups from the mean's

    def evaluate(self, rows: Rows) -> Floats:
        codes, n_draws = rows.groups[self.grouping].astype(np.intp), len(self.sd)
        values = self.effects[:, codes.clip(0)].astype(np.float64)
        if (new := codes < 0).any():
            scores = new_group_scores(self.stream or self.grouping, n_draws, codes[new])
            values[:, new] = self.sd[:, None] * scores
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
        names = self.equation, f"{self.equation} effect"
        forests = [site.parts[name] for name in names if name in site.parts]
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
        terms = start.terms_of(GroupTerm, self.equation)
        (term,) = (term for term in terms if term.grouping == self.grouping)
        site.parts[self.name].resume(term.effects[0] / units.scale, term.sd[0] / units.scale)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        scale, effects = harvest.equations[self.equation].scale, draws["effects"]
        effects *= np.float32(scale)
        sd = harvest.traces[self.name] = scale * draws["sd"]
        stream = 0 if self.equation == "mean" else 1000 + self.grouping
        term = GroupTerm(
            grouping=self.grouping, effects=effects.reshape(-1, self.size), sd=sd, stream=stream
        )
        harvest.terms[self.equation].append(term)


def group_codes(problem: Problem) -> NDArray[np.int32]:
    """As (grouping, row). Only those that the equation uses are sure to label every row."""
    codes = np.ascontiguousarray(problem.data.rows.groups[:, problem.rows])
    used = [
        own.grouping for own in problem.data.encoding.parsed.effects if own.equation == problem.name
    ]
    require((codes[used] >= 0).all(), "a row has no group")
    return codes


def joint_every(n_rows: int) -> int:
    """Sweeps from one joint draw with the leaves to the next."""
    return 1 if n_rows <= 2000 else 3


def plan_intercepts(problem: Problem) -> list[GroupsPlan]:
    """One for each (1 | g) that has no slopes beside it."""
    encoding = problem.data.encoding
    effects = [own for own in encoding.parsed.effects if own.equation == problem.name]
    places = [own.grouping for own in effects if not any(own.terms)]
    groups, codes = [encoding.groups[at] for at in places], group_codes(problem)[places]
    plans = plan_groups(
        [g.name for g in groups], codes, [len(g.levels) for g in groups], problem.name
    )
    return [replace(plan, grouping=at) for plan, at in zip(plans, places, strict=True)]


def plan_groups(
    names: list[str], codes: NDArray[np.int32], sizes: list[int], equation: str = "mean"
) -> list[GroupsPlan]:
    """A term whose groups each lie within one group of another trades intercepts with it."""
    plans, names = [], [parameter_name(equation, f"sd({name})") for name in names]
    for k, size in enumerate(sizes):
        outer = None
        for j in sorted(range(len(sizes)), key=sizes.__getitem__):
            around = np.zeros(size, np.int32)
            around[codes[k]] = codes[j]
            if (sizes[j], j) < (size, k) and np.array_equal(around[codes[k]], codes[j]):
                outer = names[j], around
        plans.append(
            GroupsPlan(
                name=names[k],
                equation=equation,
                grouping=k,
                codes=codes[k],
                size=size,
                joint_every=joint_every(codes.shape[1]),
                outer=outer,
            )
        )
    return plans
