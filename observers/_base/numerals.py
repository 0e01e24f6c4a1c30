"""Single numbers as people type them: decimal commas, fractions, Unicode minus, thousands separators."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from observers._base import limits
from observers._base.errors import ObserverError, quote
from observers._base.expression import Ambiguous
from observers._base.notation import style, values
from observers._base.tokens import MINUS

_BLANKS = str.maketrans({**dict.fromkeys("\xa0\u2009\u202f\u3000", " "), "\ufeff": "", "\u200b": ""})
_TYPOGRAPHY = _BLANKS | str.maketrans({**dict.fromkeys(MINUS, "-"), "⁄": "/", "’": "'"})
_FORMS = _BLANKS | {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_ADVICE = "Write it with a point or without the comma."
_PLAIN = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)?", re.ASCII)
_STORED_POLE = re.compile(r"-?\d{1,17}(\.\d{0,25})?(e-\d\d)?[+-]\d{1,17}(\.\d{0,25})?(e-\d\d)?j", re.ASCII)
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ ']\d{3})+([.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def tidy(text: str) -> str:
    """Replace typographic minus signs and spaces by plain ones."""
    return text if text.isascii() else text.translate(_TYPOGRAPHY)


def plain_forms(text: str) -> str:
    """Replace typographic spaces and full-width characters. Which minus sign was used can matter to the grammar."""
    return text if text.isascii() else text.translate(_FORMS)


def without_fences(text: str) -> str:
    """Blank the ``` lines around text that was copied from Markdown."""
    return re.sub(r"(?m)^```\w{0,20}(?=\s{0,9}$)", "", text) if "```" in text[:200] else text


def plain_number(cell: str, decimal: str) -> float | None:
    """The value of a numeral with that decimal mark, or None if it is not one."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    other = "," if decimal == "." else "."
    if _SPACED.fullmatch(cell):
        cell = cell.replace(" ", "").replace("'", "")
    elif _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace(other, "")
    if other in cell:
        return None
    cell = cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def _marks(field: str, cells: Iterable[str]) -> tuple[list[str], str]:
    """The decimal marks that a set of cells may use and, if there are two, a cell that reads both ways."""
    proof: dict[str, str] = {}
    doubtful = ""
    for cell in cells:
        if "," in cell or ("." in cell and "." not in proof):
            marks = [mark for mark in ".," if plain_number(cell, mark) is not None]
            if len(marks) == 1:
                proof.setdefault(marks[0], cell)
            elif marks and "," in cell:
                doubtful = doubtful or cell
    if len(proof) == 2:
        raise ObserverError(
            field, f"{quote(proof['.'])} has a decimal point but {quote(proof[','])} a decimal comma; use one"
        )
    if doubtful and not proof:
        return [",", "."], doubtful
    return [next(iter(proof), ".")], ""


def possible_marks(field: str, cells: Iterable[str]) -> list[str]:
    return _marks(field, cells)[0]


def decimal_mark(field: str, cells: Iterable[str], advice: str) -> str:
    """The decimal mark a set of cells uses, refusing a set that reads two ways (``1,234``) or mixes both."""
    marks, doubtful = _marks(field, cells)
    if doubtful:
        readings = " or as ".join(f"{plain_number(doubtful, mark):.15g}" for mark in marks)
        cause = f"a decimal comma or a thousands separator? It reads as {readings}"
        raise Ambiguous(field, f"{quote(doubtful)} is ambiguous: {cause}. {advice}")
    return marks[0]


def typed_value(field: str, text: str, decimal: str | None = None, names: Mapping[str, Any] | None = None) -> Any:
    """One typed entry: a numeral, arithmetic such as ``1/3`` or ``-1+2j``, or a formula of ``names``."""
    cell = tidy(text).strip()
    if not cell:
        raise ObserverError(field, "is empty; type a number")
    if _STORED_POLE.fullmatch(cell) and decimal != ",":  # read many times for each move of a slider
        return complex(cell)
    if (value := plain_number(cell, decimal or decimal_mark(field, [cell], _ADVICE))) is not None:
        return value
    limits.require(field, "the formula's length", len(cell), limits.EXPRESSION_LENGTH)
    text = plain_forms(text).strip()
    chosen = style.detected(text)
    # Outside the arguments of a function, a comma between digits can only be part of a number.
    if (commas := re.findall(r"\d+(?:,\d+)+", text.replace("{,}", ","))) and not re.search(r"\w\(.*,", text):
        mark = decimal or decimal_mark(field, commas, _ADVICE)
        is_grouped = mark == "." and all(plain_number(numeral, mark) is not None for numeral in commas)
        chosen = replace(chosen, comma="thousands" if is_grouped else "decimal")
    try:
        return values.single(field, text, chosen, names or {})
    except Ambiguous:
        raise
    except ObserverError as error:
        raise ObserverError(field, f"{quote(cell)} is not a finite number: {error.cause}") from None


def typed_number(field: str, text: str, decimal: str | None = None) -> float:
    value = typed_value(field, text, decimal)
    if value.imag:
        raise ObserverError(field, f"{quote(text.strip())} is complex; expected a real number")
    return float(value.real)
