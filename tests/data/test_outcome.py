from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from support_data import INF, assert_same_arrays, bounds, encode, no_warnings, table

from tobitbart import DataWarning
from tobitbart._data import Transform, prepare

D = table()
NAN = np.nan


@pytest.mark.parametrize(
    ("expected", "cells"),
    [
        ((-INF, 0.05), ["<0.05", "< 0.05", "<=0.05", "≤0.05", "\uff1c0.05", "<.05", "<\xa05E-2"]),
        ((-INF, 0.05), ["ND (0.05)", "ND<0.05", "<LOD (0.05)", "less than 0.05"]),
        ((800, INF), [">800", ">= 800", "≥800", ">8e2"]),
        ((1.2, 1.2), [" 1.2 ", 1.2, Decimal("1.2"), "+1.2", "=1.2"]),
        ((-0.001, -0.001), ["-1e-3", "\u22120.001"]),
    ],
)
def test_text_cells_are_censored_or_measured(expected, cells):
    assert bounds(pd.Series(cells, dtype=object)) == [expected] * len(cells)


@pytest.mark.parametrize(
    "word",
    ["ND", "nd", "n.d.", "N/D", "BDL", "bdl", "<LOD", "< loq", "<MDL", "BLQ", "Not detected", "<"],
)
def test_a_non_detect_takes_its_rows_limit(word):
    assert bounds([word], below=0.5) == [(-INF, 0.5)]
    assert bounds([word] * 2, columns={"d": [1, 2]}, below="d") == [(-INF, 1), (-INF, 2)]
    for options in ({}, {"columns": {"d": [NAN, 1]}, "below": "d"}):
        with pytest.raises(ValueError, match=f"'y'.*'{word}' in row 0.*below="):
            bounds([word], **options)


def test_words_for_too_high_take_the_upper_limit():
    assert bounds(["TNTC", ">ULOQ"], above=300) == [(300, INF)] * 2


@pytest.mark.parametrize("cell", ["0,05", "1,200", "<0,05", "1.200,5", "1,200.5"])
def test_commas_are_never_guessed(cell):
    with pytest.raises(ValueError, match=f"'{cell}' in row 0.*decimal=','.*thousands=','"):
        bounds([cell])


@pytest.mark.parametrize("cell", ["lost", "1.2 mg", "1_000", "10²", "2-1", "<<1", "5%", "0x10"])
def test_other_text_is_refused(cell):
    with pytest.raises(ValueError, match=f"'{cell}' in row 0.*censored cell as '<0.05'"):
        bounds([cell], below=0.1)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float16"])
def test_limits_are_compared_at_the_columns_precision(dtype):
    y = pd.Series([0.1, 0.7, 0.3]).astype(dtype)
    assert bounds(y, below=0.1)[0] == (-INF, 0.1)
    assert bounds(y, below=0.3)[2] == (-INF, 0.3)
    limit = pd.Series([0.7]).astype(dtype)
    assert bounds([0.7], columns={"d": limit}, below="d")[0][0] == -INF
    assert bounds([0.1 + 1e-12], below=0.1)[0][0] > 0.1


def test_an_upper_limit_is_compared_at_the_columns_precision():
    data = {"y": np.float32([0.7, 0.1, 0.2]), "x": [1, 2, 3]}
    assert encode("y ~ x", data, above=0.7).hi[0] == INF


def test_stand_ins_for_non_detects_are_censored_at_the_limit():
    assert bounds([0, 0.025, 0.05, -999], below=0.05) == [(-INF, 0.05)] * 4
    assert bounds([0, 0.025, -999], "log(y)", below=0.05) == [(-INF, np.log(0.05))] * 3


@pytest.mark.parametrize(
    ("cells", "options", "where"),
    [
        ([1, 0], {}, "0.0 in row 1"),
        ([-2], {}, "-2.0 in row 0"),
        (["<0"], {}, "row 0"),
        ([">0"], {}, "row 0"),
        ([1], {"below": 0}, "below=0"),
        ([1], {"below": np.log(0.05)}, "below=-2.99"),
        ([1, 1], {"columns": {"d": [0.5, 0]}, "below": "d"}, "row 1"),
    ],
)
def test_what_log_cannot_take_is_explained(cells, options, where):
    with pytest.raises(ValueError, match=f"{where}.*own units.*log1p"):
        bounds(cells, "log(y)", **options)


@pytest.mark.parametrize(
    ("left", "forward", "transform"),
    [
        ("log(y)", np.log, Transform("log")),
        ("np.log10(y)", np.log10, Transform("log10")),
        ("log(y, base = 2)", np.log2, Transform("log2")),
        ("log1p(y)", np.log1p, Transform("log1p")),
        ("sqrt(y)", np.sqrt, Transform("sqrt")),
        ("log(y + 1)", lambda y: np.log(y + 1), Transform("log", 1)),
        ("sqrt(3/8 + y)", lambda y: np.sqrt(y + 0.375), Transform("sqrt", 0.375)),
        ("log(y - 0.5)", lambda y: np.log(y - 0.5), Transform("log", -0.5)),
    ],
)
def test_limits_are_transformed_with_the_outcome(left, forward, transform):
    dataset = encode(f"{left} ~ x", D, below=0.6, above=3)
    assert dataset.encoding.transform == transform
    assert (dataset.encoding.outcome, dataset.encoding.outcome_column) == (left, "y")
    z = forward(D.y.clip(0.6, 3))
    np.testing.assert_allclose(dataset.lo, np.where(D.y <= 0.6, -INF, z))
    np.testing.assert_allclose(dataset.hi, np.where(D.y >= 3, INF, z))
    np.testing.assert_allclose(np.array(dataset.limits)[:, 0], forward(np.array([0.6, 3])))
    np.testing.assert_allclose(transform.inverse(z), D.y.clip(0.6, 3))
    general = z**2 if transform.rate is None else np.exp(transform.rate * z)
    np.testing.assert_allclose(general - transform.offset, D.y.clip(0.6, 3))


def test_any_other_left_side_is_the_outcome_itself():
    assert bounds([500, 3000], "I(y / 1000)", below=1) == [(-INF, 1), (3, 3)]
    with pytest.raises(ValueError, match="undefined in row 0"):
        bounds([-1], "log(y / 2)")


def test_interval_ends():
    found = bounds([1, 1, NAN, -INF, 3, 3], "interval(y, h)", {"h": [1, 2, 2, 2, NAN, INF]})
    assert found == [(1, 1), (1, 2), (-INF, 2), (-INF, 2), (3, INF), (3, INF)]
    assert bounds([0, 1], "log(interval(y, h))", {"h": [1, 1]}) == [(-INF, 0), (0, 0)]


def test_a_measurement_under_another_rows_limit_stays_measured():
    assert bounds([0.8, "<1"]) == [(0.8, 0.8), (-INF, 1)]


@pytest.mark.parametrize(
    "flag",
    [
        [True, False],
        [1, 0],
        [1.0, 0.0],
        pd.array([True, False], "boolean"),
        pd.array([1, 0], "Int8"),
        ["TRUE", "False"],
        ["yes", " No"],
        ["Y", "n"],
        ["1", "0"],
        ["<", ""],
        ["<", None],
        ["<", "="],
        pd.Categorical(["<", " "]),
    ],
    ids=str,
)
def test_flags(flag):
    data = pd.DataFrame({"y": [1.0, 0.8], "x": [1, 2], "f": flag})
    for given in ("f", flag, data.f):
        with no_warnings():
            dataset = prepare("y ~ x", data, left_censored=given)
        assert (dataset.lo.tolist(), dataset.hi.tolist()) == ([-INF, 0.8], [1, 0.8])
        assert dataset.limits is None


def test_one_column_of_signs_can_flag_both_sides():
    found = bounds([1, 2, 3], columns={"f": list("<=>")}, left_censored="f", right_censored="f")
    assert found == [(-INF, 1), (2, 2), (3, INF)]


@pytest.mark.parametrize("code", [2, -1, 0.5, "R", "maybe", "right", "interval"])
def test_other_flag_codes_are_refused(code):
    with pytest.raises(ValueError, match=f"left_censored='f'.*{code}.* in row 1"):
        bounds([1, 2], columns={"f": [0, code]}, left_censored="f")


def test_a_flag_that_points_the_other_way_is_refused():
    with pytest.raises(ValueError, match=r"'<' in row 0.*left_censored"):
        bounds([1, 2], columns={"f": ["<", ""]}, right_censored="f")


def test_a_missing_flag_is_reported():
    data = {"y": [1, 2, 3], "x": [1, 2, 3], "f": pd.array([True, False, None], "boolean")}
    with pytest.warns(DataWarning, match="'f' is missing in row 2"):
        assert prepare("y ~ x", data, left_censored="f").lo[2] == 3


def test_a_limit_column_supplies_flagged_rows_and_leaves_the_others_measured():
    columns = {"f": [1, 1, 1, 0], "d": [1, 2, NAN, 1]}
    found = bounds([0, NAN, 3, 0.8], columns=columns, left_censored="f", below="d")
    assert found == [(-INF, 1), (-INF, 2), (-INF, 3), (0.8, 0.8)]


def test_a_flag_adds_to_a_single_limit():
    found = bounds([0, NAN, 3, 0.8], columns={"f": [1, 1, 1, 0]}, left_censored="f", below=1)
    assert found == [(-INF, 1), (-INF, 1), (-INF, 3), (-INF, 1)]


def test_blank_outcomes_are_dropped_with_one_warning():
    data = D.astype({"y": object})
    data.loc[[3, 4, 5, 6], "y"] = [None, NAN, " ", "n/a"]
    with pytest.warns(DataWarning, match="Dropped 4 of 40 rows.*rows 3, 4, 5, 6") as caught:
        dataset = prepare("y ~ scale(x)", data, below=np.full(40, 0.5))
    assert len(caught) == 1
    assert dataset.n_dropped == 4
    assert_same_arrays(dataset, encode("y ~ scale(x)", D.drop([3, 4, 5, 6]), below=0.5))
    assert np.isnan(dataset.encoding.bounds(dataset.frame)).sum() == 0


def test_a_missing_or_infinite_limit_is_no_limit():
    found = bounds([1, 1, 1, 1], columns={"d": [NAN, INF, -INF, 2]}, below="d")
    assert found == [(1, 1), (1, 1), (1, 1), (-INF, 2)]


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        ("y ~ x", D, {"below": 100}, "Every row.*left-censored"),
        ("y ~ x", D, {"right_censored": [True] * 40}, "Every row.*right-censored"),
        ("y ~ x", D.assign(y=3), {}, "constant"),
        ("y ~ x", D.assign(y=NAN), {}, "blank in every row"),
        ("y ~ x", D[:0], {}, "no rows"),
        ("y ~ x", D, {"below": 2, "above": 2}, "below must be less than above"),
        ("y ~ x", D.assign(d=[0, 9] + [0] * 38), {"below": "d", "above": 5}, "in row 1\\."),
        ("interval(y, h) ~ x", D.assign(h=D.y.where(D.index != 7, 0)), {}, "lo > hi in row 7"),
        ("y ~ x", D, {"left_censored": D.index < 3, "right_censored": D.index == 2}, "both.*row 2"),
        ("y ~ x", D.assign(y=[INF, *D.y[1:]]), {"above": 3}, "infinite in row 0"),
        ("y ~ x", D.assign(y=[1, -INF, *D.y[2:]]), {"below": 1}, "infinite in row 1"),
        ("interval(y, y) ~ x", D, {"left_censored": D.y < 1}, "already says"),
        ("y ~ x", D, {"below": [1, 2]}, "below has length 2.*40 rows"),
        ("y ~ x", D, {"below": np.ones((40, 2))}, "one-dimensional"),
        ("y ~ x", D, {"below": D.y[1:]}, "aligned by index.*row 0"),
        ("y ~ x", D, {"below": NAN}, "pass None"),
        ("y ~ x", D, {"below": "0.5"}, "without quotes"),
        ("y ~ x", D, {"below": "g"}, "below='g' has text"),
        ("y ~ x", D, {"below": D.y < 1}, "left_censored="),
        ("y ~ x", D, {"left_censored": True}, "column name or an array"),
        ("y ~ x", D.assign(y=pd.date_range("2020", periods=40)), {}, "must hold numbers"),
    ],
)
def test_contradictions_are_refused(formula, data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        encode(formula, data, **options)


def test_a_series_is_aligned_by_index():
    data = D.set_axis([f"s{i}" for i in range(40)])
    limit = pd.Series(np.linspace(0.2, 2, 40), data.index)
    expected = encode("y ~ x", data, below=limit.to_numpy())
    assert_same_arrays(encode("y ~ x", data, below=limit[::-1]), expected)


def test_limits_of_new_rows():
    data = D.assign(d=0.5)
    encoding = encode("log(y) ~ x", data, below="d", above=4).encoding
    new = pd.DataFrame({"d": [1, NAN]})
    np.testing.assert_allclose(encoding.limits(new), [[0, -INF], np.log([4, 4])])
    np.testing.assert_allclose(encoding.limits(new, None, [1, np.e]), [[-INF, -INF], [0, 1]])
    np.testing.assert_allclose(encoding.limits(new, above=1), [[-INF, -INF], [0, 0]])
    assert encoding.limits(new, None, None) is None
    with pytest.raises(ValueError, match="less than above"):
        encoding.limits(new, 2, 1)
    with pytest.raises(ValueError, match="below= needs the column 'd'"):
        encoding.limits(D)


def test_an_array_of_limits_belongs_to_the_training_rows():
    dataset = encode("y ~ x", D, below=np.full(40, 0.5))
    assert (dataset.limits[0] == 0.5).all()
    assert dataset.encoding.limits(D) is None
    with pytest.raises(ValueError, match="below was given as an array"):
        dataset.encoding.bounds(D)


def test_outcomes_of_new_rows_are_read_as_in_the_fit():
    encoding = encode("y ~ x", D, below=0.5).encoding
    found = encoding.bounds(pd.DataFrame({"y": [0, ">3", None, 1]}))
    np.testing.assert_array_equal(found, [[-INF, 3, NAN, 1], [0.5, INF, NAN, 1]])
    with pytest.raises(ValueError, match="outcome needs the column 'y'"):
        encoding.bounds(D[["x"]])
