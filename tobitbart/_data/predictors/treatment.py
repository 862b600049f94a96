"""The two-valued predictor whose effect is wanted."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import pandas as pd

from tobitbart._data.formula.expression import Expression
from tobitbart._data.formula.parse import Formula
from tobitbart._data.predictors.factors import find_levels, match_levels
from tobitbart._data.tables.columns import kind_of
from tobitbart._data.tables.frames import find_label
from tobitbart._data.tables.messages import listing, quoted, rows, show
from tobitbart._data.tables.notation import tidy

_CONTROLS = {"control", "ctrl", "placebo", "sham", "untreated", "unexposed", "none", "no", "false"}


@dataclass(frozen=True)
class Treatment:
    column: Any
    index: int  # its row of x, which is 0 for control and 1 for treated
    control: Any
    treated: Any


def treatment_atom(name: Any, parsed: Formula, frame: pd.DataFrame) -> Expression:
    """The one place where the formula uses the treatment."""
    if isinstance(name, bool) or not isinstance(name, str | Integral):
        raise TypeError(f"treatment must be the name of a column, not {type(name).__name__}.")
    label = find_label(frame, name, "treatment=")
    uses = [atom for atom in parsed.atoms if label in atom.columns]
    if any(label in offset.columns for offset in parsed.offsets):
        raise ValueError(
            f"treatment={show(name)} cannot be in an offset, since its effect is fitted."
        )
    if not any(label in parsed.atoms[at].columns for at in parsed.parts["mean"]):
        raise ValueError(
            f"treatment={show(name)} is not a predictor. Add it to the formula: "
            f"+ {quoted(str(label))}."
        )
    if len(uses) > 1 or not uses[0].is_column:
        raise ValueError(
            f"treatment={show(name)} must appear in the formula once, alone or in factor(), but "
            f"it is in {listing([atom.text for atom in uses])}. Trees find its interactions."
        )
    return uses[0]


def treatment_levels(name: Any, column: pd.Series) -> tuple[Any, Any]:
    """Control, then treated."""
    levels = find_levels(column)
    if len(levels) != 2:
        raise ValueError(
            f"treatment={show(name)} must have exactly two values, but has {len(levels):,}: "
            f"{listing(levels)}. Recode it, or keep the rows of the two groups to compare."
        )
    if (missing := match_levels(column, levels) < 0).any():
        raise ValueError(
            f"treatment={show(name)} is missing in {rows(column.index, missing)}. "
            "Fill it in, or drop those rows."
        )
    # Alphabetical order would make "drug" the control for "placebo".
    named = [tidy(str(level)) in _CONTROLS for level in levels]
    return (
        (levels[1], levels[0]) if kind_of(column) == "text" and named == [False, True] else levels
    )
