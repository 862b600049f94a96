"""Everything that a model reads from a row, apart from its outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tobitbart._data.tables.columns import Floats


@dataclass(frozen=True, eq=False)
class Rows:
    x: NDArray[np.float32]  # (variable, row)
    groups: NDArray[np.int32]  # (term, row); -1 for a group that training did not have
    offset: Floats
    precision: Floats
    numbers: Floats  # (column, row): the raw values behind linear terms, random slopes and a dose

    def __len__(self) -> int:
        return len(self.offset)

    def __getitem__(self, at: slice | NDArray[Any]) -> "Rows":
        """The chosen rows, in contiguous arrays as the kernels need them."""
        parts: tuple[Any, ...] = (self.x, self.groups, self.offset, self.precision, self.numbers)
        return Rows(*(part[..., at].copy(order="C") for part in parts))
