"""No answer changes, beyond Monte Carlo error, with what should not matter."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from support_fits import short_fit

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.ConvergenceWarning")

# Between them, these hold most pairs of the options.
MODELS = {
    "precision": ("y ~ x + z", {"precision_weights": "w", "errors": "dp"}),
    "adaptive survey": ("y ~ x + z", {"adaptive": True, "survey_weights": "w"}),
    "logged groups": (
        "log(y) ~ x + z + (1 | g)",
        {"adaptive": True, "frequency_weights": "n", "thin": 4},
    ),
    "hard hurdle": ("y ~ x + z", {"hurdle": True, "soft": False, "survey_weights": "w"}),
    "selection": (
        "y ~ x + z",
        {"selection": "s ~ x + u", "variance": True, "precision_weights": "w", "thin": 8},
    ),
}
UNIT = 1e-4
CHANGES = {
    "units": lambda d: d.assign(y=d.y * UNIT, limit=d.limit * UNIT),
    "weights": lambda d: d.assign(w=d.w * 1e5),
    "order": lambda d: d.sample(frac=1, random_state=1),
    "one ulp": lambda d: d.assign(y=np.where((d.x > 0.5) & (d.y > 1), np.nextafter(d.y, 99), d.y)),
}


def table():
    rng, n = np.random.default_rng(0), 150
    data = pd.DataFrame(rng.random((n, 2)), columns=["x", "u"])
    data["z"], data["g"], data["n"] = (
        np.arange(n) % 2,
        np.arange(n) // 10,
        1 + np.arange(n) % 3 // 2,
    )
    data["y"] = np.exp(data.x + 0.3 * data.z + rng.normal(-0.2, 0.5, n)).round(1).clip(1)
    return data.assign(limit=1.0, w=rng.uniform(1, 3, n), s=data.u + rng.normal(0, 0.3, n) > 0.2)


@cache
def answers(model, change=None):
    formula, options = MODELS[model]
    data = table() if change is None else CHANGES[change](table())
    fit = short_fit(formula, data, below="limit", treatment="z", n_trees=5, burnin=80, **options)
    own = {"type": "observed", "scale": "original"}
    found = [
        fit.predict(**own).loc[[0, 1, 2]],
        fit.ate(**own),
        fit.slopes(variables="x", **own),
        fit.partial_dependence("x", grid=[0.5], **own),
        fit.describe(q=()).loc[["mean"]],
    ]
    return pd.concat(found).to_numpy() / (UNIT if change == "units" else 1)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("model", MODELS)
def test_answers_stay_as_they_were(model, change):
    before, after = answers(model), answers(model, change)
    width = before[:, 2] - before[:, 1]
    assert (np.abs(after[:, 0] - before[:, 0]) < 0.2 * width).all()
    np.testing.assert_allclose(after[:, 2] - after[:, 1], width, rtol=0.4)
