"""Signs that labels do not tell groups apart as the user thinks they do."""

import re
from collections.abc import Collection, Hashable, Iterator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.predictors.factors import match_levels
from tobitbart._data.predictors.groups import Grouping
from tobitbart._data.tables.columns import distinct, kind_of
from tobitbart._data.tables.frames import optional_column
from tobitbart._data.tables.messages import cells, listing, quoted, show
from tobitbart._data.tables.notation import tidy

_STRATUM = re.compile(r"(?i)strat(?!e)|stra$|(?:ve|var|st|_)str$")
_UNIT = re.compile(r"(?i)psu|secu$|var_?unit|sampling.?unit")
_FEW_UNITS = 3
_MANY_STRATA = 5


def _spelling(label: Any) -> str:
    return tidy(str(label)).replace(" ", "").rstrip(".,;").removesuffix(".0")


def lookalikes(what: str, levels: tuple[Any, ...]) -> Iterator[str]:
    if not any(isinstance(level, str) for level in levels):
        return
    spellings: dict[str, list[Any]] = {}
    for level in levels:
        spellings.setdefault(_spelling(level), []).append(level)
    if alike := [level for group in spellings.values() if len(group) > 1 for level in group]:
        texts = [tidy(level).replace(" ", "") for level in alike if isinstance(level, str)]
        if len(set(texts)) < len(texts):
            cause, remedy = "case or spaces", ".str.strip().str.lower()"
        elif any(text != text.rstrip(".,;") for text in texts):
            cause, remedy = "punctuation at the end", ".str.rstrip('.,;')"
        else:
            cause, remedy = "how a number is written", "pandas.to_numeric"
        yield (
            f"{what} has levels that differ only by {cause}, and are kept apart: "
            f"{listing(alike)}. To merge them, use {remedy}."
        )


def respelled(grouping: Grouping, frame: pd.DataFrame) -> Iterator[str]:
    """Labels of new rows that are new only in their case or spaces."""
    for label, levels in zip(grouping.columns, grouping.values, strict=True):
        if (column := optional_column(frame, label)) is None:
            continue
        codes, values = distinct(column[unseen := match_levels(column, levels) < 0])
        known = {_spelling(level): level for level in levels} if values else {}
        alike = np.array([*(_spelling(value) in known for value in values), False])
        if alike.any():
            yield (
                f"The group {show(label)} has {cells(column[unseen], alike[codes])}, taken as new "
                f"groups, but training had {show(known[_spelling(values[alike.argmax()])])}. "
                "Spell the labels as they were in training."
            )


def reused_labels(
    kind: str,
    spelling: str,
    unit: Grouping,
    frame: pd.DataFrame,
    surveyed: bool,
    taken: Collection[Hashable],
) -> Iterator[str]:
    """Sampling units that seem to be numbered afresh within each of a survey's strata."""
    if (stratum := _stratum(unit, frame, surveyed, taken)) is not None:
        combined = spelling.format(f"{quoted(stratum)}:{quoted(unit.name)}")
        yield (
            f"The {kind} {unit.name!r} has only the labels {listing(unit.levels)}, which may be "
            "numbered afresh within each stratum. Rows with the same label are taken as one unit, "
            f"so intervals may be far too narrow. If so, name the strata too, as in {combined}."
        )


def _stratum(
    unit: Grouping, frame: pd.DataFrame, surveyed: bool, taken: Collection[Hashable]
) -> str | None:
    """The likely strata. Their name, the units' name or survey weights must suggest a survey."""
    [label], n_units = unit.columns, len(unit.levels)
    named = bool(_UNIT.search(str(label)))
    numbered = all(isinstance(v, Real) and v in range(n_units + 1) for v in unit.levels)
    if _STRATUM.search(str(label)) or not (named or numbered):
        return None
    codes, few = unit.codes(frame), n_units <= _FEW_UNITS
    others = [other for other in frame.columns if other != label]
    for other in (other for other in others if _STRATUM.search(str(other))):
        n_strata, n_pairs = _pairs(frame[other], codes)
        reused = n_pairs >= 1.5 * n_units
        if reused and (named or (n_strata > n_units and (surveyed or n_strata >= _MANY_STRATA))):
            return str(other)
    if not (few and (named or surveyed)):
        return None
    for other in (other for other in others if other not in taken):
        n_strata, n_pairs = _pairs(frame[other], codes)
        # In a stratum, every unit has several rows.
        if n_strata >= _MANY_STRATA and 2 * n_strata <= n_pairs <= len(frame) / 3:
            return str(other)
    return "stratum" if named else None


def _pairs(column: pd.Series, codes: np.ndarray) -> tuple[int, int]:
    """How many labels a column has, and how many of their combinations with these codes occur."""
    if kind_of(column) not in ("number", "text", "category"):
        return 0, 0
    own, values = distinct(column)
    if any(isinstance(value, float) and not value.is_integer() for value in values[:100]):
        return 0, 0
    known = (own >= 0) & (codes >= 0)
    return len(values), len(np.unique(own[known] * (int(codes.max()) + 1) + codes[known]))
