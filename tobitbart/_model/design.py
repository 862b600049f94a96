"""Repairs to a linear model's columns: gaps filled and flagged, and aliased ones left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tobitbart._data import Encoding
from tobitbart._data.predictors.products import Product
from tobitbart._data.tables.columns import Floats, Mask
from tobitbart._data.tables.messages import listing
from tobitbart._model.linear import independent_columns


@dataclass(frozen=True, eq=False)
class Repairs:
    terms: list[str]  # the term that each given column belongs to, by the user's names
    means: Floats  # what fills a gap in each of those
    complete: Mask  # which of them had no gap in training
    flagged: list[int]  # those whose gaps get an indicator column
    names: pd.Index  # the given columns, then the indicators
    kept: Mask
    notes: list[str]  # a warning for each kind of repair

    @classmethod
    def of(
        cls,
        encoding: Encoding,
        names: Sequence[str],
        products: Sequence[Product],
        raw: Floats,
        copies: Floats,
    ) -> "Repairs":
        """``raw`` is (row, column), with NaN in the gaps."""
        terms = [":".join(encoding.variables[at].name for at, _ in parts) for parts in products]
        gaps = np.isnan(raw)
        complete = gaps.sum(axis=0) == 0
        means = copies @ np.where(gaps, 0, raw) / np.maximum(copies @ ~gaps, 1)
        # Columns with the same gaps, such as a factor's dummies, share one indicator.
        patterns: dict[bytes, int] = {}
        for j in np.flatnonzero(~complete & ~gaps.all(axis=0)).tolist():
            patterns.setdefault(gaps[:, j].tobytes(), j)
        flagged = list(patterns.values())
        indicators = [f"{terms[j]}[missing]" for j in flagged]
        labels = pd.Index([*names, *indicators])
        kept = independent_columns(_fill(raw, means, flagged))

        notes = []
        if flagged:
            notes.append(
                f"{copies @ gaps[:, flagged].any(axis=1):,.0f} of {copies.sum():,.0f} rows have "
                f"missing values in {listing([terms[j] for j in flagged])}. They are kept, with "
                f"the mean filled in and a term of their own, such as {indicators[0]}. To leave "
                "them out as R does, drop them from the data."
            )
        if not kept.all():
            notes.append(
                f"No coefficient can be estimated for {listing(labels[~kept])}: each is constant, "
                "wholly missing or a combination of earlier columns, and is left out of the fit. "
                "Remove such terms from the formula."
            )
        return cls(terms, means, complete, flagged, labels, kept, notes)

    def apply(self, raw: Floats) -> Floats:
        """The kept columns."""
        return _fill(raw, self.means, self.flagged)[:, self.kept]


def _fill(raw: Floats, means: Floats, flagged: list[int]) -> Floats:
    gaps = np.isnan(raw)
    return np.hstack([np.where(gaps, means, raw), gaps[:, flagged]])
