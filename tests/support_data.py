"""A small table, and ways to encode it with warnings made explicit."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd

from tobitbart import DataWarning
from tobitbart._data import prepare

INF = np.inf


def table(n=40, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    return pd.DataFrame(
        {
            "y": np.exp(x + 0.3 * rng.normal(size=n)),
            "x": x,
            "k": rng.integers(1, 5, n),
            "g": np.resize(["a", "b", "c"], n),
        }
    )


@contextmanager
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@contextmanager
def any_data_warnings():
    """Advice about the data is allowed; a warning from NumPy or pandas is a failure."""
    with no_warnings():
        warnings.simplefilter("ignore", DataWarning)
        yield


def encode(formula, data, **options):
    with any_data_warnings():
        return prepare(formula, data, **options)


def bounds(cells, left="y", columns=None, **options):
    """The (lo, hi) of each outcome cell, read beside two ordinary rows."""

    def padded(values, extra):
        values = pd.Series(values) if not isinstance(values, pd.Series) else values
        return pd.concat([values, pd.Series(extra).astype(values.dtype)], ignore_index=True)

    data = pd.DataFrame({"y": padded(cells, [20, 21])})
    for name, values in (columns or {}).items():
        data[name] = pd.Series(values)
    data["x"] = np.arange(len(data))
    dataset = encode(f"{left} ~ x", data, **options)
    return list(zip(dataset.lo[:-2].tolist(), dataset.hi[:-2].tolist(), strict=True))


def names(dataset):
    return [variable.name for variable in dataset.encoding.variables]


def assert_same_arrays(a, b):
    for part in ("x", "lo", "hi"):
        np.testing.assert_array_equal(getattr(a, part), getattr(b, part))
    np.testing.assert_array_equal(a.encoding.n_levels, b.encoding.n_levels)
