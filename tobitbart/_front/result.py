"""The fitted model as users hold it. Every method delegates."""

from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from tobitbart._data import UNSET
from tobitbart._front.summary import Summary, summarize
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._options import check_between, check_choice
from tobitbart._posterior.checking import arviz
from tobitbart._posterior.checking.diagnostics import diagnostics
from tobitbart._posterior.checking.loo import Loo, loo
from tobitbart._posterior.interpretation import effects
from tobitbart._posterior.interpretation.dependence import partial_dependence
from tobitbart._posterior.interpretation.importance import importance
from tobitbart._posterior.interpretation.slopes import slopes
from tobitbart._posterior.prediction import likelihood
from tobitbart._posterior.prediction.impute import completed_datasets, impute
from tobitbart._posterior.prediction.predict import predict, sample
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
        return (
            f"<TobitBARTResult: {self._fit.settings.model_name}, "
            f"{formula if len(formula) <= 80 else formula[:77] + '...'}, "
            f"{len(data.lo):,} rows ({(data.lo < data.hi).sum():,} censored), "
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
        interval : {"credible", "prediction"}
            Bound the quantity itself, or a new outcome (for the first three types).
        level : float
            Probability inside the equal-tailed interval.
        scale : {"model", "original"}
            With a left side such as ``log(y)``, ``"original"`` gives the mean of ``y`` itself.
        below, above : number, column name, array or None, optional
            Replace the fit's limits, in the outcome column's own units; None removes one. A fit
            from flags, text or intervals has no limit until one is given here.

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
        return predict(
            self._fit,
            newdata,
            type,
            interval=interval,
            level=level,
            scale=scale,
            below=below,
            above=above,
        )

    def sample(
        self,
        newdata: Any = None,
        type: str = "observed",
        *,
        predictive: bool = False,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
    ) -> Floats:
        """Posterior draws of a predicted quantity, or of new outcomes.

        Parameters
        ----------
        newdata, type, scale, below, above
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
        return sample(
            self._fit, newdata, type, predictive=predictive, scale=scale, below=below, above=above
        )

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
        if datasets is None:
            return impute(self._fit, level=level, scale=scale)
        check_between("level", level, 0, 1)
        check_choice("scale", scale, ("model", "original"))
        return completed_datasets(self._fit, datasets)

    def log_likelihood(self, newdata: Any = None) -> Floats:
        """The log density of each measured row, and log probability of each censored one.

        Parameters
        ----------
        newdata : DataFrame or dict of columns, optional
            Rows with their outcome, spelled as in the fit. By default the training rows.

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
        return likelihood.log_likelihood(self._fit, newdata)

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
        """Convergence of sigma, the log-likelihood and the fitted values at up to 50 rows.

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
        can be compared. Warns if the approximation fails for some rows.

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

    def importance(self) -> pd.DataFrame:
        """How much the trees use each variable, most used first.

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
        return importance(self._fit)

    def partial_dependence(
        self,
        variable: Any,
        type: str = "latent",
        *,
        grid: Any = None,
        newdata: Any = None,
        level: float = 0.95,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
    ) -> pd.DataFrame:
        """The average prediction, were a predictor set to each of several values in every row.

        Parameters
        ----------
        variable : name, or pair of names
            A predictor's column. Two give a surface.
        type, level, scale, below, above
            As in `predict`.
        grid : int, list or dict, optional
            The number of points, the values in the column's own units, or either by name. By
            default a factor's levels, or 25 training values (12 each for a surface).
        newdata : DataFrame or dict of columns, optional
            Rows to average over. By default the training rows, or a fixed random sample of them
            if they are many; the printed table says which.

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
        return partial_dependence(
            self._fit,
            variable,
            type,
            grid=grid,
            newdata=newdata,
            level=level,
            scale=scale,
            below=below,
            above=above,
        )

    def slopes(
        self,
        type: str = "latent",
        *,
        variables: Any = None,
        newdata: Any = None,
        level: float = 0.95,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
    ) -> pd.DataFrame:
        """Average marginal effects: the counterpart of a linear model's coefficients.

        A number's slope is per unit, and a date's per day. Each level of a factor is compared
        with the first.

        Parameters
        ----------
        type, level, scale, below, above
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
        return slopes(
            self._fit,
            type,
            variables=variables,
            newdata=newdata,
            level=level,
            scale=scale,
            below=below,
            above=above,
        )

    def cate(
        self,
        newdata: Any = None,
        type: str = "latent",
        *,
        level: float = 0.95,
        scale: str = "model",
        below: Any = UNSET,
        above: Any = UNSET,
    ) -> pd.DataFrame:
        """Each row's treatment effect: its prediction if treated, less that if not.

        Needs a fit with ``treatment=``. The printed table names the two levels.

        Parameters
        ----------
        newdata, type, level, scale, below, above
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
        return effects.cate(
            self._fit, newdata, type, level=level, scale=scale, below=below, above=above
        )

    def ate(
        self,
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
        """The treatment effect of `cate`, averaged over rows within each posterior draw.

        Parameters
        ----------
        newdata, type, level, scale, below, above
            As in `predict`.
        among : {"all", "treated", "control"}
            Which rows to average over.
        by : column name, list of names or array, optional
            Give an effect for each group. The column need not be a predictor.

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
        return effects.ate(
            self._fit,
            newdata,
            type,
            among=among,
            by=by,
            level=level,
            scale=scale,
            below=below,
            above=above,
        )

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
            ``"partial"``, ``"errors"``, ``"calibration"``, ``"ppc"`` or ``"effects"``.
        variable : name, or pair of names, optional
            For ``"partial"``, a predictor or a pair (by default the four leading ones). For
            ``"residuals"`` and ``"effects"``, a column. For ``"trace"``, a parameter.
        ax : matplotlib Axes, optional
            Draw here instead of in a new figure. A kind with several panels draws its first.
        **options
            For ``"partial"``, those of `partial_dependence`. For ``"effects"``: ``by``,
            ``newdata``, ``type``, ``level`` and ``scale``. For ``"errors"``: ``grid`` and
            ``level``. For ``"importance"``: ``top``, the number of variables.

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

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit, with its training data, to one file that `load` reads.

        The file holds arrays and JSON, and no pickle. A failed save leaves an old file intact.

        Parameters
        ----------
        path : str or path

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
        storage.save(self._fit, path)
