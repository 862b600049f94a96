"""A prediction of the linear Tobit, as a function of f and of sigma."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data import UNSET, Encoding
from tobitbart._model.draws import ErrorMixture, Floats
from tobitbart._posterior.prediction.quantity import Quantity


class LinearQuantity:
    """One type of prediction at some rows. Methods take f as (row, point), with a sigma a point."""

    def __init__(
        self, encoding: Encoding, frame: pd.DataFrame, type: str, scale: str, below: Any, above: Any
    ) -> None:
        needs_limits = type != "latent" or below is not UNSET or above is not UNSET
        limits = encoding.limits(frame, below, above) if needs_limits else None
        self._root = np.ones(len(frame))
        if encoding.has_precision:  # a row of weight 0 has no variance to predict with
            given = encoding.rows(frame, quiet=True).precision
            self._root = np.sqrt(np.where(given > 0, given, 1.0))
        # Stretching a row by its root gives all rows one sigma, unless a transform is undone.
        self._stretch = np.ones(len(frame))
        if scale == "model" or encoding.transform.kind == "identity":
            self._stretch, self._root = self._root, self._stretch
        self._is_chance = isinstance(type, str) and type.startswith("prob")
        self._under = partial(
            Quantity,
            transform=encoding.transform,
            limits=limits and (limits[0] * self._stretch, limits[1] * self._stretch),
            n_rows=len(frame),
            type=type,
            scale=scale,
            names=(encoding.outcome, encoding.outcome_column),
        )
        unit = self._under(ErrorMixture.normal(np.ones(1)))
        self.label, self.require_outcome = unit.label, unit.require_outcome

    def expected(self, f: Floats, sigma: Floats, rows: slice) -> Floats:
        return self._by_precision(Quantity.expected, f, sigma, rows, f.shape[1])

    def quantiles(self, f: Floats, sigma: Floats, rows: slice, p: Floats) -> Floats:
        return self._by_precision(partial(Quantity.quantiles, p=p), f, sigma, rows, len(p))

    def _by_precision(
        self, ask: Callable[..., Floats], f: Floats, sigma: Floats, rows: slice, width: int
    ) -> Floats:
        result, positions = np.empty((len(f), width)), np.arange(len(self._root))[rows]
        stretch = self._stretch[rows, None]
        for root, at in pd.Series(positions).groupby(self._root[rows]).indices.items():
            quantity = self._under(ErrorMixture.normal(sigma / root))
            result[at] = ask(quantity, f[at] * stretch[at], positions[at])
        return result if self._is_chance else result / stretch


def offsets(encoding: Encoding, frame: pd.DataFrame) -> Floats:
    return encoding.rows(frame, quiet=True).offset if encoding.has_offset else np.zeros(len(frame))
