"""Positions that keep a predictor's extremes apart, for the adaptive model.

By rank alone, the few largest values of a skewed predictor sit as close together as any others,
and soft trees take their outcomes for noise.
"""

from dataclasses import replace

import numpy as np

from tobitbart._data.dataset import Dataset
from tobitbart._data.predictors.variables import Variable
from tobitbart._data.tables.columns import Floats

_BY_DISTANCE = 0.4  # the rest of a position is its rank
_WIDEST_GAP = 0.25  # as a share of all gaps, so that one wild value cannot use them up


def spaced_out(dataset: Dataset) -> Dataset:
    encoding = dataset.encoding
    encoding = replace(encoding, variables=tuple(map(_spaced, encoding.variables)))
    x = encoding.predictors(dataset.frame, quiet=True)
    return replace(dataset, encoding=encoding, rows=replace(dataset.rows, x=x))


def _spaced(variable: Variable) -> Variable:
    if variable.levels is not None or variable.knots is None or len(variable.knots) < 3:
        return variable
    gaps = np.diff(variable.knots / 2)
    distance = np.append(0, np.cumsum(_capped(gaps.real + gaps.imag)))
    positions = (1 - _BY_DISTANCE) * variable.positions + _BY_DISTANCE * distance / distance[-1]
    return replace(variable, positions=positions.clip(0, 1))


def _capped(gaps: Floats) -> Floats:
    """The gaps, with the widest cut down until none exceeds its share of their sum."""
    gaps = np.nan_to_num(gaps, nan=np.inf, posinf=np.inf)
    finite = np.sort(gaps[np.isfinite(gaps)])
    most = int(1 / _WIDEST_GAP)
    if len(gaps) <= most or len(gaps) - len(finite) >= most or not (usual := np.median(finite)) > 0:
        return np.ones(len(gaps))
    with np.errstate(over="ignore"):
        gaps = np.minimum(gaps / usual, 1e100)
    ordered = np.sort(gaps)
    # With the k widest at the cap c, c = share * (k c + the sum of the others).
    cap = min(
        _WIDEST_GAP * ordered[: len(gaps) - k].sum() / (1 - _WIDEST_GAP * k) for k in range(most)
    )
    return np.minimum(gaps, cap)
