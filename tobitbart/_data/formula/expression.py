"""An expression in a formula, as a tree that we evaluate ourselves. Nothing reaches eval."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.formula.functions import FACTORS, FUNCTIONS, STATEFUL
from tobitbart._data.formula.wilkinson import as_columns, keeps_state
from tobitbart._data.tables.columns import Mask, distinct
from tobitbart._data.tables.frames import get_column


@dataclass(frozen=True)
class Column:
    label: Hashable


@dataclass(frozen=True)
class Constant:
    value: Any


@dataclass(frozen=True)
class Call:
    name: str
    args: tuple["Node", ...]
    options: dict[str, "Node"] = field(default_factory=dict)
    function: Callable[..., Any] | None = None  # the caller's; None for a listed function
    # Filled by the first evaluation, which is on the training rows, and only read after it.
    state: dict[str, Any] = field(default_factory=dict)
    summary: list[Any] = field(default_factory=list)  # the result, if it was a single value


Node = Column | Constant | Call


@dataclass(frozen=True)
class Expression:
    text: str
    root: Node

    @property
    def columns(self) -> tuple[Hashable, ...]:
        return tuple(dict.fromkeys(n.label for n in walk(self.root) if isinstance(n, Column)))

    @property
    def is_column(self) -> bool:
        """Whether its values are one column's own, perhaps declared to be a factor."""
        node = self.root
        while is_listed(node, *FACTORS) and isinstance(node, Call) and node.args:
            node = node.args[0]
        return isinstance(node, Column)

    def evaluate(self, frame: pd.DataFrame) -> list[pd.Series]:
        """Its values: one column, or several for a basis such as poly()."""
        if isinstance(self.root, Column):
            return [get_column(frame, self.root.label, "The formula")]
        columns = {
            label: get_column(frame, label, "The formula").reset_index(drop=True)
            for label in self.columns
        }
        result = self._run(columns)
        shape: tuple[int, ...] = getattr(result, "shape", ())
        if len(shape) not in (1, 2) or shape[0] != len(frame):
            raise ValueError(f"{self.text} in the formula must give one value for each row.")
        parts = [result] if len(shape) == 1 else [c for _, c in pd.DataFrame(result).items()]
        return [part.set_axis(frame.index).rename(self.text) for part in parts]

    def undefined(self, values: pd.Series, frame: pd.DataFrame) -> Mask:
        """The rows where it has no value although its columns all do, as for log(-1)."""
        lost = values.isna().to_numpy()
        for label in self.columns if lost.any() else ():
            lost = lost & (distinct(get_column(frame, label, "The formula"))[0] >= 0)
        return lost

    def constant(self) -> Any:
        """Its value, if it reads no column."""
        return self._run({})

    def _run(self, columns: dict[Hashable, pd.Series]) -> Any:
        try:
            with np.errstate(all="ignore"):
                return _evaluate(self.root, columns)
        except Exception as error:  # the caller's functions may raise anything
            raise ValueError(f"Cannot evaluate {self.text} in the formula: {error}") from error


def walk(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node, Call):
        for child in (*node.args, *node.options.values()):
            yield from walk(child)


def is_listed(node: Node, *names: str) -> bool:
    return isinstance(node, Call) and node.function is None and node.name in names


def _evaluate(node: Node, columns: dict[Hashable, pd.Series]) -> Any:
    if isinstance(node, Constant):
        return node.value
    if isinstance(node, Column):
        return columns[node.label].copy()  # the caller's function might write to it
    if node.summary:
        return node.summary[0]
    args = [_evaluate(arg, columns) for arg in node.args]
    options = {name: _evaluate(value, columns) for name, value in node.options.items()}
    if is_listed(node, *STATEFUL) or keeps_state(node.function):
        options["_state"] = node.state
    function = FUNCTIONS[node.name] if node.function is None else node.function
    result = as_columns(function(*args, **options))
    if node.name == "c" and node.function is None:
        return result
    if np.ndim(result) == 0:
        node.summary.append(result.item() if isinstance(result, np.ndarray) else result)
        return node.summary[0]
    if isinstance(result, pd.Series):
        return result.sort_index() if _is_shuffled(result.index) else result.reset_index(drop=True)
    if np.ndim(result) == 1:
        return pd.Series(result, name=node.name)
    return np.asarray(result)


def _is_shuffled(index: pd.Index) -> bool:
    """Whether a function returned the rows it was given, labelled 0 to n - 1, in another order."""
    return index.dtype.kind == "i" and np.array_equal(np.sort(index), np.arange(len(index)))
