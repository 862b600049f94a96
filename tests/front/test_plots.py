import io
import os
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from matplotlib.text import Text
from support_checking import make_data, small_fit

import tobitbart as tb
from tobitbart._front.plots.style import shorten

KINDS = ["overview", "fit", "trace", "residuals", "importance", "partial", "errors"]
KINDS += ["calibration", "ppc", "effects"]
BROKEN_MATH = r"$\bad{$"  # drawing this as mathematics raises an error


@pytest.fixture(autouse=True)
def no_screen():
    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def data():
    return make_data()


@pytest.fixture(scope="module")
def fit(data):
    return small_fit("y ~ x + w + site + arm", data, below=0, above=5, treatment="arm")


@pytest.fixture(scope="module")
def awkward(data):
    """Hard trees, a mixture, flags, a transform, dates, and names that are not mathematics."""
    frame = pd.DataFrame(
        {
            f"y{BROKEN_MATH}": np.exp(data["y"]),
            "flag": data["y"] == 0,
            f"x{BROKEN_MATH}": data["x"].mask(data["w"] < 0.1),
            "site": data["site"] + BROKEN_MATH,
            "arm": "_" + data["arm"] + BROKEN_MATH,
            "day": pd.Timestamp("2020", tz="UTC") + pd.to_timedelta(data["w"] * 900, "D"),
            "wait": pd.to_timedelta(data["w"], "D"),
        }
    )
    options = {"left_censored": "flag", "treatment": "arm", "soft": False, "errors": "dp"}
    return small_fit(f"log(`y{BROKEN_MATH}`) ~ .", frame, draws=30, **options)


def labelled(ax, name):
    return next(artist for artist in ax.get_children() if artist.get_label() == name)


def render(figure):
    figure.savefig(io.BytesIO(), format="raw", dpi=50)
    return " ".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_draws_one_labelled_pyplot_figure(awkward, kind):
    figure = awkward.plot(kind)
    assert isinstance(figure, Figure)
    assert plt.get_fignums() == [figure.number]
    assert figure.axes[-1].get_xlabel()
    assert (BROKEN_MATH in render(figure)) == (kind not in ("trace", "calibration"))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_draws_on_given_axes(fit, kind):
    ax = Figure().subplots()
    assert fit.plot(kind, ax=ax) is ax
    assert ax.has_data()
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("kind", "options", "text"),
    [
        ("partial", {"variable": ["site", "arm"]}, f"_drug{BROKEN_MATH}"),
        ("partial", {"variable": ["day", "site"]}, f"e{BROKEN_MATH}"),
        ("partial", {"variable": ["day", "wait"], "grid": 5}, "2021"),
        ("partial", {"variable": "wait", "scale": "original"}, f"mean of y{BROKEN_MATH}"),
        ("partial", {"variable": "day", "type": "prob_above", "above": 9}, "Probability"),
        ("residuals", {"variable": "site"}, f"e{BROKEN_MATH}"),
        ("effects", {"variable": "day"}, "2021"),
        ("effects", {"by": ["site", "flag"]}, f"e{BROKEN_MATH}, True"),
        ("trace", {"variable": "concentration"}, "Concentration"),
    ],
)
def test_options(awkward, kind, options, text):
    assert text in render(awkward.plot(kind, **options))


def test_fit_marks_censored_rows_and_limits(fit, data):
    ax, latent = fit.plot("fit").axes[0], fit.predict(type="latent")["mean"]
    for name, rows in {
        "Measured": data["y"].between(0, 5, inclusive="neither"),
        "Censored below": data["y"] == 0,
        "Censored above": data["y"] == 5,
    }.items():
        expected = np.column_stack([latent[rows], data["y"][rows]])
        np.testing.assert_allclose(labelled(ax, name).get_offsets(), expected, atol=1e-6)
    assert [line.get_ydata()[0] for line in ax.lines if line.get_linestyle() == "--"] == [0, 5]


def test_fit_draws_intervals(data):
    rounded = data.assign(lo=np.floor(data["star"]), hi=np.ceil(data["star"]))
    ax = small_fit("interval(lo, hi) ~ x", rounded).plot("fit").axes[0]
    ends = np.array(ax.collections[0].get_segments())[..., 1]
    np.testing.assert_array_equal(ends, rounded[["lo", "hi"]])


def test_plots_show_the_numbers_of_their_tables(fit):
    curve = fit.partial_dependence("x", type="observed")
    line = fit.plot("partial", "x", type="observed").axes[0].lines[0]
    np.testing.assert_allclose(line.get_xydata(), np.column_stack([curve.index, curve["mean"]]))

    ax, table = fit.plot("importance", top=3).axes[0], fit.importance().head(3)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == list(table.index)
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], table["split_share"])

    points = labelled(fit.plot("effects").axes[0], "Row").get_offsets()
    np.testing.assert_allclose(points[:, 1], np.sort(fit.cate()["mean"]))
    groups = fit.plot("effects", by="site").axes[0].lines[-1]
    np.testing.assert_allclose(groups.get_xdata(), fit.ate(by="site")["mean"])

    density = fit.plot("errors").axes[0].lines[0]
    np.testing.assert_allclose(density.get_ydata(), fit.error_density()["mean"])


def test_surface_is_the_right_way_round(fit):
    mesh = fit.plot("partial", ["x", "site"]).axes[0].collections[0]
    table = fit.partial_dependence(["x", "site"])["mean"].unstack("x")
    np.testing.assert_allclose(mesh.get_array(), table)


def test_replicates_are_censored_as_the_data_were(fit, data):
    ax = fit.plot("ppc").axes[0]
    np.testing.assert_allclose(labelled(ax, "Data").get_xdata()[1:], np.sort(data["y"]))
    replicate = labelled(ax, "Replicates from the model").get_xdata()
    assert (replicate.min(), replicate.max()) == (0, 5)


def test_a_correct_model_is_calibrated(fit):
    censoring, coverage = fit.plot("calibration").axes
    assert censoring.get_ylabel() == "Share of rows censored"
    nominal, covered = labelled(coverage, "This model").get_data()
    assert np.abs(covered - nominal).max() < 0.12


def test_long_names_keep_both_ends():
    name = "dissolved organic carbon measured upstream of the works, station 17"
    for lines in (1, 2):
        parts = shorten(name, 24, lines).splitlines()
        assert len(parts) == lines
        assert max(map(len, parts)) <= 24
        assert parts[0].startswith("dissolved")
        assert parts[-1].endswith("station 17")
    assert shorten("organic_carbon_at_station_17", 24) == "organic_carbon_at_\nstation_17"


@pytest.mark.parametrize(
    ("kind", "options", "error", "message"),
    [
        ("pie", {}, ValueError, "kind='pie'"),
        ("fit", {"colour": 1}, TypeError, "no option colour="),
        ("fit", {"ax": [1]}, TypeError, "one matplotlib Axes"),
        ("partial", {"variable": "sight"}, ValueError, "'site'"),
        ("residuals", {"variable": "sight"}, ValueError, "'site'"),
        ("importance", {"top": 0}, ValueError, "top=0"),
        ("effects", {"variable": "x", "by": "site"}, ValueError, "not both"),
    ],
)
def test_bad_options_leave_no_figure(fit, kind, options, error, message):
    with pytest.raises(error, match=message):
        fit.plot(kind, **options)
    assert not plt.get_fignums()


def test_effects_need_a_treatment(data):
    with pytest.raises(ValueError, match="treatment="):
        small_fit("star ~ x", data, draws=1).plot("effects")


def test_a_notebook_shows_each_figure_once():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    cells = {
        "import tobitbart as tb\n"
        "fit = tb.tbart('y ~ x', {'x': range(9), 'y': range(9)}, draws=9, progress=False)": 0,
        "fit.plot('fit')": 1,
        "figure = fit.plot('fit')": 1,
        "fit.plot('fit'); fit.plot('trace')": 2,
    }
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in cells])
    # The kernel must choose its own backend, whatever the tests run under.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment["PYTHONPATH"] = str(Path(tb.__file__).parents[1])
    nbclient.NotebookClient(notebook).execute(env=environment)
    shown = [sum("image/png" in o.get("data", {}) for o in c.outputs) for c in notebook.cells]
    assert shown == list(cells.values())
