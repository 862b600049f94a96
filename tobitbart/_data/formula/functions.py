"""The functions and operators that a formula may use without the caller supplying them.

A parameter such as ``na_rm`` is R's ``na.rm``. A function with ``_state`` remembers the training
rows there.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tobitbart._data.formula import arithmetic, bases, categories, logic
from tobitbart._data.formula.values import count, numbers


def _unary(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x: function(numbers(x))


def _binary(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x1, x2: function(numbers(x1), numbers(x2))


_UNARY = (
    "abs sqrt exp expm1 exp2 log10 log2 log1p sin cos tan sinh cosh tanh arcsin arccos arctan "
    "arcsinh arccosh arctanh floor ceil trunc sign square cbrt negative positive"
)
_BINARY = "add subtract multiply divide floor_divide mod power minimum maximum hypot"

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _unary(getattr(np, name)) for name in _UNARY.split()},
    **{name: _binary(getattr(np, name)) for name in _BINARY.split()},
    **{sign: partial(logic.compare, test) for sign, test in logic.COMPARISONS.items()},
    "&": partial(logic.connect, False),
    "|": partial(logic.connect, True),
    "!": lambda x: logic.compare_values(operator.eq, numbers(x), 0),
    "%in%": logic.is_in,
    "%%": _binary(np.mod),
    "%/%": _binary(np.floor_divide),
    ":": arithmetic.sequence,
    "I": lambda x: x,
    "c": lambda *values: list(values),
    "is.na": logic.is_na,
    "ifelse": logic.ifelse,
    "log": arithmetic.log,
    "round": arithmetic.round_to,
    "np.round": lambda x, decimals=0, *, digits=None: np.round(
        numbers(x), count("decimals", decimals if digits is None else digits, -308, 308)
    ),
    "arctan2": lambda y, x: np.arctan2(numbers(y), numbers(x)),
    "clip": lambda x, a_min, a_max: np.clip(numbers(x), numbers(a_min), numbers(a_max)),
    "pmin": arithmetic.parallel(np.minimum, np.fmin),
    "pmax": arithmetic.parallel(np.maximum, np.fmax),
    "mean": arithmetic.mean,
    "median": arithmetic.summary(np.median),
    "sd": arithmetic.summary(partial(np.std, ddof=1)),
    "min": arithmetic.extreme(np.min),
    "max": arithmetic.extreme(np.max),
    # NumPy's second argument is an axis, so it must not be read as R's.
    **{
        name: partial(lambda f, x, *, na_rm=True: f(x, na_rm), arithmetic.summary(function))
        for name, function in (("std", np.std), ("np.min", np.min), ("np.max", np.max))
    },
    "scale": bases.scale,
    "center": partial(bases.scale, scale=False),
    "poly": bases.poly,
    "bs": bases.bs,
    "ns": bases.ns,
    "cr": lambda x, df, *, _state: bases.formulaic_basis("cr", x, df, _state),
    "cut": categories.cut,
    "factor": categories.factor,
    "as.factor": categories.as_factor,
    "as.character": categories.as_character,
    "ordered": categories.ordered,
    "relevel": categories.relevel,
    "as.numeric": categories.as_numeric,
    "as.integer": lambda x, *, _state: np.trunc(categories.as_numeric(x, _state=_state)),
}
ALIASES = {
    "C": "as.factor",
    "as.ordered": "ordered",
    "as.double": "as.numeric",
    "absolute": "abs",
    "ceiling": "ceil",
    "where": "ifelse",
    "standardize": "scale",
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
}
FACTORS = ("factor", "as.factor", "as.character", "ordered", "relevel")
# Those that learn numbers from the training rows.
_REMEMBERING = "mean median sd std min max np.min np.max scale center poly bs ns cr cut"
REMEMBERING = frozenset(_REMEMBERING.split())
