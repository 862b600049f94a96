"""The outcome of a hurdle model: at its limit with some chance, and otherwise clear of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from tobitbart._model.draws import Floats
from tobitbart._posterior.prediction.distribution import CHANCES, Distribution, opened, restore

NO_LATENT = (
    "A hurdle model has no values behind its limit, so {} has nothing to give. Use "
    "type='observed', 'truncated' for the rows clear of the limit, or 'prob_censored'; or leave "
    "out hurdle= if the limit hides true values."
)


@dataclass(frozen=True, eq=False)
class HurdleOutcome:
    rest: Distribution
    index: Floats  # the probit's, as (row, draw)
    limit: Floats  # by row
    side: int  # -1 if the limit is the lowest value, 1 if the highest

    @property
    def location(self) -> Floats:
        return self.rest.location

    @cached_property
    def _at(self) -> Floats:
        return restore(self.rest.transform, self.limit)[:, None]

    def given(self, selected: np.ndarray | None) -> "HurdleOutcome":
        return self

    def log_likelihood(self, lo: Floats, hi: Floats) -> Floats:
        """Bounds that end at the limit hold it only if they come from beyond it."""
        outer, inner = (lo, hi) if self.side < 0 else (-hi, -lo)
        limit = -self.side * self.limit
        holds = ((outer < limit) | (outer == inner)) & (outer <= limit) & (limit <= inner)
        rest = special.log_ndtr(-self.index) + self.rest.log_likelihood(lo, hi)
        rest[inner <= limit] = -np.inf
        return np.logaddexp(np.where(holds[:, None], special.log_ndtr(self.index), -np.inf), rest)

    def expected(self, type: str, lo: Floats, hi: Floats) -> Floats:
        chance = self._chance(type, lo, hi)
        if type == "median":
            return self._invert("observed", *opened(lo, hi, True, True), np.full_like(chance, 0.5))
        if type == "sd":
            gap = self.rest.expected("latent", lo, hi) - self._at
            return np.sqrt((1 - chance) * (self.rest.expected("sd", lo, hi) ** 2 + chance * gap**2))
        if type in CHANCES:
            below, above = opened(lo, hi, type == "prob_above", type == "prob_below")
            atom = ((self.limit <= below) | (self.limit >= above))[:, None] * 1.0
        else:
            atom = self._atom(lo, hi)
        rest = self.rest.expected(type, *self._clear(lo, hi))
        return rest + chance * (atom - rest)

    def quantiles(self, type: str, lo: Floats, hi: Floats, p: Floats) -> Floats:
        weight = 1 - self._chance(type, lo, hi).clip(0, 1 - 1e-12)
        share = weight.mean(axis=1, keepdims=True)
        within = self._within(p, share)
        values = self.rest.quantiles(
            type, *self._clear(lo, hi), within.clip(1e-12, 1 - 1e-12), weight / share
        )
        return np.where((within > 0) & (within < 1), values, self._atom(lo, hi))

    def simulate(self, type: str, lo: Floats, hi: Floats, rng: np.random.Generator) -> Floats:
        return self._invert(type, lo, hi, rng.random(self.index.shape))

    def _invert(self, type: str, lo: Floats, hi: Floats, p: Floats) -> Floats:
        within = self._within(p, 1 - self._chance(type, lo, hi).clip(0, 1 - 1e-12))
        values = self.rest.invert(type, *self._clear(lo, hi), within)
        return np.where((within > 0) & (within < 1), values, self._atom(lo, hi))

    def _within(self, p: Floats, share: Floats) -> Floats:
        """Probabilities of the whole as those of the rest, which has this share of it."""
        return 1 - (1 - p) / share if self.side < 0 else p / share

    def _chance(self, type: str, lo: Floats, hi: Floats) -> Floats:
        """Of being at the limit; for "truncated", given that y is strictly between lo and hi."""
        if type == "latent":
            raise ValueError(NO_LATENT.format("type='latent'"))
        chance = special.ndtr(self.index)
        if type != "truncated":
            return chance
        chance *= ((lo < self.limit) & (self.limit < hi))[:, None]
        if chance.any():
            rest = (1 - chance) * np.exp(self.rest.log_likelihood(*self._clear(lo, hi)))
            chance /= np.maximum(chance + rest, 1e-300)
        return chance

    def _atom(self, lo: Floats, hi: Floats) -> Floats:
        return restore(self.rest.transform, np.clip(self.limit, lo, hi))[:, None]

    def _clear(self, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
        """The rest never reaches the hurdle, so a limit there or beyond does not bind it."""
        if self.side < 0:
            return np.where(lo <= self.limit, -np.inf, lo), hi
        return lo, np.where(hi >= self.limit, np.inf, hi)
