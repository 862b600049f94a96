import numpy as np
from numpy.testing import assert_array_equal
from scipy import special, stats

from tobitbart._model.propensity import confounders, fit_propensity, with_score

N_LEVELS = np.array([0, 0, 0, 4, 0, 300], np.int32)


def trial(strength, n=1500):
    rng = np.random.default_rng(0)
    x = np.array([rng.integers(k, size=n) if k else rng.random(n) for k in N_LEVELS], np.float32)
    index = stats.norm.ppf(x[1]) - 0.5 * stats.norm.ppf(x[2]) + np.isin(x[3], [0, 2])
    x[0] = rng.random(n) < special.expit(strength * index)
    x[2, :20] = x[3, 20:40] = np.nan
    return x, index


def test_the_score_follows_the_true_propensity():
    x, index = trial(1.0)
    weights = fit_propensity(x, N_LEVELS, 0, list(range(len(N_LEVELS))))
    extended, n_levels = with_score(x, N_LEVELS, weights)
    assert confounders(N_LEVELS, weights) == [1, 2, 3]
    assert n_levels.tolist() == [*N_LEVELS, 0]
    assert stats.spearmanr(extended[-1], index).statistic > 0.97
    assert np.abs(extended[-1] - special.expit(index)).mean() < 0.04
    assert_array_equal(with_score(x[:, 25:26], N_LEVELS, weights)[0], extended[:, 25:26])


def test_a_randomised_trial_gets_no_score():
    assert fit_propensity(trial(0.0)[0], N_LEVELS, 0, list(range(len(N_LEVELS)))).size == 0
