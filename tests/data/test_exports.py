"""Columns as SAS, Stata, Arrow and surveys leave them."""

import io
import unicodedata

import numpy as np
import pandas as pd
import pytest
from support_data import INF, assert_same_arrays, encode, names, no_warnings, table

from tobitbart import DataWarning
from tobitbart._data import dataset_from_state, dataset_state, linear_design, prepare

D = table()
NAN = np.nan
SAS_ZERO = 5.397605346934028e-79


def fitted(values, right="x"):
    with no_warnings():
        return prepare(f"y ~ {right}", {"y": np.arange(len(values)), "x": values})


def new(dataset, values):
    with no_warnings():
        return dataset.encoding.predictors(dataset.encoding.read({"x": values}))[0].tolist()


def through_stata(frame, labels=None, **options):
    frame.to_stata(file := io.BytesIO(), write_index=False, value_labels=labels)
    return pd.read_stata(io.BytesIO(file.getvalue()), **options)


def test_constant_predictors_are_named_in_one_warning():
    data = D.assign(year=2020, lab="A", empty=NAN, some=np.where(D.k > 2, 1, NAN))
    with pytest.warns(DataWarning, match="'year', 'lab', 'empty' are the same in") as caught:
        prepare("y ~ .", data)
    assert len(caught) == 1


def test_sas_zeros_are_zero():
    plain = D.assign(y=D.x.clip(0), nd=(D.x < 0) * 1.0, k=D.k - 1.0)
    exported = plain.replace(0, SAS_ZERO)
    for options in ({"below": 0}, {"left_censored": "nd"}, {"left_censored": exported.nd.values}):
        found = encode("y ~ I(k > 0)", exported, **options)
        assert np.isinf(found.lo).sum() == (D.x < 0).sum()
        assert_same_arrays(found, encode("y ~ I(k > 0)", plain, **options))
    assert (exported.k > 0).all()  # the caller's frame is as it was


def test_a_labelled_number_is_still_a_number():
    ages = pd.DataFrame({"x": np.arange(20, 91, dtype=np.int32)})
    dataset = fitted(through_stata(ages, {"x": {90: "90 or older"}}).x)
    np.testing.assert_allclose(dataset.x[0], np.linspace(0, 1, 71), atol=1e-6)
    assert dataset.encoding.levels("x") is None
    assert new(dataset, [18, 55, 97]) == [0, 0.5, 1]
    with pytest.warns(DataWarning, match="holds numbers.*71 levels because of 'Refused'"):
        prepare("y ~ x", through_stata(ages, {"x": {90: "Refused"}}).assign(y=range(71)))


@pytest.mark.parametrize("blank", [".", " . ", b".", "NA", ".a"])
def test_numbers_that_are_mostly_blank(blank):
    dataset = fitted([blank] * 6 + ["10", "5", "100"])
    np.testing.assert_array_equal(dataset.x[0], [NAN] * 6 + [0.5, 0, 1])


@pytest.mark.parametrize("blank", [".", "NA"])
def test_a_blank_does_not_turn_codes_into_numbers(blank):
    with pytest.raises(ValueError, match=r"factor\(x\)"):
        fitted(["01234", "20001", "30002", blank])


def test_a_dot_is_no_level():
    for values in (["a", ".", "b", "c"], pd.Categorical(["a", ".", "b", "c"])):
        np.testing.assert_array_equal(fitted(values).x[0], [0, NAN, 1, 2])
    with pytest.warns(DataWarning, match="holds numbers.*because of '-'"):
        prepare("y ~ x", {"y": range(9), "x": ["-"] * 6 + ["1", "2", "3"]})


def test_statas_missing_values_are_missing():
    plain = pd.DataFrame({"y": np.float32([0.1, NAN, 2, 3, 4]), "x": [1, 2, NAN, 4, 5]})
    found = encode("y ~ x", through_stata(plain, convert_missing=True), below=0.1)
    assert (found.n_dropped, found.lo[0]) == (1, -INF)
    assert_same_arrays(found, encode("y ~ x", plain, below=0.1))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_an_accent_has_one_spelling(dtype):
    one, two = (unicodedata.normalize(form, "Rhône") for form in ("NFC", "NFD"))
    rivers = pd.Series([one, two, "Loire", "Seine"], dtype=dtype)
    assert fitted(rivers).x[0].tolist() == [1, 1, 0, 2]
    assert new(fitted(rivers), [two, one]) == new(fitted(rivers[1:].values), [two, one]) == [1, 1]
    assert fitted(rivers, f"I(x == '{two}')").x[0].tolist() == [1, 1, 0, 0]


def test_an_index_that_went_through_arrow_is_no_predictor():
    pa = pytest.importorskip("pyarrow")
    shuffled = D.sample(frac=1, random_state=0)
    for frame in (shuffled, shuffled.rename_axis("well")):
        for kind in (pa.Table, pa.RecordBatch):
            with no_warnings():
                found = prepare("y ~ .", kind.from_pandas(frame))
            assert_same_arrays(found, encode("y ~ .", shuffled))
    assert names(encode("y ~ well", pa.Table.from_pandas(frame))) == ["well"]


@pytest.mark.parametrize(
    "bands",
    [
        ["<=20", "20-50", ">50"],
        ["0", "1", "2", "3+"],
        ["None", "1-2", "3 to 10", "11 or more"],
        ["5-9", "10-14", "15-19"],
        ["under 18", "18\u201364 years", "65 years and over"],
        ["Less than $5,000", "$5,000-$19,999", "$20,000+"],
        ["[0,5)", "[5,100)", "[100,Inf)"],
        ["ND", "<0.5", "0.5", "2", "16", ">32"],
    ],
    ids=str,
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_bands_are_in_their_order(bands, dtype):
    dataset = fitted(pd.Series(bands[::-1], dtype=dtype))
    assert dataset.encoding.levels("x") == tuple(bands)
    np.testing.assert_allclose(dataset.x[0], np.linspace(1, 0, len(bands)))
    assert linear_design(dataset).names[1] == f"x[T.{bands[1]}]"


def test_a_new_number_falls_in_its_band():
    dataset = dataset_from_state(*dataset_state(fitted(["<=20", "20-50", ">50"])))
    assert new(dataset, [3, 20, 35, 50, 51]) == [0, 0, 0.5, 0.5, 1]


@pytest.mark.parametrize("codes", [["1-2", "1-3", "2-3"], ["2020-01", "2020-02", "2021-01"]])
def test_codes_with_a_hyphen_are_not_bands(codes):
    assert fitted(codes).encoding.n_levels.tolist() == [3]


def test_a_chosen_order_of_bands_is_kept():
    chosen = pd.Categorical(["1-2", "3-4", "5+"], ["3-4", "1-2", "5+"])
    assert fitted(chosen).encoding.levels("x") == ("3-4", "1-2", "5+")


def test_a_censored_predictor_ranks_just_beyond_its_limit():
    cells = ["ND", "<1", "1", "1.5", "2", "3", "<5", "5", "6", "7", ">7"]
    dataset = fitted(cells)
    np.testing.assert_allclose(dataset.x[0], np.linspace(0, 1, 11))
    np.testing.assert_allclose(new(dataset, ["<5", 2.5, ">9"]), [0.6, 0.45, 1])
    assert new(fitted([1, 2, 3]), ["<1", "2"]) == [0, 0.5]
    with pytest.raises(ValueError, match=r"linear model.*'ND', '<1'"):
        linear_design(dataset).matrix(dataset.frame)
