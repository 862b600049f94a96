"""Fits of the same rows, side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._model.resolution import Resolution
from tobitbart._posterior.checking.loo import loo, row_weights, standard_error


def compare(fits: Mapping[Any, Fit]) -> pd.DataFrame:
    """Every fit is scored on the same cells around tied values, so none gains by a spike."""
    (first, reference), *others = fits.items()
    for name, fit in others:
        _check_alike(reference, fit, f"{first!r} and {name!r}")
    totals = np.array([loo(fit, _cells(fit)).elpd_i for fit in fits.values()])
    weight, copies = row_weights(reference)
    behind = totals - totals[totals.sum(axis=1).argmax()]
    columns = {
        "elpd": totals.sum(axis=1),
        "elpd_diff": behind.sum(axis=1),
        "se_diff": [standard_error(row, weight, copies) for row in behind],
        "weight": _stacking_weights(totals / weight, weight),
    }
    table = pd.DataFrame(columns, index=pd.Index(list(fits), name="model", tupleize_cols=False))
    return table.sort_values("elpd", ascending=False, kind="stable")


def _cells(fit: Fit) -> tuple[Floats, Floats]:
    return Resolution.of(fit.data).widen(fit.data.lo, fit.data.hi)


def _check_alike(a: Fit, b: Fit, names: str) -> None:
    remedy = "Their likelihoods are of different things; refit them to the same"
    same_rows = a.data.frame.index.equals(b.data.frame.index)
    if not (same_rows and np.array_equal(a.data.fitted, b.data.fitted)):
        raise ValueError(
            f"{names} were fitted to different rows ({a.data.fitted.sum():,} and "
            f"{b.data.fitted.sum():,}). {remedy} rows, in the same order."
        )
    if not all(map(np.allclose, row_weights(a), row_weights(b))):
        raise ValueError(f"{names} differ in their survey or frequency weights. {remedy} weights.")
    first, second = _in_own_units(a), _in_own_units(b)
    close = np.isclose(first, second, 1e-7, 1e-12 * np.abs(first[np.isfinite(first)]).max())
    differs = np.any(~close, axis=0)
    if differs.any():
        raise ValueError(
            f"{names} differ in the outcome or its censoring in {differs.sum():,} rows, first in "
            f"row {a.data.frame.index[differs.argmax()]}. {remedy} outcome and limits."
        )


def _in_own_units(fit: Fit) -> Floats:
    bounds = np.array([fit.data.lo, fit.data.hi])
    return np.where(np.isinf(bounds), bounds, fit.data.encoding.transform.inverse(bounds))


def _stacking_weights(scores: Floats, weight: Floats) -> Floats:
    """The mixture of the fits with the best held-out score. EM finds it, since that is concave."""
    density, weights = np.exp(scores - scores.max(axis=0)), np.full(len(scores), 1 / len(scores))
    for _ in range(5000):
        gain = np.average(density / (weights @ density), axis=1, weights=weight)
        weights *= gain
        if gain.max() < 1 + 1e-8:
            break
    return weights / weights.sum()
