"""What flagged rows say about the censoring of new rows, which come with no flag or limit."""

import numpy as np
import pandas as pd

from tobitbart._data.tables.columns import Mask
from tobitbart._model.draws import Floats
from tobitbart._model.linear import recorded_values

_MAX_LIMITS = 12  # each costs a prediction
_MAX_MISREAD = 0.05


def limit_shares(
    lo: Floats, hi: Floats, side: str, weights: Floats | None = None
) -> list[tuple[float, float]]:
    """The limits on one side, each with the share of all rows that it applies to.

    A measured row hides its limit, as a censored row hides its value, so this is Kaplan-Meier with
    the roles exchanged. What the shares leave over belongs to no limit.
    """
    sign, censored = (-1, np.isinf(lo)) if side == "below" else (1, np.isinf(hi))
    values = sign * recorded_values(lo, hi)
    weights = np.ones(len(lo)) if weights is None else weights
    censored &= weights > 0
    limits, codes = np.unique(values[censored], return_inverse=True)
    counts, order = np.bincount(codes, weights[censored]), np.argsort(values)
    from_here = np.append(np.cumsum(weights[order][::-1])[::-1], 0)
    beyond = from_here[np.searchsorted(values[order], limits, side="right")]
    shares = -np.diff(np.cumprod(beyond / (beyond + counts)), prepend=1.0)
    if len(limits) > _MAX_LIMITS:  # merge neighbours into groups of about equal share
        middles = (np.cumsum(shares) - shares / 2) / shares.sum()
        group = np.unique((middles * _MAX_LIMITS).astype(int), return_inverse=True)[1]
        totals = np.bincount(group, shares)
        limits, shares = np.bincount(group, shares * limits) / totals, totals
    return list(zip((sign * limits).tolist(), shares.tolist(), strict=True))


def infer_flags(seen: Floats, flagged: Mask, new: Floats, copies: Floats) -> Mask | None:
    """Flag the new values that were mostly flagged in training; None if that rule is unreliable."""
    votes = np.where(flagged, 1, -1)
    margins = pd.Series(votes * copies).groupby(seen).sum()
    left_out = margins[seen].to_numpy() - votes
    if np.average((left_out > 0) != flagged, weights=copies) > _MAX_MISREAD:
        return None
    return np.isin(new, margins.index[margins > 0])
