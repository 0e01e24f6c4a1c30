"""Baselines: the Kalman filter that knows the mode, the one that ignores it, and the IMM."""

from typing import Any

import numpy as np

from observers._base import arrays
from observers._base.arrays import Array
from observers._base.errors import ObserverError
from observers.switching import _bank, _kalman, _modes


class IMM(_bank.Bank):
    """The interacting multiple model filter: a Kalman filter per mode, mixed before each step.

    Without ``transition``, every mode is equally likely at every step.
    """

    def __init__(
        self,
        A: Any,
        C: Any,
        *,
        B: Any = None,
        xhat0: Any = None,
        Q: Any = None,
        R: Any = None,
        P0: Any = None,
        transition: Any = None,
    ) -> None:
        super().__init__(A, C, B, xhat0, Q, R, P0, transition)

    def _begin(self, first: Array) -> None:
        count = len(self._C)
        self._filters = first[: len(self._A)].repeat(count, axis=2)
        self.probabilities = np.full(count, 1 / count)

    def _filter(self, sample: _bank.Sample) -> Array:
        filters = self._filters
        innovations = sample.y - np.matvec(self._C, filters[:, 0].T)
        y, C, variances = self._noise.independent(sample.y)
        distance, likelihood = _kalman.correct(filters, y, C, variances)
        self.probabilities, _ = _bank.normalised(np.log(self.probabilities @ self._transition) + likelihood)
        self.innovation = innovations[self.probabilities.argmax()]
        self._surprise.add(sample.k, _bank.average(self.probabilities, distance), len(y))
        self._filters = _kalman.predict(self._mixed(filters), self._A, sample.push, self._noise.process)
        return np.asarray(filters[:, 0] @ self.probabilities)

    def _mixed(self, filters: Array) -> Array:
        """For each next mode, one Gaussian with the moments of the filters that may lead to it."""
        n = len(filters)
        shares = self._transition * self.probabilities[:, None] + 1e-300  # a mode that cannot follow still has a filter
        shares /= shares.sum(axis=0)
        means = filters[:, 0] @ shares
        parts = filters[..., None].repeat(len(shares), axis=3)
        parts[:, 0] -= means[:, None]
        roots = _kalman.compressed((parts * np.sqrt(shares)).reshape(n, -1, len(shares)), n)
        return np.concatenate([means[:, None], roots], axis=1)


class KnownModeFilter(_bank.Bank):
    """The Kalman filter that is told the mode: the best any estimator can do.

    Give ``modes`` (repeated as needed), or set ``mode`` before each step.
    """

    def __init__(
        self,
        A: Any,
        C: Any,
        *,
        modes: Any = None,
        B: Any = None,
        xhat0: Any = None,
        Q: Any = None,
        R: Any = None,
        P0: Any = None,
    ) -> None:
        super().__init__(A, C, B, xhat0, Q, R, P0)
        self._modes = None if modes is None else _modes.read("modes", modes, len(self._C))
        if isinstance(self._modes, str):
            raise ObserverError("modes", "must be the modes themselves; mode_sequence generates them")
        self.mode: int | None = None

    @property
    def deviation(self) -> Array:
        """The standard deviation of each state's latest estimate; NaN before the first."""
        return arrays.row_norms(self._latest[: len(self._A), 1:, 0]) if self.k else np.full(len(self._A), np.nan)

    def _told_mode(self) -> int:
        if self.mode is not None:
            return arrays.integer("mode", self.mode, 1, len(self._C)) - 1
        if self._modes is None:
            raise ObserverError("mode", "set it before each step, or give modes")
        return int(self._modes[self.k % len(self._modes)]) - 1

    def _begin(self, first: Array) -> None:
        self._next = first

    def _prior_left(self) -> float:
        return float(np.abs(self._next[len(self._A) :, 1:]).max())

    def _filter(self, sample: _bank.Sample) -> Array:
        n = len(self._A)
        self._latest = self._next
        self.innovation = sample.y - self._C[sample.mode] @ self._latest[:n, 0, 0]
        self.probabilities = np.eye(len(self._C))[sample.mode]
        y, C, variances = self._noise.independent(sample.y)
        distance, _ = _kalman.correct(self._latest, y, C[:, :, sample.mode, None], variances)
        self._surprise.add(sample.k, float(distance[0]), len(y))
        self._record(sample.k, self._latest[:n, 1:, 0])
        self._next = _kalman.predict(self._latest, self._A, sample.push, self._noise.process)
        return self._latest[:n, 0, 0]


class IgnoringFilter(KnownModeFilter):
    """The Kalman filter that ignores the switching and takes mode 1 to be always active."""

    def __init__(
        self, A: Any, C: Any, *, B: Any = None, xhat0: Any = None, Q: Any = None, R: Any = None, P0: Any = None
    ) -> None:
        super().__init__(A, C, modes=[1], B=B, xhat0=xhat0, Q=Q, R=R, P0=P0)
