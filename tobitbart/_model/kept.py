"""What all kept draws can do: be thinned, be joined, and be checked after loading."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from tobitbart._data.state.store import require
from tobitbart._data.tables.columns import Floats

__all__ = ["Floats", "Kept", "Positions", "require", "require_floats", "require_positions"]

Positions = NDArray[np.intp]


class Kept:
    """A frozen dataclass of plain values, arrays and more of its kind. Files name it by class."""

    BY_DRAW: ClassVar[tuple[str, ...]] = ()  # the fields that hold something for each draw
    KINDS: ClassVar[dict[str, type["Kept"]]] = {}

    def __init_subclass__(cls) -> None:
        Kept.KINDS[cls.__name__] = cls

    def take(self, draws: Positions) -> Self:
        changes = {name: _take(getattr(self, name), draws) for name in self.BY_DRAW}
        return replace(self, **changes)  # type: ignore[type-var]

    def followed_by(self, other: Self) -> Self:
        changes = {name: _join(getattr(self, name), getattr(other, name)) for name in self.BY_DRAW}
        return replace(self, **changes)  # type: ignore[type-var]


def _take(value: Any, draws: Positions) -> Any:
    if isinstance(value, tuple):
        return tuple(item.take(draws) for item in value)
    if isinstance(value, Kept):
        return value.take(draws)
    return None if value is None else value[draws]


def _join(first: Any, second: Any) -> Any:
    if isinstance(first, tuple):
        return tuple(map(_join, first, second))
    if isinstance(first, Kept):
        return first.followed_by(second)
    return None if first is None else np.concatenate([first, second])


def require_floats(name: str, array: Any, shape: tuple[int, ...], dtype: type = np.float64) -> None:
    require(
        array.dtype == dtype and array.shape == shape and np.isfinite(array).all(),
        f"{name} is not a finite {dtype.__name__} array of shape {shape}",
    )


def require_positions(name: str, array: Any, size: int, count: int) -> None:
    """``size`` positions among ``count`` things."""
    fits = array.dtype.kind == "i" and array.shape == (size,)
    require(fits and ((array >= 0) & (array < count)).all(), f"{name} are of other columns")
