"""From the text of a formula to tokens, and from tokens to an expression."""

import ast
import math
import re
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import pandas as pd

from tobitbart._data.formula.expression import Call, Column, Constant, Expression, Node
from tobitbart._data.formula.functions import ALIASES, FUNCTIONS
from tobitbart._data.formula.scope import Scope, listed_name
from tobitbart._data.tables.messages import near_match, unknown_column

_LETTER = r"(?:[\w.]|[^\x00-\x7f\s])"
_TOKEN = re.compile(
    rf"""(?P<quoted>`[^`]*`)
    |(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?(?!{_LETTER}))
    |(?P<name>(?:[A-Za-z]+::)?{_LETTER}+)
    |(?P<sign>%in%|%/%|%%|\*\*|//|[<>=!]=|&&|\|\||\S)""",
    re.VERBOSE,
)
# Python's words for R's logical operators have R's precedence; its & and | do not.
_SPELLINGS = {"^": "**", "%%": "%", "%/%": "//", "%in%": "in", "!": "not", "~": "not"}
_SPELLINGS |= {"&": "and", "&&": "and", "|": "or", "||": "or", "{": "(", "}": ")"}
_OPERATORS: dict[type, str] = {
    ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide",
    ast.FloorDiv: "floor_divide", ast.Mod: "mod", ast.Pow: "power", ast.USub: "negative",
    ast.UAdd: "positive", ast.Not: "!", ast.And: "&", ast.Or: "|", ast.In: "%in%",
    ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=",
}  # fmt: skip
_WORDS = {"TRUE": True, "True": True, "T": True, "FALSE": False, "False": False, "F": False}
_VALUES = {"NA": math.nan, "Inf": math.inf, "np.nan": math.nan, "np.inf": math.inf}
_VALUES |= {"pi": math.pi, "np.pi": math.pi}
_MAX_DEPTH = 100

_FLAGS = "Write the column alone, with left_censored= or right_censored= naming a flag that is"
_SMOOTH = "Trees find curves themselves, so write the predictor alone."
_ADVICE = {
    "Surv": f"{_FLAGS} true for censored rows (the opposite of Surv's event), or use "
    "interval(lo, hi).",
    "Cen": f"{_FLAGS} true for censored rows; Cen's flag is left_censored=.",
    "cens": f"{_FLAGS} true for censored rows, or use interval(lo, hi).",
    "offset": "Subtract it from the outcome and its limits, or use it as a predictor.",
    "cbind": "There is one outcome; for two ends of a range, write interval(lo, hi).",
    "Treatment": "Choose the reference level with relevel(g, ref='a').",
    "Q": "Put the column's name in backticks.",
    "lag": "Make the lagged column in the data first.",
    **dict.fromkeys(("s", "te", "ti", "t2", "lo", "pspline", "rcs"), _SMOOTH),
    **dict.fromkeys(("strata", "cluster", "frailty"), "Use the group as a predictor: factor(g)."),
}


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def tokenize(formula: str) -> list[Token]:
    return [Token(str(m.lastgroup), m[0], *m.span()) for m in _TOKEN.finditer(formula)]


def unsupported(name: str) -> ValueError:
    return ValueError(f"{name}() is unsupported in a formula. {_ADVICE[name]}")


class Reader:
    """Builds expressions over one frame's columns.

    Python parses the grammar, with every name swapped for a stand-in. Only the few kinds of
    node handled here are accepted, so attributes, indexing and lambdas cannot be expressed.
    """

    def __init__(self, formula: str, columns: pd.Index, scope: Scope) -> None:
        self.formula, self.columns, self.scope = formula, columns, scope
        self.labels: dict[str, Hashable] = {str(label): label for label in columns.tolist()}
        self._tokens: list[Token] = []

    def text(self, tokens: list[Token]) -> str:
        return self.formula[tokens[0].start : tokens[-1].end]

    def column(self, name: str) -> Expression:
        if name not in self.labels:
            raise unknown_column(name, self.columns, "The formula")
        return Expression(name, Column(self.labels[name]))

    def expression(self, tokens: list[Token]) -> Expression:
        text = self.text(tokens)
        if len(tokens) == 1 and tokens[0].kind != "sign":
            return self.column(text[1:-1] if tokens[0].kind in ("quoted", "string") else text)
        self._tokens = tokens
        source = " ".join(
            _SPELLINGS.get(token.text, token.text)
            if token.kind == "sign" or token.text in ("and", "or", "not", "in")
            else f"_{at}"
            for at, token in enumerate(tokens)
        )
        try:
            if "#" in source:
                raise SyntaxError
            root = self._node(ast.parse(source, mode="eval").body, 0)
        except (SyntaxError, RecursionError, MemoryError):
            raise ValueError(
                f"Cannot read {text} in the formula. It may hold columns, numbers, arithmetic, "
                "comparisons and calls of functions; put a name with spaces or signs in backticks."
            ) from None
        return Expression(" ".join(text.split()), root)

    def _token(self, stand_in: str) -> Token:
        return self._tokens[int(stand_in[1:])]

    def _node(self, node: ast.expr, depth: int) -> Node:
        if depth > _MAX_DEPTH:
            raise RecursionError

        def convert(*children: ast.expr) -> tuple[Node, ...]:
            return tuple(self._node(child, depth + 1) for child in children)

        match node:
            case ast.Name(id=stand_in):
                return self._leaf(self._token(stand_in))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return Call(_OPERATORS[type(op)], convert(operand))
            case (
                ast.BinOp(left=a, op=sign, right=b)
                | ast.Compare(left=a, ops=[sign], comparators=[b])
            ) if type(sign) in _OPERATORS:
                return Call(_OPERATORS[type(sign)], convert(a, b))
            case ast.BoolOp(op=joint, values=[first, *rest]):
                other = rest[0] if len(rest) == 1 else ast.BoolOp(joint, rest)
                return Call(_OPERATORS[type(joint)], convert(first, other))
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return Call("c", convert(*items))
            case ast.Call(func=ast.Name(id=stand_in), args=args, keywords=keywords):
                token = self._token(stand_in)
                name, function = self._function(token.text.rpartition("::")[2])
                if any(keyword.arg is None for keyword in keywords):
                    raise SyntaxError
                options = {self._token(str(k.arg)).text: convert(k.value)[0] for k in keywords}
                return Call(name, convert(*args), options, function)
        raise SyntaxError

    def _leaf(self, token: Token) -> Node:
        text = token.text
        if token.kind == "number":
            digits = text.removesuffix("L")
            return Constant(int(digits) if digits.isdigit() and len(digits) < 20 else float(digits))
        if token.kind == "string":
            return Constant(re.sub(r"\\(.)", r"\1", text[1:-1]))
        if token.kind == "name" and text not in self.labels:
            if text in ("TRUE", "FALSE") or text in _VALUES:
                return Constant((_WORDS | _VALUES)[text])
            if (value := self.scope.constant(text)) is not None or text in _WORDS:
                return Constant(_WORDS[text] if value is None else value)
        return self.column(text[1:-1] if token.kind == "quoted" else text).root

    def _function(self, name: str) -> tuple[str, Callable[..., Any] | None]:
        if name == "interval":
            return name, None
        if (function := self.scope.function(name)) is not None:
            return name, function
        if (listed := listed_name(name)) is not None:
            return listed, None
        if name in _ADVICE:
            raise unsupported(name)
        column, _, method = name.rpartition(".")
        if column.partition(".")[0] in self.labels:
            remedy = f"Methods of a column are unsupported: call a function, as in {method}(...)."
        elif (match := near_match(name, filter(str.isalnum, [*FUNCTIONS, *ALIASES]))) is not None:
            remedy = f"Did you mean {match}()?"
        else:
            remedy = "Define it where the model is fitted, or compute the column first."
        raise ValueError(f"The formula calls {name}(), which is not a known function. {remedy}")
