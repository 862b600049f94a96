"""One table reaches the core as the same arrays however it is spelled, and nothing crashes."""

import contextlib
import datetime as dt
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support_data import any_data_warnings, assert_same_arrays, encode, table

from tobitbart._data import dataset_from_state, dataset_state, linear_design

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
seeds = st.integers(0, 2**32 - 1)
FORMULA = "y ~ x + k + g + b + when"
DTYPES = {
    "y": ["float64", "float32", "Float64", object, "string", "category"],
    "x": ["float64", "float32", "Float32", object],
    "k": ["int64", "uint8", "Int16", "float64", object],
    "g": [object, "string", "category"],
    "b": [bool, "boolean", "int8", object, "category"],
    "when": ["datetime64[s]", "datetime64[ns]", object],
}
INDEXES = [
    pd.RangeIndex,
    lambda n: pd.Index([0] * n),
    lambda n: pd.Index([f"s{n - i}" for i in range(n)]),
    lambda n: pd.date_range("2020", periods=n, tz="UTC"),
    lambda n: pd.MultiIndex.from_arrays([np.arange(n) % 2, np.arange(n) // 3]),
]


def canonical(seed, n=24):
    """Eighths are exact in every float type."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "y": np.r_[4, 4.5, rng.integers(1, 64, n - 2) / 8],
            "x": np.where(rng.random(n) < 0.2, np.nan, rng.integers(-40, 40, n) / 8),
            "k": rng.integers(0, 5, n),
            "g": pd.Series(rng.choice(["a", "b", "c", None], n), dtype=object),
            "b": np.r_[True, False, rng.random(n - 2) < 0.5],
            "when": pd.Timestamp("2020") + pd.to_timedelta(rng.integers(0, 10**8, n), "s"),
        }
    )


@seeded
@given(
    seeds,
    st.fixed_dictionaries({name: st.sampled_from(kinds) for name, kinds in DTYPES.items()}),
    st.permutations(list(DTYPES)),
    st.sampled_from(INDEXES),
    st.lists(st.integers(0, 23), max_size=5),
)
def test_dtypes_column_order_and_index_do_not_matter(seed, dtypes, order, index, rows):
    plain = canonical(seed)
    other = plain.astype(dtypes)[order].set_axis(index(len(plain)))
    before = other.copy()
    expected = encode(FORMULA, plain, below=1, above=7)
    assert_same_arrays(encode(FORMULA, other, below=1, above=7), expected)
    with any_data_warnings():
        found = expected.encoding.predictors(other.iloc[rows].drop(columns="y").assign(extra=1))
    np.testing.assert_array_equal(found, expected.x[:, rows])
    pd.testing.assert_frame_equal(other, before)


@seeded
@given(seeds, st.sampled_from(["{}", "log({})", "sqrt({} + 1)"]))
def test_spellings_of_censoring_agree(seed, left):
    data = canonical(seed)
    rng = np.random.default_rng(seed)
    data["lod"], data["top"] = rng.choice([1, 2.5], 24), rng.choice([6, 7.25], 24)
    low, high = data.y <= data.lod, data.y >= data.top
    clipped = data.y.clip(data.lod, data.top)
    text = np.where(low, "<", np.where(high, "> ", "")).astype(object) + clipped.astype(str)
    columns = {"below": "lod", "above": "top"}
    flags = {"left_censored": low.map({True: "yes", False: "no"}), "right_censored": high * 1}
    spellings = [
        ("y", data, {"below": data.lod.tolist(), "above": data.top[::-1]}),
        ("y", data.assign(y=clipped.mask(low, 0)), columns),
        ("y", data.assign(y=clipped), flags),
        ("y", data.assign(y=clipped.mask(low | high)), flags | columns),
        ("y", data.assign(y=text), {}),
        ("y", data.assign(y=text.mask(low, "n.d.")), {"below": "lod"}),
        ("interval(a, z)", data.assign(a=clipped.mask(low), z=clipped.mask(high, np.inf)), {}),
    ]
    expected = encode(f"{left.format('y')} ~ x", data, **columns)
    for outcome, frame, options in spellings:
        assert_same_arrays(encode(f"{left.format(outcome)} ~ x", frame, **options), expected)


def check_if_accepted(formula, data, **options):
    """Either our own error, or arrays that are safe for the core and survive being stored."""
    try:
        dataset = encode(formula, data, **options)
    except (ValueError, TypeError) as error:
        trace = error.__traceback__
        while trace.tb_next:
            trace = trace.tb_next
        assert trace.tb_frame.f_globals["__name__"].startswith("tobitbart")
        assert str(error).endswith((".", "?")) or "Cannot evaluate" in str(error)
        return
    top = np.maximum(dataset.encoding.n_levels - 1, 1)[:, None]
    assert (np.isnan(dataset.x) | ((dataset.x >= 0) & (dataset.x <= top))).all()
    assert (dataset.lo <= dataset.hi).all()
    assert (np.isfinite(dataset.lo) | np.isfinite(dataset.hi)).all()
    with any_data_warnings():
        assert_same_arrays(dataset_from_state(*dataset_state(dataset)), dataset)
        with contextlib.suppress(ValueError):
            design = linear_design(dataset)
            assert design.matrix(dataset.frame).shape == (len(dataset.frame), len(design.names))


WORDS = (
    "x k g y . 0 1 2 1e400 'a' `x` TRUE NA ( ) ( ) + + - * : / ^ , ~ | & ! == < %in% { } [ ] = #"
)
CALLS = "I log factor poly scale bs ns cut c ifelse interval relevel mean round is.na pmin"
soup = st.lists(st.sampled_from([*WORDS.split(), *(f"{c}(" for c in CALLS.split())]), max_size=7)
expressions = st.recursive(
    st.sampled_from(["x", "k", "g", "y", ".", "0", "1", "2", "'a'", "NA"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/:^<&"), inner),
        st.builds(
            "{}({})".format,
            st.sampled_from(CALLS.split()),
            st.lists(inner, min_size=1, max_size=3).map(", ".join),
        ),
    ),
    max_leaves=5,
)
sides = expressions | soup.map(" ".join) | st.text(max_size=6)


@settings(seeded, max_examples=300)
@given(st.just("y") | sides, sides)
def test_no_formula_crashes(left, right):
    check_if_accepted(f"{left} ~ {right}", table(12))


CELLS = [
    st.floats(),
    st.integers(),
    st.booleans(),
    st.sampled_from(["<1", "> 5", "ND", "1,5", "2", "", "a", "yes", "inf", "1e999"]),
    st.text(max_size=3),
    st.decimals(allow_nan=False),
    st.dates(),
    st.datetimes(timezones=st.none() | st.just(dt.UTC)),
    st.timedeltas(dt.timedelta(days=-9999), dt.timedelta(days=9999)),
    st.sampled_from([10**400, pd.NA, pd.NaT, b"a", (1, 2), [1], 1j]),
]
columns = st.lists(st.sampled_from(CELLS), min_size=1, max_size=2).flatmap(
    lambda kinds: st.lists(st.one_of(*kinds, st.none()), min_size=4, max_size=4)
)
ARGUMENTS = ["below", "above", "left_censored", "right_censored", "treatment"]


@settings(seeded, max_examples=300)
@given(
    st.sampled_from(["y ~ a", "y ~ factor(a)", "y ~ log(a)", "a ~ x", "log(interval(a, y)) ~ x"]),
    columns,
    st.booleans(),
    st.dictionaries(
        st.sampled_from(ARGUMENTS), st.one_of(st.just("a"), columns, *CELLS), max_size=1
    ),
)
def test_no_frame_or_option_crashes(formula, cells, infer, options):
    assume(not (infer and 10**400 in [cell for cell in cells if isinstance(cell, int)]))
    column = pd.Series(cells, dtype=object)
    data = table(4).assign(a=column.infer_objects() if infer else column)
    check_if_accepted(formula, data, **options)


WITHOUT_PYARROW = """
import sys
sys.modules["pyarrow"] = None
import datetime as dt, numpy as np, pandas as pd, polars as pl
from tobitbart._data import prepare

day = [dt.datetime(2020, 1, d) if d else None for d in (3, 0, 1, 2)]
text = ["c", None, "a", "b"]
frame = pl.DataFrame({
    "y": pl.Series([0.1, 1, 2, 3], dtype=pl.Float32),
    "big": [2**60 + 2, None, 2**60, 2**60 + 1],
    "zoned": pl.Series(day).dt.replace_time_zone("Asia/Tokyo"),
    "date": pl.Series(day).dt.date(),
    "span": pl.Series(day) - day[0],
    "decimal": pl.Series([3, None, 1, 2]).cast(pl.Decimal(5, 2)),
    "enum": pl.Series(["hi", None, "lo", "mid"], dtype=pl.Enum(["lo", "mid", "hi"])),
    "text": text,
    "category": pl.Series(text, dtype=pl.Categorical),
    "flag": [True, None, False, False],
})
dataset = prepare("y ~ .", frame, below=pl.Series([0.1] * 4))
expected = [[1, np.nan, 0, 0.5]] * 6 + [[2, np.nan, 0, 1]] * 2 + [[1, np.nan, 0, 0]]
np.testing.assert_array_equal(dataset.x, expected)
assert dataset.lo[0] == -np.inf
"""


def test_polars_needs_no_pyarrow():
    pytest.importorskip("polars")
    run = subprocess.run([sys.executable, "-c", WITHOUT_PYARROW], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
