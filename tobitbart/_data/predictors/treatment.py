"""The predictor whose effect is wanted: one with two values, or a dose."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import pandas as pd

from tobitbart._data.formula.expression import Column, Expression
from tobitbart._data.formula.parse import Formula
from tobitbart._data.predictors.factors import find_levels, match_levels
from tobitbart._data.predictors.products import Product
from tobitbart._data.tables.columns import Mask, kind_of
from tobitbart._data.tables.frames import find_label
from tobitbart._data.tables.messages import listing, quoted, rows, show
from tobitbart._data.tables.notation import tidy

_CONTROLS = {"control", "ctrl", "placebo", "sham", "untreated", "unexposed", "none", "no", "false"}


@dataclass(frozen=True)
class Treatment:
    column: Any
    index: int  # its row of x, which is 0 for control and 1 for treated
    control: Any = None  # both are None for a dose
    treated: Any = None

    @property
    def is_dose(self) -> bool:
        return self.treated is None

    @property
    def product(self) -> Product:
        return ((self.index, None),)

    @property
    def label(self) -> str:
        """What its effect compares."""
        if self.is_dose:
            return f"one more unit of {self.column}"
        return f"{self.column} = {self.treated} vs {self.column} = {self.control}"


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
    if any(
        label in parsed.atoms[at].columns for ts in parsed.linear.values() for t in ts for at in t
    ):
        raise ValueError(
            f"treatment={show(name)} cannot also be in linear(), as it gets a coefficient of "
            "its own. List it outside linear(), or leave out treatment=."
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


def is_dose(name: Any, atom: Expression, column: pd.Series) -> bool:
    """A number with more than two values, unless factor() says that they are labels."""
    if kind_of(column) != "number" or not isinstance(atom.root, Column) or column.nunique() <= 2:
        return False
    _refuse_gaps(name, column, column.isna().to_numpy())
    return True


def _refuse_gaps(name: Any, column: pd.Series, missing: Mask) -> None:
    if missing.any():
        raise ValueError(
            f"treatment={show(name)} is missing in {rows(column.index, missing)}. "
            "Fill it in, or drop those rows."
        )


def treatment_levels(name: Any, column: pd.Series) -> tuple[Any, Any]:
    """Control, then treated."""
    levels = find_levels(column)
    if len(levels) != 2:
        raise ValueError(
            f"treatment={show(name)} must have exactly two values, or be a numeric dose, but has "
            f"{len(levels):,}: {listing(levels)}. Recode it, "
            "or keep the rows of the two groups to compare."
        )
    _refuse_gaps(name, column, match_levels(column, levels) < 0)
    # Alphabetical order would make "drug" the control for "placebo".
    named = [tidy(str(level)) in _CONTROLS for level in levels]
    return (
        (levels[1], levels[0]) if kind_of(column) == "text" and named == [False, True] else levels
    )
