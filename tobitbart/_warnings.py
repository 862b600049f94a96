"""The warning classes, and a way to raise them at the user's own line."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class DataWarning(UserWarning):
    """The data were usable, but probably not as intended or not informative enough."""


class ConvergenceWarning(UserWarning):
    """The chains, or an approximation built on them, cannot be trusted yet."""


class ModelWarning(UserWarning):
    """The fit's own held-out checks show that its model of the errors misleads."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn, pointing at the first frame outside the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
