"""Columns that say which rows are censored, and so would give the outcome away as predictors."""

import math
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from tobitbart._data.outcome.bounds import Bounds
from tobitbart._data.tables.columns import Floats, Mask, distinct
from tobitbart._data.tables.notation import LEFT, RIGHT, read_mark

_FLAG_NAME = re.compile(r"(?i:cens|detect|qualif|remark|comment|blq|bql|lo[dq]|^nd$)|LC$")
_MOST_CODES = 10
_MISMATCH = 0.15  # a flag and a limit disagree about measurements that equal the limit


def restating(
    columns: list[pd.Series], bounds: Bounds, flag_names: Collection[object], copies: Floats
) -> list[str]:
    """`flag_names` are the columns that flags were computed from, as in data.detected == 0."""
    seen = (np.isfinite(bounds.lo) | np.isfinite(bounds.hi)) & (copies > 0)
    copies = copies[seen]
    left, right = np.isinf(bounds.lo[seen]), np.isinf(bounds.hi[seen])
    splits = [side for side in (left, right) if side.any()]
    splits += [left | right] * (len(splits) == 2)
    splits = [split for split in splits if not split.all()]
    if not splits:
        return []
    # Among few rows, some predictor will match by chance.
    unlikely = [
        s
        for s in splits
        if _log_choose(copies.sum(), copies[s].sum()) > math.log(1000 * len(columns))
    ]
    found = []
    for column in columns:
        if _is_continuous(column):
            continue
        codes, values = distinct(column)
        codes, is_source = codes[seen] + 1, column.name in flag_names
        few = len(values) <= _MOST_CODES
        marks = few and any(isinstance(v, str) and read_mark(v) in (LEFT, RIGHT) for v in values)
        is_flag = few and (is_source or marks or bool(_FLAG_NAME.search(str(column.name))))
        # Without such a hint, a value for each state: more could be doses with a strong effect.
        exact = few and len(np.unique(codes)) <= 2 + (len(splits) == 3)
        for split in splits if is_source else unlikely:
            allowed = _MISMATCH * min(copies @ split, copies @ ~split) if is_flag else 0
            groups = codes if is_flag or exact else np.minimum(codes, 1)  # else: is it filled in?
            if _mismatches(groups, split, copies) <= allowed:
                found.append(str(column.name))
                break
    return found


def _is_continuous(column: pd.Series) -> bool:
    """A quick way past most columns of a wide table: complete, with many values."""
    if not (isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"):
        return False
    values = column.to_numpy()
    return len(set(values[:100].tolist())) > _MOST_CODES and not np.isnan(values).any()


def _mismatches(codes: np.ndarray, split: Mask, copies: Floats) -> float:
    """How many rows differ from most of those that share their code."""
    inside = np.bincount(codes, split * copies)
    return float(np.minimum(inside, np.bincount(codes, copies) - inside).sum())


def _log_choose(n: float, k: float) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
