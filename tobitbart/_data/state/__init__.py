"""A dataset as JSON values and plain arrays, and back again from a file that cannot be trusted."""

from tobitbart._data.state.datasets import dataset_from_state, dataset_state
from tobitbart._data.state.store import FunctionsError

__all__ = ["FunctionsError", "dataset_from_state", "dataset_state"]
