"""The only module that touches formulaic: the algebra of terms, and its basis functions.

formulaic never sees the user's names or code, only numbered stand-ins for them.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.types import ASTNode, Operator, OrderedSet
from formulaic.transforms import basis_spline, natural_cubic_spline, poly

Term = tuple[int, ...]  # the atoms that are multiplied together; () is the intercept

_MAX_TERMS = 100_000


class _ROperators(DefaultOperatorResolver):
    """formulaic's ``b %in% a`` is ``a / b``. R's leaves out ``a``, and binds tighter than ``*``."""

    @property
    def operators(self) -> list[Operator]:
        within = Operator("in", arity=2, precedence=250, associativity="left", to_terms=_within)
        return [within if found.symbol == "in" else found for found in super().operators]


def _within(inner: Any, outer: Any) -> Any:
    return OrderedSet(functools.reduce(operator.mul, outer, term) for term in inner)


def expand(tokens: list[int | str], dot: list[int], legacy: bool = False) -> list[Term]:
    """Expand operators such as ``*``, ``:`` and ``^`` over atoms, which are given as numbers."""
    text = " ".join(f"v{token}" if isinstance(token, int) else token for token in tokens)
    resolver = DefaultOperatorResolver() if legacy else _ROperators()
    parser = DefaultFormulaParser(operator_resolver=resolver, include_intercept=False)
    context = {
        "__formulaic_variables_available__": [f"v{atom}" for atom in dot],
        "__formulaic_variables_used_lhs__": [],
    }
    try:
        tree = parser.get_ast(text, context=context)
        if _size(tree, len(dot)) <= _MAX_TERMS:
            terms = parser.get_terms(text, context=context).root
            return [tuple(int(f.expr[1:]) for f in t.factors if f.expr != "1") for t in terms]
    except (FormulaicError, ValueError, TypeError, AttributeError, StopIteration, RecursionError):
        raise ValueError(
            "its operators do not form terms. Join predictors with +, and put arithmetic "
            "inside I(), as in I(2 * x)"
        ) from None
    raise ValueError(
        f"it expands to over {_MAX_TERMS:,} terms. Join the predictors with +; trees find "
        "interactions themselves"
    )


def _size(node: Any, n_dot: int) -> float:
    """A bound on the work of expanding, found without doing it."""
    if not isinstance(node, ASTNode):
        return 1
    symbol, sizes = node.operator.symbol, [_size(arg, n_dot) for arg in node.args]
    if symbol == ".":
        return n_dot
    if symbol in ("^", "**"):
        return min(max(sizes[0], 2) ** min(int(str(list(node.args)[1])), 64), 1e18)
    product = float(np.prod(sizes)) if symbol in ("*", ":", "in") else 0
    return min(product + (0 if symbol == ":" else sum(sizes)), 1e18)


def keeps_state(function: Any) -> bool:
    """Whether a caller's function was made with formulaic's ``stateful_transform``."""
    return getattr(function, "__is_stateful_transform__", False) is True


def as_columns(result: Any) -> Any:
    """Unwrap what formulaic's transforms return; a dict holds one column for each key."""
    result = getattr(result, "__wrapped__", result)
    return np.column_stack(list(result.values())) if isinstance(result, dict) else result


BASES: dict[str, Callable[..., Any]] = {
    "poly": lambda x, size, state: as_columns(poly(x, size, _state=state)),
    "bs": lambda x, size, state, degree: as_columns(
        basis_spline(x, df=size, degree=degree, extrapolation="extend", _state=state)
    ),
    "cr": lambda x, size, state: as_columns(
        natural_cubic_spline(x, df=size, constraints="center", _state=state)
    ),
}
