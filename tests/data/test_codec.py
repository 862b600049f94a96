import datetime as dt
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tobitbart._data.tables.codec import restore_frame, store_frame

DAYS = pd.to_datetime(["2021-03-01 10:00:00.000000001", None, "1969-12-31"], format="ISO8601")
COLUMNS = [
    np.float32([0.1, np.nan, np.inf]),
    np.uint64([0, 1, 2**64 - 1]),
    [True, False, True],
    pd.array([2**60 + 1, None, 0], "Int64"),
    pd.array([0.1, None, 2], "Float32"),
    pd.array([True, None, False]),
    ["é\0", None, "a"],
    pd.array(["a", None, "a"], "string"),
    pd.Series([1, 1.0, True], dtype=object),
    pd.Series([Decimal("0.10"), 10**30, np.nan], dtype=object),
    pd.Series([dt.date(1, 1, 1), dt.time(1, 2), pd.NA], dtype=object),
    pd.Series([(1, "a"), b"\xff", dt.timedelta(1, 2)], dtype=object),
    pd.Categorical(["b", None, "a"], ["c", "b", "a"], ordered=True),
    pd.cut([1, 5, 9], [0, 4, 8]),
    DAYS,
    DAYS.as_unit("s").tz_localize("Europe/Paris"),
    DAYS.tz_localize("UTC"),
    DAYS.tz_localize("+05:30"),
    DAYS - DAYS[0],
    DAYS.to_period("Q"),
    pd.arrays.SparseArray([1.0, np.nan, np.nan]),
]
INDEXES = [
    pd.RangeIndex(9, 0, -3, name="n"),
    pd.Index([4, 4, 1]),
    pd.date_range("2020", periods=3, freq="MS", tz="Asia/Tokyo"),
    pd.MultiIndex.from_arrays([list("aab"), DAYS], names=["site", 0]),
    pd.CategoricalIndex(list("aba")),
    pd.Index([(1, 2), "a", 3], tupleize_cols=False),
    pd.period_range("2020", periods=3, freq="M"),
]


def assert_survives(frame):
    arrays = {}
    text = json.dumps(store_frame(frame, arrays), allow_nan=False)
    assert not any(array.dtype.hasobject for array in arrays.values())
    pd.testing.assert_frame_equal(
        restore_frame(json.loads(text), arrays, 3), frame, check_exact=True
    )


@pytest.mark.parametrize("column", COLUMNS, ids=lambda column: str(pd.Series(column).dtype))
def test_dtypes_survive(column):
    assert_survives(pd.DataFrame({"a": column, 7: 1.0}))


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: type(index).__name__)
def test_indexes_survive(index):
    assert_survives(pd.DataFrame({"a": [1, 2, 3]}, index))


def test_arrow_dtypes_survive():
    pytest.importorskip("pyarrow")
    columns = {"int64": [2**60 + 1, None, 0], "float": [0.5, None, 1], "bool": [True, None, False]}
    columns |= {"timestamp[ns]": DAYS, "date32": [dt.date(2020, 1, 1), None, None]}
    assert_survives(pd.DataFrame({k: pd.array(v, f"{k}[pyarrow]") for k, v in columns.items()}))
