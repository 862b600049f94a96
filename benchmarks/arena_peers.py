"""The methods that tbart is compared with. Each is tuned on the training rows alone, on one core.

A peer returns quantiles of the outcome at GRID, as (test row, level). The caller applies the limit.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import gpboost
import numpy as np
import pandas as pd
import xgboost
from arena_tables import Table
from catboost import CatBoostRegressor
from ngboost import NGBRegressor
from quantile_forest import RandomForestQuantileRegressor
from scipy import special
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeRegressor

import tobitbart as tb

GRID = (np.arange(450) + 0.5) / 450  # every ninth is one of the 50 levels that are scored
Rows = tuple[np.ndarray, np.ndarray, np.ndarray]  # predictors, and the two bounds on the outcome
Peer = Callable[[Table, pd.DataFrame, pd.DataFrame, int], np.ndarray]


def _matrices(train: pd.DataFrame, test: pd.DataFrame, fill: bool = True) -> list[np.ndarray]:
    """Dummies for the factors, and the training median in each gap."""
    both = pd.get_dummies(pd.concat([train, test]).drop(columns="y"), dtype=float).astype(float)
    if fill:
        both = both.fillna(both.iloc[: len(train)].median())
    return np.split(both.to_numpy(), [len(train)])


def _tobit(table: Table, frame: pd.DataFrame, shift: float | None) -> Any:
    left = "y" if shift is None else f"log(y + {shift!r})"
    return tb.tobit(f"{left} ~ .", frame, **{table.side: table.limit})


def _best_shift(table: Table, train: pd.DataFrame) -> float:
    """The c of log(y + c) with the highest likelihood for y. A limit of zero needs c > 0."""
    if train.y.min() > 0:
        return 0.0
    measured = train.y[~table.censored(train.y)]

    def likelihood(shift: float) -> float:
        return _tobit(table, train, shift).llf - np.log(measured + shift).sum()

    return max(
        (float(measured.median() * share) for share in (0.01, 0.03, 0.1, 0.3, 1)), key=likelihood
    )


def _normal(location: np.ndarray, scale: np.ndarray | float, shift: float | None) -> np.ndarray:
    quantiles = location[:, None] + np.reshape(scale, (-1, 1)) * special.ndtri(GRID)
    return quantiles if shift is None else np.exp(quantiles) - shift


def linear(
    table: Table, train: pd.DataFrame, test: pd.DataFrame, seed: int, logged: bool
) -> np.ndarray:
    shift = _best_shift(table, train) if logged else None
    fit = _tobit(table, train, shift)
    # Held to the training range, or one outlying predictor would decide the whole score.
    seen, location = (fit.predict(rows, "latent")["mean"].to_numpy() for rows in (train, test))
    return _normal(location.clip(seen.min(), seen.max()), fit.sigma, shift)


def _xgboost(rows: Rows, check: Rows, sigma: float, seed: int) -> Callable:
    """XGBoost's normal AFT loss on exp(z) is the censored normal loss on z."""
    settings = {
        "objective": "survival:aft", "base_score": 1.0, "eta": 0.05, "max_depth": 3,
        "subsample": 0.7, "colsample_bynode": 0.7, "max_bin": 64, "nthread": 1, "seed": seed,
        "aft_loss_distribution_scale": sigma,
    }  # fmt: skip
    fitting, stopping = (
        xgboost.DMatrix(x, nthread=1, label_lower_bound=np.exp(low), label_upper_bound=np.exp(high))
        for x, low, high in (rows, check)
    )
    model = xgboost.train(
        settings, fitting, 1000, evals=[(stopping, "check")], verbose_eval=False,
        callbacks=[xgboost.callback.EarlyStopping(rounds=25, save_best=True)],
    )  # fmt: skip
    return lambda x: model.predict(xgboost.DMatrix(x, nthread=1), output_margin=True)


def _gpboost(rows: Rows, check: Rows, sigma: float, seed: int) -> Callable:
    """GPBoost's Tobit objective, which is Sigrist and Hirnschall's Grabit."""
    (x, low, high), (x_check, low_check, high_check) = rows, check
    z = np.where(np.isfinite(low), low, high).astype(np.float32)  # it holds labels in this type
    settings = {
        "objective": "tobit", "sigma": sigma, "learning_rate": 0.05 * sigma**2, "max_depth": 3,
        "yl": float(z.min()) if np.isinf(low).any() else -1e30, "min_data_in_leaf": 5,
        "yu": float(z.max()) if np.isinf(high).any() else 1e30, "bagging_fraction": 0.7,
        "bagging_freq": 1, "max_bin": 64, "num_threads": 1, "seed": seed, "verbose": -1,
    }  # fmt: skip
    model = gpboost.train(settings, gpboost.Dataset(x, z), 400)

    def loss(rounds: int) -> float:
        mean = model.predict(x_check, num_iteration=rounds)
        a, b = (low_check - mean) / sigma, (high_check - mean) / sigma
        tails = [special.log_ndtr(b), special.log_ndtr(-a)]
        return -np.select([np.isinf(a), np.isinf(b)], tails, -(a**2) / 2).sum()

    return partial(model.predict, num_iteration=min((12, 25, 50, 100, 200, 400), key=loss))


def boosted(
    table: Table, train: pd.DataFrame, test: pd.DataFrame, seed: int, logged: bool, learn: Callable
) -> np.ndarray:
    """Five models that stop early on their own folds, which also give the error's scale."""
    shift = _best_shift(table, train) if logged else None
    y = train.y.to_numpy() if shift is None else np.log(train.y.to_numpy() + shift)
    censored = table.censored(train.y.to_numpy())
    flags = {"left_censored" if table.side == "below" else "right_censored": censored}
    null = tb.tobit("y ~ 1", {"y": y}, **flags)
    centre, unit = null.params.iloc[0], null.sigma
    lower = np.where(censored & (table.side == "below"), -np.inf, (y - centre) / unit)
    upper = np.where(censored & (table.side == "above"), np.inf, (y - centre) / unit)
    (x, x_test), sigma = _matrices(train, test, fill=False), unit
    for _ in range(2):  # the second pass trains with the scale that the first one found
        held_out, forecasts = np.empty(len(y)), []
        for inside, outside in KFold(5, shuffle=True, random_state=seed).split(x):
            rows, check = ((x[at], lower[at], upper[at]) for at in (inside, outside))
            predict = learn(rows, check, sigma / unit, seed)
            held_out[outside] = predict(x[outside])
            forecasts.append(predict(x_test))
        sigma = tb.tobit("y ~ 1", {"y": y - unit * held_out}, **flags).sigma
    return _normal(centre + unit * np.mean(forecasts, axis=0, dtype=float), sigma, shift)


def catboost_quantiles(
    table: Table, train: pd.DataFrame, test: pd.DataFrame, seed: int
) -> np.ndarray:
    """Three models of eleven quantiles, each stopped early on its own fold."""
    (x, x_test), y = _matrices(train, test, fill=False), train.y.to_numpy()
    levels, forecasts = [0.01, 0.05, 0.15, 0.25, 0.375, 0.5, 0.625, 0.75, 0.85, 0.95, 0.99], []
    for inside, outside in KFold(3, shuffle=True, random_state=seed).split(x):
        model = CatBoostRegressor(
            loss_function=f"MultiQuantile:alpha={','.join(map(str, levels))}", iterations=600,
            learning_rate=0.08, depth=4, border_count=32, random_seed=seed, thread_count=1,
            verbose=False, allow_writing_files=False,
        )  # fmt: skip
        model.fit(x[inside], y[inside], eval_set=(x[outside], y[outside]), early_stopping_rounds=20)
        forecasts.append(np.sort(model.predict(x_test, thread_count=1), axis=1))
    # A censored outcome's quantiles are the latent ones, held at the limit. They miss it narrowly.
    found = np.array([np.interp(GRID, levels, row) for row in np.mean(forecasts, axis=0)])
    step = np.abs(y[~table.censored(y)] - table.limit).min()
    return np.where(np.abs(found - table.limit) < step / 2, table.limit, found)


def _best_leaf(x: np.ndarray, y: np.ndarray, seed: int) -> dict:
    """The settings of a forest with the least out-of-bag squared error."""
    options = [
        {"min_samples_leaf": leaf, "max_features": 0.5, "random_state": seed} for leaf in (2, 6, 18)
    ]
    forest = partial(RandomForestRegressor, 50, oob_score=True)
    return max(options, key=lambda o: forest(**o).fit(x, y).oob_score_)


def quantile_forest(table: Table, train: pd.DataFrame, test: pd.DataFrame, seed: int) -> np.ndarray:
    (x, x_test), y = _matrices(train, test), train.y.to_numpy()
    forest = RandomForestQuantileRegressor(200, max_samples_leaf=None, **_best_leaf(x, y, seed))
    return forest.fit(x, y).predict(x_test, GRID.tolist(), weighted_leaves=True)


def two_part(table: Table, train: pd.DataFrame, test: pd.DataFrame, seed: int) -> np.ndarray:
    """A forest for being censored, and a log-normal NGBoost for the measured values."""
    (x, x_test), y = _matrices(train, test), train.y.to_numpy()
    censored = table.censored(y)
    classifier = RandomForestClassifier(200, **_best_leaf(x, censored, seed)).fit(x, censored)
    chance = classifier.predict_proba(x_test)[:, 1:].clip(max=1 - 1e-9)

    shift = 0.0 if y.min() > 0 else 0.1 * float(np.median(y[~censored]))
    x, z = x[~censored], np.log(y[~censored] + shift)
    parameters = []
    for inside, outside in KFold(3, shuffle=True, random_state=seed).split(x):
        tree = DecisionTreeRegressor(max_depth=3, min_samples_leaf=5, random_state=seed)
        model = NGBRegressor(
            Base=tree, n_estimators=500, learning_rate=0.1, minibatch_frac=0.7, verbose=False,
            random_state=seed,
        )  # fmt: skip
        model.fit(x[inside], z[inside], x[outside], z[outside], early_stopping_rounds=5)
        found = model.pred_dist(x_test, max_iter=model.best_val_loss_itr + 1).params
        parameters.append([found["loc"], found["scale"]])
    location, scale = np.mean(parameters, axis=0)[:, :, None]
    # Each level's place within the measured part; outside 0 to 1, it belongs to the limit.
    within = (GRID - chance * (table.side == "below")) / (1 - chance)
    return np.exp(location + scale * special.ndtri(within.clip(0, 1))) - shift


PEERS: dict[str, Peer] = {
    "linear Tobit": partial(linear, logged=False),
    "log Tobit": partial(linear, logged=True),
    "XGBoost Tobit": partial(boosted, logged=False, learn=_xgboost),
    "XGBoost AFT": partial(boosted, logged=True, learn=_xgboost),
    "GPBoost Tobit": partial(boosted, logged=False, learn=_gpboost),
    "GPBoost log Tobit": partial(boosted, logged=True, learn=_gpboost),
    "CatBoost quantiles": catboost_quantiles,
    "quantile forest": quantile_forest,
    "forest + NGBoost": two_part,
}
