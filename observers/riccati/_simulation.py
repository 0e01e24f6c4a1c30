"""The time-varying, frozen and steady-state filters on the same noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from observers._base import arrays, forcing, linear, noise
from observers._base.arrays import Array
from observers._base.cache import remembered
from observers._base.errors import ObserverError, guarded
from observers._base.experiment import Experiment, Signals, Trajectory
from observers.riccati._filter import applied, closed_loop, forced_step
from observers.riccati._flow import KEPT_VALUES, Model, flow, held, step_map
from observers.riccati._freezing import Freezing


@dataclass(frozen=True)
class Filters:
    """Three filters on one run, with the true error covariance of the two that are not optimal."""

    frozen: Trajectory
    varying: Trajectory
    steady: Trajectory
    frozen_covariance: Array
    steady_covariance: Array


@guarded
def simulate(
    A: Any,
    C: Any,
    Q: Any,
    R: Any,
    design: Freezing,
    experiment: Experiment,
    *,
    B: Any = None,
    dt: float = 1,
    matched_noise: bool = False,
) -> Filters:
    """Run the filters of ``design``, which must come from the same model and horizon.

    ``matched_noise`` adds noise with the covariances Q and R (in continuous time, intensities) that the filters
    assume. The frozen filter is the time-varying one up to the first sample at or after ``freeze_at``.
    """
    model = Model.read(A, C, Q, R, dt)
    A, C, discrete, B = model.A, model.C, model.discrete, arrays.input_matrix(B, len(model.A))
    s = experiment._signals(model.dt, len(A), B.shape[1], len(C))
    if not np.array_equal(s.time, design.time):
        raise ObserverError("experiment", "its horizon differs from the one the design was computed for")
    n, count = len(A), len(s.time)
    forced = _Forcing(model, experiment, s, matched_noise)
    w, v = forced.w, forced.v
    pushed = forced.added(A, model.Q) + forced.inputs.response(A, B)
    x = linear.respond(A, s.x0, (s.u @ B.T + w)[:-1], s.h, discrete, (s.u_end @ B.T + w)[:-1], pushed)
    y = x @ C.T + v
    varying = _varying_error(model, design.P, forced)

    def fixed_from(k: int, L: Array) -> tuple[Array, Array]:
        M, intensity = A - L @ C, arrays.symmetric(model.Q + L @ model.R @ L.T)
        error = linear.respond(M, varying[k], (w - v @ L.T)[k:-1], s.h, discrete, None, forced.added(M, intensity)[k:])
        spread = _spread if count * n**2 > KEPT_VALUES else _kept_spread
        covariance = held(
            spread(M, intensity, design.P[k], s.h, count - 1 - k, discrete, model.units.states), count - k
        )
        return np.concatenate([varying[:k], error]), np.concatenate([design.P[:k], covariance])

    def trajectory(error: Array) -> Trajectory:
        xhat = np.vstack([s.xhat0, (x - error)[1:]])
        return Trajectory(s.time, x, xhat, error, y, s.u, error @ C.T + v, forced.events)

    frozen, frozen_covariance = fixed_from(min(int(np.ceil(design.freeze_at / s.h - 1e-9)), count - 1), design.L)
    steady, steady_covariance = fixed_from(0, design.L_steady)
    return Filters(trajectory(frozen), trajectory(varying), trajectory(steady), frozen_covariance, steady_covariance)


def _spread(M: Array, intensity: Array, start: Array, h: float, steps: int, discrete: bool, units: Array) -> Array:
    """The error covariance under a fixed gain."""
    return flow(step_map(M, np.zeros((0, len(M))), intensity, h, discrete, units), start, steps)


_kept_spread = remembered(4)(_spread)  # the steady filter's stays as it is while the freezing instant moves


class _Forcing:
    """The noise and the disturbance as their means over each interval, ``w`` and ``v``, and what those leave out."""

    def __init__(self, model: Model, experiment: Experiment, s: Signals, matched: bool) -> None:
        n, count = len(model.A), len(s.time)
        self.s = s
        self.inputs = self.disturbance = forcing.detail([], s.time, n)
        if not model.discrete:
            self.inputs, self.disturbance = (experiment._between(name, s) for name in ("input", "disturbance"))
        self.events = self.inputs.events("input") + self.disturbance.events("disturbance")
        if self.disturbance.aliased:
            self.events += ("Until its gain is frozen, the filter sees that disturbance as its mean over each sample.",)
        self._shift = self.disturbance.response(np.zeros((n, n)), np.eye(n)) / s.h
        self.w, self.v = (s.w + s.w_end) / 2, s.v
        self.w[:-1] += self._shift
        self.draws = None
        if matched:
            process, sensor = noise.held(experiment, model.Q, model.R, count, s.h, model.discrete)
            self.w, self.v = self.w + process, self.v + sensor
            self.draws = None if model.discrete else noise.draws(experiment, count - 1, n)

    def added(self, M: Array, intensity: Array) -> Array:
        """What reaches a state with the dynamics M in each interval, beyond the means."""
        s, unit = self.s, np.eye(len(M))
        added = self.disturbance.response(M, unit)
        if self.disturbance.levels:
            _, G, H = linear.discretise(M, unit, s.h)
            added += (s.w_end - s.w)[:-1] @ (H - G / 2).T - self._shift @ G.T
        if self.draws is not None:
            added += self.draws @ noise.rest(M, intensity, s.h).T
        return added


def _varying_error(model: Model, covariances: Array, forced: _Forcing) -> Array:
    s = forced.s
    changes = np.flatnonzero((covariances[-1] != covariances).any(axis=(1, 2)))
    P = covariances[: changes[-1] + 2 if changes.size else 1]
    if model.discrete:
        gains = model.gain(P)
        drive = forced.w - applied(gains, forced.v)
        return linear.propagate_varying(model.A - gains @ model.C, s.x0 - s.xhat0, drive[:-1])
    F, G = closed_loop(forced_step(model, s.h), P)
    drive = applied(G, np.hstack([forced.w, forced.v]))[:-1]
    if forced.draws is not None:
        following = np.concatenate([P[1:], P[-1:]])
        rest = following - F @ P @ F.mT - G @ linalg.block_diag(model.Q, model.R) @ G.mT / s.h
        drive += applied(noise.symmetric_root(rest, following), forced.draws)
    return linear.propagate_varying(F, s.x0 - s.xhat0, drive)
