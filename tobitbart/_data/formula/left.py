"""A formula's left side: the outcome and its transform."""

from dataclasses import dataclass

import numpy as np

from tobitbart._data.formula.expression import (
    Call,
    Column,
    Constant,
    Expression,
    Node,
    is_listed,
    walk,
)
from tobitbart._data.formula.syntax import Reader, Token, unsupported
from tobitbart._data.outcome.transform import FORWARD, Transform


@dataclass(frozen=True)
class LeftSide:
    text: str
    ends: tuple[Expression, ...]  # the outcome in its own units, or the two ends of interval()
    transform: Transform

    @property
    def columns(self) -> tuple[object, ...]:
        return tuple(dict.fromkeys(label for end in self.ends for label in end.columns))

    @property
    def label(self) -> str:
        names = ", ".join(end.text for end in self.ends)
        return names if len(self.ends) == 1 else f"interval({names})"


def left_side(groups: list[list[Token]], reader: Reader) -> LeftSide:
    tokens = [token for group in groups for token in group]
    if reader.text(tokens) in reader.labels:
        whole = reader.column(reader.text(tokens))
    elif any(group[0].text == "|" for group in groups):
        raise unsupported("cens")
    else:
        whole = reader.expression(tokens)
    if not whole.columns:
        raise ValueError(f"The formula's left side, {whole.text}, names no column of the data.")
    inner, transform = _peel(whole.root)
    if isinstance(inner, Column):
        ends = [Expression(str(inner.label), inner)]
    elif is_listed(inner, "interval") and isinstance(inner, Call):
        if len(inner.args) != 2 or inner.options:
            raise ValueError(f"{whole.text} needs exactly two ends, as in interval(lo, hi).")
        ends = [
            Expression(str(end.label) if isinstance(end, Column) else name, end)
            for end, name in zip(inner.args, ("lo", "hi"), strict=True)
        ]
    else:
        ends, transform = [whole], Transform()
    for end in ends:
        refuse_interval(end)
    return LeftSide(whole.text, tuple(ends), transform)


def _peel(node: Node) -> tuple[Node, Transform]:
    """Split kind(inner + shift) into its parts."""
    if not (is_listed(node, *FORWARD) and isinstance(node, Call) and node.args):
        return node, Transform()
    kind, (inner, *extra) = node.name, (*node.args, *node.options.values())
    if extra:
        if kind != "log" or extra not in ([Constant(10)], [Constant(2)]):
            return node, Transform()
        kind = "log10" if extra == [Constant(10)] else "log2"
    if is_listed(inner, "add", "subtract") and isinstance(inner, Call) and len(inner.args) == 2:
        first, second = inner.args
        if inner.name == "add" and (shift := _number(first)) is not None:
            return second, Transform(kind, shift)
        if (shift := _number(second)) is not None:
            return first, Transform(kind, shift if inner.name == "add" else -shift)
    return inner, Transform(kind)


def _number(node: Node) -> float | None:
    """The value of a finite expression that reads no column."""
    if Expression("", node).columns:
        return None
    value = Expression("the shift", node).constant()
    return float(value) if isinstance(value, int | float) and np.isfinite(value) else None


def refuse_interval(expression: Expression) -> None:
    if any(is_listed(node, "interval") for node in walk(expression.root)):
        raise ValueError(
            f"{expression.text} is unsupported: interval(lo, hi) must be the whole left side, "
            f"bare or inside one of {', '.join(FORWARD)}."
        )
