"""The R package's named list, computed from a fit as its entries are read."""

import textwrap
from collections.abc import Iterator, Mapping
from operator import attrgetter

import numpy as np
import pandas as pd

from tobitbart._front.result import TobitBARTResult
from tobitbart._front.rstyle.draws import Draws

# Each of R's names: the attribute of Draws that holds it, and any subset of the training rows.
_CENSORED = ("cens", "censbelow", "censabove")
_ALWAYS = {
    **{f"Z.mat{rows}": ("augmented", rows) for rows in ("", *_CENSORED)},
    **{f"mu{rows}": ("train.mu", rows) for rows in ("", "uncens", *_CENSORED)},
    **{f"ystar{rows}": ("train.latent", rows) for rows in ("", "uncens", *_CENSORED)},
    "test.mu": ("test.mu", ""),
    "test.y_nocensoring": ("test.latent", ""),
    "test.y_withcensoring": ("test.recorded", ""),
    "test.probcensbelow": ("test.prob_below", ""),
    "test.probcensabove": ("test.prob_above", ""),
    "cond_exp_train": ("train.observed", ""),
    "cond_exp_test": ("test.observed", ""),
}
_NORMAL = {"sigma": "sigma"}
_DP = {
    "sigmavecs_train": "train.error_sd",
    "sigmavecs_test": "test.error_sd",
    "error_mu_train": "train.error_mean",
    "error_mu_test": "test.error_mean",
    "alpha": "concentration",
}
_SPARSE_HARD = {
    "alpha_s_y_store": "sparsity",
    "var_count_y_store": "split_counts",
    "s_prob_y_store": "split_probabilities",
}


class RStyleResult(Mapping[str, np.ndarray]):
    """What `tbart1`, `tbart1np`, `softtbart1` and `softtbart1np` return.

    A mapping from R's result names to arrays, whose matrices are rows by draws. ``res["test.mu"]``
    is also ``res.test_mu``. Entries are computed when first read, and are read-only. They come
    from the same draws, whatever the order of reading. ``list(res)`` gives the names, and
    docs/from-r.md their meanings.

    Attributes
    ----------
    fit : TobitBARTResult
        The full result, for summaries, plots and predictions at new rows.

    Examples
    --------
    >>> import tobitbart as tb
    >>> sim = tb.datasets.simulate("groot", n=100, seed=1)
    >>> res = tb.tbart1(sim.train[["x1"]], None, sim.train["y"], below_cens=sim.below, seed=1)
    >>> res["Z.matcens"].shape, res.mu.shape
    ((40, 1000), (100, 1000))
    """

    __eq__, __hash__ = object.__eq__, object.__hash__  # a Mapping would compare the arrays

    def __init__(
        self, fit: TobitBARTResult, test: pd.DataFrame, below: float | None, above: float | None
    ) -> None:
        self.fit = fit
        self._draws = Draws(fit._fit, test, below, above)
        settings = fit._fit.settings
        extra = _DP if settings.errors == "dp" else _NORMAL
        if settings.sparse and not settings.soft:
            extra = extra | _SPARSE_HARD
        self._sources = _ALWAYS | {name: (source, "") for name, source in extra.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        if (key := self._key(name)) is None:
            raise KeyError(f"This model has no result {name!r}; it has {', '.join(self)}.")
        source, rows = self._sources[key]
        values = attrgetter(source)(self._draws)
        values = values[self._draws.subsets[rows]] if rows else values
        values.flags.writeable = False  # other entries, and the fit, are built on these arrays
        return values

    def __getattr__(self, name: str) -> np.ndarray:
        if name.startswith("_"):  # as pickle and notebooks ask, even before __init__
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __contains__(self, name: object) -> bool:
        return self._key(name) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(name.replace(".", "_") for name in self)]

    def __repr__(self) -> str:
        names = textwrap.fill("Entries: " + ", ".join(self), 88, subsequent_indent="  ")
        return f"RStyleResult of {self.fit!r}\n{names}"

    def _key(self, name: object) -> str | None:
        return next((key for key in self if name in (key, key.replace(".", "_"))), None)
