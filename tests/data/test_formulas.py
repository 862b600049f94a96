import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from formulaic.transforms import stateful_transform
from scipy import special
from support_data import assert_same_arrays, encode, names, table

from tobitbart._data import caller_namespace, linear_design

D = table()


def values(term, data=D, **namespace):
    dataset = encode(f"y ~ {term}", data, namespace=namespace)
    return linear_design(dataset).matrix(data)[:, 1:].squeeze()


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(k^2)", D.k**2),
        ("I(-k^2 + 1)", 1 - D.k**2),
        ("I(k^-1)", 1 / D.k),
        ("I(k^40)", D.k.astype(float) ** 40),
        ("{k ** 2}", D.k**2),
        ("sqrt(k)", np.sqrt(D.k)),
        ("abs(x)", D.x.abs()),
        ("np.log(k)", np.log(D.k)),
        ("log(k, base = 2)", np.log2(D.k)),
        ("I(k %% 2L)", D.k % 2),
        ("I(k %/% 2)", D.k // 2),
        ("pmax(x, 0)", D.x.clip(lower=0)),
        ("I(x > 0 & k < 3)", (D.x > 0) & (D.k < 3)),
        ("I(!x > 0 | g == 'a')", ~(D.x > 0) | (D.g == "a")),
        ("I(g %in% c('a', \"b\"))", D.g != "c"),
        ("I(k != '2')", D.k != 2),
        ("ifelse(x > 0, k, -1)", np.where(D.x > 0, D.k, -1)),
        ("cut(x, c(-Inf, 0, Inf))", D.x > 0),
        ("scale(x)", (D.x - D.x.mean()) / D.x.std()),
        ("scale(x, scale = FALSE)", D.x - D.x.mean()),
        ("I(x / sd(x, na.rm = TRUE))", D.x / D.x.std()),
        ("poly(x, 2, raw = TRUE)", np.c_[D.x, D.x**2]),
    ],
)
def test_expressions_mean_what_they_do_in_r(term, expected):
    np.testing.assert_allclose(values(term), np.asarray(expected, float))


def test_missing_values_pass_through_comparisons_as_in_r():
    data = D.assign(x=[np.nan, np.nan, *D.x[2:]], k=[1, 4, *D.k[2:]])
    np.testing.assert_array_equal(values("I(x > 0)", data)[:2], [np.nan, np.nan])
    np.testing.assert_array_equal(values("I(x > 0 & k > 2)", data)[:2], [0, np.nan])
    np.testing.assert_array_equal(values("I(x > 0 | k > 2)", data)[:2], [np.nan, 1])
    np.testing.assert_array_equal(values("is.na(x)", data)[:3], [1, 1, 0])


@pytest.mark.parametrize("term", ["factor(k)", "as.factor(k)", "C(k)"])
def test_factor_makes_one_variable_of_codes(term):
    dataset = encode(f"y ~ {term}", D)
    assert dataset.encoding.n_levels.tolist() == [4]
    assert dataset.encoding.levels("k") == (1, 2, 3, 4)
    np.testing.assert_array_equal(dataset.x[0], D.k - 1)


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        (".", ["x", "k", "g"]),
        (". - k", ["x", "g"]),
        (". -k -g + log(k)", ["x", "log(k)"]),
        ("x * g", ["x", "g"]),
        ("x:g + g/k", ["x", "g", "k"]),
        ("(. - g)^2", ["x", "k"]),
        ("0 + x + x + `x`", ["x"]),
        ("log(k) + log( k )\n + x", ["log(k)", "x"]),
        ("poly(x, 2)", ["poly(x, 2)[1]", "poly(x, 2)[2]"]),
    ],
)
def test_terms_bring_in_their_variables(right, expected):
    assert names(encode(f"y ~ {right}", D)) == expected


def test_dot_leaves_out_the_outcome_limits_and_flags():
    data = D.assign(lod=0.5, flag=D.y < 0.5, hi=D.y + 1)
    expected = ["x", "k", "g", "hi"]
    assert names(encode("log(y) ~ .", data, below="lod", left_censored="flag")) == expected
    assert names(encode("y ~ .", data, below=data.lod, left_censored=data.flag)) == expected
    assert names(encode("interval(y, hi) ~ . - flag", data, below="lod")) == expected[:3]


@pytest.mark.parametrize(
    ("label", "written"),
    [
        ("x.1", "x.1"),
        ("a b", "`a b`"),
        ("größe", "größe"),
        ("µg", "µg"),
        ("तापमान", "तापमान"),
        ("2nd", "2nd"),
        ("class", "class"),
        ("log", "log"),
        ("a ~ b | c", "`a ~ b | c`"),
        (7, "`7`"),
        ("1/0", "`1/0`"),
        ("__import__('sys').exit()", "`__import__('sys').exit()`"),
    ],
)
def test_any_column_name_works_and_is_never_run(label, written):
    data = D[["y", "x"]].rename(columns={"x": label})
    for right in (".", written, f"I({written} + 1)"):
        assert_same_arrays(encode(f"y ~ {right}", data), encode("y ~ x", D))


def test_integer_labels_and_an_outcome_with_spaces():
    plain = encode("y ~ x + k", D)
    numbered = D[["x", "k", "y"]].set_axis([0, 1, 2], axis=1)
    for formula in ("2 ~ .", "`2` ~ `0` + `1`", "2 ~ 0 + 1"):
        assert_same_arrays(dataset := encode(formula, numbered), plain)
    np.testing.assert_array_equal(
        dataset.encoding.predictors(numbered.rename(columns=str)), plain.x
    )
    assert_same_arrays(encode("Pb (mg/L) ~ x + k", D.rename(columns={"y": "Pb (mg/L)"})), plain)


@pytest.mark.parametrize("actual", ["X", "x ", " x", "\ufeffx", "x\xa0"])
def test_a_near_match_is_suggested(actual):
    with pytest.raises(ValueError, match="Did you mean") as error:
        encode("y ~ x", D.rename(columns={"x": actual}))
    assert repr(actual) in str(error.value)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x | g", "unsupported"),
        ("y ~ s(x, bs = 'cr')", r"s\(\) is unsupported.*predictor alone"),
        ("Surv(y, k) ~ x", "right_censored=.*opposite"),
        ("survival::Surv(y, y > 0, type = 'left') ~ x", "left_censored="),
        ("Cen(y, k) ~ x", "left_censored="),
        ("y | cens(k) ~ x", "left_censored="),
        ("cbind(y, k) ~ x", r"interval\(lo, hi\)"),
        ("y + x", "needs one ~"),
        ("~ x", "needs one ~"),
        ("y ~ x ~ k", "needs one ~"),
        ("y ~", "no predictor"),
        ("y ~ x - x", "no predictor"),
        ("y ~ x - x", "no predictor"),
        ("y ~ x +", "ends before"),
        ("y ~ x + y", "outcome itself"),
        ("y ~ log(x", "unmatched"),
        ("y ~ `x", "unmatched"),
        ("y ~ x k", "Join predictors with"),
        ("y ~ 2 * x", r"I\(2 \* x\)"),
        ("y ~ x^0.5", r"I\("),
        ("y ~ . - nope", "'nope'"),
        ("y ~ lgo10(x)", r"Did you mean log10\(\)"),
        ("y ~ x.abs()", "Methods of a column"),
        ("y ~ x[0]", "Cannot read"),
        ("y ~ I(x.__class__)", "not in the data"),
        ("y ~ I((x).real)", "Cannot read"),
        ("y ~ log(g)", "'g' has text"),
        ("y ~ I(g > 'a')", "Cannot evaluate"),
        ("y ~ mean(x)", "one value for each row"),
        ("y ~ poly(k, 4)", "distinct values"),
        ("y ~ poly(x, 1000000000)", "out of range"),
        ("y ~ (x + k + g)^40", "expands to over"),
        ("exp(interval(y, y)) ~ x", "whole left side"),
        ("interval(y) ~ x", "two ends"),
    ],
)
def test_refused_formulas_say_why(formula, message):
    with pytest.raises(ValueError, match=message):
        encode(formula, D)


def test_a_name_with_spaces_is_told_to_use_backticks():
    with pytest.raises(ValueError, match="`a b`"):
        encode("y ~ x + a b", D.assign(**{"a b": D.x}))


@stateful_transform
def from_first(x, _state=None):
    return x - _state.setdefault("first", x.iloc[0])


@pytest.mark.parametrize(
    "term",
    [
        "scale(x)",
        "poly(x, 3)",
        "bs(x, df = 5)",
        "splines::ns(x, 3)",
        "I(x - mean(x))",
        "I(x > median(x))",
        "relevel(g, ref = 'b')",
        "bend(x, knot)",
        "special.expit(x)",
        "from_first(x)",
    ],
)
def test_training_state_is_reused_for_new_rows(term):
    namespace = {"bend": lambda x, at: abs(x - at), "knot": 0.3, "special": special}
    dataset = encode(f"y ~ {term}", D, namespace=namespace | {"from_first": from_first})
    namespace["knot"] = 5.0
    design = linear_design(dataset)
    for rows in ([], [5], [9, 2, 2]):
        new = D.iloc[rows]
        np.testing.assert_allclose(dataset.encoding.predictors(new), dataset.x[:, rows], atol=1e-7)
        np.testing.assert_allclose(design.matrix(new), design.matrix(D)[rows], atol=1e-11)


@pytest.mark.parametrize(
    "function", [lambda x: x - x.mean(), lambda x: x / x.max(), pd.Series.rank, np.cumsum]
)
def test_a_function_of_other_rows_is_refused(function):
    with pytest.raises(ValueError, match="depends on the other rows"):
        encode("y ~ f(x)", D, namespace={"f": function})


def test_the_callers_own_function_is_found_and_displaces_a_listed_one():
    def center(x):
        x -= 100
        return x

    before = D.copy()
    np.testing.assert_allclose(values("center(x)", **caller_namespace()), D.x - 100)
    pd.testing.assert_frame_equal(D, before)


@pytest.mark.parametrize(
    "right",
    ["x + g", "x * g", "g + x - 1", "x:g", "C(k) * g", "(x + k + g)^2", "g/x", "0 + g:C(k)"],
)
def test_linear_design_matches_formulaic(right):
    design = linear_design(encode(f"y ~ {right}", D))
    expected = model_matrix(right, D.astype({"g": object}))
    ours = pd.DataFrame(design.matrix(D), columns=design.names)
    assert sorted(ours) == sorted(expected)
    np.testing.assert_allclose(ours[list(expected)], expected)


def test_the_intercept_can_be_removed_inside_brackets():
    assert linear_design(encode("y ~ (x + k - 1)^2", D)).names == ("x", "k", "x:k")


def test_linear_design_refuses_infinity():
    data = D.assign(x=[np.inf, *D.x[1:]])
    with pytest.raises(ValueError, match="'x' has inf in row 0"):
        values("x", data)


def test_thousands_of_columns_by_dot_or_by_name():
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 1501))).add_prefix("v")
    spelled = encode("v0 ~ " + " + ".join(wide.columns[1:]), wide)
    assert spelled.x.shape == (1500, 6)
    assert_same_arrays(encode("v0 ~ .", wide), spelled)
