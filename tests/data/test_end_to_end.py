"""Awkward tables through the public calls."""

import numpy as np
import pandas as pd
import pytest
from support_data import table

import tobitbart as tb

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.ConvergenceWarning")
D = table(60)
TINY = {"n_trees": 5, "burnin": 20, "draws": 20, "chains": 2, "seed": 1}


def tbart(formula, data, **options):
    return tb.tbart(formula, data, **TINY, **options)


def half(v):
    return v / 2


both = pytest.mark.parametrize("model", [tbart, tb.tobit])


@both
def test_a_laboratory_export_fits_as_its_clean_copy_does(model):
    text = D.y.astype(str).mask(D.y <= 0.5, "<0.5").mask(D.y <= 0.3, "N.D.")
    messy = D.assign(y=text, g=D.g.astype("string"), k=D.k.astype("Int8")).iloc[:, ::-1]
    before = messy.copy()
    formula = "log(y) ~ half(x) + I(k^2) + g"
    found, expected = model(formula, messy, below=0.5), model(formula, D, below=0.5)
    pd.testing.assert_frame_equal(found.predict(messy), expected.predict())
    pd.testing.assert_frame_equal(messy, before)


@both
def test_new_rows_get_the_same_answers_row_for_row(model):
    fit = model("y ~ poly(x, 2) + factor(k) + g", D, below=0.5)
    expected = fit.predict().to_numpy()
    for rows in ([], [4], [0, 3, 6], [7, 7, 1]):
        new = D.iloc[rows, :0:-1].astype({"k": float}).assign(extra="?")
        for given in (new, new.to_dict("list")):
            np.testing.assert_allclose(fit.predict(given).to_numpy(), expected[rows], rtol=1e-9)
        assert fit.predict(new).index.equals(new.index)


@both
def test_polars_fits_and_predicts(model):
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame(D.to_dict("list"))
    found, expected = model("y ~ .", frame, below=0.5), model("y ~ .", D, below=0.5)
    pd.testing.assert_frame_equal(found.predict(frame), expected.predict(D))


@both
def test_an_unseen_level_is_predicted_as_a_missing_one(model):
    fit = model("y ~ x + g", D, below=0.5)
    with pytest.warns(tb.DataWarning) as caught:
        found = fit.predict({"x": [0.0, 0.0], "g": ["z", None]})
    assert "unseen" in str(caught[0].message)
    np.testing.assert_array_equal(found.iloc[0], found.iloc[1])


@both
@pytest.mark.filterwarnings("ignore::tobitbart.DataWarning")
@pytest.mark.parametrize(
    "data",
    [
        D.assign(c=1, copy=D.x, total=D.x + D.k),
        D.assign(empty=np.nan),
        D.assign(when=pd.date_range("2020", periods=60, tz="UTC"), big=2**60 + D.k),
        D[:10],
    ],
    ids=["redundant", "all missing", "dates and big integers", "ten rows"],
)
def test_degenerate_predictors_fit(model, data):
    found = model("y ~ .", data, below=0.5).predict(type="latent")["mean"]
    assert np.corrcoef(found, data.y)[0, 1] > 0.5


@pytest.mark.filterwarnings("ignore::tobitbart.DataWarning")
@pytest.mark.parametrize(
    "data",
    [
        D.assign(x=[np.inf, -np.inf, 1e300, np.nan, *D.x[4:]]),
        D[:10].join(pd.DataFrame(np.random.default_rng(0).normal(size=(10, 40)))),
        table(1000).assign(g=[f"site {i % 500}" for i in range(1000)]),
    ],
    ids=["extreme values", "more columns than rows", "500 levels"],
)
def test_trees_take_what_a_linear_model_cannot(data):
    found = tbart("y ~ .", data, below=0.5).predict()
    assert np.isfinite(found.to_numpy()).all()
    assert (found["mean"] >= 0.5).all()
