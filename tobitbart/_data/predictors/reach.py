"""A warning for rows far outside what the trees have seen, where their predictions go flat."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tobitbart._data.predictors.variables import Variable
from tobitbart._data.tables.messages import cells

_FAR = 0.2  # of the training range


def out_of_reach(variable: Variable, column: pd.Series) -> Iterator[str]:
    if variable.levels is not None or variable.knots is None or len(variable.knots) < 2:
        return
    values, (low, high) = variable.sortable(column).real, variable.knots.real[[0, -1]]
    with np.errstate(invalid="ignore", over="ignore"):
        # A small sample's range falls well short of its population's.
        margin = (high - low) * max(_FAR, 4 / max(len(variable.knots), 8))
        far = (values < low - margin) | (values > high + margin)
    if far.any():
        yield (
            f"Predictor {variable.name!r} has {cells(column, far)}, far outside its training "
            "range. Trees go flat beyond that range, and their intervals do not widen. To carry a "
            f"trend onwards, add linear({variable.name}) to the formula."
        )
