"""A fitted model: what every predictive quantity, report and saved file starts from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from tobitbart._data import Dataset
from tobitbart._model.draws import Posterior
from tobitbart._model.settings import Settings

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Fit:
    data: Dataset
    settings: Settings
    posterior: Posterior
    n_jobs: int | None = None  # threads for prediction; a property of the machine, so not saved
    progress: bool | None = None  # whether slow questions show a bar; not saved either
    _known: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def once(self, work: Callable[["Fit"], T]) -> T:
        """The result of a slow function of this fit, which is worked out only the first time."""
        if (name := f"{work.__module__}.{work.__qualname__}") not in self._known:
            self._known[name] = work(self)
        found: T = self._known[name]
        return found
