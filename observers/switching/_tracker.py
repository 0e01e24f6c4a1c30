"""The tracker for noisy data: a pruned tree of mode paths with a Kalman filter each."""

from typing import Any

import numpy as np

from observers._base.arrays import Array
from observers.switching import _bank

_NEGLIGIBLE = 1e-7  # of the likeliest path
_RIVAL = 1e-2  # a path this likely, relative to the best, is a candidate
_SAME = 0.5  # standard deviations within which paths are merged
_LOST = 60.0  # squared standard deviations; by chance, once in 1e14 steps


class Tracker(_bank.Bank):
    """A global estimator that needs no nearby guess and no mode probabilities.

    Every path is continued with every mode. Unlikely paths are dropped, paths whose filters have become the same are
    merged, and at most ``max_paths`` are kept; ``truncated`` says whether that cap ever dropped a plausible one. If no
    path explains a measurement the search starts afresh, which ``restarts`` counts. The estimate is the weighted mean
    of the paths that agree with the likeliest. For data without noise use :class:`ExactTracker`.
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
        max_paths: int | None = None,
    ) -> None:
        super().__init__(A, C, B, xhat0, Q, R, P0, transition)
        self._limit = self._path_limit(max_paths)
        self.truncated, self.restarts = False, 0
        self._estimate = self._xhat0
        self._plant(self._xhat0, np.zeros_like(self._A))
        self._mixer = np.random.default_rng(0).random(len(self._A) + 2)

    @property
    def paths(self) -> int:
        """How many paths are alive."""
        return len(self._weights)

    @property
    def candidates(self) -> Array:
        """The initial states of the clearly different paths that explain the data about as well as the best."""
        order = np.argsort(-self._weights)
        order = order[self._weights[order] >= _RIVAL * self._weights.max()]
        found = []
        while order.size and not self.restarts:
            found.append(self._x0[order[0]])
            order = order[1:][self._distances(order[0])[order[1:]] > 36]
        return np.array(found).reshape(-1, len(self._A))

    def _plant(self, x: Array, P: Array) -> None:
        """Start the tree. ``_X`` is the covariance of the initial with the current state, which smooths ``_x0``."""
        self._x, self._x0, self._P, self._X = x[None], self._xhat0[None], P[None], P[None]
        self._weights, self._last = np.ones(1), np.full(1, -1)

    def _whitener(self, best: int) -> Array:
        P = self._P[best]
        floor = 1e-12 * np.diag(P) + 1e-24 * np.trace(P) + 1e-300
        try:
            return np.linalg.inv(np.linalg.cholesky(P + np.diag(floor)))
        except np.linalg.LinAlgError:
            return np.diag(1 / np.sqrt(np.abs(np.diag(P)) + 1e-300))

    def _distances(self, best: int) -> Array:
        offsets = (self._x - self._x[best]) @ self._whitener(best).T
        return np.asarray(np.vecdot(offsets, offsets))

    def _advance(self, y: Array, u: Array) -> Array:
        if not self._started and (opening := self._opening(y, self._x[0])) is not None:
            self._plant(self._x[0], opening)
        if self._started and not self._branch(y, may_fail=True):
            self.restarts += 1
            x = self._x[self._weights.argmax()]
            opening = self._opening(y, x)
            self._plant(x, np.zeros_like(self._A) if opening is None else opening)
            self._branch(y, may_fail=False)
        estimate = self._x[0] if self.paths == 1 else self._merge()
        self._x = self._x @ self._A.T + self._B @ u
        self._P, self._X = self._A @ self._P @ self._A.T + self._Q, self._X @ self._A.T
        return estimate

    def _branch(self, y: Array, may_fail: bool) -> bool:
        """Continue every path with every mode and keep the plausible ones. False if none explains y."""
        count = len(self._C)
        prior = self._weights[:, None]
        if self._markov:
            prior = prior * np.where(self._last[:, None] < 0, 1 / count, self._transition[self._last])
        seen, C, R = self._present(y)
        residuals = seen - (self._x @ C.reshape(-1, C.shape[2]).T).reshape(self.paths, count, len(seen))
        inverse, distance, likelihood = _bank.misfit(residuals, self._P[:, None], C, R)
        if may_fail and distance.min() > _LOST + 3 * len(seen):
            return False
        weights = _bank.normalised((np.log(prior) + likelihood).ravel())
        self.probabilities = weights.reshape(-1, count).sum(axis=0)
        kept = np.flatnonzero(weights >= _NEGLIGIBLE * weights.max())
        if len(kept) > self._limit:
            kept = kept[np.argpartition(-weights[kept], self._limit)]
            self.truncated |= bool(weights[kept[self._limit]] >= _RIVAL * weights.max())
            kept = kept[: self._limit]
        best, best_mode = divmod(int(weights.argmax()), count)
        self.innovation = y - self._C[best_mode] @ self._x[best]
        parents, modes = np.divmod(kept, count)
        C, residuals, inverse, X = C[modes], residuals[parents, modes], inverse[parents, modes], self._X[parents]
        P = self._P[parents]
        K, self._P = _bank.corrected(P, C, R, inverse)
        early = X @ C.mT
        self._x = self._x[parents] + np.matvec(K, residuals)
        self._x0 = self._x0[parents] + np.matvec(early, np.matvec(inverse, residuals))
        self._X, self._weights, self._last = X - early @ K.mT, weights[kept], modes
        return True

    def _merge(self) -> Array:
        """Join paths that fall in one cell of a grid scaled to the best path's covariance, and return the estimate."""
        best = int(self._weights.argmax())
        whitener = self._whitener(best)
        offsets = (self._x - self._x[best]) @ whitener.T
        near = self._weights * (np.vecdot(offsets, offsets) <= 36)
        estimate: Array = near @ self._x / near.sum() if near.any() else self._x[best]
        if self.paths <= 2 * len(self._C):
            return estimate
        breadth = self._P.reshape(self.paths, -1) @ (whitener.T @ whitener).ravel() / len(whitener)
        cells = np.rint(offsets / _SAME) @ self._mixer[2:] + np.rint(2 * np.log(breadth + 1e-300)) * self._mixer[0]
        cells += self._last * self._mixer[1] * self._markov
        # A path that is still unsure where the best one is sure has not become the same as any other.
        cells = np.where(breadth <= 3, cells, np.nan)
        order = np.lexsort((-self._weights, cells))
        starts = np.flatnonzero(np.concatenate([[True], cells[order[1:]] != cells[order[:-1]]]))
        weights = np.add.reduceat(self._weights[order], starts)
        self._x = np.add.reduceat((self._x * self._weights[:, None])[order], starts) / weights[:, None]
        heads = order[starts]
        self._x0, self._P, self._X, self._last, self._weights = (
            self._x0[heads],
            self._P[heads],
            self._X[heads],
            self._last[heads],
            weights,
        )
        return estimate
