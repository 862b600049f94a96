"""One report of facts and tables, rendered as text and as HTML."""

import textwrap
from collections.abc import Mapping
from html import escape
from numbers import Integral, Real
from typing import Any, TypeAlias

import pandas as pd

_WIDTH = 88
_LEFT = ' style="text-align: left"'

Block: TypeAlias = Mapping[str, str] | pd.DataFrame | str


def format_cell(value: Any) -> str:
    """Whole numbers in full, other numbers to four significant digits, and text as it is."""
    if value is None or value is pd.NA or (isinstance(value, Real) and value != value):
        return "-"
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral) or 999.95 <= abs(float(value)) < 1e12:
        return f"{float(value):,.0f}"
    return f"{float(value):#.4g}" if value else "0"


class Report:
    """A title and blocks: each a mapping of facts, a table, or a paragraph.

    A table's heading is the name of its index.
    """

    def __init__(self, title: str, *blocks: Block) -> None:
        self._title = title
        self._blocks = blocks

    def __repr__(self) -> str:
        heading = f"{self._title}\n{'=' * len(self._title)}\n"
        return heading + "\n\n".join(_as_text(block) for block in self._blocks)

    def _repr_html_(self) -> str:
        body = "\n".join(_as_html(block) for block in self._blocks)
        # These classes keep MathJax from typesetting a column named $x_1$.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">\n'
            f"<p><strong>{escape(self._title)}</strong></p>\n{body}\n</div>"
        )


def _cells(table: pd.DataFrame) -> list[list[str]]:
    """The header and then each row, with its label first."""
    header = [str(name) for name in (table.index.name or "", *table.columns)]
    rows = table.itertuples(name=None)
    return [header, *([str(label), *map(format_cell, values)] for label, *values in rows)]


def _as_text(block: Block) -> str:
    if isinstance(block, str):
        return _wrap(block, "")
    if isinstance(block, pd.DataFrame):
        rows = _cells(block)
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            "  ".join([label.ljust(first), *map(str.rjust, values, widths)])
            for label, *values in rows
        )
    width = max(map(len, block), default=0) + 2
    return "\n".join(_wrap(value, name.ljust(width)) for name, value in block.items())


def _wrap(text: str, label: str) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _as_html(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    if isinstance(block, pd.DataFrame):
        header, *rows = _cells(block)
        lines = [_html_row(header, "th"), *(_html_row(row, "td") for row in rows)]
    else:
        lines = [_html_row([name, value], "td", _LEFT) for name, value in block.items()]
    return "<table>\n" + "\n".join(lines) + "\n</table>"


def _html_row(row: list[str], tag: str, style: str = "") -> str:
    label, *values = map(escape, row)
    cells = "".join(f"<{tag}{style}>{value}</{tag}>" for value in values)
    return f"<tr><th{_LEFT}>{label}</th>{cells}</tr>"
