"""The distribution of y at a block of rows, under every draw."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import special

from tobitbart._core.distributions import mixture, normal_means
from tobitbart._core.distributions.cells import Cells
from tobitbart._data import Transform
from tobitbart._model.draws import Curve, ErrorMixture, Floats

MEANS = ("observed", "latent", "truncated")
CHANCES = ("prob_below", "prob_above", "prob_censored")
TYPES = (*MEANS, *CHANCES, "median", "sd", "prob_selected")


class Outcome(Protocol):
    """What every method asks of a model. Limits are by row, on the left side's scale."""

    @property
    def location(self) -> Floats:
        """The sum of the terms, as (row, draw)."""

    def expected(self, type: str, lo: Floats, hi: Floats) -> Floats:
        """One of ``TYPES``, as (row, draw)."""

    def quantiles(self, type: str, lo: Floats, hi: Floats, p: Floats) -> Floats:
        """Of a new outcome, over all draws, as (row, probability)."""

    def simulate(self, type: str, lo: Floats, hi: Floats, rng: np.random.Generator) -> Floats:
        """A new outcome for each row and draw."""

    def log_likelihood(self, lo: Floats, hi: Floats) -> Floats:
        """The log probability of these bounds, or the log density where they are equal."""

    def given(self, selected: np.ndarray | None) -> "Outcome":
        """The outcome of rows for which it is known whether they were selected."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Distribution:
    """y = location + error, or with a curve g, g(y - offset) = location + error.

    Arrays are (row, draw). ``scale`` multiplies the error's sd, and ``slant`` adds that multiple
    of a standard normal which is known to exceed ``-index``. Answers undo ``transform``.
    """

    location: Floats
    errors: ErrorMixture
    transform: Transform = field(default_factory=Transform)
    scale: Floats | None = None
    curve: Curve | None = None
    offset: Floats | None = None  # by row
    index: Floats | None = None
    slant: Floats | None = None

    @cached_property
    def _cells(self) -> Any:
        return Cells(
            self.location, self.errors, self.scale, self.index, self.slant, self.curve, self.offset
        )

    @property
    def _undoes(self) -> bool:
        return self.transform.kind != "identity"

    def given(self, selected: np.ndarray | None) -> "Distribution":
        return self

    def log_likelihood(self, lo: Floats, hi: Floats) -> Floats:
        return mixture.log_likelihood(self._cells, lo, hi)

    def expected(self, type: str, lo: Floats, hi: Floats) -> Floats:
        if type in CHANCES:
            lo, hi = opened(lo, hi, type == "prob_above", type == "prob_below")
            return mixture.outside(self._cells, lo, hi)
        if type == "median":
            return self.invert("latent", lo, hi, np.broadcast_to(0.5, self.location.shape))
        lo, hi = opened(lo, hi, type in ("latent", "sd"), type in ("latent", "sd"))
        if type == "sd":
            return self._undone_sd(lo, hi) if self._undoes else mixture.sd(self._cells)
        if self._undoes:
            return self._undone_mean(type, lo, hi)
        mean = self._truncated_mean if type == "truncated" else self._censored_mean
        if self.curve is not None or self.index is not None:
            return mean(lo, hi)
        free = np.isinf(lo) & np.isinf(hi)  # the same digits whichever block the row falls in
        values = np.empty_like(self.location) if free.all() else mean(lo, hi)
        values[free] = self.location[free] + self.errors.overall_mean
        return values

    def _truncated_mean(self, lo: Floats, hi: Floats) -> Floats:
        return mixture.truncated_mean(self._cells, lo, hi)

    def _censored_mean(self, lo: Floats, hi: Floats) -> Floats:
        if self.index is not None or self.errors.base_weight.any():
            return mixture.censored_mean(self._cells, lo, hi)
        return normal_means.censored_mean(self._cells, self.errors, lo, hi)

    def quantiles(
        self, type: str, lo: Floats, hi: Floats, p: Floats, weight: Floats | None = None
    ) -> Floats:
        """``p`` may differ by row, and ``weight`` (row, draw) pools the draws unevenly."""
        support = opened(lo, hi, type != "truncated", type != "truncated")
        p = np.broadcast_to(p, (len(lo), p.shape[-1]))
        weight = np.broadcast_to(1.0, self.location.shape) if weight is None else weight
        values = mixture.pooled_quantiles(self._cells, *support, p, weight)
        return self.as_recorded(type, values, lo, hi)

    def simulate(self, type: str, lo: Floats, hi: Floats, rng: np.random.Generator) -> Floats:
        drawn = self._with_probit_error(rng) if type in ("observed", "latent") else self
        return drawn.invert(type, lo, hi, rng.random(self.location.shape))

    def _with_probit_error(self, rng: np.random.Generator) -> "Distribution":
        """Drawing that first spares a search through its quadrature."""
        if self.index is None or self.slant is None:
            return self
        log_tail = special.log_ndtr(self.index) - rng.standard_exponential(self.index.shape)
        shift, errors = -self.slant * special.ndtri_exp(log_tail), self.errors
        alone = replace(self, index=None, slant=None)
        if errors.slant is None:
            return replace(alone, location=self.location + shift)
        chosen = errors.choose(len(shift), rng)
        mean, sd, slant = (a[chosen] for a in (errors.mean, errors.sd, errors.slant))
        return replace(
            alone,
            location=self.location + mean + slant * shift,
            errors=ErrorMixture.normal(np.ones(shift.shape[1])),
            scale=sd if self.scale is None else sd * self.scale,
        )

    def invert(self, type: str, lo: Floats, hi: Floats, p: Floats) -> Floats:
        """The p[row, draw] quantile under that draw alone."""
        support = opened(lo, hi, type != "truncated", type != "truncated")
        p = p.clip(2.0**-54, 1 - 2.0**-53)  # the ends have no finite quantile
        return self.as_recorded(type, mixture.quantiles(self._cells, *support, p), lo, hi)

    def as_recorded(self, type: str, latent: Floats, lo: Floats, hi: Floats) -> Floats:
        """Latent values as they would be recorded, on the scale asked for."""
        values = self.transform.inverse(latent)
        if type == "latent":
            return values
        return np.clip(values, *(restore(self.transform, side)[:, None] for side in (lo, hi)))

    @cached_property
    def _with_moments(self) -> Any:
        """A Student t lacks exponential and high moments, so these use the occupied components."""
        return replace(self, errors=self.errors.without_base())._cells

    def _undone_mean(self, type: str, lo: Floats, hi: Floats) -> Floats:
        rate, offset = self.transform.rate or 0.0, self.transform.offset
        cells = self._with_moments if rate else self._cells
        floor, ceiling = (restore(self.transform, side)[:, None] for side in (lo, hi))
        values = mixture.undone(cells, lo, hi, rate, 1, type == "truncated")
        for limit, at, lower in ((lo, floor, True), (hi, ceiling, False)):
            if type != "truncated" and (finite := np.isfinite(limit)[:, None]).any():
                censored = mixture.outside(cells, *opened(lo, hi, not lower, lower))
                values += np.where(finite, at + offset, 0.0) * censored
        return np.clip(values - offset, floor, ceiling)

    def _undone_sd(self, lo: Floats, hi: Floats) -> Floats:
        first, second = (
            mixture.undone(self._with_moments, lo, hi, self.transform.rate or 0.0, power, False)
            for power in (1, 2)
        )
        return np.sqrt(np.maximum(second - first**2, 0))


def opened(lo: Floats, hi: Floats, lower: bool, upper: bool) -> tuple[Floats, Floats]:
    """The limits, with the chosen sides removed."""
    return np.full(len(lo), -np.inf) if lower else lo, np.full(len(hi), np.inf) if upper else hi


def restore(transform: Transform, z: Floats) -> Floats:
    """Numbers the user gave, back in their units: 0.05, not exp(log(0.05))."""
    if transform.kind == "identity":
        return z
    distinct, position = np.unique(z, return_inverse=True)
    values = transform.inverse(distinct)
    tidy = np.array([_round(value, transform.offset) for value in values.tolist()])
    return np.where(transform.forward(tidy) == distinct, tidy, values)[position]


def _round(value: float, offset: float) -> float:
    """Keep 13 digits of the value before its shift."""
    size = abs(value) + abs(offset)
    return round(value, 12 - math.floor(math.log10(size))) if 0 < size < 1e308 else value
