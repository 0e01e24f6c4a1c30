"""Simulation that honours the algebraic constraints, in open loop and under feedback."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from observers._base import arrays, limits, linear
from observers._base.arrays import Array
from observers._base.checks import Check
from observers._base.errors import guarded
from observers._base.experiment import Experiment, Trajectory
from observers.descriptor import _start
from observers.descriptor._error import ErrorMap
from observers.descriptor._judging import Design
from observers.descriptor._loop import Loop, close
from observers.descriptor._pencil import pencil
from observers.descriptor._plant import Gains, Plant


@dataclass(frozen=True)
class Simulation:
    """A run from ``x0``, the consistent state nearest the one asked for.

    ``residual`` is the size of E x+ - A x - B u - Bw w, relative to its terms, at each step. Under feedback,
    ``state_feedback`` is the plant's run with u = -K x in place of u = -K xhat.
    """

    trajectory: Trajectory
    x0: Array
    consistent: Check
    residual: Array
    state_feedback: Array | None = None
    _undisturbed: bool = False  # no noise or disturbance reaches the error


@guarded
def simulate(
    E: Any,
    A: Any,
    C: Any,
    design: Design,
    experiment: Experiment,
    *,
    B: Any = None,
    Bw: Any = None,
    K: Any = None,
    dt: float = 1,
) -> Simulation:
    """Simulate the plant and its observer, with u = input - K xhat if ``K`` is given.

    The disturbance and process noise are the w that enters through Bw; as in the paper, the noise starts at zero.
    """
    plant = Plant.read(E, A, C, Bw)
    n = len(plant.A)
    B = arrays.input_matrix(B, n)
    error = ErrorMap(plant, Gains(design.T, design.R, design.L))
    loop = None if K is None else close(error, B, arrays.matrix("K", K, B.shape[1], n))
    return simulated(error, experiment, B, loop, arrays.positive("dt", dt))


def simulated(dynamics: ErrorMap, experiment: Experiment, B: Array, loop: Loop | None, dt: float) -> Simulation:
    plant, (T, R, L) = dynamics.plant, dynamics.gains
    C, Bw, n = plant.C, plant.Bw, len(plant.A)
    system = loop.controller if loop else pencil(plant.E, plant.A)
    ahead = max(loop.joint.index if loop else 0, system.index, 1)
    s = experiment._signals(dt, n, B.shape[1], len(C), Bw.shape[1], extra=ahead)
    count = len(s.time) - ahead
    w = s.w.copy()
    w[:ahead] -= experiment._noise("process_noise", 1, ahead, Bw.shape[1])
    f = (s.u @ B.T + w @ Bw.T)[:-1]
    drive = w[:-1] @ (T @ Bw).T - s.v[1:] @ R.T - s.v[:-1] @ L.T
    ideal = None
    if loop:
        forces = np.hstack([drive, f])
        x0 = _start.consistent(loop.joint, s.x0, forces, s.xhat0)
        x = loop.joint._solve(np.append(x0 - s.xhat0, x0), forces)[:, n:]
        ideal = system._solve(_start.consistent(system, s.x0, f), f)[:count]
    else:
        x0 = _start.consistent(system, s.x0, f)
        x = system._solve(x0, f)
    x = np.vstack([x0, x[1:count]])
    leaked = x[1:] @ dynamics.leak.T if dynamics.leak.any() else 0
    error = linear.propagate(dynamics.M, x0 - s.xhat0, drive[: count - 1] + leaked)
    xhat = np.vstack([s.xhat0, (x - error)[1:]])
    u = s.u[:count] - (xhat @ loop.K.T if loop else 0)
    v = s.v[:count]
    consistent = _start.check(s.x0, x0)
    events = () if consistent.holds else (consistent.reason,)
    run = Trajectory(s.time[:count], x, xhat, error, x @ C.T + v, u, error @ C.T + v, events)
    return Simulation(run, x0, consistent, _residual(plant, B, x, u[:-1], w[: count - 1]), ideal, not drive.any())


def _residual(plant: Plant, B: Array, x: Array, u: Array, w: Array) -> Array:
    """In natural units, against the largest terms so far."""
    units = plant.units
    pairs = ((x[1:], plant.E), (x[:-1], -plant.A), (u, -B), (w, -plant.Bw))
    terms = [signal @ units.forcing(M).T for signal, M in pairs]
    states = arrays.row_norms(x / units.states)
    E, A = (arrays.size_of(units.dynamics(M)) for M in (plant.E, plant.A))
    uncancelled = E * states[1:] + A * states[:-1]
    size = np.maximum.accumulate(sum(map(arrays.row_norms, terms)) + uncancelled)
    return arrays.row_norms(sum(terms[1:], terms[0])) / np.where(size > 0, size, 1)


@guarded
def rms_error(
    E: Any, A: Any, C: Any, design: Design, *, Bw: Any = None, Cs: Any = None, steps: int = 20_000, seed: int = 0
) -> float:
    """The RMS of Cs e over a long run with unit white noise: a Monte Carlo estimate of the H2 norm."""
    plant, steps = Plant.read(E, A, C, Bw, Cs), arrays.integer("steps", steps, 1, limits.STEPS)
    limits.require("steps", "steps x states", steps * max(plant.Bw.shape), limits.SAMPLED_VALUES)
    w = np.random.default_rng(arrays.integer("seed", seed)).standard_normal((steps, plant.Bw.shape[1]))
    error = linear.propagate(
        design.T @ plant.A - design.L @ plant.C, np.zeros(len(plant.A)), w @ (design.T @ plant.Bw).T
    )
    return float(np.sqrt(((error[1:] @ plant.Cs.T) ** 2).sum() / steps))
