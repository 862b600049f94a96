"""Warnings about training data that can be fitted, but probably not as the user intends."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.encoding import Encoding
from tobitbart._data.formula.expression import Column
from tobitbart._data.outcome.doubts import PILE
from tobitbart._data.outcome.limits import FLAGS, describe
from tobitbart._data.predictors.groups import learn_clusters
from tobitbart._data.predictors.labels import lookalikes, reused_labels
from tobitbart._data.predictors.variables import Variable
from tobitbart._data.tables.columns import Floats, Mask
from tobitbart._data.tables.messages import listing, quoted, rows, show
from tobitbart._data.tables.notation import MEASURED, read_cell

_ID_NAME = re.compile(
    r"(?i:(?:.*[ _.-])?(?:id|uuid)|index|row|row[ _.]?(?:n[or]|num(?:ber)?))|.*[a-z]I[Dd]"
)
_EXPORTED_INDEX = re.compile(r"Unnamed: \d+(?:\.\d+)?|\.\.\.1|")
_CODE = re.compile(r"-?999+|-99")
_MOSTLY_CENSORED = 0.93


def advise(
    encoding: Encoding, x: NDArray[np.float32], lo: Floats, hi: Floats, copies: Floats, linear: bool
) -> Iterator[str]:
    counted = (np.isfinite(lo) | np.isfinite(hi)) & (copies > 0)
    seen: Any = slice(None) if counted.all() else counted
    if not encoding.binary:
        yield from _limits(encoding, lo[seen], hi[seen], copies[seen])
        yield from _identification(encoding, x[:, seen], lo[seen], hi[seen], copies[seen], linear)
    yield from _exclusion(encoding)
    yield from _predictors(encoding, x, copies > 0, linear)
    yield from _groups(encoding, copies > 0)


def _groups(encoding: Encoding, present: Mask) -> Iterator[str]:
    frame, surveyed = encoding.training, encoding.sources["survey_weights"] is not None
    terms = [("group", "(1 | {})", grouping, frame) for grouping in encoding.groups]
    if isinstance(source := encoding.sources["cluster"], str | pd.Series):
        terms.append(("cluster", "cluster='{}'", *learn_clusters(source, frame, present)))
    levels = {
        f"The {kind} {column!r}": values
        for kind, _, grouping, _ in terms
        for column, values in zip(grouping.columns, grouping.values, strict=True)
    }
    for what, values in levels.items():
        yield from lookalikes(what, values)
    nested = {c for _, _, g, _ in terms if len(g.columns) > 1 for c in g.columns}
    taken = {*encoding.columns, *encoding.parsed.left.columns}
    taken |= {source for source in encoding.sources.values() if isinstance(source, str)}
    for kind, spelling, grouping, table in terms:
        if table is frame and not nested & set(grouping.columns):
            yield from reused_labels(kind, spelling, grouping, frame, surveyed, taken)


def _exclusion(encoding: Encoding) -> Iterator[str]:
    reads = {
        name: {column for at in encoding.reads(name) for column in encoding.variables[at].columns}
        for name in encoding.parts
    }
    if "selection" in reads and reads["selection"] <= reads["mean"]:
        yield (
            "No predictor is unique to the selection equation, so the correction for selection "
            "rests on normality alone, and is fragile. Add one to selection= that affects "
            "whether the outcome is seen, but not its value."
        )


def _limits(encoding: Encoding, lo: Floats, hi: Floats, copies: Floats) -> Iterator[str]:
    """A limit that censors nothing, or none where values pile up at an extreme."""
    if not (measured := lo == hi).any():
        yield from _unreached(encoding, lo, hi)
        return
    values, codes = np.unique(lo[measured], return_inverse=True)
    counts, n_rows = np.bincount(codes, copies[measured]), copies.sum()
    sides = (("below", lo, 0, "smallest"), ("above", hi, -1, "largest"))
    for (side, open_end, at, extreme), flag in zip(sides, FLAGS, strict=True):
        if np.isinf(open_end).any():
            continue
        source, count = encoding.sources[side], counts[at]
        value = f"{float(encoding.transform.inverse(values[at])):.12g}"
        where = f"{count:,.0f} of {n_rows:,.0f} rows at its {extreme} value, {value}"
        # Counts and ratings tie everywhere, so a pile must stand out from the other values.
        others = np.delete(counts, at)
        is_pile = count >= max(PILE, 0.03 * n_rows) and len(others) > 1
        is_pile = is_pile and count >= 3 * np.quantile(others, 0.75)
        if source is not None:
            yield (
                f"{describe(side, source)} censors no row: {encoding.outcome_column!r} has "
                f"{where}. Limits are in the column's own units; did you mean {side}={value}?"
            )
        elif is_pile and (given := encoding.sources[flag]) is not None:
            yield (
                f"{describe(flag, given)} marks no row, but {encoding.outcome_column!r} has "
                f"{where}. Check the flag's codes; if that is a limit, pass {side}={value}."
            )
        elif is_pile:
            yield (
                f"{encoding.outcome_column!r} has {where}, all taken as measured. "
                f"If that is a limit, pass {side}={value}."
            )


def _unreached(encoding: Encoding, lo: Floats, hi: Floats) -> Iterator[str]:
    """A limit that lies beyond every range, or none where the last range ends in a code."""
    ends = encoding.transform.inverse(np.unique(np.r_[lo, hi]))
    nines = sum(f"{end:.12g}".endswith("9") for end in ends)
    for side, is_open, end in (("below", lo, ends[0]), ("above", hi, ends[-1])):
        if np.isinf(is_open).any() or "hurdle" in encoding.parts:
            continue
        source, stop = encoding.sources[side], f"the ranges of {encoding.outcome_column!r} stop at"
        remedy = f"{end:.12g}. If that end is open, pass {side}={end:.12g}."
        if isinstance(source, float) and not np.isclose(end, source):
            yield f"{describe(side, source)} censors no row: {stop} {remedy}"
        # In 0-499 and 500-999, it is an ordinary end.
        elif source is None and _CODE.fullmatch(f"{end:.12g}") and nines == 1:
            yield f"No limit is given, but {stop} {remedy}"


def _is_bracketed(lo: Floats, hi: Floats, copies: Floats) -> bool:
    """Whether rows lie on both sides of limits that vary, as with a yes or no to a bid.

    That traces out the distribution, with no row measured.
    """
    left, right = np.isinf(lo), np.isinf(hi)
    fewest = max(PILE, (1 - _MOSTLY_CENSORED) * copies.sum())
    return bool(min(copies @ left, copies @ right) >= fewest and hi[left].min() < lo[right].max())


def _identification(
    encoding: Encoding, x: NDArray[np.float32], lo: Floats, hi: Floats, copies: Floats, linear: bool
) -> Iterator[str]:
    left, right = np.isinf(lo), np.isinf(hi)
    share = copies @ (left | right) / copies.sum()
    if share >= _MOSTLY_CENSORED and not _is_bracketed(lo, hi, copies):
        basis = "the errors being normal" if linear else "the prior"
        yield (
            f"{share:.0%} of rows are censored, leaving {copies @ (~left & ~right):,.0f} to "
            f"identify the latent outcome, which will depend heavily on {basis}. Probabilities of "
            "censoring are more reliable than latent means."
        )
        return
    for variable, row in ((encoding.variables[at], x[at]) for at in sorted(encoding.reads("mean"))):
        if variable.levels is None or len(variable.levels) < 2:
            continue
        seen = ~np.isnan(row)
        codes = np.searchsorted(variable.positions.astype(np.float32), row[seen])
        sizes = np.bincount(codes, copies[seen])
        whole = np.zeros(len(sizes), dtype=bool)
        for side in (left, right):
            whole |= np.bincount(codes, ~side[seen]) == 0
        if len(found := np.flatnonzero(whole & (sizes >= PILE))):
            yield (
                f"Every row is censored where {variable.name!r} is "
                f"{listing([variable.levels[at] for at in found])}. The data cannot identify how "
                "far beyond the limit those rows lie, so their latent values "
                f"{'are arbitrary' if linear else 'rest on the prior'}; consider merging levels."
            )


def constants(encoding: Encoding) -> Iterator[str]:
    # One value among missing ones is not constant: trees can split on which rows have it.
    names = [v.name for v in encoding.variables if len(v.positions) <= v.complete]
    if names:
        several = len(names) > 1
        yield (
            f"The predictor{'s' * several} {listing(names)} {'are' if several else 'is'} the same "
            "in every row, or always missing, and so cannot affect the fit. Check the data, or "
            f"leave {'them' if several else 'it'} out."
        )


def _stray_labels(variable: Variable) -> Iterator[str]:
    """Numbers that a few labels, such as "Refused" or "-", have turned into a factor."""
    levels = variable.levels or ()
    labels = [level for level in levels if read_cell(level).side != MEASURED]
    if variable.knots is None and 0 < 3 * len(labels) <= len(levels) - len(labels):
        yield (
            f"Predictor {variable.name!r} holds numbers, but is taken as a factor with "
            f"{len(levels):,} levels because of {listing(labels)}. Replace those with numbers or "
            f"NaN and use pandas.to_numeric, or write factor({quoted(variable.name)}) to keep it."
        )


def _predictors(
    encoding: Encoding, x: NDArray[np.float32], present: Mask, linear: bool
) -> Iterator[str]:
    frame, unnamed = encoding.training, encoding.parsed.unnamed
    for atom, at in zip(encoding.parsed.atoms, encoding.firsts, strict=True):
        variable = encoding.variables[at]
        if not isinstance(atom.root, Column):
            if (
                not variable.complete
                and (lost := present & atom.undefined(pd.Series(x[at]), frame)).any()
            ):
                yield (
                    f"{atom.text} is undefined in {rows(frame.index, lost)}, and is treated as "
                    "missing there."
                    + " Trees need no transform: the column alone would do."
                    * (not linear)
                )
        elif atom.text in unnamed and _is_identifier(variable, x[at]):
            yield (
                f"The . in the formula brings in {show(atom.text)}, which looks like a row number "
                f"or an ID. Leave it out with . - {quoted(atom.text)}, or name it to keep it."
            )
        if isinstance(atom.root, Column):
            yield from _stray_labels(variable)
        yield from lookalikes(f"Predictor {variable.name!r}", variable.levels or ())


def _is_identifier(variable: Variable, row: NDArray[np.float32]) -> bool:
    if _EXPORTED_INDEX.fullmatch(variable.name):
        return True
    n_rows, named = len(row), bool(_ID_NAME.fullmatch(variable.name))
    if variable.levels is not None:
        return len(variable.levels) >= (0.5 * n_rows if named else max(0.9 * n_rows, 10))
    if variable.kind != "number" or variable.knots is None or len(variable.knots) < 2:
        return False
    knots = variable.knots.real
    if not (float(knots[0]).is_integer() and float(knots[-1]).is_integer()):
        return False
    counts_rows = n_rows >= 10 and knots[-1] - knots[0] == n_rows - 1 and (np.diff(row) > 0).all()
    return bool(counts_rows or (named and len(np.unique(row)) >= 0.5 * n_rows))
