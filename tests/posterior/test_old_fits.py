"""Fits saved in each version of the format load, and answer as they did then."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import tobitbart as tb

FOLDERS = [Path(__file__).with_name(f"version_{version}") for version in (1, 2, 3)]
MADE = {folder: SimpleNamespace(**runpy.run_path(str(folder / "make.py"))) for folder in FOLDERS}
FUNCTIONS = {"half": MADE[FOLDERS[0]].half}
CASES = {
    f"{folder.name} {name}": (folder, name) for folder in FOLDERS for name in MADE[folder].CASES
}


def corrected(name, question):
    """These summaries now have other cells for ties, and another bootstrap."""
    return question in ("elpd", "describe", "ate") or (name, question) == ("survey", "slopes")


def assert_close_estimates(found, expected):
    if len(expected) == 1:
        assert found == pytest.approx(expected, rel=0.025)
        return
    (mean, _, _), (old, lower, upper) = found.reshape(-1, 3).T, expected.reshape(-1, 3).T
    assert (np.abs(mean - old) <= 0.5 * (upper - lower) + 1e-9).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", CASES)
def test_old_answers_survive_loading_and_saving_anew(case, tmp_path):
    folder, name = CASES[case]
    old = tb.load(folder / f"{name}.tbart", functions=FUNCTIONS)
    old.save(tmp_path / "anew")
    anew = tb.load(tmp_path / "anew", functions=FUNCTIONS)
    with np.load(folder / "answers.npz") as kept:
        for question, found in MADE[folder].answers(anew, name).items():
            expected = kept[f"{name}.{question}"]
            if expected.dtype.kind == "U":
                assert found.tolist() == expected.tolist()
            elif folder.name == "version_2" and corrected(name, question):
                assert_close_estimates(found, expected)
            else:
                np.testing.assert_allclose(found, expected, 1e-4, 1e-5, err_msg=question)
    new = MADE[folder].new_rows(name)
    type = "observed" if name == "hurdle" else "latent"
    np.testing.assert_array_equal(old.sample(new, type), anew.sample(new, type))
    assert old.extend(2).sample(new, type).shape[1] == old.sample(new, type).shape[1] + 2
