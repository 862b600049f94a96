"""A forest as a term of the mean."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._core.sampler.forest_term import ForestTerm as ForestPart
from tobitbart._core.trees.hard import HardForest
from tobitbart._core.trees.moves import Moves
from tobitbart._core.trees.router import Predictors, Router
from tobitbart._core.trees.soft import SoftForest
from tobitbart._core.trees.sparsity import Sparsity
from tobitbart._data import Encoding, Rows
from tobitbart._model.calibrate import Model
from tobitbart._model.draws import Posterior, Term
from tobitbart._model.forests import Forests, gather_forests
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site
from tobitbart._model.kept import Floats, Positions, require
from tobitbart._model.propensity import with_score
from tobitbart._model.scheme import Scheme

_DONORS = 4096


@dataclass(frozen=True, kw_only=True)
class ForestTerm(Term):
    BY_DRAW = ("forests",)

    forests: Forests

    def evaluate(self, rows: Rows) -> Floats:
        return self.forests.evaluate(rows.x)

    def split_counts(self) -> NDArray[np.int64]:
        return self.forests.split_counts()

    def check(self, encoding: Encoding, n_draws: int) -> None:
        self.forests.check()
        require(self.forests.scale > 0, "the forests' scale is not positive")
        require(len(self.forests.n_splits) == n_draws, "the trees do not match the settings")
        require(
            np.array_equal(self.forests.n_levels, levels_or_blank(encoding)),
            "the trees were grown on other predictors",
        )


def levels_or_blank(encoding: Encoding) -> NDArray[np.int32]:
    return encoding.n_levels if len(encoding.n_levels) else np.zeros(1, np.int32)


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The variables that one equation's trees may split on, and their place among all."""

    predictors: Any
    variables: Positions
    n_levels: NDArray[np.int32]  # of all the variables, without the score
    propensity: Floats
    donors: NDArray[np.float32]  # training rows drawn at random, with the score
    is_empty: bool  # no variable can be split on

    @classmethod
    def of(
        cls,
        x: NDArray[np.float32],
        n_levels: NDArray[np.int32],
        allowed: list[int],
        propensity: Floats,
        soft: bool,
        survey: Floats | None = None,
    ) -> "Inputs":
        whole, levels = with_score(x, n_levels, propensity)
        variables = np.array([*allowed, *range(len(x), len(whole))] or [0], np.intp)
        # A systematic sample, in random order, has close to the rows' own shares.
        rng, weight = np.random.default_rng(0), np.ones(x.shape[1]) if survey is None else survey
        order = rng.permutation(len(weight))
        steps = (np.arange(_DONORS) + 0.5) / _DONORS * weight.sum()
        donors = rng.permutation(order[np.searchsorted(np.cumsum(weight[order]), steps)])
        chosen = whole if len(variables) == len(whole) else whole[variables]
        return cls(
            predictors=Predictors(chosen, levels[variables], soft),
            variables=variables,
            n_levels=n_levels,
            propensity=propensity,
            donors=whole[:, donors],
            is_empty=not allowed,
        )

    def gather(self, draws: Draws, **units: float) -> Forests:
        draws["variable"] = self.variables.astype(np.int32)[draws["variable"]]
        forests = gather_forests(
            draws, self.predictors.soft, self.n_levels, propensity=self.propensity, **units
        )
        complete = np.zeros(len(self.donors), bool)
        complete[self.variables] = self.predictors.has_missing == 0
        donors = self.donors[:, np.arange(len(forests.n_splits)) % _DONORS]
        return forests.routed_like(donors, complete, len(forests.cut))

    def local(self, forests: Forests) -> Forests:
        """Kept trees, renumbered by these variables."""
        require(np.isin(forests.variable, self.variables).all(), "a tree uses a foreign variable")
        variable = np.searchsorted(self.variables, forests.variable).astype(np.int32)
        return replace(forests, variable=variable)


@dataclass(frozen=True, kw_only=True)
class TreesPlan(Plan):
    """What every part with a forest needs. The forests of one ``urn`` share their sparsity."""

    inputs: Inputs
    model: Model
    scheme: Scheme
    sparse: bool
    urn: str

    def grow(self, site: Site) -> Any:
        predictors, scheme, generator = self.inputs.predictors, self.scheme, site.generator
        model = replace(self.model, max_leaves=1) if self.inputs.is_empty else self.model
        if self.urn not in site.sparsity:
            site.sparsity[self.urn] = Sparsity(model, scheme, len(predictors.n_levels), generator)
        moves = Moves(model, scheme, predictors, site.sparsity[self.urn], generator)
        kind = SoftForest if predictors.soft else HardForest
        return kind(model, scheme, Router(predictors), moves, generator, site.stop)

    def resume_trees(self, site: Site, start: Posterior, term: Any, has_constant: bool) -> None:
        forests, constant = self.inputs.local(term.forests), 0.0
        if has_constant:  # it was folded into the first tree
            leaves, count = forests.leaves.copy(), int(forests.n_splits[0, 0]) + 1
            constant = float(leaves[:count].mean())
            leaves[:count] -= constant
            forests = replace(forests, leaves=leaves)
        known = self.urn == "mean" and self.model.learn_sparsity and "sparsity" in start.traces
        sparsity = start.traces["sparsity"].item() if known else 0.0
        site.parts[self.name].resume(forests, constant, sparsity)

    def kept_terms(self, start: Posterior) -> tuple[Term, ...]:
        return start.equations[self.equation]


@dataclass(frozen=True, kw_only=True)
class ForestPlan(TreesPlan):
    """An equation's main term, which comes first."""

    constant_sd: float = 0.0  # of a free intercept, if there is one

    def build(self, site: Site) -> Any:
        shared = site.generator, site.equations[self.equation], self.grow(site), self.scheme
        return ForestPart(*shared, self.sparse, self.constant_sd)

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        self.resume_trees(site, start, self.kept_terms(start)[0], self.constant_sd > 0)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        units = harvest.equations[self.equation]
        forests = self.inputs.gather(draws, center=units.center, scale=units.scale)
        harvest.terms[self.equation] = [ForestTerm(forests=forests)]
        if self.equation == "mean":
            harvest.traces["leaf_scale"] = units.scale * draws["leaf_scale"]
            harvest.traces["leaves_per_tree"] = forests.n_splits.mean(axis=1) + 1
            if self.sparse:
                harvest.traces["sparsity"] = draws["sparsity"]
