"""The tracker for data without noise: every initial state that explains the measurements exactly."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from observers._base import arrays
from observers._base.arrays import Array
from observers.switching import _bank

_ROUND_OFF = 1e-12  # assumed relative error of a measurement
_GATE = 100.0  # multiples of the propagated round-off that still count as equal
_NEW = 1e-9  # relative size of a row that tells something new


@dataclass
class _Paths:
    """Each path allows the initial states x0 + free c. ``P`` is the round-off in x, in units of the signal's scale."""

    x: Array
    x0: Array
    free: Array
    P: Array
    weight: Array
    mode: Array

    def __getitem__(self, index: Array) -> "_Paths":
        return _Paths(*(getattr(self, field.name)[index] for field in fields(self)))


class ExactTracker(_bank.ModeStepper):
    """Keeps the mode paths that are consistent with exact measurements, each with the set of states it allows.

    Unless ``truncated``, the true state is among them. ``determined`` says that only one initial state is left. While
    several are, the estimate follows the one nearest the prior. If none is (the data are noisy after all, or the cap
    dropped the true path) the search starts afresh, which ``restarts`` counts.
    """

    def __init__(
        self, A: Any, C: Any, *, B: Any = None, xhat0: Any = None, transition: Any = None, max_paths: int | None = None
    ) -> None:
        super().__init__(A, C, B, xhat0, transition)
        self._limit = self._path_limit(max_paths)
        self.truncated, self.restarts = False, 0
        self._plant(self._xhat0)

    @property
    def paths(self) -> int:
        """How many paths are alive."""
        return len(self._paths.x)

    @property
    def candidates(self) -> Array:
        """The initial states that explain the data, nearest the prior first; of a whole line or plane, its nearest
        point.
        """
        starts = self._starts()[self._ranking()]
        found = []
        while len(starts) and not self.restarts:
            found.append(starts[0])
            starts = starts[1:][np.abs(starts[1:] - starts[0]).max(axis=1) > 1e-7 * np.abs(starts[0]).max()]
        return np.array(found).reshape(-1, len(self._A))

    @property
    def free_directions(self) -> int:
        """The largest number of directions in which some path leaves the initial state open."""
        return int(np.rint(np.trace(self._paths.free, axis1=1, axis2=2).max()))

    @property
    def determined(self) -> bool:
        return not self.truncated and not self.free_directions and len(self.candidates) == 1

    def _plant(self, prior: Array) -> None:
        # Paths start from zero, not from the prior, so that a wild guess costs no digits.
        n = len(self._A)
        self._paths = _Paths(
            np.zeros((1, n)), np.zeros((1, n)), np.eye(n)[None], np.zeros((1, n, n)), np.ones(1), np.full(1, -1)
        )
        self._prior, self._power, self._scale = prior, np.eye(n), 0.0

    def _starts(self) -> Array:
        return self._paths.x0 + self._paths.free @ self._prior

    def _ranking(self) -> Array:
        return np.argsort(arrays.row_norms(self._starts() - self._prior), kind="stable")

    def _state(self, index: int) -> Array:
        opening = self._paths.free[index] @ self._prior
        return self._paths.x[index] + self._power @ opening if opening.any() else self._paths.x[index]

    def _advance(self, y: Array, u: Array) -> Array:
        before = self._state(0)
        if not np.isfinite(before).all() or np.isinf(y).any():
            return np.full(len(before), np.nan)
        paths = self._branch(y)
        if not len(paths.x):
            self.restarts += 1
            self._plant(before)
            paths = self._branch(y)
            paths = paths if len(paths.x) else self._branch(y * np.nan)
        self.probabilities = np.bincount(paths.mode, paths.weight, len(self._C)) / paths.weight.sum()
        self._paths = paths
        if self.paths > 1:
            self._paths = self._merged(paths)
            ranking = self._ranking()
            self.truncated |= self.paths > self._limit
            self._paths = self._paths[ranking[: self._limit]]
        paths, estimate = self._paths, self._state(0)
        self.innovation = y - self._C[paths.mode[0]] @ before
        paths.weight = np.maximum(paths.weight / paths.weight.sum(), 1e-200)
        paths.x = paths.x @ self._A.T + self._B @ u
        paths.P = self._A @ paths.P @ self._A.T + 1e-2 * np.eye(len(self._A))
        self._power = self._A @ self._power if paths.free.any() else np.zeros_like(self._power)
        return estimate

    def _branch(self, y: Array) -> _Paths:
        """Every path continued with every mode, less those the measurement contradicts."""
        parents, modes = np.divmod(np.arange(self.paths * len(self._C)), len(self._C))
        paths = self._paths[parents]
        paths.weight = paths.weight * np.where(paths.mode < 0, 1.0, self._transition[paths.mode, modes])
        paths.mode = modes
        alive = paths.weight > 0
        for output in np.flatnonzero(~np.isnan(y)):
            gain = arrays.size_of(self._C[:, output])
            alive &= self._measure(paths, self._C[modes, output] / gain, y[output] / gain)
        return paths[alive]

    def _measure(self, paths: _Paths, c: Array, y: float) -> Array:
        """Take in y = c x. A row that reaches a free direction fixes it; any other must agree, and trims round-off."""
        if abs(y) > self._scale:
            shrink = (self._scale / abs(y)) ** 2
            paths.P, self._paths.P, self._scale = paths.P * shrink, self._paths.P * shrink, abs(y)
        residual = y - np.vecdot(c, paths.x)
        spread = np.matvec(paths.P, c)
        noise = 1 + (np.vecdot(np.abs(c), np.abs(paths.x)) / (self._scale or 1)) ** 2
        variance = np.abs(np.vecdot(c, spread)) + noise
        K = spread / variance[:, None]
        consistent = np.abs(residual) <= _GATE * _ROUND_OFF * self._scale * np.sqrt(variance)
        if paths.free.any():
            direction = np.matvec(paths.free, np.matvec(paths.free, c @ self._power))
            length = arrays.row_norms(direction)
            new = length > _NEW * arrays.row_norms(np.abs(c) @ np.abs(self._power))
            direction, length = direction[new] / length[new, None], length[new, None]
            K[new] = direction @ self._power.T / length
            paths.x0[new] += direction * residual[new, None] / length
            paths.free[new] -= direction[:, :, None] * direction[:, None]
            paths.free[np.trace(paths.free, axis1=1, axis2=2) < 0.5] = 0
            consistent |= new
        shrunk = np.eye(c.shape[1]) - K[:, :, None] * c[:, None]
        paths.x = paths.x + K * residual[:, None]
        paths.P = arrays.symmetric(shrunk @ paths.P @ shrunk.mT + K[:, :, None] * (K * noise[:, None])[:, None])
        return np.asarray(consistent)

    def _merged(self, paths: _Paths) -> _Paths:
        """Join paths that allow the same initial states (and, where it matters, end in the same mode)."""
        size = np.abs(paths.x0).max(axis=1, keepdims=True)
        exponent = np.rint(np.log2(np.where(size > 0, size, 1)) + 0.123)
        cells = [exponent, np.rint(paths.x0 / 2**exponent * 1e8), np.rint(paths.free.reshape(len(size), -1) * 1e8)]
        keys = np.ascontiguousarray(np.hstack([*cells, paths.mode[:, None] * self._markov]) + 0.0)
        _, first, group = np.unique(keys.view(f"V{keys[0].nbytes}").ravel(), return_index=True, return_inverse=True)
        merged = paths[first]
        merged.weight = np.bincount(group, paths.weight)
        return merged
