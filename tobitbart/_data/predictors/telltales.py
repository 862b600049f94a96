"""Predictors of a selection or hurdle equation that only restate what it is to predict."""

from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from tobitbart._data.encoding import Encoding
from tobitbart._data.outcome.doubts import PILE
from tobitbart._data.tables.columns import Floats, Mask
from tobitbart._data.tables.messages import listing, quoted

_CHANCE = 1e-3  # of a false alarm, over all predictors
_FEW_VALUES = 10


def telltales(encoding: Encoding, name: str, x: NDArray[np.float32], counts: Floats) -> list[int]:
    """The equation's atoms that give its answer away.

    `counts` is (answer, row): how many times each row counts as a no, and as a yes.
    """
    atoms, totals = encoding.parsed.parts[name], counts.sum(axis=1)
    if totals.min() < PILE:
        return []
    treatment = None if encoding.treatment is None else encoding.treatment.index
    counted, found = counts.any(axis=0), []
    counts, allowed = counts[:, counted], np.log(_CHANCE / max(len(atoms), 1))
    for atom in atoms:
        at = encoding.firsts[atom]
        # Missing values come first, as -1.
        values, codes = np.unique(np.nan_to_num(x[at, counted], nan=-1), return_inverse=True)
        shares = np.array([np.bincount(codes, side) for side in counts]) / totals[:, None]
        blank = values < 0
        if at != treatment and (
            _marks_a_side(shares, totals, blank, allowed)
            # The chance of a zero may truly be a step, but selection must have an error.
            or (
                name == "selection"
                and _separates(shares, totals, blank, encoding.n_levels[at] == 0, allowed)
            )
        ):
            found.append(atom)
    return found


def telltale_notes(name: str, found: list[str], kept: Collection[str]) -> Iterator[str]:
    rows = "the selected rows" if name == "selection" else "the rows at the hurdle"
    cause = f"which alone tells {rows} from the others, as by being blank or constant on one side"
    if left_out := [text for text in found if text not in kept]:
        yield (
            f"The . in {name}= leaves out {listing(left_out)}, {cause}. To silence this, write "
            f". - {quoted(left_out[0])}."
        )
    if stays := [text for text in found if text in kept]:
        harm = (
            "the correction for selection vanishes" if name == "selection" else "it learns no more"
        )
        yield (
            f"The {name} equation has the predictor {listing(stays)}, {cause}. With the answer "
            f"given away, {harm}. Give {name}= a formula without it, unless it is known beforehand."
        )


def _marks_a_side(shares: Floats, totals: Floats, blank: Mask, allowed: float) -> bool:
    """One side's rows share a value, or a blank, that few of the other side's have."""
    pooled = totals @ shares / totals.sum()
    for own, other, total in zip(shares, shares[::-1], totals, strict=True):
        at = own.argmax()
        # Among few values, a strong but honest predictor can come close to that.
        most = 0.25 if blank[at] or len(own) > _FEW_VALUES else 0.02
        if own[at] >= 0.97 and other[at] <= most and total * np.log(pooled[at]) < allowed:
            return True
    return False


def _separates(shares: Floats, totals: Floats, blank: Mask, ordered: bool, allowed: float) -> bool:
    """A cut, or a set of levels, parts the two sides exactly."""
    no, yes = shares > 0
    if (no & yes).any():
        return False
    switches = np.count_nonzero(np.diff(yes[~blank])) if ordered else len(yes) - 1
    # Each switch could have come anywhere, which chance finds easier to match.
    log_chance = totals @ np.log(totals / totals.sum()) + switches * np.log(totals.sum())
    return bool((switches <= 2 or not ordered) and log_chance < allowed)
