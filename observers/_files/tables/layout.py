"""Where in a file's opening lines the data begin, and which of their cells hold values."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from observers._files.tables.cells import Line, Row, extent, is_comment, is_missing, is_rule, is_value, is_word, written
from observers._files.tables.names import is_signal_name
from observers._files.tables.units import is_unit

_DASHES = ("", "-", "--", "—")
_LEFTOVERS = 2  # rows of values above a header that are taken for a date, a serial number or the last run's end
_VOTERS = 200  # the last of the opening rows, which are the least likely to be preamble


@dataclass(frozen=True)
class Layout:
    above: list[Line]  # without empty lines
    data: list[Line]  # the opening rows from the first sample on
    usual: list[Row]  # those with the commonest arrangement of values
    numeric: tuple[int, ...]  # where those have their values

    @cached_property
    def count(self) -> int:
        """The usual number of cells in a line, empty ones included."""
        return Counter(map(len, self.usual)).most_common(1)[0][0]

    @cached_property
    def width(self) -> int:
        return max(extent(row) for _, row in self.data if len(row) == self.count)


def layout(opening: list[Line]) -> Layout | None:
    lines = [(number, row) for number, row in opening if extent(row)]
    rows = [row for _, row in lines]
    places = [() if is_comment(row) else tuple(j for j, cell in enumerate(row) if is_value(cell)) for row in rows]
    valued = [i for i, place in enumerate(places) if place]
    if not valued:
        return None

    def arrangement(top: int) -> tuple[tuple[int, ...], list[int]]:
        """Where the rows below ``top`` have their values, and the rows anywhere that surely are samples."""
        voters = [i for i in valued if i > top][-_VOTERS:]
        numeric = _usual_places([rows[i] for i in voters], [places[i] for i in voters])
        whole = [i for i in valued if set(places[i]) >= set(numeric)]
        plain = [i for i in whole if not _opens_with_word(rows[i])]
        return numeric, plain if len(plain) > 1 or plain[-1:] == whole[-1:] else whole

    # Nothing above a line that names the signals is a sample, unless the log began before its header came.
    top = next((i for i in range(valued[-1]) if not places[i] and _names_signals(rows[i])), -1)
    numeric, sure = arrangement(top)
    earlier = [i for i in sure if i < top and places[i] == numeric and not _opens_with_word(rows[i])]
    if len(earlier) > _LEFTOVERS:
        top = -1
        numeric, sure = arrangement(top)
    surely_first = next(i for i in [*sure, valued[-1]] if i > top)
    if top >= 0:  # a setting may name a signal too, as "Input, Voltage" does
        later = (i for i in range(top, surely_first) if is_signal_header(rows[i]) and rows[i] != rows[top])
        top = max(later, default=top)
    first = _first_sample(rows, top, surely_first, numeric)
    usual = [row for row, place in zip(rows[first:], places[first:], strict=True) if place == numeric]
    return Layout(lines[:first], lines[first:], usual or [rows[first]], numeric)


def _usual_places(rows: list[Row], places: list[tuple[int, ...]]) -> tuple[int, ...]:
    """The commonest arrangement of values. Settings such as ``Rate, 100`` above plain rows have no vote."""
    plain = [i for i, row in enumerate(rows) if not _opens_with_word(row)]
    openers = Counter(row[0] for row in rows)
    votes: Counter[tuple[int, ...]] = Counter()
    for i, (row, place) in enumerate(zip(rows, places, strict=True)):
        is_setting = _opens_with_word(row) and 2 * openers[row[0]] <= len(rows) and len(plain) > 1 and i < plain[-1]
        votes[place] += 0 if is_setting else min(len(place), 2)
    return max(reversed(votes), key=votes.__getitem__)


def _opens_with_word(row: Row) -> bool:
    return is_word(row[0])


def _names_signals(row: Row) -> bool:
    return any(is_signal_name(written(cell).lstrip("#%/ ")) for cell in row)


def is_signal_header(row: Row) -> bool:
    """Names of signals, and no message that merely mentions one."""
    cells = [written(cell) for cell in row if cell != ""]
    return not any(map(is_value, cells)) and 2 * sum(map(is_signal_name, cells)) >= len(cells) > 1


def _is_header(row: Row, numeric: tuple[int, ...]) -> bool:
    if any(map(is_value, row[: numeric[-1] + 1])) or is_rule(row) or _is_absent(row, numeric):
        return False
    return sum(map(is_word, row)) >= max(len(numeric) - 1, min(len(numeric), 2))


def _is_absent(row: Row, numeric: tuple[int, ...]) -> bool:
    """Whether this is a sample of missing values. Dashes alone across several columns are absent units."""
    if len(row) <= numeric[-1] or is_comment(row) or not all(is_missing(row[j]) for j in numeric):
        return False
    if any(row[j] not in _DASHES for j in numeric):
        return True
    others = [written(cell).strip("[]()") for cell in row if cell not in _DASHES]
    has_dash = any(row[j] != "" for j in numeric)
    return has_dash and (len(row) == 1 or (bool(others) and not any(map(is_unit, others))))


def _first_sample(rows: list[Row], top: int, sure: int, numeric: tuple[int, ...]) -> int:
    """Below a header, a damaged or missing sample belongs to the data, where it is named."""
    if _numbers_the_columns(rows[sure]) and sure + 1 < len(rows) and rows[sure + 1][0] in ("0", 0):
        return sure + 1
    headers = [i for i in range(max(top, 0), sure) if i == top or _is_header(rows[i], numeric)]
    if not headers:
        first = sure
        while first and (_is_sample(rows[first - 1], numeric, headed=False) or is_comment(rows[first - 1])):
            first -= 1
        return next(i for i in range(first, sure + 1) if not is_comment(rows[i]))
    samples = [i for i in range(headers[0] + 1, sure) if _is_sample(rows[i], numeric, headed=True)]
    # A setting such as "Samples, 30, 30" looks like a damaged sample, but a header follows it.
    weighty = (i for i in samples if i > headers[-1] or (top >= 0 and _is_sample(rows[i], numeric, headed=False)))
    return next((i for i in weighty if i > headers[-1] or len(rows[i]) >= len(rows[top]) > 1), sure)


def _is_sample(row: Row, numeric: tuple[int, ...], headed: bool) -> bool:
    if is_comment(row) or _names_signals(row):
        return False
    if len(row) <= numeric[-1]:
        return headed and all(map(is_value, row))
    if _is_absent(row, numeric):
        return True
    values = [j for j in numeric if is_value(row[j])]
    if headed:
        return bool(values) and (is_value(row[0]) or extent(row) >= min(len(numeric), 3))
    if len(values) == len(numeric) > 1 and numeric[0] > 1:  # with settings beside it
        return True
    return bool(values) and is_value(row[0]) and ":" not in written(row[0]) and "=" not in written(row[0])


def _numbers_the_columns(row: Row) -> bool:
    """The header that pandas writes for unnamed columns."""
    return len(row) > 2 and list(map(written, row)) == ["", *map(str, range(len(row) - 1))]
