"""Simulation that honours the algebraic constraints, in open loop and under feedback."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from observers._base import arrays, limits, linear
from observers._base.arrays import Array
from observers._base.checks import Check, decide, show_all
from observers._base.errors import ObserverError, guarded
from observers._base.experiment import Experiment, Trajectory
from observers._base.stepping import Stepper, present
from observers.descriptor._design import Design, Plant
from observers.descriptor._pencil import Pencil, decompose, kernel, pencil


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


def closed_loop(E: Array, A: Array, B: Array, K: Array) -> Pencil:
    closed = decompose(E, A - B @ K)
    if closed is None:
        raise ObserverError("K", "this feedback makes the pencil irregular: the algebraic loop has no unique solution")
    return closed


def _nearest(x0: Array, constraint: Array, target: Array) -> Array:
    """The point nearest x0 with constraint @ x = target."""
    miss = target - constraint @ x0
    scale = np.abs(constraint).sum(axis=1) * np.abs(x0).max() + np.abs(target)
    if (np.abs(miss) <= 1e-10 * scale).all():
        return x0
    change = np.linalg.lstsq(constraint, miss, rcond=1e-11)[0]
    if np.abs(constraint @ change - miss).max() > 1e-7 * scale.max():
        raise ObserverError(
            "x0", "no initial state satisfies the algebraic equations with this initial estimate and input"
        )
    return np.asarray(x0 + change)


def _solved(system: Pencil, x0: Array, f: Array, lift: Array | None = None, offset: Any = 0.0) -> tuple[Array, Array]:
    """The nearest consistent x0, and the solution from it. The system's initial state is lift @ x0 + offset."""
    lift = np.eye(len(x0)) if lift is None else lift
    fast, offset = system._coordinates[len(system._J) :], np.broadcast_to(offset, len(lift))
    start = _nearest(x0, fast @ lift, system._fast(f[: max(system.index, 1)])[0] - fast @ offset)
    return start, system._solve(lift @ start + offset, f)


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
    E, A, C, Bw, n = plant.E, plant.A, plant.C, plant.Bw, len(plant.A)
    B, (T, R, L) = arrays.input_matrix(B, n), (design.T, design.R, design.L)
    K = None if K is None else arrays.matrix("K", K, B.shape[1], n)
    M, leak = T @ A - L @ C, plant.mismatch(T, R)
    system = pencil(E, A) if K is None else closed_loop(E, A, B, K)
    # Under feedback the observer reads y+, which depends on u+: solve plant and error together, as (45) does.
    joint = (
        system
        if K is None
        else decompose(np.block([[np.eye(n), -leak], [0 * E, E]]), np.block([[M, 0 * M], [B @ K, A - B @ K]]))
    )
    if joint is None:
        raise ObserverError("K", "with these gains the loop of plant and observer has no unique solution")
    ahead = max(joint.index, system.index, 1)
    s = experiment._signals(arrays.positive("dt", dt), n, B.shape[1], len(C), Bw.shape[1], extra=ahead)
    count, w = len(s.time) - ahead, s.w.copy()
    w[:ahead] -= experiment._noise("process_noise", 1, ahead, Bw.shape[1])
    f = (s.u @ B.T + w @ Bw.T)[:-1]
    drive = w[:-1] @ (T @ Bw).T - s.v[1:] @ R.T - s.v[:-1] @ L.T
    if K is None:
        x0, x = _solved(system, s.x0, f)
    else:
        x0, both = _solved(
            joint, s.x0, np.hstack([drive, f]), np.vstack([np.eye(n)] * 2), np.concatenate([-s.xhat0, np.zeros(n)])
        )
        x = both[:, n:]
    x = np.vstack([x0, x[1:count]])
    error = linear.propagate(M, x0 - s.xhat0, drive[: count - 1] + (x[1:] @ leak.T if leak.any() else 0))
    xhat = np.vstack([s.xhat0, (x - error)[1:]])
    u, v = s.u[:count] - (0 if K is None else xhat @ K.T), s.v[:count]
    terms = (x[1:] @ E.T, -x[:-1] @ A.T, -u[:-1] @ B.T, -w[: count - 1] @ Bw.T)
    size = np.maximum.accumulate(
        sum(arrays.row_norms(term) for term in terms) + arrays.size_of(A) * arrays.row_norms(x[:-1])
    )
    residual = arrays.row_norms(terms[0] + terms[1] + terms[2] + terms[3]) / np.where(size > 0, size, 1)
    consistent = _consistency(s.x0, x0)
    events = () if consistent.holds else (consistent.reason,)
    run = Trajectory(s.time[:count], x, xhat, error, x @ C.T + v, u, error @ C.T + v, events)
    return Simulation(run, x0, consistent, residual, None if K is None else _solved(system, s.x0, f)[1][:count])


def _consistency(asked: Array, nearest: Array) -> Check:
    distance = np.linalg.norm(nearest - asked)
    return decide(
        "Assumption 1: x0 consistent",
        distance <= 1e-8 * np.linalg.norm(asked),
        "x0 satisfies the algebraic equations.",
        "x0 is inconsistent: it breaks the algebraic equations. The run starts from the nearest consistent state, "
        f"({show_all(nearest)}), {distance:.3g} away.",
        distance,
        nearest,
    )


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


class Observer(Stepper):
    """The observer (15). ``step`` returns xhat[k], which uses y[k]; the first call returns ``xhat0``.

    Where y[k] is missing, the model's prediction of it stands in: that of the plant's own equations when they are
    causal, else of their least-squares solution.
    """

    def __init__(self, E: Any, A: Any, C: Any, design: Design, *, B: Any = None, xhat0: Any = None) -> None:
        self._plant, self._design = Plant.read(E, A, C), design
        E, A = self._plant.E, self._plant.A
        self._B = arrays.input_matrix(B, len(A))
        super().__init__(len(A), len(self._plant.C), self._B.shape[1])
        self._xhat, self._u = arrays.start("xhat0", xhat0, len(A)), np.zeros(self._B.shape[1])
        self._algebraic = kernel(E.T, arrays.size_of(E)).T
        self._predictor = np.linalg.pinv(np.vstack([E, self._algebraic @ A]))

    def _advance(self, y: Array, u: Array) -> Array:
        C, design = self._plant.C, self._design
        if self.k:
            push, seen = self._plant.A @ self._xhat + self._B @ self._u, y
            if np.isnan(y).any():
                predicted = self._predictor @ np.concatenate([push, -self._algebraic @ self._B @ u])
                seen = np.where(np.isnan(y), C @ predicted, y)
            self._xhat = design.T @ push + design.R @ seen + design.L @ present(self.innovation)
        self._u, self.innovation = u, y - C @ self._xhat
        return self._xhat
