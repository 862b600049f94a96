"""A formula's right side: its summands, and the predictors and terms that they give."""

from collections.abc import Collection, Iterator
from itertools import pairwise

from tobitbart._data.formula.expression import Column, Expression
from tobitbart._data.formula.left import refuse_interval
from tobitbart._data.formula.syntax import Reader, Token
from tobitbart._data.formula.wilkinson import Term, expand

Summand = tuple[bool, list[list[Token]]]  # whether it is added, and what is

_OPEN, _CLOSE = ("(", "[", "{"), (")", "]", "}")


def bracketed(tokens: list[Token], text: str) -> Iterator[list[Token]]:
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


def summands(groups: list[list[Token]], formula: str) -> Iterator[Summand]:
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
        raise ValueError(f"The formula {formula!r} ends before its last term.")


def is_special(group: list[Token], reader: Reader) -> bool:
    """Whether these tokens call offset() or linear(), and the caller has no such function."""
    name, *rest = (token.text.removeprefix("stats::") for token in group[:2])
    return name in ("offset", "linear") and rest == ["("] and reader.scope.function(name) is None


class RightSide:
    """Numbers the predictors of one or several equations, so that they can share them."""

    def __init__(self, reader: Reader, dot: list[str]) -> None:
        self.reader, self.dot = reader, dot
        self.atoms: list[Expression] = []
        self.written: set[str] = set()
        self._numbers: dict[object, int] = {}

    def terms(self, pieces: list[Summand]) -> list[Term]:
        """Add up the summands here, since formulaic takes quadratic time over a long sum."""
        terms: dict[frozenset[int], Term] = {frozenset(): ()}
        for adding, summand in pieces:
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
                    found = expand(tokens, dot, self.reader.scope.legacy)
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
                    "Random effects are written in brackets and added on their own, as in "
                    "y ~ x + (1 | g). Formulas in parts, written with |, are unsupported."
                )
            if is_special(group, self.reader):
                raise ValueError(
                    f"{self.reader.text(group)} must be added on its own, as in "
                    f"y ~ x + {'linear(a * b)' if first.text == 'linear' else 'offset(o)'}."
                )
            if first.text == "(" and depth < 50:
                inside = list(bracketed(group[1:-1], self.reader.formula))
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
            refuse_interval(expression)
            if not expression.columns:
                raise ValueError(f"{expression.text} in the formula names no column of the data.")
            self._numbers[key] = len(self.atoms)
            self.atoms.append(expression)
        return self._numbers[key]
