"""The recipes page runs, quietly, and finds the rows that it censored."""

import re
from pathlib import Path

import numpy as np
import pytest
from support_data import no_warnings

import tobitbart as tb
from tobitbart._data import prepare

PAGE = Path(__file__).parents[2] / "docs" / "recipes.md"


@pytest.mark.skipif(not PAGE.exists(), reason="the docs are not in a source distribution")
def test_every_recipe_reads_its_censored_rows(monkeypatch):
    monkeypatch.setattr(tb, "tbart", prepare)  # the recipes differ only in how data are read
    setup, *recipes = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    exec(setup, scope := {})
    true, low, none = scope["true"], scope["low"], np.zeros(60, dtype=bool)
    expected = [(low, none)] * 4 + [(low, true > 3), (low, none), (true <= 0.5, true > 2)]
    expected += [(none, low), (np.delete(low, [3, 7]), none[2:])]
    for recipe, (left, right) in zip(recipes, expected, strict=True):
        with no_warnings():
            exec(recipe, scope)
        np.testing.assert_array_equal(np.isinf(scope["fit"].lo), left, err_msg=recipe)
        np.testing.assert_array_equal(np.isinf(scope["fit"].hi), right, err_msg=recipe)
