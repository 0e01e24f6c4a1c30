"""Baselines: the Kalman filter that knows the mode, the one that ignores it, and the IMM."""

from typing import Any

import numpy as np

from observers._base import arrays
from observers._base.arrays import Array
from observers._base.errors import ObserverError
from observers.switching import _bank, _modes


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
        self._x = np.tile(self._xhat0, (len(self._C), 1))
        self._P: Array | None = None

    def _advance(self, y: Array, u: Array) -> Array:
        if self._P is None and (opening := self._opening(y, self._x[0])) is not None:
            self._P = np.tile(opening, (len(self._C), 1, 1))
        x, P = self._x, self._P
        prior = self.probabilities @ self._transition
        innovations = y - np.matvec(self._C, x)
        self.probabilities = prior
        if P is not None and not np.isnan(y).all():
            y, C, R = self._present(y)
            residuals = y - np.matvec(C, x)
            inverse, _, likelihood = _bank.misfit(residuals, P, C, R)
            K, P = _bank.corrected(P, C, R, inverse)
            x, self.probabilities = x + np.matvec(K, residuals), _bank.normalised(np.log(prior) + likelihood)
        self.innovation = innovations[self.probabilities.argmax()]
        mixing = self._transition.T * self.probabilities + 1e-300
        mixing /= mixing.sum(axis=1, keepdims=True)
        mixed = mixing @ x
        if P is not None:
            spread = x - mixed[:, None]
            P = np.tensordot(mixing, P, 1) + (spread * mixing[..., None]).mT @ spread
            self._P = self._A @ P @ self._A.T + self._Q
        self._x = mixed @ self._A.T + self._B @ u
        estimate: Array = self.probabilities @ x
        return estimate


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
        self._x = self._xhat0
        self._P: Array | None = None

    def _advance(self, y: Array, u: Array) -> Array:
        if self.mode is None and self._modes is None:
            raise ObserverError("mode", "set it before each step, or give modes")
        mode = self.mode if self.mode is not None or self._modes is None else self._modes[self.k % len(self._modes)]
        index = arrays.integer("mode", mode, 1, len(self._C)) - 1
        if self._P is None:
            self._P = self._opening(y, self._x)
        x, P = self._x, self._P
        self.innovation, self.probabilities = y - self._C[index] @ x, np.eye(len(self._C))[index]
        if P is not None and not np.isnan(y).all():
            y, sensors, R = self._present(y)
            C = sensors[index]
            K, P = _bank.corrected(P, C, R, _bank.misfit(y - C @ x, P, C, R)[0])
            x = x + K @ (y - C @ x)
        self._x, self._P = self._A @ x + self._B @ u, None if P is None else self._A @ P @ self._A.T + self._Q
        return x


class IgnoringFilter(KnownModeFilter):
    """The Kalman filter that ignores the switching and takes mode 1 to be always active."""

    def __init__(
        self, A: Any, C: Any, *, B: Any = None, xhat0: Any = None, Q: Any = None, R: Any = None, P0: Any = None
    ) -> None:
        super().__init__(A, C, modes=[1], B=B, xhat0=xhat0, Q=Q, R=R, P0=P0)
