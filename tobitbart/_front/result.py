"""The fitted model as users hold it. Every method delegates."""

from concurrent.futures import Executor
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from tobitbart._data import UNSET
from tobitbart._front.summary import Summary, summarize
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._model.sample import Workers, extend
from tobitbart._model.scheme import default_draws
from tobitbart._options import check_count
from tobitbart._posterior.checking import arviz
from tobitbart._posterior.checking.diagnostics import diagnostics, warn_if_unconverged
from tobitbart._posterior.checking.loo import Loo, loo
from tobitbart._posterior.interpretation import effects
from tobitbart._posterior.interpretation.dependence import partial_dependence
from tobitbart._posterior.interpretation.describe import describe
from tobitbart._posterior.interpretation.groups import group_effects
from tobitbart._posterior.interpretation.importance import importance
from tobitbart._posterior.interpretation.slopes import slopes
from tobitbart._posterior.prediction import likelihood
from tobitbart._posterior.prediction.impute import completed_datasets, impute
from tobitbart._posterior.prediction.predict import predict, quantiles, sample
from tobitbart._posterior.prediction.quantity import LATENT, Request
from tobitbart._posterior.storage import files as storage

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class TobitBARTResult:
    """A fitted Tobit BART model, as returned by `tbart` and `load`.

    It holds the training data and the kept trees, and computes everything else when asked.
    Asking twice gives the same answer, even for random output. A result can be pickled.

    Examples
    --------
    >>> import tobitbart as tb
    >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
    >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
    >>> fit
    <TobitBARTResult: Soft TOBART, y ~ x, 8 rows (3 censored), 4 chains of 200 draws>
    """

    def __init__(self, fit: Fit) -> None:
        self._fit = fit

    def __repr__(self) -> str:
        data, (chains, draws) = self._fit.data, self._fit.posterior.shape
        formula = " ".join(data.encoding.formula.split())
        unselected = 0 if data.selected is None else (~data.selected).sum()
        counts = f"{(data.lo < data.hi).sum() - unselected:,} censored"
        if data.encoding.binary:
            counts = f"{(data.lo == 0).sum():,} ones"
        counts += f", {unselected:,} not selected" if unselected else ""
        return (
            f"<TobitBARTResult: {self._fit.settings.model_name}, "
            f"{formula if len(formula) <= 80 else formula[:77] + '...'}, "
            f"{len(data.lo):,} rows ({counts}), "
            f"{chains} chain{'s' if chains > 1 else ''} of {draws:,} draws>"
        )

    def summary(self) -> Summary:
        """Describe the model, the data, the parameters and whether the chains converged.

        Returns
        -------
        Summary
            Prints as text, or as HTML in a notebook. Its ``parameters`` is a DataFrame with
            columns ``mean``, ``sd``, ``lower``, ``upper``, ``r_hat`` and ``ess``.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> "sigma" in fit.summary().parameters.index
        True
        """
        return summarize(self._fit)

    def predict(
        self,
        newdata: Any = None,
        type: str = "observed",
        *,
        interval: str = "credible",
        level: float = 0.95,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
        groups: str = "own",
    ) -> pd.DataFrame:
        """Predict the outcome, or the chance that it is censored.

        Parameters
        ----------
        newdata : DataFrame or dict of columns, optional
            Rows to predict. By default the training rows.
        type : str
            ``"observed"`` is the mean of the outcome as it would be recorded, ``"latent"`` its
            mean before censoring, and ``"truncated"`` its mean where it is not censored.
            ``"prob_below"``, ``"prob_above"`` and ``"prob_censored"`` are chances of censoring.
            ``"median"`` and ``"sd"`` are those of the outcome before censoring. With
            ``selection=``, ``"observed"`` is for selected rows, ``"latent"`` for everyone, and
            ``"prob_selected"`` is the chance. A hurdle model has no ``"latent"``, and methods
            that default to it give ``"observed"``. With ``binary=True``, ``"prob_above"`` is the
            chance of a 1.
        interval : {"credible", "prediction"}
            Bound the quantity itself, or a new outcome (for the first three types).
        level : float
            Probability inside the equal-tailed interval.
        scale : {"model", "original"}
            With a left side such as ``log(y)``, ``"original"`` gives the mean of ``y`` itself.
        below, above : number, column name, array or None, optional
            Replace the fit's limits, in the outcome column's own units; None removes one. A fit
            from flags, text or intervals has no limit until one is given here.
        groups : {"own", "new"}
            Use each row's own group effects, or draw those of a group not yet seen. A level
            that training did not have is always new.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``lower`` and ``upper``, on the index of the rows.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> fit.predict({"x": [1, 6]}, interval="prediction").columns.tolist()
        ['mean', 'lower', 'upper']

        The chance of exceeding a threshold:

        >>> fit.predict({"x": [1, 6]}, "prob_above", above=2)["mean"].round().tolist()
        [0.0, 1.0]
        """
        request = Request(newdata, type, level, scale, below, above, groups)
        return predict(self._fit, request, interval)

    def sample(
        self,
        newdata: Any = None,
        type: str = "observed",
        *,
        predictive: bool = False,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
        groups: str = "own",
    ) -> Floats:
        """Posterior draws of a predicted quantity, or of new outcomes.

        Parameters
        ----------
        newdata, type, scale, below, above, groups
            As in `predict`.
        predictive : bool
            Draw a new outcome for each row and draw, instead of giving its mean.

        Returns
        -------
        ndarray of shape (chain, draw, row)

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> fit.sample(type="latent", predictive=True).shape
        (4, 200, 8)
        """
        request = Request(newdata, type, scale=scale, below=below, above=above, groups=groups)
        return sample(self._fit, request, predictive)

    def quantiles(
        self,
        newdata: Any = None,
        q: Any = (0.05, 0.5, 0.95),
        type: str = "observed",
        *,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
        groups: str = "own",
    ) -> pd.DataFrame:
        """Quantiles of a new outcome, allowing for the uncertainty in the fit.

        Parameters
        ----------
        newdata, scale, below, above, groups
            As in `predict`.
        q : float or list of float
            Probabilities, strictly between 0 and 1.
        type : {"observed", "latent", "truncated"}

        Returns
        -------
        DataFrame
            A column for each probability, on the index of the rows.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> fit.quantiles({"x": [1, 5]})[0.5].round().tolist()
        [0.0, 3.0]
        """
        request = Request(newdata, type, scale=scale, below=below, above=above, groups=groups)
        return quantiles(self._fit, request, q)

    def describe(
        self, by: Any = None, q: Any = (0.25, 0.5, 0.75, 0.95), *, level: float = 0.95
    ) -> pd.DataFrame:
        """The mean, sd and percentiles of the true outcome in the population, in its own units.

        The model fills in the censored values, and the intervals allow for the sampling of rows.
        Fit ``"y ~ 1"`` if there is nothing else to go on.

        Parameters
        ----------
        by : column name, list of names or array, optional
            Describe each group. Make it a predictor too, or its censored values are filled in
            as if the groups were alike.
        q : float or list of float
            The percentiles, as probabilities.
        level : float
            As in `predict`.

        Returns
        -------
        DataFrame
            Rows ``mean``, ``sd``, ``25%`` and so on, within each group; columns ``mean``,
            ``lower`` and ``upper``.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> fit.describe(q=0.5).index.tolist()
        ['mean', 'sd', '50%']
        """
        return describe(self._fit, by, q, level)

    def group_effects(self, *, level: float = 0.95, equation: str | None = None) -> pd.DataFrame:
        """Each group's random intercept and slopes, on the learned scale if there is one.

        Parameters
        ----------
        level : float
            As in `predict`.
        equation : {"mean", "hurdle", "selection"}, optional
            By default the mean's, unless only a probit has groups.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``lower`` and ``upper``, by level; or by term and level if there are
            several, such as ``g`` for the intercepts and ``t | g`` for the slopes.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"well": list("aaabbbccc"), "y": [0, 0, 0.4, 2.1, 1.8, 2.3, 4.2, 3.9, 4.4]}
        >>> fit = tb.tbart("y ~ (1 | well)", data, below=0, n_trees=5, seed=1)
        >>> fit.group_effects()["mean"].idxmax()
        'c'
        """
        return group_effects(self._fit, level, equation)

    def extend(
        self,
        draws: int | None = None,
        *,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> "TobitBARTResult":
        """A new result whose chains go on from their last draws. It works after `load` too.

        Parameters
        ----------
        draws : int, optional
            How many more draws each chain keeps. By default as many as make a quick fit a full
            one, and otherwise 1,000.
        executor, progress
            As in `tbart`.

        Returns
        -------
        TobitBARTResult
            With the old draws first. This result is unchanged.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> fit.extend(100).sample().shape
        (4, 300, 8)
        """
        settings = self._fit.settings
        if draws is None:
            draws = default_draws(quick=False)
            draws -= settings.draws * (settings.quick and settings.draws < draws)
        draws = check_count("draws", draws, high=10**8 // settings.thin)
        longer = extend(self._fit, draws, Workers.of(self._fit.n_jobs, executor, progress))
        warn_if_unconverged(longer)
        return TobitBARTResult(longer)

    def impute(
        self, *, level: float = 0.95, scale: str = "model", datasets: int | None = None
    ) -> pd.DataFrame | list[pd.DataFrame]:
        """Estimate the true values behind the censored training rows.

        Parameters
        ----------
        level, scale
            As in `predict`.
        datasets : int, optional
            Return this many completed data sets instead, for multiple imputation. Their outcome
            column is in its own units, whatever ``scale`` is.

        Returns
        -------
        DataFrame or list of DataFrame
            Columns ``mean``, ``lower`` and ``upper`` on the index of the censored rows; or copies
            of the training rows, each with censored values from a different posterior draw.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> (fit.impute()["mean"] < 0).to_dict()
        {0: True, 1: True, 2: True}
        >>> [len(completed) for completed in fit.impute(datasets=3)]
        [8, 8, 8]
        """
        request = Request(level=level, scale=scale)
        if datasets is None:
            return impute(self._fit, request)
        return completed_datasets(self._fit, datasets)

    def log_likelihood(self, newdata: Any = None, *, groups: str = "own") -> Floats:
        """The log density of each measured row, and log probability of each censored one.

        Parameters
        ----------
        newdata : DataFrame or dict of columns, optional
            Rows with their outcome, spelled as in the fit. By default the training rows.
        groups
            As in `predict`.

        Returns
        -------
        ndarray of shape (chain, draw, row)
            Densities are on the model's scale. A blank outcome gives NaN.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> fit.log_likelihood().shape
        (4, 200, 8)
        """
        return likelihood.log_likelihood(self._fit, newdata, groups)

    def error_density(self, grid: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The posterior predictive density of the error: the outcome less its latent mean.

        Parameters
        ----------
        grid : array, optional
            Errors on the model's scale. By default 401 points over the central 99.9%.
        level : float
            Probability inside the pointwise band.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``lower`` and ``upper``, indexed by the error.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> float(fit.error_density([-1, 0, 1])["mean"].idxmax())
        0.0
        """
        return likelihood.error_density(self._fit, grid, level=level)

    def diagnostics(self) -> pd.DataFrame:
        """Convergence of sigma, the log-likelihood and every part of the model.

        Each forest is watched at up to 50 rows, and a learned transform at up to five values.

        Returns
        -------
        DataFrame
            Columns ``r_hat``, ``ess_bulk`` and ``ess_tail``.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> fit.diagnostics().index[:2].tolist()
        ['sigma', 'log_likelihood']
        """
        return diagnostics(self._fit)

    def loo(self) -> Loo:
        """Estimate leave-one-out accuracy by Pareto-smoothed importance sampling.

        Densities are in the outcome column's own units, so that fits of ``y`` and of ``log(y)``
        can be compared. It leaves out one row at a time, and not its whole group. Warns if the
        approximation fails for some rows.

        Returns
        -------
        Loo
            With ``elpd`` (higher is better), its ``se``, ``p_loo``, and by row ``elpd_i`` and
            ``pareto_k``.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> len(fit.loo().pareto_k)
        8
        """
        return loo(self._fit)

    def to_arviz(self) -> Any:
        """The draws and the pointwise log-likelihood, for ArviZ. Needs ``tobitbart[arviz]``.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            Whichever the installed ArviZ works with.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> fit.to_arviz().posterior["sigma"].shape
        (4, 200)
        """
        return arviz.to_arviz(self._fit)

    def importance(self, equation: str | None = None) -> pd.DataFrame:
        """How much the trees use each variable, most used first.

        Parameters
        ----------
        equation : {"mean", "variance", "hurdle", "selection"}, optional
            Count only that equation's trees. By default, all but the variance forest's.

        Returns
        -------
        DataFrame
            ``split_share``, the variable's share of all splits, and ``prob_used``, the posterior
            probability that some tree splits on it. A factor is one variable. A treatment is
            always used: each of its effect trees counts as one split on it.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> fit.importance()["split_share"].to_dict()
        {'x': 1.0}
        """
        return importance(self._fit, equation)

    def partial_dependence(
        self,
        variable: Any,
        type: str = LATENT,
        *,
        grid: Any = None,
        newdata: Any = None,
        level: float = 0.95,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
        groups: str = "own",
    ) -> pd.DataFrame:
        """The average prediction, were a predictor set to each of several values in every row.

        On the training rows, a quantity that rows record (any but ``"latent"``, ``"median"`` and
        ``"sd"``) gets back the mean residual near each value, which keeps it at the data's level.

        Parameters
        ----------
        variable : name, or pair of names
            A predictor's column. Two give a surface.
        type, level, scale, below, above, groups
            As in `predict`.
        grid : int, list or dict, optional
            The number of points, the values in the column's own units, or either by name. By
            default a factor's levels, or 25 training values (12 each for a surface).
        newdata : DataFrame or dict of columns, optional
            Rows to average over. By default the training rows. If they are very many, it is a
            random sample of them; the printed table says so, and the intervals allow for it.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``lower`` and ``upper``, indexed by the value or pair of values.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> fit.partial_dependence("x", grid=[1, 3, 5])["mean"].is_monotonic_increasing
        True
        """
        request = Request(newdata, type, level, scale, below, above, groups)
        return partial_dependence(self._fit, request, variable, grid)

    def slopes(
        self,
        type: str = LATENT,
        *,
        variables: Any = None,
        newdata: Any = None,
        level: float = 0.95,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
        groups: str = "own",
    ) -> pd.DataFrame:
        """Average marginal effects: the counterpart of a linear model's coefficients.

        A number's slope is per unit, and a date's per day. Each level of a factor is compared
        with the first.

        Parameters
        ----------
        type, level, scale, below, above, groups
            As in `predict`.
        variables : name or list of names, optional
            By default every predictor's column.
        newdata : DataFrame or dict of columns, optional
            Rows to average over, as in `partial_dependence`.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``lower`` and ``upper``, by variable.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> fit.slopes()["mean"].round().to_dict()
        {'x': 1.0}
        """
        request = Request(newdata, type, level, scale, below, above, groups)
        return slopes(self._fit, request, variables)

    def cate(
        self,
        newdata: Any = None,
        type: str = LATENT,
        *,
        level: float = 0.95,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
        groups: str = "own",
    ) -> pd.DataFrame:
        """Each row's treatment effect: its prediction if treated, less that if not.

        Needs a fit with ``treatment=``. The printed table names the two levels. For a dose, the
        effect is the slope per unit at the row's own dose, or at its expected one if it has none.

        Parameters
        ----------
        newdata, type, level, scale, below, above, groups
            As in `predict`. New rows need no treatment column.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``lower`` and ``upper``, on the index of the rows.

        Examples
        --------
        >>> import tobitbart as tb
        >>> y = [0, 0, 0.9, 2.1, 3.0, 4.1, 0.9, 2.1, 3.0, 3.9, 5.1, 6.0]
        >>> data = {"x": [0, 1, 2, 3, 4, 5] * 2, "z": [0] * 6 + [1] * 6, "y": y}
        >>> fit = tb.tbart("y ~ x + z", data, below=0, treatment="z", n_trees=5, draws=200, seed=1)
        >>> fit.cate({"x": [3]})["mean"].round().tolist()
        [2.0]
        """
        return effects.cate(self._fit, Request(newdata, type, level, scale, below, above, groups))

    def ate(
        self,
        newdata: Any = None,
        type: str = LATENT,
        *,
        among: str = "all",
        by: Any = None,
        corrected: bool = True,
        level: float = 0.95,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
        groups: str = "own",
    ) -> pd.DataFrame:
        """The average treatment effect.

        On the training rows it is doubly robust: each draw's mean of `cate` gets back what the
        model missed in each arm, weighted by a propensity score. It then holds if either the
        outcome's model or the score is right, and in a randomised trial the score always is.

        Parameters
        ----------
        newdata, type, level, scale, below, above, groups
            As in `predict`.
        among : {"all", "treated", "control"}
            Which rows to average over.
        by : column name, list of names or array, optional
            Give an effect for each group. The column need not be a predictor.
        corrected : bool
            False gives the plain mean of `cate`. So do new rows, ``"median"`` and ``"sd"``, for
            which no correction exists. The printed table says which it is.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``lower`` and ``upper``: one row, or one for each group.

        Examples
        --------
        >>> import tobitbart as tb
        >>> y = [0, 0, 0.9, 2.1, 3.0, 4.1, 0.9, 2.1, 3.0, 3.9, 5.1, 6.0]
        >>> data = {"x": [0, 1, 2, 3, 4, 5] * 2, "z": [0] * 6 + [1] * 6, "y": y}
        >>> fit = tb.tbart("y ~ x + z", data, below=0, treatment="z", n_trees=5, draws=200, seed=1)
        >>> fit.ate(among="treated")["mean"].round().to_dict()
        {'treated': 2.0}
        """
        request = Request(newdata, type, level, scale, below, above, groups)
        return effects.ate(self._fit, request, among, by, corrected)

    def plot(
        self,
        kind: str = "overview",
        variable: Any = None,
        *,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> Any:
        """Draw the fit, or a check of it.

        Parameters
        ----------
        kind : str
            ``"overview"``, ``"fit"``, ``"trace"``, ``"residuals"``, ``"importance"``,
            ``"partial"``, ``"errors"``, ``"calibration"``, ``"ppc"``, ``"effects"``,
            ``"transform"`` or ``"groups"``.
        variable : name, or pair of names, optional
            For ``"partial"``, a predictor or a pair (by default the four leading ones). For
            ``"residuals"`` and ``"effects"``, a column. For ``"trace"``, a parameter. For
            ``"groups"``, one term's name.
        ax : matplotlib Axes, optional
            Draw here instead of in a new figure. A kind with several panels draws its first.
        **options
            For ``"partial"``, those of `partial_dependence`. For ``"effects"``: ``by``,
            ``newdata``, ``type``, ``level`` and ``scale``. For ``"errors"``: ``grid`` and
            ``level``. For ``"importance"``: ``top``, the number of variables, and
            ``equation``. For ``"transform"``: ``level``. For ``"groups"``: ``level`` and
            ``equation``.

        Returns
        -------
        matplotlib Figure, or the Axes given

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> fit.plot("partial", "x").axes[0].get_xlabel()
        'x'
        """
        from tobitbart._front.plots import plot  # matplotlib is slow to import

        return plot(self._fit, kind, variable, ax=ax, **options)

    def save(self, path: str | PathLike[str], columns: str = "all") -> None:
        """Write the fit, with its training data, to one file that `load` reads.

        The file holds arrays and JSON, and no pickle. A failed save leaves an old file intact.

        Parameters
        ----------
        path : str or path
        columns : {"all", "used"}
            ``"used"`` leaves out the columns that the model never read, which may be confidential.

        Examples
        --------
        >>> import tobitbart as tb
        >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
        >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, draws=200, seed=1)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/fit.tbart")
        ...     len(tb.load(f"{folder}/fit.tbart").predict())
        8
        """
        storage.save(self._fit, path, columns)
