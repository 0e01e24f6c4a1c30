"""Text as lines of cells: the noise of a serial port removed, and the separator found."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from observers._base import limits, progress, reading
from observers._base.errors import ObserverError, quote
from observers._files.tables import labelled
from observers._files.tables.cells import (
    CLOCK,
    DATE,
    STAMP,
    Line,
    Row,
    extent,
    is_comment,
    is_value,
    is_word,
    plain,
    stripped,
    written,
)
from observers._files.tables.layout import Layout, layout
from observers._files.tables.names import is_signal_name
from observers._files.tables.rows import Source, assemble
from observers._files.tables.table import OPENING, Table, counted

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}  # the first wins a tie
_BLOCK = 60_000  # characters cut into cells between two reports of progress
_SPACE_WEIGHT = 0.7  # spaces also find the numbers within remarks, so they must win clearly
_ESCAPE = r"\x1b\[[\d;]*[A-Za-z]"
_NOISE = re.compile(rf"(?:[\0\x11\x13\f]|{_ESCAPE})+")  # NUL, flow control, page breaks, and a terminal's colours
_MARKED_STAMP = re.compile(rf"(?m)^(?:\[({STAMP})\]:? *|({STAMP}) ?(?:->|>) ?)")
_BARE_STAMP = re.compile(rf"(?m)^((?>{STAMP})):? +(?=[-+]?\d)()")
# Around each line: Python's printed bytes, tuples and lists.
_BRACKETS = [
    re.compile(r"(?m)^b'([^'\\\n]*)(?:\\r)?(?:\\n)?'$"),
    re.compile(r"(?m)^\(([^()\n]*)\),?$"),
    re.compile(r"(?m)^\[([^][\n]*)\],?$"),
]
_CLOSING_SEMICOLON = re.compile(r"(?m)^(?![-+]?\d+,\d+;$)([^;\n]*);$")  # but not after one decimal comma
_DATE_AND_CLOCK = re.compile(rf"(?<![^ \n])((?:{DATE}|\d+ days?) {CLOCK})(?![^ \n])")
_TWELVE_HOURS = re.compile(r"(:\d\d(?:[.,]\d+)?) ([AP]M)\b")
_SPACE_AFTER_QUOTE = re.compile(r'(?m)(?<=") +(?=[,;\t|]|$)')


@dataclass(frozen=True)
class _Dialect:
    separator: str
    stamp: re.Pattern[str] | None = None  # a terminal's time stamp before each line, which becomes the first cell
    whole_dates: bool = False  # between spaces, a date and its clock time are one cell

    def lines(self, blocks: Iterable[str], strict: bool = True, skip: int = 0) -> Iterator[Line]:
        """The first ``skip`` lines are not cut, so a title may use quotation marks as it likes."""
        texts = islice((line for block in blocks for line in self._prepared(block)), skip, None)
        reader = csv.reader(texts, delimiter=self.separator, skipinitialspace=True, strict=strict)
        for row in reader:
            yield skip + reader.line_num, row  # type: ignore[misc]

    def _prepared(self, block: str) -> list[str]:
        if self.stamp:
            block = self.stamp.sub(rf'"\1\2"{self.separator}', block)
        if self.separator == " ":
            block = "\n".join(line.strip(" ") for line in block.replace("\t", " ").split("\n"))
            block = _TWELVE_HOURS.sub(r"\1\2", block) if "M" in block else block
            block = _DATE_AND_CLOCK.sub(r'"\1"', block) if self.whole_dates else block
        if '" ' in block:
            block = _SPACE_AFTER_QUOTE.sub("", block)
        return [line + "\n" for line in block.split("\n")]


def parse_text(name: str, content: bytes, encoding: str | None, separator: str | None) -> Table:
    limits.require(name, "the number of lines", max(content.count(b"\n"), content.count(b"\r")), limits.CELLS)
    text, assumed = reading.decode(name, content, encoding, noisy=True)
    if len(re.findall(r"[\x01-\x08\x0e-\x1a\x1c-\x1f]", text[:4000])) > max(len(text[:4000]) // 20, 3):
        raise ObserverError(name, "is not a text file")
    filled = _filled_lines(text)
    notes = _decoding_notes(text, assumed)
    raw = next(_blocks(name, text), "").split("\n")[:OPENING]
    wrapping = _wrapping(raw)
    raw = next(_blocks(name, text, wrapping), "").split("\n")[:OPENING]
    unfinished = 0 if text.endswith("\n") else text.count("\n") + 1
    try:
        dialect, found = _dialect(raw, separator)
        if not separator and labelled.is_labelled(raw, found):
            lines = (line for block in _blocks(name, text, wrapping) for line in block.split("\n"))
            return labelled.parse(name, raw, lines, filled, unfinished, notes)
        if not found:
            raise ObserverError(name, _no_table(text, raw))
        form = f"separated by {SEPARATORS.get(dialect.separator, quote(dialect.separator))}"
        form = form if found.width > 1 else "in one column"
        cells = dialect.lines(_blocks(name, text, wrapping), skip=found.above[-1][0] if found.above else 0)
        stamped = dialect.stamp is not None
        source = Source(name, cells, filled, form, dialect.separator, raw, unfinished, stamped, "\0" in text, notes)
        return assemble(source, found)
    except csv.Error as error:
        raise ObserverError(name, f"cannot be read as a table: {error}; is a quotation mark left open?") from None


def _no_table(text: str, raw: list[str]) -> str:
    if "\0" in text:
        return "is not a text file"
    for number, line in enumerate(raw, 1):
        if line.startswith('"') and line.count('"') % 2:
            return f"line {number} leaves a quotation mark open; close or delete it"
    if text.count("\n") > len(raw):
        return f"holds no rows of numbers in its first {counted(len(raw), 'line')}, where a table must begin"
    return "holds no rows of numbers"


def _filled_lines(text: str) -> int:
    ends = np.frombuffer(text.encode("latin-1", "replace"), np.uint8) == ord("\n")
    return int(np.count_nonzero(ends[1:] > ends[:-1])) + (not text.endswith("\n"))


def _decoding_notes(text: str, assumed: bool) -> tuple[str, ...]:
    notes = []
    if assumed:
        notes.append(
            "The file is not UTF-8; its names were read as Windows-1252 (set the encoding if they look wrong)."
        )
    if "\0" in text:
        first = text.count("\n", 0, text.index("\0")) + 1
        notes.append(f"Passed over {counted(text.count(chr(0)), 'NUL byte')}, the first on line {first}.")
    return tuple(notes)


def _blocks(name: str, text: str, wrapping: re.Pattern[str] | None = None) -> Iterator[str]:
    """Whole lines, a block at a time, without the last line end."""
    start = 0
    while start < len(text):
        progress.report(start / len(text), f"Reading {name}")
        end = text.find("\n", start + _BLOCK)
        end = len(text) - text.endswith("\n") if end < 0 else end
        if end - start > limits.LINE_LENGTH:
            last = text[text.rfind("\n", start, end) + 1 : end]
            limits.require(name, "the number of columns", max(map(last.count, SEPARATORS)) + 1, limits.COLUMNS)
            limits.require(name, "the length of a line", len(last), limits.LINE_LENGTH)
        block = plain(text[start:end])
        if any(character in block for character in "\0\x11\x13\f\x1b"):
            block = _NOISE.sub(_silenced, block)
        yield wrapping.sub(r"\1", block) if wrapping else block
        start = end + 1


def _silenced(noise: re.Match[str]) -> str:
    """Noise inside a number may stand for lost digits, so there it leaves a mark that no number has."""
    around = noise.string[max(noise.start() - 1, 0) : noise.start()] + noise.string[noise.end() : noise.end() + 1]
    return "\ufffd" if "\0" in noise[0] and re.fullmatch(r"[\d.eE+-][\d.eE]", around) else ""


def _wrapping(raw: list[str]) -> re.Pattern[str] | None:
    """A closing semicolon is no wrapping where semicolons also separate."""
    separates = any(";" in line[:-1] for line in raw)
    patterns = _BRACKETS if separates else [*_BRACKETS, _CLOSING_SEMICOLON]
    return next((pattern for pattern in patterns if _is_usual(raw, pattern)), None)


def _is_usual(raw: list[str], pattern: re.Pattern[str]) -> bool:
    return 2 * sum(bool(pattern.match(line)) for line in raw) > sum(bool(re.search(r"\d", line)) for line in raw)


def _dialect(raw: list[str], separator: str | None) -> tuple[_Dialect, Layout | None]:
    """The way of cutting under which most of the opening lines' text is values, best below a header as wide."""
    declared = re.fullmatch(r'(?i)"?sep=([^"])"?\s*', raw[0])
    separator = separator or (declared[1] if declared else None)
    sample = "\n".join(raw)
    present = [separator] if separator else [one for one in SEPARATORS if one in sample.replace("\t", "\t ")]
    stamp = _MARKED_STAMP if _is_usual(raw, _MARKED_STAMP) else None
    dialects = [_Dialect(one, stamp) for one in present]
    if not stamp and _is_usual(raw, _BARE_STAMP):
        dialects += [_Dialect(one, _BARE_STAMP) for one in present if one != " "]

    def laid_out(dialect: _Dialect) -> Layout | None:
        progress.report(0, "Finding the columns")
        return layout([(number, stripped(row)) for number, row in dialect.lines([sample], strict=False)])

    options = [(dialect, found) for dialect in dialects if (found := laid_out(dialect))]
    if not separator:
        options = [(dialect, found) for dialect, found in options if found.count > 1]
    if not options:
        whole = _Dialect(separator or "\t", stamp)
        return whole, laid_out(whole)
    dialect, best = max(options, key=lambda option: _merit(*option))
    if not separator and not stamp and dialect.separator in ", " and not _header_fit(best):
        single = laid_out(_Dialect("\t"))
        if single and _is_one_named_column(single, best):
            return _Dialect("\t"), single
    if dialect.separator == " " and best.above and len(best.above[-1][1]) < best.count:
        joined = _Dialect(" ", dialect.stamp, whole_dates=True)
        return joined, laid_out(joined)
    return dialect, best


def _merit(dialect: _Dialect, found: Layout) -> tuple[bool, bool, float]:
    """Whether a header names the signals, whether the table reaches the last lines, and how much of it is values."""

    def characters(row: Row) -> int:
        values = [cell for cell in map(written, row) if is_value(cell)]
        uncut = [cell for cell in map(written, row) if is_word(cell) and re.search(r"\d[,;|\t]|[,;|\t]\d", cell)]
        return sum(len(cell) + 1 for cell in values) - len(uncut)

    lasts = any(len(row) == found.count and any(map(is_value, row)) for _, row in found.data[-4:])
    fit = _header_fit(found)
    weight = 2**fit * (_SPACE_WEIGHT if dialect.separator == " " else 1)
    return fit == 3, lasts, weight * sum(characters(row) for _, row in found.data)


def _header_fit(found: Layout) -> int:
    """2 if a line has a name above each column of values and is no wider, 3 if it names signals, 1 if it is near."""
    if any(written(cell).endswith((",", ";")) for cell in found.usual[0][:-1]):
        return 0  # cut at the spaces after the real separator
    fit = 0
    width = found.width
    for distance, (_, row) in enumerate(reversed(found.above[-4:])):
        is_near = distance <= (0 if is_comment(row) else 1)
        signals = any(is_signal_name(written(cell)) for cell in row)
        if extent(row) > 1 and is_word(row[extent(row) - 1]) and (signals or (is_near and not _has_digits_first(row))):
            covers = found.numeric[-1] < extent(row) <= found.count and all(row[j] != "" for j in found.numeric[1:])
            near = abs(extent(row) - width) <= 1 or signals
            fit = max(fit, 2 + signals if covers else int(near))
    return fit


def _has_digits_first(row: Row) -> bool:
    return bool(re.match(r"[-+]?\d", written(row[0])))


def _is_one_named_column(single: Layout, split: Layout) -> bool:
    """One column with decimal commas splits evenly at its commas, but its name does not. A greeting is no name."""
    if not single.above or single.count > 1 or len(single.usual) < len(split.usual):
        return False
    name = written(single.above[-1][1][0]).lstrip("#% ")
    return is_signal_name(name) or bool(re.fullmatch(r"(?:[^\W\d][\w°/-]* ?){0,3}(?:[(\[].*[)\]])?", name[:60]))
