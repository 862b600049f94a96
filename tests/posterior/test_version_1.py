"""Fits saved by the first release load, and answer as they did then."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import tobitbart as tb

FOLDER = Path(__file__).with_name("version_1")
MADE = SimpleNamespace(**runpy.run_path(str(FOLDER / "make.py")))
FUNCTIONS = {"half": MADE.half}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", MADE.CASES)
def test_old_answers_survive_loading_and_saving_anew(name, tmp_path):
    old = tb.load(FOLDER / f"{name}.tbart", functions=FUNCTIONS)
    old.save(tmp_path / "anew")
    anew = tb.load(tmp_path / "anew", functions=FUNCTIONS)
    with np.load(FOLDER / "answers.npz") as kept:
        for question, found in MADE.answers(anew, name).items():
            expected = kept[f"{name}.{question}"]
            if expected.dtype.kind == "U":
                assert found.tolist() == expected.tolist()
            else:
                np.testing.assert_allclose(found, expected, 1e-4, 1e-5, err_msg=question)
    new = MADE.new_rows(name)
    np.testing.assert_array_equal(old.sample(new, "latent"), anew.sample(new, "latent"))
