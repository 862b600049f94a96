"""A parsed formula as JSON: its expression trees, with what their functions remember."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.formula.expression import Call, Column, Constant, Expression, Node
from tobitbart._data.formula.functions import FUNCTIONS
from tobitbart._data.formula.left import LeftSide
from tobitbart._data.formula.parse import SIDES, Formula, GroupEffects
from tobitbart._data.outcome.transform import FORWARD, Transform
from tobitbart._data.state.store import Functions, require, typed
from tobitbart._data.tables.codec import Spec, restore_cell, store_cell


def store_formula(formula: Formula) -> Spec:
    left = formula.left
    return {
        "text": formula.text,
        "left": left.text,
        "ends": [*map(_store_expression, left.ends)],
        "transform": [left.transform.kind, float(left.transform.shift)],
        "atoms": [*map(_store_expression, formula.atoms)],
        "terms": formula.terms,
        "parts": formula.parts,
        "linear": formula.linear,
        "effects": [[own.equation, own.grouping, own.blocks] for own in formula.effects],
        "binary": formula.binary,
        "sides": formula.sides,
        "groups": [[*map(store_cell, term)] for term in formula.groups],
        "offsets": [*map(_store_expression, formula.offsets)],
        "flag": formula.flag and _store_expression(formula.flag),
    }


def _store_expression(expression: Expression) -> list[Any]:
    return [expression.text, _store_node(expression.root)]


def _store_node(node: Node) -> Spec:
    if isinstance(node, Column):
        return {"column": store_cell(node.label)}
    if isinstance(node, Constant):
        return {"constant": store_cell(node.value)}
    stored = {
        "call": node.name,
        "listed": node.function is None,
        "args": [*map(_store_node, node.args)],
        "options": {name: _store_node(value) for name, value in node.options.items()},
    }
    try:
        stored["memory"] = _store_value([node.state, node.summary])
    except TypeError:
        # The caller's function may remember any object. Loading runs it on the training rows,
        # and it then learns again what a file could not hold.
        if node.function is None:
            raise
    return stored


def _store_value(value: Any) -> Any:
    if isinstance(value, dict):
        return {"dict": [[*map(_store_value, item)] for item in value.items()]}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size:
        return {"array": _store_value(value.tolist())}
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": [*map(_store_value, value)]}
    if isinstance(stored := store_cell(value), str) and not isinstance(value, str):
        raise TypeError(f"A file cannot hold a {type(value).__name__}.")
    return stored


def _restore_value(stored: Any) -> Any:
    match stored:
        case {"dict": items}:
            return {_restore_value(key): _restore_value(value) for key, value in items}
        case {"array": values}:
            return np.array(_restore_value(values))
        case {"list": items}:
            return [*map(_restore_value, items)]
        case {"tuple": items}:
            return tuple(map(_restore_value, items))
    return restore_cell(stored)


@dataclass(frozen=True)
class FormulaReader:
    """Builds trees that read only the saved columns, and call only listed or given functions."""

    columns: pd.Index
    functions: Functions
    legacy: bool

    def formula(self, spec: Spec) -> Formula:
        kind, shift = spec["transform"]
        require(kind in ("identity", *FORWARD) and np.isfinite(shift), "its transform is unknown")
        ends, atoms, offsets = (
            tuple(map(self._expression, spec[key])) for key in ("ends", "atoms", "offsets")
        )
        require(len(ends) in (1, 2), "its outcome is neither one value nor an interval")

        def positions(values: Iterable[Any]) -> tuple[int, ...]:
            found = tuple(typed(at, int) for at in values)
            require(all(0 <= at < len(atoms) for at in found), "a term has no predictor")
            return found

        sides = {name: typed(side, str, bool) for name, side in spec["sides"].items()}
        require(
            set(sides) <= set(SIDES)
            and set(spec["parts"]) == {"mean", *sides}
            and ("selection" in sides) == (spec["flag"] is not None),
            "its equations do not match their formulas",
        )
        # In format 2, each grouping gave the mean an intercept, and there were no linear terms.
        stored = spec.get("effects", [("mean", at, [[[]]]) for at in range(len(spec["groups"]))])
        effects = tuple(
            GroupEffects(name, typed(at, int), tuple(tuple(map(positions, b)) for b in blocks))
            for name, at, blocks in stored
        )
        linear = {name: tuple(map(positions, t)) for name, t in spec.get("linear", {}).items()}
        require(
            {*linear, *(own.equation for own in effects)} <= set(spec["parts"])
            and {own.grouping for own in effects} == set(range(len(spec["groups"]))),
            "its linear or group terms do not match its equations",
        )
        return Formula(
            linear=linear,
            effects=effects,
            binary=typed(spec.get("binary", False), bool),
            text=typed(spec["text"], str),
            left=LeftSide(typed(spec["left"], str), ends, Transform(kind, typed(shift, float))),
            atoms=atoms,
            terms=tuple(map(positions, spec["terms"])),
            parts={name: positions(part) for name, part in spec["parts"].items()},
            sides=sides,
            groups=tuple(tuple(map(self.label, term)) for term in spec["groups"]),
            offsets=offsets,
            flag=None if spec["flag"] is None else self._expression(spec["flag"]),
        )

    def label(self, stored: Any) -> Hashable:
        label = restore_cell(stored)
        require(label in self.columns, f"the training data has no column {label!r}")
        return label

    def _expression(self, stored: list[Any]) -> Expression:
        text, root = stored
        return Expression(typed(text, str), self._node(root))

    def _node(self, spec: Spec) -> Node:
        if "column" in spec:
            return Column(self.label(spec["column"]))
        if "constant" in spec:
            return Constant(restore_cell(spec["constant"]))
        name, listed = spec["call"], spec["listed"]
        known = FUNCTIONS if listed else self.functions
        require(name in known, f"the formula calls {name}(), which is not a known function")
        state, summary = _restore_value(spec["memory"]) if listed or "memory" in spec else ({}, [])
        return Call(
            name,
            tuple(map(self._node, spec["args"])),
            {key: self._node(value) for key, value in spec["options"].items()},
            None if listed else self.functions[name],
            typed(state, dict),
            typed(summary, list),
            legacy=self.legacy,
        )
