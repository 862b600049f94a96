"""What a fit remembers about its data, and how that is applied to new rows."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.formula.expression import Expression
from tobitbart._data.formula.parse import Formula
from tobitbart._data.formula.wilkinson import Term
from tobitbart._data.misplaced import OptionalColumn, from_index, misplaced
from tobitbart._data.outcome.cells import read_numbers
from tobitbart._data.outcome.limits import (
    FLAGS,
    NO_LIMIT,
    UNSET,
    Limit,
    Source,
    check_order,
    cleaned,
    describe,
    read_source,
)
from tobitbart._data.outcome.ranges import BEFORE_RANGES, Conventions
from tobitbart._data.outcome.selection import known_unselected, read_outcome
from tobitbart._data.outcome.transform import Transform
from tobitbart._data.predictors.factors import find_levels
from tobitbart._data.predictors.groups import Grouping
from tobitbart._data.predictors.labels import respelled
from tobitbart._data.predictors.products import Product, Regressor, multiply_out, regressors
from tobitbart._data.predictors.reach import out_of_reach
from tobitbart._data.predictors.treatment import Treatment
from tobitbart._data.predictors.variables import Variable
from tobitbart._data.rows import Rows
from tobitbart._data.tables.cleaning import clean_frame
from tobitbart._data.tables.columns import Floats, Mask, distinct, kind_of
from tobitbart._data.tables.frames import find_label, optional_column, read_frame
from tobitbart._data.tables.messages import cells, listing, rows
from tobitbart._data.tables.notation import read_cell
from tobitbart._data.weights import WEIGHTS, read_frequencies, read_precision, read_weights
from tobitbart._warnings import warn

RULES = 3  # of a new fit


@dataclass(frozen=True, kw_only=True, eq=False)
class Encoding:
    parsed: Formula
    variables: tuple[Variable, ...]  # one for each row of x
    widths: tuple[int, ...]  # how many variables each of the formula's atoms gives
    treatment: Treatment | None
    groups: tuple[Grouping, ...]
    sources: dict[str, Source]  # each argument that may give a value for each row
    training: pd.DataFrame  # the only rows that a limit or flag given as an array applies to
    functions: dict[str, Callable[..., Any]]  # what the formula took from the caller
    # The format in which the fit was first saved. It reads rows and predicts by that one's rules.
    rules: int

    @property
    def legacy(self) -> bool:
        return self.rules == 1

    @property
    def conditions_on_survey_weight(self) -> bool:
        """Up to format 2, a survey weight was a predictor of every equation."""
        return self.rules < 3 and self.sources["survey_weights"] is not None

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

    @property
    def selection(self) -> str | None:
        """The flag of selected rows, as written."""
        return None if self.parsed.flag is None else self.parsed.flag.text

    @property
    def part_formulas(self) -> dict[str, str]:
        """The side formulas as given. A part that was given as True has none."""
        return {name: side for name, side in self.parsed.sides.items() if isinstance(side, str)}

    @property
    def binary(self) -> bool:
        return self.parsed.binary

    @property
    def has_offset(self) -> bool:
        return bool(self.parsed.offsets)

    @property
    def has_precision(self) -> bool:
        return self.sources["precision_weights"] is not None

    @cached_property
    def survey_index(self) -> int | None:
        """In a fit of format 2, the row of x for a survey weight that no formula lists."""
        return len(self.variables) - 1 if len(self.variables) > sum(self.widths) else None

    @cached_property
    def firsts(self) -> tuple[int, ...]:
        """Each atom's first row of x."""
        return tuple(accumulate(self.widths, initial=0))[:-1]

    @cached_property
    def parts(self) -> dict[str, tuple[int, ...]]:
        """Each equation's rows of x."""
        shared = set() if self.survey_index is None else {self.survey_index}
        name = self.sources["survey_weights"]
        if self.conditions_on_survey_weight and isinstance(name, str):
            shared |= {
                at for at, v in enumerate(self.variables) if [*map(str, v.columns)] == [name]
            }
        parts = {}
        for part, atoms in self.parsed.parts.items():
            own = {self.firsts[atom] + at for atom in atoms for at in range(self.widths[atom])}
            parts[part] = tuple(sorted(own | shared))
        return parts

    def regressors(self, terms: Iterable[Term]) -> list[Regressor]:
        return regressors(terms, self.variables, self.widths, len(self.training))

    @cached_property
    def products(self) -> tuple[Product, ...]:
        """What each row of `Rows.numbers` holds."""
        designs = *self.parsed.linear.values(), *(own.terms for own in self.parsed.effects)
        found = [column.product for terms in designs for column in self.regressors(terms)]
        if self.treatment is not None and self.treatment.is_dose:
            found.append(self.treatment.product)
        return tuple(dict.fromkeys(filter(None, found)))

    def numbers(self, frame: pd.DataFrame) -> Floats:
        return multiply_out(self.products, self.values(frame), len(frame))

    def reads(self, equation: str) -> set[int]:
        """The variables of an equation's trees and of its linear terms."""
        linear = self.regressors(self.parsed.linear.get(equation, ()))
        return {*self.parts[equation], *(at for column in linear for at, _ in column.product)}

    def warn_if_out_of_reach(self, frame: pd.DataFrame) -> None:
        """Of predictors that only trees can follow."""
        followed = {c for p in self.products for at, _ in p for c in self.variables[at].columns}
        for variable, column in self.values(frame):
            if not followed & set(variable.columns):
                for message in out_of_reach(variable, column):
                    warn(message)

    @cached_property
    def n_levels(self) -> NDArray[np.int32]:
        return np.array([variable.n_levels for variable in self.variables], dtype=np.int32)

    @cached_property
    def columns(self) -> tuple[Any, ...]:
        """The raw columns that the predictors read."""
        return tuple(dict.fromkeys(c for variable in self.variables for c in variable.columns))

    @cached_property
    def row_columns(self) -> tuple[Any, ...]:
        """The raw columns that `rows` may read."""
        labels = [*self.columns, *(c for term in self.groups for c in term.columns)]
        labels += [c for offset in self.parsed.offsets for c in offset.columns]
        for argument in WEIGHTS:
            if isinstance(name := self.sources[argument], str):
                labels.append(find_label(self.training, name, f"{argument}="))
        return tuple(dict.fromkeys(labels))

    def levels(self, column: Hashable) -> tuple[Any, ...] | None:
        """A raw column's training values, if it is used as a factor."""
        if column in self._declared_levels:
            return self._declared_levels[column]
        values = self.training[column]
        return find_levels(values) if kind_of(values) in ("text", "category", "bool") else None

    @cached_property
    def _declared_levels(self) -> dict[Hashable, tuple[Any, ...] | None]:
        """None is for a column that is read as numbers, even if it holds text."""
        found: dict[Hashable, tuple[Any, ...] | None] = {}
        for atom, at in zip(self.parsed.atoms, self.firsts, strict=True):
            levels = self.variables[at].levels if atom.is_column else atom.relabelled
            if levels is not None:
                found[atom.columns[0]] = levels
            elif atom.is_column:
                found.setdefault(atom.columns[0], None)
        return found

    def read(self, newdata: Any) -> pd.DataFrame:
        frame = read_frame(newdata, "newdata")
        if self.rules >= 3:
            frame = from_index(frame, self._optional)
        frame = frame if self.legacy else clean_frame(frame)
        for message in misplaced(frame, self._optional, self.training.columns):
            warn(message)
        return frame

    @cached_property
    def _optional(self) -> list[OptionalColumn]:
        groups = {c: v for g in self.groups for c, v in zip(g.columns, g.values, strict=True)}
        found = [OptionalColumn(c, "each row is in a new group", v) for c, v in groups.items()]
        for argument in WEIGHTS:
            if isinstance(name := self.sources[argument], str):
                found.append(OptionalColumn(name, f"its {argument.replace('_', ' ')} are all 1"))
        return found

    def values(self, frame: pd.DataFrame) -> Iterator[tuple[Variable, pd.Series]]:
        """Each variable of the formulas with its values in a frame, before encoding."""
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
        for row, (variable, column) in zip(x, self.values(frame), strict=False):
            row[:] = variable.encode(column)
            if quiet or not (missing := np.isnan(row)).any():
                continue
            if variable.levels is not None:
                missing &= ~warn_if_unseen(variable, column, missing)
            if variable.complete and missing.any():
                newly_missing.append(variable.name)
        if self.survey_index is not None:
            weights = self._given("survey_weights", frame)
            variable = self.variables[self.survey_index]
            x[self.survey_index] = np.nan if weights is None else variable.encode(weights)
        if newly_missing:
            warn(
                f"The new data has missing values in {listing(newly_missing)}, where training had "
                "none, so the fit has not learned what they mean. Fill them in if you can."
            )
        return x

    def rows(self, frame: pd.DataFrame, quiet: bool = False) -> Rows:
        groups = np.empty((len(self.groups), len(frame)), dtype=np.int32)
        for codes, grouping in zip(groups, self.groups, strict=True):
            codes[:] = grouping.codes(frame)
            for message in () if quiet or (codes >= 0).all() else respelled(grouping, frame):
                warn(message)
        x = self.predictors(frame, quiet=quiet)
        if not quiet:
            self.warn_if_out_of_reach(frame)
        offset, precision = self.offset(frame, quiet), self._precision(frame, quiet)
        return Rows(x, groups, offset, precision, self.numbers(frame))

    def survey(self, frame: pd.DataFrame) -> Floats | None:
        """The survey weights of any rows that carry them."""
        column, what = self._given("survey_weights", frame), self._describe("survey_weights")
        return None if column is None else read_weights(column, what)

    def frequency(self, frame: pd.DataFrame) -> Floats | None:
        """The frequency weights of any rows that carry them."""
        column, what = self._given("frequency_weights", frame), self._describe("frequency_weights")
        return None if column is None else read_frequencies(column, what)

    def _precision(self, frame: pd.DataFrame, quiet: bool) -> Floats:
        if (column := self._given("precision_weights", frame)) is None:
            return np.ones(len(frame))
        what = self._describe("precision_weights")
        excused = self._excused(frame)
        if frame is self.training:
            return read_precision(column, what, excused)
        missing = np.isnan(weights := read_weights(column, what, complete=False))
        if (missing & ~excused).any() and not quiet:
            where = rows(frame.index, missing & ~excused)
            warn(f"{what} is missing in {where}, and is taken as 1 there.")
        return np.where(missing, 1.0, weights)

    def _excused(self, frame: pd.DataFrame) -> Mask:
        """The rows that need nothing that only the outcome's equation reads."""
        return known_unselected(self.parsed.flag if self.rules >= 3 else None, frame)

    def offset(self, frame: pd.DataFrame, quiet: bool = False) -> Floats:
        """Under selection, a row that has none gets the mean of the selected training rows."""
        total = np.zeros(len(frame))
        for at, offset in enumerate(self.parsed.offsets if len(frame) else ()):
            column, values = _read_offset(offset, frame)
            if (lacking := ~np.isfinite(values)).any():
                wrong = lacking & ~self._excused(frame)
                problem = f"offset({offset.text}) must be a finite number, but has "
                problem += cells(column, wrong)
                strict = frame is self.training or self.selection is None or self.rules < 3
                if wrong.any() and strict:
                    raise ValueError(f"{problem}. Correct or drop those rows.")
                if wrong.any() and not quiet:
                    warn(f"{problem}. The mean of the selected training rows is used there.")
                values = np.where(lacking, self._typical_offsets[at], values)
            total += values
        return total

    @cached_property
    def _typical_offsets(self) -> list[float]:
        copies, found = self.frequency(self.training), []
        weights = ~self._excused(self.training) * (1.0 if copies is None else copies)
        for offset in self.parsed.offsets:
            values = _read_offset(offset, self.training)[1]
            found.append(float(weights @ np.where(np.isfinite(values), values, 0) / weights.sum()))
        return found

    @cached_property
    def conventions(self) -> Conventions:
        if self.rules < 3:
            return BEFORE_RANGES
        return read_outcome(self.parsed, self.sources, self.training).conventions

    def _describe(self, argument: str) -> str:
        return describe(argument, self.sources[argument])

    def _given(self, argument: str, frame: pd.DataFrame) -> pd.Series | None:
        """An argument's values on these rows, if they are known."""
        source = self._fitted(argument, frame)
        return optional_column(frame, source) if isinstance(source, str) else source

    def bounds(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        """The outcome of any rows, read as in the fit."""
        for argument in (*NO_LIMIT, *FLAGS):
            if isinstance(self.sources[argument], pd.Series) and frame is not self.training:
                raise ValueError(
                    f"{argument} was given as an array, so the censoring of new rows is unknown. "
                    "Put it in a column of the data, and fit with that column's name."
                )
        bounds = read_outcome(self.parsed, self.sources, frame, self.conventions)
        return bounds.lo, bounds.hi

    def limits(
        self, frame: pd.DataFrame, below: Any = UNSET, above: Any = UNSET
    ) -> tuple[Floats, Floats] | None:
        """Each row's limits on the model's scale, or None if nothing gives any."""
        sources = {
            side: self._fitted(side, frame) if given is UNSET else read_source(side, given, frame)
            for side, given in zip(NO_LIMIT, (below, above), strict=True)
        }
        if not self.legacy:
            sources = {side: cleaned(source) for side, source in sources.items()}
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


def _read_offset(offset: Expression, frame: pd.DataFrame) -> tuple[pd.Series, Floats]:
    column, *others = offset.evaluate(frame)
    if others:
        raise ValueError(f"offset({offset.text}) gives several columns; it needs one.")
    return column, read_numbers(column, f"offset({offset.text})")


def warn_if_unseen(
    variable: Variable, column: pd.Series, unmatched: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Of the rows that match no level, report and return those that do hold a value."""
    codes, values = distinct(column)
    unseen = unmatched & (codes >= 0)
    if variable.knots is not None:  # among bands, a cell such as "NA" is missing
        unseen &= ~np.array([*(read_cell(value).is_blank for value in values), True])[codes]
    if unseen.any():
        warn(
            f"Predictor {variable.name!r} has levels unseen in training, which are treated as "
            f"missing: {cells(column, unseen)}. Check their spelling against "
            f"{listing(variable.levels or ())}."
        )
    return unseen
