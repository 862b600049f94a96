"""The design matrix of the linear Tobit."""

from dataclasses import dataclass

import pandas as pd

from tobitbart._data.dataset import Dataset
from tobitbart._data.encoding import Encoding, warn_if_unseen
from tobitbart._data.predictors.factors import match_levels
from tobitbart._data.predictors.products import Product, multiply_out
from tobitbart._data.tables.columns import Floats


@dataclass(frozen=True, eq=False)
class LinearDesign:
    encoding: Encoding
    names: tuple[str, ...]
    products: tuple[Product, ...]

    def matrix(self, frame: pd.DataFrame, quiet: bool = False) -> Floats:
        """(row, column), with NaN where a predictor is missing or has an unseen level."""
        values = list(self.encoding.values(frame))
        for variable, column in () if quiet else values:
            if variable.levels is not None:
                warn_if_unseen(variable, column, match_levels(column, variable.levels) < 0)
        return multiply_out(self.products, values, len(frame)).T


def linear_design(dataset: Dataset) -> LinearDesign:
    found = dataset.encoding.regressors(dataset.encoding.parsed.terms)
    return LinearDesign(
        dataset.encoding, tuple(r.name for r in found), tuple(r.product for r in found)
    )
