"""tbart2c and softtbart2."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from tobitbart._data import prepare
from tobitbart._front.fitting import fit_dataset
from tobitbart._front.matrices import free_name, summed, with_outcome
from tobitbart._front.options import read_options
from tobitbart._front.rstyle.inputs import dotted, read_numbers, read_precisions
from tobitbart._front.rstyle.result import RStyleResult
from tobitbart._front.rstyle.selection.arguments import by_name, translate
from tobitbart._front.rstyle.selection.columns import Columns
from tobitbart._front.rstyle.selection.draws import Draws
from tobitbart._model.sample import Workers
from tobitbart._options import check_count


@dotted
def tbart2c(
    x_train: Any,
    x_test: Any,
    w_train: Any,
    w_test: Any,
    y: Any,
    n_iter: int = 1000,
    n_burnin: int = 100,
    censored_value: float | None = None,
    *further: Any,
    **options: Any,
) -> RStyleResult:
    """Type II Tobit BART for sample selection, with hard trees, called as in R.

    The outcome is seen only in selected rows, and the errors of the two equations are correlated.
    Names are spelled as in `tbart1`.

    Parameters
    ----------
    x_train, x_test : array or data frame
        The outcome's predictors, for every row, selected or not. ``x_test`` is as in `tbart1`.
    w_train, w_test : array or data frame
        The selection's predictors, for the same rows. A column with the same values as one of
        ``x_train``'s is the same predictor, and at least one should not be.
    y : array
        The outcome, with ``censored_value`` in the rows that were not selected.
    n_iter, n_burnin : int
        Draws kept, and sweeps discarded before them.
    censored_value : float, optional
        What marks those rows. By default, a missing value.
    *further, **options
        R's further arguments, in its order or by name, such as ``n_trees_outcome``, ``nu0`` and
        ``sparse``; and ``seed`` and ``progress`` as in `tbart`. docs/from-r.md lists them all.

    Returns
    -------
    RStyleResult
        R's named list, with the full result as ``fit``.

    Examples
    --------
    >>> import numpy as np
    >>> import tobitbart as tb
    >>> rng = np.random.default_rng(1)
    >>> w, error = rng.normal(size=(100, 2)), rng.normal(size=100)
    >>> y = np.where(w[:, 1] + error > 0, w[:, 0] + error + rng.normal(size=100), np.nan)
    >>> trees = {"n_trees_outcome": 10, "n_trees_censoring": 10}
    >>> res = tb.tbart2c(w[:, :1], w[:5, :1], w, w[:5], y, 200, seed=1, **trees)
    >>> res.mu_y_test.shape, res.Sigma_draws.shape
    ((5, 200), (2, 2, 200))
    """
    columns = Columns.of(x_train, x_test, w_train, w_test)
    given = by_name("tbart2c", further, options)
    return _run("tbart2c", columns, y, n_iter, n_burnin, censored_value, given)


@dotted
def softtbart2(
    x_train: Any,
    x_test: Any,
    w_train: Any,
    w_test: Any,
    y: Any,
    n_iter: int = 1000,
    n_burnin: int = 100,
    censored_value: float | None = None,
    *further: Any,
    **options: Any,
) -> RStyleResult:
    """Type II Tobit BART for sample selection, with soft, sparse trees, called as in R.

    Parameters
    ----------
    x_train, x_test, w_train, w_test, y, n_iter, n_burnin, censored_value
        As in `tbart2c`.
    *further, **options
        R's further arguments, in its order or by name, such as ``SB_k`` and ``SB_weights``; and
        ``seed`` and ``progress`` as in `tbart`. docs/from-r.md lists them all.

    Returns
    -------
    RStyleResult
        R's named list, with the full result as ``fit``.

    Examples
    --------
    >>> import tobitbart as tb
    >>> x, y = [1, 2, 3, 4, 5, 6, 7, 8], [0, 2.3, 0, 3.8, 5.1, 0, 7.2, 7.9]
    >>> w = {"x": x, "offer": [0, 1, 1, 0, 1, 0, 1, 1]}
    >>> res = tb.softtbart2(x, None, w, None, y, 20, 10, censored_value=0, seed=1)
    >>> res.uncond_exp_train.shape, res.mu_z_train.shape
    ((5, 20), (8, 20))
    """
    columns = Columns.of(x_train, x_test, w_train, w_test)
    given = by_name("softtbart2", further, options)
    return _run("softtbart2", columns, y, n_iter, n_burnin, censored_value, given)


def _run(
    function: str,
    columns: Columns,
    y: Any,
    n_iter: int,
    n_burnin: int,
    censored_value: Any,
    given: dict[str, Any],
) -> RStyleResult:
    filler = math.nan if censored_value is None else censored_value
    if not isinstance(filler, Real) or math.isinf(filler):
        raise TypeError(f"censored_value must be one finite number, or NaN, not {filler!r}.")
    outcome = _outcome(y, len(columns.train), float(filler))
    options, probit, values = translate(function, given, float(np.nanstd(outcome, ddof=1)))
    n_jobs = options.pop("n_jobs")
    workers = Workers.of(n_jobs, None, options.pop("progress"))
    settings, seeds = read_options(
        draws=check_count("n_iter", n_iter),
        burnin=check_count("n_burnin", n_burnin, low=0),
        selection=True,
        **options,
    )
    formula, data = with_outcome(columns.train, outcome, columns.x)
    flag = free_name("selected", data.columns)
    dataset = prepare(
        formula,
        data.assign(**{flag: ~np.isnan(outcome)}),
        selection=f"{flag} ~ {summed(columns.w)}",
        precision_weights=read_precisions(values.get("SB_weights"), len(data)),
    )
    fit = fit_dataset(dataset, replace(settings, **probit), seeds, workers, n_jobs)
    return RStyleResult(fit, Draws(fit._fit, columns, float(filler), values))


def _outcome(y: Any, n_rows: int, filler: float) -> np.ndarray:
    """With NaN in the rows that were not selected."""
    remedy = f"A row that was not selected must hold censored_value, which is {filler:g}."
    values = read_numbers("y", y, n_rows, remedy, blanks=math.isnan(filler))
    outcome = np.where(values == filler, np.nan, values)
    if not np.isnan(outcome).any():
        raise ValueError(
            f"No value of y is censored_value, which is {filler:g}, so every row is selected. "
            "Set censored_value to what y holds in the rows that were not."
        )
    if len(np.unique(outcome[~np.isnan(outcome)])) < 2:
        raise ValueError(
            f"y needs at least two different values other than censored_value, which is {filler:g}."
        )
    return outcome
