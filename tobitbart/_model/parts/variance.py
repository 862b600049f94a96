"""A forest for the log of the error's variance."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tobitbart._core.mcmc import Variance
from tobitbart._data import Rows
from tobitbart._model.draws import Posterior
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site
from tobitbart._model.kept import Floats
from tobitbart._model.parts.forest import ForestTerm, TreesPlan
from tobitbart._model.problem import Problem

BOUND = 2 * math.log(20)  # no row's sd is over 20 times a typical row's, or under a twentieth
_PRIOR_SD = 0.5  # the prior mean of the whole forest's scale


@dataclass(frozen=True, kw_only=True)
class VarianceTerm(ForestTerm):
    bound: float

    def evaluate(self, rows: Rows) -> Floats:
        return self.forests.evaluate(rows.x).clip(-self.bound, self.bound)


@dataclass(frozen=True, kw_only=True)
class VariancePlan(TreesPlan):
    name: str = "variance"
    urn: str = "variance"
    every: int = 1
    bound: float = BOUND

    def build(self, site: Site) -> Any:
        equation = site.equations["mean"]
        part = Variance(site.generator, equation, self.grow(site), self.sparse, self.bound)
        part.every = self.every
        return part

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        assert isinstance(start.variance, VarianceTerm)
        site.parts[self.name].resume(self.inputs.local(start.variance.forests), 0.0)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        forests = self.inputs.gather(draws)
        harvest.pieces["variance"] = VarianceTerm(forests=forests, bound=self.bound)
        harvest.typical_variance = np.exp(draws["level"])


def plan_variance(problem: Problem) -> list[Plan]:
    """For variance=, which adaptive=True implies."""
    if "variance" not in problem.data.encoding.parts:
        return []
    n_trees = 10 if problem.settings.soft else 20
    scale = _PRIOR_SD / math.sqrt(n_trees)
    plan = VariancePlan(
        inputs=problem.inputs_of("variance", np.zeros(0)),
        model=replace(problem.model, n_trees=n_trees, leaf_scale=scale, learn_leaf_scale=True),
        scheme=replace(problem.scheme, settle=0, visits=None),  # it starts late in burn-in
        sparse=problem.settings.sparse,
        every=problem.scheme.variance_every,
    )
    return [plan]
