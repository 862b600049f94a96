"""The design matrix of a linear model: real interactions, and R's treatment contrasts."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tobitbart._data.dataset import Dataset
from tobitbart._data.encoding import Encoding, warn_if_unseen
from tobitbart._data.predictors.factors import match_levels
from tobitbart._data.tables.columns import Floats
from tobitbart._data.tables.messages import cells
from tobitbart._options import check_memory

# A variable's position, and the level that the column indicates (None for its own values).
Part = tuple[int, int | None]

_REMEDY = "Use fewer terms, or factors with fewer levels."


@dataclass(frozen=True, eq=False)
class LinearDesign:
    encoding: Encoding
    names: tuple[str, ...]
    products: tuple[tuple[Part, ...], ...]  # what is multiplied to give each column

    def matrix(self, frame: pd.DataFrame, quiet: bool = False) -> Floats:
        """(row, column), with NaN where a predictor is missing or has an unseen level."""
        check_memory("The design matrix", 8.0 * len(frame) * len(self.names), _REMEDY)
        values = []
        for variable, column in self.encoding.values(frame):
            if variable.levels is None:
                numbers = variable.numbers(column)
                if (infinite := np.isinf(numbers)).any():
                    raise ValueError(
                        f"A linear model cannot use infinite values, but {variable.name!r} has "
                        f"{cells(column, infinite)}. Correct or drop those rows."
                    )
            else:
                codes = match_levels(column, variable.levels)
                if not quiet and (codes < 0).any():
                    warn_if_unseen(variable, column, codes < 0)
                numbers = np.where(codes < 0, np.nan, codes)
            values.append(numbers)
        matrix = np.ones((len(frame), len(self.names)), order="F")
        for out, product in zip(matrix.T, self.products, strict=True):
            for at, level in product:
                source = values[at]
                out *= (
                    source if level is None else np.where(np.isnan(source), np.nan, source == level)
                )
        return matrix


def linear_design(dataset: Dataset) -> LinearDesign:
    encoding = dataset.encoding
    firsts = encoding.firsts
    spanned: set[frozenset[int]] = set()
    names: list[str] = []
    products = []
    for term in sorted(encoding.parsed.terms, key=len):
        choices = []
        for atom in term:
            # A factor drops its first level when the term without it is already in the model.
            margin = frozenset(term) - {atom}
            variables = range(firsts[atom], firsts[atom] + encoding.widths[atom])
            choices.append(
                [c for at in variables for c in _columns(encoding, at, margin in spanned)]
            )
            if not margin and encoding.variables[firsts[atom]].levels is not None:
                spanned.add(margin)  # with no intercept, the first factor stands in for it
        spanned.add(frozenset(term))
        n_columns = len(names) + math.prod(map(len, choices))
        size = 8.0 * n_columns * (n_columns + len(dataset.frame))
        if n_columns > len(names) + 1:
            check_memory(f"A linear model with {n_columns:,} columns", size, _REMEDY)
        for combination in itertools.product(*choices):
            names.append(":".join(name for name, _ in combination) or "Intercept")
            products.append(tuple(part for _, part in combination))
    return LinearDesign(encoding, tuple(names), tuple(products))


def _columns(encoding: Encoding, at: int, contrast: bool) -> list[tuple[str, Part]]:
    variable = encoding.variables[at]
    if variable.levels is None:
        return [(variable.name, (at, None))]
    return [
        (f"{variable.name}[{'T.' * contrast}{level}]", (at, code))
        for code, level in enumerate(variable.levels)
        if code >= contrast
    ]
