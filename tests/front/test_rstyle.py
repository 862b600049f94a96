import inspect
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import tobitbart as tb

pytestmark = pytest.mark.filterwarnings("error", "ignore::tobitbart.ConvergenceWarning")
CALLS = ["tbart1", "tbart1np", "softtbart1", "softtbart1np"]
RNG = np.random.default_rng(1)
X, X_TEST = RNG.random((100, 3)), RNG.random((30, 3))
LATENT = 100 * X[:, 0] + 25 * RNG.choice([-1, 1], 100, p=[0.3, 0.7]) + 4 * RNG.normal(size=100)
Y = LATENT.clip(20, 105)
ITER = 60
NO_LIMITS = {"below_cens": -np.inf, "above_cens": np.inf}


def run(call, x_train=X, x_test=X_TEST, y=Y, **options):
    small = {"n_iter": ITER, "n_burnin": 100, "n_trees": 5, "seed": 1}
    return getattr(tb, call)(
        x_train, x_test, y, **small | {"below_cens": 20, "above_cens": 105} | options
    )


def settings(call, **options):
    return run(call, n_iter=2, n_burnin=0, **options).fit._fit.settings


@pytest.fixture(scope="module", params=CALLS)
def res(request):
    # lambda0 is the true variance, so that the prior does not inflate the components.
    prior = {"lambda0": 16} if request.param.endswith("np") else {}
    return run(request.param, n_iter=300, n_burnin=300, **prior)


def shapes(call, n_test, below, above, sparse):
    n, censored = len(Y), below + above
    rows = {"Z.mat": n, "Z.matcens": censored, "Z.matcensbelow": below, "Z.matcensabove": above}
    for stem in ("mu", "ystar"):
        rows |= {stem: n, f"{stem}cens": censored, f"{stem}uncens": n - censored}
        rows |= {f"{stem}censbelow": below, f"{stem}censabove": above}
    for name in ("mu", "y_nocensoring", "y_withcensoring", "probcensbelow", "probcensabove"):
        rows[f"test.{name}"] = n_test
    dp = call.endswith("np")
    for stem in ("cond_exp", "sigmavecs", "error_mu") if dp else ("cond_exp",):
        rows |= {f"{stem}_train": n, f"{stem}_test": n_test}
    found = {name: (count, ITER) for name, count in rows.items()}
    found["alpha" if dp else "sigma"] = (ITER,)
    if sparse:
        found["alpha_s_y_store"] = (ITER,)
        found["var_count_y_store"] = found["s_prob_y_store"] = (ITER, 3)
    return found


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("x_test", "below", "above", "sparse"),
    [
        (X_TEST, 20, 105, True),
        (X_TEST[:0], 20, np.inf, False),
        (X_TEST[:1], -np.inf, 105, False),
        (None, -np.inf, np.inf, False),
    ],
)
def test_every_name_and_shape(call, x_test, below, above, sparse):
    options = {"sparse": True} if sparse and not call.startswith("soft") else {}
    y = LATENT.clip(below, above)
    res = run(call, X, x_test, y, below_cens=below, above_cens=above, **options)
    n_test = 0 if x_test is None else len(x_test)
    expected = shapes(call, n_test, (y == below).sum(), (y == above).sum(), bool(options))
    assert {name: values.shape for name, values in res.items()} == expected
    for name, values in res.items():
        assert np.isfinite(values).all()
        np.testing.assert_array_equal(getattr(res, name.replace(".", "_")), values)
    assert res["test.probcensbelow"].any() == bool(n_test and np.isfinite(below))
    assert res["test.probcensabove"].any() == bool(n_test and np.isfinite(above))


@pytest.mark.parametrize("call", CALLS)
def test_order_and_defaults_are_rs(call):
    parameters = list(inspect.signature(getattr(tb, call)).parameters.values())
    assert [p.name for p in parameters[:3]] == ["x_train", "x_test", "y"]
    assert [(p.name, p.default) for p in parameters[3:8]] == [
        ("n_iter", 1000),
        ("n_burnin", 100),
        ("below_cens", 0),
        ("above_cens", np.inf),
        ("n_trees", 50),
    ]
    found, soft, dp = settings(call), call.startswith("soft"), call.endswith("np")
    assert (found.soft, found.sparse, found.errors == "dp", found.chains) == (soft, soft, dp, 1)
    assert (found.prior.nu or 3, found.prior.q) == ((10, 0.95) if dp else (3, 0.90))
    assert found.prior.sigma_hat == ("linear_tobit" if dp else "linear")


def test_entries_are_the_fits(res):
    test = pd.DataFrame(X_TEST, columns=["x1", "x2", "x3"])
    for name, rows, type in [
        ("mu", None, "latent"),
        ("cond_exp_train", None, "observed"),
        ("test.mu", test, "latent"),
        ("cond_exp_test", test, "observed"),
        ("test.probcensbelow", test, "prob_below"),
        ("test.probcensabove", test, "prob_above"),
    ]:
        np.testing.assert_array_equal(res[name], res.fit.sample(rows, type)[0].T)
    assert np.corrcoef(res.test_mu.mean(axis=1), X_TEST[:, 0])[0, 1] > 0.8


def test_subsets_and_censoring_agree(res):
    low, high = Y == 20, Y == 105
    for stem in ("Z.mat", "mu", "ystar"):
        for name, rows in (("cens", low | high), ("censbelow", low), ("censabove", high)):
            np.testing.assert_array_equal(res[stem + name], res[stem][rows])
    np.testing.assert_array_equal(res.muuncens, res.mu[~low & ~high])
    assert (res.Z_mat.clip(20, 105) == Y[:, None]).all()
    np.testing.assert_array_equal(res.test_y_withcensoring, res.test_y_nocensoring.clip(20, 105))
    for gap in (
        res.test_y_withcensoring - res.cond_exp_test,
        (res.test_y_nocensoring <= 20) - res.test_probcensbelow,
        (res.test_y_nocensoring >= 105) - res.test_probcensabove,
    ):
        assert abs(gap.mean()) < 4 * stats.sem(gap, axis=None)


def test_outcomes_follow_their_components(res):
    def error(values, mu, rows):
        mean, sd = res.get(f"error_mu_{rows}", 0), res.get(f"sigmavecs_{rows}", res.get("sigma"))
        return (values - mu - mean) / sd

    train = error(res.ystar, res.mu, "train")
    test = error(res.test_y_nocensoring, res.test_mu, "test")
    drawn, limit = (error(values, res.mu, "train") for values in (res.Z_mat, Y[:, None]))
    for uniform in (
        stats.norm.cdf(train),
        stats.norm.cdf(test),
        stats.norm.cdf(drawn[Y == 20]) / stats.norm.cdf(limit[Y == 20]),
        stats.norm.sf(drawn[Y == 105]) / stats.norm.sf(limit[Y == 105]),
    ):
        assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3
    # Components drawn without regard to y would leave these far wider.
    assert drawn.std() == pytest.approx(1, abs=0.2)


def test_order_of_reading_does_not_matter():
    first = run("tbart1np", sparse=True)
    second = pickle.loads(pickle.dumps(first))
    backward = {name: second[name] for name in reversed(list(second))}
    for name, values in first.items():
        np.testing.assert_array_equal(values, backward[name])


def test_split_probabilities_follow_the_counts():
    res = run("tbart1", sparse=True, alpha_split_prior=False, n_iter=400)
    assert (res.alpha_s_y_store == 1).all()
    shape = res.var_count_y_store + 1 / 3
    gap = res.s_prob_y_store - shape / shape.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(res.s_prob_y_store.sum(axis=1), 1)
    assert (abs(gap.mean(axis=0)) < 4 * stats.sem(gap)).all()


def test_the_result_is_a_guarded_mapping():
    res = run("tbart1")
    assert "test.mu" in res and "alpha" not in res and "test_mu" in dir(res)
    assert "Z.matcens" in repr(res)
    with pytest.raises(KeyError, match=r"alpha.*sigma"):
        res["alpha"]
    assert not hasattr(res, "alpha")
    with pytest.raises(ValueError, match="read-only"):
        res.sigma[0] = 0


def test_spellings_and_containers_give_one_fit():
    expected = run("softtbart1").test_y_nocensoring
    dotted = {"x.train": X, "x.test": X_TEST, "n.iter": float(ITER), "n.trees": 5, "print.opt": 10}
    train, test = (pd.DataFrame(x, columns=["y", "b c", 0]) for x in (X, X_TEST))
    batches = [
        pa.RecordBatch.from_pandas(pd.DataFrame(x, columns=[*"abc"])[[*order]])
        for x, order in ((X, "abc"), (X_TEST, "cab"))
    ]
    for other in (
        tb.softtbart1(y=Y, below_cens=20, above_cens=105, seed=1, **dotted),
        tb.softtbart1(X.tolist(), X_TEST, Y[:, None], ITER, 100, 20, 105, 5, seed=1),
        run("softtbart1", train, test[[0, "y", "b c"]], pd.Series(Y, train.index[::-1])),
        run("softtbart1", train, X_TEST),
        run("softtbart1", pl.DataFrame(X), pl.DataFrame(X_TEST), pl.Series(Y)),
        run("softtbart1", *batches),
    ):
        np.testing.assert_array_equal(other.test_y_nocensoring, expected)
    assert run("tbart1", x_test=X_TEST[0]).test_mu.shape == (1, ITER)
    assert run("tbart1", X[:, 0], X_TEST[:, 0]).test_mu.shape == (30, ITER)


@pytest.mark.parametrize("label", [".", "", 0, "a`b", "a`\"'b", "`\\", "x + y", "é"])
def test_every_column_keeps_its_place(label):
    # The first column restates the censoring, so "." alone would leave it out.
    train = pd.DataFrame({"cens": Y == 20, label: X[:, 0], "one": 1.0, "last": X[:, 1]})
    with pytest.warns(tb.DataWarning) as caught:
        res = run("tbart1", train, train[:2], sparse=True, above_cens=np.inf, y=LATENT.clip(20))
    assert not any("leaves out" in str(warning.message) for warning in caught)
    used = res.var_count_y_store.mean(axis=0)
    assert len(used) == 4 and used[1] > used[3] and used[2] == 0
    assert not res.s_prob_y_store[:, 2].any()


@pytest.mark.parametrize("call", ["softtbart1", "softtbart1np"])
def test_sb_weights_are_precisions(call):
    weights = np.resize([1, 100], 100)
    y = 50 + 10 * X[:, 0] + 8 * np.random.default_rng(3).normal(size=100) / np.sqrt(weights)
    res = run(call, y=y, SB_weights=pd.Series(weights, np.arange(100)[::-1]), **NO_LIMITS)
    np.testing.assert_array_equal(res.fit._fit.data.rows.precision, weights)
    noise = res.ystar - res.mu - res.get("error_mu_train", 0)
    assert noise[::2].std() / noise[1::2].std() == pytest.approx(10, rel=0.3)


def test_later_changes_to_x_test_do_not_reach_the_result():
    test = X_TEST.copy()
    res = run("tbart1", x_test=test)
    test[:] = 0
    np.testing.assert_array_equal(res.test_mu, run("tbart1").test_mu)


@pytest.mark.parametrize(
    ("call", "given", "fields"),
    [
        ("tbart1", {"tree_power": 3, "tree_base": 0.5}, {"power": 3, "base": 0.5}),
        ("tbart1", {"nu0": 5, "sigquant": 0.7, "sigest": 9}, {"nu": 5, "q": 0.7, "sigma_hat": 9}),
        ("tbart1", {"lambda0": 7, "node.prior": "normal(k = 3)"}, {"lam": 7, "k": 3}),
        ("tbart1", {"sigmadbarts": 8, "node.prior": 4}, {"sigma_hat": 8, "k": 4}),
        ("tbart1", {"censsigprior": True}, {"sigma_hat": "linear_tobit"}),
        ("tbart1np", {"nolinregforlambda": True}, {"sigma_hat": "intercept_tobit"}),
        ("tbart1np", {"censsigprior": False}, {"sigma_hat": "linear"}),
        ("tbart1np", {"sigest": "naive", "lambda0": np.nan}, {"sigma_hat": "naive"}),
        ("tbart1np", {"c1": 3, "c2": 4}, {"concentration_shape": 3, "concentration_rate": 4}),
        ("tbart1np", {"k0_resids": False}, {"k0_residuals": False}),
        (
            "tbart1np",
            {"sparse": True, "alpha_a_y": 2, "alpha_b_y": 3},
            {"sparsity_a": 2, "sparsity_b": 3},
        ),
        (
            "softtbart1",
            {"SB_gamma": 0.8, "SB_beta": 1, "SB_k": 3, "SB_tau_rate": 4, "SB_sigma_hat": 6},
            {"base": 0.8, "power": 1, "k": 3, "bandwidth": 0.25, "sigma_hat": 6},
        ),
        (
            "softtbart1",
            {"censsigprior": True, "nolinregforsigest": True},
            {"sigma_hat": "intercept_tobit"},
        ),
        (
            "softtbart1np",
            {"SB_alpha_scale": 9, "SB_alpha_shape_1": 2, "SB_alpha_shape_2": 3},
            {"sparsity_scale": 9, "sparsity_a": 2, "sparsity_b": 3},
        ),
        (
            "softtbart1np",
            {"alpha_prior": "george", "alpha_gridsize": 30},
            {"concentration": "grid", "grid_size": 30},
        ),
    ],
)
def test_arguments_set_the_prior(call, given, fields):
    assert settings(call, **given).prior == replace(settings(call).prior, **fields)


def test_wide_data_take_the_intercept_only_sigma():
    wide = np.random.default_rng(2).random((100, 100))
    assert settings("tbart1", x_train=wide, x_test=None).prior.sigma_hat == "intercept_tobit"


@pytest.mark.parametrize("call", ["tbart1", "softtbart1np"])
def test_arguments_set_the_run(call):
    res = run(call, **{"n.chains": 2, "n.thin": 3, "n.threads": 2})
    found = res.fit._fit.settings
    assert (found.chains, found.thin, found.n_trees, found.burnin) == (2, 3, 5, 100)
    assert res.ystar.shape == (100, 2 * ITER)


def test_arguments_of_no_statistical_meaning_change_nothing():
    idle = {"n.burn": 5, "n.samples": 2, "printEvery": 1, "printCutoffs": 0, "fast": False}
    idle |= {"rngKind": "default", "rngNormalKind": "default", "updateState": True}
    other = run("tbart1", seed=None, rngSeed=1, **idle)
    np.testing.assert_array_equal(other.ystar, run("tbart1").ystar)


@pytest.mark.parametrize(
    ("call", "name", "value", "others"),
    [
        ("softtbart1", "SB_width", 0.5, {}),
        ("softtbart1", "SB_alpha", 2, {}),
        ("softtbart1", "nolinregforsigest", True, {}),
        ("tbart1np", "init_many_clust", True, {}),
        ("tbart1np", "alpha_gridsize", 20, {}),
        ("tbart1np", "c1", 3, {"alpha_prior": "george"}),
        ("tbart1", "alpha_a_y", 2, {}),
        ("tbart1", "alpha_b_y", 2, {"sparse": True, "alpha_split_prior": False}),
        ("tbart1", "sigquant", 0.5, {"lambda0": 3}),
        ("tbart1", "censsigprior", True, {"sigest": 3}),
    ],
)
def test_an_idle_argument_is_reported(call, name, value, others):
    with pytest.warns(UserWarning, match=f"{name} has no effect"):
        settings(call, **{name: value}, **others)


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        ("tbart1", {"proposal.probs": [0.5, 0.1, 0.4]}, r"proposal\.probs.*Leave it out"),
        ("tbart1", {"resid.prior": "chisq(3, 0.9)"}, r"resid\.prior.*nu0"),
        ("tbart1", {"node.prior": "normal(chi(1.25))"}, "node_prior.*give k"),
        ("tbart1np", {"mixstep": False}, "mixstep"),
        ("softtbart1", {"SB_group": [1, 1, 2]}, "SB_group.*categorical"),
        ("softtbart1", {"SB_shape": 2}, "SB_shape.*SB_tau_rate"),
        ("softtbart1", {"SB_num_tree_prob": 0.1}, "SB_num_tree_prob.*n_trees"),
        ("softtbart1", {"SB_temperature": 0.8}, "SB_temperature"),
        ("softtbart1", {"SB_weights": np.arange(100) - 1}, "SB_weights is negative"),
        ("softtbart1", {"SB_weights": [1, 2]}, "SB_weights must hold one value for each"),
        ("softtbart1", {"SB_normalize_Y": False}, "SB_normalize_Y"),
        ("softtbart1", {"tree_power": 2}, "'tree_power'.*belongs to tbart1, tbart1np"),
        ("softtbart1", {"SB_tau_rate": 0}, "SB_tau_rate"),
        ("tbart1", {"n_tree": 2}, "Did you mean 'n_trees'"),
        ("tbart1", {"draws": 2}, "called n_iter"),
        ("tbart1", {"n.iter": 2}, "n_iter was given twice"),
        ("tbart1", {"n_iter": 0}, "n_iter=0"),
        ("tbart1", {"tree_base": 2}, "tree_base=2"),
        ("tbart1", {"sparse": "TRUE"}, "sparse must be True or False"),
        ("tbart1", {"sigest": 1, "sigmadbarts": 2}, "sigest and sigmadbarts"),
        ("tbart1np", {"alpha_prior": "gamma"}, "alpha_prior='gamma'.*'george'"),
        ("tbart1np", {"nu0": 2}, "nu"),
        ("tbart1", {"below_cens": 200}, "below_cens=200 must be less"),
        ("tbart1", {"above_cens": Y}, "above_cens must be one number"),
        ("tbart1", {"y": Y[1:]}, "y must hold one value for each"),
        ("tbart1", {"y": [np.nan, *Y[1:]]}, "position 0"),
        ("tbart1", {"x_test": X_TEST[:, :2]}, "x_test has 2 columns"),
        ("tbart1", {"x_train": {"a": X[:, 0]}, "x_test": {"b": [1]}}, "x_test lacks"),
        ("tbart1", {"x_train": "y ~ x"}, "x_train must be"),
    ],
)
def test_refusals_name_the_argument(call, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(call, **options)


def test_the_default_limit_warns_of_negative_values():
    with pytest.warns(tb.DataWarning, match=f"the {(LATENT < 0).sum()} negative values"):
        tb.tbart1(X, None, LATENT, 2, 0, seed=1)
