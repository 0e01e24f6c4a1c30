"""What the tracker and the baselines share: Kalman filters side by side, and their default noise model."""

from typing import Any

import numpy as np

from observers._base import arrays, limits
from observers._base.arrays import Array
from observers._base.errors import ObserverError
from observers._base.stepping import Estimates, Stepper
from observers.switching import _plant


def read_transition(field: str, value: Any, count: int) -> Array:
    """Entry (i, j) is the probability that mode j follows mode i."""
    matrix = arrays.matrix(field, value, count, count)
    if (matrix < 0).any():
        raise ObserverError(field, "a probability cannot be negative")
    if (wrong := np.flatnonzero(np.abs(matrix.sum(axis=1) - 1) > 2e-3)).size:
        raise ObserverError(
            field, f"each row must sum to 1, but row {wrong[0] + 1} sums to {matrix[wrong[0]].sum():.4g}"
        )
    return matrix / matrix.sum(axis=1, keepdims=True)


class ModeStepper(Stepper):
    """A switching observer whose ``step`` returns the estimate after the correction at k.

    ``probabilities`` are those of each mode at that step; ``history`` has them for each step of the last ``run``.
    """

    def __init__(self, A: Any, C: Any, B: Any, xhat0: Any, transition: Any) -> None:
        self._A, self._C, self._B = _plant.matrices(A, C, B)
        count, p, n = self._C.shape
        super().__init__(n, p, self._B.shape[1])
        self._xhat0 = arrays.start("xhat0", xhat0, n)
        self._markov = transition is not None
        self._transition = (
            read_transition("transition", transition, count) if self._markov else np.full((count, count), 1 / count)
        )
        self.probabilities = np.full(count, 1 / count)
        self._first = 0
        self.history = np.zeros((0, count))

    def _feed(self, y: Array, u: Array) -> Array:
        estimate = super()._feed(y, u)
        if self.k - self._first <= len(self.history):
            self.history[self.k - self._first - 1] = self.probabilities
        return estimate

    def _run(self, y: Array, u: Array) -> Estimates:
        _plant.require_affordable(len(y), self._C)
        self.history, self._first = np.empty((len(y), len(self._C))), self.k
        return super()._run(y, u)

    def _path_limit(self, max_paths: int | None) -> int:
        size = len(self._C) * max(self._C.shape[1:]) ** 2
        if max_paths is None:
            return max(8, min(729, limits.PATH_VALUES // (10 * size)))
        count = arrays.integer("max_paths", max_paths, 1, limits.PATHS)
        limits.require("max_paths", "paths x modes x states^2", count * size, limits.PATH_VALUES)
        return count


class Bank(ModeStepper):
    """Without ``P0`` the prior is made broad to suit the first measurement; without ``R`` the sensors are nearly
    exact.
    """

    def __init__(self, A: Any, C: Any, B: Any, xhat0: Any, Q: Any, R: Any, P0: Any, transition: Any = None) -> None:
        super().__init__(A, C, B, xhat0, transition)
        n, p, _ = self._sizes
        self._Q = np.zeros((n, n)) if Q is None else arrays.covariance("Q", Q, n)
        self._given_R = None if R is None else arrays.covariance("R", R, p, definite=True)
        self._P0 = None if P0 is None else arrays.covariance("P0", P0, n)
        self._R = np.eye(p)
        self._started = False

    def _opening(self, y: Array, x: Array) -> Array | None:
        """The covariance to start from, or None while the measurements give no scale to go by."""
        gain = arrays.size_of(self._C)
        noise = 0.0 if self._given_R is None else np.sqrt(self._given_R.max())
        reach = max(np.abs(np.nan_to_num(y - self._C @ x)).max(), 30 * noise) / gain
        reach = max(reach, np.abs(x).max(), 30 * np.sqrt(self._Q.max()))
        P = (30 * reach) ** 2 * np.eye(len(x)) if self._P0 is None or self._started else self._P0
        if self._given_R is None and not P.any():
            return None
        self._R = 1e-13 * P.max() * gain**2 * np.eye(len(y)) if self._given_R is None else self._given_R
        self._started = True
        return P

    def _present(self, y: Array) -> tuple[Array, Array, Array]:
        """y, C and R for the outputs that are there."""
        there = ~np.isnan(y)
        return (y, self._C, self._R) if there.all() else (y[there], self._C[:, there], self._R[np.ix_(there, there)])


def _resolvable(P: Array, C: Array, R: Array) -> Array:
    """R, raised to the round-off of C P C' while P is huge, as after a wild first guess."""
    floor = 1e-13 * np.trace(P, axis1=-2, axis2=-1)[..., None] * np.vecdot(C, C)
    return np.asarray(R + floor[..., None] * np.eye(len(R)))


def misfit(residuals: Array, P: Array, C: Array, R: Array) -> tuple[Array, Array, Array]:
    """The inverse covariance of the innovations, their squared normalised size, and their log-likelihood."""
    S = C @ P @ C.mT + _resolvable(P, C, R)
    if len(R) == 1:
        distance = residuals[..., 0] ** 2 / np.abs(S[..., 0, 0])
        return 1 / S, distance, -(distance + np.log(np.abs(S[..., 0, 0]))) / 2
    inverse = np.linalg.inv(np.where(np.isfinite(S), S, np.nan))
    distance = np.abs(np.vecdot(residuals, np.matvec(inverse, residuals)))
    return inverse, distance, -(distance + np.linalg.slogdet(S)[1]) / 2


def corrected(P: Array, C: Array, R: Array, inverse: Array) -> tuple[Array, Array]:
    """The filter gain, and the covariance after it in Joseph's form."""
    K = P @ C.mT @ inverse
    shrink = np.eye(P.shape[-1]) - K @ C
    return K, arrays.symmetric(shrink @ P @ shrink.mT + K @ _resolvable(P, C, R) @ K.mT)


def normalised(log_weights: Array) -> Array:
    """Weights that sum to 1; equal ones where overflow has left nothing to go by."""
    best = log_weights.max()
    if not np.isfinite(best):
        log_weights = np.nan_to_num(log_weights, nan=-1e300, posinf=-1e300, neginf=-1e300)
        best = log_weights.max()
    weights: Array = np.exp(log_weights - best)
    return weights / weights.sum()
