"""The columns of the linear Tobit: gaps filled, aliased ones left out, and the rest rescaled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data import Dataset, LinearDesign, linear_design
from tobitbart._data.tables.messages import listing
from tobitbart._model.draws import Floats
from tobitbart._model.linear import LinearTobit, independent_columns
from tobitbart._posterior.prediction.estimates import Estimates
from tobitbart._warnings import warn


@dataclass(frozen=True, eq=False)
class Regressors:
    design: LinearDesign
    means: Floats  # what fills a gap in each of the design's columns
    complete: NDArray[np.bool_]  # which of them had no gap in training
    flagged: list[int]  # those whose gaps get an indicator column
    names: pd.Index  # the design's columns, then the indicators
    kept: NDArray[np.bool_]
    # Of the kept columns. Without these, far-off or huge values would swamp the covariance.
    center: Floats
    size: Floats
    notes: list[str]

    @classmethod
    def learn(cls, data: Dataset, used: NDArray[np.bool_]) -> tuple["Regressors", Floats]:
        """The regressors and their full-rank matrix on the rows used, with a warning a repair."""
        design = linear_design(data)
        raw = design.matrix(data.frame if used.all() else data.frame[used])
        gaps = np.isnan(raw)
        complete = gaps.sum(axis=0) == 0
        copies = data.copies[used]
        means = copies @ np.where(gaps, 0, raw) / np.maximum(copies @ ~gaps, 1)
        # Columns with the same gaps, such as a factor's dummies, share one indicator.
        patterns: dict[bytes, int] = {}
        for j in np.flatnonzero(~complete & ~gaps.all(axis=0)).tolist():
            patterns.setdefault(gaps[:, j].tobytes(), j)
        flagged = list(patterns.values())
        indicators = [f"{term}[missing]" for term in _terms(design, flagged)]
        names = pd.Index([*design.names, *indicators])
        matrix = _fill(raw, means, flagged)
        kept = independent_columns(matrix)
        if not kept.any():
            raise ValueError(
                f"{data.encoding.formula!r} leaves no coefficient to estimate. Keep the intercept, "
                "or add a predictor that varies."
            )
        matrix = matrix[:, kept]
        center = np.zeros(matrix.shape[1])
        if design.products[0] == ():  # an intercept absorbs the shift
            center[1:] = matrix[:, 1:].mean(axis=0)
        size = np.abs(matrix - center).max(axis=0)

        notes = []
        if flagged:
            notes.append(
                f"{copies @ gaps[:, flagged].any(axis=1):,.0f} of {copies.sum():,.0f} rows have "
                f"missing values in {listing(_terms(design, flagged))}. They are kept, with the "
                f"mean filled in and a term of their own, such as {indicators[0]}. To leave them "
                "out as R does, drop them from the data."
            )
        if not kept.all():
            notes.append(
                f"No coefficient can be estimated for {listing(names[~kept])}: each is constant, "
                "wholly missing or a combination of earlier columns, and is left out of the fit. "
                "Remove such terms from the formula."
            )
        for note in notes:
            warn(note)
        learned = cls(design, means, complete, flagged, names, kept, center, size, notes)
        return learned, (matrix - center) / size

    def matrix(self, frame: pd.DataFrame, quiet: bool = False) -> Floats:
        raw = self.design.matrix(frame, quiet)
        if not quiet and len(new := np.flatnonzero(np.isnan(raw).any(axis=0) & self.complete)):
            warn(
                f"The new data has missing values in {listing(_terms(self.design, new.tolist()))}, "
                "where training had none, so the training mean is used. Fill them in if you can."
            )
        return (_fill(raw, self.means, self.flagged)[:, self.kept] - self.center) / self.size

    def coefficients(self, estimate: LinearTobit) -> tuple[pd.Series, pd.Series]:
        """Estimates and standard errors in the user's units, with NaN for aliased columns."""
        shift = self._uncentre()
        variance = np.diag(shift @ estimate.covariance[:-1, :-1] @ shift.T)
        values = np.full((2, len(self.names)), np.nan)
        values[:, self.kept] = np.array([shift @ estimate.coef, np.sqrt(variance)]) / self.size
        return pd.Series(values[0], self.names), pd.Series(values[1], self.names)

    def covariance(self, estimate: LinearTobit) -> pd.DataFrame:
        shift = self._uncentre() / self.size[:, None]
        values = np.full((len(self.names), len(self.names)), np.nan)
        values[np.ix_(self.kept, self.kept)] = shift @ estimate.covariance[:-1, :-1] @ shift.T
        return Estimates(values, self.names, self.names)

    def _uncentre(self) -> Floats:
        shift = np.eye(len(self.size))
        shift[:1] -= self.center / self.size
        return shift


def _fill(raw: Floats, means: Floats, flagged: list[int]) -> Floats:
    gaps = np.isnan(raw)
    return np.hstack([np.where(gaps, means, raw), gaps[:, flagged]])


def _terms(design: LinearDesign, columns: list[int]) -> list[str]:
    """The terms that these columns belong to, by the user's names."""
    variables = design.encoding.variables
    terms = (":".join(variables[at].name for at, _ in design.products[j]) for j in columns)
    return list(dict.fromkeys(terms))
