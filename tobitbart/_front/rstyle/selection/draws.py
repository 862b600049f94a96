"""The Type II calls' result names, and the arrays behind them as rows by draws."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from tobitbart._data import Rows
from tobitbart._front.rstyle.draws import truncated_normal
from tobitbart._front.rstyle.selection.columns import Columns
from tobitbart._front.rstyle.selection.pairs import FreshErrors, Pairs
from tobitbart._front.rstyle.splits import Splits
from tobitbart._front.rstyle.table import Call
from tobitbart._model.draws import Floats
from tobitbart._model.fit import Fit
from tobitbart._model.job import parameter_name
from tobitbart._model.parts.coefficients import LinearTerm
from tobitbart._posterior.prediction.binary import BinaryOutcome
from tobitbart._posterior.prediction.impute import answered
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
    "ystar_train": ("latent_y", ""),
    "zstar_train": ("augmented", ""),
    "ystar_test": ("new_y", ""),
    "zstar_test": ("new_z", ""),
    "ycond_draws_train": ("y_selected", ""),
    "ycond_draws_test": ("new_y_selected", ""),
}
_COUNTS = {f"var_count_{side}_store": (f"{side}_splits.counts", "") for side in "yz"}
_MIXTURE = {
    "mu_y_train_noerror": ("train.latent", "selected"),
    "mu_y_test_noerror": ("test.latent", ""),
    "vartheta_draws": ("train.pairs.theta", ""),
    "vartheta_test_draws": ("test.pairs.theta", ""),
    "alpha": ("concentration", ""),
}
_FRESH_ERRORS = {
    "error_draws": ("train.fresh.draws", ""),
    "error_draws_test": ("test.fresh.first", ""),
    "pearsoncorr_draws": ("train.fresh.pearson", ""),
    "kendalltau_draws": ("train.fresh.kendall", ""),
    "spearmanrho_draws": ("train.fresh.spearman", ""),
}
_BINARY = {"train.prob.y": ("train.prob_yes", "selected"), "test.prob.y": ("test.prob_yes", "")}
_RANGE = {"y_min": ("y_min", ""), "y_max": ("y_max", "")}
_WITH_A_NUMBER = {
    "uncond_exp_train": ("train.recorded", "selected"),
    "uncond_exp_test": ("test.recorded", ""),
    "ydraws_test": ("new_y_recorded", ""),
}
_SPARSE = {
    f"{name}_{side}_store": (f"{side}_splits.{source}", "")
    for name, source in (("alpha_s", "concentration"), ("s_prob", "probabilities"))
    for side in "yz"
}


_MOST_TRIES = 200


class Means:
    """At the training or the test rows."""

    def __init__(self, owner: "Draws", name: str, x: Rows, w: Rows) -> None:
        self.owner, self.name, self.x, self.w = owner, name, x, w
        self.posterior, self.far = owner.fit.posterior, np.full(len(x), np.inf)

    @cached_property
    def outcome(self) -> SelectionOutcome:
        of_x, of_w = (
            outcome_at(replace(self.posterior, resolution=None, binary=False), rows)
            for rows in (self.x, self.w)
        )
        assert isinstance(of_x, SelectionOutcome) and isinstance(of_w, SelectionOutcome)
        return replace(of_x, index=of_w.index)

    @cached_property
    def latent(self) -> Floats:
        return self.outcome.location + self.posterior.errors.overall_mean

    @cached_property
    def pairs(self) -> Pairs:
        y = self.owner.y[:, None] if self.name == "train" else np.nan
        rng = self.owner.rng(f"{self.name} pairs")
        return Pairs.of(self.posterior, self.outcome.index, y - self.latent, unit_sd(self.x), rng)

    @cached_property
    def fresh(self) -> FreshErrors:
        return FreshErrors(self.pairs, self.owner.y_sd, self.owner.rng(f"{self.name} errors"))

    @cached_property
    def mu_y(self) -> Floats:
        return self.latent + self.pairs.mean - self.owner.y_offset

    @cached_property
    def mu_z(self) -> Floats:
        return self.outcome.index - self.owner.z_offset

    @cached_property
    def prob_unseen(self) -> Floats:
        return special.ndtr(-self.outcome.index)

    @cached_property
    def prob_yes(self) -> Floats:
        return special.ndtr(self.latent)

    @cached_property
    def if_selected(self) -> Floats:
        outcome = BinaryOutcome(self.outcome) if self.posterior.binary else self.outcome
        return outcome.expected("observed", -self.far, self.far)

    @cached_property
    def recorded(self) -> Floats:
        return self.prob_unseen * self.owner.filler + (1 - self.prob_unseen) * self.if_selected


class Coefficients:
    """One equation's, in the units of the user's columns."""

    def __init__(self, fit: Fit, equation: str) -> None:
        term = fit.posterior.term(LinearTerm, equation)
        self.names = np.array([*["Intercept"] * term.alone, *term.names])
        traces = (fit.posterior.traces[parameter_name(equation, name)] for name in self.names)
        self.draws = np.array([trace.ravel() for trace in traces])


class Draws:
    """`filler` is what y holds where a row was not selected, and `values` are R's arguments."""

    def __init__(
        self, call: Call, fit: Fit, columns: Columns, filler: float, values: dict[str, Any]
    ) -> None:
        data, selected, binary = fit.data, fit.data.selected, fit.posterior.binary
        assert selected is not None
        self.fit, self.filler, self.selected = fit, filler, selected
        self.subsets = {"selected": selected}
        self.y = np.where(selected, data.lo == 0 if binary else data.lo, np.nan)
        y, self.y_sd = self.y[selected], float(np.nanstd(self.y, ddof=1))
        self.y_min, self.y_max = (np.array([y.min(), y.max()]) - y.mean()) / self.y_sd
        self.y_offset = float(special.ndtri(y.mean())) if binary else 0.0
        self.z_offset = float(special.ndtri(selected.mean())) if values.get("offsetz") else 0.0
        x_test, w_test = (read_rows(fit, frame) for frame in (columns.x_test, columns.w_test))
        self.train = Means(self, "train", data.rows, data.rows)
        self.test = Means(self, "test", x_test, w_test)

        place = {variable.name: at for at, variable in enumerate(data.encoding.variables)}
        x, w = ([place[str(label)] for label in labels] for labels in (columns.x, columns.w))
        self.y_splits = Splits(fit, "mean", x, data.fitted & selected)
        self.z_splits = Splits(fit, "selection", w, data.fitted)

        mixture, sparse = call.errors == "dp", call.trees and values.get("sparse")
        groups = (
            (True, _ALWAYS),
            (not np.isnan(filler), _WITH_A_NUMBER),
            (not mixture, {"Sigma_draws": ("covariance", "")}),
            (mixture, _MIXTURE),
            (values.get("selection_test") == 1, _FRESH_ERRORS),
            (binary, _BINARY),
            (call.trees and (sparse or not binary), _COUNTS),
            (sparse, _SPARSE),
            (values.get("tau_hyperprior"), {"tau_par": ("tau", "")}),
            ("centre_y" in values, _RANGE),
        )
        found = {name: source for has, names in groups if has for name, source in names.items()}
        self.sources = {name: source for name, source in found.items() if name not in call.lacks}
        for side, equation in (("y", "mean"), ("z", "selection")):
            if fit.posterior.terms_of(LinearTerm, equation):
                setattr(self, f"coef_{side}", Coefficients(fit, equation))
                self.sources |= {
                    f"coef_{side}_{k}": (f"coef_{side}.{k}", "") for k in ("draws", "names")
                }

    def rng(self, purpose: str) -> np.random.Generator:
        return block_rng(self.fit, f"selection {purpose}", slice(0, 0))

    def _trace(self, name: str) -> Floats:
        return self.fit.posterior.traces[name].ravel()

    @property
    def concentration(self) -> Floats:
        return self._trace("concentration")

    @cached_property
    def covariance(self) -> Floats:
        sigma = self._trace("sigma")
        slant = self._trace("rho") * sigma
        return np.array([[np.ones_like(sigma), slant], [slant, sigma**2]])

    @cached_property
    def tau(self) -> Floats:
        """Each slant is N(center, tau * phi), and tau is a constant over a chi-squared."""
        assert self.fit.settings.slant_prior is not None
        (center, scale, df), errors = self.fit.settings.slant_prior, self.fit.posterior.errors
        slant = self.covariance[0, 1][:, None] if errors.slant is None else errors.slant
        squares = np.sum((errors.weight > 0) * ((slant - center) / errors.sd) ** 2, axis=1)
        return (scale + squares) / self.rng("tau").chisquare(df + (errors.weight > 0).sum(axis=1))

    @cached_property
    def y_repeated(self) -> Floats:
        y = np.where(self.selected, self.y, self.filler)
        return np.repeat(y[:, None], len(self._trace("rho")), axis=1)

    @property
    def y_selected(self) -> list[Floats]:
        return list(self.y_repeated[self.selected].T)

    @cached_property
    def latent_y(self) -> Floats:
        """y as given; or for a yes or no, a y* on its side of zero, given that it was selected."""
        if not self.fit.posterior.binary:
            return self.y_repeated
        values, rng, data = self.y_repeated.copy(), self.rng("latent"), self.fit.data
        rows, draws = np.nonzero(self.selected[:, None] & np.ones(values.shape, bool))
        for _ in range(_MOST_TRIES):  # by rejection
            mean, rho = self.train.latent[rows, draws], self._trace("rho")[draws]
            values[rows, draws] = y = truncated_normal(
                mean, np.ones(1), data.lo[rows], data.hi[rows], rng
            )
            xi = rho * (y - mean) + np.sqrt(1 - rho**2) * rng.standard_normal(len(y))
            if not (again := self.train.outcome.index[rows, draws] + xi < 0).any():
                break
            rows, draws = rows[again], draws[again]
        return values

    @cached_property
    def augmented(self) -> Floats:
        """z* at the training rows, on its own side of zero and given the outcome's error."""
        train, seen = self.train, self.selected[:, None]
        whole = np.hypot(train.pairs.slant, train.pairs.sd)
        error = np.where(seen, self.latent_y - train.latent - train.pairs.mean, 0) / whole
        rho = np.where(seen, train.pairs.slant / whole, 0)
        lo, hi = np.where(seen, 0, -np.inf), np.where(seen, np.inf, 0)
        mean = train.outcome.index + rho * error
        return truncated_normal(mean, np.sqrt(1 - rho**2), lo, hi, self.rng("augmented"))

    @cached_property
    def new_z(self) -> Floats:
        index = self.test.outcome.index
        return index + self.rng("z").standard_normal(index.shape)

    @cached_property
    def new_y(self) -> Floats:
        xi = self.new_z - self.test.outcome.index
        return self.test.latent + self.test.pairs.outcome_errors(xi, self.rng("y"))

    @property
    def new_y_selected(self) -> list[Floats]:
        new = answered(self.fit, self.new_y)
        return [y[z >= 0] for y, z in zip(new.T, self.new_z.T, strict=True)]

    @cached_property
    def new_y_recorded(self) -> Floats:
        return np.where(self.new_z >= 0, answered(self.fit, self.new_y), self.filler)
