"""Saving a fit, and loading one from a file that cannot be trusted."""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

import tobitbart
from tobitbart._data import dataset_from_state, dataset_state
from tobitbart._data.state import FunctionsError
from tobitbart._model.draws import ErrorMixture, Forests, Posterior
from tobitbart._model.fit import Fit
from tobitbart._model.prior import Prior
from tobitbart._model.settings import Settings
from tobitbart._options import check_between, check_choice, check_count, check_flag
from tobitbart._posterior.storage.archive import Arrays, FormatError, read_archive, write_archive

Functions = Mapping[str, Callable[..., Any]]


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    target = _as_path(path)
    data, arrays = dataset_state(fit.data)
    document = {
        "written_by": tobitbart.__version__,
        "settings": asdict(fit.settings),
        "forests": _store(fit.posterior.forests, "forests", arrays),
        "errors": _store(fit.posterior.errors, "errors", arrays),
        "data": data,
    }
    arrays |= {f"traces/{name}": trace for name, trace in fit.posterior.traces.items()}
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


def _store(part: Forests | ErrorMixture, folder: str, arrays: Arrays) -> dict[str, Any]:
    """Put a dataclass's arrays in a folder, and return its other fields."""
    values = {field.name: np.asarray(getattr(part, field.name)) for field in fields(part)}
    arrays |= {f"{folder}/{name}": value for name, value in values.items() if value.ndim}
    return {name: value.item() for name, value in values.items() if not value.ndim}


def _folder(arrays: Arrays, name: str) -> dict[str, Any]:
    return {key.partition("/")[2]: arrays.pop(key) for key in list(arrays) if key.startswith(name)}


def _restore(document: dict[str, Any], arrays: Arrays, functions: Functions | None) -> Fit:
    settings = Settings(**document["settings"] | {"prior": Prior(**document["settings"]["prior"])})
    posterior = Posterior(
        forests=Forests(**document["forests"], **_folder(arrays, "forests/")),
        errors=ErrorMixture(**document["errors"], **_folder(arrays, "errors/")),
        traces=_folder(arrays, "traces/"),
    )
    _check_settings(settings)
    _check_forests(posterior.forests, settings)
    _check_errors(posterior.errors, settings)
    _check_traces(posterior.traces, settings)
    data = dataset_from_state(document["data"], arrays, functions, document["version"])
    _require(
        np.array_equal(posterior.forests.n_levels, data.encoding.n_levels),
        "the trees were grown on other predictors",
    )
    return Fit(data=data, settings=settings, posterior=posterior)


def _require(condition: Any, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def _check_settings(settings: Settings) -> None:
    check_flag("soft", settings.soft)
    check_flag("sparse", settings.sparse)
    check_choice("errors", settings.errors, ("normal", "dp"))
    for name in ("n_trees", "draws", "thin", "chains"):
        check_count(name, getattr(settings, name))
    check_count("burnin", settings.burnin, 0)
    check_count("stream", settings.stream, 0, 2**128)


def _check_forests(forests: Forests, settings: Settings) -> None:
    check_between("the forests' center", forests.center, -np.inf)
    check_between("the forests' scale", forests.scale)
    check_count("treatment", forests.treatment, -1)
    n_trees = settings.n_trees + check_count("n_effect_trees", forests.n_effect_trees, 0)
    forests.check()
    _require(
        forests.soft is settings.soft
        and forests.n_splits.shape == (settings.chains * settings.draws, n_trees),
        "the trees do not match the settings",
    )


def _check_errors(errors: ErrorMixture, settings: Settings) -> None:
    n_draws, width = settings.chains * settings.draws, errors.weight.shape[-1]
    for name in ("weight", "mean", "sd"):
        _check_floats(f"errors/{name}", getattr(errors, name), (n_draws, width))
    _check_floats("errors/base_weight", errors.base_weight, (n_draws,))
    check_between("base_scale", errors.base_scale)
    check_between("base_df", errors.base_df, 2)
    weights = np.column_stack([errors.weight, errors.base_weight])
    _require(width >= 1 and (errors.sd > 0).all(), "an error scale is not positive")
    _require(
        (weights >= 0).all() and np.allclose(weights.sum(axis=1), 1),
        "the error weights do not sum to one",
    )


def _check_traces(traces: Arrays, settings: Settings) -> None:
    needed = ["sigma", "leaf_scale", "leaves_per_tree", "log_likelihood"]
    needed += ["sparsity"] * settings.sparse
    needed += ["components", "concentration"] * (settings.errors == "dp")
    for name in dict.fromkeys([*needed, *traces]):
        _require(name in traces, f"it lacks traces/{name}")
        _check_floats(f"traces/{name}", traces[name], (settings.chains, settings.draws))
    _require((traces["sigma"] > 0).all(), "a draw of sigma is not positive")


def _check_floats(name: str, array: Any, shape: tuple[int, ...]) -> None:
    _require(
        array.dtype == np.float64 and array.shape == shape and np.isfinite(array).all(),
        f"{name} is not a finite float64 array of shape {shape}",
    )
