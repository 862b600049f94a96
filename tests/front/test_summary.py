import numpy as np
import pytest
from support_checking import make_data, small_fit


def words(summary):
    return " ".join(str(summary).split())


def test_counts_and_parameters():
    data = make_data()
    data.loc[data.index[:3], "y"] = np.nan
    fit = small_fit("y ~ x + w + arm", data, below=0, above=5, treatment="arm", thin=2)
    summary, used = fit.summary(), data.dropna()
    low, high, treated = used["y"] == 0, used["y"] == 5, used["arm"] == "drug"
    for fact in (
        "y ~ x + w + arm",
        "117 used, 3 dropped",
        f"{low.sum()} ({low.mean():.1%}) at 0",
        f"{high.sum()} ({high.mean():.1%}) at 5",
        f"arm = drug ({treated.sum()} rows) vs arm = control ({(~treated).sum()} rows)",
        "2 chains of 100 draws, thinned by 2, after a burn-in of 100",
    ):
        assert fact in words(summary)
        assert fact in summary._repr_html_()
    assert "prob_used x " in words(summary)

    assert list(summary.parameters.columns) == ["mean", "sd", "lower", "upper", "r_hat", "ess"]
    sigma, draws = summary.parameters.loc["sigma"], fit._fit.posterior.traces["sigma"]
    expected = [draws.mean(), draws.std(), *np.quantile(draws, [0.025, 0.975])]
    np.testing.assert_allclose(sigma.iloc[:4], expected)
    np.testing.assert_allclose(sigma.iloc[4:], fit.diagnostics().loc["sigma"].iloc[:2])


@pytest.mark.parametrize(
    ("soft", "errors", "name"),
    [
        (True, "normal", "Soft TOBART"),
        (True, "dp", "Soft TOBART-NP"),
        (False, "normal", "TOBART"),
        (False, "dp", "TOBART-NP"),
    ],
)
def test_models_are_named_as_in_the_paper(soft, errors, name):
    summary = small_fit("star ~ x", make_data(40), soft=soft, errors=errors).summary()
    assert str(summary).startswith(f"{name}:")
    assert ("components" in summary.parameters.index) == (errors == "dp")
    assert "Censored none" in words(summary)


def test_limits_are_in_the_columns_units():
    data = make_data(6).assign(lo=[0, 0, 1, 2, 3, 4], hi=[0.05, 0.5, 1, 2.5, 3, 4])
    text = words(small_fit("log(interval(lo, hi)) ~ x", data).summary())
    assert "Censored below 2 (33.3%) at 2 limits from 0.05 to 0.5" in text
    assert "In an interval 1 (16.7%)" in text


def test_many_and_hostile_names():
    data = make_data(40)[["star", "x"]].rename(columns={"x": "<script>"})
    data = data.assign(**{f"n{j}": np.random.default_rng(j).random(40) for j in range(14)})
    summary = small_fit("star ~ .", data).summary()
    assert "top 10 of 15" in str(summary)
    assert "<script>" in str(summary)
    assert "&lt;script&gt;" in summary._repr_html_()
    assert "<script>" not in summary._repr_html_()
