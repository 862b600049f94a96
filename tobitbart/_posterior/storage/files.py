"""Saving a fit, and loading one from a file that cannot be trusted."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import tobitbart
from tobitbart._data import dataset_from_state, dataset_state
from tobitbart._data.state.store import Functions, FunctionsError
from tobitbart._model.draws import Posterior
from tobitbart._model.fit import Fit
from tobitbart._model.kept import require
from tobitbart._model.prior import Prior
from tobitbart._model.settings import Settings
from tobitbart._options import check_choice, check_count, check_flag
from tobitbart._posterior.storage.archive import Arrays, FormatError, read_archive, write_archive
from tobitbart._posterior.storage.pieces import restore_piece, store_piece
from tobitbart._posterior.storage.version_1 import posterior_of_version_1


def save(fit: Fit, path: str | os.PathLike[str], columns: str = "all") -> None:
    check_choice("columns", columns, ("all", "used"))
    target = _as_path(path)
    data, arrays = dataset_state(fit.data, columns)
    document = {
        "written_by": tobitbart.__version__,
        "settings": asdict(fit.settings),
        "posterior": store_piece(fit.posterior, "posterior", arrays),
        "data": data,
    }
    write_archive(target, document, arrays)


def load(path: str | os.PathLike[str], functions: Functions | None = None) -> Fit:
    source = _as_path(path)
    if functions is not None and not (
        isinstance(functions, Mapping) and all(map(callable, functions.values()))
    ):
        raise TypeError("functions must map names to functions, as in functions={'f': f}.")
    problem = f"Cannot load {str(source)!r}"
    if source.exists() and not source.is_file():
        raise ValueError(f"{problem}: it is not a file. Give the path that was given to save().")
    with source.open("rb") as file:
        try:
            return _restore(*read_archive(file), functions)
        except FunctionsError as error:
            raise ValueError(f"{problem}. {error}") from error
        except FormatError as error:
            raise ValueError(f"{problem}: {error}.") from None
        except Exception as error:  # zipfile, JSON, NumPy and pandas each fail in their own ways
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise ValueError(
                f"{problem}: the file is truncated, corrupt or inconsistent ({cause}). "
                "Copy it or save the fit again."
            ) from error


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a pathlib.Path, not {type(path).__name__}.")
    return Path(path).expanduser()


def _restore(document: dict[str, Any], arrays: Arrays, functions: Functions | None) -> Fit:
    stored = document["settings"]
    names = ["prior", *["probit_prior"] * (stored.get("probit_prior") is not None)]
    priors = {name: Prior(**stored[name]) for name in names}
    settings = Settings(**stored | priors)
    _check_settings(settings)
    if document["version"] == 1:
        posterior = posterior_of_version_1(document, arrays)
    else:
        posterior = restore_piece(document["posterior"], arrays)
    require(isinstance(posterior, Posterior), "it holds no posterior")
    data = dataset_from_state(document["data"], arrays, functions, document["version"])
    posterior.check(data.encoding, (settings.chains, settings.draws))
    _check_agreement(posterior, settings)
    return Fit(data=data, settings=settings, posterior=posterior)


def _check_settings(settings: Settings) -> None:
    for name in ("soft", "sparse", "transform", "tails", "adaptive", "quick"):
        check_flag(name, getattr(settings, name))
    check_choice("errors", settings.errors, ("normal", "dp"))
    for name in ("n_trees", "draws", "thin", "chains"):
        check_count(name, getattr(settings, name))
    check_count("burnin", settings.burnin, 0)
    check_count("stream", settings.stream, 0, 2**128)


def _check_agreement(posterior: Posterior, settings: Settings) -> None:
    forests = posterior.forests_of()
    require(
        forests.soft is settings.soft and forests.n_splits.shape[1] == settings.n_trees,
        "the trees do not match the settings",
    )
    if posterior.gate is not None:
        n_trees = posterior.forests_of(posterior.gate.name).n_splits.shape[1]
        expected = settings.probit_trees or settings.n_trees
        require(n_trees == expected, "the probit's trees do not match the settings")
    require(settings.transform == (posterior.curve is not None), "its transform is not the model's")
    needed = ["sparsity"] * settings.sparse
    for name in needed + ["components", "concentration"] * (settings.errors == "dp"):
        require(name in posterior.traces, f"it lacks traces/{name}")
