"""An expression in a formula, as a tree that we evaluate ourselves. Nothing reaches eval."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.formula.arguments import parameters
from tobitbart._data.formula.functions import FACTORS, FUNCTIONS, REMEMBERING
from tobitbart._data.formula.legacy import LEGACY_FUNCTIONS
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
    legacy: bool = False  # it has the meaning that it had in format 1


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
        factors, inner = self._factors()
        return isinstance(inner, Column) and not any(map(_relabels, factors))

    @property
    def relabelled(self) -> tuple[Any, ...] | None:
        """The column's own training values, if it is declared a factor under other labels."""
        factors, inner = self._factors()
        known = [call.state["levels"] for call in factors if call.state.get("levels")]
        return tuple(known[-1]) if known and isinstance(inner, Column) else None

    @property
    def may_remember(self) -> bool:
        """Whether its value at a row may depend on the training rows as a whole."""
        calls = [node for node in walk(self.root) if isinstance(node, Call)]
        return any(call.function is not None or call.name in REMEMBERING for call in calls)

    def _factors(self) -> tuple[list[Call], Node]:
        """The calls that declare a factor, from the outside in, and what they enclose."""
        node, factors = self.root, []
        while is_listed(node, *FACTORS) and isinstance(node, Call) and node.args:
            factors.append(node)
            node = node.args[0]
        return factors, node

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


def _relabels(call: Call) -> bool:
    """Whether factor() is given labels, or may make a level of the missing values."""
    if call.legacy or call.name not in ("factor", "ordered"):
        return False
    extras = (*call.args[2:], *(call.options.get(name) for name in ("labels", "exclude")))
    return any(extra not in (None, Constant(True), Constant(False)) for extra in extras)


def _evaluate(node: Node, columns: dict[Hashable, pd.Series]) -> Any:
    if isinstance(node, Constant):
        return node.value
    if isinstance(node, Column):
        return columns[node.label].copy()  # the caller's function might write to it
    if node.summary:
        return node.summary[0]
    args = [_evaluate(arg, columns) for arg in node.args]
    options = {name: _evaluate(value, columns) for name, value in node.options.items()}
    if node.function is None:
        function = (LEGACY_FUNCTIONS if node.legacy else FUNCTIONS)[node.name]
        stateful = "_state" in parameters(function)
    else:
        function, stateful = node.function, keeps_state(node.function)
    if stateful:
        options["_state"] = node.state
    result = as_columns(function(*args, **options))
    if is_listed(node, "c", ":"):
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
