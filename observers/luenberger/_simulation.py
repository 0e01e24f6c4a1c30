"""Running a Luenberger observer: simulated, step by step, or on a recording."""

from typing import Any

import numpy as np
from scipy import linalg

from observers._base import arrays, linear, noise, recording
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
    A: Any,
    C: Any,
    L: Any,
    experiment: Experiment,
    *,
    B: Any = None,
    D: Any = None,
    dt: float = 0,
    Q: Any = None,
    R: Any = None,
) -> Trajectory:
    """Simulate x' = A x + B u + w, y = C x + D u + v and its observer; continuous time is discretised exactly.

    ``Q`` and ``R`` add white noise with those covariances (in continuous time, intensities) to the experiment's.
    The error has its own equation, e' = (A - L C) e + w - L v, so it stays accurate when the state is huge.
    """
    A, C, L, B, D = _matrices(A, C, L, B, D)
    dt = arrays.number("dt", dt, 0)
    n, M = len(A), A - L @ C
    s = experiment._signals(dt, n, B.shape[1], len(C))
    w, w_end, v = s.w, s.w_end, s.v
    into_state: Array | float = 0.0
    into_error: Array | float = 0.0
    events: tuple[str, ...] = ()
    if not dt:
        u_detail, w_detail = (experiment._between(name, s) for name in ("input", "disturbance"))
        into_state = u_detail.response(A, B) + w_detail.response(A, np.eye(n))
        into_error = w_detail.response(M, np.eye(n))
        events = u_detail.events("input") + w_detail.events("disturbance")
    if Q is not None or R is not None:
        Q = arrays.covariance("Q", 0 if Q is None else Q, n)
        R = arrays.covariance("R", 0 if R is None else R, len(C))
        process, sensor = noise.held(experiment, Q, R, len(s.time), s.h, dt > 0)
        w, w_end, v = w + process, w_end + process, v + sensor
        if not dt:
            root = noise.rest(linalg.block_diag(A, M), np.block([[Q, Q], [Q, Q + L @ R @ L.T]]), s.h)
            rest = noise.draws(experiment, len(s.time) - 1, 2 * n) @ root.T
            into_state = into_state + rest[:, :n]
            into_error = into_error + rest[:, n:]

    def respond(dynamics: Array, start: Array, begin: Array, end: Array | None, added: Array | float) -> Array:
        return linear.respond(dynamics, start, begin[:-1], s.h, dt > 0, None if end is None else end[:-1], added)

    held = w_end is w and s.u_end is s.u
    x = respond(A, s.x0, w + s.u @ B.T, None if held else w_end + s.u_end @ B.T, into_state)
    injected = v @ L.T
    error = respond(M, s.x0 - s.xhat0, w - injected, None if held else w_end - injected, into_error)
    xhat = x - error
    xhat[0] = s.xhat0
    return Trajectory(s.time, x, xhat, error, x @ C.T + s.u @ D.T + v, s.u, error @ C.T + v, events)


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
