"""What the names in a formula refer to, when they are not columns."""

import sys
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from types import FrameType, FunctionType
from typing import Any

import numpy as np

from tobitbart._data.formula.functions import ALIASES, FUNCTIONS

_NUMPY = ("np", "numpy")
_LIBRARIES = {"numpy", "scipy", "pandas", "formulaic", "patsy", "sklearn", "statistics"}


def caller_namespace() -> Mapping[str, Any]:
    """The names visible in the first frame outside the package."""
    frame: FrameType | None = sys._getframe()
    while frame is not None and _package(frame.f_globals.get("__name__")) == "tobitbart":
        frame = frame.f_back
    return {} if frame is None else ChainMap(dict(frame.f_locals), frame.f_globals)


def listed_name(name: str) -> str | None:
    """Our own name for a listed function, which may be written as in NumPy."""
    module, _, rest = name.partition(".")
    if module in _NUMPY:
        name = f"np.{rest}" if f"np.{rest}" in FUNCTIONS else rest
    name = ALIASES.get(name, name)
    return name if name in FUNCTIONS else None


@dataclass
class Scope:
    """Looks names up among the caller's, and records the functions that the formula used."""

    namespace: Mapping[str, Any]
    # For a formula from a file: names match whole, so no attribute of any object is reachable.
    restricted: bool = False
    legacy: bool = False  # a fit saved in format 1 keeps the meanings that its formula had then
    functions: dict[str, Callable[..., Any]] = field(default_factory=dict)

    def function(self, name: str) -> Callable[..., Any] | None:
        """The caller's function. It displaces a listed one only if it is the caller's own code."""
        found = self._find(name)
        own = isinstance(found, FunctionType) and _package(found.__module__) not in _LIBRARIES
        if not callable(found) or (listed_name(name) and not (own or self.restricted)):
            return None
        self.functions[name] = found
        return found

    def constant(self, name: str) -> Any:
        """A number, a string or a short list of them, copied so that it cannot change; or None."""
        found = self._find(name)
        if isinstance(found, np.ndarray | np.generic):
            found = found.tolist()
        if isinstance(found, list | tuple | range) and len(found) <= 1000:
            found = [item.item() if isinstance(item, np.generic) else item for item in found]
        if not all(isinstance(v, Real | str) for v in (found if type(found) is list else [found])):
            return None
        return found

    def _find(self, name: str) -> Any:
        if name in self.namespace or self.restricted:
            return self.namespace.get(name)
        head, *attributes = name.split(".")
        found = self.namespace.get(head, np if head in _NUMPY else None)
        for attribute in attributes:
            found = None if attribute.startswith("_") else getattr(found, attribute, None)
        return found


def _package(module: Any) -> str:
    return str(module).partition(".")[0]
