"""A formula's two sides: the outcome with its transform, and the terms."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from tobitbart._data.formula.expression import (
    Call,
    Column,
    Constant,
    Expression,
    Node,
    is_listed,
    walk,
)
from tobitbart._data.formula.scope import Scope
from tobitbart._data.formula.syntax import Reader, Token, tokenize, unsupported
from tobitbart._data.formula.wilkinson import Term, expand
from tobitbart._data.outcome.transform import FORWARD, Transform

_OPEN, _CLOSE = ("(", "[", "{"), (")", "]", "}")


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


@dataclass(frozen=True)
class Formula:
    text: str
    left: LeftSide
    atoms: tuple[Expression, ...]  # the distinct predictors as written
    terms: tuple[Term, ...]  # products of atoms, for the linear model
    written: frozenset[str]  # the predictors that were named, and not only brought in by "."


def parse(text: str, columns: pd.Index, reserved: Collection[str], scope: Scope) -> Formula:
    """Read a formula. `reserved` names the columns of limits and flags, which "." leaves out."""
    if not isinstance(text, str):
        raise TypeError(
            f"formula must be a string such as 'y ~ x1 + x2', not {type(text).__name__}. "
            "The formula comes first and the data second."
        )
    reader = Reader(text, columns, scope)
    groups = list(_groups(tokenize(text), text))
    tildes = [at for at, group in enumerate(groups) if group[0].text == "~"]
    if len(tildes) != 1 or tildes[0] == 0:
        raise ValueError(
            f"The formula {text!r} needs one ~ with the outcome before it, as in 'y ~ x1 + x2'."
        )
    left = _left_side(groups[: tildes[0]], reader)
    taken = {*reserved, *map(str, left.columns)}
    right = _RightSide(reader, [name for name in reader.labels if name not in taken])
    terms = right.terms(groups[tildes[0] + 1 :])
    used = {atom: at for at, atom in enumerate(dict.fromkeys(a for term in terms for a in term))}
    atoms = tuple(right.atoms[atom] for atom in used)
    if not atoms:
        raise ValueError(
            f"The formula {text!r} has no predictor. Name at least one after the ~, or write . "
            "for every column that is not the outcome, a limit or a flag."
        )
    for atom in atoms:
        if set(left.columns) <= set(atom.columns):
            raise ValueError(f"The predictor {atom.text} holds the outcome itself; remove it.")
    renumbered = tuple(tuple(used[atom] for atom in term) for term in terms)
    return Formula(text, left, atoms, renumbered, frozenset(right.written))


def _groups(tokens: list[Token], text: str) -> Iterator[list[Token]]:
    """Single tokens, except that brackets are kept whole, along with a name that they follow."""
    group: list[Token] = []
    depth = 0
    for at, token in enumerate(tokens):
        group.append(token)
        depth += (token.text in _OPEN) - (token.text in _CLOSE)
        if token.text in ("`", "'", '"') or depth < 0:
            raise ValueError(f"The formula {text!r} has an unmatched {token.text}.")
        follows = tokens[at + 1].text if at + 1 < len(tokens) else ""
        if depth == 0 and not (token.kind == "name" and follows in ("(", "[")):
            yield group
            group = []
    if group:
        raise ValueError(f"The formula {text!r} has an unmatched bracket.")


def _left_side(groups: list[list[Token]], reader: Reader) -> LeftSide:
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
        _refuse_interval(end)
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


def _refuse_interval(expression: Expression) -> None:
    if any(is_listed(node, "interval") for node in walk(expression.root)):
        raise ValueError(
            f"{expression.text} is unsupported: interval(lo, hi) must be the whole left side, "
            f"bare or inside one of {', '.join(FORWARD)}."
        )


class _RightSide:
    def __init__(self, reader: Reader, dot: list[str]) -> None:
        self.reader, self.dot = reader, dot
        self.atoms: list[Expression] = []
        self.written: set[str] = set()
        self._numbers: dict[object, int] = {}

    def terms(self, groups: list[list[Token]]) -> list[Term]:
        """Add up the summands here, since formulaic takes quadratic time over a long sum."""
        terms: dict[frozenset[int], Term] = {frozenset(): ()}
        for adding, summand in self._summands(groups):
            tokens = self._stand_ins(summand)
            names = self.dot if "." in tokens else []
            dot = [self._atom(self.reader.column(name)) for name in names]
            found: list[Term]
            if tokens in (["0"], ["1"]):
                found, adding = [()], adding == (tokens == ["1"])
            elif tokens == ["."]:
                found = [(atom,) for atom in dot]
            elif len(tokens) == 1 and isinstance(tokens[0], int):
                found = [(tokens[0],)]
            else:
                try:
                    found = expand(tokens, dot)
                except ValueError as error:
                    written = self.reader.text([summand[0][0], summand[-1][-1]])
                    raise ValueError(f"Cannot read {written} in the formula: {error}.") from None
                if adding and ("0" in tokens or ("-", "1") in pairwise(tokens)):
                    terms.pop(frozenset(), None)  # as in R, even from inside brackets
            for term in found:
                if adding:
                    terms.setdefault(frozenset(term), term)
                else:
                    terms.pop(frozenset(term), None)
        return list(terms.values())

    def _summands(self, groups: list[list[Token]]) -> Iterator[tuple[bool, list[list[Token]]]]:
        adding = True
        summand: list[list[Token]] = []
        for group in groups:
            if group[0].text not in ("+", "-"):
                summand.append(group)
                continue
            if summand:
                yield adding, summand
                adding, summand = True, []
            adding ^= group[0].text == "-"
        if summand:
            yield adding, summand
        elif groups:
            raise ValueError(f"The formula {self.reader.formula!r} ends before its last term.")

    def _stand_ins(self, groups: list[list[Token]], depth: int = 0) -> list[int | str]:
        """The operators as they are, with a number in place of each predictor."""
        if len(groups) > 1 and (name := self.reader.text([groups[0][0], groups[-1][-1]])):
            juxtaposed = groups[0][0].kind != "sign" and groups[1][0].kind != "sign"
            if juxtaposed and name in self.reader.labels:
                raise ValueError(f"Put the column name {name!r} in backticks: `{name}`.")
        tokens: list[int | str] = []
        for group in groups:
            first = group[0]
            is_power = bool(tokens) and tokens[-1] in ("^", "**")
            if first.text in ("|", "||"):
                raise ValueError(
                    "Random effects and formulas in parts, written with |, are unsupported. "
                    "Use the group as a predictor: y ~ x + factor(g)."
                )
            if first.text == "(" and depth < 50:
                inside = list(_groups(group[1:-1], self.reader.formula))
                tokens += ["(", *self._stand_ins(inside, depth + 1), ")"]
            elif first.kind == "number" and (is_power or first.text not in self.reader.labels):
                if not is_power and first.text not in ("0", "1"):
                    raise ValueError(
                        f"The number {first.text} in the formula is not a column. Put arithmetic "
                        "inside I(), as in I(2 * x)."
                    )
                tokens.append(first.text)
            elif len(group) == 1 and (first.kind == "sign" or first.text == "."):
                tokens.append(first.text)
            else:
                expression = self.reader.expression(group)
                self.written.add(expression.text)
                tokens.append(self._atom(expression, group))
        return tokens

    def _atom(self, expression: Expression, tokens: Collection[Token] = ()) -> int:
        is_column = isinstance(expression.root, Column)
        key = expression.root if is_column else tuple(token.text for token in tokens)
        if key not in self._numbers:
            _refuse_interval(expression)
            if not expression.columns:
                raise ValueError(f"{expression.text} in the formula names no column of the data.")
            self._numbers[key] = len(self.atoms)
            self.atoms.append(expression)
        return self._numbers[key]
