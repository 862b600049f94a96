"""tbart1, tbart1np, softtbart1 and softtbart1np."""

import math
from numbers import Real
from typing import Any

from tobitbart._front.fitting import tbart
from tobitbart._front.matrices import with_outcome
from tobitbart._front.rstyle.arguments import translate
from tobitbart._front.rstyle.draws import Draws
from tobitbart._front.rstyle.inputs import dotted, read_numbers, read_precisions, read_predictors
from tobitbart._front.rstyle.result import RStyleResult
from tobitbart._options import check_count
from tobitbart._warnings import warn


@dotted
def tbart1(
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
    """TOBART, with hard trees and normal errors, called as in the R package TobitBART.

    Names may be written with underscores, or with R's dots as ``**{"n.iter": 500}``. The
    defaults are R's: one short chain, and censoring from below at zero.

    Parameters
    ----------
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
        ``seed`` and ``progress`` as in `tbart`, and R's further arguments, such as ``sparse``,
        ``tree_power``, ``nu0`` and ``sigest``. docs/from-r.md says what each one does here.

    Returns
    -------
    RStyleResult
        R's named list, with the full result as ``fit``.

    Examples
    --------
    >>> import tobitbart as tb
    >>> sim = tb.datasets.simulate("jacobson", n=100, seed=1)
    >>> x, y = sim.train[["x1", "x4"]], sim.train["y"]
    >>> res = tb.tbart1(x, x[:5], y, below_cens=sim.below, n_trees=10, seed=1)
    >>> res["test.mu"].shape, res.sigma.shape
    ((5, 1000), (1000,))
    """
    limits = below_cens, above_cens
    return _run("tbart1", x_train, x_test, y, n_iter, n_burnin, limits, n_trees, options)


@dotted
def tbart1np(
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
    """TOBART-NP, with hard trees and Dirichlet-process errors, called as in R.

    Parameters
    ----------
    x_train, x_test, y, n_iter, n_burnin, below_cens, above_cens, n_trees, print_opt
        As in `tbart1`.
    **options
        ``seed`` and ``progress`` as in `tbart`, and R's further arguments, such as
        ``alpha_prior``, ``c1``, ``c2`` and ``sparse``. docs/from-r.md lists them all.

    Returns
    -------
    RStyleResult
        R's named list, with the full result as ``fit``.

    Examples
    --------
    >>> import tobitbart as tb
    >>> sim = tb.datasets.simulate("jacobson", n=100, seed=1)
    >>> x, y = sim.train[["x1", "x4"]], sim.train["y"]
    >>> res = tb.tbart1np(x, x[:5], y, below_cens=sim.below, n_trees=10, seed=1)
    >>> res.sigmavecs_test.shape, res.alpha.shape
    ((5, 1000), (1000,))
    """
    limits = below_cens, above_cens
    return _run("tbart1np", x_train, x_test, y, n_iter, n_burnin, limits, n_trees, options)


@dotted
def softtbart1(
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
    """Soft TOBART, with soft, sparse trees and normal errors, called as in R.

    Parameters
    ----------
    x_train, x_test, y, n_iter, n_burnin, below_cens, above_cens, n_trees, print_opt
        As in `tbart1`.
    **options
        ``seed`` and ``progress`` as in `tbart`, and R's further arguments, such as
        ``SB_k``, ``SB_tau_rate`` and ``sigest``. docs/from-r.md lists them all.

    Returns
    -------
    RStyleResult
        R's named list, with the full result as ``fit``.

    Examples
    --------
    >>> import tobitbart as tb
    >>> sim = tb.datasets.simulate("jacobson", n=100, seed=1)
    >>> x, y = sim.train[["x1", "x4"]], sim.train["y"]
    >>> res = tb.softtbart1(x, x[:5], y, below_cens=sim.below, n_trees=10, seed=1)
    >>> res.test_probcensbelow.mean(axis=1).shape
    (5,)
    """
    limits = below_cens, above_cens
    return _run("softtbart1", x_train, x_test, y, n_iter, n_burnin, limits, n_trees, options)


@dotted
def softtbart1np(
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
    """Soft TOBART-NP, with soft, sparse trees and Dirichlet-process errors, called as in R.

    Parameters
    ----------
    x_train, x_test, y, n_iter, n_burnin, below_cens, above_cens, n_trees, print_opt
        As in `tbart1`.
    **options
        ``seed`` and ``progress`` as in `tbart`, and R's further arguments, such as
        ``SB_k``, ``alpha_prior`` and ``nu0``. docs/from-r.md lists them all.

    Returns
    -------
    RStyleResult
        R's named list, with the full result as ``fit``.

    Examples
    --------
    >>> import tobitbart as tb
    >>> sim = tb.datasets.simulate("jacobson", n=100, seed=1)
    >>> x, y = sim.train[["x1", "x4"]], sim.train["y"]
    >>> res = tb.softtbart1np(x, x[:5], y, below_cens=sim.below, n_trees=10, seed=1)
    >>> res.fit.predict(x[:5]).shape
    (5, 3)
    """
    limits = below_cens, above_cens
    return _run("softtbart1np", x_train, x_test, y, n_iter, n_burnin, limits, n_trees, options)


def _run(
    function: str,
    x_train: Any,
    x_test: Any,
    y: Any,
    n_iter: int,
    n_burnin: int,
    limits: tuple[float, float],
    n_trees: int,
    options: dict[str, Any],
) -> RStyleResult:
    train, test = read_predictors("x", x_train, x_test)
    outcome = read_numbers(
        "y",
        y,
        len(train),
        "Drop such rows, or use tbart(), which reads blanks and text such as '<0.05'.",
    )
    below, above = _limits(*limits)
    settings = translate(function, options, wide=train.shape[1] >= len(train))
    if below == 0 and (negative := int((outcome < 0).sum())):
        warn(
            f"below_cens is 0, as it is by default in R, so the {negative} negative values of y "
            "count as censored at 0. If they are measurements, pass below_cens=-np.inf."
        )
    fit = tbart(
        *with_outcome(train, outcome, train.columns),
        below=below,
        above=above,
        precision_weights=read_precisions(options.get("SB_weights"), len(train)),
        draws=check_count("n_iter", n_iter),
        burnin=check_count("n_burnin", n_burnin, low=0),
        n_trees=check_count("n_trees", n_trees),
        **settings,
    )
    return RStyleResult(fit, Draws(fit._fit, test, below, above))


def _limits(below: Any, above: Any) -> tuple[float | None, float | None]:
    """The limits as tbart takes them: None on a side without one."""
    below, above = -math.inf if below is None else below, math.inf if above is None else above
    for name, limit in (("below_cens", below), ("above_cens", above)):
        if not isinstance(limit, Real):
            raise TypeError(f"{name} must be one number; for a limit per row, use tbart().")
    if not below < above:
        raise ValueError(
            f"below_cens={below} must be less than above_cens={above}. "
            "For no censoring from below, pass below_cens=-np.inf."
        )
    return None if below == -math.inf else below, None if above == math.inf else above
