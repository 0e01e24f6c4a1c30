"""The names and units of the columns, from the lines above the data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from observers._files.tables import units
from observers._files.tables.cells import (
    STAMP,
    Row,
    extent,
    is_comment,
    is_missing,
    is_rule,
    is_value,
    is_word,
    written,
)
from observers._files.tables.commas import split_number
from observers._files.tables.layout import Layout
from observers._files.tables.names import is_signal_name, is_time_name, key, time_units
from observers._files.tables.row_labels import has_row_labels
from observers._files.tables.table import counted

_REACH = 12  # lines of chatter that may stand between a header and its data
_BY_NUMBER = "or choose the columns by number, as in 'column 2'"
_REMARKS = re.compile(r"(?i)comments?|remarks?|notes?|events?|status")


@dataclass
class Header:
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    notes: tuple[str, ...] = ()
    doubt: str = ""
    time_unit: str = ""  # of a header that names no column, for the one that is then chosen as time

    def withhold(self, shortfall: str, readings: str) -> None:
        """Give no column a name, since the names fit in two ways."""
        self.doubt = f"is ambiguous: {shortfall.lower()}, so {readings}"
        self.notes = (f"{shortfall}, and which are unnamed is not clear; the columns go by number.",)
        self.time_unit = _time_unit(self.names, self.units)
        self.names = []
        self.units = []


def header(found: Layout, separator: str, raw: Sequence[str], stamped: bool) -> Header:
    """``raw`` has the opening lines of a text file as written; ``stamped`` rows begin with a terminal's stamp."""
    width = found.width
    above = [(number, row) for number, row in found.above if not is_rule(row)][-_REACH:]
    rows = [_names(row, raw[number - 1] if raw else "", found, separator) for number, row in above]
    usable = [_could_name(row, found, separator) for row in rows]
    at = _signals_row(rows, usable, [is_comment(row) for _, row in above], found)
    if at is None:
        at = _nearest_row(rows, usable, found)
    if at is None:
        return _too_many_words(rows, found)
    result = Header(list(rows[at]), [], [above[at][0]])
    beside = [i for i in range(at + 1, len(rows)) if _is_units(rows[i], rows[at])]
    if not beside and at and _is_units_above(rows[at - 1], rows[at]):
        beside = [at - 1]
    if beside:
        result.units = [_bare(unit) for unit in rows[beside[0]]]
        result.lines = sorted([above[at][0], above[beside[0]][0]])
    if at + 2 == len(rows) and not beside and _names_the_index(rows[-1], rows[at], width):
        result.names = [rows[-1][0], *rows[at][1 - width :]]
        result.lines.append(above[-1][0])
    if separator in (",", ";") and above[at][1][0] == "#" and result.names[0] and _counts_from_one(found):
        surplus = f"The header has {counted(extent(result.names) + 1, 'name')} for {counted(width, 'column')}"
        result.withhold(surplus, f"its # marks a comment or heads the first column. Correct the header, {_BY_NUMBER}")
    elif stamped and extent(result.names) == width - 1 and result.names[0]:
        result.names = ["", *result.names]
        result.units = ["", *result.units]
    elif separator and extent(result.names) < width and len(result.names) < found.count:
        _align(result, found, separator, raw)
    return result


def _counts_from_one(found: Layout) -> bool:
    return all(row[0] == str(number) for number, row in enumerate(found.usual, 1))


def _bare(unit: str) -> str:
    unit = unit[1:-1].strip() if unit[:1] + unit[-1:] in ("()", "[]") else unit
    return "" if is_missing(unit) or unit.startswith("<") else unit


def _names(row: Row, text: str, found: Layout, separator: str) -> list[str]:
    """A line's cells without a comment mark, split another way if only that gives a name for each column."""
    width = found.width
    names = [written(cell) for cell in row]
    if _opens_with_comment_mark(names, found, separator):
        names = names[1:]
    names[0] = "" if re.fullmatch(STAMP, names[0]) else names[0].lstrip("#%/ ")
    has_loose_units = separator == " " and names[0][:1] not in "([" and any(name[:1] in ("(", "[") for name in names)
    if (
        (extent(names) == width and not has_loose_units)
        or not text
        or '"' in text
        or (separator != " " and extent(names) > 1)
    ):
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


def _opens_with_comment_mark(names: list[str], found: Layout, separator: str) -> bool:
    """A ``#`` in a cell of its own may instead head the rows' numbers, with empty columns at the far end."""
    if names[0] not in ("#", "%", "//") or extent(names) <= found.width:
        return False
    if separator == " " or not all(written(row[0]).isdigit() for row in found.usual):
        return True
    return extent(names) > found.count and not _REMARKS.fullmatch(names[extent(names) - 1])


def _could_name(row: list[str], found: Layout, separator: str) -> bool:
    """Between spaces, more words than columns are a sentence or names of several words, unless plainly surplus."""
    width = found.width
    if separator == " " and len(row) > width:
        is_surplus = all(map(_REMARKS.fullmatch, row[width:])) or all(map(is_signal_name, row[:width]))
        return is_surplus or _is_filled(found, len(row))
    return any(map(is_word, row)) or row[:2] == ["", "0"]


def _is_full(row: list[str], found: Layout) -> bool:
    return extent(row) >= max(len(found.numeric), min(found.width, 2))


def _signals_row(rows: list[list[str]], usable: list[bool], comments: list[bool], found: Layout) -> int | None:
    """The last row that names signals, unless a full row of other names follows it."""
    for i, row in reversed(list(enumerate(rows))):
        if not usable[i] or not any(map(is_signal_name, row)) or any(map(is_value, row)):
            continue
        if extent(row) < min(2, found.width - 1) or (i > 0 and _is_units(row, rows[i - 1])):
            continue
        if i + 1 < len(rows) and _is_units(rows[i + 1], row):
            return i
        below = [rows[j] for j in range(i + 1, len(rows)) if usable[j] and not comments[j]]
        has_rival = any(_is_full(other, found) and not _is_units(other, row) for other in below)
        return None if has_rival else i
    return None


def _nearest_row(rows: list[list[str]], usable: list[bool], found: Layout) -> int | None:
    """The last row that is wide enough, or the one above it if it holds units."""
    width = found.width
    wide = [i for i, row in enumerate(rows) if usable[i] and extent(row) >= min(width, 2)]
    wide = [i for i in wide if width > 1 or not rows[i][0].endswith(("!", "..."))]  # a greeting
    if not wide:
        is_one_name = bool(rows) and extent(rows[-1]) == 1 and re.fullmatch(r"[^\W\d]\w*( ?[(\[].*)?", rows[-1][0])
        return len(rows) - 1 if is_one_name else None
    last = wide[-1]
    names = rows[last]
    if last - 1 in wide and _is_units(names, rows[last - 1]):
        return last - 1
    if last == len(rows) - 1 or (_is_full(names, found) and not any(map(is_value, names))):
        return last
    return last if _is_units(rows[last + 1], names) or _names_the_index(rows[-1], names, width) else None


def _too_many_words(rows: list[list[str]], found: Layout) -> Header:
    if not rows or len(rows[-1]) <= found.width or not any(map(is_signal_name, rows[-1])):
        return Header()
    surplus = f"the header has {len(rows[-1])} words for {counted(found.width, 'column')}"
    doubt = f"is ambiguous: {surplus}. Correct the header, {_BY_NUMBER}"
    return Header(doubt=doubt, time_unit=_time_unit(rows[-1], rows[-1][1:]))


def _time_unit(names: list[str], stated: list[str]) -> str:
    """The unit in the name of time, or in what is stated for that name."""
    for name, unit in zip(names, [*stated, *[""] * len(names)], strict=False):
        if is_time_name(name) and (lengths := time_units(name)[0] or time_units(unit)[0]):
            return f"{min(lengths):g} s"
    return ""


def _is_filled(found: Layout, count: int) -> bool:
    return any(len(row) >= count and is_value(row[0]) for _, row in found.data)


def _is_units(row: list[str], names: list[str]) -> bool:
    cells = [cell for cell in row if cell and not is_value(cell)]
    is_lone_word = len(cells) == 1 and len(row) < len(names)
    if not cells or is_lone_word or extent(names) < len(cells):
        return False
    if all(cell[0] in "[(" or is_missing(cell) for cell in cells) or _is_time_unit_of(row, names):
        return True
    words = [cell.strip("[]() ") for cell in cells]
    if any(re.fullmatch(r"[xyu]\d*|time|t", key(word)) for word in words):
        return False
    return any(word in units.SURE for word in words) or 2 * sum(map(units.is_unit, words)) > len(words)


def _is_units_above(row: list[str], names: list[str]) -> bool:
    """``Min, 0, -5`` and ``Day, Monday`` are settings, and no units."""
    if len(row) != len(names) or not _is_time_unit_of(row, names) or any(map(is_value, row[1:])):
        return False
    others = [unit for unit in map(_bare, row[1:]) if unit]
    return row[0].lower() not in ("min", "std", "day") or not others or any(map(units.is_unit, others))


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
    widest = [raw[number - 1] for number, row in found.data if extent(row) > named and any(map(is_value, row))]
    if separator == "," and (readings := split_number(widest)):
        advice = "If one, save the file with semicolons between the cells. If two, complete the header"
        result.withhold(shortfall, f"{readings}. {advice}, {_BY_NUMBER}")
        return
    from_the_right: bool | None = False
    if named == found.width - 1:
        sample = raw[found.data[0][0] - 1]
        from_the_right = has_row_labels(result.names[:named], found, separator, raw[result.lines[0] - 1], sample)
    if from_the_right is None:
        readings = "either the first column numbers the rows or the last has no name"
        result.withhold(shortfall, f"{readings}. Correct the header, {_BY_NUMBER}")
    elif from_the_right:
        result.notes = (f"{shortfall}; the first column was taken as row labels.",)
        result.names = ["", *result.names]
        result.units = ["", *result.units] if len(result.units) < found.width else result.units
    else:
        result.notes = (f"{shortfall}; they were given to the first {named}.",)
