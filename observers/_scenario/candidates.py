"""Which variables of a workspace could make up a plant.

A workspace also holds a damping ``d``, an error signal ``e``, a modulus ``E`` and the sample time of some other model.
So a name alone is not enough: sizes, spelling and, in a script, what went into what must agree with it.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from observers._base import limits
from observers._base.arrays import Array
from observers._base.workspace import Unread, Workspace

MATRICES = ("A", "B", "C", "D", "E", "Bw", "Cs")
_STATE_MATRIX = re.compile(r"(.*\.|)(?:A(\w*)|a)")
_SAMPLED_NAME = re.compile(r"(.*\.|)(a|(A|F|Phi|PHI|phi)\w*)")
_DISCRETE = re.compile(r"_?(d|k|z|dt|dis|disc|discrete)", re.IGNORECASE)
_CONTINUOUS = re.compile(r"_?(c|ct|cont|continuous)", re.IGNORECASE)
_SAMPLE_TIMES = ("dt", "ts", "lti.tsam")  # the last is in Octave's ss
# A sampled matrix that was typed in from two or three printed digits is still this close, relative to its step from I.
_SAMPLED_WITHIN = 0.05
_MOST_CANDIDATES = 50


@dataclass(frozen=True)
class Candidate:
    """One way to read a plant out of a workspace. Of several, the lowest ``rank`` are the ones plainly meant."""

    name: str  # of its A, or of the struct that holds it
    variables: dict[str, str]
    rank: int = 0
    notes: tuple[str, ...] = ()
    is_sampled: bool = False  # named as discrete, so discrete even without a sample time
    variant: str = ""  # tells apart the candidates that differ only in their sample time

    @property
    def key(self) -> str:
        return f"{self.name}, {self.variant}" if self.variant else self.name


def find(workspace: Workspace) -> list[Candidate]:
    spelled = [match for match in map(_STATE_MATRIX.fullmatch, workspace.values) if match]
    limits.require("system", "the number of variables named like A", len(spelled), 4 * _MOST_CANDIDATES)
    families = [_Family(workspace, match[0], match[1], match[2] or "") for match in spelled]
    families = [family for family in families if family.is_plant()]
    kept = [family for family in families if family.prefix or not any(map(family.is_copied_in, families))]
    distinct: list[Candidate] = []
    for candidate in sorted((one for family in kept for one in family.candidates()), key=lambda one: one.rank):
        if len(distinct) < _MOST_CANDIDATES and not any(_same(workspace, candidate, other) for other in distinct):
            distinct.append(candidate)
    return distinct


def _same(workspace: Workspace, one: Candidate, other: Candidate) -> bool:
    """Whether loose variables only repeat another candidate."""
    return (
        not ("." in one.variables["A"] and "." in other.variables["A"])
        and one.variables.keys() == other.variables.keys()
        and one.is_sampled == other.is_sampled
        and all(_equal(workspace, name, other.variables[key]) for key, name in one.variables.items())
    )


def _equal(workspace: Workspace, one: str, other: str) -> bool:
    first, second = workspace.values[one], workspace.values[other]
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(np.array_equal, first, second))
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first.squeeze(), second.squeeze())
    return one == other


def _is_single(value: Any) -> bool:
    """One number, for all that is known."""
    return isinstance(value, Unread) or (isinstance(value, np.ndarray) and value.size == 1)


def _is_like(value: Any, A: Array) -> bool:
    return isinstance(value, Unread) or (isinstance(value, np.ndarray) and value.size == A.size)


class _Family:
    """The variables that share a struct (``prefix``) and an ending (``suffix``) with one state matrix."""

    def __init__(self, workspace: Workspace, name: str, prefix: str, suffix: str) -> None:
        self.workspace = workspace
        self.values = workspace.values
        self.prefix = prefix
        self.suffix = suffix
        self.A = self.values[name]
        self.n = len(np.atleast_1d(self.A)) if isinstance(self.A, np.ndarray) else 0
        self.is_sampled = bool(_DISCRETE.fullmatch(suffix))
        self.variables = {"A": name}
        self.notes: list[str] = []
        for key in ("C", "B", "D", "E", "Bw", "Cs") if self.n else ():
            self._take(key)

    def is_plant(self) -> bool:
        if "C" not in self.variables:
            return False
        if self.variables["A"] == "A":  # its faults are for the user to hear of
            return True
        has_own_output = self.variables["C"].endswith(self.suffix)
        is_square = self.A.ndim <= 2 and self.A.size == self.n**2
        return is_square and (self.n > 1 or has_own_output) and self._fits("C", self.variables["C"])

    def is_copied_in(self, other: "_Family") -> bool:
        """As after ``sys = ss(A, B, C, D)``. The struct then speaks for both, since it knows its sample time."""
        shared = [key for key in "ABC" if key in self.variables]
        return (
            bool(other.prefix and other._sample_times(other.prefix))
            and all(key in other.variables for key in shared)
            and all(_equal(self.workspace, self.variables[key], other.variables[key]) for key in shared)
            and not self.variables.keys() - other.variables.keys() - {"D"}
        )

    def candidates(self) -> Iterator[Candidate]:
        name = self.prefix[:-1] if self.prefix and not self.suffix else self.variables["A"]
        times = self._sample_time_options()
        continuous = Candidate(name, self.variables, self._rank(), tuple(self.notes), self.is_sampled)
        for time in times:
            candidate = replace(continuous, variables={**self.variables, "dt": time}) if time else continuous
            if len(times) > 1:
                candidate = replace(candidate, variant=f"dt = {time}" if time else "continuous")
            yield candidate

    def _rank(self) -> int:
        name = self.variables["A"]
        is_model = bool(self.prefix and self._sample_times(self.prefix))
        if name != "A" and self.n == 1 and not is_model:
            return 2  # more likely a coefficient or an area
        is_shadowed = name.endswith("a") and f"{self.prefix}A" in self.values
        return int(bool(self.suffix) or is_shadowed)

    def _take(self, key: str) -> None:
        for name in self._spellings(key):
            value = self.values.get(name)
            if value is None or (isinstance(value, np.ndarray) and not value.size):
                continue
            if not (objection := self._objection(key, name)):
                self.variables[key] = name
                return
            if isinstance(value, np.ndarray) and value.any():
                self.notes.append(f"{name} is not taken as the plant's {key}: {objection}.")

    def _spellings(self, key: str) -> list[str]:
        spellings = [key, key.lower(), key.upper()]
        if self.variables["A"] == f"{self.prefix}a":
            spellings.insert(0, key.lower())
        endings = [self.suffix, ""]
        # Sampling leaves C and D as they are, but not B.
        if self.is_sampled and key not in ("C", "D", "Cs") and f"{self.prefix}A" in self.values:
            endings.pop()
        return list(dict.fromkeys(self.prefix + spelling + ending for ending in endings for spelling in spellings))

    def _objection(self, key: str, name: str) -> str:
        value = self.values[name]
        is_capital = name[len(self.prefix)].isupper()
        if key != "C" and name in self.workspace.sources.get(self.variables["A"], ()) and _is_single(value):
            return "it is a constant within A"
        if key == "D" and "B" not in self.variables:
            return "there is no B"
        if is_capital:
            is_constant = isinstance(value, np.ndarray) and value.size == 1 and self.n > 1 and key not in ("C", "D")
            return "it is a single number" if is_constant else ""
        if not self._fits(key, name):
            return "its size does not fit"
        # Textbooks write A, b, c, d. Beside a capital C, a single small letter is a coefficient.
        if key != "C" and _is_single(value) and self.variables.get("C", "C")[len(self.prefix) :][:1] == "C":
            return "it is a small letter beside capitals"
        return ""

    def _fits(self, key: str, name: str) -> bool:
        value = self.values[name]
        if isinstance(value, Unread):  # it might; only a plant in small letters depends on it
            return name[len(self.prefix)].isupper() or self.variables["A"] == f"{self.prefix}a"
        if isinstance(value, tuple):
            return key == "C" and bool(value)
        rows, columns = np.atleast_2d(value).shape[-2:]
        if key == "E":
            return rows == columns == self.n
        if key == "D":
            return max(rows, columns) <= limits.STATES
        return value.size == self.n or self.n == (rows if key.startswith("B") else columns)

    def _sample_times(self, prefix: str) -> list[str]:
        names = [
            name for name in self.values if name.startswith(prefix) and name[len(prefix) :].lower() in _SAMPLE_TIMES
        ]
        names = [name for name in names if _is_single(self.values[name])]
        return [name for i, name in enumerate(names) if not any(_equal(self.workspace, name, one) for one in names[:i])]

    def _sample_time_options(self) -> list[str]:
        """The variables that may be its sample time, with "" for continuous time."""
        sources = {source for name in self.variables.values() for source in self.workspace.sources.get(name, ())}
        own = self._sample_times(self.prefix) if self.prefix else []
        within = sorted(name for name in sources if name.rpartition(".")[2].lower() in _SAMPLE_TIMES)
        loose = self._sample_times("")
        if _CONTINUOUS.fullmatch(self.suffix):
            return [""]
        if own or within or not loose or self.is_sampled:
            return own or within or loose or [""]
        for time in loose:
            if twin := self._sampled_twin(time):
                self.notes.append(f"{time} belongs to {twin}, which is {self.variables['A']} sampled.")
                return [""]
        return ["", *loose] if any(map(self._has_other_use, loose)) else loose

    def _sampled_twin(self, time: str) -> str:
        """The variable that is this A sampled at that period, if there is one."""
        period = self.values[time]
        if isinstance(period, Unread) or not period.item() or self.A.size != self.n**2 or self.n > limits.STATES:
            return ""
        others = {
            name: value.reshape(self.n, self.n)
            for name, value in self.values.items()
            if _SAMPLED_NAME.fullmatch(name) and isinstance(value, np.ndarray) and value.size == self.A.size
        }
        del others[self.variables["A"]]
        for sampled in _samplings(self.A.reshape(self.n, self.n) * period.item()) if others else ():
            allowed = _SAMPLED_WITHIN * np.abs(sampled - np.eye(self.n)).max()
            for name, value in others.items():
                if np.abs(value - sampled).max() < allowed:
                    return name
        return ""

    def _has_other_use(self, time: str) -> bool:
        value = self.values[time]
        if isinstance(value, Unread):
            return True
        if not value.item():
            return False
        if time in self.workspace.mentioned or any(time in sources for sources in self.workspace.sources.values()):
            return True
        for name, other in self.values.items():
            match = _STATE_MATRIX.fullmatch(name)
            is_named_discrete = match and _DISCRETE.fullmatch(match[2] or "") and _is_like(other, self.A)
            if is_named_discrete or (isinstance(other, Unread) and other.is_model):
                return True
        return False


def _samplings(step: Array) -> Iterator[Array]:
    """By Euler's rule, a zero-order hold and Tustin's rule. ``step`` is A times the sample time."""
    identity = np.eye(len(step))
    yield identity + step
    with suppress(np.linalg.LinAlgError, ValueError):
        yield linalg.expm(step)
        yield np.linalg.solve(identity - step / 2, identity + step / 2)
