"""How much the trees use each predictor."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._model.draws import Term
from tobitbart._model.fit import Fit
from tobitbart._options import check_choice
from tobitbart._posterior.prediction.estimates import Estimates


def importance(fit: Fit, equation: str | None = None) -> pd.DataFrame:
    """Columns split_share and prob_used by variable, most used first."""
    encoding, equations = fit.data.encoding, fit.posterior.equations
    if equation is not None:
        check_choice("equation", equation, equations)
    names = [name for name in equations if name != "variance"] if equation is None else [equation]
    terms = [term for name in names for term in equations[name]]
    shown = sorted({j for name in names for j in encoding.parts[name]})
    counts = _split_counts(terms)[:, shown]
    table = Estimates(
        {
            "split_share": counts.sum(axis=0) / max(counts.sum(), 1),
            "prob_used": used(fit, terms)[:, shown].mean(axis=0),
        },
        index=pd.Index([encoding.variables[j].name for j in shown], name="variable"),
    )
    return table.sort_values("split_share", ascending=False, kind="stable")


def used(fit: Fit, terms: list[Term]) -> NDArray[np.bool_]:
    """Whether these terms depend on each variable, as (draw, variable)."""
    found = _split_counts(terms) > 0
    if not fit.data.encoding.legacy:  # a fit from the first release answers as it did then
        found[:, [j for term in terms for j in term.reads()]] = True
    return found


def _split_counts(terms: list[Term]) -> NDArray[np.int64]:
    return np.asarray(sum(term.split_counts() for term in terms))
