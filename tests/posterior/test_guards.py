"""Large requests, private labels, failed saves and names that look like mathematics."""

import errno
import os
import stat
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
from support_data import table
from support_fits import short_fit

import tobitbart as tb
from tobitbart import _options
from tobitbart._posterior.prediction import blocks, predict
from tobitbart._posterior.prediction.quantity import Quantity

TINY = {"n_trees": 3, "burnin": 10, "draws": 25, "chains": 1}
D = table(40).rename(columns={"k": "$1 to $5"})


@pytest.fixture(scope="module")
def fit():
    return short_fit("y ~ x + `$1 to $5`", D, below=0.5, **TINY)


def test_many_quantiles_come_in_small_blocks(fit, monkeypatch):
    levels, sizes, search = np.linspace(0.01, 0.99, 300), [], Quantity.quantiles
    whole = fit.quantiles(q=levels)

    def counted(self, outcome, at, p):
        sizes.append(outcome.location.size * len(p))
        return search(self, outcome, at, p)

    monkeypatch.setattr(predict, "_SEARCHED_VALUES", 30_000)
    monkeypatch.setattr(Quantity, "quantiles", counted)
    np.testing.assert_allclose(fit.quantiles(q=levels), whole)
    np.testing.assert_allclose(whole.iloc[:, -1], fit.quantiles(q=0.99).iloc[:, 0], rtol=1e-5)
    assert max(sizes) <= 30_000
    monkeypatch.setattr(_options, "_total_memory", lambda: 100_000)
    with pytest.raises(ValueError, match=r"300 quantiles for 40 rows.*fewer levels"):
        fit.quantiles(q=levels)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("name", "field"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_result_too_large_for_ulimit_is_refused(fit, name, field):
    import resource

    new = D.iloc[np.arange(2000) % 40]
    old = resource.getrlimit(kind := getattr(resource, name))
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), field) + 2**28, old[1]))
    try:
        with pytest.raises(ValueError, match="ulimit"):
            fit.quantiles(new, q=np.linspace(0.01, 0.99, 20_000))
        assert len(fit.predict()) == 40
    finally:
        resource.setrlimit(kind, old)


def codes(column):
    return column.cat.codes


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "term", ["who", "(1 | who)", "as.numeric(who)", "relevel(who, 'Ann')", "codes(who)"]
)
def test_no_label_of_an_absent_row_is_saved(term, tmp_path):
    who = pd.Categorical(np.resize(["Ann", "Bea Secret", "Cy", "Di"], 40))
    lost = pd.Categorical(np.where(who == "Bea Secret", "Secret", "no"))
    data = D.assign(who=who).set_index([pd.CategoricalIndex(who), np.arange(40)])
    keep = who != "Bea Secret"
    options = {"right_censored": lost[keep], "below": 0.5, "n_trees": 3, "burnin": 5, "draws": 5}
    options |= {"chains": 1, "seed": 1}
    fit = tb.tbart(f"y ~ x + {term}", data[keep], **options)
    fit.save(path := tmp_path / "fit", columns="used")
    assert b"Secret" not in path.read_bytes()
    loaded = tb.load(path, functions={"codes": codes})
    np.testing.assert_array_equal(loaded.predict(data[keep]), fit.predict())
    assert "Bea Secret" in fit._fit.data.frame["who"].cat.categories


@pytest.mark.filterwarnings("ignore::tobitbart.ConvergenceWarning")
def test_labels_stay_text_in_a_notebook(fit):
    linear = tb.tobit("y ~ `$1 to $5`", D, below=0.5)
    tables = [tb.compare({"$1 to $5": fit}), fit.importance(), fit.diagnostics()]
    tables += [linear.conf_int(), linear.cov_params(), linear.summary().parameters]
    for shown in tables:
        assert shown.head()._repr_html_().startswith('<div class="tex2jax_ignore mathjax_ignore">')


@pytest.mark.parametrize(
    ("step", "code", "message"),
    [("replace", errno.EACCES, "open in another program"), ("fsync", errno.ENOSPC, "No space")],
)
def test_a_failed_save_names_the_cause_and_leaves_nothing(
    fit, tmp_path, monkeypatch, step, code, message
):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    (path := tmp_path / "fit.tbart").write_bytes(b"old")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(OSError, match=f"Cannot save to .*fit.tbart.*{message}"):
        fit.save(path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere an open file can be replaced")
def test_saving_over_an_open_file(fit, tmp_path):
    (path := tmp_path / "fit.tbart").write_bytes(b"old")
    with path.open("rb"), pytest.raises(PermissionError, match="open in another program"):
        fit.save(path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


def test_saving_over_a_read_only_file(fit, tmp_path):
    (path := tmp_path / "fit.tbart").write_bytes(b"old")
    path.chmod(stat.S_IREAD)
    if os.access(path, os.W_OK):
        pytest.skip("this user may write to any file")
    with pytest.raises(PermissionError, match="which is read-only"):
        fit.save(path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


@pytest.mark.parametrize("progress", [True, False])
def test_a_slow_question_shows_progress_unless_the_fit_was_silenced(progress, monkeypatch, capsys):
    monkeypatch.setattr(blocks, "_PATIENCE", 0)
    data = {"x": range(9), "y": [0, 0, 1, 3, 2, 4, 6, 5, 7]}
    fit = tb.tbart("y ~ x", data, quick=True, burnin=0, draws=5, progress=progress)
    fit.predict({"x": np.linspace(0, 8, 3000)})
    assert ("Computing" in capsys.readouterr().err) == progress
