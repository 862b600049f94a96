"""Bands and intervals, alone and beside limits and hurdles."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support_data import INF, any_data_warnings, encode, no_warnings
from support_fits import short_fit

import tobitbart as tb
from tobitbart._data import prepare


def pairs(lo, hi):
    return list(zip(lo.tolist(), hi.tolist(), strict=True))


def read(cells, left="y", **options):
    data = encode(f"{left} ~ 1", cells if isinstance(cells, dict) else {"y": cells}, **options)
    return pairs(data.lo, data.hi)


def read_ends(ends, **options):
    return read(
        dict(zip(("a", "b"), zip(*ends, strict=True), strict=True)), "interval(a, b)", **options
    )


BANDS = [(-INF, 20), (20, 40), (40, INF)]


@pytest.mark.parametrize(
    "cells",
    [
        ["<20", "20-40", "40+"],
        ["Under $20", "$20 to $40", "$40 or more"],
        ["under 20 years", "20\u201340 yrs", "40 years and over"],
        ["(-Inf,20]", "(20,40]", "(40, Inf]"],
        ["<20", "20-<40", ">=40"],
        pd.cut([1, 30, 50], [-INF, 20, 40, INF]),
        pd.IntervalIndex.from_breaks([-INF, 20, 40, INF], "left"),
        pl.Series(["(-inf, 20]", "(20, 40]", "(40, inf]"], dtype=pl.Categorical),
    ],
)
def test_bands_are_intervals(cells):
    assert read(cells) == BANDS


def test_bands_go_through_transforms_arithmetic_and_flags():
    thousands = ["Under $20,000", "$20,000-$40,000", "$40,000+"]
    assert read(thousands, "I(y / 1000)") == BANDS
    assert read(thousands, "I(-y / 1000)") == [(-20, INF), (-40, -20), (-INF, -40)]
    lowest = pd.cut([0, 3, 9], [0, 2, 8, INF], include_lowest=True)
    assert read(lowest, "log2(y)") == [(-INF, 1), (1, 3), (3, INF)]
    assert read(["None", "1-2", "3"]) == [(0, 0), (1, 2), (3, 3)]
    assert read(["0-20", "20-40", "40+"], left_censored=[True, False, False]) == BANDS


def test_a_lone_new_row_is_read_as_in_training():
    encoding = encode("y ~ 1", {"y": ["None", "$1-$2,000", "$2,000+"]}).encoding
    assert pairs(*encoding.bounds(pd.DataFrame({"y": ["None", "$2,000+"]}))) == [(0, 0), (2e3, INF)]


@pytest.mark.parametrize(
    ("cells", "left", "message"),
    [
        (["1-2 weeks", "3-6 months"], "y", "several units: 'month', 'week'"),
        (["0,125-0,250", "1-2"], "y", "'0,125-0,250' in row 0"),
        (["1.000-2.000", "2.000+"], "y", "point may separate thousands"),
        (["1-2", "Oct-20"], "y", r"'Oct-20' in row 1.*interval\(lo, hi\)"),
        (["-2-2", "2-4"], "I(y^2)", "steadily within '-2-2'"),
        (["-4--2", "2-4"], "log(y)", "cannot take"),
    ],
)
def test_unclear_bands_are_refused(cells, left, message):
    with pytest.raises(ValueError, match=message):
        read(cells, left)


@pytest.mark.parametrize(
    ("ends", "options", "expected"),
    [
        ([(5, 20), (20, 999)], {"above": 999}, [(5, 20), (20, INF)]),
        ([(-99, 5), (5, 20)], {"below": -99}, [(-INF, 5), (5, 20)]),
        ([(5, 20), (20, 70), (1, 2)], {"above": [9, 80, 9]}, [(5, INF), (20, 70), (1, 2)]),
        ([(1, 2), (2, 3), (4, 5)], {"above": 3}, [(1, 2), (2, 3), (3, INF)]),
        # The limit has rows of its own, so the band beside it does not hold them.
        ([(0, 0), (0, 5), (5, 9)], {"below": 0}, [(-INF, 0), (0, 5), (5, 9)]),
        ([(1, 5), (5, 9), (9, INF)], {"above": 9}, [(1, 5), (5, 9), (9, INF)]),
    ],
)
def test_limits_censor_ranges(ends, options, expected):
    assert read_ends(ends, **options) == expected


def test_an_open_band_coded_as_a_limit_gives_the_fit_with_a_blank():
    edges = np.array([0, 5, 20, 100, 999])
    band = np.searchsorted(edges[1:-1], np.random.default_rng(0).lognormal(4.5, 3, 500))
    data = pd.DataFrame({"lo": edges[band], "hi": edges[band + 1]})
    with no_warnings():
        coded = tb.tobit("log(interval(lo, hi)) ~ 1", data, above=999)
    assert coded.sigma == tb.tobit("log(interval(lo, hi)) ~ 1", data.replace(999, np.nan)).sigma
    with pytest.warns(tb.DataWarning, match="above=9999.* censors no row.*above=999"):
        prepare("interval(lo, hi) ~ 1", data, above=9999)
    with pytest.warns(tb.DataWarning, match="No limit is given.*above=999"):
        prepare("log(interval(lo, hi)) ~ 1", data)
    with no_warnings():
        prepare("y ~ 1", {"y": ["0-499", "500-999"]})
    data.loc[0] = 999
    with pytest.warns(tb.DataWarning, match="taken to end where they say"):
        prepare("interval(lo, hi) ~ 1", data, above=999)


def test_new_rows_follow_training_and_older_fits_keep_their_reading():
    new = pd.DataFrame({"a": [0.0], "b": [5.0]})
    opened = encode("interval(a, b) ~ 1", {"a": [0, 5], "b": [5, 9]}, below=0).encoding
    closed = encode("interval(a, b) ~ 1", {"a": [0, 5], "b": [0, 9]}, below=0).encoding
    assert pairs(*opened.bounds(new)) == [(-INF, 5)]
    assert pairs(*closed.bounds(new)) == pairs(*replace(opened, rules=2).bounds(new)) == [(0, 5)]


@pytest.mark.parametrize(
    ("data", "left", "options"),
    [
        ({"y": ["0", "<0.5", "2"]}, "y", {}),
        ({"y": ["0", "0-0.5", "2"]}, "y", {}),
        ({"y": ["<-1", "ND (0.5)", "2"]}, "log(y)", {}),
        ({"y": [0, 0.5, 2]}, "y", {"left_censored": [False, True, False]}),
        ({"a": [0, np.nan, 2], "b": [0, 0.5, 2]}, "interval(a, b)", {}),
    ],
)
def test_a_non_detect_lies_between_a_hurdle_and_its_limit(data, left, options):
    dataset = encode(f"{left} ~ 1", data, below=0, hurdle=True, **options)
    assert pairs(dataset.lo, dataset.hi) == [(-INF, 0), (0, 0.5), (2, 2)]
    if not options:
        assert pairs(*dataset.encoding.bounds(pd.DataFrame(data)[1:2])) == [(0, 0.5)]


def test_an_upper_hurdle_is_the_mirror_image_and_a_tobit_limit_is_not():
    assert read(["9", ">8", "2"], above=9, hurdle=True) == [(9, INF), (8, 9), (2, 2)]
    assert read(["0", ">8", "2"], below=0, above=9, hurdle=True) == [(-INF, 0), (8, INF), (2, 2)]
    with pytest.raises(ValueError, match=r"below=0.*no row is there"):
        read(["<0.5", "1", "2"], below=0, hurdle=True)
    with pytest.warns(tb.DataWarning, match="'ND' in row 1 beside zeros"):
        prepare("y ~ 1", {"y": ["0", "ND", "2"]}, below=0, hurdle=True)
    with pytest.warns(tb.DataWarning, match="both zeros and non-detects"):
        prepare("y ~ 1", {"y": ["0", "<0.5", "2"]}, below=0.5, hurdle=True)


@pytest.fixture(scope="module")
def spending():
    rng = np.random.default_rng(5)
    y = rng.lognormal(size=400) * (rng.random(400) > 0.3)
    small = (y > 0) & (y < 0.5)
    cells = np.where(small, "<0.5", y.astype(str))
    ends = {"lo": np.where(small, 0, y), "hi": np.where(small, 0.5, y)}
    return pd.DataFrame({"y": y, "cells": cells} | ends)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("left", ["cells", "interval(lo, hi)"])
def test_a_hurdle_parts_zeros_from_small_amounts(spending, left):
    fit = short_fit(f"{left} ~ 1", spending, below=0, hurdle=True, chains=1, n_trees=3)
    found = fit.describe(q=[0.4, 0.6])["mean"]
    expected = [spending.y.mean(), *spending.y.quantile([0.4, 0.6])]
    np.testing.assert_allclose(found[["mean", "40%", "60%"]], expected, atol=0.08)
    zeros = fit.predict(spending[:1], "prob_below")["mean"].item()
    assert zeros == pytest.approx((spending.y == 0).mean(), abs=0.02)


def test_a_hurdle_at_zero_has_no_log_so_the_column_itself_is_fitted(spending):
    options = {"hurdle": True, "burnin": 10, "draws": 10, "chains": 1, "n_trees": 3}
    plain = short_fit("y ~ 1", spending, below=0, **options).predict(spending[:1])
    for limit in ({"below": 0}, {"left_censored": spending.y == 0}):
        with pytest.warns(tb.DataWarning, match="every answer is in its own units"):
            fit = short_fit("log(y) ~ 1", spending, **limit, **options)
        assert fit.predict(spending[:1]).equals(plain)
    assert encode("log(y) ~ 1", spending, below=0.1, hurdle=True).encoding.outcome == "log(y)"


def test_yes_or_no_to_a_bid_is_identified():
    rng = np.random.default_rng(0)
    bid = rng.choice([6, 12, 24, 48], 2000)
    yes = rng.normal(3, 1, 2000) > np.log(bid)
    with no_warnings():
        fit = tb.tobit("log(bid) ~ 1", {"bid": bid}, right_censored=yes, left_censored=~yes)
        prepare("bid ~ 1", {"bid": bid}, right_censored=yes, left_censored=~yes)
    assert fit.params["Intercept"] == pytest.approx(3, abs=0.06)
    with pytest.raises(ValueError, match="same limit"), any_data_warnings():
        tb.tobit("bid ~ 1", {"bid": bid * 0 + 5}, right_censored=yes, left_censored=~yes)


def test_tobit_never_speaks_of_a_prior():
    y = np.random.default_rng(0).normal(size=300)
    with pytest.warns(tb.DataWarning) as caught:
        tb.tobit("y ~ 1", {"y": y}, below=1.6)
        tb.tobit("y ~ g", {"y": y, "g": y < -1}, below=-0.5)
    assert len(caught) >= 2
    assert not any("prior" in str(warning.message) for warning in caught)
