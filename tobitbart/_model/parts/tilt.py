"""A term that only fits saved in format 2 have: a slope of the effect on the survey weight.

No new fit gets one. It is here so that those fits predict, and can be extended.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._data import Encoding, Rows
from tobitbart._model.draws import Posterior
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site
from tobitbart._model.kept import Floats, require_floats
from tobitbart._model.parts.treatment import EffectPlan, EffectTerm, nonzero, plan_effect
from tobitbart._model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class TiltTerm(EffectTerm):
    """The weight is the last variable. A row without one gets the population's mean tilt."""

    ranks: Floats
    tilts: Floats  # the standardised weight at those ranks
    mean_tilt: float

    def evaluate(self, rows: Rows) -> Floats:
        tilt = _tilt(rows.x[-1], self.ranks, self.tilts)
        return super().evaluate(rows) * np.nan_to_num(tilt, nan=self.mean_tilt)

    def check(self, encoding: Encoding, n_draws: int) -> None:
        super().check(encoding, n_draws)
        for name in ("ranks", "tilts"):
            require_floats(name, getattr(self, name), (len(self.ranks),))


@dataclass(frozen=True, kw_only=True)
class TiltPlan(EffectPlan):
    """Its one tree is a bare root, so only its constant counts."""

    earlier: TiltTerm

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        self.resume_trees(site, start, start.term(TiltTerm, self.equation), True)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        forests = self.inputs.gather(draws, scale=harvest.equations[self.equation].scale)
        harvest.terms[self.equation].append(replace(self.earlier, forests=forests))


def plan_tilt(problem: Problem) -> list[Plan]:
    """For the next draws of a fit that has one."""
    if problem.earlier is None or not problem.earlier.terms_of(TiltTerm, problem.name):
        return []
    (effect,), term = plan_effect(problem), problem.earlier.term(TiltTerm, problem.name)
    scale = 1e-3 * effect.model.effect_sd
    bare = replace(effect.model, n_trees=1, max_leaves=1, leaf_scale=scale, learn_leaf_scale=False)
    factor = effect.factor * _tilt(problem.x[-1], term.ranks, term.tilts)
    changes: dict[str, Any] = {"name": f"{effect.name} tilt", "model": bare}
    changes["factor"] = factor.astype(np.float32)
    return [TiltPlan(**vars(effect) | changes, earlier=term.take(np.arange(1)))]


def _tilt(encoded: NDArray[np.float32], ranks: Floats, tilts: Floats) -> Floats:
    return nonzero(np.interp(encoded, ranks, tilts))
