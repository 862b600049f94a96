"""The R package's named list, computed from a fit as its entries are read."""

import textwrap
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any, Protocol

import numpy as np

from tobitbart._front.result import TobitBARTResult

Sources = dict[str, tuple[str, str]]  # by R's name: the attribute that holds it, and any subset


class Entries(Protocol):
    sources: Sources
    subsets: dict[str, np.ndarray]  # of the training rows


class RStyleResult(Mapping[str, Any]):
    """What the R-style calls, such as `tbart1` and `tbart2c`, return.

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

    def __init__(self, fit: TobitBARTResult, draws: Entries) -> None:
        self.fit, self._draws, self._sources = fit, draws, draws.sources

    def __getitem__(self, name: str) -> Any:
        if (key := self._key(name)) is None:
            raise KeyError(f"This model has no result {name!r}; it has {', '.join(self)}.")
        source, rows = self._sources[key]
        values = attrgetter(source)(self._draws)
        values = values[self._draws.subsets[rows]] if rows else values
        for array in values if isinstance(values, list) else [values]:
            if isinstance(array, np.ndarray):  # other entries, and the fit, are built on these
                array.flags.writeable = False
        return values

    def __getattr__(self, name: str) -> Any:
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
