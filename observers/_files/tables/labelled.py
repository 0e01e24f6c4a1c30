"""Logs that name each value where it stands, as in ``Duty: 40%, Speed: 12``, on one line a sample or on several."""

import re
from collections import Counter
from collections.abc import Iterable

from observers._base.errors import ObserverError, quote
from observers._files.tables import preamble
from observers._files.tables.cells import LABEL, STAMP, UNIT, Cell, is_comment, is_value, written
from observers._files.tables.layout import Layout
from observers._files.tables.names import is_signal_name
from observers._files.tables.rows import CUT, STRAY, UNFINISHED, cut_note, stray_note
from observers._files.tables.table import Table, distinct, require_size
from observers._files.tables.units import is_unit

SEPARATOR = ":"  # what Table.separator is for such a log
_GAP = r"[ \t,;|{}>]*"
_STAMP = re.compile(rf"\[?((?>{STAMP}))\]?(?: ?->|:(?= ))?(?![^ \t,;|>a-zA-Z])")
_ITEM = re.compile(
    rf'{_GAP}(?:"?(?P<label>{LABEL})"? *[:=][ \t]*)?'
    rf'"?(?P<value>(?>{STAMP})|(?>[-+]?(?:\d+,\d++(?![.,])|\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?:{UNIT})?'
    r'|(?(label)(?:[^\s,;|:="{}]+|(?=[,;|]|$))|(?!)))"?(?![^ \t,;|}])'
)
_SPACED_UNIT = re.compile(rf" ({UNIT})(?P<last>(?= *(?:[\t,;|]|$)|  ))?(?![^ \t,;|])(?! *[:=])")
_END = re.compile(rf"{_GAP}$")
_COMMON = 4  # a label is a column's if it appears at least a quarter as often as the commonest
_LONGEST = 20_000  # characters in a line

Key = tuple[str, int]  # the last label before a value, and how many values stand between them
_CLOCK: Key = ("", -1)


def _items(line: str) -> dict[Key, str] | None:
    """Every value of the line by its key, or None unless labels, values and separators are all there is to it."""
    items: dict[Key, str] = {}
    position = 0
    if stamp := _STAMP.match(line):
        items[_CLOCK] = stamp[1]
        position = stamp.end()
    key = _CLOCK
    while not _END.match(line, position):
        item = _ITEM.match(line, position) if len(line) <= _LONGEST else None
        if not item:
            return None
        position = item.end()
        unit = _SPACED_UNIT.match(line, position)
        if unit and (unit["last"] is not None or is_unit(unit[1])):
            position = unit.end()
        key = (item["label"], 0) if item["label"] else (key[0], key[1] + 1)
        while key in items:
            key = (key[0], key[1] + 1)
        items[key] = item["value"] + line[item.end() : position]
    return items


def _common(samples: list[dict[Key, str]]) -> list[Key]:
    """The labelled values that keep coming, in the order in which they first do."""
    counts = Counter(key for items in samples for key, value in items.items() if key[0] and is_value(value))
    most = max(counts.values(), default=0)
    return [key for key, count in counts.items() if count > 1 and _COMMON * count >= most]


def _samples(raw: list[str]) -> dict[int, dict[Key, str]]:
    """By line number."""
    parsed = ((number, _items(line.strip())) for number, line in enumerate(raw, 1) if re.search("[:=]", line))
    return {number: items for number, items in parsed if items}


def is_labelled(raw: list[str], found: Layout | None) -> bool:
    """``found`` is the same lines as a delimited table, which wins if it has more rows, or goes on below the labels."""
    samples = _samples(raw)
    common = set(_common(list(samples.values())))
    numbers = [number for number, items in samples.items() if common & items.keys()]
    if not numbers or not found:
        return bool(numbers)
    below = [row for number, row in found.data if number > numbers[-1] and row in found.usual]
    if 2 * len(numbers) <= len(found.data) or len(below) > 1:
        return False
    last = samples[numbers[-1]]
    headers = [row for _, row in found.above[-3:] if len(row) == found.count > 1 and not any(map(is_value, row))]
    names = [written(cell) for row in headers for cell in row]
    if any(map(is_signal_name, names)) and not any(re.search("[:=]", name) for name in names):
        return False
    return not headers or all(key[0] for key in last if key != _CLOCK) or len(last) != found.width


def parse(
    name: str, raw: list[str], lines: Iterable[str], filled: int, unfinished: int, notes: tuple[str, ...]
) -> Table:
    log = _Log(name, list(_samples(raw).values()), unfinished)
    require_size(name, filled // log.lines_per_sample, len(log.common))
    for number, line in enumerate(lines, 1):
        log.take(number, line.strip())
    if not log.lines:
        raise ObserverError(name, "holds no rows of numbers")
    if log.lines_per_sample > 1:
        notes += (f"A sample spans several lines, and was taken to begin with {quote(log.common[0][0])}.",)
    if log.skipped[STRAY]:
        notes += (stray_note(log.skipped[STRAY], log.stray),)
    if log.skipped[CUT]:
        notes += (cut_note(log.skipped[CUT]),)
    if log.lines[-1] == unfinished:
        notes += (UNFINISHED,)
    names = [f"{label} {place + 1}" if label and place else label for label, place in log.cells]
    cells = [column + [""] * (len(log.lines) - len(column)) for column in log.cells.values()]
    sampling = preamble.sampling([line] for line in raw[: log.lines[0] - 1])
    form = "of labelled values"
    units = [""] * len(names)
    return Table(name, distinct(names), units, cells, log.lines, form, SEPARATOR, log.skipped, notes, sampling)


class _Log:
    def __init__(self, name: str, samples: list[dict[Key, str]], unfinished: int) -> None:
        self._name = name
        self._unfinished = unfinished
        self.common = _common(samples)
        shapes = Counter(tuple(key for key in items if key in self.common) for items in samples)
        del shapes[()]
        self._whole = max(shapes, key=len)
        self.lines_per_sample = 1 if len(self._whole) == len(self.common) else len(shapes)
        if self.lines_per_sample == 1:
            self.common = list(self._whole)
        # The Y of "Acceleration X: 1, Y: 2" is not that of "Rotation X: 3, Y: 4".
        openers = Counter(key for key, _ in {(key, shape[0]) for shape in shapes for key in shape[1:]})
        self._shared = {key for key, count in openers.items() if count > 1 and self.lines_per_sample > 1}
        labels = "|".join(re.escape(label) for label, _ in self.common)
        self._mentions = re.compile(rf'(?:{labels})"? *[:=]')
        self._last_place = len(self.common)
        self.cells: dict[Key, list[Cell]] = {}
        self.lines: list[int] = []
        self.skipped: dict[str, list[int]] = {"above the table": [], "comments": [], STRAY: [], CUT: []}
        self.stray = ""

    def take(self, number: int, line: str) -> None:
        if not line:
            return
        items = _items(line)
        places = [self.common.index(key) for key in items or () if key in self.common]
        at_an_end = not self.lines or number == self._unfinished
        partial = self.lines_per_sample == 1 and len(places) < len(self.common)
        if is_comment([line]):
            self.skipped["comments"].append(number)
        elif items and places and not (at_an_end and partial and self._is_cut(number, items)):
            self._add(number, items, places)
        elif not self._mentions.search(line):
            self._pass_over(number, line)
        elif at_an_end:
            self.skipped[CUT].append(number)
        else:
            raise ObserverError(self._name, f"line {number} is damaged: {quote(line)}; correct or delete it")

    def _is_cut(self, number: int, items: dict[Key, str]) -> bool:
        """A first sample that merely lacks a later value is whole."""
        return number == self._unfinished or self.common[0] not in items

    def _pass_over(self, number: int, line: str) -> None:
        if not self.lines:
            self.skipped["above the table"].append(number)
        elif number == self._unfinished:
            self.skipped[CUT].append(number)
        else:
            self.skipped[STRAY].append(number)
            self.stray = self.stray or line

    def _add(self, number: int, items: dict[Key, str], places: list[int]) -> None:
        if self.lines_per_sample == 1 or places[0] <= self._last_place:
            self.lines.append(number)
        self._last_place = places[-1]
        row = len(self.lines) - 1
        for key, value in items.items():
            owned = (f"{key[0]} ({self.common[places[0]][0]})", key[1]) if key in self._shared else key
            column = self.cells.setdefault(owned, [])
            if len(column) < row:
                require_size(self._name, row, len(self.cells))
                column += [""] * (row - len(column))
            if len(column) == row:  # of a sample's several time stamps, the first counts
                column.append(value)
