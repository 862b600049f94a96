"""The columns of a linear model: real interactions, and R's treatment contrasts."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tobitbart._data.formula.wilkinson import Term
from tobitbart._data.predictors.factors import match_levels
from tobitbart._data.predictors.variables import Variable
from tobitbart._data.tables.columns import Floats
from tobitbart._data.tables.messages import cells
from tobitbart._options import check_memory

# A variable's position, and the level that the column indicates (None for its own values).
Part = tuple[int, int | None]
Product = tuple[Part, ...]  # what is multiplied to give a column; () is the intercept

REMEDY = "Use fewer terms, or factors with fewer levels."


class Regressor(NamedTuple):
    name: str
    product: Product
    term: Term


def regressors(
    terms: Iterable[Term], variables: Sequence[Variable], widths: Sequence[int], n_rows: int
) -> list[Regressor]:
    firsts = [0, *itertools.accumulate(widths)]
    spanned: set[frozenset[int]] = set()
    found: list[Regressor] = []
    for term in sorted(terms, key=len):
        choices = []
        for atom in term:
            # A factor drops its first level when the term without it is already in the model.
            margin = frozenset(term) - {atom}
            own = range(firsts[atom], firsts[atom + 1])
            choices.append([c for at in own for c in _columns(variables, at, margin in spanned)])
            if not margin and variables[firsts[atom]].levels is not None:
                spanned.add(margin)  # with no intercept, the first factor stands in for it
        spanned.add(frozenset(term))
        n_columns = len(found) + math.prod(map(len, choices))
        if n_columns > len(found) + 1:
            size = 8.0 * n_columns * (n_columns + n_rows)
            check_memory(f"A linear model with {n_columns:,} columns", size, REMEDY)
        for combination in itertools.product(*choices):
            name = ":".join(name for name, _ in combination) or "Intercept"
            found.append(Regressor(name, tuple(part for _, part in combination), term))
    return found


def multiply_out(
    products: Sequence[Product], values: Iterable[tuple[Variable, pd.Series]], n_rows: int
) -> Floats:
    """(column, row), with NaN where a predictor is missing or has an unseen level."""
    check_memory("The design matrix", 8.0 * n_rows * len(products), REMEDY)
    needed = {at for product in products for at, _ in product}
    numbers = {
        at: _numbers(*pair) for at, pair in enumerate(values if needed else ()) if at in needed
    }
    matrix = np.ones((len(products), n_rows))
    for out, product in zip(matrix, products, strict=True):
        for at, level in product:
            source = numbers[at]
            out *= source if level is None else np.where(np.isnan(source), np.nan, source == level)
    return matrix


def _numbers(variable: Variable, column: pd.Series) -> Floats:
    if variable.levels is not None:
        codes = match_levels(column, variable.levels)
        return np.where(codes < 0, np.nan, codes)
    numbers = variable.numbers(column)
    if (infinite := np.isinf(numbers)).any():
        raise ValueError(
            f"A linear model cannot use infinite values, but {variable.name!r} has "
            f"{cells(column, infinite)}. Correct or drop those rows."
        )
    return numbers


def _columns(variables: Sequence[Variable], at: int, contrast: bool) -> list[tuple[str, Part]]:
    variable = variables[at]
    if variable.levels is None:
        return [(variable.name, (at, None))]
    return [
        (f"{variable.name}[{'T.' * contrast}{level}]", (at, code))
        for code, level in enumerate(variable.levels)
        if code >= contrast
    ]
