"""The formula's linear() terms: ordinary coefficients, hardly shrunk."""

from dataclasses import dataclass

import numpy as np

from tobitbart._data import Encoding, Rows
from tobitbart._data.tables.columns import Mask
from tobitbart._model.design import Repairs
from tobitbart._model.draws import Posterior, add_up
from tobitbart._model.job import Harvest
from tobitbart._model.kept import Floats, Positions, require, require_positions
from tobitbart._model.parts.linear import Columns, ColumnsTerm
from tobitbart._model.problem import Problem

_PRIOR_SD = 2.5  # of the effect of one sd of a whitened column, in sds of the outcome or the probit


@dataclass(frozen=True, kw_only=True)
class LinearTerm(ColumnsTerm):
    sources: Positions  # each column's row of `Rows.numbers`
    marks_gaps: Mask  # whether the column indicates where that row is missing
    names: tuple[str, ...]
    aliased: tuple[str, ...]  # the columns that were left out
    variables: tuple[int, ...]
    notes: tuple[str, ...]
    alone: bool  # the equation has no trees, so its intercept has a meaning

    def columns(self, rows: Rows) -> Floats:
        values = rows.numbers[self.sources]
        return np.where(self.marks_gaps[:, None], np.isnan(values), values)

    def reads(self) -> list[int]:
        return list(self.variables)

    def report(self, equation: str, harvest: Harvest, row: Rows) -> None:
        if self.alone:
            constant = add_up((harvest.terms[equation][0],), row)[0]
            harvest.report(equation, "Intercept", constant - self.coefficients @ self.center)
        for name, draws in zip(self.names, self.coefficients.T, strict=True):
            harvest.report(equation, name, draws)

    def check(self, encoding: Encoding, n_draws: int) -> None:
        super().check(encoding, n_draws)
        require_positions(
            "the linear terms", self.sources, len(self.center), len(encoding.products)
        )
        matches = self.marks_gaps.dtype == bool and self.marks_gaps.shape == (len(self.names),)
        require(matches and len(self.names) == len(self.center), "the linear terms are misnamed")
        require(
            set(self.variables) <= set(range(len(encoding.variables))), "a term has no predictor"
        )


def repair_notes(posterior: Posterior) -> list[str]:
    """What was done about gaps and collinear columns."""
    terms = (term for name in posterior.equations for term in posterior.terms_of(LinearTerm, name))
    return list(dict.fromkeys(note for term in terms for note in term.notes))


def linear_columns(problem: Problem) -> list[Columns]:
    encoding = problem.data.encoding
    if problem.name not in encoding.parsed.linear:
        return []
    names, products, _ = zip(
        *encoding.regressors(encoding.parsed.linear[problem.name]), strict=True
    )
    sources = np.array([encoding.products.index(product) for product in products[1:]], np.intp)
    rows = np.unique(problem.all_rows)
    raw = np.vstack([np.ones(len(rows)), problem.data.rows.numbers[np.ix_(sources, rows)]]).T
    repairs = Repairs.of(encoding, names, products, raw, problem.data.copies[rows])
    kept, matrix = repairs.kept[1:], repairs.apply(raw)[:, 1:]
    if not kept.any():
        raise ValueError(f"linear() is left with no term. {repairs.notes[-1]}")
    share = problem.data.copies[rows] / problem.data.copies[rows].sum()
    center = share @ matrix
    size = np.abs(matrix - center).max(axis=0)
    # Whitened, since single-precision products could not tell nearly collinear columns apart.
    root = np.linalg.qr(np.sqrt(share)[:, None] * (matrix - center) / size, mode="r")
    term = LinearTerm(
        center=center,
        coefficients=np.zeros((0, len(center))),
        sources=np.append(sources, sources[np.array(repairs.flagged, np.intp) - 1])[kept],
        marks_gaps=(np.arange(len(kept)) >= len(sources))[kept],
        names=tuple(repairs.names[1:][kept]),
        aliased=tuple(repairs.names[1:][~kept]),
        variables=tuple(sorted({at for product in products for at, _ in product})),
        notes=tuple(repairs.notes),
        alone=problem.inputs.is_empty and problem.treatment < 0,
    )
    return [Columns(term, _PRIOR_SD * np.linalg.inv(root) / size[:, None])]
