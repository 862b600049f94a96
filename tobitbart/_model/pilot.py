"""The default trees for a large table, from short chains that show what the data ask of them."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import scipy

from tobitbart._data import Dataset
from tobitbart._model.draws import Posterior, add_up
from tobitbart._model.kept import Positions
from tobitbart._model.sample import Workers, sample_posterior
from tobitbart._model.scheme import MANY_TREES, SMALL, deep_trees, default_trees
from tobitbart._model.settings import Settings

_MOST_ROWS = 20_000
_MOST_ADAPTIVE_ROWS, _MOST_HELD_OUT = 10_000, 2000
_CROWDED = 3.2  # leaves a tree; the default prior expects 2.5
_DEEP_POWER = 1.0  # of the prior on a tree's depth, for which the usual is 2
_CLEARLY = 0.9  # a ratio of held-out errors
_GAIN_WITH_ROWS = 0.2  # as a power of their number


def choose_trees(
    data: Dataset, settings: Settings, threads: int, unset: Collection[str]
) -> Settings:
    """Soft trees that have to grow deep mix slowly and cost more than many shallow ones.

    The adaptive model also tries deep hard trees, which suit steps and interactions. It
    changes "soft" and "prior" only if they are among the options that the user left ``unset``.
    """
    if data.encoding.parsed.linear and not any(data.encoding.parts.values()):
        return replace(settings, n_trees=1)  # a bare root, which holds the intercept
    usual = replace(settings, n_trees=default_trees(settings.soft, int(data.copies.sum())))
    if data.copies @ data.fitted <= SMALL or not (settings.soft or settings.adaptive):
        return usual
    # Not the user's seed, or a close call would give another model with every seed.
    sampling, chain = np.random.SeedSequence(0).spawn(2)
    rows = np.random.default_rng(sampling).permutation(np.flatnonzero(data.fitted))
    held_out = rows[: min(len(rows) // 5, _MOST_HELD_OUT) * settings.adaptive]
    most = _MOST_ADAPTIVE_ROWS if settings.adaptive else _MOST_ROWS
    part = _only(data, rows[len(held_out) :][:most], most)

    def run(trial: Settings, burnin: int) -> Posterior:
        short = replace(trial, chains=1, burnin=burnin, draws=20, thin=1, quick=False)
        return sample_posterior(
            part, short, [chain], Workers(threads=threads, executor=None, progress=False)
        )

    prior = replace(settings.prior, power=_DEEP_POWER) if "prior" in unset else settings.prior
    many = replace(settings, n_trees=MANY_TREES)
    deep = replace(settings, n_trees=deep_trees(len(rows)), soft=False, prior=prior)
    try:
        few = run(replace(settings, soft=True, n_trees=default_trees(True, len(rows))), 50)
        leaves = few.traces["leaves_per_tree"].mean()
        crowded = leaves > _CROWDED
        if not settings.soft:
            return deep if crowded else usual
        if settings.adaptive and "soft" in unset:
            soft, hard = (
                _error(data, held_out, each)
                for each in (few, run(replace(deep, n_trees=MANY_TREES), 450))
            )
            if hard < soft * _allowance(leaves, len(rows)):
                return deep
    except ValueError:  # these rows cannot be fitted; if all cannot, the fit itself will say why
        return usual
    return many if crowded else usual


def _allowance(leaves: float, n_rows: int) -> float:
    """The ratio of the pilots' errors up to which hard trees are taken.

    Crowded soft trees are kept only if clearly better, and others unless clearly worse. The deeper
    they are, the more they fall behind on rows beyond the pilot's.
    """
    if leaves <= _CROWDED:
        return _CLEARLY
    more_rows = np.clip(n_rows / _MOST_ADAPTIVE_ROWS, 1, 5)
    return float(more_rows ** (_GAIN_WITH_ROWS * min(leaves - _CROWDED, 1)) / _CLEARLY)


def _only(data: Dataset, rows: Positions, most: int) -> Dataset:
    """The data with a weight of zero in the other rows, and at most about so many copies."""
    precision = np.zeros(len(data.lo))
    precision[rows] = data.rows.precision[rows]
    frequency = data.frequency
    if frequency is not None:
        frequency = np.ceil(frequency * min(most / frequency[rows].sum(), 1))
    return replace(data, rows=replace(data.rows, precision=precision), frequency=frequency)


def _error(data: Dataset, rows: Positions, posterior: Posterior) -> float:
    """The share of the variance of the measured rows' ranks that a forecast's ranks leave."""
    rows = rows[np.isfinite(data.lo[rows]) & np.isfinite(data.hi[rows])]
    forecast = add_up(posterior.terms, data.rows[rows]).mean(axis=1)
    truth = data.lo[rows] - data.rows.offset[rows]
    if len(rows) < 3 or not np.ptp(forecast) or not np.ptp(truth):
        return 1.0
    return float(1 - scipy.stats.spearmanr(forecast, truth).statistic ** 2)
