"""The nine further sample-selection calls, against a known truth and R's shapes."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import tobitbart as tb
from tobitbart._front.rstyle.table import CALLS, COMMON

pytestmark = pytest.mark.filterwarnings(
    "ignore::tobitbart.ConvergenceWarning", "ignore::tobitbart.ModelWarning"
)

NINE = list(CALLS)[6:]
N, M, T = 400, 30, 60
W = np.random.default_rng(0).uniform(-1, 1, (N + M, 2))
XI, OWN = np.random.default_rng(1).normal(size=(2, N))
SEEN, F = 0.4 + 2 * W[:N, 1] + XI > 0, 1.5 * W[:, 0]
LATENT, N1 = F[:N] + 0.6 * XI + 0.8 * OWN, int(SEEN.sum())


def undocumented(names):
    manual = (Path(__file__).parents[2] / "docs/from-r.md").read_text("utf-8")
    listed = {word.replace(".", "_") for word in re.findall(r"`([\w.]+)", manual)}
    return sorted({name.replace(".", "_") for name in names} - listed)


def run(name, *further, draws=T, **options):
    y = np.where(SEEN, LATENT > 0 if name == "tbart2binary" else 5 + 3 * LATENT, np.nan)
    x, lengths = W[:, :1], (draws, draws)
    return getattr(tb, name)(x[:N], x[N:], W[:N], W[N:], y, *lengths, *further, seed=1, **options)


@pytest.mark.parametrize("name", NINE)
def test_each_call_recovers_the_truth_in_r_s_shapes(name):
    few = {"n_trees_outcome": 10, "n_trees_censoring": 10} if "tbart" in name else {}
    res, mixture = run(name, **few), name.endswith("np")
    shapes = {"mu_y_train": (N1, T), "mu_z_train": (N, T), "zstar_train": (N, T)}
    shapes |= dict.fromkeys(["mu_y_test", "cond_exp_test", "test.probcens", "ystar_test"], (M, T))
    if mixture:
        shapes |= {"vartheta_draws": (N, 4, T), "vartheta_test_draws": (M, 4, T), "alpha": (T,)}
        shapes |= {"error_draws": (N, T, 2), "error_draws_test": (T, 2), "pearsoncorr_draws": (T,)}
        np.testing.assert_allclose(
            res.mu_y_test, res.mu_y_test_noerror + res.vartheta_test_draws[:, 1]
        )
    assert {key: res[key].shape for key in shapes} == shapes
    assert undocumented(res) == []
    assert ("Sigma_draws" in res) != mixture and ("ystar_train" in res) != ("marg" in name)
    assert ("kendalltau_draws" in res) == (mixture and name != "tbart2np")
    assert ((res.zstar_train >= 0) == SEEN[:, None]).all()
    rho = res.pearsoncorr_draws if mixture else res.Sigma_draws[0, 1] / res.Sigma_draws[1, 1] ** 0.5
    assert rho.mean() == pytest.approx(0.6, abs=0.3)
    if name == "tbart2binary":
        assert np.abs(res["test.prob.y"].mean(axis=1) - special.ndtr(F[N:])).mean() < 0.1
        assert ((res.ystar_train > 0) == (LATENT > 0)[:, None])[SEEN].all()
        assert (
            set(np.concatenate(res.ycond_draws_test)) == {0, 1}
            and (res.Sigma_draws[1, 1] == 1).all()
        )
    else:
        assert np.abs(res.mu_y_test.mean(axis=1) - 5 - 3 * F[N:]).mean() < 0.7
    if name.startswith("tobit"):
        assert list(res.coef_z_names) == ["Intercept", "x1", "w2"]
        np.testing.assert_allclose(res.coef_y_draws.mean(axis=1), [5, 4.5], atol=0.7)


@pytest.mark.parametrize("name", NINE)
def test_each_call_runs_with_r_s_defaults_by_name_and_by_position(name):
    plain, spelled = run(name, draws=2), run(name, None, *CALLS[name].arguments.values(), draws=2)
    np.testing.assert_array_equal(plain.mu_y_test, spelled.mu_y_test)
    assert pickle.loads(pickle.dumps(getattr(tb, name))) is getattr(tb, name)


@pytest.mark.parametrize(
    ("name", "count", "positions"),
    [
        ("tbart2np", 56, {39: "M_mat", 47: "quantsig", 50: "sparse", 56: "mu1_tozero"}),
        ("softtbart2np", 47, {32: "print_opt", 35: "tau", 46: "simultaneous_covmat"}),
        ("tbart2binary", 49, {36: "eq_by_eq", 43: "quantsig", 44: "sparse"}),
        (
            "tbart2marg",
            59,
            {16: "trans_prob", 33: "eq_by_eq", 48: "sigma_mu_prior", 54: "tau_hyperprior"},
        ),
        ("softtbart2marg", 62, {49: "sigma_mu_dist", 53: "marginalize", 61: "mh_tau_bandwidth"}),
        ("tbart2pluslinear", 54, {52: "beta_tau", 53: "jointbetagamma"}),
        ("tobit2linear", 53, {36: "cov_prior", 53: "jointbetagamma"}),
        (
            "tbart2pluslinearnp",
            62,
            {39: "alpha_prior", 44: "selection_test", 50: "mixstep", 60: "jointbetagamma"},
        ),
    ],
)
def test_arguments_stand_where_they_do_in_r(name, count, positions):
    names = [None] * 9 + list(CALLS[name].arguments)
    assert len(names) - 1 == count and {at: names[at] for at in positions} == positions


def test_van_hasselt_s_prior_is_honoured():
    free, pinned = (run("tobit2linear", cov_prior="VH", tau=tau, gamma0=-0.2) for tau in (5, 1e-6))
    sd = np.std(3 * LATENT[SEEN], ddof=1)
    np.testing.assert_allclose(pinned.Sigma_draws[0, 1], -0.2 * sd, atol=0.02)
    assert free.Sigma_draws[0, 1].mean() > 1


def test_linear_terms_follow_their_switches():
    assert "coef_y_draws" not in run("tbart2pluslinear", draws=2, interceptonly=True)
    assert "coef_y_draws" in run("tbart2marg", draws=2, linearterms=True)
    assert run("tbart2pluslinear", draws=2, n_trees_censoring=0).coef_z_names[0] == "Intercept"


@pytest.mark.parametrize(
    ("name", "argument", "value"),
    [
        ("tbart2np", "mu1_tozero", False),
        ("softtbart2np", "M_mat", np.eye(2)),
        ("tbart2np", "cov_prior", "Omori"),
        ("tbart2binary", "cov_prior", "VH"),
        ("tbart2marg", "node_min_size", 20),
        ("softtbart2marg", "sigma_mu_dist", "Normal"),
    ],
)
def test_unsupported_values_are_refused_by_name(name, argument, value):
    with pytest.raises(ValueError, match=f"{argument} is not supported"):
        run(name, draws=2, **{argument: value})


def test_the_manual_covers_every_call_and_argument():
    names = [name for call in CALLS.values() for name in (call.name, *call.arguments)]
    assert undocumented([*names, *COMMON]) == []


def test_the_manual_covers_the_results_of_the_first_six_calls():
    few = {"n_iter": 2, "n_burnin": 0, "seed": 1}
    results = [getattr(tb, name)(W[:N], W[N:], LATENT.clip(0), **few) for name in list(CALLS)[:4]]
    results += [run(name, draws=2) for name in list(CALLS)[4:6]]
    assert undocumented(key for res in results for key in res) == []
