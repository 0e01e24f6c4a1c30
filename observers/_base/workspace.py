"""Named values, as a saved workspace or a script leaves them."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Unread:
    """A variable that exists but has no numbers to give. ``reason`` completes a sentence that starts with its name."""

    reason: str
    is_model: bool = False  # an object such as ss, to which a loose sample time may belong


@dataclass
class Workspace:
    """``values`` holds arrays, tuples of them (one per mode) and ``Unread``. Fields of structs are named ``sys.A``."""

    values: dict[str, Any] = field(default_factory=dict)
    # What only a script tells:
    sources: dict[str, set[str]] = field(default_factory=dict)  # every name that went into each value
    mentioned: set[str] = field(default_factory=set)  # names in the statements that were not evaluated
    lines: dict[str, list[int]] = field(default_factory=dict)  # where each name was given a whole value
    skipped: list[int] = field(default_factory=list)  # the lines of those statements
