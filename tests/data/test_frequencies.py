"""Frequency weights mean the rows written out, to the data layer and to tobit."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support_data import encode, table

import tobitbart as tb
from tobitbart._data import prepare

RNG = np.random.default_rng(4)
D = table(80).assign(n=RNG.integers(0, 6, 80), site=np.arange(80) % 16, w=RNG.uniform(1, 3, 80))
D = D.assign(g=D.g.where(D.n > 0, "_unused"), gap=D.w.where(D.k > 1), site=D.site.where(D.n > 0))


def written_out(data):
    return data.loc[data.index.repeat(data.n)]


def test_ranks_levels_and_remembered_statistics():
    formula = "y ~ x + g + ordered(k) + I(x > median(x)) + ns(w, 3) + poly(x, 2) + (1 | site)"
    weighted, long = encode(formula, D, frequency_weights="n"), encode(formula, written_out(D))
    at = np.repeat(np.arange(80), D.n)
    np.testing.assert_allclose(weighted.x[:, at], long.x, atol=1e-6)
    np.testing.assert_array_equal(weighted.rows.groups[:, at], long.rows.groups)


@pytest.mark.filterwarnings("ignore:.*rows have missing values")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"robust": True},
        {"cluster": "site"},
        {"survey_weights": "w"},
        {"precision_weights": "w"},
    ],
)
def test_tobit_gives_the_fit_of_the_rows_written_out(options):
    formula = "log(y) ~ scale(x) + g + gap + I(w > 2)"
    weighted = tb.tobit(formula, D, below=0.6, frequency_weights="n", **options)
    long = tb.tobit(formula, written_out(D), below=0.6, **options)
    pd.testing.assert_frame_equal(weighted.summary().parameters, long.summary().parameters)
    pd.testing.assert_frame_equal(weighted.slopes("observed"), long.slopes("observed"))
    assert (weighted.llf, repr(weighted)) == (pytest.approx(long.llf), repr(long))
    lines = [
        [t for t in str(fit.summary()).splitlines() if "Log-l" in t] for fit in (weighted, long)
    ]
    assert lines[0] == lines[1] != []


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"y": [0, 1, 2, 3], "n": [90, 5, 6, 4]}, {}, "90 of 105 rows at its smallest"),
        ({"y": [0, 1, 2, 3], "n": [97, 1, 1, 1]}, {"below": 0}, "97% of rows are censored"),
        ({"y": [0, 1, 2, 3], "n": [9] * 4, "g": list("abbb")}, {"below": 0}, "where 'g' is 'a'"),
        ({"y": [-9, 0, 1, 2, 3], "n": [9, 40, 5, 5, 5]}, {"below": 0}, "second pile"),
        ({"y": [0] * 30 + [1, 2], "n": [1] * 30 + [50, 50]}, {"below": 0}, None),
    ],
)
def test_advice_counts_the_copies(columns, options, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        prepare(f"y ~ {'g' if 'g' in columns else 1}", columns, frequency_weights="n", **options)
    assert [message in str(warning.message) for warning in caught] == [True] * bool(message)


def test_huge_counts_are_never_written_out():
    few = tb.tobit("y ~ scale(x)", D, below=0.6, frequency_weights=D.n * 10**6)
    many = tb.tobit("y ~ scale(x)", D, below=0.6, frequency_weights=D.n * 10**10)
    np.testing.assert_allclose([many.params, 100 * many.bse], [few.params, few.bse], rtol=1e-4)
    with pytest.raises(ValueError, match="too large to count rows"):
        tb.tobit("y ~ x", D, frequency_weights=D.n * 1e300)
    with pytest.raises(TypeError, match="frequency_weights="):
        tb.tobit("y ~ x", D, weights="n")
