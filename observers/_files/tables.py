"""CSV, TSV and xlsx files as a table of named columns, however they were saved."""

import csv
import datetime
import io
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from observers._base import limits
from observers._base.errors import ObserverError, quiet, quote
from observers._base.numerals import tidy
from observers._files import reading

MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "—"}
_VALUE = re.compile(r"[-+(']?[.,]?\d[\d.,:/' eETZ+)%-]*(?:[AP]M)?", re.ASCII)
Line = tuple[int, list[Any]]


@dataclass(frozen=True)
class Table:
    """Cells are text, or numbers and times from a workbook. ``lines`` has each row's line in the file."""

    name: str
    columns: list[str]
    units: list[str]
    rows: list[list[Any]]
    lines: list[int]
    blank_lines: list[int]  # empty rows between the data
    separator: str
    notes: tuple[str, ...]


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def _is_value(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(cell))


def _is_data(cells: list[Any]) -> bool:
    """Values, and words (a status column, say) in no more than half the cells."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return 0 < len(filled) <= 2 * sum(map(_is_value, filled))


def _is_comment(cells: list[Any]) -> bool:
    """A spreadsheet's error values start with # too."""
    first = cells[0] if cells and isinstance(cells[0], str) else ""
    return first.startswith(("#", "%", "//")) and not re.fullmatch(r"#[A-Z/0]+[!?]?", first)


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        return tidy(cell).strip()
    return (
        ""
        if cell is None
        else cell
        if isinstance(cell, int | float | datetime.date | datetime.time | datetime.timedelta)
        and not isinstance(cell, bool)
        else str(cell)
    )


def parse_table(name: str, content: bytes, encoding: str | None = None, sheet: str | None = None) -> Table:
    limits.require(name, "the file's size in bytes", len(content), limits.FILE_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ObserverError(name, "is an old or password-protected workbook; save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        return _table(name, _workbook(name, content, sheet), "", ())
    text, assumed = reading.decode(name, content, encoding)
    limits.require(name, "the number of cells", sum(map(text.count, ",;\t|\n")), 2 * limits.CELLS)
    separator = _separator(text)
    notes = (
        ("The file is not UTF-8; its names were read as Windows-1252 (set the encoding if they look wrong).",)
        if assumed
        else ()
    )
    try:
        lines = _split(text, separator)
    except csv.Error as error:
        raise ObserverError(name, f"cannot be read as a table: {error}; is a quotation mark left open?") from None
    return _table(name, lines, separator, notes)


def _split(text: str, separator: str, strict: bool = True) -> list[Line]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(
        io.StringIO(re.sub(r'(?<=") +(?=[,;\t|]|$)', "", text, flags=re.MULTILINE)),
        delimiter=separator,
        skipinitialspace=True,
        strict=strict,
    )
    return [(reader.line_num, [_clean(cell) for cell in cells]) for cells in reader]


def _separator(text: str) -> str:
    """The one under which most opening lines are equally wide rows of values below an equally wide header."""
    if declared := re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE):
        return declared[1] if declared[1] != '"' else ","
    sample = "\n".join(text[:100_000].split("\n")[:200])

    def fit(separator: str) -> tuple[bool, int, bool]:
        rows = [cells for _, cells in _split(sample, separator, strict=False) if any(cells)]
        widths = Counter(len(cells) for cells in rows if _is_data(cells))
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        headed = any(width - 1 <= len(cells) <= width + 1 and len(cells) > 1 and not _is_data(cells) for cells in rows)
        return width > 1 and headed, count, width > 1

    best = max("\t;|, ", key=fit)
    # One column with decimal commas splits evenly at its commas, but its header does not.
    return (
        best
        if fit(best)[0] or not any(re.search("[A-Za-z]{2}|^[A-Za-z]", line) for line in sample.split("\n")[:1])
        else "\t"
    )


def _workbook(name: str, content: bytes, sheet: str | None) -> list[Line]:
    import openpyxl

    reading.require_small_archive(name, content)
    sheets: dict[str, list[Line]] = {}
    try:
        with quiet():
            book, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
                for values in (True, False)
            )
            titles, cells = book.sheetnames, 0
            for page in (
                page for page in book.worksheets if (page.title == sheet if sheet else page.sheet_state == "visible")
            ):
                twin, lines = formulas[page.title], sheets.setdefault(page.title, [])
                page.reset_dimensions()
                twin.reset_dimensions()
                for number, (row, typed) in enumerate(zip(page.values, twin.values, strict=False), 1):
                    cells += max(len(row), 4)
                    limits.require(name, "the number of cells", cells, limits.CELLS)
                    # A formula that no spreadsheet has calculated must not pass for a missing sample.
                    lines.append(
                        (
                            number,
                            [
                                _clean(source if value is None and '""' not in str(source) else value)
                                for value, source in zip(row, typed, strict=False)
                            ],
                        )
                    )
    except ObserverError:
        raise
    except Exception:  # openpyxl raises many kinds of error on damaged files
        raise ObserverError(name, "is not a readable .xlsx workbook") from None
    filled = [
        title
        for title, lines in sheets.items()
        if sum(_is_data(cells) for _, cells in lines[:200]) > 1 or len(sheets) == 1
    ]
    if len(filled) != 1:
        cause = (
            f"has no sheet {quote(sheet)}"
            if sheet
            else "is ambiguous: several sheets hold data"
            if filled
            else "has no sheet of data"
        )
        raise ObserverError(name, f"{cause}; choose the sheet from {', '.join(map(quote, titles))}")
    return sheets[filled[0]]


def _width(cells: list[Any]) -> int:
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i] != ""), 0)


def _table(name: str, lines: list[Line], separator: str, notes: tuple[str, ...]) -> Table:
    filled = [(number, cells) for number, cells in lines if _width(cells)]
    first = _first_data_row([cells for _, cells in filled])
    if first is None:
        raise ObserverError(name, "holds no rows of numbers")
    body = [(number, cells) for number, cells in filled[first:] if not _is_comment(cells)]
    if separator:  # every line of a text file has all its cells, so the usual count is the right one
        usual = Counter(len(cells) for _, cells in body[:200]).most_common(1)[0][0]
    width = max(_width(cells) for _, cells in body[:200] if not separator or len(cells) == usual)
    limits.require(name, "the number of columns", width, limits.COLUMNS)
    header, units = _header([cells for _, cells in filled[:first]], width)
    width = max(width, _width(header))
    header, units = (row[:width] + [""] * (width - len(row)) for row in (header, units))
    limits.require(name, "the number of cells", width * len(body), limits.CELLS)
    if len(filled) > first + 1:  # a logger that restarts repeats its header
        repeats = [cells for _, cells in filled[:first]]
        body = [(number, cells) for number, cells in body if cells not in repeats]
    for number, cells in body:
        if _width(cells) > width or (separator and len(cells) < width):
            raise ObserverError(
                name,
                f"line {number} has {len(cells)} cell(s) but the table has {width} columns; is it cut short, "
                f"or is {separator!r} also used inside numbers?",
            )
    blank = [number for number, cells in lines if not _width(cells) and body[0][0] < number < body[-1][0]]
    rows = [cells[:width] + [""] * (width - len(cells)) for _, cells in body]
    columns = [str(cell) or f"column {i + 1}" for i, cell in enumerate(header)]
    columns = [
        f"{column} (column {i + 1})" if columns.count(column) > 1 else column for i, column in enumerate(columns)
    ]
    return Table(
        name, columns, [str(unit) for unit in units], rows, [number for number, _ in body], blank, separator, notes
    )


def _first_data_row(rows: list[list[Any]]) -> int | None:
    """After the last header among the opening rows, so that a preamble such as ``Rate, 100`` is not taken for data."""
    data = [i for i, cells in enumerate(rows[:200]) if _is_data(cells) and not _is_comment(cells)]
    if not data:
        return None
    width = Counter(_width(rows[i]) for i in data).most_common(1)[0][0]
    numeric = [j for j in range(width) if 2 * sum(j < len(rows[i]) and _is_value(rows[i][j]) for i in data) > len(data)]
    first = next(
        (
            i
            for i in data
            if all(j < len(rows[i]) and (_is_value(rows[i][j]) or is_missing(rows[i][j])) for j in numeric)
        ),
        data[0],
    )

    def is_sample(i: int) -> bool:
        """A damaged or wholly missing first sample belongs to the data, where it is named. Dashes are absent units."""
        blank = all(map(is_missing, rows[i])) and (width == 1 or set(rows[i]) != {"-"})
        return blank or (i > 0 and len(rows[i]) >= width and not _is_comment(rows[i]) and any(map(_is_value, rows[i])))

    while first and is_sample(first - 1):
        first -= 1
    return first


def _header(rows: list[list[Any]], width: int) -> tuple[list[Any], list[Any]]:
    """The names and units among the rows above the data; anything else there is a title."""

    def is_units(cells: list[Any]) -> bool:
        words = [str(cell).strip("[]() ") for cell in cells if cell != ""]
        return all(str(cell)[:1] in "[(" for cell in cells) or (
            any(word in _UNITS for word in words)
            and not any(re.fullmatch(r"(?i)[xyu]_?\d*|time|t", word) for word in words)
        )

    if not rows:
        return [], []
    header, units = (
        (rows[-2], rows[-1])
        if len(rows) > 1 and is_units(rows[-1]) and _width(rows[-2]) >= min(width, _width(rows[-1]))
        else (rows[-1], [])
    )
    if len(header) > 1 and header[0] in ("#", "%") and _width(header) > width:
        header = header[1:]
    return [str(header[0]).lstrip("#%/ "), *header[1:]], [str(unit).strip("[]() ") for unit in units]


_UNITS = {
    "s",
    "sec",
    "seconds",
    "ms",
    "us",
    "µs",
    "μs",
    "ns",
    "min",
    "h",
    "m",
    "mm",
    "cm",
    "V",
    "mV",
    "A",
    "mA",
    "N",
    "Nm",
    "rad",
    "deg",
    "rad/s",
    "m/s",
    "Hz",
    "K",
    "°C",
    "Pa",
    "kg",
    "%",
    "-",
    "unit",
    "units",
}
