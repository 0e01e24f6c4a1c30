"""The sets of instants at which some choice of sensors leaves a matrix short of full rank."""

from dataclasses import dataclass, fields

import numpy as np

from observers._base.arrays import Array
from observers.switching import _ranks


@dataclass(frozen=True)
class _Sets:
    """A row per set: the projector on its null space with a bound on that one's error, and the rows behind it."""

    kernels: Array
    slack: Array
    rank: Array
    basis: Array  # the first ``rank`` entries are the instants and indices of independent rows
    choices: Array  # for each instant, -1 if it is left out

    def __getitem__(self, index: Array) -> "_Sets":
        return _Sets(*(getattr(self, field.name)[index] for field in fields(self)))

    def choosing(self, choice: Array | int) -> "_Sets":
        column = np.broadcast_to(choice, len(self.rank)).astype(np.int8)
        return _Sets(self.kernels, self.slack, self.rank, self.basis, np.column_stack([self.choices, column]))


class Deficient:
    """Grows the sets one instant at a time. Each choice at an instant adds ``width`` consecutive rows of ``rows``.

    Unless ``exact``, a row in doubt counts as dependent: no deficient set is missed, but one may be there wrongly.
    """

    def __init__(self, rows: _ranks.Rows, n: int, width: int, exact: bool) -> None:
        self.rows = rows
        self._width = width
        self._exact = exact
        self._sets = _Sets(
            np.eye(n)[None], np.zeros(1), np.zeros(1, int), np.zeros((1, n, 2), np.int16), np.zeros((1, 0), np.int8)
        )
        self.masks = np.zeros(1, np.int64)

    @property
    def choices(self) -> Array:
        return self._sets.choices

    def extend(self) -> None:
        sets, t = self._sets, self.choices.shape[1]
        count = len(self.rows.at(t)[0])
        self.rows.budget.spend(sets.kernels.size * (count + 1))
        free = np.full(len(sets.rank), -1)  # a choice that adds nothing beats leaving the instant out
        grown = []
        for choice in range(count // self._width):
            more = sets
            for index in range(choice * self._width, (choice + 1) * self._width):
                more = self._with_row(more, t, index)
            free[(more.rank == sets.rank) & (free < 0)] = choice
            grown.append(more)
        n = sets.kernels.shape[1]
        parts = [sets.choosing(free)]
        parts += [more[(more.rank < n) & (free < 0)].choosing(choice) for choice, more in enumerate(grown)]
        self._sets = _Sets(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(sets)))
        self.masks = (self.choices >= 0) @ (np.int64(1) << np.arange(t + 1))

    def _with_row(self, sets: _Sets, t: int, index: int) -> _Sets:
        rows, errors = self.rows.at(t)
        kernels, slack, new = _ranks.reduced(sets.kernels, sets.slack, rows[index], errors[index])
        short = sets.rank < kernels.shape[1]
        new &= short
        if self._exact and errors[index]:
            for i in np.flatnonzero(short & ~new):
                self.rows.budget.spend(50)
                known = [(when, which) for when, which in sets.basis[i, : sets.rank[i]].tolist()]
                if self.rows.independent((*known, (t, index))):
                    new[i] = True
                    slack[i] = np.inf  # doubles did not see this row, so its set is decided exactly from here on
        basis = sets.basis
        if self._exact:
            basis = basis.copy()
            basis[new, sets.rank[new]] = t, index
        return _Sets(kernels, slack, sets.rank + new, basis, sets.choices)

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
