"""Whether the surplus cells of a comma-separated table may be the halves of numbers with a comma in them."""

import re
from collections.abc import Sequence

from observers._base.errors import quote
from observers._files.tables.cells import STAMP, UNIT


def _cells(pair: str) -> re.Pattern[str]:
    return re.compile(rf"(?:.*,)? *({pair} ?(?:{UNIT})?) *(?=,|$)")


_DECIMAL = _cells(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
_THOUSANDS = _cells(r"[-+]?[1-9]\d{0,2},\d{3}(?:\.\d+)?")
_FRACTION_OF_A_SECOND = _cells(rf"(?![^,]*:\d\d\.){STAMP}(?<=:\d\d),\d+")
_POINT = re.compile(r"(?<![\d.])\d+\.\d+(?![\d.])")  # not that of a date


def split_number(rows: Sequence[str]) -> str:
    """Both readings of a pair of cells, if each of these rows, as written, has a pair that may be one value."""
    patterns = [_FRACTION_OF_A_SECOND, _THOUSANDS]
    if not any(map(_POINT.search, rows)):
        patterns.append(_DECIMAL)
    pairs = [next((found[1] for pattern in patterns if (found := pattern.match(row))), "") for row in rows]
    if not pairs or not all(pairs):
        return ""
    left, right = pairs[0].rsplit(",", 1)
    return f"{quote(pairs[0])} is either one value with a comma in it or two, {quote(left)} and {quote(right)}"
