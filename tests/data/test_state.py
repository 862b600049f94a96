"""A dataset survives being stored, without anything being learned again."""

import json

import numpy as np
import pandas as pd
import pytest
from formulaic.transforms import stateful_transform
from support_data import any_data_warnings, encode, table

from tobitbart._data import dataset_from_state, dataset_state

D = table().assign(
    w=np.linspace(0.5, 3, 40),
    z=["ctrl", "drug"] * 20,
    seen=[1, 1, 1, 0, 1] * 8,
    lod=0.5,
    patient_name=[f"Jo {i}" for i in range(40)],
)
FULL = encode(
    "log(y) ~ poly(x, 2) + z + I(k - mean(k)) + (1 | g/z) + offset(scale(k))",
    D,
    below="lod",
    above=np.full(40, 4.0),
    treatment="z",
    variance="~ cr(x, 3) + g + cut(x, 3)",
    selection="seen ~ bs(x, 4) + relevel(g, 'b')",
    precision_weights=D.w.to_numpy() ** 2,
    survey_weights="w",
    cluster="k",
)


def stored(dataset, columns="all"):
    spec, arrays = dataset_state(dataset, columns)
    return json.loads(json.dumps(spec, allow_nan=False)), {k: v.copy() for k, v in arrays.items()}


def assert_same_rows(a, b):
    for part in ("x", "groups", "offset", "precision"):
        np.testing.assert_array_equal(getattr(a, part), getattr(b, part), strict=True)


@pytest.mark.parametrize("columns", ["all", "used"])
def test_every_part_survives(columns):
    loaded = dataset_from_state(*stored(FULL, columns))
    for part in ("lo", "hi", "limits", "survey", "cluster", "selected"):
        np.testing.assert_array_equal(getattr(loaded, part), getattr(FULL, part), strict=True)
    for part in ("parts", "part_formulas", "treatment", "transform", "survey_index", "legacy"):
        assert getattr(loaded.encoding, part) == getattr(FULL.encoding, part)
    assert_same_rows(loaded.rows, FULL.rows)
    new = D[5:9].assign(x=[0.1, 0.2, 0.3, 0.5])  # the functions would learn otherwise from these
    with any_data_warnings():
        assert_same_rows(loaded.encoding.rows(new), FULL.encoding.rows(new))


def test_unused_columns_leave_no_trace():
    dataset = encode("y ~ .", D[["y", "x", "lod"]], below="lod")
    assert list(dataset_from_state(*stored(dataset, "used")).frame) == ["y", "x", "lod"]
    assert "patient_name" in json.dumps(stored(FULL)[0])
    text = json.dumps(stored(FULL, "used")[0])
    assert "patient_name" not in text
    assert "Jo 1" not in text
    with pytest.raises(ValueError, match="columns"):
        dataset_state(FULL, "some")


def test_the_encoding_does_not_depend_on_the_saved_rows():
    dataset = encode("y ~ scale(x) + g", D[["y", "x", "g"]])
    spec, arrays = stored(dataset)
    arrays[spec["frame"]["columns"][1]["values"]][:] = 0
    loaded = dataset_from_state(spec, arrays)
    np.testing.assert_array_equal(loaded.encoding.predictors(D), dataset.x)


def test_the_callers_function_may_remember_any_object():
    @stateful_transform
    def above(x, _state=None):
        return x > _state.setdefault("seen", pd.Series(x)).median()

    dataset = encode("y ~ above(x)", D, namespace={"above": above})
    loaded = dataset_from_state(*stored(dataset), {"above": above})
    np.testing.assert_array_equal(loaded.encoding.predictors(D[:3]), dataset.x[:, :3])


@pytest.mark.parametrize("formula", ["f(y) ~ x", "y ~ x + offset(f(k))", "y ~ f(x)"])
def test_another_function_under_the_same_name_is_refused(formula):
    state = stored(encode(formula, D, namespace={"f": lambda v: v * 2}))
    with pytest.raises(ValueError, match="same function"):
        dataset_from_state(*state, {"f": lambda v: -v})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s, a: a["data/x"].fill(2), "out of range"),
        (lambda s, a: a["data/x"][2].fill(0.5), "not 0 or 1"),
        (lambda s, a: a["data/groups"].fill(3), "no group"),
        (lambda s, a: a["data/cluster"].fill(-1), "no cluster"),
        (lambda s, a: a["data/offset"].fill(np.nan), "offset"),
        (lambda s, a: a["data/survey"].fill(-1), "weights"),
        (lambda s, a: a["data/below"].fill(9), "limits cross"),
        (lambda s, a: a[s["variables"][0]["positions"]].fill(7), "positions"),
        (lambda s, a: a[s["variables"][0]["knots"]].fill(np.nan), "knots"),
        (lambda s, a: a[s["groups"][1]["members"]].fill(0), "groups do not match"),
        (lambda s, a: s.update(rules=4), "rules"),
        (lambda s, a: s.update(treatment=0), "a dose lacks"),
        (lambda s, a: s["widths"].pop(), "do not match the formula"),
        (lambda s, a: s["formula"]["parts"].update(mean=[99]), "no predictor"),
        (lambda s, a: s["formula"].update(flag=None), "equations"),
        (lambda s, a: s["formula"].update(transform=["exp", 0.0]), "transform"),
        (lambda s, a: s["formula"]["ends"][0][1].update(column="q"), "no column 'q'"),
        (lambda s, a: s["sources"].update(below="q"), "needs the column 'q'"),
    ],
)
def test_an_inconsistent_state_is_refused(change, message):
    change(*(state := stored(FULL)))
    with pytest.raises(ValueError, match=message):
        dataset_from_state(*state)
