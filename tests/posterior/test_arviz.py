import sys

import numpy as np
import pandas as pd
import pytest
from support_checking import make_data, quiet_loo, small_fit

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Estimated shape")


@pytest.fixture(scope="module")
def arviz():
    return pytest.importorskip("arviz")


@pytest.fixture(scope="module")
def data():
    return make_data().eval("v = exp(star)")


@pytest.fixture(scope="module")
def fit(data):
    return small_fit("log(v) ~ x", data, below=2, errors="dp", draws=300)


def test_groups(arviz, fit, data):
    tree = fit.to_arviz()
    np.testing.assert_array_equal(tree.posterior["latent"], fit.sample(type="latent"))
    assert tree.log_likelihood["y"].dims == ("chain", "draw", "row")
    assert list(tree.posterior["row"].values) == list(data.index)
    np.testing.assert_allclose(tree.observed_data["y"], data["v"].clip(lower=2))
    np.testing.assert_array_equal(tree.constant_data["y_lower"] == 0, data["v"] <= 2)
    r_hat = float(arviz.rhat(tree, var_names=["sigma"])["sigma"])
    assert r_hat == pytest.approx(fit.diagnostics().loc["sigma", "r_hat"])


def test_arviz_scores_and_ranks_models_as_we_do(arviz, fit, data):
    fits = {"noise": small_fit("log10(v) ~ w", data, below=2, draws=300), "signal": fit}
    table = arviz.compare({name: each.to_arviz() for name, each in fits.items()})
    assert list(table.index) == ["signal", "noise"]
    elpd = table["elpd_loo" if "elpd_loo" in table else "elpd"]
    for name, each in fits.items():
        assert elpd[name] == pytest.approx(quiet_loo(each).elpd, rel=0.01)
    theirs = arviz.loo(fit.to_arviz(), pointwise=True)
    assert theirs.se == pytest.approx(quiet_loo(fit).se, rel=0.01)


@pytest.mark.parametrize("index", [[7] * 20, pd.MultiIndex.from_product([range(10), ["a", "b"]])])
def test_awkward_indexes_become_positions(arviz, index):
    fit = small_fit("y ~ x", make_data(20).set_axis(index), below=0, draws=10)
    assert list(fit.to_arviz().posterior["row"].values) == list(range(20))


def test_missing_arviz_is_explained(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match="pip install arviz"):
        fit.to_arviz()
