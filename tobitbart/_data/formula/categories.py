"""R's functions that make factors, or read their codes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.formula.values import State, count, flag, items, numbers, plain
from tobitbart._data.predictors.factors import find_levels, match_levels
from tobitbart._data.tables.columns import distinct, kind_of
from tobitbart._data.tables.messages import listing
from tobitbart._warnings import warn

_MAX_INTERVALS = 10_000


def all_levels(x: pd.Series) -> tuple[Any, ...]:
    """R's levels(): a categorical's unused categories count too."""
    return tuple(x.cat.categories.tolist()) if kind_of(x) == "category" else find_levels(x)


def categorical(codes: Any, levels: Sequence[Any], ordered: bool) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object), ordered)


def is_ordered(x: pd.Series) -> bool:
    return bool(getattr(x.dtype, "ordered", False))


def factor(
    x: pd.Series,
    levels: Any = None,
    labels: Any = None,
    exclude: Any = np.nan,
    ordered: Any = None,
    *,
    _state: State,
) -> pd.Categorical:
    if isinstance(labels, bool):  # factor(x, levels, TRUE): R's labels would be TRUE1, TRUE2, ...
        labels, ordered = None, labels or ordered
    training, excluded = not _state, [] if exclude is None else items(exclude)
    if levels is not None:
        found = items(levels)
    else:
        found = [*find_levels(x), *[np.nan] * bool((distinct(x)[0] < 0).any())]
    keeps_missing = any(map(pd.isna, found)) and not any(map(pd.isna, excluded))
    found = [level for level in found if not pd.isna(level)]
    dropped = match_levels(pd.Series(found, dtype=object), tuple(excluded)) >= 0
    found = [level for level, drop in zip(found, dropped, strict=True) if not drop]
    if labels is not None and not training:  # labels go by position, which new rows would shift
        found, keeps_missing = _state["levels"], _state["missing"]
    if training:
        _state.update(levels=[] if labels is None else plain(found), missing=keeps_missing)
    if len(set(found)) < len(found):
        raise ValueError("its levels hold a value twice")

    codes = match_levels(x, tuple(found))
    if training and levels is not None and (codes < 0).all():
        raise ValueError(f"no value is among the levels {listing(found)}")
    if keeps_missing:
        codes, found = np.where(distinct(x)[0] < 0, len(found), codes), [*found, "<NA>"]
    ordered = is_ordered(x) if ordered is None else flag("ordered", ordered)
    if labels is None:
        return categorical(codes, found, ordered)
    names = items(labels)
    if len(names) == 1 < len(found):
        names = [f"{names[0]}{number + 1}" for number in range(len(found))]
    return _labelled(codes, names, len(found), ordered)


def _labelled(codes: Any, labels: list[Any], n_levels: int, ordered: bool) -> pd.Categorical:
    """Levels that share a label are merged."""
    if len(labels) != n_levels:
        raise ValueError(f"it has {len(labels)} labels for {n_levels} levels")
    merged, names = pd.factorize(np.array(labels, dtype=object))
    return categorical(np.append(merged, -1)[codes], names, ordered)


def ordered(
    x: pd.Series, levels: Any = None, labels: Any = None, exclude: Any = np.nan, *, _state: State
) -> pd.Categorical:
    return factor(x, levels, labels, exclude, _state=_state).as_ordered()


def as_factor(x: pd.Series, levels: Any = None, ordered: Any = None, *, _state: State) -> Any:
    if kind_of(x) == "category" and levels is None and ordered is None:
        return x  # unlike factor(), it keeps unused levels
    return factor(x, levels, ordered=ordered, _state=_state)


def as_character(x: pd.Series) -> pd.Categorical:
    """A factor still, so that codes such as 1 and 2 are not taken for numbers stored as text."""
    levels = find_levels(x.astype(object))
    return categorical(match_levels(x, levels), levels, False)


def relevel(x: pd.Series, ref: Any, *, _state: State) -> pd.Categorical:
    levels = all_levels(x)
    if not _state:
        [_state["ref"]] = plain([levels[_reference(x, respell(ref, x), levels)]])
    [at] = match_levels(pd.Series([_state["ref"]]), levels)
    if at >= 0:
        levels = (levels[at], *levels[:at], *levels[at + 1 :])
    return categorical(match_levels(x, levels), levels, is_ordered(x))


def _reference(x: pd.Series, ref: Any, levels: tuple[Any, ...]) -> int:
    """A number is a position in a factor, as in R. Where R would refuse it, it is a value."""
    if np.ndim(ref):
        raise ValueError("ref must be one level")
    [at] = match_levels(pd.Series([ref]), levels)
    kind = kind_of(x)
    is_position = not isinstance(ref, bool) and ref in range(1, len(levels) + 1)
    if is_position and (kind == "category" or (kind == "text" and at < 0)):
        if at not in (-1, ref - 1):
            warn(
                f"In relevel(), ref={ref:g} is a position, as in R, so the reference is the level "
                f"{levels[int(ref) - 1]!r}. Write ref='{ref:g}' for the level of that name."
            )
        return int(ref) - 1
    if at < 0:
        raise ValueError(f"{ref!r} is not among the levels {listing(levels)}")
    return int(at)


def as_numeric(x: Any, *, _state: State) -> Any:
    if not _state:
        is_factor = isinstance(x, pd.Series) and kind_of(x) == "category"
        _state["levels"] = plain(all_levels(x)) if is_factor else []
        shown = pd.to_numeric(pd.Series(map(str, _state["levels"])), errors="coerce")
        if shown.notna().all() and (shown != np.arange(len(shown)) + 1).any():
            warn(
                f"As in R, a factor's number is its level's position, so the levels "
                f"{listing(_state['levels'])} become 1, 2, .... For the numbers that they show, "
                "write as.numeric(as.character(f))."
            )
    if not _state["levels"]:
        return numbers(x)
    codes = match_levels(x, tuple(_state["levels"]))
    return np.where(codes < 0, np.nan, codes + 1)


def cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: Any = False,
    right: Any = True,
    dig_lab: Any = None,
    ordered_result: Any = True,
    *,
    _state: State,
) -> Any:
    x, right, closed = numbers(x), flag("right", right), flag("include.lowest", include_lowest)
    if not _state:
        _state["breaks"] = _breaks(x, items(breaks))
    edges = np.array(_state["breaks"])
    n_levels, ordered = len(edges) - 1, flag("ordered_result", ordered_result)
    codes = np.searchsorted(edges, x, side="left" if right else "right") - 1
    if closed:
        codes[x == edges[0 if right else -1]] = 0 if right else n_levels - 1
    codes[codes == n_levels] = -1
    if labels is False:
        return np.where(codes < 0, np.nan, codes + 1)
    if labels is not None:
        return _labelled(codes, items(labels), n_levels, ordered)
    if dig_lab is None and not closed and len(items(breaks)) > 1:
        return pd.Categorical.from_codes(codes, pd.cut([], edges, right).categories, ordered)
    digits = 3 if dig_lab is None else count("dig.lab", dig_lab, 1, 17)
    return categorical(codes, _interval_names(edges, right, closed, digits), ordered)


def _breaks(x: Any, given: list[Any]) -> list[float]:
    if len(given) == 1:
        n_levels = count("the number of intervals", given[0], 2, _MAX_INTERVALS)
        low, high = np.nanmin(x), np.nanmax(x)
        if not 0 < high - low < np.inf:
            raise ValueError("equal intervals need finite values that differ; give the breaks")
        edges = low + np.arange(n_levels + 1) * ((high - low) / n_levels)
        edges[[0, -1]] = low - (high - low) / 1000, high + (high - low) / 1000
        return list(edges.tolist())
    edges = np.sort(numbers(given))
    if len(edges) == 0 or not (edges[1:] > edges[:-1]).all():
        raise ValueError("its breaks must be distinct numbers")
    return list(edges.tolist())


def _interval_names(edges: Any, right: bool, closed: bool = False, digits: int = 3) -> list[str]:
    """R's labels, with as many more digits as it takes to tell the breaks apart."""
    for shown in range(digits, 18):
        ends = [f"{edge:.{shown}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    last = len(ends) - 2
    return [
        ("(" if right and not (closed and at == 0) else "[")
        + f"{ends[at]},{ends[at + 1]}"
        + ("]" if right or (closed and at == last) else ")")
        for at in range(last + 1)
    ]


def respell(value: Any, x: Any) -> Any:
    """The level of x that R would print as `value`, such as "(0,10]"; or else the value."""
    if isinstance(value, str) and isinstance(x, pd.Series) and kind_of(x) == "category":
        for level in all_levels(x):
            if isinstance(level, pd.Interval) and isinstance(level.left, int | float):
                [name] = _interval_names([level.left, level.right], level.closed_right)
                if name == value.replace(" ", ""):
                    return level
    return value
