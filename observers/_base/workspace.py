"""Named values, as a saved workspace or a script leaves them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

MATRICES = ("A", "B", "C", "D", "E", "Bw", "Cs")


@dataclass(frozen=True)
class Unread:
    """A variable that exists but has no numbers to give. ``reason`` completes a sentence that starts with its name."""

    reason: str
    is_model: bool = False  # an object such as ss, to which a loose sample time may belong
    is_analysis: bool = False  # eigenvalues or the like, which are often called D or E


@dataclass
class Workspace:
    """``values`` holds arrays, tuples of them (one per mode) and ``Unread``. Fields of structs are named ``sys.A``."""

    values: dict[str, Any] = field(default_factory=dict)
    # What only a script tells:
    sources: dict[str, set[str]] = field(default_factory=dict)  # every name that went into each value
    mentioned: set[str] = field(default_factory=set)  # names in the statements that were not evaluated
    lines: dict[str, list[int]] = field(default_factory=dict)  # where each name was given a whole value
    skipped: list[int] = field(default_factory=list)  # the lines of those statements
    is_model_display: bool = False  # then its sample time is surely the model's

    def are_equal(self, one: str, other: str) -> bool:
        first, second = self.values[one], self.values[other]
        if isinstance(first, tuple) and isinstance(second, tuple):
            return len(first) == len(second) and all(map(np.array_equal, first, second))
        if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
            return np.array_equal(first.squeeze(), second.squeeze())
        return one == other


def is_single(value: Any) -> bool:
    """One number, for all that is known."""
    return isinstance(value, Unread) or (isinstance(value, np.ndarray) and value.size == 1)


def at_line(name: str, line: int) -> str:
    """The name under which a value is kept that a script used there, and that no variable holds at its end."""
    return f"{name} (line {line})"


def leaf(name: str) -> str:
    """Without its struct or its line."""
    return name.partition(" (line ")[0].rpartition(".")[2]
