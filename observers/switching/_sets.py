"""The sets of instants at which some choice of sensors leaves a matrix short of full rank."""

from dataclasses import dataclass

import numpy as np

from observers._base.arrays import Array
from observers.switching import _ranks

_LOOKUP = 50  # the cost of asking for an exact decision that may be remembered, in the units of the budget


@dataclass(frozen=True)
class _Sets:
    """A row per set: its null space, and the rows behind it."""

    kernels: _ranks.Kernels
    basis: Array  # the instants and indices of its independent rows, if the search is exact
    choices: Array  # for each instant, -1 if it is left out

    def __getitem__(self, index: Array) -> "_Sets":
        return _Sets(self.kernels[index], self.basis[index], self.choices[index])

    def choosing(self, choice: Array | int) -> "_Sets":
        column = np.broadcast_to(choice, len(self.choices)).astype(np.int8)
        return _Sets(self.kernels, self.basis, np.column_stack([self.choices, column]))


def _joined(parts: list[_Sets]) -> _Sets:
    tables = [(one.kernels.projectors, one.kernels.spoil, one.kernels.rank, one.basis, one.choices) for one in parts]
    projectors, spoil, rank, basis, choices = map(np.concatenate, zip(*tables, strict=True))
    return _Sets(_ranks.Kernels(projectors, spoil, rank), basis, choices)


class Deficient:
    """Grows the sets one instant at a time. Each choice at an instant adds ``width`` consecutive rows of ``rows``.

    Unless ``exact``, a row in doubt counts as dependent: no deficient set is missed, but one may be there wrongly.
    """

    def __init__(self, rows: _ranks.Rows, n: int, width: int, exact: bool) -> None:
        self.rows = rows
        self._width = width
        self._exact = exact
        self._sets = _Sets(_ranks.Kernels.whole(n), np.zeros((1, n, 2), np.int16), np.zeros((1, 0), np.int8))
        self.masks = np.zeros(1, np.int64)

    @property
    def choices(self) -> Array:
        return self._sets.choices

    def extend(self, may_skip: bool = True) -> None:
        """Add an instant. Unless ``may_skip``, the sets that leave it out are not kept."""
        sets, t = self._sets, self.choices.shape[1]
        count = len(self.rows.at(t)[0])
        self.rows.budget.spend(sets.kernels.projectors.size * (count + 1))
        free = np.full(len(sets.choices), -1)  # a choice that adds nothing beats leaving the instant out
        grown = []
        for choice in range(count // self._width):
            more = sets
            for index in range(choice * self._width, (choice + 1) * self._width):
                more = self._with_row(more, t, index)
            free[(more.kernels.rank == sets.kernels.rank) & (free < 0)] = choice
            grown.append(more)
        n = sets.basis.shape[1]
        parts = [sets.choosing(free) if may_skip else sets.choosing(free)[free >= 0]]
        parts += [more[(more.kernels.rank < n) & (free < 0)].choosing(choice) for choice, more in enumerate(grown)]
        self._sets = _joined(parts)
        self.masks = (self.choices >= 0) @ (np.int64(1) << np.arange(t + 1))

    def _with_row(self, sets: _Sets, t: int, index: int) -> _Sets:
        rows, errors = self.rows.at(t)
        kernels = sets.kernels.less(rows[index], errors[index])
        if not (self._exact and errors[index]):
            return _Sets(kernels, sets.basis, sets.choices)
        rank = sets.kernels.rank
        for i in np.flatnonzero((kernels.rank == rank) & (rank < len(rows[index]))):
            self.rows.budget.spend(_LOOKUP)
            known = [(when, which) for when, which in sets.basis[i, : rank[i]].tolist()]
            if self.rows.independent((*known, (t, index))):
                kernels.rank[i] += 1
                kernels.spoil[i] = 1  # doubles did not see this row, so they decide nothing more for its set
        new = kernels.rank > rank
        basis = sets.basis.copy()
        basis[new, rank[new]] = t, index
        return _Sets(kernels, basis, sets.choices)

    def picks(self, which: int) -> list[_ranks.Pick]:
        """The rows of one set."""
        chosen = [(t, choice) for t, choice in enumerate(self.choices[which].tolist()) if choice >= 0]
        return [(t, choice * self._width + output) for t, choice in chosen for output in range(self._width)]

    def confirms(self, which: int) -> bool:
        """Whether a set really is deficient."""
        return self._exact or not self.rows.span(self.picks(which))

    def largest(self) -> tuple[int, int]:
        """The most instants in a set, and which set has them."""
        counts = np.bitwise_count(self.masks)
        return int(counts.max()), int(counts.argmax())
