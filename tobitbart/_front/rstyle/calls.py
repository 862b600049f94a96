"""The public functions, one for each row of the table."""

import math
from typing import Any

from tobitbart._front.rstyle.inputs import dotted
from tobitbart._front.rstyle.result import RStyleResult
from tobitbart._front.rstyle.selection.columns import Columns
from tobitbart._front.rstyle.selection.run import run_selection
from tobitbart._front.rstyle.table import CALLS
from tobitbart._front.rstyle.type_1 import run_type_1

_DOC = """{model}, called as in R.

    Names may be written with underscores, or with R's dots as ``**{{"n.iter": 500}}``. The
    defaults are R's. docs/from-r.md says what each further argument does here.

    Parameters
    ----------
{parameters}
    Returns
    -------
    RStyleResult
        R's named list, with the full result as ``fit``.

    Examples
    --------
    >>> import tobitbart as tb
    >>> x = [[1], [2], [3], [4], [5], [6], [7], [8]]
{example}
    """
_TYPE_1 = """\
    x_train, x_test : array or data frame
        Predictors, one row per observation. ``x_test`` may be None or have no rows. Columns are
        matched by name if both are data frames, and otherwise by position.
    y : array
        The outcome as recorded, in the order of ``x_train``'s rows.
    n_iter, n_burnin : int
        Draws kept, and sweeps discarded before them.
    below_cens, above_cens : float
        The limits. An infinite one means no censoring on that side.
    n_trees : int
        Number of trees.
    print_opt : int
        Accepted and unused: progress is shown as a bar.
    **options
        ``seed`` and ``progress`` as in `tbart`, and R's further arguments.
"""
_LIKE_TYPE_1 = """\
    x_train, x_test, y, n_iter, n_burnin, below_cens, above_cens, n_trees, print_opt, **options
        As in `tbart1`.
"""
_TYPE_2 = """\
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
        R's further arguments, in its order or by name; and ``seed`` and ``progress`` as in `tbart`.
"""
_LIKE_TYPE_2 = """\
    x_train, x_test, w_train, w_test, y, n_iter, n_burnin, censored_value, *further, **options
        As in `tbart2c`.
"""
_EXAMPLE_1 = """\
    >>> res = tb.{name}(x, x[:3], [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8], 5, 5, seed=1)
    >>> res["test.mu"].shape
    (3, 5)"""
_EXAMPLE_2 = """\
    >>> w, y = [0, 1, 1, 0, 1, 0, 1, 1], [None, 0, None, 1, 0, None, 1, 1]
    >>> tb.{name}(x, x[:3], w, w[:3], y, 5, 5, seed=1).mu_y_test.shape
    (3, 5)"""


def _published(function: Any, name: str, parameters: str, example: str) -> Any:
    function.__name__ = function.__qualname__ = name
    function.__doc__ = _DOC.format(
        model=CALLS[name].model, parameters=parameters, example=example.format(name=name)
    )
    return dotted(function)


def _type_1(name: str, parameters: str = _LIKE_TYPE_1) -> Any:
    def call(
        x_train: Any,
        x_test: Any,
        y: Any,
        n_iter: int = 1000,
        n_burnin: int = 100,
        below_cens: float = 0,
        above_cens: float = math.inf,
        n_trees: int = 50,
        *,
        print_opt: int = 100,
        **options: Any,
    ) -> RStyleResult:
        limits = below_cens, above_cens
        return run_type_1(
            CALLS[name], x_train, x_test, y, n_iter, n_burnin, limits, n_trees, options
        )

    return _published(call, name, parameters, _EXAMPLE_1)


def _type_2(name: str, parameters: str = _LIKE_TYPE_2) -> Any:
    def call(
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
        columns = Columns.of(x_train, x_test, w_train, w_test)
        return run_selection(
            CALLS[name], columns, y, n_iter, n_burnin, censored_value, further, options
        )

    return _published(call, name, parameters, _EXAMPLE_2)


tbart1 = _type_1("tbart1", _TYPE_1)
tbart1np = _type_1("tbart1np")
softtbart1 = _type_1("softtbart1")
softtbart1np = _type_1("softtbart1np")
tbart2c = _type_2("tbart2c", _TYPE_2)
softtbart2 = _type_2("softtbart2")
tbart2np = _type_2("tbart2np")
softtbart2np = _type_2("softtbart2np")
tbart2binary = _type_2("tbart2binary")
tbart2marg = _type_2("tbart2marg")
softtbart2marg = _type_2("softtbart2marg")
tbart2pluslinear = _type_2("tbart2pluslinear")
tbart2pluslinearnp = _type_2("tbart2pluslinearnp")
tobit2linear = _type_2("tobit2linear")
tobit2linearnp = _type_2("tobit2linearnp")
