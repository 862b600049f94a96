"""A learned transform of the outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tobitbart._core.mcmc import Transform
from tobitbart._model.continuation import continue_curve
from tobitbart._model.curve_prior import CurvePrior
from tobitbart._model.draws import Posterior
from tobitbart._model.hurdle import Hurdle
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site
from tobitbart._model.kept import Floats
from tobitbart._model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class TransformPlan(Plan):
    name: str = "transform"
    prior: CurvePrior
    lo: Floats  # the outcome's bounds, less its offset
    hi: Floats
    sign: int = 0  # of the outcome, if the model itself fixes that
    every: int = 1

    def build(self, site: Site) -> Any:
        part = Transform(site.generator, site.parts["mean"], self.prior)
        part.every = self.every
        walk = np.zeros(len(self.prior.knots) - 2)
        self._set(part, self.prior.start, walk, self.prior.roughness)
        return part

    def _set(self, part: Any, trend: Floats, walk: Floats, roughness: float) -> None:
        part.set_shape(trend, walk, roughness)
        part.set_bounds(self.prior.positions(self.lo), self.prior.positions(self.hi))

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        """The curve as it was, split afresh between the trends and the walk."""
        assert start.curve is not None
        heights = np.interp(self.prior.knots, start.curve.knots, start.curve.heights[0])
        steps = np.diff(np.log(np.diff(heights) / np.diff(self.prior.knots)))
        basis = np.diff(self.prior.basis)
        trend = np.linalg.solve(basis @ basis.T + np.diag([0.01, 1, 1]), basis @ steps)
        walk = steps - trend @ basis
        self._set(site.parts[self.name], trend, walk, np.sqrt((walk @ walk + 1e-4) / len(heights)))

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        harvest.traces["log_likelihood"] = draws["log_jacobian"]
        harvest.pieces["curve"] = continue_curve(
            self.prior.knots,
            draws["heights"].reshape(-1, len(self.prior.knots)),
            self.lo,
            self.hi,
            sign=self.sign,
            has_zero=self.prior.has_zero,
            earlier=None if harvest.earlier is None else harvest.earlier.curve,
            rng=harvest.rng,
        )


def plan_transform(problem: Problem) -> list[Plan]:
    """For transform="learn", which adaptive=True and hurdle= imply."""
    if problem.curve is None:
        return []
    lo, hi = (side[problem.rows] for side in problem.bounds)
    sign = -Hurdle.of(problem.data).side if "hurdle" in problem.data.encoding.parts else 0
    return [
        TransformPlan(
            prior=problem.curve, lo=lo, hi=hi, sign=sign, every=problem.scheme.transform_every
        )
    ]
