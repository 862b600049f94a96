"""Survey weights give the population's regression, and frequency weights the rows written out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support_fits import short_fit

import tobitbart as tb

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.ConvergenceWarning")


@pytest.fixture(scope="module")
def oversampled():
    """High outcomes are seven times as likely to be sampled."""
    rng = np.random.default_rng(0)
    x, z = rng.random(80_000), rng.integers(2, size=80_000)
    latent = 2 * x + 0.5 * z + rng.normal(size=80_000)
    chance = np.where(latent > 2, 0.035, 0.005)
    people = pd.DataFrame({"x": x, "z": z, "y": latent.clip(0), "w": 1 / chance})
    return people, people[rng.random(80_000) < chance]


@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"errors": "dp", "soft": False}])
def test_every_answer_is_the_population_s(oversampled, options):
    people, sample = oversampled
    options = {"below": 0, "survey_weights": "w", "treatment": "z", "burnin": 60} | options
    fit = short_fit("y ~ x + z", sample, draws=60, **options)
    linear = tb.tobit("y ~ x + z", sample, below=0, survey_weights="w").params
    assert list(fit.importance().sort_index().index) == ["x", "z"]
    assert fit.slopes().loc["x", "mean"] == pytest.approx(linear["x"], rel=0.15)
    assert fit.ate()["mean"].item() == pytest.approx(linear["z"], abs=0.1)
    assert fit.predict(people[:500])["mean"].mean() == pytest.approx(people.y.mean(), abs=0.12)
    curve = fit.partial_dependence("x", grid=[0.25, 0.75])["mean"]
    np.testing.assert_allclose(curve, [0.75, 1.75], atol=0.2)
    assert fit.loo().elpd / len(sample) == pytest.approx(-1.35, abs=0.1)


def test_weights_that_follow_a_predictor_cost_no_precision():
    rng = np.random.default_rng(0)
    g, x = rng.integers(2, size=600), rng.random(600)
    data = {"g": g, "x": x, "y": (g + x + rng.normal(0, 0.7, 600)).clip(0.3), "w": 500 - 400 * g}
    plain, weighted = (
        short_fit("y ~ g + x", data, below=0.3, survey_weights=w).slopes().loc["g"]
        for w in (None, "w")
    )
    np.testing.assert_allclose(weighted, plain, atol=0.05)


def test_a_survey_fit_is_saved_and_extended(oversampled, tmp_path):
    fit = short_fit("y ~ x + z", oversampled[1], below=0, survey_weights="w", burnin=40, draws=40)
    fit.save(tmp_path / "fit")
    again = tb.load(tmp_path / "fit")
    np.testing.assert_array_equal(again.sample(), fit.sample())
    later = again.extend(40).sample(type="latent")[:, 40:]
    assert later.mean() == pytest.approx(fit.sample(type="latent").mean(), abs=0.05)
    assert "rounds the survey weights" in " ".join(str(fit.summary()).split())


def test_a_survey_fit_of_the_old_kind_asks_to_be_refitted():
    old = tb.load(Path(__file__).parents[1] / "posterior/version_2/survey.tbart")
    for question in (old.slopes, lambda: old.partial_dependence("a")):
        with pytest.warns(tb.DataWarning, match="needs refitting"):
            question()


def counted_rows():
    """Rows share their predictors, or the trees could fit every copy exactly and never mix."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"x": np.arange(60) % 3 / 2, "z": np.arange(60) % 2, "g": np.arange(60) // 12}
    )
    data["y"] = (1 + data.x + data.z / 2 + rng.normal(0, 0.7, 60)).clip(1)
    return data.assign(n=rng.integers(0, 9, 60), seen=rng.random(60) < 0.8)


@pytest.mark.filterwarnings("ignore::tobitbart.DataWarning")
@pytest.mark.parametrize(
    ("more", "options"),
    [
        ("", {}),
        (" + (1 | g)", {"soft": False}),
        ("", {"hurdle": True}),
        ("", {"selection": "seen ~ x"}),
    ],
)
def test_frequencies_give_the_fit_of_the_rows_written_out(more, options):
    data = counted_rows()
    options = {"below": 1, "treatment": "z", "n_trees": 4, "draws": 250} | options
    fits = [
        short_fit(f"y ~ x + z{more}", rows, frequency_weights=n, **options)
        for rows, n in ((data, "n"), (data.loc[data.index.repeat(data.n)], None))
    ]
    for ask in (
        lambda fit: fit.ate(type="observed"),
        lambda fit: fit.describe(q=()),
        lambda fit: fit.partial_dependence("x", "observed", grid=[0.5, 1]),
    ):
        counted, written = map(ask, fits)
        assert ((counted - written).abs().max(axis=1) < 0.3 * (written.upper - written.lower)).all()
    assert fits[0].loo().elpd == pytest.approx(fits[1].loo().elpd, rel=0.08)
    assert f"{data.n.sum()} used" in str(fits[0].summary())


def test_a_table_of_counts_keeps_its_few_rows_in_the_sampler():
    from tobitbart._model.assemble import assemble

    bands = {"lo": [0, 20, 50, 100] * 2, "hi": [20, 50, 100, np.inf] * 2, "g": list("aaaabbbb")}
    data = bands | {"n": [300, 420, 210, 70, 60, 190, 400, 350]}
    fit = short_fit("log(interval(lo, hi)) ~ g", data, frequency_weights="n")
    linear = tb.tobit("log(interval(lo, hi)) ~ g", data, frequency_weights="n")
    np.testing.assert_allclose(fit.slopes(), linear.slopes(), atol=0.025)
    assert len(assemble(fit._fit.data, fit._fit.settings).equations["mean"].lo) == 8


@pytest.mark.parametrize(("factor", "message"), [(0.5, "survey_weights="), (1e9, "take days")])
def test_frequencies_that_cannot_be_written_out_are_refused(factor, message):
    data = counted_rows()
    with pytest.raises(ValueError, match=message):
        short_fit("y ~ x", data, below=1, frequency_weights=data.n * factor)
