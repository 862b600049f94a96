"""The outcome of a selection model: latent for everyone, and recorded only where selected."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from tobitbart._model.draws import Floats
from tobitbart._posterior.prediction.distribution import Distribution

_OF_EVERYONE = ("latent", "median", "sd")
_CERTAIN = 40.0  # an index at which everyone is selected


@dataclass(frozen=True, eq=False)
class SelectionOutcome:
    own: Distribution  # with only the part of the error that selection does not share
    index: Floats  # the probit's, as (row, draw)
    slant: Floats  # the two errors' covariance, likewise; a mixture's components multiply it

    @property
    def location(self) -> Floats:
        return self.own.location

    @cached_property
    def everyone(self) -> Distribution:
        own, scale = self.own, 1.0 if self.own.scale is None else self.own.scale
        if own.errors.slant is None:
            return replace(own, scale=np.hypot(scale, self.slant / own.errors.sd.T))
        if np.all(self.slant == scale):
            return replace(own, errors=own.errors.with_shared_part())
        return replace(own, index=np.full_like(self.index, _CERTAIN), slant=self.slant)

    def given(self, selected: np.ndarray | None) -> Distribution:
        sign = 1.0 if selected is None else np.where(selected, 1.0, -1.0)[:, None]
        return replace(self.own, index=sign * self.index, slant=sign * self.slant)

    def _of(self, type: str) -> Distribution:
        return self.everyone if type in _OF_EVERYONE else self.given(None)

    def expected(self, type: str, lo: Floats, hi: Floats) -> Floats:
        if type == "prob_selected":
            return special.ndtr(self.index)
        errors, linear = self.own.errors, self.own.curve is None
        if (
            linear
            and self.own.transform.kind == "identity"
            and type == "observed"
            and np.isinf([lo, hi]).all()
        ):
            mills = np.sqrt(2 / np.pi) / special.erfcx(-self.index / np.sqrt(2))
            mills *= 1 if errors.slant is None else (errors.weight * errors.slant).sum(axis=1)
            return self.location + errors.overall_mean + self.slant * mills
        return self._of(type).expected(type, lo, hi)

    def quantiles(self, type: str, lo: Floats, hi: Floats, p: Floats) -> Floats:
        return self._of(type).quantiles(type, lo, hi, p)

    def simulate(self, type: str, lo: Floats, hi: Floats, rng: np.random.Generator) -> Floats:
        return self._of(type).simulate(type, lo, hi, rng)

    def log_likelihood(self, lo: Floats, hi: Floats) -> Floats:
        """A row that is open at both ends was not selected."""
        unseen = (np.isinf(lo) & np.isinf(hi))[:, None]
        gate = special.log_ndtr(np.where(unseen, -self.index, self.index))
        return gate + np.where(unseen, 0.0, self.given(None).log_likelihood(lo, hi))
