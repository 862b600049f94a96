"""The summands of a formula that are not for the trees: group terms, linear terms and offsets."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from tobitbart._data.formula.expression import Expression
from tobitbart._data.formula.right import Summand, bracketed, is_special, summands
from tobitbart._data.formula.syntax import Reader, Token

GroupTerm = tuple[Hashable, ...]  # the columns whose combinations are the groups


@dataclass(frozen=True)
class Bar:
    """A term such as (1 + t | g)."""

    grouping: GroupTerm
    effects: list[Summand]
    correlated: bool


@dataclass
class Specials:
    bars: list[Bar] = field(default_factory=list)
    offsets: list[Expression] = field(default_factory=list)
    linear: list[Summand] = field(default_factory=list)
    rest: list[Summand] = field(default_factory=list)

    @property
    def columns(self) -> list[Hashable]:
        """Those of the groups and the offsets."""
        terms = *(bar.grouping for bar in self.bars), *(o.columns for o in self.offsets)
        return [column for term in terms for column in term]


def split_specials(pieces: list[Summand], reader: Reader) -> Specials:
    found, text = Specials(), reader.formula
    for adding, summand in pieces:
        tokens = summand[0]
        inside = list(bracketed(tokens[1:-1], text)) if tokens[0].text == "(" else []
        bars = [at for at, group in enumerate(inside) if group[0].text in ("|", "||")]
        if len(summand) > 1 or not (bars or is_special(tokens, reader)):
            found.rest.append((adding, summand))
        elif not adding:
            raise ValueError(
                f"{reader.text(tokens)} cannot be subtracted. Leave it out; or to subtract an "
                "offset, write + offset(-o)."
            )
        elif bars:
            effects, bar = list(summands(inside[: bars[0]], text)), inside[bars[0]][0].text
            if not effects:
                raise ValueError(f"{reader.text(tokens)} needs a 1 before its bar, as in (1 | g).")
            groupings = _group_terms(tokens, inside[bars[0] + 1 :], reader)
            found.bars += [Bar(grouping, effects, bar == "|") for grouping in groupings]
        elif tokens[0].text == "linear":
            found.linear += _linear(tokens, reader)
        else:
            offset = _offset(tokens, reader)
            if offset.text not in (other.text for other in found.offsets):  # as in R
                found.offsets.append(offset)
    return found


def _linear(tokens: list[Token], reader: Reader) -> list[Summand]:
    inside = list(bracketed(tokens[2:-1], reader.formula))
    if not inside or any(group[0].text == "," for group in inside):
        raise ValueError(f"{reader.text(tokens)} needs terms joined by +, as in linear(a + b).")
    return list(summands(inside, reader.formula))


def _offset(tokens: list[Token], reader: Reader) -> Expression:
    inside = tokens[2:-1]
    if not inside or any(group[0].text == "," for group in bracketed(inside, reader.formula)):
        raise ValueError(f"{reader.text(tokens)} needs one argument, as in offset(log(days)).")
    offset = reader.expression(inside)
    if not offset.columns:
        raise ValueError(f"{reader.text(tokens)} in the formula names no column of the data.")
    return offset


def _group_terms(
    tokens: list[Token], factors: list[list[Token]], reader: Reader
) -> list[GroupTerm]:
    """a:b is one term, and a/b is two: a, and a:b."""
    written = reader.text(tokens)
    signs = [group[0].text for group in factors[1::2]]
    operands = factors[::2]
    readable = len(factors) % 2 and set(signs) <= {":", "/"}
    readable = readable and all(group[0].kind != "sign" for group in operands)
    expressions = [reader.expression(group) for group in operands] if readable else []
    if not expressions or not all(expression.is_column for expression in expressions):
        raise ValueError(
            f"Cannot read the groups of {written}. Name a column, as in (1 | g); nested columns, "
            "as in (1 | site/well); or their combinations, as in (1 | a:b). For crossed groups, "
            "write (1 | a) + (1 | b)."
        )
    columns = [expression.columns[0] for expression in expressions]
    ends = [at + 1 for at, sign in enumerate([*signs, "/"]) if sign == "/"]
    return [tuple(dict.fromkeys(columns[:end])) for end in ends]
