"""The chance of each row's own treatment, from a probit forest, for the weights of ate()."""

import numpy as np
from scipy import special

from tobitbart._model.counts import representative, round_in_turn
from tobitbart._model.fit import Fit
from tobitbart._model.kept import Floats
from tobitbart._model.probit import probit_rows
from tobitbart._model.side_forest import draws_by_block, side_forest, some_rows
from tobitbart._model.survey import stabilised_weights

_MOST_ROWS = 10_000
_DRAWS = 300
_LEAST_CHANCE = 0.05  # of a row's own arm, over that arm's share of the rows


def inverse_chances(fit: Fit) -> Floats:
    """By training row, one over the chance of its own arm, as if it had been left out.

    The posterior mean of a row's inverse likelihood is its inverse leave-one-out likelihood. The
    plain score would have bent towards the row, and would leave confounding behind.
    """
    data, treatment = fit.data, fit.data.encoding.treatment
    assert treatment is not None
    treated = data.x[treatment.index] == 1
    variables = [
        j for j, v in enumerate(data.encoding.variables) if treatment.column not in v.columns
    ]
    rows = some_rows(representative(data, data.fitted), _MOST_ROWS)
    if (powers := stabilised_weights(data, variables)) is not None:
        rows = rows[np.argsort(treated[rows], kind="stable")]
        rows = np.repeat(rows, round_in_turn(powers[rows], 0.5).astype(np.intp))
    share = (treated[rows].sum() + 0.5) / (len(rows) + 1)
    usual = np.where(treated, share, 1 - share)
    forests = side_forest(data, variables, rows, probit_rows(treated[rows], share), _DRAWS)
    if forests is None:
        return 1 / usual
    inverse, used = np.empty(len(treated)), np.isin(np.arange(len(treated)), rows)
    for at, index in draws_by_block(forests, data):
        chance = special.ndtr(np.where(treated[at], index, -index)).clip(_LEAST_CHANCE * usual[at])
        inverse[at] = np.where(used[at], np.mean(1 / chance, axis=0), 1 / chance.mean(axis=0))
    return inverse
