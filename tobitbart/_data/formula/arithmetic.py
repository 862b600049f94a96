"""R's numeric functions and summaries, where they are not NumPy's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tobitbart._data.formula.values import flag, numbers

_MAX_RANGE = 100_000


def log(x: Any, base: Any = None) -> Any:
    x = numbers(x)
    if base is None:
        return np.log(x)
    base = numbers(base)  # the two usual bases are exact at their powers, which floor() can see
    return np.select([base == 10, base == 2], [np.log10(x), np.log2(x)], np.log(x) / np.log(base))


def round_to(x: Any, digits: Any = 0) -> Any:
    """The nearer of the two candidates as they are stored, and the even one in a tie."""
    x, digits = numbers(x), np.floor(numbers(digits) + 0.5)
    power = 10.0**digits
    steps = np.floor(x * power)
    down, up = steps / power, np.ceil(x * power) / power
    rounded = np.where((x - down < up - x) | ((x - down == up - x) & (steps % 2 == 0)), down, up)
    exact = np.isinf(x) | (np.abs(x) * power >= 1e15)
    return np.where(exact, x, np.where(digits < 0, np.round(rounded), rounded))


def sequence(start: Any, stop: Any) -> list[float]:
    if np.ndim(start) or np.ndim(stop) or not abs(stop - start) <= _MAX_RANGE:
        raise ValueError("a range such as 1:3 needs two nearby numbers; multiply columns with *")
    step = 1 if stop >= start else -1
    values = [start + step * at for at in range(int(abs(stop - start) + 1e-10) + 1)]
    return [int(value) if value == int(value) else value for value in values]


def parallel(strict: np.ufunc, skipping: np.ufunc) -> Callable[..., Any]:
    def apply(x: Any, *others: Any, na_rm: Any = False) -> Any:
        result = numbers(x)
        for other in others:
            result = (skipping if flag("na.rm", na_rm) else strict)(result, numbers(other))
        return result

    return apply


def _pooled(na_rm: Any, *parts: Any) -> Any:
    values = np.concatenate([numbers(part).ravel() for part in parts])
    return values[~np.isnan(values)] if flag("na.rm", na_rm) else values


def summary(function: Callable[..., Any]) -> Callable[..., float]:
    return lambda x, na_rm=True: float(function(_pooled(na_rm, x)))


def extreme(function: Callable[..., Any]) -> Callable[..., float]:
    return lambda x, *others, na_rm=True: float(function(_pooled(na_rm, x, *others)))


def mean(x: Any, trim: Any = 0, na_rm: Any = True) -> float:
    if isinstance(trim, bool) or np.ndim(trim):
        raise ValueError("its second argument is trim, a share such as 0.1")
    values = _pooled(na_rm, x)
    if trim <= 0 or np.isnan(values).any():
        return float(np.mean(values))
    cut = int(len(values) * trim)
    return float(np.median(values) if trim >= 0.5 else np.sort(values)[cut : -cut or None].mean())
