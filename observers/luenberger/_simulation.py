"""Running a Luenberger observer: simulated, step by step, or on a recording."""

from typing import Any

import numpy as np

from observers._base import arrays, linear, recording
from observers._base.arrays import Array
from observers._base.errors import ObserverError, guarded
from observers._base.experiment import Experiment, Trajectory
from observers._base.recording import Recording
from observers._base.stepping import Estimates, Stepper, present


def _matrices(A: Any, C: Any, L: Any, B: Any, D: Any) -> tuple[Array, Array, Array, Array, Array]:
    A, C = arrays.pair(A, C)
    B = arrays.input_matrix(B, len(A))
    if D is not None and not B.size:
        raise ObserverError("D", "the plant has no B, so there is no input for it to act on")
    D = np.zeros((len(C), B.shape[1])) if D is None else arrays.matrix("D", D, len(C), B.shape[1])
    return A, C, arrays.matrix("L", L, len(A), len(C)), B, D


@guarded
def simulate(
    A: Any, C: Any, L: Any, experiment: Experiment, *, B: Any = None, D: Any = None, dt: float = 0
) -> Trajectory:
    """Simulate x' = A x + B u + w, y = C x + D u + v and its observer; continuous time is discretised exactly.

    The error has its own equation, e' = (A - L C) e + w - L v, so it stays accurate when the state is huge.
    """
    A, C, L, B, D = _matrices(A, C, L, B, D)
    dt = arrays.number("dt", dt, 0)
    s = experiment._signals(dt, len(A), B.shape[1], len(C))

    def respond(M: Array, start: Array, begin: Array, end: Array | None) -> Array:
        return linear.respond(M, start, begin[:-1], s.h, dt > 0, None if end is None else end[:-1])

    x = respond(A, s.x0, s.w + s.u @ B.T, None if s.w_end is s.w and s.u_end is s.u else s.w_end + s.u_end @ B.T)
    noise = s.v @ L.T
    error = respond(A - L @ C, s.x0 - s.xhat0, s.w - noise, None if s.w_end is s.w else s.w_end - noise)
    xhat = x - error
    xhat[0] = s.xhat0
    return Trajectory(s.time, x, xhat, error, x @ C.T + s.u @ D.T + s.v, s.u, error @ C.T + s.v)


class Observer(Stepper):
    """The discrete observer. ``step`` returns xhat[k], which uses y up to k - 1; ``prediction`` is xhat[k + 1]."""

    def __init__(self, A: Any, C: Any, L: Any, *, B: Any = None, D: Any = None, xhat0: Any = None) -> None:
        self._A, self._C, self._L, self._B, self._D = _matrices(A, C, L, B, D)
        super().__init__(len(self._A), len(self._C), self._B.shape[1])
        self.prediction = arrays.start("xhat0", xhat0, len(self._A))

    def _advance(self, y: Array, u: Array) -> Array:
        xhat = self.prediction
        self.innovation = y - self._C @ xhat - self._D @ u
        self.prediction = self._A @ xhat + self._B @ u + self._L @ present(self.innovation)
        return xhat

    def _run(self, y: Array, u: Array) -> Estimates:
        if np.isnan(y).any():
            return super()._run(y, u)
        y = y - u @ self._D.T
        xhat = linear.propagate(self._A - self._L @ self._C, self.prediction, u @ self._B.T + y @ self._L.T)
        innovations = y - xhat[:-1] @ self._C.T
        self.prediction, self.innovation, self.k = xhat[-1], innovations[-1].copy(), self.k + len(y)
        return Estimates(xhat[:-1], innovations)


def follow(A: Array, C: Array, L: Array, B: Any, D: Any, xhat0: Any, data: Recording) -> Trajectory:
    """The continuous observer on a recording."""
    A, C, L, B, D = _matrices(A, C, L, B, D)
    y = data.y - data.u @ D.T
    xhat = recording.follow_continuous(A, C, L, arrays.start("xhat0", xhat0, len(A)), data.time, y, data.u @ B.T)
    return recording.trajectory(data, xhat, y - xhat @ C.T)
