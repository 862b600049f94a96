"""The summands of a formula that are not predictors: random intercepts and offsets."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from tobitbart._data.formula.expression import Expression
from tobitbart._data.formula.right import Summand, bracketed, is_offset
from tobitbart._data.formula.syntax import Reader, Token

GroupTerm = tuple[Hashable, ...]  # the columns whose combinations are the groups


@dataclass
class Specials:
    groups: list[GroupTerm] = field(default_factory=list)
    offsets: list[Expression] = field(default_factory=list)
    rest: list[Summand] = field(default_factory=list)

    @property
    def columns(self) -> list[Hashable]:
        return [c for term in (*self.groups, *(o.columns for o in self.offsets)) for c in term]


def split_specials(pieces: list[Summand], reader: Reader) -> Specials:
    found = Specials()
    for adding, summand in pieces:
        tokens = summand[0]
        inside = list(bracketed(tokens[1:-1], reader.formula)) if tokens[0].text == "(" else []
        bars = [at for at, group in enumerate(inside) if group[0].text in ("|", "||")]
        if len(summand) > 1 or not (bars or is_offset(tokens, reader)):
            found.rest.append((adding, summand))
        elif not adding:
            raise ValueError(
                f"{reader.text(tokens)} cannot be subtracted. Leave it out; or to subtract an "
                "offset, write + offset(-o)."
            )
        elif bars:
            for term in _group_terms(tokens, inside[: bars[0]], inside[bars[0] + 1 :], reader):
                if set(term) not in map(set, found.groups):
                    found.groups.append(term)
        else:
            offset = _offset(tokens, reader)
            if offset.text not in (other.text for other in found.offsets):  # as in R
                found.offsets.append(offset)
    return found


def _offset(tokens: list[Token], reader: Reader) -> Expression:
    inside = tokens[2:-1]
    if not inside or any(group[0].text == "," for group in bracketed(inside, reader.formula)):
        raise ValueError(f"{reader.text(tokens)} needs one argument, as in offset(log(days)).")
    offset = reader.expression(inside)
    if not offset.columns:
        raise ValueError(f"{reader.text(tokens)} in the formula names no column of the data.")
    return offset


def _group_terms(
    tokens: list[Token], effects: list[list[Token]], factors: list[list[Token]], reader: Reader
) -> list[GroupTerm]:
    """a:b is one term, and a/b is two: a, and a:b."""
    written = reader.text(tokens)
    if [token.text for group in effects for token in group] != ["1"]:
        raise ValueError(
            f"Random slopes such as {written} are unsupported; only intercepts are, as in "
            "(1 | g). To let an effect differ by group, also use the group as a predictor: "
            "y ~ x + factor(g) + (1 | g)."
        )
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
