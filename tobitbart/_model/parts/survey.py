"""With survey weights, a treatment's effect also gets a slope on the weight, hardly shrunk.

The effect's trees shrink towards the sample's mean effect, which is not the population's. A free
slope on the weight makes the weighted residuals cancel, and with them that bias.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._data import Encoding, Rows
from tobitbart._model.draws import Posterior
from tobitbart._model.job import Draws, EquationPlan, Harvest, Site
from tobitbart._model.kept import Floats, require_floats
from tobitbart._model.parts.treatment import EffectPlan, EffectTerm

_POINTS = 200
_LEAST = 1e-3  # the sampler divides by a term's factor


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
    """Follows the effect's own term. Its one tree is a bare root, so only its constant counts."""

    ranks: Floats
    tilts: Floats
    mean_tilt: float

    @classmethod
    def beside(cls, effect: EffectPlan, encoded: NDArray[np.float32], survey: Floats) -> "TiltPlan":
        ranks, first = np.unique(encoded.astype(np.float64), return_index=True)
        chosen = np.unique(np.linspace(0, len(ranks) - 1, _POINTS).astype(np.intp))
        tilts = (survey[first[chosen]] - survey.mean()) / (survey.std() or 1.0)
        tilt = _tilt(encoded, ranks[chosen], tilts)
        model = effect.model
        bare = replace(
            model,
            n_trees=1,
            max_leaves=1,
            leaf_scale=1e-3 * model.effect_sd,
            learn_leaf_scale=False,
        )
        changes: dict[str, Any] = {
            "name": f"{effect.name} tilt",
            "model": bare,
            "factor": (effect.factor * tilt).astype(np.float32),
        }
        mean_tilt = float(np.average(tilt, weights=survey))
        return cls(**vars(effect) | changes, ranks=ranks[chosen], tilts=tilts, mean_tilt=mean_tilt)

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        self.resume_trees(site, start, self.kept_terms(start)[2], True)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        term = TiltTerm(
            forests=self.inputs.gather(draws, scale=harvest.equations[self.equation].scale),
            treatment=self.treatment,
            ranks=self.ranks,
            tilts=self.tilts,
            mean_tilt=self.mean_tilt,
        )
        harvest.terms[self.equation].append(term)


def _tilt(encoded: NDArray[np.float32], ranks: Floats, tilts: Floats) -> Floats:
    tilt = np.interp(encoded, ranks, tilts)
    return np.where(np.abs(tilt) < _LEAST, _LEAST, tilt)
