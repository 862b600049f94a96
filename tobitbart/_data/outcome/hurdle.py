"""A hurdle at a value that the left side's logarithm cannot take."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tobitbart._data.formula.left import LeftSide
from tobitbart._data.formula.parse import Formula
from tobitbart._data.outcome.limits import Limit, Source
from tobitbart._data.outcome.selection import read_outcome
from tobitbart._data.outcome.transform import Transform


def without_log(parsed: Formula, sources: dict[str, Source], frame: pd.DataFrame) -> Formula:
    """The outcome in its own units, if its hurdle has no logarithm; otherwise the same formula.

    Nothing is lost, since a hurdle learns the transform of the distance from its limit.
    """
    left = parsed.left
    if "hurdle" not in parsed.sides or left.transform.rate is None:
        return parsed
    plain = replace(parsed, left=LeftSide(left.label, left.ends, Transform()))
    limits = Limit("below", sources["below"], frame).values
    if not np.isfinite(limits).any():  # flags or text may give it
        bounds = read_outcome(plain, sources, frame)
        limits = bounds.hi[np.isinf(bounds.lo)]
    return plain if (limits == -left.transform.offset).any() else parsed
