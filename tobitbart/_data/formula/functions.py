"""The functions and operators a formula may use without the caller supplying them.

They follow R: a missing value gives a missing result, in comparisons too.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.formula.wilkinson import BASES
from tobitbart._data.outcome.cells import read_numbers
from tobitbart._data.predictors.factors import find_levels, match_levels
from tobitbart._data.tables.columns import TIMES, as_floats, distinct, kind_of
from tobitbart._data.tables.messages import listing
from tobitbart._options import check_count

_MAX_BASIS = 100


def numbers(value: Any) -> Any:
    """A column or a constant as floats."""
    if not isinstance(value, pd.Series):
        return np.asarray(value, dtype=np.float64)
    kind = kind_of(value)
    return as_floats(value, kind) if kind in TIMES else read_numbers(value, f"{value.name!r}")


def _numeric(function: Callable[..., Any], arity: int = 1) -> Callable[..., Any]:
    def apply(*args: Any) -> Any:
        if len(args) != arity:  # a ufunc would take one more as its output
            raise TypeError(f"it takes {arity} argument{'s' * (arity > 1)}, not {len(args)}")
        return function(*map(numbers, args))

    return apply


def _summary(function: Callable[..., Any]) -> Callable[..., float]:
    def apply(x: Any, **options: Any) -> float:
        if set(options) - {"na.rm"}:
            raise TypeError("its only option is na.rm")
        values = numbers(x)
        return float(function(values[~np.isnan(values)]))

    return apply


def _truth(values: Any, missing: Any) -> Any:
    if np.ndim(values) == 0:
        return np.nan if missing else bool(values)
    return pd.arrays.BooleanArray(np.array(values, dtype=bool), np.array(missing, dtype=bool))


def _compare(test: Callable[..., Any], a: Any, b: Any) -> Any:
    missing = np.asarray(pd.isna(a)) | np.asarray(pd.isna(b))
    if missing.all():
        return _truth(missing, missing)
    column, other = (a, b) if isinstance(a, pd.Series) else (b, a)
    if isinstance(column, pd.Series) and kind_of(column) not in TIMES:
        if test not in (operator.eq, operator.ne):
            a, b = numbers(a), numbers(b)  # text has no order that new data must share
        elif np.ndim(other) == 0 and (isinstance(other, str) or kind_of(column) != "number"):
            return _truth(_is_in(column, other) == (test is operator.eq), missing)
    result = test(a, b)
    return _truth(result.fillna(False) if isinstance(result, pd.Series) else result, missing)


def _connect(decisive: bool, a: Any, b: Any) -> Any:
    """Or when `decisive` is true, and otherwise: one decisive side settles a missing other."""
    a, b = numbers(a), numbers(b)
    settled = (np.abs(np.sign(a)) == decisive) | (np.abs(np.sign(b)) == decisive)
    return _truth(settled == decisive, ~settled & (np.isnan(a) | np.isnan(b)))


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    test = numbers(test)
    text = any(kind_of(pd.Series(branch)) in ("text", "category") for branch in (yes, no))
    yes, no = (np.asarray(b, dtype=object) if text else numbers(b) for b in (yes, no))
    return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))


def _log(x: Any, base: Any = None) -> Any:
    return np.log(numbers(x)) / (1.0 if base is None else np.log(numbers(base)))


def _scale(x: Any, center: Any = True, scale: Any = True, *, _state: dict[str, Any]) -> Any:
    x = numbers(x)
    if not _state:
        seen = x[np.isfinite(x)]
        middle = seen.sum() / len(seen) if center is True else float(center)
        spread = np.sqrt(((seen - middle) ** 2).sum() / (len(seen) - 1)) if scale is True else scale
        _state.update(middle=middle, spread=float(spread) or 1.0)
    return (x - _state["middle"]) / _state["spread"]


def _basis(name: str, x: Any, size: int, state: dict[str, Any], **options: Any) -> Any:
    x = numbers(x)
    finite = np.isfinite(x)
    check_count("its size", size, high=_MAX_BASIS)
    if not state and len(np.unique(x[finite])) <= size:
        raise ValueError(f"it needs more than {size} distinct values")
    result = np.full((len(x), size), np.nan)
    if finite.any():
        result[finite] = BASES[name](x[finite], size, state, **options)
    return result.round(12)  # or rounding error would decide the ranks of equal values


def _poly(x: Any, degree: int = 1, raw: bool = False, *, _state: dict[str, Any]) -> Any:
    if raw:
        return numbers(x)[:, None] ** np.arange(1, check_count("degree", degree, 1, _MAX_BASIS) + 1)
    return _basis("poly", x, degree, _state)


def _bs(x: Any, df: int | None = None, degree: int = 3, *, _state: dict[str, Any]) -> Any:
    return _basis("bs", x, degree if df is None else df, _state, degree=degree)


def _ns(x: Any, df: int, *, _state: dict[str, Any]) -> Any:
    return _basis("ns", x, df, _state)


def _factor(x: pd.Series, levels: Any = None, ordered: bool = False) -> pd.Categorical:
    levels = find_levels(x) if levels is None else tuple(levels)
    ordered = bool(ordered or getattr(x.dtype, "ordered", False))
    return pd.Categorical.from_codes(
        match_levels(x, levels), pd.Index(levels, dtype=object), ordered
    )


def _relevel(x: pd.Series, ref: Any, *, _state: dict[str, Any]) -> pd.Categorical:
    levels = find_levels(x)
    [at] = match_levels(pd.Series([ref]), levels)
    if at < 0 and not _state:
        raise ValueError(f"{ref!r} is not among the levels {listing(levels)}")
    _state["checked"] = True
    return _factor(x, levels if at < 0 else (levels[at], *levels[:at], *levels[at + 1 :]))


def _is_in(x: pd.Series, values: Any) -> Any:
    return match_levels(x, tuple(values) if isinstance(values, list) else (values,)) >= 0


def _cut(x: Any, breaks: Any, right: bool = True) -> pd.Categorical:
    if not isinstance(breaks, list):
        raise TypeError("give the breaks themselves, as in cut(x, c(0, 10, 20))")
    return pd.cut(numbers(x), numbers(breaks), right=right)


_UNARY = (
    "abs sqrt exp expm1 exp2 log10 log2 log1p sin cos tan sinh cosh tanh arcsin arccos arctan "
    "arcsinh floor ceil trunc sign square cbrt negative positive"
)
_BINARY = "add subtract multiply divide floor_divide mod power minimum maximum hypot arctan2"
_COMPARISONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _numeric(getattr(np, name)) for name in _UNARY.split()},
    **{name: _numeric(getattr(np, name), 2) for name in _BINARY.split()},
    **{name: _summary(getattr(np, name)) for name in ("mean", "median", "min", "max", "std")},
    **{sign: partial(_compare, getattr(operator, name)) for sign, name in _COMPARISONS.items()},
    "&": partial(_connect, False),
    "|": partial(_connect, True),
    "!": lambda x: _compare(operator.eq, numbers(x), 0),
    "%in%": _is_in,
    "I": lambda x: x,
    "c": lambda *values: list(values),
    "as.numeric": numbers,
    "is.na": lambda x: distinct(x)[0] < 0,
    "sd": _summary(partial(np.std, ddof=1)),
    "round": lambda x, digits=0: np.round(numbers(x), digits),
    "clip": _numeric(np.clip, 3),
    "log": _log,
    "ifelse": _ifelse,
    "scale": _scale,
    "center": partial(_scale, scale=False),
    "poly": _poly,
    "bs": _bs,
    "ns": _ns,
    "cut": _cut,
    "factor": _factor,
    "ordered": partial(_factor, ordered=True),
    "relevel": _relevel,
}
ALIASES = {
    "C": "factor",
    "as.factor": "factor",
    "as.character": "factor",
    "as.integer": "trunc",
    "as.ordered": "ordered",
    "absolute": "abs",
    "ceiling": "ceil",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "asinh": "arcsinh",
    "pmin": "minimum",
    "pmax": "maximum",
    "where": "ifelse",
    "cr": "ns",
    "standardize": "scale",
}
STATEFUL = ("scale", "center", "poly", "bs", "ns", "relevel")
FACTORS = ("factor", "ordered", "relevel")
