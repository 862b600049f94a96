"""R's scale, poly, bs and ns, which remember the training rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from tobitbart._data.formula.values import State, count, flag, items, numbers
from tobitbart._data.formula.wilkinson import BASES
from tobitbart._data.tables.columns import Floats

_MAX_BASIS = 100


def scale(x: Any, center: Any = True, scale: Any = True, *, _state: State) -> Any:
    x = numbers(x)
    if not _state:
        seen = np.isfinite(x)
        n_seen = seen.sum(axis=0)
        middle = np.where(seen, x, 0).sum(axis=0) / n_seen if center is True else numbers(center)
        squares = (np.where(seen, x - middle, 0) ** 2).sum(axis=0)
        spread = np.sqrt(squares / (n_seen - 1)) if scale is True else numbers(scale)
        if any(np.size(part) not in (1, np.size(n_seen)) for part in (middle, spread)):
            raise ValueError("center and scale must be TRUE, FALSE or one number for each column")
        _state.update(middle=middle.tolist(), spread=np.where(spread == 0, 1.0, spread).tolist())
    return (x - _state["middle"]) / _state["spread"]


def _by_row(x: Floats, size: int, evaluate: Callable[[Floats], Floats]) -> Floats:
    finite = np.isfinite(x)
    result = np.full((len(x), size), np.nan)
    if finite.any():
        result[finite] = evaluate(x[finite])
    return result.round(12)  # or rounding error would decide the ranks of equal values


def _check_distinct(x: Floats, size: int) -> None:
    if len(np.unique(x[np.isfinite(x)])) <= size:
        raise ValueError(f"it needs more than {size} distinct values")


def formulaic_basis(name: str, x: Any, size: Any, state: State, **options: Any) -> Floats:
    x, size = numbers(x), count("its size", size, 1, _MAX_BASIS)
    if not state:
        _check_distinct(x, size)
    return _by_row(x, size, lambda finite: BASES[name](finite, size, state, **options))


def poly(x: Any, degree: Any = 1, raw: Any = False, *, simple: Any = False, _state: State) -> Any:
    """`simple` only drops attributes in R."""
    if np.ndim(x) != 1 or np.ndim(degree) or np.ndim(raw):
        raise ValueError("a polynomial in several variables is unsupported; use one for each")
    if flag("raw", raw):
        return numbers(x)[:, None] ** np.arange(1, count("degree", degree, 1, _MAX_BASIS) + 1)
    return formulaic_basis("poly", x, degree, _state)


def bs(
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    intercept: Any = False,
    Boundary_knots: Any = None,
    *,
    _state: State,
) -> Floats:
    x, degree = numbers(x), count("degree", degree, 0, _MAX_BASIS)
    first = 0 if flag("intercept", intercept) else 1
    if not _state:
        _state.update(_place_knots(x, df, knots, Boundary_knots, degree + 1 - first))
    spline = _b_splines(_state, degree)
    return _by_row(x, spline.c.shape[1] - first, lambda finite: spline(finite)[:, first:])


def ns(
    x: Any,
    df: Any = None,
    knots: Any = None,
    intercept: Any = False,
    Boundary_knots: Any = None,
    *,
    _state: State,
) -> Floats:
    x, first = numbers(x), 0 if flag("intercept", intercept) else 1
    if not _state:
        placed = _place_knots(x, df, knots, Boundary_knots, 2 - first)
        if knots is None and set(placed["knots"]) & set(placed["ends"]):
            # A pile at one end would put a knot there, and leave the basis short of a column.
            inside = np.unique(x[~np.isin(x, placed["ends"])])
            placed = _place_knots(
                np.r_[inside, placed["ends"]], df, None, placed["ends"], 2 - first
            )
        if set(placed["knots"]) & set(placed["ends"]):
            raise ValueError("its knots must lie strictly between its Boundary.knots")
        _state.update(placed)
    spline, ends = _b_splines(_state, 3), _state["ends"]
    # The combinations of B-splines that have no curvature at either end.
    natural = np.linalg.qr(spline(ends, 2)[:, first:].T, mode="complete").Q[:, 2:]

    def evaluate(finite: Floats) -> Floats:
        held = np.clip(finite, *ends)
        return (spline(held) + (finite - held)[:, None] * spline(held, 1))[:, first:] @ natural

    return _by_row(x, natural.shape[1], evaluate)


def _place_knots(x: Floats, df: Any, knots: Any, boundary: Any, smallest: int) -> State:
    """`smallest` is the number of columns with no inner knot."""
    x = x[np.isfinite(x)]
    if knots is None:
        size = count("df", smallest if df is None else df, max(smallest, 1), _MAX_BASIS)
        _check_distinct(x, size)
    ends = np.sort(numbers([x.min(), x.max()] if boundary is None else items(boundary)))
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < np.inf:
        raise ValueError("its Boundary.knots must be two different, finite numbers")
    if knots is not None:
        inner = np.sort(numbers(items(knots)))
    elif len(inside := x[(ends[0] <= x) & (x <= ends[1])]):
        inner = np.quantile(inside, np.linspace(0, 1, size - smallest + 2)[1:-1])
    else:
        raise ValueError("no value lies between its Boundary.knots")
    if len(inner) > _MAX_BASIS or not ((ends[0] <= inner) & (inner <= ends[1])).all():
        raise ValueError(
            f"knots must be at most {_MAX_BASIS} numbers from {ends[0]:g} to {ends[1]:g}; widen "
            "that range with Boundary.knots="
        )
    return {"knots": inner.tolist(), "ends": ends.tolist()}


def _b_splines(state: State, degree: int) -> "scipy.interpolate.BSpline":
    """Every B-spline at once. A knot on a boundary adds one that is zero everywhere."""
    (low, high), inner = state["ends"], list(state["knots"])
    strict = [knot for knot in inner if low < knot < high]
    columns = np.eye(len(strict) + degree + 1, len(inner) + degree + 1, inner.count(low))
    return scipy.interpolate.BSpline(
        [low] * (degree + 1) + strict + [high] * (degree + 1), columns, degree
    )
