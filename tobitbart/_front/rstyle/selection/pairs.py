"""Each row's pair of errors in each draw, and what the mixture calls report of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import special

from tobitbart._model.draws import Floats, Posterior


@dataclass(frozen=True)
class Pairs:
    """The outcome's error is mean + slant * xi, plus a normal of this sd. Each is (row, draw)."""

    mean: Floats  # measured from the latent mean
    slant: Floats
    sd: Floats

    @classmethod
    def of(
        cls,
        posterior: Posterior,
        index: Floats,
        error: Floats,
        unit: Floats,
        rng: np.random.Generator,
    ) -> "Pairs":
        """A component for each row and draw, given the outcome's ``error`` unless that is NaN."""
        errors = posterior.errors
        if errors.slant is None:
            assert posterior.gate is not None and posterior.gate.slant is not None
            return cls(
                np.zeros_like(index),
                unit * posterior.gate.slant + 0 * index,
                unit * errors.sd.T + 0 * index,
            )
        means = errors.mean - errors.overall_mean[:, None]
        best, chosen = np.full(index.shape, -np.inf), np.zeros(index.shape, np.intp)
        for k, (weight, mean, slant, sd) in enumerate(
            zip(errors.weight.T, means.T, errors.slant.T, errors.sd.T, strict=True)
        ):
            whole = np.hypot(slant, sd)
            z = (error - mean) / unit / whole
            fit = special.log_ndtr((index * whole + slant * z) / sd) - z**2 / 2 - np.log(whole)
            odds = special.xlogy(1, weight) + np.nan_to_num(fit) + rng.gumbel(size=index.shape)
            chosen[odds > best], best = k, np.maximum(best, odds)
        at = np.arange(index.shape[1]), chosen
        return cls(means[at], unit * errors.slant[at], unit * errors.sd[at])

    @cached_property
    def theta(self) -> Floats:
        """As (row, 4, draw): the two means, phi and gamma."""
        return np.stack([np.zeros_like(self.mean), self.mean, self.sd**2, self.slant], axis=1)

    def outcome_errors(self, xi: Floats, rng: np.random.Generator) -> Floats:
        return self.mean + self.slant * xi + self.sd * rng.standard_normal(xi.shape)


@dataclass(frozen=True)
class FreshErrors:
    """New errors for some rows, with the outcome's in units of ``outcome_sd``."""

    pairs: Pairs
    outcome_sd: float
    seed: np.random.Generator

    @cached_property
    def draws(self) -> Floats:
        """As (row, draw, 2)."""
        xi = self.seed.standard_normal(self.pairs.mean.shape)
        return np.stack([xi, self.pairs.outcome_errors(xi, self.seed) / self.outcome_sd], axis=2)

    @property
    def first(self) -> Floats:
        return self.draws[0] if len(self.draws) else np.zeros((0, 2))

    @cached_property
    def pearson(self) -> Floats:
        return _correlation(self.draws)

    @cached_property
    def spearman(self) -> Floats:
        return _correlation(scipy.stats.rankdata(self.draws, axis=0))

    @cached_property
    def kendall(self) -> Floats:
        return np.array(
            [scipy.stats.kendalltau(*pair).statistic for pair in self.draws.transpose(1, 2, 0)]
        )


def _correlation(pairs: Floats) -> Floats:
    scores = (pairs - pairs.mean(axis=0)) / pairs.std(axis=0)
    return scores.prod(axis=2).mean(axis=0)
