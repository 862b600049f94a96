"""A model's formulas: the outcome, its equation, and those of the variance, hurdle or selection."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tobitbart._data.formula.expression import Call, Constant, Expression
from tobitbart._data.formula.left import LeftSide, left_side
from tobitbart._data.formula.right import RightSide, bracketed, summands
from tobitbart._data.formula.scope import Scope
from tobitbart._data.formula.special import GroupTerm, Specials, split_specials
from tobitbart._data.formula.syntax import Reader, Token, tokenize
from tobitbart._data.formula.wilkinson import Term
from tobitbart._data.tables.cleaning import composed
from tobitbart._data.tables.messages import show

SIDES = {"variance": "'~ a + b'", "hurdle": "'~ a + b'", "selection": "'seen ~ a + b'"}
GATES = ("hurdle", "selection")  # the probit equations


@dataclass(frozen=True)
class GroupEffects:
    """What varies with one grouping in one equation."""

    equation: str
    grouping: int  # its place among the formula's
    blocks: tuple[tuple[Term, ...], ...] = (((),),)  # only the terms of one block are correlated

    @property
    def terms(self) -> list[Term]:
        return [term for block in self.blocks for term in block]


@dataclass(frozen=True, kw_only=True)
class Formula:
    text: str
    left: LeftSide
    atoms: tuple[Expression, ...]  # the distinct predictors of all equations, the mean's first
    terms: tuple[Term, ...]  # the mean's products of atoms, for the linear model
    parts: dict[str, tuple[int, ...]]  # the atoms that each equation's trees see
    linear: dict[str, tuple[Term, ...]] = field(default_factory=dict)  # with the intercept, ()
    sides: dict[str, str | bool]  # the equations beside the mean's, as given
    groups: tuple[GroupTerm, ...]
    effects: tuple[GroupEffects, ...]
    offsets: tuple[Expression, ...]
    flag: Expression | None  # true where a row is selected
    binary: bool = False
    unnamed: frozenset[str] = frozenset()  # the predictors that only "." brought in; for advice

    @property
    def expressions(self) -> tuple[Expression, ...]:
        flags = () if self.flag is None else (self.flag,)
        return (*self.left.ends, *self.atoms, *self.offsets, *flags)


def parse(
    text: str,
    columns: pd.Index,
    reserved: Collection[str],
    scope: Scope,
    sides: Mapping[str, Any] | None = None,
    withheld: Collection[str] = (),
    binary: bool = False,
) -> Formula:
    """Read a formula.

    `reserved` names the columns, such as limits, that "." leaves out. In the formula of a hurdle
    or of selection, it also leaves out those `withheld`.
    """
    if not isinstance(text, str):
        raise TypeError(
            f"formula must be a string such as 'y ~ x1 + x2', not {type(text).__name__}. "
            "The formula comes first and the data second."
        )
    reader = _Reader(text, columns, scope)
    halves = _halves(text)
    if halves is None or not halves[0]:
        raise ValueError(
            f"The formula {text!r} needs one ~ with the outcome before it, as in 'y ~ x1 + x2'."
        )
    left = left_side(halves[0], reader)
    mean = split_specials(list(summands(halves[1], text)), reader)
    given = _given_sides(sides or {})
    equations, flag = {"mean": (reader, mean)}, None
    for name, side in given.items():
        if isinstance(side, str):
            other = _Reader(side, columns, scope)
            before, specials = _side(name, other)
            equations[name], flag = (other, specials), before or flag

    special = (column for _, specials in equations.values() for column in specials.columns)
    taken = {*reserved, *map(str, (*left.columns, *special, *(flag.columns if flag else ())))}
    dot = [name for name in reader.labels if name not in taken]
    right = RightSide(reader, dot)
    groups: list[GroupTerm] = []
    terms, linear, effects = {}, {}, []
    for name, (right.reader, specials) in equations.items():
        right.dot = [column for column in dot if name not in GATES or column not in withheld]
        terms[name], linear[name] = _terms(right, specials)
        effects += _effects(right, name, specials, groups)
    if given.get("hurdle") is True:
        linear["hurdle"] = linear["mean"]
        effects += [
            GroupEffects("hurdle", own.grouping) for own in effects if own.equation == "mean"
        ]

    members = {name: dict.fromkeys(a for t in found for a in t) for name, found in terms.items()}
    beside = (t for found in (*linear.values(), *(own.terms for own in effects)) for t in found)
    atoms = dict.fromkeys(a for found in (*members.values(), *beside) for a in found)
    used = {atom: at for at, atom in enumerate(atoms)}

    def numbered(found: Iterable[Term]) -> tuple[Term, ...]:
        return tuple(tuple(used[atom] for atom in term) for term in found)

    together = {frozenset(t): t for t in (*terms["mean"], *filter(None, linear["mean"]))}
    formula = Formula(
        text=text,
        left=left,
        atoms=tuple(right.atoms[atom] for atom in used),
        terms=numbered(together.values()),
        parts={
            name: tuple(sorted(used[atom] for atom in members.get(name, members["mean"])))
            for name in ("mean", *given)
        },
        linear={name: numbered(found) for name, found in linear.items() if found},
        sides=given,
        groups=tuple(groups),
        effects=tuple(replace(own, blocks=tuple(map(numbered, own.blocks))) for own in effects),
        offsets=tuple(mean.offsets),
        flag=flag,
        binary=binary,
        unnamed=frozenset(right.atoms[atom].text for atom in used) - right.written,
    )
    _refuse_circles(formula)
    return formula


def _terms(right: RightSide, specials: Specials) -> tuple[list[Term], list[Term]]:
    """An equation's terms for the trees, and its linear ones, which "." then leaves out."""
    linear = [*filter(None, right.terms(specials.linear))]
    taken = {str(column) for term in linear for at in term for column in right.atoms[at].columns}
    whole, right.dot = right.dot, [column for column in right.dot if column not in taken]
    terms, right.dot = right.terms(specials.rest), whole
    stated = any(adding and [g[0].text for g in s] == ["1"] for adding, s in specials.rest)
    if not (any(terms) or linear or stated or specials.columns):
        raise ValueError(
            f"The formula {right.reader.formula!r} has no predictor. Name at least one after "
            "the ~, or write . for every column that is not the outcome, a limit or a flag. "
            "For a model with none, write ~ 1."
        )
    return terms, [(), *linear] if linear else []


def _effects(
    right: RightSide, equation: str, specials: Specials, groups: list[GroupTerm]
) -> list[GroupEffects]:
    """An equation's group terms, one for each grouping. New groupings are added to `groups`."""
    blocks: dict[int, list[tuple[Term, ...]]] = {}
    for bar in specials.bars:
        if set(bar.grouping) not in map(set, groups):
            groups.append(bar.grouping)
        name = ":".join(map(str, bar.grouping))
        own = blocks.setdefault([*map(set, groups)].index(set(bar.grouping)), [])
        terms = sorted(right.terms(bar.effects), key=len)
        if not terms:
            raise ValueError(
                f"A term for the groups of {name} has no effect in it. Write (1 | {name})."
            )
        for block in [tuple(terms)] if bar.correlated else [(term,) for term in terms]:
            if block not in own and any(term in other for other in own for term in block):
                raise ValueError(
                    f"The groups of {name} get the same effect twice. Write (1 + t | {name}) for a "
                    f"slope that is correlated with the intercept, or (1 + t || {name}) if not."
                )
            own += [block] * (block not in own)
    return [GroupEffects(equation, at, tuple(own)) for at, own in blocks.items()]


class _Reader(Reader):
    """Spells accents in a formula's text constants as they are spelled in the cleaned data."""

    def expression(self, tokens: list[Token]) -> Expression:
        found = super().expression(tokens)
        return found if self.scope.legacy else Expression(found.text, _compose(found.root))


def _compose(value: Any) -> Any:
    match value:
        case str():
            return composed(value)
        case list():
            return [*map(_compose, value)]
        case Constant():
            return Constant(_compose(value.value))
        case Call():
            options = {name: _compose(node) for name, node in value.options.items()}
            return replace(value, args=tuple(map(_compose, value.args)), options=options)
    return value


def _halves(text: str) -> tuple[list[list[Token]], list[list[Token]]] | None:
    groups = list(bracketed(tokenize(text), text))
    tildes = [at for at, group in enumerate(groups) if group[0].text == "~"]
    return (groups[: tildes[0]], groups[tildes[0] + 1 :]) if len(tildes) == 1 else None


def _given_sides(sides: Mapping[str, Any]) -> dict[str, str | bool]:
    given: dict[str, str | bool] = {}
    for name, example in SIDES.items():
        side, takes_true = sides.get(name), name != "selection"
        if isinstance(side, str):
            given[name] = side
        elif takes_true and isinstance(side, bool | np.bool_):
            given |= {name: True} if side else {}
        elif side is not None:
            raise TypeError(
                f"{name} must be {'True or ' * takes_true}a formula such as {example}, "
                f"not {show(side)}."
            )
    return given


def _side(name: str, reader: Reader) -> tuple[Expression | None, Specials]:
    """What stands before the ~ of a side formula, if anything should, and what stands after."""
    text, halves = reader.formula, _halves(reader.formula)
    if halves is None or bool(halves[0]) != (name == "selection"):
        before = "the flag of selected rows" if name == "selection" else "nothing"
        raise ValueError(
            f"{name}={text!r} needs one ~ with {before} before it, as in {SIDES[name]}."
        )
    specials = split_specials(list(summands(halves[1], text)), reader)
    if specials.offsets or (name not in GATES and (specials.bars or specials.linear)):
        what = "offsets" if name in GATES else "random intercepts, linear terms or offsets"
        raise ValueError(
            f"{name}={text!r} cannot hold {what}, which belong in the main formula. Here, use the "
            "column as a predictor."
        )
    if not halves[0]:
        return None, specials
    flag = reader.expression([token for group in halves[0] for token in group])
    if not flag.columns:
        raise ValueError(f"The left side of {name}={text!r} names no column of the data.")
    return flag, specials


def _refuse_circles(formula: Formula) -> None:
    """Nothing may be predicted from itself."""
    outcome, flag = set(formula.left.columns), formula.flag
    readers = [("predictor", atom.text, atom.columns) for atom in formula.atoms]
    readers += [("offset", offset.text, offset.columns) for offset in formula.offsets]
    readers += [("grouping", ":".join(map(str, term)), term) for term in formula.groups]
    for role, text, columns in readers:
        if outcome <= set(columns):
            raise ValueError(f"The {role} {text} holds the outcome itself; remove it.")
    if flag is not None:
        linear = (at for term in formula.linear.get("selection", ()) for at in term)
        own = *formula.parts["selection"], *linear
        for at in range(len(formula.atoms)) if flag.is_column else own:
            if set(flag.columns) <= set((atom := formula.atoms[at]).columns):
                raise ValueError(
                    f"The predictor {atom.text} holds the selection flag itself; remove it."
                )
