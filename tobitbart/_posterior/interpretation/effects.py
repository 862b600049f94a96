"""Treatment effects: by row, and averaged."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data import UNSET
from tobitbart._data.tables.frames import get_column
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_between, check_choice, check_memory
from tobitbart._posterior.prediction.blocks import (
    count_draws,
    forest_values,
    group_sums,
    stack_blocks,
)
from tobitbart._posterior.prediction.estimates import estimates, summarize_draws
from tobitbart._posterior.prediction.quantity import (
    Quantity,
    Selection,
    encode,
    read_frame,
    with_columns,
)


def cate(
    fit: Fit,
    newdata: Any = None,
    type: str = "latent",
    *,
    level: float = 0.95,
    scale: str = "model",
    below: Any = UNSET,
    above: Any = UNSET,
) -> pd.DataFrame:
    """Columns mean, lower and upper, on the rows' index."""
    level = check_between("level", level, 0, 1)
    frame = read_frame(fit, newdata)
    effect, label = _effect(fit, frame, Quantity.of(fit, frame, type, scale, below, above))
    values = stack_blocks(
        lambda rows: summarize_draws(effect(rows), level), len(frame), count_draws(fit), fit.n_jobs
    )
    return estimates(values, frame.index, f"Effect of {label}", level)


def ate(
    fit: Fit,
    newdata: Any = None,
    type: str = "latent",
    *,
    among: str = "all",
    by: Any = None,
    level: float = 0.95,
    scale: str = "model",
    below: Any = UNSET,
    above: Any = UNSET,
) -> pd.DataFrame:
    """Columns mean, lower and upper: one row, named by ``among``, or one for each group."""
    check_choice("among", among, ("all", "treated", "control"))
    level = check_between("level", level, 0, 1)
    frame, n_draws = read_frame(fit, newdata), count_draws(fit)
    effect, label = _effect(fit, frame, Quantity.of(fit, frame, type, scale, below, above))
    chosen = _among(fit, frame, among)
    if by is None:
        group, index = np.zeros(len(chosen), dtype=np.intp), pd.Index([among], name="among")
    else:
        group, index = _groups(frame, by, chosen)
    check_memory(
        f"Effects in the {len(index):,} groups of by=",
        8 * len(index) * n_draws,
        "Use fewer groups (pd.qcut bins a number), or cate() for an effect by row.",
    )
    order = np.argsort(group, kind="stable")
    chosen, group = chosen[order], group[order]
    means = group_sums(fit, lambda rows: effect(chosen[rows]), group)
    means /= np.bincount(group)[:, None]
    rows = f"{len(chosen):,} {'' if among == 'all' else among + ' '}rows"
    what = f"Average effect of {label}, over {rows}"
    return estimates(summarize_draws(means, level), index, what, level)


def _effect(
    fit: Fit, frame: pd.DataFrame, quantity: Quantity
) -> tuple[Callable[[Selection], Floats], str]:
    """A function from rows to their effects as (row, draw), and what it compares."""
    treatment = fit.data.encoding.treatment
    if treatment is None:
        raise ValueError(
            "This fit has no treatment. Refit with treatment= naming a two-valued predictor."
        )
    column, predictors = treatment.column, fit.data.encoding.predictors
    checked = frame is fit.data.frame
    treated = predictors(with_columns(frame, {column: treatment.treated}), quiet=checked)
    control = predictors(with_columns(frame, {column: treatment.control}), quiet=True)

    def effect(rows: Selection) -> Floats:
        values = quantity.expected(forest_values(fit, treated[:, rows]), rows)
        values -= quantity.expected(forest_values(fit, control[:, rows]), rows)
        return values

    contrast = f"{column} = {treatment.treated} vs {column} = {treatment.control}"
    return effect, f"{contrast} on {quantity.label}"


def _among(fit: Fit, frame: pd.DataFrame, among: str) -> np.ndarray:
    """Positions of the rows to average over."""
    chosen, treatment = np.arange(len(frame)), fit.data.encoding.treatment
    if among != "all" and treatment is not None:
        chosen = np.flatnonzero(encode(fit, frame)[treatment.index] == (among == "treated"))
    if not len(chosen):
        raise ValueError(
            f"newdata has no rows to average over with among={among!r}. "
            "Pass other rows, or leave newdata out to use the training rows."
        )
    return chosen


def _groups(frame: pd.DataFrame, by: Any, chosen: np.ndarray) -> tuple[np.ndarray, pd.Index]:
    """Each chosen row's group, and the groups' labels. Missing values form a group."""
    if not pd.api.types.is_list_like(by):
        keys = [get_column(frame, by, "by=")]
    elif isinstance(by, list | tuple) and _are_names(by, frame):
        keys = [get_column(frame, name, "by=") for name in by]
    else:
        keys = [_labels(frame, by)]
    keys = [key.iloc[chosen].reset_index(drop=True) for key in keys]
    grouped = pd.Series(chosen).groupby(keys, dropna=False, observed=True)
    return grouped.ngroup().to_numpy(), grouped.size().index


def _are_names(by: list | tuple, frame: pd.DataFrame) -> bool:
    """A list as long as the rows holds their labels, unless it is all distinct column names."""
    if len(by) != len(frame):
        return len(by) > 0 and all(isinstance(item, str | int) for item in by)
    return len({item for item in by if isinstance(item, str)} & set(frame.columns)) == len(by)


def _labels(frame: pd.DataFrame, by: Any) -> pd.Series:
    if isinstance(by, pd.Series) and not by.index.equals(frame.index):
        if not (by.index.is_unique and frame.index.isin(by.index).all()):
            raise ValueError(
                "by is a Series whose index does not match the rows. "
                "Give it their index, or pass by.to_numpy() to match by position."
            )
        return by.reindex(frame.index)
    if np.shape(by) != (len(frame),):
        raise ValueError(
            f"by has shape {np.shape(by)} for {len(frame):,} rows. "
            "Pass a column name, a list of names, or one label for each row."
        )
    return pd.Series(by)
