"""The grammar of one cell, as laboratories, surveys and spreadsheets write it.

cell    = blank | reading | word [limit]
reading = [sign] number [sign | qualifier]     <0.05   100 or more   1.2 J   <1:10
word    = [sign] what was not measured         ND   <BLQ   above ULOQ   Undetermined
band    = reading | number to number           20-50   [20, 50)   65 years and over
"""

import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

LEFT, MEASURED, RIGHT = -1, 0, 1
UNREADABLE, EITHER = 2, 3  # EITHER: censored, on a side that the word does not give
BETWEEN = 4  # a band of the outcome

NUMBER = r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)"

# Each spelling of a sign, by its side and by whether the number itself is among the values.
_BEFORE = {
    (LEFT, False): r"<|lt\b|(?:less|lower|fewer|younger) than|under|below",
    (LEFT, True): r"<=|=<|</=|[≤≦⩽]|le\b|at most|up to",
    (RIGHT, False): r">|gt\b|(?:greater|more|higher|older) than|over|above",
    (RIGHT, True): r">=|=>|>/=|[≥≧⩾]|ge\b|at least",
    (MEASURED, True): r"==?|eq\b",
}
_UNDETECTED, _ESTIMATED = r"u[jb*]?|[jb]u|nd", r"j[bd+-]?|[bd]j|[be]"  # laboratory qualifiers
_AFTER = {
    (LEFT, False): rf"\(?(?:{_UNDETECTED})\)?",
    (LEFT, True): r"(?:or|and|&) (?:less|fewer|lower|younger|under|below)",
    (RIGHT, True): r"\+|plus|(?:or|and|&) (?:more|greater|higher|older|over|above|up)",
    # 12B is as likely a code or billions, so those letters need a space.
    (MEASURED, True): rf"(?<= )(?:{_ESTIMATED})|\((?:{_ESTIMATED})\)|j",
}
SIGN = "|".join(_BEFORE.values())
_READING = re.compile(
    rf"(?P<before>{SIGN})? ?(?:1 ?: ?(?P<titre>[1-9]\d*)|(?P<number>{NUMBER})) ?"
    rf"(?:{'|'.join(f'({pattern})' for pattern in _AFTER.values())})?"
)

# Words are matched with their spaces and punctuation taken out.
_BOUND = r"(?:(?:method|lower|upper)?(?:detection|reporting|quanti(?:fic|t)ation)(?:limit|level)?)"
_LIMIT = rf"(?:the)?(?:[lu]?lo[dqrl]|[milrspu]?[dqr]l|lod/loq|(?:limitof)?{_BOUND}|limit|range)"
_WORDS = {
    LEFT: rf"(?:present|detected)?(?:<=?|≤|below|under|lessthan)(?:{_LIMIT})?|(?:<=?|≤)?(?:u|nd|tnd"
    rf"|bd|bld|blq|b[mr]?[dqr]l|bl?lo[dq]|(?:no[nt]e?|un|targetnot)detect(?:s|ed|able)?(?:at{_LIMIT})?"
    rf"|(?:detected)?notquantifi(?:ed|able)|dnq|notpresent)",
    RIGHT: rf"(?:present|detected)?(?:>=?|≥|above|over|greaterthan)(?:{_LIMIT})?|(?:>=?|≥)?"
    r"(?:adl|alq|aql|au?loq|tntc|toonumeroustocount|noc[tqp])",
    EITHER: r"undet(?:ermined)?|noamp(?:lification)?",
}
_WORD_AND_LIMIT = re.compile(
    rf"([<>]? ?[a-z][^\d(]*?) ?(?:\( ?[<>]? ?({NUMBER}) ?\)|(?:[<>] ?|(?<= ))({NUMBER}))"
)
_BLANK = re.compile(
    r"|n/?a|#n/a|n\.a\.|nan|null|none|<na>|\*|\.[a-z]?|missing"
    r"|\*?not (?:reported|measured|analy[sz]ed|tested|available)"
)
_RANGE = re.compile(
    rf"[\[(]? ?({NUMBER}) ?(?:[-\u2013\u2014]|to|(?P<comma>[,;])) ?(?P<short><|under )? ?({NUMBER})"
    r" ?(?P<end>[\])])?"
)
_BAND_UNITS = re.compile(
    r"[$€£¥%]|(?<=\d),(?=\d{3}\b(?![\])]))|^aged? "
    r"|(?<=[\d+]) ?(?:(?:year|yr|month|week|day|hour|minute|time)s?(?: old)?|y|[kmµμ]?g|[ck]?m)\b"
)


class Cell(NamedTuple):
    number: float  # NaN if it gives none
    side: int = MEASURED
    inclusive: bool = False  # as "<=" is, and "<" is not

    @property
    def is_blank(self) -> bool:
        return self.side == MEASURED and math.isnan(self.number)

    @property
    def rank(self) -> float:
        """A number that sorts as the cell does: just beyond its limit, or beyond all numbers."""
        if self.side not in (LEFT, RIGHT):
            return self.number
        end = self.side * math.inf
        return end if math.isnan(self.number) else math.nextafter(self.number, end)


def tidy(text: str) -> str:
    """Lower case, with plain signs and single spaces. Superscripts stay, so 10² is not 102."""
    if not text.isascii():
        text = "".join(c if c.isdigit() else unicodedata.normalize("NFKC", c) for c in text)
        text = text.replace("\u2212", "-").replace("\u200b", "").replace("\ufeff", "")
    return " ".join(text.split()).lower()


def is_padded(cell: Any) -> bool:
    """Whether it has a leading zero, as the code 007 has and no quantity does."""
    return isinstance(cell, str) and re.match(r"\s*0\d", cell) is not None


def to_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:  # a Python integer beyond the range of floats
        return math.inf if number > 0 else -math.inf


def read_cell(cell: Any) -> Cell:
    if not isinstance(cell, str):
        return (
            Cell(to_float(cell)) if isinstance(cell, Real | Decimal) else Cell(math.nan, UNREADABLE)
        )
    text = tidy(cell)
    if match := _READING.fullmatch(text):
        number = float(match["titre"] or match["number"])
        signs = [sign for sign, found in zip(_AFTER, match.groups()[3:], strict=True) if found]
        if match["before"]:
            signs += [s for s, pattern in _BEFORE.items() if re.fullmatch(pattern, match["before"])]
        censored = {side: inclusive for side, inclusive in signs if side != MEASURED}
        if len(censored) > 1:
            return Cell(math.nan, UNREADABLE)
        return Cell(number, *censored.popitem()) if censored else Cell(number)
    if _BLANK.fullmatch(text):
        return Cell(math.nan)
    number = math.nan
    if match := _WORD_AND_LIMIT.fullmatch(text):
        text, number = match[1], float(match[2] or match[3])
    word = _squeeze(text)
    side = next((side for side, words in _WORDS.items() if re.fullmatch(words, word)), UNREADABLE)
    return Cell(number, side)


def read_mark(text: str) -> int:
    """The side that a cell of a flag column names: a sign, a qualifier or a word."""
    text = tidy(text)
    for (side, _), pattern in _BEFORE.items():
        if re.fullmatch(pattern, text):
            return side
    word = _squeeze(text)
    if re.fullmatch(rf"{_UNDETECTED}|left(?:censored)?", word):
        return LEFT
    if re.fullmatch(r"right(?:censored)?", word):
        return RIGHT
    measured = r"none|d|detect(?:ed)?|observed|measured|quantified|exact|(?:un|not)censored"
    if re.fullmatch(rf"{_ESTIMATED}|{measured}|estimated", word):
        return MEASURED
    side = read_cell(text).side
    return UNREADABLE if side == MEASURED else side


def read_range(text: str) -> tuple[float, float, bool] | None:
    """The ends of a tidy label such as "20-50", and whether it stops short of the upper one."""
    if (match := _RANGE.fullmatch(text)) and (match["end"] or not match["comma"]):
        low, high = float(match[1]), float(match[4])
        return (low, high, bool(match["short"]) or match["end"] == ")") if low < high else None
    return None


def read_band(cell: Any) -> tuple[float, float] | None:
    """The smallest and largest number that a label covers; an open band, only its closed end."""
    if isinstance(cell, str):
        cell = "0" if is_none(cell) else without_units(cell)
        if (ends := read_range(cell)) is not None:
            low, high, short = ends
            return low, math.nextafter(high, low) if short else high
    found = read_cell(cell)
    if found.side not in (LEFT, MEASURED, RIGHT) or found.is_blank:
        return None
    end = found.number if found.inclusive else found.rank
    return end, end


def is_none(label: Any) -> bool:
    """Among bands such as "1-2" and "3+", "None" is zero and not a blank."""
    return isinstance(label, str) and tidy(label) in ("none", "never")


def without_units(label: str) -> str:
    return _BAND_UNITS.sub("", tidy(label))


def band_units(label: str) -> list[str]:
    """The units that `without_units` takes out."""
    found = (match.strip() for match in _BAND_UNITS.findall(tidy(label)))
    return [unit for unit in found if unit not in (",", "age", "aged")]


def _squeeze(text: str) -> str:
    return re.sub(r"[ .,_*-]", "", text).replace("n/d", "nd")
