"""Single numbers as people type them: decimal commas, fractions, Unicode minus, thousands separators."""

import re
from collections.abc import Iterable

from observers._base import expression
from observers._base.errors import ObserverError, quote

_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("−–‒‑﹣－", "-"),
        **dict.fromkeys("\xa0\u2009\u202f\u3000", " "),
        "\ufeff": "",
        "\u200b": "",
        "⁄": "/",
        "’": "'",
    }
)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ ']\d{3})+([.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def tidy(text: str) -> str:
    """Replace typographic minus signs and spaces by plain ones."""
    return text if text.isascii() else text.translate(_TYPOGRAPHY)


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


def decimal_mark(field: str, cells: Iterable[str], advice: str) -> str:
    """The decimal mark a set of cells uses, refusing a set that reads two ways (``1,234``) or mixes both."""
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
        raise ObserverError(
            field, f"{quote(doubtful)} is ambiguous: a decimal comma or a thousands separator? {advice}"
        )
    return next(iter(proof), ".")


def typed_number(field: str, text: str, decimal: str | None = None) -> float:
    """One typed entry: a numeral or a constant formula such as ``1/3`` or ``2*pi``."""
    cell = tidy(text).strip()
    if not cell:
        raise ObserverError(field, "is empty; type a number")
    decimal = decimal or decimal_mark(field, [cell], "Write it with a point or without the comma.")
    if (value := plain_number(cell, decimal)) is not None:
        return value
    try:
        return expression.parse(field, cell.replace(",", ".") if decimal == "," else cell).value
    except ObserverError:
        raise ObserverError(field, f"{quote(cell)} is not a finite number") from None
