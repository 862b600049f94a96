"""Linear terms beside the trees. All of an equation's are drawn together, and with its leaves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._core.mcmc import Linear
from tobitbart._data import Encoding, Rows
from tobitbart._model.draws import Posterior, Term
from tobitbart._model.job import Draws, EquationPlan, Harvest, Plan, Site
from tobitbart._model.kept import Floats, require_floats


@dataclass(frozen=True, kw_only=True)
class ColumnsTerm(Term):
    """Coefficients times centred columns. Each kind says where its columns come from."""

    BY_DRAW = ("coefficients",)

    center: Floats
    coefficients: Floats  # (draw, column)

    def columns(self, rows: Rows) -> Floats:
        """As (column, row). A missing value counts as the column's centre."""
        raise NotImplementedError

    def report(self, equation: str, harvest: Harvest, row: Rows) -> None:
        """Keep whatever the summary is to show. ``row`` is any one training row."""

    def centered(self, rows: Rows) -> Floats:
        return np.nan_to_num(self.columns(rows) - self.center[:, None])

    def evaluate(self, rows: Rows) -> Floats:
        # Not by BLAS, whose digits depend on how many rows there are.
        return np.einsum("dk,kr->dr", self.coefficients, self.centered(rows))

    def check(self, encoding: Encoding, n_draws: int) -> None:
        require_floats("the columns' centres", self.center, (len(self.center),))
        require_floats("the coefficients", self.coefficients, (n_draws, len(self.center)))


@dataclass(frozen=True)
class Columns:
    """One term's share of the regression: its coefficients are ``basis`` times standard normals."""

    term: ColumnsTerm  # with no draws
    basis: Floats  # (column, independent column), for the standardised outcome


@dataclass(frozen=True, kw_only=True)
class LinearPlan(Plan):
    shares: tuple[Columns, ...]
    columns: NDArray[np.float32]
    row: Rows
    every: int = 1

    @classmethod
    def of(cls, shares: list[Columns], rows: Rows, equation: str, every: int) -> "LinearPlan":
        columns = np.vstack([share.basis.T @ share.term.centered(rows) for share in shares])
        return cls(
            name=f"{equation} linear",
            equation=equation,
            shares=tuple(shares),
            columns=np.ascontiguousarray(columns, np.float32),
            row=rows[:1],
            every=every,
        )

    def build(self, site: Site) -> Any:
        main, prior_sd = site.parts[self.equation], np.ones(len(self.columns))
        part = Linear(site.generator, main, self.columns, prior_sd)
        part.every = self.every
        return part

    def resume(self, site: Site, start: Posterior, units: EquationPlan) -> None:
        values = [
            np.linalg.lstsq(s.basis, start.term(type(s.term), self.equation).coefficients[0])[0]
            for s in self.shares
        ]
        site.parts[self.name].resume(np.concatenate(values) / units.scale)

    def collect(self, draws: Draws, harvest: Harvest) -> None:
        values = harvest.equations[self.equation].scale * draws["values"]
        ends = np.cumsum([share.basis.shape[1] for share in self.shares])
        parts = np.split(values.reshape(-1, ends[-1]), ends[:-1], axis=1)
        for share, own in zip(self.shares, parts, strict=True):
            term = replace(share.term, coefficients=own @ share.basis.T)
            harvest.terms[self.equation].append(term)
            term.report(self.equation, harvest, self.row)
