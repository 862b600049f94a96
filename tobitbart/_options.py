"""Validation of options, shared by every layer."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from tobitbart._machine import address_space_left, usable_cores
from tobitbart._machine import total_memory as _total_memory


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise ValueError(f"{name}={value!r} is not an option; use one of {listed}.")


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_count(name: str, value: Any, low: int = 1, high: int = 10**9) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not low <= int(value) <= high:
        raise ValueError(f"{name}={value} is out of range; use a number from {low} to {high:,}.")
    return int(value)


def check_between(name: str, value: Any, low: float = 0.0, high: float = math.inf) -> float:
    """Require a real number strictly between the two ends."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not low < float(value) < high:
        raise ValueError(f"{name}={value!r} must lie strictly between {low:g} and {high:g}.")
    return float(value)


def check_memory(what: str, n_bytes: float, remedy: str) -> None:
    """Refuse up front what would otherwise end in swapping or a killed process."""
    available = _total_memory()
    if n_bytes > 0.5 * available:
        raise ValueError(
            f"{what} would take about {n_bytes / 2**30:,.1f} GiB, over half of this machine's "
            f"{available / 2**30:,.1f} GiB. {remedy}"
        )
    if n_bytes > 0.8 * (room := address_space_left()):
        raise ValueError(
            f"{what} would take about {n_bytes / 2**30:,.2f} GiB, but this process's memory limit "
            f"(ulimit) leaves it {max(room, 0) / 2**30:,.2f} GiB. {remedy}"
        )


def thread_count(n_jobs: Any) -> int:
    """Threads to use: None and -1 mean every usable core."""
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs == -1):
        return check_count("n_jobs", n_jobs, high=4096)
    return usable_cores()


def refuse_unknown(function_name: str, kwargs: Collection[str]) -> None:
    """Raise for any keyword left over. "weights" is ambiguous, so it gets an explanation."""
    if "weights" in kwargs:
        raise TypeError(
            f"{function_name}() has no weights=, because there are three kinds. Use "
            "frequency_weights= if a row counts w identical ones, as in a table of counts. Use "
            "precision_weights= if a row's error variance is sigma^2 / w, as for a mean of w "
            "readings or in R's lm. Use survey_weights= if a row stands for w units of a "
            "population, as in a survey."
        )
    for name in kwargs:
        raise TypeError(f"{function_name}() got an unexpected keyword argument {name!r}")
