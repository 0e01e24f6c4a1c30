"""The names and units of the columns, from the lines above the data."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from observers._base.numerals import plain_number
from observers._files.tables import units
from observers._files.tables.cells import (
    STAMP,
    Cell,
    Row,
    extent,
    is_comment,
    is_missing,
    is_rule,
    is_value,
    is_word,
    written,
)
from observers._files.tables.layout import Layout
from observers._files.tables.names import COUNTERS, is_signal_name, is_time_name, key
from observers._files.tables.table import counted

_REACH = 12  # lines of chatter that may stand between a header and its data
_REMARKS = re.compile(r"(?i)comments?|remarks?|notes?|events?|status")


@dataclass
class Header:
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    notes: tuple[str, ...] = ()
    doubt: str = ""


def header(found: Layout, separator: str, raw: Sequence[str], stamped: bool) -> Header:
    """``raw`` has the opening lines of a text file as written; ``stamped`` rows begin with a terminal's stamp."""
    width = found.width
    above = [(number, row) for number, row in found.above if not is_rule(row)][-_REACH:]
    rows = [_names(row, raw[number - 1] if raw else "", width, separator) for number, row in above]
    at = _names_row(rows, [is_comment(row) for _, row in above], found, separator)
    if at is None:
        return Header()
    result = Header(list(rows[at]), [], [above[at][0]])
    beside = [i for i in range(at + 1, len(rows)) if _is_units(rows[i], rows[at])]
    if not beside and at and len(rows[at - 1]) == len(rows[at]) and _is_time_unit_of(rows[at - 1], rows[at]):
        beside = [at - 1]
    if beside:
        result.units = [_bare(unit) for unit in rows[beside[0]]]
        result.lines = sorted([above[at][0], above[beside[0]][0]])
    if at + 2 == len(rows) and not beside and _names_the_index(rows[-1], rows[at], width):
        result.names = [rows[-1][0], *rows[at][1 - width :]]
        result.lines.append(above[-1][0])
    if stamped and extent(result.names) == width - 1 and result.names[0]:
        result.names = ["", *result.names]
        result.units = ["", *result.units]
    elif separator and extent(result.names) < width and len(result.names) < found.count:
        _align(result, found, separator, raw)
    return result


def _bare(unit: str) -> str:
    unit = unit[1:-1].strip() if unit[:1] + unit[-1:] in ("()", "[]") else unit
    return "" if is_missing(unit) or unit.startswith("<") else unit


def _names(row: Row, text: str, width: int, separator: str) -> list[str]:
    """A line's cells without a comment mark, split another way if only that gives a name for each column."""
    names = [written(cell) for cell in row]
    if len(names) > 1 and names[0] in ("#", "%", "//") and extent(names) > width:
        names = names[1:]
    names[0] = "" if re.fullmatch(STAMP, names[0]) else names[0].lstrip("#%/ ")
    if extent(names) == width or not text or '"' in text or (separator != " " and extent(names) > 1):
        return names
    text = text.strip().lstrip("#%/ ")
    ways = [r"\s*[,;]\s*", r"\s*\t\s*|\s{2,}", r"\s+(?![\s(\[])"]
    if separator != " " and not any(map(is_signal_name, re.split(r"[\s,;]+", text))):
        return names  # a title may have as many words as the table has columns
    splits = [re.split(way, text) for way in ways]
    for wanted in (width, width - 1):
        if fitting := [split for split in splits if len(split) == wanted > 1]:
            return fitting[0]
    return names


def _names_row(rows: list[list[str]], comments: list[bool], found: Layout, separator: str) -> int | None:
    width = found.width

    def could_name(row: list[str]) -> bool:
        if separator == " " and len(row) > width:  # a sentence, unless the rows merely lack their remarks
            return all(_REMARKS.fullmatch(name) for name in row[width:]) or _is_filled(found, len(row))
        return any(map(is_word, row)) or row[:2] == ["", "0"]

    def is_full(row: list[str]) -> bool:
        return extent(row) >= max(len(found.numeric), min(width, 2)) and could_name(row)

    for i in reversed(range(len(rows))):
        row, below = rows[i], rows[i + 1 :]
        names_signals = could_name(row) and any(map(is_signal_name, row)) and not any(map(is_value, row))
        if names_signals and extent(row) >= min(2, width - 1) and not (i and _is_units(row, rows[i - 1])):
            spoken = [other for other, comment in zip(below, comments[i + 1 :], strict=True) if not comment]
            rivals = [other for other in spoken if is_full(other) and not _is_units(other, row)]
            if not rivals or (below and _is_units(below[0], row)):
                return i
            break
    candidates = [i for i, row in enumerate(rows) if could_name(row) and extent(row) >= min(width, 2)]
    if not candidates:
        is_one_name = bool(rows) and extent(rows[-1]) == 1 and re.fullmatch(r"[^\W\d]\w*( ?[(\[].*)?", rows[-1][0])
        return len(rows) - 1 if is_one_name else None
    last = candidates[-1]
    if last - 1 in candidates and _is_units(rows[last], rows[last - 1]):
        return last - 1
    if last == len(rows) - 1 or (is_full(rows[last]) and not any(map(is_value, rows[last]))):
        return last
    return last if _is_units(rows[last + 1], rows[last]) or _names_the_index(rows[-1], rows[last], width) else None


def _is_filled(found: Layout, count: int) -> bool:
    return any(len(row) >= count and is_value(row[0]) for _, row in found.data)


def _is_units(row: list[str], names: list[str]) -> bool:
    cells = [cell for cell in row if cell and not is_value(cell)]
    if not cells or extent(names) < min(extent(row), len(cells)) or (len(cells) == 1 < len(names) > len(row)):
        return False
    if all(cell[0] in "[(" or is_missing(cell) for cell in cells) or _is_time_unit_of(row, names):
        return True
    words = [cell.strip("[]() ") for cell in cells]
    if any(re.fullmatch(r"[xyu]\d*|time|t", key(word)) for word in words):
        return False
    return any(word in units.SURE for word in words) or 2 * sum(map(units.is_unit, words)) > len(words)


def _is_time_unit_of(row: list[str], names: list[str]) -> bool:
    pairs = zip(names, row, strict=False)
    return any(is_time_name(name) and (units.seconds_in(_bare(unit)) or unit == "TS") for name, unit in pairs)


def _names_the_index(row: list[str], names: list[str], width: int) -> bool:
    """pandas prints the name of an index on a line of its own, below the other names."""
    lacks_first = len(names) == width - 1 or (len(names) == width and not names[0])
    return lacks_first and extent(row) == 1 and bool(re.fullmatch(r"[^\W\d][\w ()\[\]]*", row[0]))


def _align(result: Header, found: Layout, separator: str, raw: Sequence[str]) -> None:
    """A short header leaves out either the first column, which then names the rows, or the last ones."""
    named = extent(result.names)
    shortfall = f"The header has {counted(named, 'name')} for {found.width} columns"
    from_the_right = _has_row_names(result, found, separator, raw) if named == found.width - 1 else False
    if from_the_right is None:
        result.doubt = (
            f"is ambiguous: {shortfall.lower()}, so either the first column numbers the rows or the last has no name. "
            "Complete the header, or choose the columns by number, as in 'column 2'"
        )
        result.notes = (f"{shortfall}, and which one is unnamed is not clear; the columns go by number.",)
        result.names = []
        result.units = []
    elif from_the_right:
        result.notes = (f"{shortfall}; the first column was taken as row labels.",)
        result.names = ["", *result.names]
        result.units = ["", *result.units] if len(result.units) < found.width else result.units
    else:
        caution = " Check that no number has a decimal comma." if separator == "," else ""
        result.notes = (f"{shortfall}; they were given to the first {named}.{caution}",)


def _has_row_names(result: Header, found: Layout, separator: str, raw: Sequence[str]) -> bool | None:
    """Whether the first column is the unnamed one, as R and pandas write it; None if it reads both ways."""
    rows = [row for _, row in found.data if len(row) == found.count and any(map(is_value, row))]
    first = [row[0] for row in rows]
    heading = raw[result.lines[0] - 1].rstrip()
    sample = raw[min(found.data[0][0], len(raw)) - 1].rstrip()
    if sample.startswith('"') and not all(re.fullmatch(r'\s*(".*")?\s*', cell) for cell in sample.split(separator)):
        return not re.fullmatch(STAMP, str(first[0])) or not is_time_name(result.names[0])
    label_end = len(sample) - len(sample.lstrip()) + len(written(first[0]))
    if separator == " " and len(heading) - len(heading.lstrip()) > label_end:
        return True
    times = [j for j, name in enumerate(result.names) if is_time_name(name)]
    if times and _increases([row[times[0]] for row in rows]) != _increases([row[times[0] + 1] for row in rows]):
        return _increases([row[times[0] + 1] for row in rows])
    if not is_value(first[0]) or re.fullmatch(STAMP, str(first[0])):
        return None if times != [0] or is_value(rows[0][found.width - 1]) else False
    start = 1 if first[0] == "1" else 0
    if first != [str(start + i) for i in range(len(first))] or key(result.names[0]) in (*COUNTERS, *units.COUNTS, "n"):
        return False
    if start == 1 and separator in " \t":
        return True
    return None if is_value(rows[0][found.width - 1]) else False


def _increases(cells: list[Cell]) -> bool:
    """Of numbers, or of time stamps that sort as text."""
    texts = [written(cell) for cell in cells]
    if all(re.fullmatch(STAMP, text) for text in texts):
        return len(set(texts)) == len(texts)
    numbers = [plain_number(text.replace(",", "."), ".") for text in texts]
    known = [number for number in numbers if number is not None]
    return len(known) == len(numbers) and all(a < b for a, b in itertools.pairwise(known))
