"""Bayesian additive regression trees for censored outcomes."""

from tobitbart import datasets
from tobitbart._front.comparing import compare
from tobitbart._front.fitting import tbart
from tobitbart._front.linear.fitting import tobit
from tobitbart._front.loading import load
from tobitbart._front.result import TobitBARTResult
from tobitbart._front.rstyle.calls import (
    softtbart1,
    softtbart1np,
    softtbart2,
    softtbart2marg,
    softtbart2np,
    tbart1,
    tbart1np,
    tbart2binary,
    tbart2c,
    tbart2marg,
    tbart2np,
    tbart2pluslinear,
    tbart2pluslinearnp,
    tobit2linear,
    tobit2linearnp,
)
from tobitbart._model.prior import Prior
from tobitbart._warnings import ConvergenceWarning, DataWarning, ModelWarning

__version__ = "0.3.0"
__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "ModelWarning",
    "Prior",
    "TobitBARTResult",
    "compare",
    "datasets",
    "load",
    "softtbart1",
    "softtbart1np",
    "softtbart2",
    "softtbart2marg",
    "softtbart2np",
    "tbart",
    "tbart1",
    "tbart1np",
    "tbart2binary",
    "tbart2c",
    "tbart2marg",
    "tbart2np",
    "tbart2pluslinear",
    "tbart2pluslinearnp",
    "tobit",
    "tobit2linear",
    "tobit2linearnp",
]
