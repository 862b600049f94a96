"""From a posterior and rows to the distribution of y there. No other place tells models apart."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tobitbart._data import Rows, Transform
from tobitbart._data.tables.frames import optional_column
from tobitbart._model.draws import Floats, Posterior, add_up
from tobitbart._model.fit import Fit
from tobitbart._model.hurdle import Hurdle
from tobitbart._options import check_choice
from tobitbart._posterior.prediction.binary import BinaryOutcome
from tobitbart._posterior.prediction.distribution import Distribution, Outcome
from tobitbart._posterior.prediction.hurdle import HurdleOutcome
from tobitbart._posterior.prediction.recorded import RecordedOutcome
from tobitbart._posterior.prediction.selection import SelectionOutcome


def outcome_at(posterior: Posterior, rows: Rows, undo: Transform | None = None) -> Outcome:
    """``rows`` come from `read_rows`. Answers are on the left side's scale, unless undone."""
    outcome, cells = _true_outcome(posterior, rows, undo or Transform()), posterior.resolution
    if posterior.binary:
        return BinaryOutcome(outcome)
    if cells is None or not len(cells.values):
        return outcome
    return RecordedOutcome(outcome, cells, undo or Transform())


def _true_outcome(posterior: Posterior, rows: Rows, undo: Transform) -> Outcome:
    location, gate = add_up(posterior.terms, rows), posterior.gate
    if posterior.curve is None and rows.offset.any():
        location += rows.offset[:, None]
    unit = unit_sd(rows)
    scale = None if (unit == 1).all() else np.repeat(unit, location.shape[1], axis=1)
    if posterior.variance is not None:
        scale = unit * np.exp(add_up((posterior.variance,), rows) / 2)
    own = Distribution(
        location=location,
        errors=posterior.errors,
        transform=undo,
        scale=scale,
        curve=posterior.curve,
        offset=rows.offset,
    )
    if gate is None:
        return own
    index = add_up(gate.terms, rows)
    if gate.slant is None:
        return HurdleOutcome(own, index, rows.offset, gate.side)
    shared = gate.slant if posterior.errors.slant is None else np.ones_like(gate.slant)
    return SelectionOutcome(own, index, unit * shared)


def unit_sd(rows: Rows) -> Floats:
    """What a row's precision weight makes of its error's sd, as (row, 1). Zero counts as one."""
    return np.where(rows.precision > 0, rows.precision, 1.0)[:, None] ** -0.5


def read_frame(fit: Fit, newdata: object) -> pd.DataFrame:
    """New rows as pandas, or the training rows."""
    return fit.data.frame if newdata is None else fit.data.encoding.read(newdata)


def read_rows(fit: Fit, frame: pd.DataFrame | None = None, groups: str = "own") -> Rows:
    """The rows as the posterior takes them; by default the training rows."""
    check_choice("groups", groups, ("own", "new"))
    frame = fit.data.frame if frame is None else frame
    rows = fit.data.rows if frame is fit.data.frame else fit.data.encoding.rows(frame)
    if len(rows.groups) and (groups == "new" or (rows.groups < 0).any()):
        new = (rows.groups < 0) | (groups == "new")
        rows = replace(rows, groups=np.where(new, _new_codes(fit, frame), rows.groups))
    if has_hurdle(fit):  # which allows no other offset
        rows = replace(rows, offset=hurdle_limits(fit, frame))
    return rows


def has_hurdle(fit: Fit) -> bool:
    return "hurdle" in fit.posterior.equations


def hurdle_limits(fit: Fit, frame: pd.DataFrame) -> Floats:
    gate = fit.posterior.gate
    assert gate is not None
    if gate.limit is not None:
        return np.full(len(frame), gate.limit)
    if frame is fit.data.frame:  # where a censored cell may carry its own limit
        return Hurdle.of(fit.data).limits
    limits = fit.data.encoding.limits(frame)
    found = np.full(len(frame), np.inf) if limits is None else limits[gate.side > 0]
    if np.isinf(found).any():
        raise ValueError(
            "The hurdle's limit differs by row, and is not known for these rows. Fit with the "
            "name of a column of limits, and give that column for every new row."
        )
    return found


def _new_codes(fit: Fit, frame: pd.DataFrame) -> np.ndarray:
    """Negative codes that rows share if they share a label. A row with no label is on its own."""
    codes = []
    for grouping in fit.data.encoding.groups:
        columns = [optional_column(frame, label) for label in grouping.columns]
        keys = pd.util.hash_array(np.arange(len(frame)))
        if all(column is not None for column in columns):
            labels = pd.concat(columns, axis=1)
            hashed = pd.util.hash_pandas_object(labels.astype(str), index=False).to_numpy()
            keys = np.where(labels.isna().any(axis=1), keys, hashed)
        codes.append(-1 - (keys % np.uint64(2**30)).astype(np.int32))
    return np.array(codes)
