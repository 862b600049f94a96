"""Groups, offsets, weights, and the equations beside the mean's."""

import numpy as np
import pandas as pd
import pytest
from support_data import INF, encode, names, no_warnings, table

from tobitbart import DataWarning
from tobitbart._data import linear_design, prepare

D = table().assign(
    w=np.linspace(0, 3, 40), o=np.linspace(1, 2, 40) ** 2, z=[0, 1] * 20, seen=[1, 1, 1, 0] * 10
)
S = D.assign(y=D.y.where(D.seen == 1))


@pytest.mark.parametrize("right", ["1", "(1 | g)", "offset(o)"])
def test_a_model_needs_no_predictor(right):
    with no_warnings():
        data = prepare(f"y ~ {right}", D)
    assert data.x.shape == (0, 40)
    assert data.encoding.parts == {"mean": ()}
    assert linear_design(data).names == ("Intercept",)
    assert len(data.encoding.rows(D[:3])) == 3


def test_equations_share_their_variables():
    options = {"variance": "~ z + poly(o, 2)", "hurdle": True, "treatment": "z"}
    encoding = (data := encode("y ~ x + z", D, **options)).encoding
    assert names(data) == ["x", "z", "poly(o, 2)[1]", "poly(o, 2)[2]"]
    assert encoding.parts == {"mean": (0, 1), "variance": (1, 2, 3), "hurdle": (0, 1)}
    assert encoding.columns == ("x", "z", "o")
    assert encoding.part_formulas == {"variance": "~ z + poly(o, 2)"}
    assert linear_design(data).names == ("Intercept", "x", "z[T.1]")


def test_dot_leaves_out_columns_with_other_roles():
    options = {"precision_weights": S.w, "cluster": "k", "selection": "seen ~ ."}
    data = encode("y ~ . - z + (1 | g) + offset(log(o))", S, **options)
    assert names(data) == ["x", "z"]
    assert data.encoding.parts == {"mean": (0,), "selection": (0, 1)}
    assert data.encoding.row_columns == ("x", "z", "g", "o", "w")
    np.testing.assert_array_equal(data.cluster, D.k - 1)


def test_groups_crossed_and_nested():
    data = encode("y ~ x + (1 | g/z) + (1 | k) + (1 | z:g)", D)
    groups = data.encoding.groups
    assert [term.name for term in groups] == ["g", "g:z", "k"]
    assert groups[1].levels == ("a:0", "a:1", "b:0", "b:1", "c:0", "c:1")
    assert [groups[1].levels[at] for at in data.rows.groups[1]] == list(D.g + ":" + D.z.astype(str))
    with no_warnings():
        new = data.encoding.rows(pd.DataFrame({"x": 0, "g": ["b", "q", None], "z": [1.0, 0, 0]}))
    assert new.groups.tolist() == [[1, -1, -1], [3, -1, -1], [-1, -1, -1]]
    assert new.groups.dtype == np.int32
    assert new[np.array([2, 0])].groups[1].tolist() == [-1, 3]


def test_offsets_add_up_and_weights_follow_dropped_rows():
    data = encode("y ~ x + offset(log(o)) + offset(-k)", S, precision_weights=list(D.w))
    kept = D[D.seen == 1]
    np.testing.assert_allclose(data.rows.offset, np.log(kept.o) - kept.k)
    np.testing.assert_array_equal(data.rows.precision, kept.w)
    assert data.encoding.rows(D[:2]).precision.tolist() == [1, 1]


def test_new_rows_may_carry_their_precision():
    encoding = encode("y ~ x", D, precision_weights="w").encoding
    assert encoding.rows(pd.DataFrame({"x": [0], "w": [4]})).precision.tolist() == [4]
    assert encoding.rows(pd.DataFrame({"x": [0]})).precision.tolist() == [1]


def test_a_survey_weight_is_no_predictor_unless_it_is_named():
    data = encode("y ~ x", D, survey_weights="w", variance="~ k")
    encoding = data.encoding
    assert (names(data), encoding.parts) == (["x", "k"], {"mean": (0,), "variance": (1,)})
    assert encoding.survey(D[["x"]]) is None
    np.testing.assert_array_equal(encoding.survey(D[5:]), D.w[5:])
    assert linear_design(data).names == ("Intercept", "x")
    assert names(encode("y ~ x + w", D, survey_weights="w")) == ["x", "w"]


def test_unselected_rows_are_kept_with_open_bounds():
    with no_warnings():
        data = prepare(
            "log(y) ~ x", S.assign(seen=S.seen.map({1: "yes", 0: "No"})), selection="seen ~ k"
        )
    np.testing.assert_array_equal(data.selected, D.seen == 1)
    assert (data.lo[3], data.hi[3], data.n_dropped) == (-INF, INF, 0)
    np.testing.assert_array_equal(data.encoding.bounds(S[2:4]), (data.lo[2:4], data.hi[2:4]))
    with no_warnings():
        by_value = prepare("log(y) ~ x", S.fillna(0), selection="y > 0 ~ k")
    np.testing.assert_array_equal(by_value.lo, data.lo)


@pytest.mark.parametrize(
    ("data", "selection", "message"),
    [
        (S.fillna(0), "seen ~ k", "ignored in rows 3, 7"),
        (S.assign(y=S.y.mask(S.index == 1)), "seen ~ k", "Dropped 1 .* row 1. They are selected"),
        (S, "seen ~ I(x^2)", "normality alone"),
    ],
)
def test_selection_warnings(data, selection, message):
    with pytest.warns(DataWarning, match=message):
        prepare("log(y) ~ x", data, selection=selection)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ (1 | g + k)", {}, "Cannot read the groups"),
        ("y ~ x:(1 | g)", {}, "on their own"),
        ("y ~ (1 | gap)", {}, "missing in row 2. Fill"),
        ("y ~ (1 | one)", {}, "only one level.*rows 0, 1"),
        ("y ~ offset(log(w))", {}, "finite.*-inf in row 0"),
        ("y ~ x:offset(o)", {}, "on its own"),
        ("y ~ x - offset(o)", {}, "cannot be subtracted"),
        ("y ~ offset(y)", {}, "outcome itself"),
        ("y ~ x", {"variance": "~ (1 | g)"}, "main formula"),
        ("y ~ x", {"hurdle": "~ offset(o)"}, "main formula"),
        ("y ~ x", {"variance": "x"}, "needs one ~"),
        ("y ~ x", {"variance": "~ z", "treatment": "z"}, "not a predictor"),
        ("y ~ x", {"precision_weights": "x"}, "negative.*rows 1, 4"),
        ("y ~ x", {"survey_weights": "gap"}, "missing in row 2"),
        ("y ~ x", {"survey_weights": [INF] + [1] * 39}, "infinite.*row 0"),
        ("y ~ x", {"precision_weights": [0] * 40}, "zero in all"),
        ("y ~ x", {"cluster": "gap"}, "missing in row 2"),
        ("y ~ x", {"selection": "~ k"}, "flag of selected rows"),
        ("y ~ x", {"selection": "k ~ x"}, "must be 0/1"),
        ("y ~ x", {"selection": "gap > 1 ~ k"}, "missing in row 2"),
        ("y ~ x", {"selection": "one ~ k"}, "selects every row"),
        ("y ~ x", {"selection": "!one ~ k"}, "selects no row"),
        ("y ~ x + seen", {"selection": "seen ~ k"}, "flag itself"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(ValueError, match=message):
        encode(formula, D.assign(one=1, gap=D.k.mask(D.index == 2)), **options)
