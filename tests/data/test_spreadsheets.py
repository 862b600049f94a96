"""Files as a spreadsheet saves them, read with pandas' defaults."""

import io

import pandas as pd
import pytest
from support_data import assert_same_arrays, encode, table

D = table().round(3).assign(flag=lambda d: d.y < 0.5)
CSV = D.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)


def read(text, formula="y ~ x + k + g", encoding="utf-8"):
    return encode(formula, pd.read_csv(io.BytesIO(text.encode(encoding))), left_censored="flag")


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + CSV,
        CSV.replace("\n", "\r\n"),
        f"{HEADER}\n,,,,\n\n{BODY},,,,\n,,,,\n",
        CSV.replace("\n", ",,\n"),
        f"{HEADER}\n{BODY.replace(',', ', ')}",
        CSV.replace("True", "TRUE").replace("False", ""),
    ],
    ids=["mark", "crlf", "blank rows", "blank columns", "padded cells", "blank flags"],
)
def test_harmless_differences_give_the_clean_result(text):
    assert_same_arrays(read(text), read(CSV))


@pytest.mark.parametrize("formula", ["y ~ x + k + g", "y ~ ."])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (D.to_csv(index=False, sep=";"), "sep=';'"),
        (D.to_csv(index=False, sep=";", decimal=","), "sep=';'.*decimal=','"),
        (D.to_csv(index=False, sep="\t"), r"sep='\\t'"),
        (D.to_csv(index=False, decimal=","), "decimal=','"),
        (f"{HEADER.replace(',', ' , ')}\n{BODY}", "str.strip"),
        ("Results,,,,\n" + CSV, "skiprows"),
        ("sep=,\n" + CSV, "skiprows=1"),
        (CSV + HEADER + "\n", "repeats the header"),
    ],
    ids=["semicolons", "both", "tabs", "commas", "padding", "title", "sep line", "two headers"],
)
def test_the_rest_name_their_cause(formula, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, formula)
