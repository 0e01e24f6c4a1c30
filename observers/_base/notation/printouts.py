"""What surrounds the numbers of a printed matrix: its name, size, scale, labels, borders and blocks of columns."""

import re
from dataclasses import dataclass, field

from observers._base.errors import ObserverError, quote
from observers._base.expression import Ambiguous
from observers._base.tokens import MINUS, SUPERSCRIPTS

_NAME = re.compile(
    r"(?:[\s$]|\\[\[(]|\\begin\{(?:equation|align)\*?\})*+(?:[^\W\d]|\\)[\w.{}()\\,^']{0,40}\s{0,40}&?:?=(?!=)"
)
_SIZE = re.compile(r"(\d{1,9}) ?[×x] ?(\d{1,9})(?: [A-Za-z].{0,200})?|(\d{1,9})-element .{1,200}:")
_SCALE = re.compile(
    rf"([-+]?\d[\d.]*(?:[eE][-+{MINUS}]?\d+|\^\{{?[-{MINUS}]?\d+\}}?|⁻?[{SUPERSCRIPTS}]+|[-{MINUS}]\d+)?) *([*×])"
)
_MATLAB_SCALE = re.compile(r"\A\s*(1\.0+e[-+]\d{2,3} +\*) +(?=[-\d. ]+$)")  # on one line with its row
_COLUMNS = re.compile(r"Columns? (\d{1,9})(?: (?:through|and|to) (\d{1,9}))?:?")
_LABEL = re.compile(r"[^\W\d][\w.()\[\]']*|\?|\[,?\d+,?\]")
_BORDERS = "⎡⎢⎣⎤⎥⎦⎛⎜⎝⎞⎟⎠│┌┐└┘" + "".join(map(chr, range(0xF8EB, 0xF8FC)))  # the last are Adobe's
_CONTINUOUS = re.compile(r"Continuous-time (?:state-space )?model\.?\s*+(?:Model Properties\s*+)?\Z")
# Displays whose lines are not the rows of the matrix.
_UNREADABLE = {
    re.compile(r"\((?<![\w(]\()[0-9]++, ?[0-9]++\)(?: ->|  |\t)[ \t]*+[-\d][^\s\]]*+ *+(?:\n|\Z)"): (
        "is the display of a sparse matrix; paste that of full(A)"
    ),
    re.compile(r"[─↪]|[⎡⎢] *+[^\s⎤⎥][^\n]{0,500}\n[⎢⎣][^\n]{0,500}[ℯπ]"): (
        "has entries or rows that take several lines; paste what print(A) or latex(A) gives"
    ),
    re.compile(r"Sampl(?:e|ing) [Tt]ime:"): "ends with a sample time; paste the matrix alone, or the whole model",
}


@dataclass
class Block:
    lines: list[str] = field(default_factory=list)
    width: int | None = None  # as its heading declares


@dataclass
class Printout:
    """Blocks of columns that stand side by side, all times ``scale``."""

    blocks: list[Block]
    scale: str = ""
    shape: tuple[int, int] | None = None


def understood(field: str, text: str) -> Printout:
    text = _without_leading_comments(text)
    for sign, cause in _UNREADABLE.items():
        if sign.search(text):
            raise ObserverError(field, cause)
    text = _CONTINUOUS.sub("", text)
    if name := _NAME.match(text):
        text = text[name.end() :].lstrip(" \t")
    lines = [line for line in map(_without_borders, _MATLAB_SCALE.sub("\\1\n", text).split("\n")) if line.strip()]
    found = Printout([])
    if len(lines) > 1 and (size := _SIZE.fullmatch(lines[0].strip())):
        found.shape = (int(size[3]), 1) if size[3] else (int(size[1]), int(size[2]))
        # Julia prints the zeros of a diagonal or sparse matrix as dots.
        lines = [re.sub(r"(?<!\S)⋅(?!\S)", "0", line) for line in lines[1:]]
    if lines and re.fullmatch(r"(?:Diagonal|Permutation) Matrix", lines[0].strip()):
        lines.pop(0)
    if len(lines) > 1 and (scale := _SCALE.fullmatch(lines[0].strip())):
        found.scale = _scale(field, scale[1], scale[2], is_live_editor=found.shape is not None)
        lines.pop(0)
    found.blocks = _numbered(field, lines) or _labelled(field, lines) or [Block(lines)]
    return found


def _without_leading_comments(text: str) -> str:
    comments = re.match(r"(?:[ \t]*+(?:(?:[%#]|//).*)?\n)*+", text)
    return text[comments.end() :] if comments else text


def _without_borders(line: str) -> str:
    stripped = line.strip()
    if len(stripped) > 1 and stripped[0] == stripped[-1] == "|":  # a row of a Markdown table, or its rule
        if re.fullmatch(r"[|: ]*-[-|: ]*", stripped):
            return ""
        return "\t".join(cell.strip() for cell in stripped[1:-1].split("|"))
    if line.isascii():
        return line
    return line.strip(" " + _BORDERS) if stripped.strip(_BORDERS) != stripped else line


def _scale(field: str, number: str, sign: str, is_live_editor: bool) -> str:
    power = re.fullmatch(r"10(-\d+|[1-9]\d?)", re.sub(f"[{MINUS}]", "-", number))
    if not power or (sign == "*" and number.isdecimal()):
        return number
    if is_live_editor:  # which scales only by powers of ten, and copies the exponent unraised
        return f"1e{power[1]}"
    raise Ambiguous(
        field, f"the factor {quote(number)} is ambiguous: it reads as 1e{power[1]} or as {power[0]}. Write one of them"
    )


def _numbered(field: str, lines: list[str]) -> list[Block]:
    """MATLAB and Octave print a wide matrix under headings such as "Columns 7 through 12"."""
    headings = [_COLUMNS.fullmatch(line.strip()) if "Column" in line else None for line in lines]
    if not any(headings):
        return []
    blocks: list[Block] = []
    following = 1
    for line, heading in zip(lines, headings, strict=True):
        if heading and int(heading[1]) == following:
            last = int(heading[2] or heading[1])
            blocks.append(Block(width=last - following + 1))
            following = last + 1
        elif heading or not blocks:
            raise ObserverError(field, f"this printout is shortened: the heading of column {following} is missing")
        else:
            blocks[-1].lines.append(line)
    return blocks


def _labelled(field: str, lines: list[str]) -> list[Block]:
    """A line of column labels over rows that each start with a label, as for ss. A wide matrix has several."""
    blocks: list[Block] = []
    labels: list[list[str]] = []
    for line in lines:
        words = line.split()
        count = next((i for i, word in enumerate(words) if not _is_label(word)), len(words))
        if count == len(words):
            blocks.append(Block(width=count))
            labels.append([])
        elif blocks and count:
            blocks[-1].lines.append("  ".join(words[count:]))
            labels[-1].append(" ".join(words[:count]))
        else:
            return []
    if not all(labels):
        return []
    if any(one != labels[0] for one in labels):
        raise ObserverError(field, "its blocks of columns have different rows; paste one whole matrix")
    return blocks


def _is_label(word: str) -> bool:
    return bool(_LABEL.fullmatch(word)) and word.lower() not in ("nan", "inf", "na", "pi")
