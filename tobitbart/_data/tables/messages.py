"""Phrases that point the user at rows, values and columns."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_SHOWN = 5


def show(value: Any) -> str:
    """A value as the user would type it, cut short if long."""
    plain = isinstance(value, np.number | np.bool_ | np.str_)
    text = repr(value.item() if plain else value)
    return text if len(text) <= 80 else text[:77] + "..."


def listing(values: Sequence[Any] | pd.Index | NDArray[Any]) -> str:
    head = ", ".join(show(value) for value in values[:_SHOWN])
    return head + (f" and {len(values) - _SHOWN:,} more" if len(values) > _SHOWN else "")


def quoted(name: str) -> str:
    """A column's name as a formula needs it."""
    return name if name.replace(".", "_").isidentifier() else f"`{name}`"


def rows(index: pd.Index, mask: NDArray[np.bool_]) -> str:
    """The marked rows, by the labels of the user's index."""
    labels = index[mask]
    return f"row{'s' * (len(labels) != 1)} {listing(labels)}"


def cells(column: pd.Series, mask: NDArray[np.bool_]) -> str:
    """The distinct marked values, and where they are."""
    return f"{listing(column[mask].drop_duplicates().tolist())} in {rows(column.index, mask)}"


def near_match(name: Any, candidates: Iterable[Any]) -> str | None:
    folded = {fold(candidate): str(candidate) for candidate in candidates}
    close = difflib.get_close_matches(fold(name), folded, n=1, cutoff=0.7)
    return folded[close[0]] if close else None


def fold(name: Any) -> str:
    """Drop what is easy to get wrong unseen: case, spaces, punctuation, a byte-order mark."""
    text = unicodedata.normalize("NFKC", str(name).removeprefix("ï»¿"))
    return re.sub(r"[\W_]", "", text).casefold() or text


def unknown_column(name: Any, columns: pd.Index, role: str) -> ValueError:
    """The error for an absent column, with its likeliest cause."""
    problem = f"{role} needs the column {show(name)}, which is not in the data."
    headers = [str(label) for label in columns]
    for separator in ";\t|,":
        for header in headers:
            if separator in header and fold(name) in map(fold, header.split(separator)):
                decimal = ", and decimal=',' if it has decimal commas" * (separator != ",")
                return ValueError(
                    f"{problem} The header {show(header)} was read as one column: read the file "
                    f"with read_csv(..., sep={separator!r}){decimal}."
                )
    if (match := near_match(name, headers)) is not None:
        if match != match.strip():
            remedy = " Remove padding from the names with data.rename(columns=str.strip)."
        elif match.startswith(("\ufeff", "ï»¿")):
            remedy = " That is a byte-order mark: use read_csv(..., encoding='utf-8-sig')."
        else:
            remedy = "" if match.isidentifier() else f" In a formula, write it as `{match}`."
        return ValueError(f"{problem} Did you mean {show(match)}?{remedy}")
    problem += f" The columns are {listing(columns)}."
    if headers and headers[0].startswith("sep="):
        problem += " The file's first line names its separator: give read_csv sep= and skiprows=1."
    elif len(headers) == 1 or 2 * sum(h.startswith("Unnamed: ") for h in headers) >= len(headers):
        problem += " If the file has lines above its header, use read_csv(..., skiprows=)."
    return ValueError(problem)
