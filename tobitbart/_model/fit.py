"""A fitted model: what every predictive quantity, report and saved file starts from."""

from dataclasses import dataclass

from tobitbart._data import Dataset
from tobitbart._model.draws import Posterior
from tobitbart._model.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Fit:
    data: Dataset
    settings: Settings
    posterior: Posterior
    n_jobs: int | None = None  # threads for prediction; a property of the machine, so not saved
