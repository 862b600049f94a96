"""The encoding and the encoded rows as a file holds them, so that loading learns nothing."""

import numpy as np
import pandas as pd

from tobitbart._data.copies import learn_from_copies
from tobitbart._data.dataset import Dataset
from tobitbart._data.encoding import Encoding
from tobitbart._data.formula.expression import Call, Expression, walk
from tobitbart._data.outcome.selection import read_outcome
from tobitbart._data.rows import Rows
from tobitbart._data.state import store
from tobitbart._data.state.absent import without_absent_labels
from tobitbart._data.state.encodings import in_range, restore_encoding, store_encoding
from tobitbart._data.state.store import require, take
from tobitbart._data.state.version_1 import relearn
from tobitbart._data.tables import codec
from tobitbart._data.tables.codec import Arrays, Spec
from tobitbart._data.tables.columns import Floats
from tobitbart._data.tables.frames import find_label
from tobitbart._options import check_choice, check_count


def dataset_state(dataset: Dataset, columns: str = "all") -> tuple[Spec, Arrays]:
    """With columns="used", the training rows keep only the columns that the model read."""
    check_choice("columns", columns, ("all", "used"))
    encoding, rows, frame = dataset.encoding, dataset.rows, dataset.frame
    below, above = dataset.limits or (None, None)
    parts: dict[str, np.ndarray | None] = {
        "lo": dataset.lo,
        "hi": dataset.hi,
        "x": rows.x,
        "groups": rows.groups if encoding.groups else None,
        "offset": rows.offset if encoding.has_offset else None,
        "precision": rows.precision if encoding.has_precision else None,
        "numbers": rows.numbers if encoding.products else None,
        "below": below,
        "above": above,
        "survey": dataset.survey,
        "frequency": dataset.frequency,
        "cluster": None if dataset.cluster is None else dataset.cluster.astype(np.int32),
    }
    arrays: Arrays = {f"data/{name}": part for name, part in parts.items() if part is not None}
    if columns == "used":
        frame = frame.loc[:, frame.columns.isin(_used_columns(encoding))]
        frame.columns = pd.Index(frame.columns.tolist())  # a categorical one knows the others
        encoding, frame = without_absent_labels(encoding, frame)
    spec = store_encoding(encoding, arrays)
    return spec | {
        "n_dropped": dataset.n_dropped,
        "frame": codec.store_frame(frame, arrays),
    }, arrays


def _used_columns(encoding: Encoding) -> list[object]:
    named = [source for source in encoding.sources.values() if isinstance(source, str)]
    return [
        *encoding.row_columns,
        *(label for expression in encoding.parsed.expressions for label in expression.columns),
        *(find_label(encoding.training, name, "The fit") for name in named),
    ]


def dataset_from_state(
    spec: Spec, arrays: Arrays, functions: store.Functions | None = None, version: int = 2
) -> Dataset:
    functions, arrays = store.pick_functions(spec, functions), dict(arrays)
    if version == 1:
        return relearn(spec, arrays, functions)
    n_rows = check_count("the number of rows", len(arrays["data/lo"]), 2)
    frame = codec.restore_frame(spec["frame"], arrays, n_rows)
    require(frame.columns.is_unique, "the training data has a column twice")
    encoding = restore_encoding(spec, arrays, frame, functions)
    require("data/numbers" in arrays or not encoding.products, "a slope or a dose lacks its values")

    def floats(name: str) -> Floats:
        return take(arrays, f"data/{name}", np.float64, n_rows)

    given = {name for name, source in encoding.sources.items() if source is not None}
    lo, hi, n_terms = floats("lo"), floats("hi"), len(encoding.groups)
    dataset = Dataset(
        encoding=encoding,
        frame=frame,
        rows=Rows(
            take(arrays, "data/x", np.float32, len(encoding.variables), n_rows),
            take(arrays, "data/groups", np.int32, n_terms, n_rows)
            if n_terms
            else np.empty((0, n_rows), np.int32),
            floats("offset") if encoding.has_offset else np.zeros(n_rows),
            floats("precision") if encoding.has_precision else np.ones(n_rows),
            take(arrays, "data/numbers", np.float64, len(encoding.products), n_rows)
            if encoding.products
            else np.empty((0, n_rows)),
        ),
        lo=lo,
        hi=hi,
        limits=(floats("below"), floats("above")) if given & {"below", "above"} else None,
        survey=floats("survey") if "survey_weights" in given else None,
        frequency=floats("frequency") if "frequency_weights" in given else None,
        cluster=take(arrays, "data/cluster", np.int32, n_rows).astype(np.intp)
        if "cluster" in given
        else None,
        selected=None if encoding.selection is None else np.isfinite(lo) | np.isfinite(hi),
        n_dropped=check_count("n_dropped", spec["n_dropped"], 0, 2**31),
    )
    store.require_used_up(arrays)
    _check_ranges(dataset)
    with store.blaming(functions):
        _check_functions(dataset)
    return dataset


def _check_ranges(dataset: Dataset) -> None:
    encoding, rows, lo, hi = dataset.encoding, dataset.rows, dataset.lo, dataset.hi
    bounded = np.isfinite(lo) | np.isfinite(hi)
    require(
        ((lo <= hi) & (lo < np.inf) & (hi > -np.inf)).all()
        and (bounded.all() if encoding.selection is None else bounded.any()),
        "the outcome's bounds are out of order",
    )
    require(dataset.limits is None or np.less_equal(*dataset.limits).all(), "the limits cross")
    for variable, row in zip(encoding.variables, rows.x, strict=True):
        valid = in_range(row, variable.n_levels) | np.isnan(row)
        require(valid.all(), f"the encoded values of {variable.name!r} are out of range")
    require(not np.isinf(rows.numbers).any(), "a linear term is infinite")
    if encoding.treatment is not None and not encoding.treatment.is_dose:
        require(
            np.isin(rows.x[encoding.treatment.index], (0, 1)).all(), "a treatment is not 0 or 1"
        )
    lowest = np.where(bounded & (dataset.copies > 0), 0, -1)
    for grouping, codes in zip(encoding.groups, rows.groups, strict=True):
        require(((codes >= lowest) & (codes < len(grouping.levels))).all(), "a row has no group")
    if (cluster := dataset.cluster) is not None:
        require(((cluster >= lowest) & (cluster < len(lo))).all(), "a row has no cluster")
    require(np.isfinite(rows.offset).all(), "an offset is not finite")
    for weights in (rows.precision, dataset.survey, dataset.frequency):
        valid = weights is None or ((weights >= 0) & (weights < np.inf)).all() & weights.any()
        require(valid, "its weights are negative, infinite or all zero")


def _check_functions(dataset: Dataset) -> None:
    """The caller's functions are not in the file, so they alone are run again."""
    encoding, frame, parsed = dataset.encoding, dataset.frame, dataset.encoding.parsed

    def calls(*expressions: Expression | None) -> bool:
        nodes = (node for e in expressions if e is not None for node in walk(e.root))
        return any(isinstance(node, Call) and node.function is not None for node in nodes)

    learn_from_copies(filter(calls, parsed.expressions), frame, dataset.frequency)
    for atom, first, width in zip(parsed.atoms, encoding.firsts, encoding.widths, strict=True):
        if calls(atom):
            pairs = zip(encoding.variables[first:], atom.evaluate(frame), strict=False)
            found = np.array([variable.encode(part) for variable, part in pairs], dtype=np.float32)
            store.require_fitted(dataset.x[first : first + width], found)
    if calls(*parsed.atoms) and encoding.products:
        store.require_fitted(dataset.rows.numbers, encoding.numbers(frame))
    if calls(*parsed.offsets):
        store.require_fitted(dataset.rows.offset, encoding.offset(frame))
    if calls(*parsed.left.ends, parsed.flag):
        bounds = read_outcome(parsed, encoding.sources, frame, encoding.conventions)
        store.require_fitted(np.array([dataset.lo, dataset.hi]), np.array([bounds.lo, bounds.hi]))
