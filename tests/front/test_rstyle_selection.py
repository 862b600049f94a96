import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import tobitbart as tb
from tobitbart._front.rstyle import table
from tobitbart._model.assemble import assemble

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::tobitbart.ConvergenceWarning", "ignore::tobitbart.ModelWarning"
)
CALLS = ["tbart2c", "softtbart2"]
RNG = np.random.default_rng(1)
N, M = 400, 30
ALL, XI = RNG.normal(size=(N + M, 3)), RNG.normal(size=N)
# The outcome reads column 0. Selection reads column 2, which w puts first.
X, X_TEST, W, W_TEST = ALL[:N, :2], ALL[N:, :2], ALL[:N, [2, 0]], ALL[N:, [2, 0]]
SEEN = 0.5 + W[:, 0] + XI > 0
Y = np.where(SEEN, 50 + 10 * X[:, 0] + 4 * XI + 3 * RNG.normal(size=N), np.nan)
INPUTS = {"x_train": X, "x_test": X_TEST, "w_train": W, "w_test": W_TEST, "y": Y}
SMALL = {"n_iter": 4, "n_burnin": 0, "n_trees_outcome": 5, "n_trees_censoring": 4, "seed": 1}


def run(call, **options):
    return getattr(tb, call)(**INPUTS | SMALL | options)


@pytest.fixture(scope="module", params=CALLS)
def res(request):
    own = {"sparse": True} if request.param == "tbart2c" else {}
    y = np.nan_to_num(Y, nan=-9)
    return run(request.param, y=y, censored_value=-9, n_iter=120, n_burnin=40, **own)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("m", "filler"), [(M, 0), (0, 0), (1, np.nan)])
def test_every_name_and_shape(call, m, filler):
    sparse = {"sparse": True} if call == "tbart2c" and m == M else {}
    test = {"x_test": X_TEST[:m] if m else None, "w_test": W_TEST[:m]}
    res = run(call, y=np.where(SEEN, Y, filler), censored_value=filler, **test, **sparse)
    seen = ["mu_y_train", "muuncens_y_train", "train.probcens", "cond_exp_train"]
    new = ["mu_y_test", "mu_z_test", "test.probcens", "cond_exp_test", "ystar_test", "zstar_test"]
    if filler == 0:
        seen, new = [*seen, "uncond_exp_train"], [*new, "uncond_exp_test", "ydraws_test"]
    expected = dict.fromkeys(seen, (SEEN.sum(), 4)) | dict.fromkeys(new, (m, 4))
    expected |= dict.fromkeys(["mu_z_train", "ystar_train", "zstar_train"], (N, 4))
    expected |= {"Sigma_draws": (2, 2, 4), "var_count_y_store": (4, 2), "var_count_z_store": (4, 2)}
    expected |= {"tau_par": (4,)} if call == "softtbart2" else {}
    for side in "yz" * bool(sparse):
        expected |= {f"alpha_s_{side}_store": (4,), f"s_prob_{side}_store": (4, 2)}
    found = dict(res)
    assert len(found.pop("ycond_draws_train")) == len(found.pop("ycond_draws_test")) == 4
    assert {name: values.shape for name, values in found.items()} == expected
    np.testing.assert_array_equal(found.pop("ystar_train")[:, 3], np.where(SEEN, Y, filler))
    assert all(np.isfinite(values).all() for values in found.values())


def test_entries_are_the_fits(res):
    test = pd.DataFrame(ALL[N:], columns=["x1", "x2", "w1"])
    for values, rows, type in [
        (res.mu_y_test, test, "latent"),
        (res.cond_exp_test, test, "observed"),
        (1 - res["test.probcens"], test, "prob_selected"),
        (special.ndtr(res.mu_z_train), None, "prob_selected"),
    ]:
        np.testing.assert_allclose(values, res.fit.sample(rows, type)[0].T, atol=1e-9)
    np.testing.assert_allclose(res.cond_exp_train, res.fit.sample()[0].T[SEEN])
    np.testing.assert_allclose(res.Sigma_draws.mean(axis=2), [[1, 4], [4, 25]], rtol=0.35)
    assert res.var_count_y_store.mean(axis=0).argmax() == 0
    assert res.var_count_z_store.mean(axis=0).argmax() == 0


def test_new_draws_have_the_stated_means(res):
    chosen = res.zstar_test >= 0
    for gap in (
        ~chosen - res["test.probcens"],
        res.ydraws_test - res.uncond_exp_test,
        (res.ystar_test - res.cond_exp_test)[chosen],
        (res.ystar_test - res.mu_y_test) ** 2 - res.Sigma_draws[1, 1],
    ):
        assert abs(gap.mean()) < 4 * stats.sem(gap, axis=None)
    np.testing.assert_array_equal(res.ycond_draws_test[7], res.ystar_test[chosen[:, 7], 7])
    np.testing.assert_array_equal(res.ycond_draws_train[7], Y[SEEN])


def test_the_augmented_index_follows_its_conditional(res):
    assert ((res.zstar_train >= 0) == SEEN[:, None]).all()
    slant, whole = res.Sigma_draws[1]
    mean = res.mu_z_train[SEEN] + slant / whole * (Y[SEEN, None] - res.mu_y_train)
    seen = stats.norm(mean, np.sqrt(1 - slant**2 / whole))
    unseen = stats.norm(res.mu_z_train[~SEEN])
    for uniform in (
        seen.sf(res.zstar_train[SEEN]) / seen.sf(0),
        unseen.cdf(res.zstar_train[~SEEN]) / unseen.cdf(0),
    ):
        assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3


def test_the_priors_unknowns_follow_their_conditionals(res):
    if "tau_par" in res:
        slant, whole = res.Sigma_draws[1]
        rate = (1 + slant**2 / (whole - slant**2)) / 2
        uniform = stats.invgamma.cdf(res.tau_par, 3 / 2, scale=rate)
    else:
        share = np.linspace(0, 1, 2001)[1:-1] ** 2  # evenly spread under Beta(0.5, 1)
        grid, uniform = 2 * share / (1 - share), []
        for counts, drawn in zip(res.var_count_z_store, res.alpha_s_z_store, strict=True):
            fit = stats.betabinom.pmf(counts[0], counts.sum(), grid / 2, grid / 2)
            mass = integrate.cumulative_trapezoid(fit, initial=0)
            uniform.append(np.interp(drawn, grid, mass / mass[-1]))
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3


def test_each_equation_has_its_own_trees_also_after_saving(tmp_path):
    own = {"tree_base_z": 0.5, "tree_power_z": 3, "alpha_a_z": 2, "alpha_b_z": 4, "tree_power_y": 1}
    run("tbart2c", sparse=True, **own).fit.save(tmp_path / "fit")
    fit = tb.load(tmp_path / "fit").extend(2)._fit
    models = {
        plan.name: (m.n_trees, m.base, m.power, m.sparsity_a, m.sparsity_b)
        for plan in assemble(fit.data, fit.settings).plans
        if plan.name in ("mean", "selection") and (m := plan.model)
    }
    assert models == {"mean": (5, 0.95, 1, 0.5, 1), "selection": (4, 0.5, 3, 2, 4)}
    assert fit.posterior.gate.terms[0].forests.n_splits.shape == (6, 4)


def test_quantsig_is_the_chance_that_sigma_is_below_sigest():
    prior = run("softtbart2", nu0=5, quantsig=0.6, sigest=0.5).fit._fit.settings.prior
    sigma_hat = 0.5 * np.nanstd(Y, ddof=1)
    assert prior.sigma_hat == pytest.approx(sigma_hat)
    scale = sigma_hat**2 * stats.chi2.isf(prior.q, prior.nu)
    draws = stats.invwishart.rvs(5, scale * np.eye(2), 5000, random_state=1)
    assert (draws[:, 1, 1] < sigma_hat**2).mean() == pytest.approx(0.6, abs=0.025)


def test_arguments_go_by_position():
    spots = {"tbart2c": {14: "n_trees_outcome", 27: "tree_power_z", 41: "nu0", 52: "beta_tau"}}
    spots["softtbart2"] = {20: "SB_k", 30: "SB_weights", 38: "nu0", 42: "beta_tau"}
    for call, names in spots.items():
        assert {
            at: n for at, n in enumerate(table.CALLS[call].arguments, 9) if at in names
        } == names
    leading = (*INPUTS.values(), 4, 0, np.nan, 0, 1, 6, 12, None, 5.0, 4)
    np.testing.assert_array_equal(tb.tbart2c(*leading, seed=1).mu_z_test, run("tbart2c").mu_z_test)
    with pytest.raises(TypeError, match="n_trees_outcome twice"):
        tb.tbart2c(*leading, **{"n.trees_outcome": 3})
    with pytest.raises(TypeError, match="at most 42"):
        tb.softtbart2(*leading, *[None] * 28)


def test_offsetz_moves_only_mu_z():
    plain, offset = run("tbart2c"), pickle.loads(pickle.dumps(run("tbart2c", offsetz=True)))
    np.testing.assert_allclose(plain.mu_z_test - offset.mu_z_test, special.ndtri(SEEN.mean()))
    np.testing.assert_array_equal(plain.zstar_test, offset.zstar_test)


def test_sb_weights_reach_the_fit():
    weights = np.resize([1, 4], N)
    fit = run("softtbart2", SB_weights=weights).fit._fit
    np.testing.assert_array_equal(fit.data.rows.precision, weights)


@pytest.mark.parametrize(
    ("x_names", "w_names"),
    [
        ("ab", "ca"),
        ("ab", "ab"),
        ("ab", "cd"),
        ([0, 1], [0, 1]),
        (["y", "`'\""], ["selected", "."]),
    ],
)
def test_columns_are_shared_by_their_values(x_names, w_names):
    frames = {
        name: pd.DataFrame(INPUTS[name], columns=list(x_names if name[0] == "x" else w_names))
        for name in ("x_train", "x_test", "w_train", "w_test")
    }
    frames["w_train"].index += 7
    res = run("tbart2c", **frames)
    assert len(res.fit.importance()) == 3
    np.testing.assert_array_equal(res.cond_exp_test, run("tbart2c").cond_exp_test)


def test_no_unique_predictor_is_reported():
    with pytest.warns(tb.DataWarning, match="No predictor is unique"):
        run("tbart2c", w_train=X[:, ::-1], w_test=X_TEST[:, ::-1])


def test_each_equation_reads_its_own_test_rows():
    plain, moved = (run("softtbart2", x_test=x) for x in (X_TEST, X_TEST + 1))
    np.testing.assert_array_equal(plain.mu_z_test, moved.mu_z_test)
    assert (moved.mu_y_test - plain.mu_y_test).mean() > 1


@pytest.mark.parametrize("name", ["gamma0", "S0", "tau", "beta_tau", "alpha_a_z"])
def test_an_idle_argument_is_reported(name):
    with pytest.warns(UserWarning, match=f"{name} has no effect"):
        run("tbart2c", **{name: 2})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"cov_prior": name}, f"cov_prior.*{name}") for name in ("Omori", "Mixture")),
        ({"sigmadbarts": 2}, "sigmadbarts.*sigest"),
        ({"nu0": 1}, "nu0"),
        ({"quantsig": 1}, "quantsig"),
        ({"sigest": -1}, "sigest"),
        ({"tree_base_z": 2}, "tree_base_z=2"),
        ({"n_trees_censoring": 0}, "n_trees_censoring"),
        ({"n_trees": 5}, "n_trees_outcome and n_trees_censoring"),
        ({"censored_value": "NA"}, "censored_value must be"),
        ({"censored_value": 0}, "must hold censored_value, which is 0"),
        ({"y": np.nan_to_num(Y)}, "every row is selected"),
        ({"y": Y * np.nan}, "two different values"),
        ({"y": ["a", *Y[1:]]}, "position 0 holds 'a'"),
        ({"x_train": X[SEEN]}, "w_train has 400.*selected or not"),
        ({"w_test": None}, "w_test has 0"),
        ({"w_test": ALL[N:]}, "w_test has 3 columns"),
    ],
)
def test_refusals_name_the_argument(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run("tbart2c", **options)
