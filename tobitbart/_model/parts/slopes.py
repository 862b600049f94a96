"""Random slopes, with or without an intercept, as a term of the mean."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._core.mcmc import MOST_COLUMNS, LeafBlock, Slopes
from tobitbart._data import Encoding, Rows
from tobitbart._data.formula.parse import GroupEffects
from tobitbart._model.draws import Posterior, Term
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site
from tobitbart._model.kept import Floats, Positions, require, require_floats, require_positions
from tobitbart._model.parts.groups import group_codes, joint_every, new_group_scores
from tobitbart._model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class SlopesTerm(Term):
    """Effects are on standardised columns. A negative code is a new group, as in `GroupTerm`."""

    BY_DRAW = ("effects", "factor")

    grouping: int
    sources: Positions  # each column's row of `Rows.numbers`, plus one; 0 is the intercept
    labels: tuple[str, ...]  # "g" for an intercept, and "t | g" for a slope
    variables: tuple[int, ...]
    fill: Floats  # for a missing value
    to_standard: Floats  # the standardised columns are this matrix times the user's
    effects: NDArray[np.float32]  # (draw, group, column)
    factor: Floats  # (draw, column, column): the Cholesky factor of their covariance

    def design(self, rows: Rows) -> Floats:
        raw = np.vstack([np.ones(len(rows)), rows.numbers])[self.sources]
        return np.einsum(
            "jk,kr->jr", self.to_standard, np.where(np.isnan(raw), self.fill[:, None], raw)
        )

    def evaluate(self, rows: Rows) -> Floats:
        codes, design = rows.groups[self.grouping].astype(np.intp), self.design(rows)
        effects = self.effects[:, codes.clip(0)].astype(np.float64)
        if (new := codes < 0).any():
            streams = ([self.grouping, k, self.effects.shape[1]] for k in range(len(design)))
            scores = [new_group_scores(stream, len(effects), codes[new]) for stream in streams]
            effects[:, new] = np.einsum("djk,kdr->drj", self.factor, scores)
        return np.einsum("drj,jr->dr", effects, design)

    def in_own_units(self) -> Floats:
        """The effects on the user's columns, as (draw, group, column)."""
        return self.effects @ self.to_standard

    def reads(self) -> list[int]:
        return list(self.variables)

    def check(self, encoding: Encoding, n_draws: int) -> None:
        require(self.grouping in range(len(encoding.groups)), "the slopes are of other groups")
        size, width = len(encoding.groups[self.grouping].levels), len(self.labels)
        require_positions("the slopes", self.sources, width, len(encoding.products) + 1)
        require(
            set(self.variables) <= set(range(len(encoding.variables))), "a slope has no predictor"
        )
        require_floats("the slopes' fill", self.fill, (width,))
        require_floats("the slopes' units", self.to_standard, (width, width))
        require_floats("effects", self.effects, (n_draws, size, width), np.float32)
        require_floats("the slopes' covariance", self.factor, (n_draws, width, width))


@dataclass(frozen=True, kw_only=True)
class SlopesPlan(Plan):
    term: SlopesTerm  # with no draws
    codes: NDArray[np.int32]
    design: NDArray[np.float32]
    block_end: NDArray[np.int32]  # by column: the first one that it is not correlated with
    prior_scale: float = 1.0
    joint_every: int = 1

    def build(self, site: Site) -> Any:
        return Slopes(
            site.generator,
            site.equations[self.equation],
            self.codes,
            self.term.effects.shape[1],
            self.design,
            self.block_end,
            self.prior_scale,
            LeafBlock(site.parts[self.equation], 0),
            self.joint_every,
        )

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        terms = start.terms_of(SlopesTerm, self.equation)
        (term,) = (term for term in terms if term.grouping == self.term.grouping)
        site.parts[self.name].resume(term.effects[0] / units.scale, term.factor[0] / units.scale)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        scale, (_, size, width) = harvest.equations[self.equation].scale, self.term.effects.shape
        effects = np.float32(scale) * draws["effects"].reshape(-1, size, width)
        factor = scale * draws["factor"].reshape(-1, width, width)
        harvest.terms[self.equation].append(replace(self.term, effects=effects, factor=factor))
        own, labels = self.term.to_standard.T @ factor, self.term.labels
        sd = np.linalg.norm(own, axis=2)
        for k, label in enumerate(labels):
            harvest.report(self.equation, f"sd({label})", sd[:, k])
        for j, k in combinations(range(width), 2):
            if k < self.block_end[j]:
                first = f"{labels[j].rpartition(' | ')[0]}, " if self.term.sources[j] else ""
                correlation = (own[:, j] * own[:, k]).sum(axis=1) / sd[:, j] / sd[:, k]
                harvest.report(self.equation, f"cor({first}{labels[k]})", correlation)


def plan_slopes(problem: Problem) -> list[Plan]:
    """One for each grouping that has more than an intercept."""
    effects = problem.data.encoding.parsed.effects
    return [
        _plan(problem, own) for own in effects if own.equation == problem.name and any(own.terms)
    ]


def _plan(problem: Problem, effects: GroupEffects) -> SlopesPlan:
    encoding = problem.data.encoding
    grouping = encoding.groups[effects.grouping]
    block_of = {term: k for k, block in enumerate(effects.blocks) for term in block}
    columns = sorted(encoding.regressors(effects.terms), key=lambda column: block_of[column.term])
    labels = tuple(f"{c.name} | {grouping.name}" if c.product else grouping.name for c in columns)
    if (width := len(columns)) > MOST_COLUMNS:
        raise ValueError(
            f"The groups of {grouping.name} would each have {width} coefficients, and can have "
            f"{MOST_COLUMNS}. Use fewer slopes; for a factor f, write (1 | {grouping.name}:f)."
        )
    blocks = np.array([block_of[column.term] for column in columns])
    sources = np.array(
        [encoding.products.index(c.product) + 1 if c.product else 0 for c in columns]
    )
    raw = np.vstack(
        [np.ones(len(problem.all_rows)), problem.data.rows.numbers[:, problem.all_rows]]
    )
    raw = np.ma.masked_invalid(raw[sources])
    if (flat := (sources > 0) & ~(raw.std(axis=1).filled(0) > 0)).any():
        raise ValueError(f"({labels[flat.argmax()]}) has a slope on what never varies. Remove it.")
    fill, to_standard = raw.mean(axis=1).data, np.eye(width)
    # Beside a correlated intercept, centring a column changes only the prior, for the better.
    for intercept in np.flatnonzero(sources == 0):
        to_standard[:, intercept] -= fill * (blocks == blocks[intercept]) * (sources > 0)
    filled = raw.filled(np.nan)
    to_standard /= np.sqrt(
        np.mean((to_standard @ np.where(raw.mask, fill[:, None], filled)) ** 2, 1)
    )[:, None]
    term = SlopesTerm(
        grouping=effects.grouping,
        sources=sources,
        labels=labels,
        variables=tuple(sorted({at for column in columns for at, _ in column.product})),
        fill=fill,
        to_standard=to_standard,
        effects=np.zeros((0, len(grouping.levels), width), np.float32),
        factor=np.zeros((0, width, width)),
    )
    return SlopesPlan(
        name=f"{problem.name} slopes {effects.grouping}",
        equation=problem.name,
        term=term,
        codes=group_codes(problem)[effects.grouping],
        design=np.ascontiguousarray(term.design(problem.data.rows[problem.rows]), np.float32),
        block_end=np.searchsorted(blocks, blocks, side="right").astype(np.int32),
        joint_every=2 * joint_every(len(problem.rows)),
    )
