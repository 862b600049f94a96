"""R's way of matching a call's arguments: by name, then by the start of a name, then in order."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")


@cache
def parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(function).parameters


def bind(
    function: Callable[..., Any], args: list[T], named: list[tuple[str, T]], null: T
) -> tuple[tuple[T, ...], dict[str, T]]:
    """The arguments in the order of the function's own, and by name after the first gap."""
    formals = {name: p for name, p in parameters(function).items() if name != "_state"}
    variadic = any(p.kind is p.VAR_POSITIONAL for p in formals.values())
    names = [name for name, p in formals.items() if p.kind is not p.VAR_POSITIONAL]
    ordered = [name for name in names if formals[name].kind is not inspect.Parameter.KEYWORD_ONLY]
    known = f"It takes {', '.join(map(_spelled, names))}" if names else "Give its values unnamed"

    bound: dict[str, T] = {}
    for written, value in named:
        key = written.replace(".", "_")
        matches = [key] if key in names else [name for name in names if name.startswith(key)]
        if len(matches) != 1:
            raise TypeError(f"does not support {written}=. {known}")
        if matches[0] in bound:
            raise TypeError(f"is given {_spelled(matches[0])}= twice")
        bound[matches[0]] = value
    free = [name for name in ordered if name not in bound]
    rest = args[len(free) :]
    if rest and not variadic:
        raise TypeError(f"is given too many arguments. {known}")
    bound |= zip(free, args, strict=False)

    for name in names:
        if name not in bound and formals[name].default is inspect.Parameter.empty:
            raise TypeError(f"needs its argument {_spelled(name)}")
        if bound.get(name) == null and formals[name].default is None:
            del bound[name]
    # Only in factor(exclude = NULL) does NULL mean something other than "not given".
    if null in (*rest, *(value for name, value in bound.items() if name != "exclude")):
        raise TypeError("cannot use NULL there")
    leading = []
    while ordered and ordered[0] in bound:
        leading.append(bound.pop(ordered.pop(0)))
    return (*leading, *rest), bound


def _spelled(name: str) -> str:
    return name if name in ("ordered_result", "a_min", "a_max") else name.replace("_", ".")
