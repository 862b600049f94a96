"""A prediction of the linear Tobit, as a function of f and of sigma."""

import numpy as np
import pandas as pd

from tobitbart._data import Encoding
from tobitbart._model.draws import ErrorMixture, Floats
from tobitbart._posterior.prediction.distribution import Distribution
from tobitbart._posterior.prediction.outcome import unit_sd
from tobitbart._posterior.prediction.quantity import Quantity, Request


class LinearQuantity:
    """One type of prediction at some rows. Methods take f as (row, point), with a sigma a point."""

    def __init__(self, encoding: Encoding, frame: pd.DataFrame, request: Request) -> None:
        limits = request.limits(encoding, frame)
        self._quantity = Quantity(encoding, limits, len(frame), request.type, request.scale)
        self._unit = np.ones((len(frame), 1))
        if encoding.has_precision:
            self._unit = unit_sd(encoding.rows(frame, quiet=True))
        self.label, self.require_outcome = self._quantity.label, self._quantity.require_outcome

    def expected(self, f: Floats, sigma: Floats, rows: slice) -> Floats:
        return self._quantity.expected(self._outcome(f, sigma, rows), rows)

    def quantiles(self, f: Floats, sigma: Floats, rows: slice, p: Floats) -> Floats:
        return self._quantity.quantiles(self._outcome(f, sigma, rows), rows, p)

    def _outcome(self, f: Floats, sigma: Floats, rows: slice) -> Distribution:
        return Distribution(
            location=np.ascontiguousarray(f),
            errors=ErrorMixture.normal(sigma),
            transform=self._quantity.undo,
            scale=np.repeat(self._unit[rows], f.shape[1], axis=1),
        )
