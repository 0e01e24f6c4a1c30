"""The time-varying, frozen and steady-state filters on the same noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from observers._base import arrays, equations, linear
from observers._base.arrays import Array
from observers._base.errors import ObserverError, guarded
from observers._base.experiment import Experiment, Trajectory
from observers.riccati._filter import applied, closed_loop, forced_step
from observers.riccati._flow import Model, flow, held, step_map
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
    w, v, count = (s.w + s.w_end) / 2, s.v, len(s.time)
    if matched_noise:
        per_sample = 1 if discrete else s.h**-0.5
        w = w + experiment._random(4).standard_normal(w.shape) @ arrays.root(model.Q).T * per_sample
        v = v + experiment._random(5).standard_normal(v.shape) @ arrays.root(model.R).T * per_sample
    x = linear.respond(A, s.x0, (s.u @ B.T + w)[:-1], s.h, discrete, (s.u_end @ B.T + w)[:-1])
    y = x @ C.T + v

    changes = np.flatnonzero((design.P[-1] != design.P).any(axis=(1, 2)))
    P = design.P[: changes[-1] + 2 if changes.size else 1]
    if discrete:
        gains = equations.kalman_gain(A, C, model.R, P, True)
        varying = linear.propagate_varying(A - gains @ C, s.x0 - s.xhat0, (w - applied(gains, v))[:-1])
    else:
        F, G = closed_loop(forced_step(model, s.h), P)
        varying = linear.propagate_varying(F, s.x0 - s.xhat0, applied(G, np.hstack([w, v]))[:-1])

    def fixed_from(k: int, L: Array) -> tuple[Array, Array]:
        M = A - L @ C
        error = linear.respond(M, varying[k], (w - v @ L.T)[k:-1], s.h, discrete)
        step = step_map(
            M, np.zeros((0, len(A))), arrays.symmetric(model.Q + L @ model.R @ L.T), s.h, discrete, model.units.states
        )
        covariance = held(flow(step, design.P[k], count - 1 - k), count - k)
        return np.concatenate([varying[:k], error]), np.concatenate([design.P[:k], covariance])

    def trajectory(error: Array) -> Trajectory:
        return Trajectory(s.time, x, np.vstack([s.xhat0, (x - error)[1:]]), error, y, s.u, error @ C.T + v)

    frozen, frozen_covariance = fixed_from(min(int(np.ceil(design.freeze_at / s.h - 1e-9)), count - 1), design.L)
    steady, steady_covariance = fixed_from(0, design.L_steady)
    return Filters(trajectory(frozen), trajectory(varying), trajectory(steady), frozen_covariance, steady_covariance)
