from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def censored_mean(cells: Any, errors: Any, lo: _Floats, hi: _Floats) -> _Floats: ...
