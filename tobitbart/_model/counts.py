"""How many times each row counts in a chain, from its frequency weight and its survey weight.

A censored likelihood can be sampled exactly only at a whole power. So fractions are rounded, up
in some chains and down in the others, and the chains' pooled draws allow for that noise.
"""

from dataclasses import dataclass

import numpy as np

from tobitbart._data import Dataset
from tobitbart._data.tables.columns import Mask
from tobitbart._model.kept import Floats, Positions
from tobitbart._model.settings import Settings
from tobitbart._options import check_memory

_MOST_COPIES = 50_000_000  # that need a latent outcome each
_MOST_FOR_PRIORS = 100_000
_BYTES_A_ROW = 600  # in a chain, beside its predictors


@dataclass(frozen=True)
class Counts:
    rows: Positions  # a row is listed once for each copy that is written out
    copies: Floats | None = None  # how many times each of those counts, if not once


def chain_counts(data: Dataset, settings: Settings, powers: Floats | None) -> list[Counts]:
    """One for each chain, or one for all if nothing is rounded."""
    if data.frequency is None and powers is None:
        return [Counts(np.flatnonzero(data.fitted))]
    wanted = data.fitted * data.copies * (1 if powers is None else powers)
    # Under one normal error, the copies of a row can be summed up. Groups move them one by one.
    normal = settings.errors == "normal" and not settings.transform and not data.encoding.binary
    normal &= set(data.encoding.parts) == {"mean"}
    fractional = normal & (data.lo == data.hi)
    summed = fractional | (normal and not data.encoding.groups)
    _check_size(data, settings, wanted[~fractional].sum(), wanted[~summed].sum())

    def counts(whole: Floats) -> Counts:
        listed = np.where(summed, whole > 0, whole).astype(np.intp)
        rows = np.repeat(np.arange(len(whole)), listed)
        return Counts(rows, np.where(summed, whole, 1.0)[rows] if normal else None)

    if (wanted[~fractional] % 1 == 0).all():
        return [counts(wanted)]
    order = _alike(data)
    order, found = order[~fractional[order]], []
    for chain in range(settings.chains):
        whole = wanted.copy()
        whole[order] = round_in_turn(wanted[order], (chain + 0.5) / settings.chains)
        heaviest = np.argmax(wanted * (np.isfinite(data.lo) & np.isfinite(data.hi)))
        whole[heaviest] = whole[heaviest] or 1  # so that the outcome's equation has a row
        found.append(counts(whole))
    return found


def round_in_turn(amounts: Floats, start: float) -> Floats:
    """Systematic rounding: each run of neighbours keeps its total to within one."""
    return np.diff(np.floor(np.cumsum(amounts) + start), prepend=0)


def representative(data: Dataset, among: Mask) -> Positions:
    """The fitted rows, written out by their frequencies; in proportion if that would be long."""
    rows = np.flatnonzero(among & data.fitted)
    if data.frequency is None:
        return rows
    copies = data.frequency[rows]
    return np.repeat(
        rows, np.ceil(copies * min(_MOST_FOR_PRIORS / copies.sum(), 1)).astype(np.intp)
    )


def _alike(data: Dataset) -> Positions:
    """An order in which neighbours pull on the fit alike, so that their roundings cancel."""
    x = np.nan_to_num(data.x.astype(np.float64), nan=0.5)
    x -= x.mean(axis=1, keepdims=True)
    ranks = np.unique(data.hi, return_inverse=True)[1]
    forecast = (x @ ranks / np.maximum((x * x).sum(axis=1), 1e-12)) @ x
    return np.lexsort((forecast, data.lo, data.hi))


def _check_size(data: Dataset, settings: Settings, latent: float, written: float) -> None:
    remedy = "Divide frequency_weights by a common factor, or use survey_weights= for a sample."
    if latent > _MOST_COPIES:
        raise ValueError(
            f"frequency_weights come to {latent:,.0f} rows that each need a draw of their own in "
            f"every sweep, which would take days. {remedy}"
        )
    size = written * (8 * len(data.x) + _BYTES_A_ROW) * settings.chains
    check_memory(f"Writing the weights out as {written:,.0f} rows", size, remedy)
