"""What formulas meant in fits saved in format 1, wherever that is not what they mean now."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.formula import bases, grammar, logic
from tobitbart._data.formula.arithmetic import summary
from tobitbart._data.formula.categories import categorical, is_ordered
from tobitbart._data.formula.functions import FUNCTIONS
from tobitbart._data.formula.values import State, numbers
from tobitbart._data.predictors.factors import find_levels, match_levels

INFIX = grammar.INFIX | {
    old: grammar.INFIX[python] for old, python in (("%%", "%"), ("%/%", "//"), ("%in%", "in"))
}


def _factor(x: pd.Series, levels: Any = None, ordered: bool = False) -> pd.Categorical:
    levels = find_levels(x) if levels is None else tuple(levels)
    return categorical(match_levels(x, levels), levels, bool(ordered) or is_ordered(x))


def _relevel(x: pd.Series, ref: Any) -> pd.Categorical:
    levels = find_levels(x)
    [at] = match_levels(pd.Series([ref]), levels)
    return _factor(x, levels if at < 0 else (levels[at], *levels[:at], *levels[at + 1 :]))


def _scale(x: Any, center: Any = True, scale: Any = True, *, _state: State) -> Any:
    x = numbers(x)
    if not _state:  # the columns of a basis are pooled
        bases.scale(x[np.isfinite(x)], center, scale, _state=_state)
    return bases.scale(x, _state=_state)


def _bs(x: Any, df: int | None = None, degree: int = 3, *, _state: State) -> Any:
    return bases.formulaic_basis("bs", x, degree if df is None else df, _state, degree=degree)


def _is_in(x: pd.Series, values: Any) -> Any:
    return match_levels(x, tuple(values) if isinstance(values, list) else (values,)) >= 0


def _skipping(function: Callable[..., Any]) -> Callable[..., float]:
    return lambda x, **_: summary(function)(x)  # whatever na.rm said


LEGACY_FUNCTIONS: dict[str, Callable[..., Any]] = FUNCTIONS | {
    **{sign: partial(logic.compare_values, test) for sign, test in logic.COMPARISONS.items()},
    **{name: _skipping(getattr(np, name)) for name in ("mean", "median", "min", "max", "std")},
    **dict.fromkeys(("factor", "as.factor", "as.character"), _factor),
    "np.min": _skipping(np.min),
    "np.max": _skipping(np.max),
    "sd": _skipping(partial(np.std, ddof=1)),
    "%in%": _is_in,
    "log": lambda x, base=math.e: np.log(numbers(x)) / np.log(numbers(base)),
    "round": FUNCTIONS["np.round"],
    "as.numeric": numbers,
    "as.integer": FUNCTIONS["trunc"],
    "scale": _scale,
    "center": partial(_scale, scale=False),
    "poly": lambda x, degree=1, raw=False, *, _state: bases.poly(
        x, degree, bool(raw), _state=_state
    ),
    "bs": _bs,
    "ns": FUNCTIONS["cr"],
    "cut": lambda x, breaks, right=True: pd.cut(numbers(x), numbers(breaks), right=right),
    "ordered": partial(_factor, ordered=True),
    "relevel": _relevel,
}
