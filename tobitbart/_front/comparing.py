"""tb.compare."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from tobitbart._front.result import TobitBARTResult
from tobitbart._posterior.checking import compare as checking
from tobitbart._posterior.prediction.estimates import Estimates


def compare(fits: Mapping[Any, TobitBARTResult]) -> pd.DataFrame:
    """Rank fits of the same outcome by how well they predict rows left out one at a time.

    Densities are in the outcome column's own units, so the left sides may differ by a transform.
    A tied value is scored by its mean density over the interval that it was rounded from.

    Parameters
    ----------
    fits : dict
        Results of `tbart`, by name.

    Returns
    -------
    DataFrame
        By name, best first: ``elpd`` as in `TobitBARTResult.loo`; ``elpd_diff``, its difference
        from the best, and that difference's standard error ``se_diff``; and ``weight``, the
        fit's share in the mixture that predicts best (stacking).

    Raises
    ------
    ValueError
        If the fits differ in their rows, outcome or censoring.

    Examples
    --------
    >>> import tobitbart as tb
    >>> data = {"x": range(8), "y": [0, 0, 0, 1.2, 1.9, 3.1, 4.2, 4.8]}
    >>> fits = {f: tb.tbart(f, data, below=0, n_trees=5, seed=1) for f in ("y ~ 1", "y ~ x")}
    >>> tb.compare(fits).index.tolist()
    ['y ~ x', 'y ~ 1']
    """
    if not isinstance(fits, Mapping):
        raise TypeError("compare() takes fits by name, as in compare({'plain': a, 'adaptive': b}).")
    if not fits:
        raise ValueError("compare() was given no fit. Pass them by name, as in {'plain': a}.")
    for name, fit in fits.items():
        if not isinstance(fit, TobitBARTResult):
            raise TypeError(f"{name!r} is a {type(fit).__name__}, and not a result of tbart().")
    return Estimates(checking.compare({name: fit._fit for name, fit in fits.items()}))
