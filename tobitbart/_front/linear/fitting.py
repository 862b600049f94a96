"""The linear Tobit, by maximum likelihood."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._data import Dataset, caller_namespace, prepare
from tobitbart._data.tables.messages import rows
from tobitbart._front.linear.regressors import Regressors
from tobitbart._front.linear.result import TobitResult
from tobitbart._model.draws import Floats
from tobitbart._model.linear import LinearTobit, fit_linear_tobit, recorded_values
from tobitbart._options import check_flag, refuse_unknown
from tobitbart._warnings import warn

_FEW_CLUSTERS = 10


def tobit(
    formula: str,
    data: Any,
    *,
    below: Any = None,
    above: Any = None,
    left_censored: Any = None,
    right_censored: Any = None,
    precision_weights: Any = None,
    survey_weights: Any = None,
    frequency_weights: Any = None,
    robust: bool = False,
    cluster: Any = None,
    **unknown: Any,
) -> TobitResult:
    """Fit the linear Tobit model by maximum likelihood.

    Parameters
    ----------
    formula : str
        An R-style formula, with the left sides that `tbart` takes. On the right, ``a:b`` is a
        product, factors have treatment contrasts, ``- 1`` removes the intercept, and
        ``offset(o)`` is added to the latent mean. ``y ~ 1`` fits a mean alone.
    data : DataFrame or dict of columns
        A pandas or polars frame.
    below, above, left_censored, right_censored
        Limits and flags, as in `tbart`.
    precision_weights : column name or array, optional
        A row's error variance is ``sigma**2 / w``.
    survey_weights : column name or array, optional
        A row stands for ``w`` units of a population. They multiply its log-likelihood, and imply
        robust standard errors.
    frequency_weights : column name or array, optional
        Whole numbers. The fit is that of the rows written out so many times.
    robust : bool
        Use sandwich standard errors, with no small-sample correction, as R's ``survreg`` does.
    cluster : column name or array, optional
        Use sandwich standard errors that allow for dependence among rows with the same label.
        ``"stratum:psu"`` makes a cluster of each combination of those columns.

    Returns
    -------
    TobitResult
        Estimates, standard errors, a summary and predictions.

    Notes
    -----
    Each of these gives a `DataWarning`. Rows with a missing predictor are kept: the gap is filled
    with the column's training mean, and a term such as ``x[missing]`` gives those rows their own
    intercept. R drops such rows; to match it, pass ``data.dropna()``. A level unseen in training
    counts as missing. A column that is a combination of earlier ones is left out, and its
    coefficient is NaN.

    A row whose weight is zero, of any kind, takes no part in the fit.

    Examples
    --------
    >>> import tobitbart as tb
    >>> sim = tb.datasets.simulate("jacobson", seed=1)
    >>> tb.tobit("y ~ x1 + x2 + x4", sim.train, below=sim.below).params.round(1).to_dict()
    {'Intercept': 3.7, 'x1': 4.7, 'x2': 0.8, 'x4': -2.3}
    """
    refuse_unknown("tobit", unknown)
    robust = check_flag("robust", robust)
    dataset = prepare(
        formula,
        data,
        below=below,
        above=above,
        left_censored=left_censored,
        right_censored=right_censored,
        precision_weights=precision_weights,
        survey_weights=survey_weights,
        frequency_weights=frequency_weights,
        cluster=cluster,
        linear=True,
        namespace=caller_namespace(),
    )
    for grouping in dataset.encoding.groups:
        raise ValueError(
            f"tobit has no random intercepts or slopes, such as (1 | {grouping.name}). Pass "
            f"cluster={grouping.name!r} for standard errors that allow for the groups, or fit the "
            "same formula with tbart."
        )
    used, offset = _used_rows(dataset), dataset.rows.offset
    clusters, errors = _clusters(dataset, used, robust)
    regressors, matrix = Regressors.learn(dataset, used)
    estimate = fit_linear_tobit(
        matrix,
        (dataset.lo - offset)[used],
        (dataset.hi - offset)[used],
        precision=dataset.rows.precision[used],
        weights=None if dataset.survey is None else dataset.survey[used],
        clusters=clusters,
        copies=dataset.copies[used],
        robust=bool(errors),
    )
    _warn_if_separated(dataset, used, matrix, estimate, bool(errors))
    return TobitResult(dataset, regressors, estimate, errors)


def _used_rows(data: Dataset) -> NDArray[np.bool_]:
    used = data.fitted
    if used.sum() < 2 or np.isinf(data.lo[used]).all() or np.isinf(data.hi[used]).all():
        raise ValueError(
            f"The rows with a positive weight ({used.sum():,}) are too few, or are all censored on "
            "one side, so there is nothing to fit. Give more measured rows a positive weight."
        )
    lo, hi = (side[used] - data.rows.offset[used] for side in (data.lo, data.hi))
    if np.isinf(hi - lo).all() and np.ptp(recorded_values(lo, hi)) == 0:
        raise ValueError(
            "Every row is censored at the same limit, on one side or the other, so the data cannot "
            "tell the coefficients from sigma. The limits must vary, as bids do; or fit a probit."
        )
    return used


def _clusters(
    data: Dataset, used: NDArray[np.bool_], robust: bool
) -> tuple[NDArray[np.intp] | None, dict[str, str]]:
    """The clusters, if there are any, and a sandwich's line in the summary."""
    if data.cluster is not None:
        found, codes = np.unique(data.cluster[used], return_inverse=True)
        if len(found) < _FEW_CLUSTERS:
            warn(
                f"cluster= has only {len(found)} clusters with a positive weight, so its standard "
                "errors are likely to be far too small. Use the group as a predictor instead, as "
                "in factor(g)."
            )
        return codes, {"Standard errors": f"robust, over {len(found):,} clusters"}
    if robust or data.survey is not None:
        return None, {"Standard errors": "robust"}
    return None, {}


def _warn_if_separated(
    data: Dataset, used: NDArray[np.bool_], matrix: Floats, estimate: LinearTobit, sandwich: bool
) -> None:
    """A coefficient that only censored rows bear on drifts off, and its variance explodes."""
    variance = np.zeros(len(used))
    variance[used] = (matrix @ estimate.model_covariance[:-1, :-1] * matrix).sum(axis=1)
    loose = (data.lo < data.hi) & (
        variance * data.rows.precision * data.copies[used].mean() > 1e6 * estimate.sigma**2
    )
    if loose.any():
        sign = ", though robust errors hide it" if sandwich else ": those with huge standard errors"
        warn(
            f"The predictors single out {rows(data.frame.index, loose)}, all censored, so the data "
            f"cannot identify some coefficients{sign}. Merge such levels, or drop the term."
        )
