from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from tobitbart._front.table import Report, format_cell


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1122.02, "1,122"),
        (999.97, "1,000"),
        (-0.5, "-0.5000"),
        (1.23456e-8, "1.235e-08"),
        (2e300, "2.000e+300"),
        (0.0, "0"),
        (np.int64(12), "12"),
        (np.inf, "inf"),
        (np.nan, "-"),
        (pd.NA, "-"),
        (True, "True"),
    ],
)
def test_format_cell(value, text):
    assert format_cell(value) == text


def test_text_is_aligned():
    table = pd.DataFrame({"mean": [1.5, -20.0], "n": [3, 4000]}, pd.Index(["a", "long"], name="t"))
    assert str(Report("Title", {"Rows": "2", "Formula": "y ~ x"}, table, "Note.")) == (
        "Title\n=====\nRows     2\nFormula  y ~ x\n\n"
        "t       mean      n\na      1.500      3\nlong  -20.00  4,000\n\nNote."
    )


def test_names_stay_text_everywhere_in_html():
    name = "<script>$x_1$ & y"
    table = pd.DataFrame({name: [name]}, pd.Index([name], name=name))
    root = ElementTree.fromstring(Report(name, {name: name}, table, name)._repr_html_())
    assert [text for text in root.itertext() if text.strip()] == [name] * 8
    assert "mathjax_ignore" in root.attrib["class"]
