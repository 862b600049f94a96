"""What a fit remembers about its data, and how that is applied to new rows."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.formula.parse import Formula
from tobitbart._data.outcome.bounds import read_bounds
from tobitbart._data.outcome.limits import NO_LIMIT, UNSET, Limit, Source, check_order, read_source
from tobitbart._data.outcome.transform import Transform
from tobitbart._data.predictors.factors import find_levels
from tobitbart._data.predictors.treatment import Treatment
from tobitbart._data.predictors.variables import Variable
from tobitbart._data.tables.columns import Floats, distinct, kind_of
from tobitbart._data.tables.frames import read_frame
from tobitbart._data.tables.messages import cells, listing
from tobitbart._warnings import warn


@dataclass(frozen=True, kw_only=True, eq=False)
class Encoding:
    parsed: Formula
    variables: tuple[Variable, ...]  # one for each row of x
    widths: tuple[int, ...]  # how many variables each of the formula's atoms gives
    treatment: Treatment | None
    sources: dict[str, Source]  # below, above, left_censored and right_censored
    training: pd.DataFrame  # the only rows that a limit or flag given as an array applies to
    reserved: tuple[str, ...]  # the columns of limits and flags
    functions: dict[str, Callable[..., Any]]  # what the formula took from the caller
    constants: dict[str, Any]

    @property
    def formula(self) -> str:
        return self.parsed.text

    @property
    def outcome(self) -> str:
        """The left side as written."""
        return self.parsed.left.text

    @property
    def outcome_column(self) -> str:
        """The outcome's name in its own units."""
        return self.parsed.left.label

    @property
    def transform(self) -> Transform:
        return self.parsed.left.transform

    @cached_property
    def n_levels(self) -> NDArray[np.int32]:
        return np.array([variable.n_levels for variable in self.variables], dtype=np.int32)

    @cached_property
    def columns(self) -> tuple[Any, ...]:
        """The raw columns that the predictors read."""
        return tuple(dict.fromkeys(c for variable in self.variables for c in variable.columns))

    def levels(self, column: Hashable) -> tuple[Any, ...] | None:
        """A raw column's training values, if it is used as a factor."""
        if column in self._declared_levels:
            return self._declared_levels[column]
        values = self.training[column]
        return find_levels(values) if kind_of(values) in ("text", "category", "bool") else None

    @cached_property
    def _declared_levels(self) -> dict[Hashable, tuple[Any, ...]]:
        firsts = np.cumsum(self.widths) - self.widths
        return {
            atom.columns[0]: levels
            for atom, at in zip(self.parsed.atoms, firsts, strict=True)
            if (levels := self.variables[at].levels) is not None and atom.is_column
        }

    def read(self, newdata: Any) -> pd.DataFrame:
        return read_frame(newdata, "newdata")

    def values(self, frame: pd.DataFrame) -> Iterator[tuple[Variable, pd.Series]]:
        """Each variable with its values in a frame, before encoding."""
        variables = iter(self.variables)
        for atom, width in zip(self.parsed.atoms, self.widths, strict=True):
            if len(frame) == 0 and not atom.is_column:  # functions need not cope with no rows
                parts = [pd.Series([], dtype=float)] * width
            elif len(parts := atom.evaluate(frame)) != width:
                raise ValueError(f"{atom.text} gave {width} columns in training, now {len(parts)}.")
            for part in parts:
                yield next(variables), part

    def predictors(self, frame: pd.DataFrame, *, quiet: bool = False) -> NDArray[np.float32]:
        """The encoded predictors, as (variable, row)."""
        x = np.empty((len(self.variables), len(frame)), dtype=np.float32)
        newly_missing = []
        for row, (variable, column) in zip(x, self.values(frame), strict=True):
            row[:] = variable.encode(column)
            if quiet or not (missing := np.isnan(row)).any():
                continue
            if variable.levels is not None:
                missing &= ~warn_if_unseen(variable, column, missing)
            if variable.complete and missing.any():
                newly_missing.append(variable.name)
        if newly_missing:
            warn(
                f"The new data has missing values in {listing(newly_missing)}, where training had "
                "none, so the fit has not learned what they mean. Fill them in if you can."
            )
        return x

    def bounds(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        """The outcome of any rows, read as in the fit."""
        for argument, source in self.sources.items():
            if isinstance(source, pd.Series) and frame is not self.training:
                raise ValueError(
                    f"{argument} was given as an array, so the censoring of new rows is unknown. "
                    "Put it in a column of the data, and fit with that column's name."
                )
        bounds = read_bounds(self.parsed.left, self.sources, frame)
        return bounds.lo, bounds.hi

    def limits(
        self, frame: pd.DataFrame, below: Any = UNSET, above: Any = UNSET
    ) -> tuple[Floats, Floats] | None:
        """Each row's limits on the model's scale, or None if nothing gives any."""
        sources = {
            side: self._fitted(side, frame) if given is UNSET else read_source(side, given, frame)
            for side, given in zip(NO_LIMIT, (below, above), strict=True)
        }
        if all(source is None for source in sources.values()):
            return None
        lower, upper = (Limit(side, source, frame) for side, source in sources.items())
        # A threshold may be anywhere, so a fitted limit gives way to an override that passes it.
        if (below is UNSET) != (above is UNSET):
            fitted, side = (lower, "below") if below is UNSET else (upper, "above")
            fitted.values[lower.values >= upper.values] = NO_LIMIT[side]
        check_order(lower, upper)
        return (
            lower.transformed(self.transform, self.outcome),
            upper.transformed(self.transform, self.outcome),
        )

    def _fitted(self, side: str, frame: pd.DataFrame) -> Source:
        source = self.sources[side]
        return None if isinstance(source, pd.Series) and frame is not self.training else source


def warn_if_unseen(
    variable: Variable, column: pd.Series, unmatched: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Of the rows that match no level, report and return those that do hold a value."""
    unseen = unmatched & (distinct(column)[0] >= 0)
    if unseen.any():
        warn(
            f"Predictor {variable.name!r} has levels unseen in training, which are treated as "
            f"missing: {cells(column, unseen)}. Check their spelling against "
            f"{listing(variable.levels or ())}."
        )
    return unseen
