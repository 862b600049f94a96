import datetime as dt
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata
from support_data import INF, assert_same_arrays, encode, no_warnings, table

from tobitbart import DataWarning
from tobitbart._data import prepare

D = table()
NAN = np.nan
DAYS = pd.to_datetime(["2021-03-01", None, "1969-12-31", "2020-01-01"])


def fitted(values, right="x"):
    return encode(f"y ~ {right}", {"y": np.arange(len(values)), "x": values})


def new(dataset, values):
    return dataset.encoding.predictors(pd.DataFrame({"x": values}))[0]


def test_ordered_values_become_mid_ranks_interpolated_and_clamped():
    dataset = fitted([10, 20, 20, 40, 50])
    assert (dataset.x.dtype, dataset.x.flags.c_contiguous) == (np.float32, True)
    assert dataset.x[0].tolist() == [0, 0.375, 0.375, 0.75, 1]
    assert new(dataset, [-INF, 0, 15, 45, 1e300]).tolist() == [0, 0, 0.1875, 0.875, 1]


def test_a_long_column_keeps_few_knots_and_nearly_exact_ranks():
    values = np.random.default_rng(0).lognormal(size=100_000).clip(0.5)
    dataset = fitted(values)
    ranks = rankdata(values)
    assert len(dataset.encoding.variables[0].knots) <= 2**15 + 2
    np.testing.assert_allclose(dataset.x[0], (ranks - ranks.min()) / np.ptp(ranks), atol=2**-14)


@pytest.mark.parametrize(
    "values",
    [
        [3.0, NAN, 1.0, 2.0],
        pd.Series([3, None, 1, 2], dtype=object),
        pd.Series([Decimal(3), pd.NA, 1, 2.0], dtype=object),
        pd.array([3, None, 1, 2], "UInt8"),
        pd.array([3, None, 1, 2], "Float32"),
        pd.arrays.SparseArray([3, NAN, 1, 2]),
        [INF, NAN, -INF, 0],
        [1.7e308, NAN, -1.7e308, 1e300],
        [1.5e-323, NAN, 5e-324, 1e-323],
        pd.array([2**60 + 2, None, 2**60, 2**60 + 1], "Int64"),
        pd.array([2**64 - 1, None, 0, 2**64 - 2], "UInt64"),
        pd.Series([10**30 + 1, None, -(10**400), 10**30], dtype=object),
        DAYS,
        DAYS.as_unit("s"),
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.to_period("M"),
        DAYS - DAYS[0],
        [dt.date(9999, 1, 1), None, dt.date(1, 1, 1), dt.date(2020, 1, 1)],
        [dt.time(23), None, dt.time(1), dt.time(1, 30)],
        pd.Categorical(["high", None, "low", "mid"], ["low", "mid", "unused", "high"], True),
    ],
    ids=lambda values: str(pd.Series(values).dtype),
)
def test_every_ordered_type_is_ranked_and_keeps_its_missing_values(values):
    dataset = fitted(values)
    assert dataset.encoding.n_levels.tolist() == [0]
    np.testing.assert_array_equal(dataset.x[0], [1, NAN, 0, 0.5])
    with no_warnings():
        np.testing.assert_array_equal(new(dataset, values), dataset.x[0])


def test_arrow_dtypes():
    pa = pytest.importorskip("pyarrow")
    for values in ([3, None, 1, 2], DAYS, DAYS.date, DAYS.tz_localize("UTC"), DAYS - DAYS[0]):
        column = pd.arrays.ArrowExtensionArray(pa.array(pd.Series(values), from_pandas=True))
        np.testing.assert_array_equal(fitted(column).x[0], [1, NAN, 0, 0.5])
    text = pa.array(["c", None, "a", "b"])
    for column in (text, text.dictionary_encode()):
        dataset = fitted(pd.arrays.ArrowExtensionArray(column))
        np.testing.assert_array_equal(dataset.x[0], [2, NAN, 0, 1])
    ordered = pa.array(pd.Categorical(["hi", None, "lo", "mid"], ["lo", "mid", "hi"], True))
    for dataset in (
        fitted(pd.arrays.ArrowExtensionArray(ordered)),
        encode("y ~ x", pa.table({"y": [1, 2, 3, 4], "x": ordered})),
    ):
        np.testing.assert_array_equal(dataset.x[0], [1, NAN, 0, 0.5])
    assert_same_arrays(encode("y ~ .", pa.Table.from_pandas(D)), encode("y ~ .", D))


def test_dates_match_across_units_and_zones():
    zoned = fitted(DAYS.tz_localize("UTC"))
    moved = DAYS.tz_localize("UTC").tz_convert("America/Lima").as_unit("ms")
    np.testing.assert_array_equal(new(zoned, moved), zoned.x[0])
    assert new(fitted(DAYS), [dt.date(2020, 1, 1)]).tolist() == [0.5]
    assert new(fitted(DAYS), ["2020-01-01"]).tolist() == [0.5]
    for wrong in (DAYS, [18262], ["01/02/2020"]):
        with pytest.raises(ValueError, match="'x' was a zoned date"):
            new(zoned, wrong)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_is_one_factor(dtype):
    dataset = fitted(pd.Series(["c", "a", None, "b", " "], dtype=dtype))
    assert dataset.encoding.n_levels.tolist() == [3]
    assert dataset.encoding.levels("x") == ("a", "b", "c")
    np.testing.assert_array_equal(dataset.x[0], [2, 0, NAN, 1, NAN])


@pytest.mark.parametrize(
    "values", [[True, False, None], pd.array([True, False, None]), ["m", "f", None], [1, 0, NAN]]
)
def test_two_values_are_zero_and_one(values):
    dataset = fitted(values)
    assert dataset.encoding.n_levels.tolist() == [0]
    np.testing.assert_array_equal(dataset.x[0], [1, 0, NAN])


def test_constant_and_empty_columns():
    assert fitted([7, 7]).x.tolist() == fitted(["a", "a"]).x.tolist() == [[0.5, 0.5]]
    for empty in ([NAN, NAN], [None, None]):
        assert np.isnan(fitted(empty).x).all()
        assert np.isnan(new(fitted(empty), ["a"])).all()


def test_an_unseen_level_is_missing_with_one_warning():
    with pytest.warns(DataWarning, match="'x' has levels unseen.*'z' in row 1") as caught:
        np.testing.assert_array_equal(new(fitted(list("abc")), ["b", "z"]), [1, NAN])
    assert len(caught) == 1


@pytest.mark.parametrize("values", [[1, 2, 3], list("abc"), DAYS.dropna()])
def test_a_missing_value_warns_only_if_training_had_none(values):
    dataset = fitted(values)
    with pytest.warns(DataWarning, match="missing values in 'x'"):
        assert np.isnan(new(dataset, [None])).all()
    with no_warnings():
        dataset.encoding.predictors(pd.DataFrame({"x": [None]}), quiet=True)


@pytest.mark.parametrize("trained", [[1, 2, 3], [1.0, 2.0, 3.0], ["1", "2", "3"]])
@pytest.mark.parametrize("given", [[3, 1], [3.0, 1.0], ["3", "1"], pd.Categorical([3, 1], [3, 1])])
def test_codes_match_across_types(trained, given):
    with no_warnings():
        assert new(fitted(trained, "factor(x)"), given).tolist() == [2, 0]


def test_codes_that_differ_as_text_stay_apart():
    dataset = fitted(["01", "1", "2"], "factor(x)")
    assert new(dataset, ["1", "01"]).tolist() == [1, 0]
    with pytest.warns(DataWarning, match="unseen"):
        assert np.isnan(new(dataset, [1])).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1,5", "3.2", "n/a"], "'1,5'.*decimal=','"),
        (["1", "2", "3"], "to_numeric"),
        ([1.5, 2.5, "?"], r"'\?'.*na_values"),
        (["<1", "2", "3", "lost"], "'<1'"),
        (["5%", "10%", "15%"], "'5%'"),
        (["1 200", "3 400", "5"], "thousands="),
        (["-"] * 200 + [f"{i}.5" for i in range(100)], "'-'"),
        ([f"{i} mg/L" for i in range(100)], "units"),
        ([f"{i}/03/2021" for i in range(1, 30)], "to_datetime"),
    ],
)
def test_numbers_and_dates_in_text_need_factor(values, message):
    with pytest.raises(ValueError, match=rf"'x'.*{message}.*factor\(x\)"):
        fitted(values)
    assert fitted(values, "factor(x)").encoding.n_levels[0] == len(set(values))


def test_labels_that_start_with_a_number_are_a_factor():
    assert fitted(["1. Pre", "2. Post", "10 mg", "0-9"]).encoding.n_levels.tolist() == [4]
    assert fitted([f"{i}{c}" for i in range(20) for c in "AB"]).encoding.n_levels.tolist() == [40]


def test_levels_are_handled_up_to_the_limit_and_then_refused():
    assert fitted(np.arange(65_000), "factor(x)").x.max() == 64_999
    with pytest.raises(ValueError, match="65,001 levels"):
        fitted(np.arange(65_001), "factor(x)")


@pytest.mark.parametrize("values", [[[1], [2]], [{}, {}], [1j, 2j]])
def test_values_with_no_order_or_identity_are_refused(values):
    for right in ("x", "factor(x)"):
        with pytest.raises((TypeError, ValueError), match="'x' holds values such as"):
            fitted(values, right)


def test_new_data_must_have_each_predictor_once():
    encoding = encode("y ~ x + g", D).encoding
    with pytest.raises(ValueError, match="needs the column 'g'"):
        encoding.predictors(D[["x"]])
    with pytest.raises(ValueError, match="duplicate column names: 'x'"):
        encoding.read(D[["x", "g", "x"]])
    with pytest.raises(ValueError, match=r"'x' has text.*'a', 'b', 'c' in rows 0, 1"):
        encoding.predictors(D.assign(x=D.g))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (D.to_numpy(), "not ndarray"),
        ("data.csv", "read_csv"),
        (D.iloc[0], "iloc"),
        ({"y": [1, 2, 3], "x": [1, 2]}, "'x' has 2 values and 'y' has 3"),
        ({"y": D.y[:5], "x": D.x[5:10]}, "different indexes"),
        (pd.concat({"a": D}, axis=1), "several levels"),
    ],
)
def test_what_is_not_a_table_is_refused(data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        encode("y ~ x", data)


def test_later_changes_to_the_callers_data_do_not_reach_the_fit():
    data, limit = D.copy(), np.full(40, 0.5)
    dataset = encode("y ~ .", data, below=limit)
    data.loc[:, "x"] = 0.0
    limit[:] = 9
    pd.testing.assert_frame_equal(dataset.frame, D)
    assert (dataset.encoding.limits(dataset.frame)[0] == 0.5).all()


def test_a_dataset_pickles():
    dataset = encode("log(y) ~ poly(x, 2) + g + I(k > 2)", D, below=np.full(40, 0.5))
    copy = pickle.loads(pickle.dumps(dataset))
    np.testing.assert_array_equal(copy.encoding.predictors(D[:3]), dataset.x[:, :3])
    np.testing.assert_array_equal(copy.encoding.limits(copy.frame), dataset.limits)


@pytest.mark.parametrize(
    ("control", "treated"),
    [(False, True), (0, 1), (1, 2), ("a", "b"), ("placebo", "drug"), ("untreated", "treated")],
)
@pytest.mark.parametrize("term", ["t", "t * x"])
def test_a_treatment_is_zero_for_control_and_one_for_treated(control, treated, term):
    dataset = encode(f"y ~ x + {term}", D.assign(t=[treated, control] * 20), treatment="t")
    found = dataset.encoding.treatment
    assert (found.column, found.index, found.control, found.treated) == ("t", 1, control, treated)
    assert dataset.x[1].tolist() == [1, 0] * 20


def test_a_categorical_treatment_has_its_first_level_as_control():
    data = D.assign(t=pd.Categorical(["a", "b"] * 20, ["unused", "b", "a"]))
    assert encode("y ~ factor(t)", data, treatment="t").encoding.treatment.control == "b"


@pytest.mark.parametrize(
    ("right", "treatment", "message"),
    [
        ("x + g", "g", "exactly two values, or be a numeric dose, but has 3: 'a', 'b', 'c'"),
        ("x + one", "one", "exactly two values, or be a numeric dose, but has 1"),
        ("x", "t", "not a predictor"),
        ("x + t", "T", "Did you mean 't'"),
        ("t + I(t * x)", "t", "once"),
        ("gap", "gap", "missing in row 0"),
        ("t", [0, 1] * 20, "name of a column"),
    ],
)
def test_a_bad_treatment_is_refused(right, treatment, message):
    data = D.assign(t=[0, 1] * 20, one=1, gap=[NAN, 1] + [0, 1] * 19)
    with pytest.raises((TypeError, ValueError), match=message):
        prepare(f"y ~ {right}", data, treatment=treatment)
