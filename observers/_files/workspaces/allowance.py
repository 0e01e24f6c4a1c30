"""What one file may unpack to. A variable that does not fit is left out, so that the others still open."""

import math
from collections.abc import Iterable

from observers._base import limits
from observers._base.workspace import Unread

_MODEL_CLASSES = ("ss", "tf", "zpk", "idss", "idtf", "genss", "uss", "sparss")
# An element of a cell array or a struct costs as much time to read as this many bytes of numbers.
ELEMENT_BYTES = 8_000


class Allowance:
    def __init__(self) -> None:
        self._left = limits.UNPACKED_BYTES

    def take(self, size: int) -> Unread | None:
        """None if ``size`` bytes are left, which are then spent. Otherwise what stands in for the variable."""
        if not 0 <= size <= self._left:
            return Unread(
                f"unpacks to {size:,} bytes, which takes the file past the limit of {limits.UNPACKED_BYTES:,}"
            )
        self._left -= size
        return None

    def take_entries(self, shape: Iterable[int]) -> Unread | None:
        return self.take(8 * math.prod(map(int, shape)))


def matlab_object(kind: str) -> Unread:
    return Unread(f"is a MATLAB {kind[:40]} object, which only MATLAB can read", kind in _MODEL_CLASSES)
