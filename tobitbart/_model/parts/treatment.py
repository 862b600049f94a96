"""A treatment's term: its value less its propensity score, times a constant plus a forest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._core.mcmc import ForestTerm as ForestPart
from tobitbart._data import Encoding, Rows
from tobitbart._model.calibrate import Model
from tobitbart._model.draws import Posterior
from tobitbart._model.forests import to_bins
from tobitbart._model.job import Draws, EquationPlan, Harvest, Site
from tobitbart._model.kept import Floats, require
from tobitbart._model.parts.forest import ForestTerm, TreesPlan, tree_fields
from tobitbart._model.problem import Problem
from tobitbart._model.propensity import confounders, with_score

_LEAST_FACTOR = 1e-3


def contrast(
    x: NDArray[np.float32], n_levels: NDArray[np.int32], propensity: Floats, index: int, soft: bool
) -> NDArray[np.float32]:
    """The treatment less its score, or less 1/2 if there is none; 0 where it is not known."""
    score = (
        with_score(x, n_levels, propensity)[0][-1]
        if len(propensity)
        else np.full(1, 0.5, np.float32)
    )
    return np.nan_to_num(x[index] - (score if soft else to_bins(score)))


@dataclass(frozen=True, kw_only=True)
class EffectTerm(ForestTerm):
    treatment: int  # its variable

    def factor(self, rows: Rows) -> Floats:
        trees = self.forests
        values = contrast(rows.x, trees.n_levels, trees.propensity, self.treatment, trees.soft)
        return values.astype(np.float64)

    def evaluate(self, rows: Rows) -> Floats:
        return self.forests.evaluate(rows.x) * self.factor(rows)

    def split_counts(self) -> NDArray[np.int64]:
        """Each tree also counts as a split on the treatment."""
        counts = self.forests.split_counts()
        counts[:, self.treatment] += self.forests.n_splits.shape[1]
        return counts

    def reads(self) -> list[int]:
        return [self.treatment, *confounders(self.forests.n_levels, self.forests.propensity)]

    def check(self, encoding: Encoding, n_draws: int) -> None:
        super().check(encoding, n_draws)
        known = encoding.treatment is not None and encoding.treatment.index == self.treatment
        require(known and type(self.treatment) is int, "the trees have another treatment")


@dataclass(frozen=True, kw_only=True)
class EffectPlan(TreesPlan):
    treatment: int
    factor: NDArray[np.float32]

    def build(self, site: Site) -> Any:
        shared = site.generator, site.equations[self.equation], self.grow(site), self.scheme
        return ForestPart(*shared, self.sparse, self.model.effect_sd, self.factor)

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        self.resume_trees(site, start, start.term(EffectTerm, self.equation), True)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        forests = self.inputs.gather(draws, scale=harvest.equations[self.equation].scale)
        harvest.terms[self.equation].append(EffectTerm(forests=forests, treatment=self.treatment))


def nonzero(factor: Floats) -> Floats:
    """The sampler divides by a term's factor."""
    return np.where(np.abs(factor) < _LEAST_FACTOR, _LEAST_FACTOR, factor)


def effect_model(problem: Problem) -> Model:
    model = problem.model.effect_forest()
    if problem.inputs.is_empty:
        return replace(model, leaf_scale=1e-3 * problem.model.leaf_scale, learn_leaf_scale=False)
    return model


def effect_terms(posterior: Posterior) -> list[EffectTerm]:
    """The mean's one term for its treatment, if it has one."""
    return [term for term in posterior.terms if isinstance(term, EffectTerm)][:1]


def plan_effect(problem: Problem) -> list[EffectPlan]:
    """For an equation that has a two-valued treatment among its predictors."""
    index, inputs, model = problem.treatment, problem.inputs, effect_model(problem)
    if index < 0 or problem.dose is not None:
        return []
    factor = contrast(problem.x, inputs.n_levels, inputs.propensity, index, problem.settings.soft)
    name = f"{problem.name} effect"
    return [
        EffectPlan(name=name, model=model, treatment=index, factor=factor, **tree_fields(problem))
    ]
