"""The Type I calls' result names, and the arrays behind them as rows by draws.

The chains keep no latent outcomes, row components or split probabilities, so these are drawn here
given each kept draw. Each has a stream of its own, so the order of reading does not matter.
"""

from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from tobitbart._front.rstyle.splits import Splits
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._model.parts.errors import draw_components
from tobitbart._posterior.prediction.blocks import count_draws
from tobitbart._posterior.prediction.outcome import read_rows, unit_sd
from tobitbart._posterior.prediction.predict import block_rng, sample
from tobitbart._posterior.prediction.quantity import Request

_CENSORED = ("cens", "censbelow", "censabove")
_ALWAYS = {
    **{f"Z.mat{rows}": ("augmented", rows) for rows in ("", *_CENSORED)},
    **{f"mu{rows}": ("train.mu", rows) for rows in ("", "uncens", *_CENSORED)},
    **{f"ystar{rows}": ("train.latent", rows) for rows in ("", "uncens", *_CENSORED)},
    "test.mu": ("test.mu", ""),
    "test.y_nocensoring": ("test.latent", ""),
    "test.y_withcensoring": ("test.recorded", ""),
    "test.probcensbelow": ("test.prob_below", ""),
    "test.probcensabove": ("test.prob_above", ""),
    "cond_exp_train": ("train.observed", ""),
    "cond_exp_test": ("test.observed", ""),
}
_NORMAL = {"sigma": "sigma"}
_DP = {
    "sigmavecs_train": "train.error_sd",
    "sigmavecs_test": "test.error_sd",
    "error_mu_train": "train.error_mean",
    "error_mu_test": "test.error_mean",
    "alpha": "concentration",
}
_SPARSE_HARD = {
    "alpha_s_y_store": "splits.concentration",
    "var_count_y_store": "splits.counts",
    "s_prob_y_store": "splits.probabilities",
}


def truncated_normal(
    mean: Floats, sd: Floats, lo: Floats, hi: Floats, rng: np.random.Generator
) -> Floats:
    uniform = rng.uniform(2.0**-54, 1, mean.shape)
    z = scipy.stats.truncnorm.ppf(uniform, (lo - mean) / sd, (hi - mean) / sd)
    return np.clip(mean + sd * z, lo, hi)


class Rows:
    """The training or the test rows."""

    def __init__(
        self, fit: Fit, frame: pd.DataFrame, below: float | None, above: float | None
    ) -> None:
        self.fit, self.frame, self.below, self.above = fit, frame, below, above
        self.training = frame is fit.data.frame
        self.shape = len(frame), count_draws(fit)

    def rng(self, purpose: str) -> np.random.Generator:
        return block_rng(self.fit, f"{'train' if self.training else 'test'} {purpose}", slice(0, 0))

    def _sample(self, type: str) -> Floats:
        return sample(self.fit, Request(self.frame, type)).reshape(self.shape[::-1]).T

    @cached_property
    def mu(self) -> Floats:
        return self._sample("latent")

    @cached_property
    def observed(self) -> Floats:
        return self._sample("observed")

    @cached_property
    def prob_below(self) -> Floats:
        return np.zeros(self.shape) if self.below is None else self._sample("prob_below")

    @cached_property
    def prob_above(self) -> Floats:
        return np.zeros(self.shape) if self.above is None else self._sample("prob_above")

    @cached_property
    def latent(self) -> Floats:
        noise = self.rng("outcome").standard_normal(self.shape)
        return self.mu + self.error_mean + self.error_sd * noise

    @cached_property
    def recorded(self) -> Floats:
        below = -np.inf if self.below is None else self.below
        return self.latent.clip(below, self.above)

    @property
    def error_mean(self) -> Floats:
        """The mean of each row's component, measured from the latent mean."""
        return self._components[0]

    @property
    def error_sd(self) -> Floats:
        return self._components[1] * self._unit

    @cached_property
    def _unit(self) -> Floats:
        return unit_sd(self.fit.data.rows) if self.training else np.ones((1, 1))

    @cached_property
    def _components(self) -> tuple[Floats, Floats]:
        errors, rng = self.fit.posterior.errors, self.rng("component")
        if self.fit.settings.errors == "normal":
            return np.zeros((1, 1)), errors.sd.T
        mean, sd = np.empty(self.shape), np.empty(self.shape)
        for draw, center in enumerate(errors.overall_mean):
            occupied = errors.weight[draw] > 0
            weights, means, sds = (
                a[draw, occupied] for a in (errors.weight, errors.mean, errors.sd)
            )
            if self.training:
                centers, data = self.mu[:, [draw]] - center + means, self.fit.data
                chosen = draw_components(weights, centers, sds * self._unit, data.lo, data.hi, rng)
                mean[:, draw], sd[:, draw] = means[chosen] - center, sds[chosen]
            else:
                weights = np.append(weights, errors.base_weight[draw])
                chosen = rng.choice(len(weights), self.shape[0], p=weights / weights.sum())
                mean[:, draw] = np.append(means, 0.0)[chosen] - center
                sd[:, draw] = np.append(sds, errors.base_scale)[chosen]
                # A new component's error is Student t: a normal with a random variance.
                new = chosen == len(means)
                sd[new, draw] *= np.sqrt(errors.base_df / rng.chisquare(errors.base_df, new.sum()))
        return mean, sd


class Draws:
    def __init__(
        self, fit: Fit, test: pd.DataFrame, below: float | None, above: float | None
    ) -> None:
        read_rows(fit, test)  # so that a fault in x_test shows now, and not at the first reading
        self.fit = fit
        self.train = Rows(fit, fit.data.frame, below, above)
        self.test = Rows(fit, test.copy(), below, above)
        low, high = np.isinf(fit.data.lo), np.isinf(fit.data.hi)
        self.subsets = {
            "cens": low | high,
            "uncens": ~(low | high),
            "censbelow": low,
            "censabove": high,
        }
        extra = _DP if fit.settings.errors == "dp" else _NORMAL
        if fit.settings.sparse and not fit.settings.soft:
            extra = extra | _SPARSE_HARD
        self.sources = _ALWAYS | {name: (source, "") for name, source in extra.items()}
        self.splits = Splits(fit, "mean", fit.data.encoding.parts["mean"], fit.data.fitted)

    @cached_property
    def augmented(self) -> Floats:
        """y* at the training rows: as measured, or drawn from beyond the limit."""
        train, data, rows = self.train, self.fit.data, self.subsets["cens"]
        mean = (train.mu + train.error_mean)[rows]
        sd = np.broadcast_to(train.error_sd, train.shape)[rows]
        lo, hi = data.lo[rows, None], data.hi[rows, None]
        values = np.repeat(data.lo[:, None], train.shape[1], axis=1)
        values[rows] = truncated_normal(mean, sd, lo, hi, train.rng("augmented"))
        return values

    @property
    def sigma(self) -> Floats:
        return self.fit.posterior.traces["sigma"].ravel()

    @property
    def concentration(self) -> Floats:
        return self.fit.posterior.traces["concentration"].ravel()
