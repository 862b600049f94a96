"""The distribution of the outcome given f, under every draw, on either scale."""

import math
from dataclasses import replace

import numpy as np

from tobitbart._core.distributions.mixture import Mixture
from tobitbart._data import Transform
from tobitbart._model.draws import ErrorMixture, Floats
from tobitbart._options import check_choice

MEANS = ("observed", "latent", "truncated")
TYPES = (*MEANS, "prob_below", "prob_above", "prob_censored")


def kernel(errors: ErrorMixture) -> Mixture:
    """The compiled mixture, whose methods take f as (row, draw)."""
    return Mixture(
        errors.weight, errors.mean, errors.sd, errors.base_weight, errors.base_scale, errors.base_df
    )


def select_draws(errors: ErrorMixture, draws: np.ndarray) -> ErrorMixture:
    by_draw = ("weight", "mean", "sd", "base_weight")
    return replace(errors, **{name: getattr(errors, name)[draws] for name in by_draw})


class Outcome:
    """Methods take f as (row, draw) and limits by row, all on the model's scale."""

    def __init__(self, errors: ErrorMixture, transform: Transform, scale: str) -> None:
        check_choice("scale", scale, ("model", "original"))
        self.curved = scale == "original" and transform.kind != "identity"
        self._transform = transform
        self._error_mean = errors.overall_mean
        self._mixture = self._moments = kernel(errors)
        if self.curved and transform.rate is not None:
            # A Student t has no exponential moment, so means use the occupied components.
            weight = errors.weight / errors.weight.sum(axis=1, keepdims=True)
            no_base = np.zeros_like(errors.base_weight)
            self._moments = kernel(replace(errors, weight=weight, base_weight=no_base))

    def expected(self, type: str, f: Floats, lo: Floats, hi: Floats) -> Floats:
        """One of the six quantities, as (row, draw)."""
        if type not in MEANS:
            lo, hi = _open(lo, hi, type == "prob_above", type == "prob_below")
            return self._mixture.outside(f, lo, hi)
        lo, hi = _open(lo, hi, type == "latent", type == "latent")
        if self.curved:
            return self._curved_mean(type, f, lo, hi)
        if np.isinf(lo).all() and np.isinf(hi).all():
            return f + self._error_mean
        mean = self._mixture.truncated_mean if type == "truncated" else self._mixture.censored_mean
        values = mean(f, lo, hi)
        free = np.isinf(lo) & np.isinf(hi)  # the same digits whichever block the row falls in
        values[free] = f[free] + self._error_mean
        return values

    def quantiles(self, type: str, f: Floats, lo: Floats, hi: Floats, p: Floats) -> Floats:
        """Quantiles of a new outcome, over all draws, as (row, probability)."""
        support = _open(lo, hi, type != "truncated", type != "truncated")
        return self._record(type, self._mixture.pooled_quantiles(f, *support, p), lo, hi)

    def simulate(
        self, type: str, f: Floats, lo: Floats, hi: Floats, rng: np.random.Generator
    ) -> Floats:
        """A new outcome for each row and draw."""
        support = _open(lo, hi, type != "truncated", type != "truncated")
        uniform = np.maximum(rng.random(f.shape), 2.0**-54)  # zero has no finite quantile
        return self._record(type, self._mixture.quantiles(f, *support, uniform), lo, hi)

    def restore(self, z: Floats) -> Floats:
        """Numbers the user gave, back in their units: 0.05, not exp(log(0.05))."""
        if not self.curved:
            return z
        distinct, position = np.unique(z, return_inverse=True)
        values = self._transform.inverse(distinct)
        tidy = np.array([_round(value, self._transform.offset) for value in values.tolist()])
        exact = self._transform.forward(tidy) == distinct
        return np.where(exact, tidy, values)[position]

    def _record(self, type: str, latent: Floats, lo: Floats, hi: Floats) -> Floats:
        """Latent values as they would be recorded, on the scale asked for."""
        values = self._transform.inverse(latent) if self.curved else latent
        if type == "latent":
            return values
        return np.clip(values, self.restore(lo)[:, None], self.restore(hi)[:, None])

    def _curved_mean(self, type: str, f: Floats, lo: Floats, hi: Floats) -> Floats:
        rate, offset = self._transform.rate or 0.0, self._transform.offset
        floor, ceiling = self.restore(lo)[:, None], self.restore(hi)[:, None]
        if type == "truncated":
            values = self._moments.curved_truncated_mean(f, lo, hi, rate)
        else:
            values = self._moments.curved_integral(f, lo, hi, rate)
            for limit, at, lower in ((lo, floor, True), (hi, ceiling, False)):
                finite = np.isfinite(limit)[:, None]
                if finite.any():
                    censored = self._moments.outside(f, *_open(lo, hi, not lower, lower))
                    values += np.where(finite, at + offset, 0.0) * censored
        return np.clip(values - offset, floor, ceiling)


def _open(lo: Floats, hi: Floats, lower: bool, upper: bool) -> tuple[Floats, Floats]:
    """The limits, with the chosen sides removed."""
    return np.full(len(lo), -np.inf) if lower else lo, np.full(len(hi), np.inf) if upper else hi


def _round(value: float, offset: float) -> float:
    """Keep 13 digits of the value before its shift."""
    size = abs(value) + abs(offset)
    return round(value, 12 - math.floor(math.log10(size))) if 0 < size < 1e308 else value
