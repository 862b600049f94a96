"""The Type II calls' result names, and the arrays behind them as rows by draws."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from tobitbart._data import Rows
from tobitbart._front.rstyle.draws import truncated_normal
from tobitbart._front.rstyle.selection.columns import Columns
from tobitbart._front.rstyle.splits import Splits
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._posterior.prediction.outcome import outcome_at, read_rows, unit_sd
from tobitbart._posterior.prediction.predict import block_rng
from tobitbart._posterior.prediction.selection import SelectionOutcome

_ALWAYS = {
    "mu_y_train": ("train.mu_y", "selected"),
    "muuncens_y_train": ("train.mu_y", "selected"),
    "mu_y_test": ("test.mu_y", ""),
    "mu_z_train": ("train.mu_z", ""),
    "mu_z_test": ("test.mu_z", ""),
    "train.probcens": ("train.prob_unseen", "selected"),
    "test.probcens": ("test.prob_unseen", ""),
    "cond_exp_train": ("train.if_selected", "selected"),
    "cond_exp_test": ("test.if_selected", ""),
    "ystar_train": ("y_repeated", ""),
    "zstar_train": ("augmented", ""),
    "ystar_test": ("new_y", ""),
    "zstar_test": ("new_z", ""),
    "ycond_draws_train": ("y_selected", ""),
    "ycond_draws_test": ("new_y_selected", ""),
    "Sigma_draws": ("covariance", ""),
    "var_count_y_store": ("y_splits.counts", ""),
    "var_count_z_store": ("z_splits.counts", ""),
}
_WITH_A_NUMBER = {
    "uncond_exp_train": ("train.recorded", "selected"),
    "uncond_exp_test": ("test.recorded", ""),
    "ydraws_test": ("new_y_recorded", ""),
}
_SPARSE_HARD = {
    f"{name}_{side}_store": (f"{side}_splits.{source}", "")
    for name, source in (("alpha_s", "concentration"), ("s_prob", "probabilities"))
    for side in "yz"
}


class Means:
    """At the training or the test rows."""

    def __init__(self, fit: Fit, x: Rows, w: Rows, offset: float, filler: float) -> None:
        self.fit, self.x, self.w, self.offset, self.filler = fit, x, w, offset, filler

    @cached_property
    def outcome(self) -> SelectionOutcome:
        of_x = outcome_at(self.fit.posterior, self.x)
        same = np.array_equal(self.x.x, self.w.x, equal_nan=True)
        of_w = of_x if same else outcome_at(self.fit.posterior, self.w)
        assert isinstance(of_x, SelectionOutcome) and isinstance(of_w, SelectionOutcome)
        return replace(of_x, index=of_w.index)

    @property
    def mu_y(self) -> Floats:
        return self.outcome.location

    @cached_property
    def mu_z(self) -> Floats:
        return self.outcome.index - self.offset

    @cached_property
    def prob_unseen(self) -> Floats:
        return special.ndtr(-self.outcome.index)

    @cached_property
    def if_selected(self) -> Floats:
        no_limit = np.full(len(self.mu_y), np.inf)
        return self.outcome.expected("observed", -no_limit, no_limit)

    @cached_property
    def recorded(self) -> Floats:
        return self.prob_unseen * self.filler + (1 - self.prob_unseen) * self.if_selected


class Draws:
    """`filler` is what y holds where a row was not selected, and `values` are R's arguments."""

    def __init__(self, fit: Fit, columns: Columns, filler: float, values: dict[str, Any]) -> None:
        data, selected = fit.data, fit.data.selected
        assert selected is not None
        self.fit, self.filler, self.selected = fit, filler, selected
        self.subsets = {"selected": selected}
        offset = float(special.ndtri(selected.mean())) if values.get("offsetz") else 0.0
        x_test, w_test = (read_rows(fit, frame) for frame in (columns.x_test, columns.w_test))
        self.train = Means(fit, data.rows, data.rows, offset, filler)
        self.test = Means(fit, x_test, w_test, offset, filler)

        place = {variable.name: at for at, variable in enumerate(data.encoding.variables)}
        x, w = ([place[str(label)] for label in labels] for labels in (columns.x, columns.w))
        self.y_splits = Splits(fit, "mean", x, data.fitted & selected)
        self.z_splits = Splits(fit, "selection", w, data.fitted)

        self.sources = _ALWAYS | ({} if np.isnan(filler) else _WITH_A_NUMBER)
        if values["tau_hyperprior"]:
            self.sources["tau_par"] = ("tau", "")
        if fit.settings.sparse and not fit.settings.soft:
            self.sources |= _SPARSE_HARD

    def _rng(self, purpose: str) -> np.random.Generator:
        return block_rng(self.fit, f"selection {purpose}", slice(0, 0))

    def _trace(self, name: str) -> Floats:
        return self.fit.posterior.traces[name].ravel()

    @cached_property
    def covariance(self) -> Floats:
        sigma = self._trace("sigma")
        slant = self._trace("rho") * sigma
        return np.array([[np.ones_like(sigma), slant], [slant, sigma**2]])

    @cached_property
    def tau(self) -> Floats:
        """Ding's prior is slant ~ N(0, tau * phi), with tau ~ 1 / chi2(nu - 1)."""
        rho, nu = self._trace("rho"), self.fit.settings.prior.nu
        assert nu is not None
        return 1 / ((1 - rho**2) * self._rng("tau").chisquare(nu, len(rho)))

    @cached_property
    def y_repeated(self) -> Floats:
        y = np.where(self.selected, self.fit.data.lo, self.filler)
        return np.repeat(y[:, None], len(self._trace("rho")), axis=1)

    @property
    def y_selected(self) -> list[Floats]:
        return list(self.y_repeated[self.selected].T)

    @cached_property
    def augmented(self) -> Floats:
        """z* at the training rows, on its own side of zero and given the outcome's error."""
        outcome, seen = self.train.outcome, self.selected[:, None]
        error = np.where(seen, self.fit.data.lo[:, None] - outcome.location, 0)
        rho = np.where(seen, self._trace("rho"), 0)
        mean = outcome.index + rho * error / (unit_sd(self.fit.data.rows) * self._trace("sigma"))
        lo, hi = np.where(seen, 0, -np.inf), np.where(seen, np.inf, 0)
        return truncated_normal(mean, np.sqrt(1 - rho**2), lo, hi, self._rng("augmented"))

    @cached_property
    def new_z(self) -> Floats:
        index = self.test.outcome.index
        return index + self._rng("z").standard_normal(index.shape)

    @cached_property
    def new_y(self) -> Floats:
        rho, shared = self._trace("rho"), self.new_z - self.test.outcome.index
        own = self._rng("y").standard_normal(shared.shape)
        return self.test.mu_y + self._trace("sigma") * (rho * shared + np.sqrt(1 - rho**2) * own)

    @property
    def new_y_selected(self) -> list[Floats]:
        return [y[z >= 0] for y, z in zip(self.new_y.T, self.new_z.T, strict=True)]

    @cached_property
    def new_y_recorded(self) -> Floats:
        return np.where(self.new_z >= 0, self.new_y, self.filler)
