"""Operators and brackets, read with R's precedence. What the names mean is left to the caller."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")

OR, AND, NOT, COMPARISON, SUM, PRODUCT, SPECIAL, RANGE, SIGN, POWER = range(1, 11)

# Each sign's function and precedence. Python's %, // and in keep the precedence they have there.
INFIX = {
    **dict.fromkeys(("|", "||", "or"), ("|", OR)),
    **dict.fromkeys(("&", "&&", "and"), ("&", AND)),
    **{sign: (sign, COMPARISON) for sign in ("==", "!=", "<", "<=", ">", ">=")},
    "in": ("%in%", COMPARISON),
    "+": ("add", SUM),
    "-": ("subtract", SUM),
    "*": ("multiply", PRODUCT),
    "/": ("divide", PRODUCT),
    "%": ("mod", PRODUCT),
    "//": ("floor_divide", PRODUCT),
    "%%": ("%%", SPECIAL),
    "%/%": ("%/%", SPECIAL),
    "%in%": ("%in%", SPECIAL),
    ":": (":", RANGE),
    **dict.fromkeys(("^", "**"), ("power", POWER)),
}
_PREFIX = {"-": ("negative", SIGN), "+": ("positive", SIGN)}
_PREFIX |= dict.fromkeys(("!", "~", "not"), ("!", NOT))
_BRACKETS = {"(": ")", "{": "}", "[": "]"}
_MAX_DEPTH = 200


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


@dataclass
class Parser(Generic[T]):
    """Precedence climbing. Raises SyntaxError, or RecursionError if the tree is too deep."""

    tokens: list[Token]
    infix: Mapping[str, tuple[str, int]]
    leaf: Callable[[Token], T]
    operator: Callable[[str, list[T]], T]
    call: Callable[[str, list[T], list[tuple[str, T]]], T]
    at: int = 0

    def whole(self) -> T:
        tree = self._expression(OR, 0)
        if self.at < len(self.tokens):
            raise SyntaxError
        return tree

    def _peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead].text if self.at + ahead < len(self.tokens) else ""

    def _take(self) -> Token:
        if self.at == len(self.tokens):
            raise SyntaxError
        self.at += 1
        return self.tokens[self.at - 1]

    def _expression(self, weakest: int, depth: int) -> T:
        if depth > _MAX_DEPTH:
            raise RecursionError
        tree, previous = self._operand(depth + 1), 0
        while (found := self.infix.get(self._peek())) and found[1] >= weakest:
            name, level = found
            if level == previous == COMPARISON:  # a < b < c means nothing in R
                raise SyntaxError
            self._take()
            depth, previous = depth + 1, level
            right = self._expression(level if level == POWER else level + 1, depth)
            tree = self.operator(name, [tree, right])
        return tree

    def _operand(self, depth: int) -> T:
        token = self._take()
        if token.text in _PREFIX:
            name, level = _PREFIX[token.text]
            return self.operator(name, [self._expression(level, depth)])
        if token.text in _BRACKETS:
            args, named = self._arguments(_BRACKETS[token.text], depth)
            if named:
                raise SyntaxError
            grouping = token.text != "[" and len(args) == 1 and self._peek(-2) != ","
            return args[0] if grouping else self.operator("c", args)
        if token.kind == "sign" or token.text in self.infix:
            raise SyntaxError
        if self._peek() == "(":
            self._take()
            return self.call(token.text, *self._arguments(")", depth))
        return self.leaf(token)

    def _arguments(self, close: str, depth: int) -> tuple[list[T], list[tuple[str, T]]]:
        args: list[T] = []
        named: list[tuple[str, T]] = []
        while self._peek() != close:
            if self._peek(1) == "=":
                name, _ = self._take(), self._take()
                named.append((name.text, self._expression(OR, depth)))
            else:
                args.append(self._expression(OR, depth))
            if self._peek() != close and self._take().text != ",":
                raise SyntaxError
        self._take()
        return args, named
