"""What one cell of a table holds: nothing, a number with or without a unit, a date or a clock time, or a word."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

from observers._base.numerals import plain_number, tidy

Cell: TypeAlias = str | float  # numbers come from workbooks and .mat files
Row: TypeAlias = list[Cell]
Line: TypeAlias = tuple[int, Row]  # with its number in the file

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "missing", "-", "--", "—"}

DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ](?:\d{4}|\d\d)|[A-Za-z]{3,9} \d\d?,? \d{4})"
)
_ZONE = r"(?: ?(?:Z|UTC|GMT)\b)?(?:(?:[-+]| \+)\d\d:?\d\d\b(?!\.))?"
CLOCK = r"\d{1,6}:(?:\d\d?:\d\d?|\d\d)(?:[.,]\d+|:\d{3})?(?: ?[AaPp][Mm]\b)?" + _ZONE
STAMP = rf"(?:(?:{DATE}|\d+ days?),?[ T_]+)?{CLOCK}"
# Not what would change the number: a cut exponent, an imaginary unit, the x of 0xFF, a power or a fraction.
UNIT = r"(?![eEij]\b|pi\b|π|[xX¹²³⁰-⁹¼-¾⅐-⅟])(?:[^\W\d_]|[%‰°*])(?:[^\W\d_]|[%°/·]|(?<=[ms])\^?[23]\b){0,15}"
LABEL = r"[^\W\d][^:=,;|\t\"]{0,60}?(?!(?<=[ T]\d\d):\d\d|(?<= \d):\d\d)"  # not up to the middle of a clock time

_NUMERAL = r"[-+]?[.,]?\d[\d.,' ]{0,400}?(?:[eEdD][-+]?\d+)?"
_QUANTITY = re.compile(rf"(?:(?P<label>{LABEL}) *[:=] *)?'?(?P<number>{_NUMERAL}) ?(?P<unit>{UNIT})?")
_MOMENT = re.compile(rf"{STAMP}(?:[-+]\d\d)?|{DATE}")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．＋：", "0123456789.+:")
_LONGEST_VALUE = 500


def plain(text: str) -> str:
    """With typographic and full-width signs and digits as their ASCII twins."""
    return text if text.isascii() else tidy(text).translate(_FULL_WIDTH)


def quantity(cell: str) -> tuple[str, str, str] | None:
    """The label, numeral and unit of a cell such as ``Speed: 1.5 m/s``. Together they are all of the cell."""
    found = _QUANTITY.fullmatch(cell) if len(cell) <= _LONGEST_VALUE else None
    if not found:
        return None
    numeral = found["number"].lower().replace("d", "e")  # Fortran writes 1.5D-3
    return found["label"] or "", numeral, found["unit"] or ""


def is_missing(cell: Cell) -> bool:
    return cell.lower() in MISSING if isinstance(cell, str) else cell != cell


def is_value(cell: Cell) -> bool:
    return not isinstance(cell, str) or (len(cell) <= _LONGEST_VALUE and _is_written_value(cell))


@lru_cache(maxsize=4096)
def _is_written_value(cell: str) -> bool:
    parts = quantity(cell)
    if parts and any(plain_number(parts[1], mark) is not None for mark in ".,"):
        return True
    return bool(_MOMENT.fullmatch(cell))


def is_word(cell: Cell) -> bool:
    return not is_missing(cell) and not is_value(cell)


def is_comment(row: Row) -> bool:
    """A spreadsheet's error values start with # too, and so does a number that its column is too narrow for."""
    first = str(row[0]) if row else ""
    if not first.startswith(("#", "%", "//")):
        return False
    is_error = first.isupper() and re.fullmatch(r"#[A-Z/0]+|#[¡¿]?[\w/.]+[!?]", first)
    is_hidden = re.fullmatch("###+", first) and len(row) > 1 and is_value(row[1])
    return not (is_error or is_hidden)


def is_rule(row: Row) -> bool:
    """A line drawn across the table."""
    drawn = [written(cell) for cell in row if cell != ""]
    return all(not cell.strip("-=_:+|*~ ") for cell in drawn) and any(len(cell) > 2 for cell in drawn)


def extent(row: Sequence[Cell]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((i + 1 for i in reversed(range(len(row))) if row[i] != ""), 0)


def stripped(row: Sequence[Cell]) -> Row:
    return [cell.strip() if isinstance(cell, str) else cell for cell in row]


def written(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
