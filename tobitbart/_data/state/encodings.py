"""What a fit learned about its columns, as JSON values and arrays."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tobitbart._data.dataset import BY_ROW
from tobitbart._data.encoding import RULES, Encoding
from tobitbart._data.predictors.groups import Grouping, combinations
from tobitbart._data.predictors.treatment import Treatment
from tobitbart._data.predictors.variables import MAX_LEVELS, Variable
from tobitbart._data.state.formulas import FormulaReader, store_formula
from tobitbart._data.state.store import Functions, require, restore_source, take, typed
from tobitbart._data.tables.codec import Arrays, Spec, put, restore_cell, store_cell, store_column
from tobitbart._data.tables.frames import find_label
from tobitbart._options import check_count


def store_encoding(encoding: Encoding, arrays: Arrays) -> Spec:
    return {
        "rules": encoding.rules,
        "formula": store_formula(encoding.parsed),
        "functions": list(encoding.functions),
        "variables": [_store_variable(variable, arrays) for variable in encoding.variables],
        "widths": encoding.widths,
        "treatment": encoding.treatment and encoding.treatment.index,
        "groups": [
            {
                "values": [[*map(store_cell, values)] for values in grouping.values],
                "size": grouping.members.shape[1],
                "members": put(arrays, grouping.members),
            }
            for grouping in encoding.groups
        ],
        "sources": {
            name: store_column(source, arrays) if isinstance(source, pd.Series) else source
            for name, source in encoding.sources.items()
        },
    }


def _store_variable(variable: Variable, arrays: Arrays) -> Spec:
    return {
        "name": variable.name,
        "columns": [*map(store_cell, variable.columns)],
        "kind": variable.kind,
        "levels": None if variable.levels is None else [*map(store_cell, variable.levels)],
        "knots": None if variable.knots is None else put(arrays, variable.knots),
        "positions": put(arrays, variable.positions),
        "ordered": variable.n_levels == 0,
        "complete": variable.complete,
    }


def restore_encoding(
    spec: Spec, arrays: Arrays, frame: pd.DataFrame, functions: Functions
) -> Encoding:
    rules = check_count("rules", spec["rules"], 1, RULES)
    reader = FormulaReader(frame.columns, functions, rules == 1)
    parsed = reader.formula(spec["formula"])
    variables = tuple(_restore_variable(stored, arrays, reader) for stored in spec["variables"])
    stored = {"frequency_weights": None} | spec["sources"]  # which format 2 did not have
    sources = {name: restore_source(stored[name], arrays, frame.index) for name in BY_ROW}
    for name, source in sources.items():
        if isinstance(source, str):
            find_label(frame, source, f"{name}=")
    widths = tuple(check_count("a width", width) for width in spec["widths"])
    require(
        len(widths) == len(parsed.atoms)
        and 0
        <= len(variables) - sum(widths)
        <= (rules < 3 and sources["survey_weights"] is not None),
        "its variables do not match the formula",
    )
    return Encoding(
        parsed=parsed,
        variables=variables,
        widths=widths,
        treatment=_restore_treatment(spec["treatment"], variables),
        groups=tuple(
            _restore_grouping(term, stored, arrays)
            for term, stored in zip(parsed.groups, spec["groups"], strict=True)
        ),
        sources=sources,
        training=frame,
        functions=dict(functions),
        rules=rules,
    )


def _restore_variable(spec: Spec, arrays: Arrays, reader: FormulaReader) -> Variable:
    name, ordered = typed(spec["name"], str), typed(spec["ordered"], bool)
    levels = None if spec["levels"] is None else _restore_levels(spec["levels"])
    knots = None if spec["knots"] is None else arrays.pop(spec["knots"])
    size = len(levels) if levels is not None else 0 if knots is None else knots.size
    positions = take(arrays, spec["positions"], np.float64, size)
    if knots is not None:
        require(
            knots.dtype in (np.float64, np.complex128)
            and knots.shape == (size if levels is None else 2 * size,)
            and ordered
            and (knots[1:] >= knots[:-1]).all(),
            f"the knots of {name!r} are not in order",
        )
    require(knots is not None or levels is not None, f"{name!r} has neither levels nor knots")
    n_levels = 0 if ordered else check_count("a factor's levels", size, 3, MAX_LEVELS)
    require(in_range(positions, n_levels).all(), f"the positions of {name!r} are out of range")
    return Variable(
        name=name,
        columns=tuple(map(reader.label, spec["columns"])),
        kind=typed(spec["kind"], str),
        levels=levels,
        knots=knots,
        positions=positions,
        n_levels=n_levels,
        complete=typed(spec["complete"], bool),
    )


def in_range(values: NDArray[Any], n_levels: int) -> NDArray[np.bool_]:
    """Whether each is a rank or a level's code, as the kernels trust encoded values to be."""
    inside = (values >= 0) & (values <= (n_levels - 1 if n_levels else 1))
    return inside & (values == np.floor(values)) if n_levels else inside


def _restore_levels(stored: list[Any]) -> tuple[Any, ...]:
    levels = tuple(map(restore_cell, typed(stored, list)))
    hash(levels)  # they are looked up in a dict
    return levels


def _restore_treatment(index: Any, variables: tuple[Variable, ...]) -> Treatment | None:
    if index is None:
        return None
    variable = variables[check_count("treatment", index, 0, len(variables) - 1)]
    levels = variable.levels or ()
    is_dose = variable.levels is None and variable.kind == "number"
    require(
        (len(levels) == 2 or is_dose) and len(variable.columns) == 1,
        "its treatment is neither two-valued nor a dose",
    )
    return Treatment(variable.columns[0], index, *levels)


def _restore_grouping(term: tuple[Any, ...], spec: Spec, arrays: Arrays) -> Grouping:
    values = tuple(map(_restore_levels, spec["values"]))
    members = take(arrays, spec["members"], np.int32, len(term), spec["size"])
    require(
        len(values) == len(term) > 0
        and all(
            np.array_equal(np.unique(m), range(len(v)))
            for m, v in zip(members, values, strict=True)
        )
        and np.array_equal(members, combinations(members)),
        "its groups do not match their levels",
    )
    return Grouping(term, values, members)
