"""Whether a header that lacks one name lacks the first, as R and pandas write it, or the last."""

import itertools
import re

from observers._base.numerals import plain_number
from observers._files.tables.cells import DATE, STAMP, is_value, written
from observers._files.tables.layout import Layout
from observers._files.tables.names import COUNTERS, DATES, is_time_name, key
from observers._files.tables.units import COUNTS


def has_row_labels(names: list[str], found: Layout, separator: str, heading: str, sample: str) -> bool | None:
    """None if it reads both ways. ``heading`` and ``sample`` are the header's line and the first row's, as written."""
    whole = [row for _, row in found.data if len(row) == found.count and any(map(is_value, row))]
    columns = [list(map(written, column)) for column in zip(*whole, strict=True)]
    labels = columns[0]
    are_dates = bool(re.fullmatch(f"{STAMP}|{DATE}", labels[0]))
    if are_dates and (is_time_name(names[0]) or key(names[0]) in DATES):
        return False
    are_quoted = sample.startswith('"') and not _is_all_quoted(sample, separator)
    if (are_quoted and labels[0].isdigit()) or (
        separator == " " and _indent(heading) > _indent(sample) + len(labels[0])
    ):
        return True
    time = next((j for j, name in enumerate(names) if is_time_name(name)), None)
    if time is not None and _increases(columns[time]) != _increases(columns[time + 1]):
        return _increases(columns[time + 1])
    if are_quoted:
        return True
    if are_dates or not is_value(labels[0]):
        return None
    start = 1 if labels[0] == "1" else 0
    if labels != [str(start + i) for i in range(len(labels))] or key(names[0]) in (*COUNTERS, *COUNTS, "n"):
        return False
    if start == 1 and separator in " \t":
        return True
    ends_with_a_value = is_value(columns[found.width - 1][0])
    return None if ends_with_a_value else False


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _is_all_quoted(line: str, separator: str) -> bool:
    return all(re.fullmatch(r'\s*(".*")?\s*', cell) for cell in line.split(separator))


def _increases(cells: list[str]) -> bool:
    """Time stamps need only differ."""
    if all(re.fullmatch(STAMP, cell) for cell in cells):
        return len(set(cells)) == len(cells)
    numbers = [plain_number(cell.replace(",", "."), ".") for cell in cells]
    known = [number for number in numbers if number is not None]
    return len(known) == len(numbers) and all(a < b for a, b in itertools.pairwise(known))
