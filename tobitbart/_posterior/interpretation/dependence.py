"""Partial dependence on one or two predictors."""

from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from math import prod
from typing import Any, Literal

import numpy as np
import pandas as pd

from tobitbart._data.predictors.factors import match_levels
from tobitbart._data.tables.columns import TIMES, Floats, as_floats, kind_of
from tobitbart._model.fit import Fit
from tobitbart._options import check_count
from tobitbart._posterior.interpretation.grids import categories, find_predictor, ordered_values
from tobitbart._posterior.interpretation.residuals import NO_RESIDUAL, residuals
from tobitbart._posterior.interpretation.scenarios import Population, Scenario
from tobitbart._posterior.prediction.blocks import count_draws, map_blocks
from tobitbart._posterior.prediction.estimates import estimates, summarize_draws
from tobitbart._posterior.prediction.outcome import read_rows
from tobitbart._posterior.prediction.quantity import Request, with_columns

_POINTS = {1: 25, 2: 12}  # along each axis, by the number of variables
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")
_BANDWIDTH = 0.08  # as a share of the rows
_PRIOR_ROWS = 3  # with no residual, so that a value with few rows near it is left to the model


def partial_dependence(fit: Fit, request: Request, variable: Any, grid: Any = None) -> pd.DataFrame:
    """Columns mean, lower and upper, indexed by the variable's values, or by pairs of them."""
    level = request.level
    names = list(variable) if pd.api.types.is_list_like(variable) else [variable]
    columns = [find_predictor(fit.data, name) for name in names]
    if len(columns) not in _POINTS or len(set(columns)) < len(columns):
        raise ValueError(f"variable={variable!r} must be one predictor, or two different ones.")
    grids = _by_column(fit, grid, columns)
    axes = [_axis(fit, column, grids.get(column), _POINTS[len(columns)]) for column in columns]
    for column, axis in zip(columns, axes, strict=True):
        if column in grids and pd.api.types.is_list_like(grids[column]):
            rows = fit.data.frame.iloc[np.full(len(axis), fit.data.fitted.argmax())].reset_index(
                drop=True
            )
            fit.data.encoding.warn_if_out_of_reach(with_columns(rows, {column: axis}))
    population = Population(fit, request, prod(map(len, axes)))
    points = pd.MultiIndex.from_product(axes)
    means = population.averages(Scenario(dict(zip(columns, at, strict=True))) for at in points)
    index = axes[0] if len(axes) == 1 else points
    what = f"Partial dependence: {population.label}"
    quantity, recent = population.query.quantity, fit.data.encoding.rules >= 3
    if request.newdata is None and recent and quantity.type not in ("latent", *NO_RESIDUAL):
        means = quantity.within_range(means + _missed_nearby(population, columns, axes))
        what += ", with the residuals near each value added back"
    return estimates(summarize_draws(means, level), index, what, level)


def _missed_nearby(population: Population, columns: list, axes: list[pd.Index]) -> Floats:
    """The mean residual of the rows near each point, as (point, draw).

    A model with the wrong errors puts the recorded outcome's mean at the wrong level.
    """
    fit, members = population.fit, population.everyone.written_out(population.fit)
    weights = members.weights(fit, read_rows(fit).groups)
    kernels = [_nearness(fit, column, axis) for column, axis in zip(columns, axes, strict=True)]

    def work(at: slice) -> Floats:
        rows, weight = members.rows[at], weights(at)
        near = reduce(
            lambda a, b: (a[:, None] * b).reshape(-1, len(rows)), (k(rows) for k in kernels)
        )
        return np.array([near @ (weight * residuals(population.query, rows)), near @ weight])

    blocks = map_blocks(work, len(members.rows), count_draws(fit), fit)
    missed, weight = reduce(np.add, (sums for _, sums in blocks))
    return missed / (weight + _PRIOR_ROWS * np.mean(members.weight / members.copies))


def _nearness(fit: Fit, column: Any, axis: pd.Index) -> Callable[[np.ndarray], Floats]:
    """From training rows to weights (value, row): the same level, or a normal kernel in rank."""
    values = fit.data.frame[column]
    if categories(fit.data, column) is not None:
        codes = match_levels(values, tuple(distinct := axis.unique()))
        return lambda rows: 1.0 * (distinct.get_indexer(axis)[:, None] == codes[rows])
    training = ordered_values(fit.data, column)
    kind = kind_of(training)
    known, copies = as_floats(values, kind), fit.data.copies * fit.data.fitted
    order = np.argsort(known)[: len(training)]
    passed = np.append(0, np.cumsum(copies[order]))

    def ranks(numbers: Floats) -> Floats:
        ends = (passed[np.searchsorted(known[order], numbers, side)] for side in _SIDES)
        return np.where(np.isnan(numbers), np.inf, sum(ends) / 2 / max(passed[-1], 1))

    points, own = (
        ranks(as_floats(axis.to_series(), kind_of(axis.to_series())))[:, None],
        ranks(known),
    )
    return lambda rows: np.exp(-0.5 * ((points - own[rows]) / _BANDWIDTH) ** 2)


def _by_column(fit: Fit, grid: Any, columns: list) -> dict:
    if isinstance(grid, dict):
        grids = {find_predictor(fit.data, name): values for name, values in grid.items()}
        if not set(grids) <= set(columns):
            raise ValueError(f"grid names {list(grid)}; it may name only {columns}.")
        return grids
    if len(columns) == 2 and pd.api.types.is_list_like(grid):
        raise TypeError(
            "With two variables, grid must be a number of points, or a dict such as "
            f"{{{columns[0]!r}: values, {columns[1]!r}: values}}."
        )
    return dict.fromkeys(columns, grid)


def _axis(fit: Fit, column: Any, grid: Any, default: int) -> pd.Index:
    """The values to set a column to."""
    levels = categories(fit.data, column)
    if pd.api.types.is_list_like(grid):
        return _given_axis(fit, column, list(grid), levels).rename(column)
    count = default if grid is None else check_count("grid", grid, 2, 10_000)
    if levels is not None:
        return pd.Index(levels, name=column, tupleize_cols=False)
    distinct = ordered_values(fit.data, column).drop_duplicates()
    if distinct.empty:
        raise ValueError(f"Column {column!r} has no value in the training rows; choose another.")
    if len(distinct) > count:
        # Training values are valid in any formula, and the trees see only their ranks.
        positions = np.linspace(0.01, 0.99, count) * (len(distinct) - 1)
        distinct = distinct.iloc[np.unique(np.rint(positions).astype(np.intp))]
    return pd.Index(distinct, name=column)


def _given_axis(fit: Fit, column: Any, values: list, levels: list | None) -> pd.Index:
    if not values or not all(pd.api.types.is_scalar(v) and pd.notna(v) for v in values):
        raise ValueError(f"grid for {column!r} must be a flat list of values, with none missing.")
    if levels is not None:
        unknown = [value for value in values if value not in levels]
        if unknown:
            raise ValueError(
                f"grid holds {unknown[0]!r}, which is no level of {column!r}. "
                f"Use levels seen in training, such as {levels[:5]}."
            )
        return pd.Index(values)
    training, axis = fit.data.frame[column], pd.Index(values)
    if (kind := kind_of(training)) not in TIMES:
        kind = "number"  # though its cells may be text such as "<1"
    if kind_of(axis.to_series()) == "text":
        with suppress(TypeError, ValueError):
            axis = _parse(axis, kind, training.dropna())
    if kind_of(axis.to_series()) != kind:
        raise ValueError(
            f"grid holds {values[0]!r}, which does not suit the {kind} column {column!r}. "
            "Pass values in the column's own units."
        )
    return axis


def _parse(text: pd.Index, kind: str, training: pd.Series) -> pd.Index:
    if kind == "zoned date":
        return pd.DatetimeIndex(text, tz=training.iloc[0].tzinfo)
    return {"date": pd.to_datetime, "duration": pd.to_timedelta}.get(kind, pd.to_numeric)(text)
