import io
import json
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support_data import no_warnings, table

import tobitbart as tb

pytestmark = pytest.mark.filterwarnings("ignore::tobitbart.ConvergenceWarning")
VERSION_1 = Path(__file__).with_name("version_1.tbart")
TINY = {"n_trees": 4, "burnin": 30, "draws": 30, "chains": 2, "seed": 1}
D = table(50).assign(
    t=[False, True] * 25,
    lod=np.float32([0.4] * 25 + [0.6] * 25),
    when=pd.date_range("2020", periods=50, tz="Europe/Paris"),
    region=pd.Categorical(np.resize(list("nssns"), 50), ["s", "n"]),
)
D.index = pd.Index([f"well {i}" for i in range(50)], name="well")


@pytest.fixture(scope="module")
def fit():
    formula = "log(y) ~ poly(x, 2) + factor(k) + g + t + when"
    return tb.tbart(formula, D, below="lod", above=[4] * 50, treatment="t", errors="dp", **TINY)


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.npz"
    fit.save(path)
    return path


@pytest.fixture
def edited(saved, tmp_path):
    """A copy of the saved file after `change(document, arrays)`; bytes are written as they are."""

    def edit(change, source=saved):
        with np.load(source, allow_pickle=False) as file:
            arrays = dict(file)
        document = json.loads(arrays.pop("metadata.json"))
        change(document, arrays)
        with zipfile.ZipFile(path := tmp_path / "edited.npz", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("metadata.json", json.dumps(document))
            for name, array in arrays.items():
                if not isinstance(array, bytes):
                    np.save(buffer := io.BytesIO(), array)
                    array = buffer.getvalue()
                archive.writestr(f"{name}.npy", array)
        return path

    return edit


EVERY_METHOD = """
def every_method(fit, new):
    return [
        str(fit.summary()), fit.predict(),
        fit.predict(new, interval="prediction", scale="original"),
        fit.sample(predictive=True), fit.impute(), fit.log_likelihood(), fit.diagnostics(),
        str(fit.loo()), fit.importance(), fit.partial_dependence("g"), fit.slopes(), fit.cate(new),
        fit.ate(by="region"), fit.error_density(), len(fit.plot("fit").axes),
    ]
"""
IN_ANOTHER_PROCESS = """
import pickle, sys, tobitbart as tb
from pathlib import Path
path, exchange = sys.argv[1], Path(sys.argv[2])
exchange.write_bytes(pickle.dumps(every_method(tb.load(path), pickle.loads(exchange.read_bytes()))))
"""


@pytest.mark.filterwarnings("ignore")
def test_every_method_gives_the_same_answer_in_another_process(fit, saved, tmp_path):
    new = D[:5].assign(x=0.123)
    (exchange := tmp_path / "exchange").write_bytes(pickle.dumps(new))
    command = [sys.executable, "-c", EVERY_METHOD + IN_ANOTHER_PROCESS, saved, exchange]
    run = subprocess.run(command, capture_output=True, env=os.environ | {"MPLBACKEND": "agg"})
    assert run.returncode == 0, run.stderr.decode()
    exec(EVERY_METHOD, scope := {})
    found = pickle.loads(exchange.read_bytes())
    for ours, theirs in zip(scope["every_method"](fit, new), found, strict=True):
        if isinstance(ours, pd.DataFrame):
            pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
        else:
            np.testing.assert_array_equal(ours, theirs)


def test_the_training_frame_and_settings_survive(fit, saved):
    loaded = tb.load(saved)._fit
    pd.testing.assert_frame_equal(loaded.data.frame, D)
    assert loaded.settings == fit._fit.settings


@pytest.mark.filterwarnings("ignore::tobitbart.DataWarning")
@pytest.mark.parametrize(
    ("formula", "data", "options"),
    [
        ("y ~ .", D.assign(y=[None, "<0.3", "ND", *D.y[3:]]), {"below": D.lod, "soft": False}),
        ("interval(y, hi) ~ x", D.assign(hi=D.y + 1, junk=[{}] * 50), {"sparse": False}),
        ("0 ~ .", pd.DataFrame(D[["y", "x"]].to_numpy()), {"left_censored": list(D.y < 1)}),
        ("y ~ x", D, {"prior": tb.Prior(k=3, sigma_hat="naive")}),
    ],
)
def test_other_fits_load_quietly_and_save_again_unchanged(formula, data, options, tmp_path):
    fit = tb.tbart(formula, data, **options, **TINY)
    fit.save(first := tmp_path / "first")
    with no_warnings():
        loaded = tb.load(first)
    pd.testing.assert_frame_equal(loaded.predict(), fit.predict(), check_exact=True)
    assert str(loaded.summary()) == str(fit.summary())
    loaded.save(second := tmp_path / "second")
    assert first.read_bytes() == second.read_bytes()


def test_the_callers_functions_must_be_handed_back_and_constants_are_kept(tmp_path):
    def bend(x, at):
        return abs(x - at)

    knot = 0.25  # noqa: F841
    fit = tb.tbart("y ~ bend(x, knot) + special.expit(k) + np.sqrt(k)", D, **TINY)
    fit.save(path := tmp_path / "fit")
    with pytest.raises(ValueError, match=r"'bend', 'special.expit'.*functions=\{'bend'"):
        tb.load(path)
    functions = {"bend": bend, "special.expit": special.expit}
    with pytest.raises(ValueError, match="same function"):
        tb.load(path, functions=functions | {"bend": lambda x, at: x})
    with pytest.raises(TypeError, match="functions must map"):
        tb.load(path, functions=[bend])
    pd.testing.assert_frame_equal(tb.load(path, functions=functions).predict(D), fit.predict(D))


@pytest.mark.parametrize(
    "term",
    [
        "open({!r}, 'w')",
        "np.save({!r}, x)",
        "x.to_csv({!r})",
        "I(__import__('pathlib').Path({!r}).touch())",
        "table(x, {!r})",
    ],
)
def test_a_loaded_formula_can_call_nothing_unlisted(edited, tmp_path, term):
    formula = "log(y) ~ x + " + term.format(str(tmp_path / "made"))
    path = edited(lambda document, _: document["data"].update(formula=formula), VERSION_1)
    with pytest.raises(ValueError, match=r"not a known function|Cannot read"):
        tb.load(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("listed", [True, False])
def test_a_loaded_tree_can_call_nothing_unlisted(edited, listed):
    def change(document, _):
        document["data"]["formula"]["atoms"][0][1].update(call="open", listed=listed)

    with pytest.raises(ValueError, match="not a known function"):
        tb.load(edited(change))


def test_a_version_1_file_must_give_the_values_that_were_fitted(edited):
    with pytest.raises(ValueError, match="values that were fitted"):
        tb.load(edited(lambda document, _: document["data"].update(below=0.1), VERSION_1))


def test_a_failed_save_leaves_the_old_file_and_nothing_else(fit, tmp_path, monkeypatch):
    def fail(*args, **kwargs):
        raise OSError("No space left on device")

    (path := tmp_path / "fit").write_bytes(b"old")
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(OSError, match="No space"):
        fit.save(path)
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_bad_paths(fit, tmp_path):
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        fit.save(tmp_path / "absent" / "fit")
    with pytest.raises(FileNotFoundError):
        tb.load(tmp_path / "absent")
    for call in (fit.save, tb.load):
        with pytest.raises(ValueError, match="not a file"):
            call(tmp_path)
        with pytest.raises(TypeError, match="path must be"):
            call(3)


@pytest.mark.parametrize("share", [0.01, 0.5, 0.9999])
def test_a_truncated_file(saved, tmp_path, share):
    content = saved.read_bytes()
    (path := tmp_path / "cut").write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match="truncated"):
        tb.load(path)


def test_a_changed_byte_is_refused_or_harmless(fit, saved, tmp_path):
    expected, refused = fit.sample(type="latent"), 0
    for at in np.random.default_rng(0).integers(saved.stat().st_size, size=40):
        content = bytearray(saved.read_bytes())
        content[at] ^= 0x10
        (path := tmp_path / "flipped").write_bytes(content)
        try:
            loaded = tb.load(path)
        except ValueError:
            refused += 1
        else:
            np.testing.assert_array_equal(loaded.sample(type="latent"), expected)
    assert refused > 20


def test_foreign_files(fit, tmp_path):
    np.savez(other := io.BytesIO(), a=[1])
    for content in (b"", b"y,x\n1,2\n", pickle.dumps(fit), other.getvalue()):
        (path := tmp_path / "foreign").write_bytes(content)
        with pytest.raises(ValueError, match="not a saved tobitbart fit"):
            tb.load(path)


def huge_header():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d, a: d.update(version=4), "version 4.*newer.*Upgrade"),
        (lambda d, a: d.update(format="other"), "not a saved tobitbart fit"),
        (lambda d, a: a.update(extra=bytes(2**25)), "oversized"),
        (lambda d, a: a.update({"data/lo": huge_header()}), "declares a size"),
        (lambda d, a: a.update({"data/lo": np.array([{}])}), "never unpickled"),
        (lambda d, a: a.update(extra=np.zeros(1)), "nothing uses"),
        (lambda d, a: d.pop("settings"), "lacks 'settings'"),
        (lambda d, a: d["settings"].update(draws=31), "do not match the settings"),
        (lambda d, a: d["settings"]["prior"].update(k=-1), "Prior k"),
        (lambda d, a: d["posterior"]["fields"]["errors"]["fields"].update(base_df=2), "base_df"),
        (lambda d, a: a["data/lo"].fill(99), "bounds are out of order"),
        (lambda d, a: d["data"]["frame"]["index"].update(range=[0, 10**15, 1]), "in length"),
        (lambda d, a: a["posterior/terms/0/forests/variable"].fill(99), "variable"),
        (lambda d, a: a["posterior/terms/0/forests/n_levels"].__imul__(2), "other predictors"),
        (lambda d, a: a["posterior/errors/sd"].fill(0), "not positive"),
        (lambda d, a: a["posterior/errors/weight"].fill(2), "sum to one"),
        (lambda d, a: a["posterior/errors/mean"].fill(np.nan), "errors/mean"),
    ],
)
def test_an_inconsistent_file_says_what_is_wrong(edited, change, message):
    with pytest.raises(ValueError, match=message):
        tb.load(edited(change))


def test_no_array_may_be_absent_or_short(saved, edited):
    with np.load(saved) as file:
        names = [name for name in file if name != "metadata.json" and len(file[name])]
    for name in names:
        for change in (lambda d, a, n=name: a.pop(n), lambda d, a, n=name: a.update({n: a[n][1:]})):
            with pytest.raises(ValueError, match="inconsistent"):
                tb.load(edited(change))
                pytest.fail(f"{name} went unchecked")


@pytest.mark.filterwarnings("ignore:The new data has missing values")
def test_version_1_files_load_for_good():
    """The file and these numbers date from the first release. Never regenerate either."""
    fit = tb.load(VERSION_1)
    new = {
        "x": [-0.5, 0.8, None],
        "k": [1, 4, 2],
        "g": ["a", "c", "b"],
        "t": [True, False, True],
        "when": pd.to_datetime(["2020-01-05", "2020-02-01", "2021-01-01"], utc=True),
        "lod": [0.5, 0.5, 0.9],
    }
    np.testing.assert_allclose(
        fit.predict(new, type="latent")["mean"], [-0.715224, 0.593031, 0.302152], atol=1e-5
    )
    np.testing.assert_allclose(
        fit.predict(new, type="prob_below")["mean"], [0.544907, 0.003253, 0.491655], atol=1e-5
    )
    np.testing.assert_allclose(fit.impute()["mean"].iloc[:2], [-1.127855, 1.59144], atol=1e-5)
    assert fit.predict().index[:2].tolist() == ["well 0", "well 1"]
