"""A forest as a term of the mean."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._core.mcmc import ForestTerm as ForestPart
from tobitbart._core.mcmc import HardForest, Moves, Router, SoftForest, Sparsity
from tobitbart._data import Encoding, Rows
from tobitbart._model.calibrate import Model
from tobitbart._model.draws import Posterior, Term
from tobitbart._model.forests import Forests
from tobitbart._model.inputs import Inputs, levels_or_blank
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site
from tobitbart._model.kept import Floats, require
from tobitbart._model.parts.trend import BESIDE_A_TREND, trend_columns
from tobitbart._model.problem import Problem
from tobitbart._model.scheme import Scheme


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


def tree_fields(problem: Problem) -> dict[str, Any]:
    """What the forests of one equation's mean have in common."""
    return {
        "equation": problem.name,
        "urn": problem.name,
        "inputs": problem.inputs,
        "scheme": problem.scheme,
        "sparse": problem.settings.sparse,
    }


@dataclass(frozen=True, kw_only=True)
class ForestPlan(TreesPlan):
    """An equation's main term. Its name is the equation's."""

    constant_sd: float = 0.0  # of a free intercept, if there is one

    def build(self, site: Site) -> Any:
        shared = site.generator, site.equations[self.equation], self.grow(site), self.scheme
        return ForestPart(*shared, self.sparse, self.constant_sd)

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        self.resume_trees(site, start, start.term(ForestTerm, self.equation), self.constant_sd > 0)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        units = harvest.equations[self.equation]
        forests = self.inputs.gather(draws, center=units.center, scale=units.scale)
        harvest.terms[self.equation].append(ForestTerm(forests=forests))
        if self.equation == "mean":
            harvest.traces["leaf_scale"] = units.scale * draws["leaf_scale"]
            harvest.traces["leaves_per_tree"] = forests.n_splits.mean(axis=1) + 1
            if self.sparse:
                harvest.traces["sparsity"] = draws["sparsity"]


def plan_forest(problem: Problem) -> list[Plan]:
    """Every equation has one, of bare roots if there is nothing to split on."""
    encoding, model = problem.data.encoding, problem.model
    # A learned leaf scale would shrink a lone intercept to where the data put it.
    free = problem.is_probit or problem.inputs.is_empty or bool(encoding.groups)
    free |= problem.data.survey is not None
    if problem.inputs.is_empty:
        model = replace(model, leaf_scale=1e-3 * model.leaf_scale, learn_leaf_scale=False)
    elif model.learn_leaf_scale and trend_columns(problem):
        model = replace(model, leaf_scale=BESIDE_A_TREND * model.leaf_scale)
    constant_sd = model.effect_sd if free else 0.0
    return [
        ForestPlan(name=problem.name, model=model, constant_sd=constant_sd, **tree_fields(problem))
    ]
