"""The papers' conditions on (A, C), decided together by one pruned search.

Each condition asks which sets of instants can leave a matrix short of full rank: rows C(i) A^t for the
observability matrix O, rows (C(i) - C(j)) A^t for the difference P of two disjoint paths. The search grows these sets
one instant at a time and drops a set as soon as its rows reach full rank.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from observers._base import arrays, limits, progress
from observers._base.arrays import Array
from observers._base.cache import remembered
from observers._base.checks import Check
from observers._base.errors import guarded
from observers.switching import _plant
from observers.switching._newton import default_block

BUDGET = 6_000_000  # sets tried x states^2
_LONGEST = 62  # a set of instants is a 64-bit mask
_NAMES = ("pathwise observable", "conference condition", "journal condition")


@dataclass(frozen=True)
class Conditions:
    """The three conditions at one block size, and the smallest block found to pass the journal's (exact) one."""

    pathwise: Check
    conference: Check
    journal: Check
    smallest_block: int | None


class _OverBudgetError(Exception):
    pass


class _Deficient:
    """The sets of instants so far, each with a choice of rows, that leave a null space (kept as its projector)."""

    def __init__(self, n: int, budget: float) -> None:
        self.kernels, self.masks, self.choices = np.eye(n)[None], np.zeros(1, np.int64), np.zeros((1, 0), np.int8)
        self.budget = budget

    def extend(self, options: Array, scale: Array) -> None:
        """``options`` holds the rows each choice would add at the next instant; ``scale`` is their round-off scale."""
        self.budget -= self.kernels.size * (len(options) * options.shape[1] + 1)
        if self.budget < 0:
            raise _OverBudgetError
        dimensions = np.rint(np.trace(self.kernels, axis1=1, axis2=2))
        free = np.full(len(self.masks), -1)  # a choice that adds nothing beats leaving the instant out
        parts = []
        for choice, rows in enumerate(options):
            kernels, left = self.kernels, dimensions
            for row in rows / np.where(scale[choice] > 0, scale[choice], 1)[:, None]:
                new = np.matvec(kernels, kernels @ row)
                length = np.linalg.norm(new, axis=1)
                new = np.where(length[:, None] > 1e-10, new / length[:, None], 0)
                kernels, left = kernels - new[:, :, None] * new[:, None], left - (length > 1e-10)
            free[(left == dimensions) & (free < 0)] = choice
            parts.append((kernels, left > 0, np.full(len(free), choice)))
        kept = [(self.kernels, np.ones(len(free), bool), free)] + [(K, alive & (free < 0), c) for K, alive, c in parts]
        bit = np.int64(1) << self.choices.shape[1]
        self.kernels = np.concatenate([K[alive] for K, alive, _ in kept])
        self.masks = np.concatenate([(self.masks | np.where(c >= 0, bit, 0))[alive] for _, alive, c in kept])
        self.choices = np.concatenate(
            [np.column_stack([self.choices, c.astype(np.int8)])[alive] for _, alive, c in kept]
        )

    def largest(self) -> int:
        return int(np.bitwise_count(self.masks).max())


@guarded
def conditions(A: Any, C: Any, block: int | None = None, *, budget: int = BUDGET) -> Conditions:
    """Decide the conditions at ``block``. Past ``budget`` (sets tried x states^2) they are ``undecided``."""
    A, C, _ = _plant.matrices(A, C)
    block = default_block(len(A)) if block is None else arrays.integer("block", block, 1, limits.BLOCK)
    found, exhausted = _search(A, C, min(_LONGEST, max(block, 2 * len(A) + 6)), block, arrays.integer("budget", budget))
    smallest = next((size for size, checks in enumerate(found, 1) if checks[2].holds), None)
    if block <= len(found):
        return Conditions(*found[block - 1], smallest)
    limit = f"its budget of {budget:,} (sets x states²)" if exhausted else f"its limit of {_LONGEST} instants"
    checks = [Check(name, "undecided", f"The search ran past {limit} at block {len(found) + 1}.") for name in _NAMES]
    for i in (0, 2):  # what holds for a block holds for every longer one
        checks[i] = found[-1][i] if found and found[-1][i].holds else checks[i]
    few = (len(A) - 1) // C.shape[1]
    if block <= few * min(len(C), 2):
        reason = (
            f"A block of {block} has too few equations for {len(A)} states; "
            f"it needs at least {few * min(len(C), 2) + 1}."
        )
        for i in range(0 if block <= few else 1, 3):
            checks[i] = Check(_NAMES[i], "fails", reason)
    return Conditions(checks[0], checks[1], checks[2], smallest)


@remembered(64)
def _search(A: Array, C: Array, longest: int, block: int, budget: int) -> tuple[list[tuple[Check, Check, Check]], bool]:
    pairs = np.array(list(combinations(range(len(C)), 2)), int).reshape(-1, 2)
    single, double = _Deficient(len(A), budget / 2), _Deficient(len(A), budget / 2)
    rows, bound, found = C / arrays.size_of(C), np.abs(C) / arrays.size_of(C), []
    try:
        for size in range(1, longest + 1):
            progress.report(size / longest, "Checking mode paths")
            scale = np.linalg.norm(bound, axis=2)
            single.extend(rows, scale)
            double.extend(rows[pairs[:, 0]] - rows[pairs[:, 1]], scale[pairs].sum(axis=1))
            found.append(
                (
                    _pathwise(single, size),
                    _conference(single, double, size),
                    _journal(single, double, pairs, size, budget),
                )
            )
            if size >= block and found[-1][2].holds:
                break
            rows, bound = rows @ A, np.abs(rows) @ np.abs(A)
            rows, bound = rows / arrays.size_of(bound), bound / arrays.size_of(bound)
    except _OverBudgetError:
        return found, True
    return found, False


def _words(path: Any) -> str:
    return " ".join(str(mode) for mode in path)


def _pathwise(single: _Deficient, size: int) -> Check:
    blind = np.flatnonzero(single.masks == 2**size - 1)
    if not blind.size:
        return Check(_NAMES[0], "holds", f"Every known mode path of length {size} determines the state.")
    path = (single.choices[blind[0]] + 1).tolist()
    return Check(
        _NAMES[0],
        "fails",
        f"Even if known, the mode path {_words(path)} does not determine the state.",
        witness={"path": path},
    )


def _conference(single: _Deficient, double: _Deficient, size: int) -> Check:
    N1, N2 = single.largest() + 1, double.largest() + 1
    if size >= N1 + N2 - 1:
        reason = (
            f"Any {N1} instants of a path, and any {N2} of the difference of two disjoint paths, have full rank; "
            f"N1 + N2 - 1 fits in block {size}."
        )
        return Check(_NAMES[1], "holds", reason, size - (N1 + N2 - 1))
    reason = (
        f"Full rank takes at least {N1} instants of a path and {N2} of a difference of paths: "
        f"N1 + N2 - 1 exceeds block {size}. This test is only sufficient."
    )
    return Check(_NAMES[1], "fails", reason, size - (N1 + N2 - 1))


def _journal(single: _Deficient, double: _Deficient, pairs: Array, size: int, budget: int) -> Check:
    """It fails when the instants split into a set where P is deficient and the rest, where O is."""
    (lone, first), (paired, second) = (np.unique(family.masks, return_index=True) for family in (single, double))
    if len(lone) * len(paired) > budget:
        raise _OverBudgetError
    covers = np.argwhere((lone[:, None] | paired) == 2**size - 1)
    if not len(covers):
        return Check(
            _NAMES[2],
            "holds",
            f"At block {size} the Jacobian has full rank at every nonzero state, for every mode sequence.",
        )
    modes, clashes = single.choices[first[covers[0, 0]]], double.choices[second[covers[0, 1]]]
    count = int(pairs.max(initial=0)) + 1
    both = [
        pairs[clash] if clash >= 0 else (mode, (mode + 1) % count) for mode, clash in zip(modes, clashes, strict=True)
    ]
    path, other = (np.array(both).T + 1).tolist()
    instants = np.flatnonzero(clashes >= 0).tolist()
    kernel = double.kernels[second[covers[0, 1]]]
    state = kernel[np.diag(kernel).argmax()]
    reason = (
        f"At block {size}, some nonzero state gives the paths {_words(path)} and {_words(other)} equal outputs at "
        f"step(s) {_words(instants)}, and the other steps do not determine it."
        if instants
        else f"At block {size}, the path {_words(path)} does not determine the state."
    )
    return Check(
        _NAMES[2],
        "fails",
        reason,
        witness={"path": path, "other": other, "instants": instants, "state": state / np.linalg.norm(state)},
    )
