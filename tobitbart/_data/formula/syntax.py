"""From the text of a formula to tokens, and from tokens to an expression."""

import math
import re
from collections.abc import Callable, Hashable
from typing import Any

import pandas as pd

from tobitbart._data.formula import legacy
from tobitbart._data.formula.arguments import bind
from tobitbart._data.formula.expression import Call, Column, Constant, Expression, Node, is_listed
from tobitbart._data.formula.functions import ALIASES, FUNCTIONS
from tobitbart._data.formula.grammar import INFIX, Parser, Token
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
_WORDS = {"TRUE": True, "True": True, "T": True, "FALSE": False, "False": False, "F": False}
_VALUES = {"NA": math.nan, "Inf": math.inf, "np.nan": math.nan, "np.inf": math.inf}
_VALUES |= {"pi": math.pi, "np.pi": math.pi}
_NULL = Constant(None)

_FLAGS = "Write the column alone, with left_censored= or right_censored= naming a flag that is"
_SMOOTH = "Trees find curves themselves, so write the predictor alone."
_GROUP = "Use the group as a predictor, factor(g), or as a random intercept, (1 | g)."
_ADVICE = {
    "Surv": f"{_FLAGS} true for censored rows (the opposite of Surv's event), or use "
    "interval(lo, hi).",
    "Cen": f"{_FLAGS} true for censored rows; Cen's flag is left_censored=.",
    "cens": f"{_FLAGS} true for censored rows, or use interval(lo, hi).",
    "offset": "It must be added on its own to the right side, as in y ~ x + offset(o).",
    "cbind": "There is one outcome; for two ends of a range, write interval(lo, hi).",
    "Treatment": "Choose the reference level with relevel(g, ref='a').",
    "Q": "Put the column's name in backticks.",
    "lag": "Make the lagged column in the data first.",
    **dict.fromkeys(("s", "te", "ti", "t2", "lo", "pspline", "rcs"), _SMOOTH),
    **dict.fromkeys(("strata", "cluster", "frailty"), _GROUP),
}


def tokenize(formula: str) -> list[Token]:
    return [Token(str(m.lastgroup), m[0], *m.span()) for m in _TOKEN.finditer(formula)]


def unsupported(name: str) -> ValueError:
    return ValueError(f"{name}() is unsupported in a formula. {_ADVICE[name]}")


class Reader:
    """Builds expressions over one frame's columns.

    Only operators and calls are read, so attributes, indexing and lambdas cannot be expressed.
    """

    def __init__(self, formula: str, columns: pd.Index, scope: Scope) -> None:
        self.formula, self.columns, self.scope = formula, columns, scope
        self.labels: dict[str, Hashable] = {str(label): label for label in columns.tolist()}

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
        infix = legacy.INFIX if self.scope.legacy else INFIX
        try:
            root = Parser(tokens, infix, self._leaf, self._operator, self._call).whole()
        except (SyntaxError, RecursionError):
            raise ValueError(
                f"Cannot read {text} in the formula. It may hold columns, numbers, arithmetic, "
                "comparisons and calls of functions; put a name with spaces or signs in backticks."
            ) from None
        return Expression(" ".join(text.split()), root)

    def _operator(self, name: str, args: list[Node]) -> Node:
        if _NULL in args:
            raise SyntaxError
        return Call(name, tuple(args), legacy=self.scope.legacy)

    def _call(self, written: str, args: list[Node], named: list[tuple[str, Node]]) -> Node:
        name, function = self._function(written.rpartition("::")[2])
        if function is not None or name not in FUNCTIONS or self.scope.legacy:
            return Call(name, tuple(args), dict(named), function, legacy=self.scope.legacy)
        try:
            call = Call(name, *bind(FUNCTIONS[name], args, named, _NULL))
        except TypeError as error:
            raise ValueError(f"In the formula, {written}() {error}.") from None
        if name in ("as.numeric", "as.integer") and is_listed(call.args[0], "as.character"):
            # as.character() gives a factor, but here its labels are wanted and not its codes.
            return Call("positive" if name == "as.numeric" else "trunc", call.args)
        return call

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
            if text == "NULL":
                return _NULL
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
