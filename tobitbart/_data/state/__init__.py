"""A dataset as JSON values and plain arrays, and back again from a file that cannot be trusted."""

from tobitbart._data.state.datasets import dataset_from_state, dataset_state

__all__ = ["dataset_from_state", "dataset_state"]
