"""Bayesian additive regression trees for censored outcomes."""

from tobitbart._model.prior import Prior
from tobitbart._warnings import ConvergenceWarning, DataWarning

__version__ = "0.1.0"
__all__ = ["ConvergenceWarning", "DataWarning", "Prior"]
