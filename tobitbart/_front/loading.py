"""tb.load."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from tobitbart._front.result import TobitBARTResult
from tobitbart._posterior.storage import files as storage


def load(
    path: str | os.PathLike[str], *, functions: Mapping[str, Callable[..., Any]] | None = None
) -> TobitBARTResult:
    """Read a fit written by :meth:`TobitBARTResult.save`.

    The file holds arrays and JSON, and no pickle. Its formula may use only columns, arithmetic,
    the package's listed functions and those given here.

    Parameters
    ----------
    path : str or path-like
        The saved file.
    functions : dict, optional
        Your own functions that the formula calls, each under the name it has there, such as
        ``{"half": half, "special.expit": special.expit}``.

    Returns
    -------
    TobitBARTResult
        The fit, with the same draws and training data.

    Raises
    ------
    ValueError
        If the file is truncated, corrupt, oversized, not a saved fit or from a newer format, or
        if a function is absent or gives other values than in the fit.

    Examples
    --------
    >>> import tempfile
    >>> import tobitbart as tb
    >>> data = {"x": range(40), "y": [max(0, i - 10 + i % 3) for i in range(40)]}
    >>> fit = tb.tbart("y ~ x", data, below=0, n_trees=5, burnin=100, draws=100, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/fit.tbart")
    ...     again = tb.load(f"{folder}/fit.tbart")
    >>> again.predict().equals(fit.predict())
    True
    """
    return TobitBARTResult(storage.load(path, functions))
