"""How likely a row was to be treated. It centres the treatment, and trees may split on it.

Without it, shrinking the outcome's dependence on the confounders biases the effect. The score is
a linear probability model, held as a flat array of weights: one for an ordered variable, one a
level for a factor, and then the intercept. An ordered variable enters by its normal scores, unless
one more array follows, of a flag for each variable that enters by its ranks. It is empty when
there is no score.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

Encoded = NDArray[np.float32]
Weights = NDArray[np.float64]

_FALSE_ALARM = 0.2  # chance that some variable is taken for a confounder in a randomised trial
_MOST_VARIABLES = 20
_MARGIN = 0.02  # the sampler divides by the treatment less the score


class _Alone(NamedTuple):
    """A score test and the least-squares weights, for one variable."""

    statistic: float
    p: float
    weights: Weights
    ranked: bool


def fit_propensity(
    x: Encoded, n_levels: NDArray[np.int32], treatment: int, among: list[int]
) -> Weights:
    """Regress the treatment on those variables of ``among`` that predict it.

    Using every variable would let the score memorise the treatment, and stand in for it.
    """
    if treatment < 0:
        return np.zeros(0)
    share = x[treatment].mean(dtype=np.float64)
    z = x[treatment] - share
    # Where the treatment follows the ranks, normal scores would overshoot at both ends.
    alone = [
        max((_fit_alone(values, levels, z, ranked) for ranked in (False, True)), key=lambda f: f[0])
        for values, levels in zip(x, n_levels, strict=True)
    ]
    chosen = [j for j in among if alone[j].p < _FALSE_ALARM / len(among) and j != treatment]
    chosen = sorted(chosen, key=lambda j: alone[j].p)[:_MOST_VARIABLES]
    if not chosen:
        return np.zeros(0)
    terms = np.column_stack(
        [_term(x[j], n_levels[j], alone[j].weights, alone[j].ranked) for j in chosen]
    )
    coef = np.linalg.lstsq(terms - terms.mean(axis=0), z)[0]
    weights = np.zeros(count_weights(n_levels))
    for j, value in zip(chosen, coef, strict=True):
        _by_variable(weights, n_levels)[j][:] = value * alone[j].weights
    weights[-1] = share - terms.mean(axis=0) @ coef
    return np.append(weights, [fit.ranked for fit in alone])


def with_score(
    x: Encoded, n_levels: NDArray[np.int32], weights: Weights
) -> tuple[Encoded, NDArray[np.int32]]:
    """The predictors and their numbers of levels, with the score last if there is one."""
    if len(weights) == 0:
        return x, n_levels
    size, parts = count_weights(n_levels), _by_variable(weights, n_levels)
    score, ranked = np.full(x.shape[1], weights[size - 1]), np.append(weights[size:], 0 * n_levels)
    for j in confounders(n_levels, weights):
        score += _term(x[j], n_levels[j], parts[j], bool(ranked[j]))
    score = score.clip(_MARGIN, 1 - _MARGIN)
    return np.vstack([x, score], dtype=np.float32), np.pad(n_levels, (0, 1))


def confounders(n_levels: NDArray[np.int32], weights: Weights) -> list[int]:
    """The variables that the score reads."""
    return [j for j, part in enumerate(_by_variable(weights, n_levels)) if part.any()]


def count_weights(n_levels: NDArray[np.int32]) -> int:
    return int(np.maximum(n_levels, 1).sum()) + 1


def _by_variable(weights: Weights, n_levels: NDArray[np.int32]) -> list[Weights]:
    return np.split(weights, np.maximum(n_levels, 1).cumsum())[:-1]


def _term(values: Encoded, levels: int, weights: Weights, ranked: bool) -> Weights:
    """One variable's part of the score. A missing value contributes nothing."""
    if levels:
        part = weights[np.fmax(values, 0).astype(np.intp)]
    else:
        part = weights * _spaced(values, ranked)
    return np.where(np.isnan(values), 0.0, part)


def _spaced(ranks: Encoded, ranked: bool) -> Weights:
    """Centred ranks, or normal scores, which are closer to most variables' own spacing."""
    if ranked:
        return ranks.astype(np.float64) - 0.5
    scores: Weights = special.ndtri(0.005 + 0.99 * ranks.astype(np.float64))
    return scores


def _fit_alone(values: Encoded, levels: int, z: Weights, ranked: bool) -> _Alone:
    known = ~np.isnan(values)
    if levels:
        code = values[known].astype(np.intp)
        size, total = np.bincount(code, minlength=levels), np.bincount(code, z[known], levels)
    else:
        centered = _spaced(values[known], ranked)
        centered -= centered.sum() / max(known.sum(), 1)
        size, total = np.array([centered @ centered]), np.array([centered @ z[known]])
    weights = total / np.maximum(size, 1e-12)
    statistic = float(weights @ total / z.var())
    return _Alone(statistic, float(special.chdtrc(max(levels - 1, 1), statistic)), weights, ranked)
