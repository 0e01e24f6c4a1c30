"""Ranks of rows c A^t, decided alike in any units.

Rows are independent if they stay so when the typed numbers change in their thirteenth digit. Doubles settle the clear
cases, and exact fractions the rest.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from observers._base import arrays, precise
from observers._base.arrays import Array

_NUDGE = 1e-13  # several hundred roundings: more than a change of units or a discretisation leaves in an entry
_PATTERNS = (1, 2, 3)  # one nudge in a thousand misses a dependence, so three miss one in a billion
_CLEAR = 10.0  # multiples of its error bound at which doubles may call a row new
_CALL = 500  # the cost of an exact test beside its arithmetic, in the units of the budget

Pick = tuple[int, int]  # an instant t and the index of a row c


class OverBudgetError(Exception):
    pass


@dataclass
class Budget:
    """Work that is left, counted in entries of the matrices that are updated."""

    left: float

    def spend(self, work: float) -> None:
        self.left -= work
        if self.left < 0:
            raise OverBudgetError


def _nudged(M: Array, sizes: Array, first_pattern: int) -> Array:
    """M, and copies in which each entry has moved by a nudge of its entry in ``sizes``."""
    return np.array([M, *(M + (precise.nudged(sizes, _NUDGE, first_pattern + k) - sizes) for k in _PATTERNS)])


@dataclass(frozen=True)
class Kernels:
    """Null spaces of several sets of rows, one per entry of the first axis.

    ``spoil`` is the pseudo-inverse of a set's rows with each column times that row's error. Its size bounds the error
    of the projector, however many rows went into it.
    """

    projectors: Array
    spoil: Array
    rank: Array

    @classmethod
    def whole(cls, n: int) -> "Kernels":
        return cls(np.eye(n)[None], np.zeros((1, n, n)), np.zeros(1, int))

    def __getitem__(self, index: Array) -> "Kernels":
        return Kernels(self.projectors[index], self.spoil[index], self.rank[index])

    def less(self, row: Array, error: float) -> "Kernels":
        """With a unit row taken out wherever it is clearly new. A row in doubt leaves a null space too large."""
        direction = np.matvec(self.projectors, self.projectors @ row)
        length = np.linalg.norm(direction, axis=1)
        slack = np.sqrt(np.einsum("kij,kij->k", self.spoil, self.spoil))
        new = (length > _CLEAR * (slack + error)) & (self.rank < len(row))
        length = np.where(new, length, np.inf)[:, None]
        direction /= length
        shares = -row @ self.spoil
        shares[new, self.rank[new]] = error
        return Kernels(
            self.projectors - direction[:, :, None] * direction[:, None],
            self.spoil + (direction / length)[:, :, None] * shares[:, None],
            self.rank + new,
        )


class Rows:
    """The rows c A^t for each row c of ``starts``, whose entries are rounded to the size of those in ``sizes``."""

    def __init__(self, A: Array, starts: Array, sizes: Array, budget: Budget) -> None:
        # No change of units moves the diagonal, and one computed as a cosine is rounded to the size of the spectrum.
        radius = np.abs(np.linalg.eigvals(A)).max()
        self._A = _nudged(A, np.maximum(np.abs(A), np.diag(radius * (np.diag(A) != 0))), 0)
        self._starts = _nudged(starts, sizes, len(_PATTERNS))
        self._next = self._starts
        self._rounded: list[tuple[Array, Array]] = []
        self._exact: dict[int, list[list[precise.Exact]]] = {}
        self._decided: dict[tuple[Pick, ...], bool] = {}
        self.budget = budget

    def at(self, t: int) -> tuple[Array, Array]:
        """The rows at instant t as unit vectors (or zero), and how far a nudge moves each."""
        while len(self._rounded) <= t:
            lengths = arrays.row_norms(self._next).max(axis=0)
            copies = self._next / np.where(lengths > 0, lengths, 1)[:, None]
            moved = np.linalg.norm(copies[1:] - copies[0], axis=2).max(axis=0)
            self._rounded.append((copies[0], np.where(lengths > 0, moved + _NUDGE, 0)))
            self._next = copies @ self._A
        return self._rounded[t]

    @cached_property
    def _exact_A(self) -> list[precise.Exact]:
        self.budget.spend(10 * self._A.size)
        return [precise.exact(copy) for copy in self._A]

    def _exact_row(self, t: int, index: int) -> list[precise.Exact]:
        """One row, in each copy."""
        if index not in self._exact:
            self._exact[index] = [[precise.exact(copy[index, None]) for copy in self._starts]]
        powers = self._exact[index]
        while len(powers) <= t:
            self.budget.spend(self._A[0].size * len(powers))
            powers.append([row * A for row, A in zip(powers[-1], self._exact_A, strict=True)])
        return powers[t]

    def independent(self, picks: tuple[Pick, ...]) -> bool:
        """Whether the volume that these rows span is not zero, and no nudge changes its square by half."""
        if picks not in self._decided:
            self.budget.spend(_CALL + len(picks) ** 2 * len(self._A[0]) * (1 + max(picks)[0]))
            copies = zip(*(self._exact_row(*pick) for pick in picks), strict=True)
            volumes = ((M * M.transpose()).det() for M in (precise.stacked(list(rows)) for rows in copies))
            typed = next(volumes)
            self._decided[picks] = typed != 0 and all(2 * abs(other - typed) < typed for other in volumes)
        return self._decided[picks]

    def _nonzero(self, picks: Iterable[Pick]) -> list[Pick]:
        return [(t, index) for t, index in picks if self.at(t)[1][index]]

    def _basis(self, picks: Iterable[Pick]) -> tuple[Pick, ...]:
        basis: tuple[Pick, ...] = ()
        for pick in self._nonzero(picks):
            if len(basis) < len(self._A[0]) and self.independent((*basis, pick)):
                basis = (*basis, pick)
        return basis

    def clearly_span(self, picks: Iterable[Pick]) -> bool:
        """Whether doubles suffice to show that these rows have full rank."""
        n = len(self._A[0])
        kernel = Kernels.whole(n)
        for t, index in picks:
            rows, errors = self.at(t)
            kernel = kernel.less(rows[index], errors[index])
            if kernel.rank[0] == n:
                return True
        return False

    def span(self, picks: Iterable[Pick]) -> bool:
        """Whether these rows have full rank."""
        n = len(self._A[0])
        picks = self._nonzero(picks)
        return len(picks) >= n and len(self._basis(picks)) == n

    def unseen(self, picks: list[Pick]) -> Array:
        """A state that these rows, which lack full rank, send to zero within round-off."""
        rows = [np.zeros(len(self._A[0])), *(self.at(t)[0][index] for t, index in picks)]
        return np.asarray(np.linalg.svd(rows)[2][-1])
