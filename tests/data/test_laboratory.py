"""Cells and flags as laboratories write them, and the warnings about their likely mistakes."""

import numpy as np
import pandas as pd
import pytest
from support_data import INF, bounds, encode, names, no_warnings, table

from tobitbart import DataWarning
from tobitbart._data import prepare

D = table(400)
LOW = D.y < 0.6
FLAGGED = D.assign(y=D.y.clip(0.6), nd=LOW, lod=0.6)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["<BLQ", "< LLOQ", "<ND", "Below detection limit", b"ND"], {"below": 2}, (-INF, 2)),
        (["Target not detected", "Detected, not quantified", "BQL", "U"], {"below": 2}, (-INF, 2)),
        (["Undetermined", "undet.", "No Ct", "above ULOQ", "ALQ"], {"above": 40}, (40, INF)),
        (["<1:10", "< 1 : 10", "10 U", "10U", "10 UJ", "<10 (U)", b"<10 "], {}, (-INF, 10)),
        (["10 or less", "under 10", "LT 10", "ND 10", "at most 10"], {}, (-INF, 10)),
        (["1:40", "40 J", "40J", "40 J-", "40 E", "==40", b"40"], {}, (40, 40)),
        (["100 or more", "100+", "100 and over", "over 100", "≥1:100"], {}, (100, INF)),
    ],
)
def test_cells(cells, options, expected):
    assert bounds(pd.Series(cells, dtype=object), **options) == [expected] * len(cells)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["Undetermined"], {}, "unknown side.*above="),
        (["Undetermined"], {"below": 1, "above": 40}, "unknown side"),
        (["<5 or more"], {}, "censored cell"),
        (["1/40"], {}, "censored cell"),
        (["12B"], {}, "censored cell"),
        (["5 R"], {}, "censored cell"),
        ([f"1:{s}" for s in range(31, 39)], {}, "times or titres"),
    ],
)
def test_ambiguous_cells_are_refused_without_advice_to_drop_them(cells, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        bounds(cells, **options)
    assert "na_values" not in str(caught.value)


def test_grades_are_not_taken_for_censored_values():
    with pytest.raises(ValueError, match="may be grades"):
        encode("y ~ x", {"y": ["0", "1+", "2+", "3+"], "x": range(4)})


def test_a_dot_is_missing_unless_it_is_flagged():
    data = {"y": [".", "2", ".", "3", "*"], "x": range(5), "blq": [1, 0, 0, 0, 0]}
    found = encode("y ~ x", data, left_censored="blq", below=0.5)
    assert (found.lo.tolist(), found.hi.tolist(), found.n_dropped) == ([-INF, 2, 3], [0.5, 2, 3], 2)


@pytest.mark.parametrize(
    "flag",
    [
        ["<", "==", "=="],
        ["ND", "", None],
        ["Not Detected", None, "Detected"],
        ["Present Below Quantification Limit", None, "Not Reported"],
        ["*Non-detect", None, "*Not Reported"],
        ["U", "J", None],
        [b"UJ", b"J+", b""],
        ["left", "none", "none"],
        ["ND", "D", "D"],
        ["censored", "uncensored", "observed"],
    ],
    ids=str,
)
def test_flags(flag):
    with no_warnings():
        found = prepare("y ~ x", {"y": [1, 2, 3], "x": [1, 2, 4], "f": flag}, left_censored="f")
    assert found.lo.tolist() == [-INF, 2, 3]


@pytest.mark.parametrize("flag", [[1, 0, -1], ["1", "0", "-1"], ["left", "none", "right"]])
def test_one_column_of_codes_flags_both_sides(flag):
    data = pd.DataFrame({"y": [1, 2, 3], "x": [1, 2, 4], "f": flag})
    found = encode("y ~ x", data, left_censored="f", right_censored="f")
    assert (found.lo.tolist(), found.hi.tolist()) == ([-INF, 2, 3], [1, 2, INF])
    assert found.encoding.bounds(data[:1]) == ([-INF], [1])
    with pytest.raises(ValueError, match="goes in both left_censored= and right_censored="):
        encode("y ~ x", data, left_censored="f")


@pytest.mark.parametrize(
    ("flag", "message"),
    [([-1, 0, 1], "brms's codes"), ([1, 0, 1], "both left"), (["N", "D", "D"], "neither true")],
)
def test_ambiguous_flags_are_refused(flag, message):
    with pytest.raises(ValueError, match=message):
        bounds([1, 2, 3], columns={"f": flag}, left_censored="f", right_censored="f")


def test_censored_cells_pass_through_arithmetic():
    cells = ["<10", "40", ">1280"]
    assert bounds(cells, "log2(y / 10)") == [(-INF, 0), (2, 2), (7, INF)]
    assert bounds(cells, "I(-y)") == [(-10, INF), (-40, -40), (-INF, -1280)]
    assert bounds(["ND", "8"], "I(y / 2)", below=1) == [(-INF, 1), (4, 4)]
    assert bounds(["<10", "6"], "I(y / c)", {"c": [2, 3, 1, 1]}) == [(-INF, 5), (2, 2)]
    with pytest.raises(ValueError, match=r"neither rises nor falls.*'<10' in row 0"):
        bounds(cells, "abs(y - 8)")


def test_a_dilution_series():
    titres = bounds(["<1:10", "1:40", "≥1280", ">1280"], "interval(y, 2 * y)")
    assert titres == [(-INF, 10), (40, 80), (1280, INF), (2560, INF)]
    mics = bounds(["<=0.25", "4", ">32"], "log2(interval(y / 2, y))")
    assert mics == [(-INF, -2), (1, 2), (5, INF)]
    assert bounds(["ND"], "interval(y, 2 * y)", below=10) == [(-INF, 10)]
    with pytest.raises(ValueError, match="plain numbers"):
        bounds(["<1"], "interval(y, h)", {"h": [2, 30, 30]})


@pytest.mark.parametrize(
    "column",
    [
        (~LOW).astype(int),
        LOW.map({True: "a", False: "b"}),
        np.where(LOW, "U", np.where(D.y < 1, "J", "")),
        D.y.where(~LOW),
        pd.Series(0.6, D.index).where(LOW),
    ],
)
def test_a_column_that_restates_the_censoring_is_left_out_of_dot(column):
    data = FLAGGED[["y", "x", "g"]].assign(c=column)
    for options in ({"left_censored": LOW.to_numpy()}, {"below": 0.6}):
        with pytest.warns(DataWarning, match=r"leaves out 'c'.*\. - c") as caught:
            assert names(prepare("log(y) ~ .", data, **options)) == ["x", "g"]
        assert len(caught) == 1
    assert names(encode("log(y) ~ . + c", data, below=0.6)) == ["x", "g", "c"]


def test_the_column_behind_a_flag_is_left_out_of_dot():
    data = D.assign(status=np.where(LOW, 0, D.k))
    assert "status" not in names(encode("y ~ .", data, left_censored=data.status == 0))
    assert "status" in names(encode("y ~ .", data, below=0.6))  # as a dose would be
    nearly = D.assign(detected=D.y > 0.59)
    assert "detected" not in names(encode("y ~ .", nearly, below=0.6))
    assert "t" in names(encode("y ~ .", D.assign(t=LOW), below=0.6, treatment="t"))


ZEROS = D.assign(y=(10 * D.x).round().clip(0))
SOME = D.index % 40 == 0
NOISY = np.random.default_rng(1).random(400) < 0.3


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (FLAGGED, {"left_censored": ~LOW}, "wrong way round.*sit on 0.6"),
        (FLAGGED, {"left_censored": ~LOW, "below": "lod"}, "wrong way round"),
        (D.assign(y=D.y.clip(upper=2)), {"right_censored": D.y < 2}, "wrong way round"),
        (ZEROS.assign(y=ZEROS.y.mask(SOME, -9)), {"below": 0}, "second pile.*-9.0 in rows 0, 40"),
        (ZEROS.assign(y=ZEROS.y.mask(SOME, -1).mask(D.index == 1, -7)), {"below": 0}, "-1.0, -7.0"),
        (ZEROS.assign(y=ZEROS.y.mask(SOME, -55)), {"below": 0}, "second pile.*-55"),
        (D.assign(y=D.x.mask(SOME, -999)), {"below": 0}, "second pile.*-999"),
        (D.assign(y=D.y.clip(upper=3).mask(SOME, 998)), {"above": 3}, "second pile.*998"),
        (FLAGGED.assign(lod=600), {"left_censored": "nd", "below": "lod"}, "other units.*600"),
        (
            FLAGGED.assign(lod=np.where(LOW, 600, np.nan)),
            {"left_censored": "nd", "below": "lod"},
            "other units",
        ),
        (D.assign(y=(1000 * D.y).mask(LOW, "ND")), {"below": 0.6}, "other units.*smallest"),
        (FLAGGED.assign(y=D.y.mask(LOW, 0.42)), {"left_censored": "nd"}, "0.42.*LOD/√2"),
        (FLAGGED.assign(y=D.y.mask(LOW, 0.3)), {"left_censored": "nd"}, "0.3.*LOD/2"),
        (
            FLAGGED.assign(y=D.y.mask(LOW, np.where(NOISY, 0.707, 1.414))),
            {"left_censored": "nd"},
            "1.0, 2.0",
        ),
        (FLAGGED.assign(lod=0.2), {"left_censored": "nd", "below": "lod"}, "above their own limit"),
        (FLAGGED.assign(nd=0), {"left_censored": "nd"}, "marks no row.*below=0.6"),
    ],
)
def test_one_warning_names_the_likely_mistake(data, options, message):
    with pytest.warns(DataWarning, match=message) as caught:
        prepare("y ~ x", data, **options)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (FLAGGED, {"left_censored": "nd"}),
        (FLAGGED.assign(y=FLAGGED.y.round(1)), {"left_censored": "nd"}),
        (FLAGGED.assign(y=D.y.mask(LOW, 0.42)), {"left_censored": "nd", "below": "lod"}),
        (D.assign(y=D.y.mask(LOW, np.where(NOISY, 0, 0.3))), {"below": 0.6}),
        (D.assign(y=D.y.mask(LOW, -999)), {"below": 0.6}),
        (D.assign(y=(4 * D.x).round()), {"below": 0, "above": 6}),
        (D, {"right_censored": NOISY}),
        (D.assign(y=10 * 2 ** D.x.round().clip(0)), {"left_censored": D.x < 0.5}),
    ],
)
def test_sound_censoring_gets_no_warning(data, options):
    with no_warnings():
        assert (prepare("y ~ x", data, **options).lo < INF).all()
