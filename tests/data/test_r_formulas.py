"""Formulas against values from R (r_formulas.R) and from the release (support_formulas.py)."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support_data import encode
from support_formulas import HERE, KEPT, TERMS, described, split, tables

from tobitbart import DataWarning
from tobitbart._data import dataset, linear_design
from tobitbart._data.formula.expression import Call, walk
from tobitbart._data.formula.scope import Scope
from tobitbart._data.formula.syntax import Reader, tokenize

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.DataWarning")
R = json.loads((HERE / "r_formulas.json").read_text())
RELEASED = json.loads((HERE / "released_formulas.json").read_text())
TRAIN, NEW = tables()
# New rows often lose their categories on the way, and hold only some of the levels.
SOME = TRAIN.iloc[[9, 2]].astype({"f": object, "n": object, "o": object})
assert_close = partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-10)


def read(term):
    return Reader(term, TRAIN.columns, Scope({})).expression(tokenize(term))


def matrix(expression, frame):
    return np.column_stack([p.to_numpy(float, na_value=np.nan) for p in expression.evaluate(frame)])


@pytest.mark.parametrize("term", R["values"])
def test_values_are_rs(term):
    expression = read(term)
    found = matrix(expression, TRAIN)
    assert_close(found.T.ravel(), R["values"][term])
    assert_close(matrix(expression, SOME), found[SOME.index])
    json.dumps([node.state for node in walk(expression.root) if isinstance(node, Call)])


@pytest.mark.parametrize("term", R["bases"])
def test_bases_are_rs_inside_and_beyond_the_training_range(term):
    expression = read(term)
    for frame, expected in zip((TRAIN, NEW), R["bases"][term], strict=True):
        assert_close(matrix(expression, frame).T.ravel(), expected)


@pytest.mark.parametrize("term", R["factors"])
def test_factors_are_rs(term):
    levels, codes, ordered = R["factors"][term]
    expression = read(term)
    [found] = expression.evaluate(TRAIN)
    found = found.cat.remove_unused_categories()
    assert [str(level).removesuffix(".0") for level in found.cat.categories] == levels
    assert_close(found.cat.codes + 1, np.nan_to_num(codes))
    assert found.cat.ordered == ordered
    [again] = expression.evaluate(SOME)
    pd.testing.assert_series_equal(again.astype(object), found[SOME.index].astype(object))


@pytest.mark.parametrize("right", R["terms"])
def test_terms_are_rs(right):
    names = linear_design(encode(f"y ~ {right}", TRAIN)).names[1:]
    assert [set(name.split(":")) for name in names] == [
        set(name.split(":")) for name in R["terms"][right]
    ]


def assert_as_released(term):
    found, expected = described(term, NEW), RELEASED[term]
    assert (found["names"], found["n_levels"]) == (expected["names"], expected["n_levels"])
    assert_close(found["matrix"], expected["matrix"])


@pytest.mark.parametrize("term", split(TERMS) + split(KEPT))
def test_old_files_keep_their_meaning(term, monkeypatch):
    monkeypatch.setattr(dataset, "Scope", partial(Scope, legacy=True))
    assert_as_released(term)


@pytest.mark.parametrize("term", split(KEPT))
def test_calls_that_r_lacks_still_work(term):
    assert_as_released(term)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("poly(x, 2, coefs = 1)", r"poly\(\) does not support coefs=. It takes x, degree, raw"),
        ("poly(x, k, degree = 2)", "several variables"),
        ("factor(g, nmax = 3)", "does not support nmax="),
        ("factor(g, l = 'a')", "does not support l="),
        ("factor(g, labels = c('a', 'b'))", "2 labels for 3 levels"),
        ("factor(g, c('a', 'a'))", "twice"),
        ("C(g, 'contr.sum')", "no value is among"),
        ("log(k, base = 2, base = 3)", "base= twice"),
        ("sqrt(k, 2)", "too many"),
        ("np.max(k, 0)", "too many"),
        ("ifelse(x > 0, 1)", "needs its argument no"),
        ("round(x, NULL)", "NULL"),
        ("I(x + NULL)", "Cannot read"),
        ("I(0 < x < 1)", "Cannot read"),
        ("I(x:k)", "range such as 1:3"),
        ("I(x - mean(x, TRUE))", "trim"),
        ("cut(x, c(0, 1, 1))", "distinct"),
        ("cut(x, c(0, 1), right = 'no')", "right must be TRUE or FALSE"),
        ("relevel(f, 5)", "not among the levels"),
        ("bs(x, 2)", "df=2 is out of range"),
        ("ns(x, knots = 9)", "Boundary.knots="),
        ("ns(x, 2.5)", "whole number"),
        ("scale(x, center = k)", "one number for each column"),
        ("I(" + "x + " * 500 + "x)", "Cannot read"),
    ],
)
def test_what_cannot_be_honoured_is_refused(term, message):
    with pytest.raises(ValueError, match=message):
        encode(f"y ~ {term}", TRAIN)


@pytest.mark.parametrize(
    ("term", "remedy"), [("as.numeric(n)", "as.character"), ("relevel(factor(k), 3)", "ref='3'")]
)
def test_a_position_that_could_be_a_label_is_pointed_out(term, remedy):
    with pytest.warns(DataWarning, match=remedy):
        read(term).evaluate(TRAIN)


def test_a_pile_at_one_end_leaves_ns_a_full_basis():
    assert np.linalg.matrix_rank(linear_design(encode("y ~ ns(p, 4)", TRAIN)).matrix(TRAIN)) == 5


def test_named_arguments_do_not_hide_the_outcomes_transform():
    named = encode("log(base = 10, x = yr) ~ x", TRAIN, below=1980)
    assert_close(named.hi, np.log10(TRAIN.yr.clip(lower=1980)))


def test_a_relabelled_column_is_still_a_factor_of_its_own_values():
    encoding = encode("y ~ factor(k, 0:2, c('a', 'b', 'c'))", TRAIN).encoding
    assert encoding.levels("k") == (0, 1, 2)
