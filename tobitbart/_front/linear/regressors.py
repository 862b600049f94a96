"""The columns of the linear Tobit: gaps filled, aliased ones left out, and the rest rescaled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data import Dataset, LinearDesign, linear_design
from tobitbart._data.tables.messages import listing
from tobitbart._model.design import Repairs
from tobitbart._model.draws import Floats
from tobitbart._model.linear import LinearTobit
from tobitbart._posterior.prediction.estimates import Estimates
from tobitbart._warnings import warn


@dataclass(frozen=True, eq=False)
class Regressors:
    design: LinearDesign
    repairs: Repairs
    # Of the kept columns. Without these, far-off or huge values would swamp the covariance.
    center: Floats
    size: Floats

    @classmethod
    def learn(cls, data: Dataset, used: NDArray[np.bool_]) -> tuple["Regressors", Floats]:
        """The regressors and their full-rank matrix on the rows used, with a warning a repair."""
        design = linear_design(data)
        raw = design.matrix(data.frame if used.all() else data.frame[used])
        repairs = Repairs.of(data.encoding, design.names, design.products, raw, data.copies[used])
        if not repairs.kept.any():
            raise ValueError(
                f"{data.encoding.formula!r} leaves no coefficient to estimate. Keep the intercept, "
                "or add a predictor that varies."
            )
        matrix = repairs.apply(raw)
        center = np.zeros(matrix.shape[1])
        if design.products[0] == ():  # an intercept absorbs the shift
            center[1:] = matrix[:, 1:].mean(axis=0)
        size = np.abs(matrix - center).max(axis=0)
        for note in repairs.notes:
            warn(note)
        return cls(design, repairs, center, size), (matrix - center) / size

    def matrix(self, frame: pd.DataFrame, quiet: bool = False) -> Floats:
        raw, repairs = self.design.matrix(frame, quiet), self.repairs
        if not quiet and len(new := np.flatnonzero(np.isnan(raw).any(axis=0) & repairs.complete)):
            terms = [*dict.fromkeys(repairs.terms[j] for j in new)]
            warn(
                f"The new data has missing values in {listing(terms)}, "
                "where training had none, so the training mean is used. Fill them in if you can."
            )
        return (repairs.apply(raw) - self.center) / self.size

    def coefficients(self, estimate: LinearTobit) -> tuple[pd.Series, pd.Series]:
        """Estimates and standard errors in the user's units, with NaN for aliased columns."""
        shift = self._uncentre()
        variance = np.diag(shift @ estimate.covariance[:-1, :-1] @ shift.T)
        values = np.full((2, len(self.repairs.names)), np.nan)
        values[:, self.repairs.kept] = (
            np.array([shift @ estimate.coef, np.sqrt(variance)]) / self.size
        )
        return pd.Series(values[0], self.repairs.names), pd.Series(values[1], self.repairs.names)

    def covariance(self, estimate: LinearTobit) -> pd.DataFrame:
        shift = self._uncentre() / self.size[:, None]
        values = np.full((len(self.repairs.names), len(self.repairs.names)), np.nan)
        values[np.ix_(self.repairs.kept, self.repairs.kept)] = (
            shift @ estimate.covariance[:-1, :-1] @ shift.T
        )
        return Estimates(values, self.repairs.names, self.repairs.names)

    def _uncentre(self) -> Floats:
        shift = np.eye(len(self.size))
        shift[:1] -= self.center / self.size
        return shift
