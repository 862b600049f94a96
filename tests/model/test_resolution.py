"""The cells that tied values stand for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tobitbart._data import prepare
from tobitbart._model.resolution import Resolution

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.DataWarning")


def cells(y, left="y", **options):
    found = Resolution.of(data := prepare(f"{left} ~ 1", {"y": y}, **options))
    found.check()
    return data.encoding.transform.inverse([found.lower, found.values, found.upper]).T


def test_counts_get_unit_cells_and_the_first_reaches_the_limit():
    found = cells(np.repeat([0, 1, 2, 3], [50, 40, 20, 9]), below=0)
    np.testing.assert_allclose(found, [[0, 1, 1.5], [1.5, 2, 2.5], [2.5, 3, 3.5]])


@pytest.mark.parametrize("left", ["y", "log2(y)", "sqrt(y)"])
@pytest.mark.parametrize("limit", [8, 10, 0.1])
def test_a_dilution_series_has_the_same_cells_on_any_scale(left, limit):
    found = cells(limit * np.repeat([1, 2, 4, 8], 30), left, below=limit)
    np.testing.assert_allclose(found / limit, [[1, 2, 3], [3, 4, 6], [6, 8, 10]])


@pytest.mark.parametrize("strays", [1, 2])
def test_stray_rows_join_a_heap(strays):
    y = np.repeat([38.0, 39, 40, 41, 42], [12, 12, 100, 14, 12])
    np.testing.assert_allclose(cells(np.append(y, [40.01] * strays)), cells(y))


def test_sums_that_differ_in_their_last_digit_are_one_value():
    a, b = np.random.default_rng(0).uniform(0, 3, (2, 300)).round(1)
    np.testing.assert_allclose(cells(a + b), cells((a + b).round(1)))


def test_frequencies_count_as_ties():
    y, n = np.array([1.0, 2, 4, 5]), np.array([3, 9, 1, 4])
    np.testing.assert_allclose(cells(y, frequency_weights=n), cells(y.repeat(n)))


def test_untied_values_have_no_cells():
    assert len(cells(np.random.default_rng(0).normal(size=50))) == 0


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.dictionaries(st.integers(1, 400), st.integers(1, 60), min_size=2, max_size=12),
    st.sampled_from([1e-7, 0.1, 3e5]),
    st.booleans(),
)
def test_cells_are_disjoint_and_follow_the_units(counts, unit, censored):
    y = np.repeat([0.0] * censored + list(counts), [5] * censored + list(counts.values()))
    options = {"below": 0} if censored else {}
    np.testing.assert_allclose(cells(unit * y, **options) / unit, cells(y, **options), rtol=1e-6)
