"""Keeps out of a file the labels that no training row has, which a categorical still knows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.encoding import Encoding
from tobitbart._data.formula.expression import Call, Expression, Node, is_listed, walk
from tobitbart._data.formula.values import plain


def without_absent_labels(encoding: Encoding, frame: pd.DataFrame) -> tuple[Encoding, pd.DataFrame]:
    parsed = encoding.parsed
    # The caller's functions run again on loading, and may read a categorical's codes.
    coded = {
        label
        for expression in parsed.expressions
        if any(isinstance(node, Call) and node.function for node in walk(expression.root))
        for label in expression.columns
    }
    absent = {label: plain(_absent(column)) for label, column in frame.items()}
    frame = frame.copy(deep=False)
    for at, (label, column) in enumerate(list(frame.items())):
        if absent[label]:
            frame.isetitem(at, _renamed(column) if label in coded else _trimmed(column))
    index = frame.index
    levels = [_trimmed(index.get_level_values(at)) for at in range(index.nlevels)]
    frame.index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)

    def scrubbed(expression: Expression) -> Expression:
        labels = {value for label in expression.columns for value in absent.get(label, ())}
        return replace(expression, root=_scrub(expression.root, labels)) if labels else expression

    parsed = replace(
        parsed,
        left=replace(parsed.left, ends=tuple(map(scrubbed, parsed.left.ends))),
        atoms=tuple(map(scrubbed, parsed.atoms)),
        offsets=tuple(map(scrubbed, parsed.offsets)),
        flag=parsed.flag and scrubbed(parsed.flag),
    )
    sources = {name: _trimmed(source) for name, source in encoding.sources.items()}
    return replace(encoding, parsed=parsed, sources=sources), frame


def _absent(column: pd.Series) -> list[Any]:
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return []
    categories = column.cat.categories
    return list(categories[~np.isin(np.arange(len(categories)), column.cat.codes)].tolist())


def _trimmed(values: Any) -> Any:
    if not isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return values
    return (values.cat if isinstance(values, pd.Series) else values).remove_unused_categories()


def _renamed(column: pd.Series) -> pd.Series:
    return column.cat.rename_categories(_masked(column.cat.categories.tolist(), {*_absent(column)}))


def _masked(levels: list[Any], absent: set[Any]) -> list[Any]:
    """Stand-ins keep the other levels in their places."""
    return [f"<absent {at + 1}>" if level in absent else level for at, level in enumerate(levels)]


def _scrub(node: Node, absent: set[Any]) -> Node:
    """as.numeric() remembers every level of a factor, since it gives their positions."""
    if not isinstance(node, Call):
        return node
    state = node.state
    if is_listed(node, "as.numeric", "as.integer") and "levels" in state:
        state = state | {"levels": _masked(state["levels"], absent)}
    return replace(
        node,
        args=tuple(_scrub(arg, absent) for arg in node.args),
        options={name: _scrub(value, absent) for name, value in node.options.items()},
        state=state,
    )
