"""From a formula and a table to the arrays that a model is fitted to."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.advice import advise, constants
from tobitbart._data.copies import learn_from_copies
from tobitbart._data.encoding import RULES, Encoding
from tobitbart._data.formula.expression import Column, Expression, is_listed
from tobitbart._data.formula.functions import FACTORS
from tobitbart._data.formula.parse import GATES, Formula, parse
from tobitbart._data.formula.scope import Scope
from tobitbart._data.outcome.binary import check_both_answers
from tobitbart._data.outcome.bounds import Bounds
from tobitbart._data.outcome.cells import read_numbers
from tobitbart._data.outcome.hurdle import without_log
from tobitbart._data.outcome.limits import (
    FLAGS,
    NO_LIMIT,
    Source,
    cleaned,
    describe,
    on_rows,
    read_source,
    source_column,
)
from tobitbart._data.outcome.ranges import BEFORE_RANGES
from tobitbart._data.outcome.restated import restating
from tobitbart._data.outcome.selection import (
    check_selected,
    known_unselected,
    read_outcome,
    read_selected,
)
from tobitbart._data.predictors.groups import cluster_columns, learn_clusters, learn_grouping
from tobitbart._data.predictors.telltales import telltale_notes, telltales
from tobitbart._data.predictors.treatment import (
    Treatment,
    is_dose,
    treatment_atom,
    treatment_levels,
)
from tobitbart._data.predictors.variables import Variable, learn_factor, learn_variable
from tobitbart._data.rows import Rows
from tobitbart._data.tables.cleaning import clean_frame
from tobitbart._data.tables.columns import Floats, Mask
from tobitbart._data.tables.frames import get_column, index_columns, read_frame
from tobitbart._data.tables.messages import listing, quoted, rows
from tobitbart._data.weights import WEIGHTS, read_frequencies, read_precision, read_weights
from tobitbart._options import check_memory
from tobitbart._warnings import warn

BY_ROW = (*NO_LIMIT, *FLAGS, *WEIGHTS, "cluster")  # the arguments that may be columns or arrays
MAX_ROWS = 2**31 - 64
MAX_PREDICTORS = 1_000_000
_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    encoding: Encoding
    frame: pd.DataFrame  # the rows used, with all of the user's columns
    rows: Rows
    lo: Floats  # bounds on the latent outcome: equal if measured, infinite if open
    hi: Floats
    limits: tuple[Floats, Floats] | None
    survey: Floats | None
    frequency: Floats | None
    cluster: NDArray[np.intp] | None
    selected: Mask | None
    n_dropped: int

    @property
    def x(self) -> NDArray[np.float32]:
        return self.rows.x

    @property
    def fitted(self) -> Mask:
        """A row of weight zero, of any kind, takes no part in the fit."""
        return (
            (self.rows.precision > 0) & (self.copies > 0) & (self.survey is None or self.survey > 0)
        )

    @property
    def copies(self) -> Floats:
        """How many rows each one would be, if the frequency weights were written out."""
        return np.ones(len(self.lo)) if self.frequency is None else self.frequency


def prepare(
    formula: str,
    data: Any,
    *,
    below: Any = None,
    above: Any = None,
    left_censored: Any = None,
    right_censored: Any = None,
    treatment: Any = None,
    variance: Any = None,
    hurdle: Any = None,
    selection: Any = None,
    precision_weights: Any = None,
    survey_weights: Any = None,
    frequency_weights: Any = None,
    cluster: Any = None,
    binary: bool = False,
    linear: bool = False,
    namespace: Mapping[str, Any] | None = None,
) -> Dataset:
    """Read, check and encode the training data, and warn of what looks unintended.

    A `linear` model names its own constant columns, along with the other aliased ones.
    """
    if isinstance(data, str) and not isinstance(formula, str):
        raise TypeError("formula must be a string; the formula comes first and the data second.")
    frame = clean_frame(read_frame(data))
    if not 0 < len(frame) <= MAX_ROWS:
        raise ValueError(
            f"data has {f'{len(frame):,}' if len(frame) else 'no'} rows; "
            f"a fit needs from 2 to {MAX_ROWS:,}."
        )
    weights = precision_weights, survey_weights, frequency_weights
    values = below, above, left_censored, right_censored, *weights, cluster
    given = dict(zip(BY_ROW, values, strict=True))
    combined = cluster_columns(cluster, frame)
    sources = {
        name: value if name == "cluster" and combined else cleaned(read_source(name, value, frame))
        for name, value in given.items()
    }
    named = {
        key: name
        for key in given
        if (name := _column_name(given[key], sources[key], frame)) is not None
    }
    # By name, so that new rows can carry them and warnings can name them.
    sources |= {key: named[key] for key in (*WEIGHTS, "cluster") if key in named}
    reserved = [*named.values(), *map(str, combined), *index_columns(data, frame)]
    sides = {"variance": variance, "hurdle": hurdle, "selection": selection}
    scope = Scope({} if namespace is None else namespace)

    written = parse(formula, frame.columns, reserved, scope, sides, binary=binary)
    parsed, copies = without_log(written, sources, frame), _copies_so_far(sources, frame)
    left, bounds = parsed.left, read_outcome(parsed, sources, frame, copies=copies)
    blank = np.isnan(bounds.lo)
    if blank.all():
        raise ValueError(f"The outcome {left.label!r} is blank in every row, so no rows are left.")
    if blank.any():
        used = frame[~blank]
        sources = on_rows(sources, ~blank)
    else:
        used = frame.copy(deep=not _COPIES_ON_WRITE)
    leaks = _leaks(parsed, frame, bounds, [given[flag] for flag in FLAGS], treatment, copies)
    reserved += leaks
    learn = partial(
        encode,
        formula,
        sides,
        used,
        sources,
        reserved,
        treatment,
        scope,
        int(blank.sum()),
        binary=binary,
    )
    dataset, gate_notes = _without_telltales(learn)

    if blank.any():
        warn(
            f"Dropped {blank.sum():,} of {len(frame):,} rows, where the outcome {left.label!r} is "
            f"missing: {rows(frame.index, blank)}. "
            + (
                "A blank is not taken as censored; if these are non-detects, flag them with "
                "left_censored= and give below=."
                if parsed.flag is None
                else f"They are selected according to {parsed.flag.text}; to keep them in the "
                "selection equation, mark them as not selected."
            )
        )
    if leaks:
        warn(
            f"The . in the formula leaves out {listing(leaks)}, which tells the censored rows from "
            "the others, and so would give the outcome away. To silence this, write "
            f". - {quoted(leaks[0])}; if it is known before the outcome is, keep it with "
            f". + {quoted(leaks[0])}."
        )
    if parsed is not written:
        warn(
            f"The rows at the hurdle have no {written.left.text}, so {left.label!r} itself is "
            "modelled, and every answer is in its own units. A hurdle learns the transform of the "
            f"other rows, so nothing is lost. To silence this, write {left.label} ~ ..."
        )
    for message in (
        *bounds.notes,
        *gate_notes,
        *(() if linear else constants(dataset.encoding)),
        *advise(dataset.encoding, dataset.x, dataset.lo, dataset.hi, dataset.copies, linear),
    ):
        warn(message)
    return dataset


def encode(
    formula: str,
    sides: Mapping[str, Any],
    frame: pd.DataFrame,
    sources: dict[str, Source],
    reserved: Collection[str],
    treatment: Any,
    scope: Scope,
    n_dropped: int,
    withheld: Collection[str] = (),
    binary: bool = False,
) -> Dataset:
    """Learn the encoding from the rows used."""
    parsed = parse(formula, frame.columns, reserved, scope, sides, withheld, binary)
    parsed = without_log(parsed, sources, frame)
    readers: dict[str, Callable[[pd.Series, str], Floats]] = {
        "precision_weights": lambda column, what: read_precision(
            column, what, known_unselected(parsed.flag, frame)
        ),
        "survey_weights": read_weights,
        "frequency_weights": read_frequencies,
    }
    weights = {
        name: read(source_column(name, source, frame), describe(name, source))
        for name, read in readers.items()
        if isinstance(source := sources[name], str | pd.Series)
    }
    frequency = weights.get("frequency_weights")
    learn_from_copies(parsed.expressions, frame, frequency)
    bounds = read_outcome(parsed, sources, frame, BEFORE_RANGES if scope.legacy else None)
    counted, selected = np.all([np.ones(len(frame)), *weights.values()], axis=0), None
    if not counted.any():
        raise ValueError(f"Every row is zero in one of {listing(weights)}, so no row would count.")
    if parsed.flag is not None:
        selected = read_selected(parsed.flag, frame)
        check_selected(parsed.flag, selected[counted])
        counted &= selected
    if binary:
        check_both_answers(parsed.left.label, bounds.lo[counted])
    _check_informative(parsed.left.label, bounds.lo[counted], bounds.hi[counted])
    _check_size(len(parsed.atoms), len(frame))

    for offset in parsed.offsets:
        _check_row_by_row(offset, offset.evaluate(frame), frame)

    # A row with a frequency of zero is not among the rows written out, so nothing learns from it.
    present = np.ones(len(frame), dtype=bool) if frequency is None else frequency > 0
    live: Any = slice(None) if present.all() else present
    copies = None if frequency is None else frequency[live]
    treated_atom = None if treatment is None else treatment_atom(treatment, parsed, frame)
    variables: list[Variable] = []
    widths, found = [], None
    for atom in parsed.atoms:
        parts = atom.evaluate(frame)
        _check_row_by_row(atom, parts, frame)
        widths.append(len(parts))
        if atom is treated_atom and is_dose(treatment, atom, parts[0]):
            found = Treatment(atom.columns[0], len(variables))
        elif atom is treated_atom:
            levels = treatment_levels(treatment, parts[0])
            found = Treatment(atom.columns[0], len(variables), *levels)
            variables.append(learn_factor(atom.text, atom.columns, parts[0], levels))
            continue
        read_text = not (scope.legacy or is_listed(atom.root, *FACTORS, "cut"))
        for number, part in enumerate(parts, start=1):
            name = atom.text if len(parts) == 1 else f"{atom.text}[{number}]"
            variables.append(learn_variable(name, atom.columns, part.iloc[live], read_text, copies))
    _check_size(len(variables), len(frame))

    # A row that was not selected needs only the groups of the selection equation.
    for_all = {own.grouping for own in parsed.effects if own.equation == "selection"}
    groups = tuple(
        learn_grouping(
            term,
            frame.iloc[live],
            (present if selected is None or at in for_all else selected)[live],
        )
        for at, term in enumerate(parsed.groups)
    )
    clusters = None
    if isinstance(source := sources["cluster"], str | pd.Series):
        grouping, labelled = learn_clusters(source, frame, present)
        clusters = grouping.codes(labelled).astype(np.intp)
    encoding = Encoding(
        parsed=parsed,
        variables=tuple(variables),
        widths=tuple(widths),
        treatment=found,
        groups=groups,
        sources=sources,
        training=frame,
        functions=scope.functions,
        rules=1 if scope.legacy else RULES,
    )
    return Dataset(
        encoding=encoding,
        frame=frame,
        rows=encoding.rows(frame, quiet=True),
        lo=bounds.lo,
        hi=bounds.hi,
        limits=encoding.limits(frame),
        survey=weights.get("survey_weights"),
        frequency=frequency,
        cluster=clusters,
        selected=selected,
        n_dropped=n_dropped,
    )


def _copies_so_far(sources: dict[str, Source], frame: pd.DataFrame) -> Floats:
    """The frequency weights, which are checked only once the rows with no outcome are gone."""
    if not isinstance(source := sources["frequency_weights"], str | pd.Series):
        return np.ones(len(frame))
    name = "frequency_weights"
    counts = read_numbers(source_column(name, source, frame), describe(name, source))
    return np.nan_to_num(counts, nan=0).clip(0, 2.0**53)


def _without_telltales(learn: Callable[..., Dataset]) -> tuple[Dataset, list[str]]:
    """The data, with no predictor that gives a probit's answer away if "." brought it in."""
    dataset = learn()
    parsed = dataset.encoding.parsed
    if (name := next((gate for gate in GATES if gate in parsed.parts), None)) is None:
        return dataset, []
    if dataset.selected is not None:
        yes = dataset.selected
    else:
        yes = np.isinf(dataset.lo if np.isinf(dataset.lo).any() else dataset.hi)
    counts = np.array([~yes, yes]) * dataset.copies * dataset.fitted
    found = [parsed.atoms[at].text for at in telltales(dataset.encoding, name, dataset.x, counts)]
    if 0 < len(found) < len(parsed.parts[name]) and isinstance(parsed.sides[name], str):
        dataset = learn(found)
        parsed = dataset.encoding.parsed
    kept = {parsed.atoms[at].text for at in parsed.parts[name]}
    return dataset, list(telltale_notes(name, found, kept))


def _leaks(
    parsed: Formula,
    frame: pd.DataFrame,
    bounds: Bounds,
    flags: list[Any],
    treatment: Any,
    copies: Floats,
) -> list[str]:
    """The columns that only "." brought in, and that restate the censoring."""
    names = [atom.text for atom in parsed.atoms if atom.text in parsed.unnamed]
    columns = [get_column(frame, name, "The formula") for name in names if name != str(treatment)]
    flag_names = [name for flag in flags if (name := getattr(flag, "name", None)) is not None]
    found = restating(columns, bounds, flag_names, copies) if columns else []
    # A model with nothing else to go on was surely meant to use them.
    emptied = any(
        part and {parsed.atoms[at].text for at in part} <= {*found}
        for part in parsed.parts.values()
    )
    return [] if emptied else found


def _column_name(given: Any, source: Source, frame: pd.DataFrame) -> str | None:
    """The column behind a limit or flag, whether it was named or passed as data[name]."""
    if isinstance(source, str):
        return source
    name = getattr(given, "name", None)
    if isinstance(source, pd.Series) and name is not None and name in frame.columns:
        column = frame[name]
        if column.reset_index(drop=True).equals(source.reset_index(drop=True)):
            return str(name)
    return None


def _check_informative(outcome: str, lo: Floats, hi: Floats) -> None:
    for open_end, side, limit in ((lo, "left", "below"), (hi, "right", "above")):
        if np.isinf(open_end).all():
            raise ValueError(
                f"Every row of {outcome!r} is {side}-censored, so there is nothing to fit. Check "
                f"that {limit}= is in the units of {outcome!r}, and that {side}_censored= is true "
                "only for censored rows."
            )
    if (lo == lo[0]).all() and (hi == hi[0]).all():
        raise ValueError(
            f"The outcome {outcome!r} is constant over its {len(lo):,} row{'s' * (len(lo) > 1)}, "
            "so there is nothing to fit. It needs at least two different values."
        )


def _check_size(n_variables: int, n_rows: int) -> None:
    if n_variables > MAX_PREDICTORS:
        raise ValueError(
            f"The formula has {n_variables:,} predictors; use at most {MAX_PREDICTORS:,}."
        )
    check_memory("The encoded predictors", 4.0 * n_variables * n_rows, "Use fewer rows or columns.")


def _check_row_by_row(atom: Expression, parts: list[pd.Series], frame: pd.DataFrame) -> None:
    """Refuse an expression that would encode a new row differently in other company."""
    if isinstance(atom.root, Column):
        return
    for pair in np.linspace(len(frame) - 1, 0, 6).astype(int).reshape(3, 2):
        for whole, alone in zip(parts, atom.evaluate(frame.iloc[pair]), strict=False):
            if not all(map(_agree, whole.iloc[pair].tolist(), alone.tolist())):
                raise ValueError(
                    f"{atom.text} gives a row a value that depends on the other rows, so it "
                    "cannot be repeated on new data. Compute the column first, or use scale(), "
                    "center(), mean() or sd(), which remember the training rows."
                )


def _agree(a: Any, b: Any) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return bool(np.isclose(a, b, equal_nan=True))
    missing = [pd.isna(value) is True for value in (a, b)]
    return all(missing) if any(missing) else np.array_equal(a, b)
