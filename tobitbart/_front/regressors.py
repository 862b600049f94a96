"""The columns that the linear Tobit is fitted to: gaps filled, and aliased columns left out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data import Dataset, LinearDesign, linear_design
from tobitbart._data.messages import listing
from tobitbart._model.linear import independent_columns
from tobitbart._model.posterior import Floats
from tobitbart._warnings import warn


@dataclass(frozen=True, eq=False)
class Regressors:
    design: LinearDesign
    means: Floats  # what fills a gap in each of the design's columns
    complete: NDArray[np.bool_]  # which of them had no gap in training
    flagged: list[int]  # those whose gaps get an indicator column
    names: pd.Index  # the design's columns, then the indicators
    kept: NDArray[np.bool_]
    notes: list[str]

    @classmethod
    def learn(cls, data: Dataset) -> tuple["Regressors", Floats]:
        """The regressors and their full-rank training matrix, with a warning for each repair."""
        design = linear_design(data)
        raw = design.matrix(data.frame)
        gaps = np.isnan(raw)
        complete = ~gaps.any(axis=0)
        means = np.nansum(raw, axis=0) / np.maximum((~gaps).sum(axis=0), 1)
        # Columns with the same gaps, such as a factor's dummies, share one indicator.
        patterns: dict[bytes, int] = {}
        for j in np.flatnonzero(~complete & ~gaps.all(axis=0)).tolist():
            patterns.setdefault(gaps[:, j].tobytes(), j)
        flagged = list(patterns.values())
        indicators = [f"{term}[missing]" for term in _terms(design, flagged)]
        names = pd.Index([*design.names, *indicators])
        matrix = _fill(raw, means, flagged)
        kept = independent_columns(matrix)

        notes = []
        if flagged:
            notes.append(
                f"{gaps[:, flagged].any(axis=1).sum():,} of {len(raw):,} rows have missing values "
                f"in {listing(_terms(design, flagged))}. They are kept, with the mean filled in "
                f"and a term of their own, such as {indicators[0]}. To leave them out as R does, "
                "drop them from the data."
            )
        if not kept.all():
            notes.append(
                f"No coefficient can be estimated for {listing(names[~kept])}: each is constant, "
                "wholly missing or a combination of earlier columns, and is left out of the fit. "
                "Remove such terms from the formula."
            )
        for note in notes:
            warn(note)
        return cls(design, means, complete, flagged, names, kept, notes), matrix[:, kept]

    def matrix(self, frame: pd.DataFrame) -> Floats:
        raw = self.design.matrix(frame)
        if len(new := np.flatnonzero(np.isnan(raw).any(axis=0) & self.complete)):
            warn(
                f"The new data has missing values in {listing(_terms(self.design, new.tolist()))}, "
                "where training had none, so the training mean is used. Fill them in if you can."
            )
        return _fill(raw, self.means, self.flagged)[:, self.kept]

    def label(self, values: Floats) -> pd.Series:
        """One value for each kept column as a Series, with NaN for the others."""
        spread = np.full(len(self.names), np.nan)
        spread[self.kept] = values
        return pd.Series(spread, self.names)


def _fill(raw: Floats, means: Floats, flagged: list[int]) -> Floats:
    gaps = np.isnan(raw)
    return np.hstack([np.where(gaps, means, raw), gaps[:, flagged]])


def _terms(design: LinearDesign, columns: list[int]) -> list[str]:
    """The terms that these columns belong to, by the user's names."""
    variables = design.encoding.variables
    terms = (":".join(variables[at].name for at, _ in design.products[j]) for j in columns)
    return list(dict.fromkeys(terms))
