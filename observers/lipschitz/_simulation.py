"""Simulation with LSODA, which turns implicit for stiff high-gain observers and stops cleanly when it cannot go on."""

from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate

from observers._base import arrays, limits, progress, recording
from observers._base.arrays import Array
from observers._base.errors import ObserverError, guarded, quiet
from observers._base.experiment import Experiment, Trajectory, signal
from observers._base.expression import Evaluator, Expression
from observers._base.recording import Recording
from observers.lipschitz._nonlinearity import Nonlinearity

Slope = Callable[[Array, float], Array]
_BLOW_UP = 1e100


class _StopError(Exception):
    def __init__(self, t: float, reason: str) -> None:
        self.t, self.reason = t, reason


def _attempt(slope: Slope, start: Array, time: Array, options: dict[str, Any]) -> Array:
    budget, calls = limits.ODE_EVALUATIONS + limits.ODE_EVALUATIONS_PER_SAMPLE * len(time), 0

    def watched(z: Array, t: float) -> Array:
        nonlocal calls
        calls += 1
        if not calls & 1023:
            progress.report((t - time[0]) / (time[-1] - time[0]), "Simulating")
            if calls > budget:
                raise _StopError(t, f"it used up its budget of {budget:,} evaluations (φ chatters, or is very fast)")
            if not np.abs(z).max() < _BLOW_UP:
                raise _StopError(t, "the solution blows up")
        try:
            return slope(z, t)
        except OverflowError:
            raise _StopError(t, "the solution blows up") from None
        except (ZeroDivisionError, ValueError):
            raise _StopError(t, "φ or an input is not a number there") from None

    with quiet():
        z, info = integrate.odeint(watched, start, time, tcrit=time[-1:], mxstep=2**30, full_output=True, **options)
    good = (info["tcur"] >= time[1:] - 1e-9 * np.abs(time[1:])) & (np.abs(z[1:]) < _BLOW_UP).all(axis=1)
    if not good.all():
        raise _StopError(time[good.argmin() + 1], "the solution blows up or is not a number")
    return np.asarray(z)


def _integrate(
    slope: Slope, start: Array, time: Array, tolerance: float, floor: float, rough: bool
) -> tuple[Array, tuple[str, ...]]:
    """The solution at ``time``, NaN from where it had to stop, and why. ``rough`` keeps steps within one sample.

    The solver hands back nothing when interrupted, so the part before the trouble is then solved again.
    """
    spacing = float(np.median(np.diff(time)))
    z, count, reason = np.full((len(time), len(start)), np.nan), len(time), ""
    z[0] = start
    for tries in range(5):
        try:
            if count > 1:
                options = {"rtol": tolerance, "atol": floor, "hmax": spacing if rough or tries else 0.0}
                z[:count] = _attempt(slope, start, time[:count], options)
            break
        except _StopError as stop:
            reason = reason or stop.reason
            count = max(1, min(int(np.searchsorted(time, stop.t)), count - 1) >> max(0, tries - 1)) if tries < 4 else 1
    return z, (f"The simulation stopped after t = {time[count - 1]:.6g}: {reason}.",) if reason else ()


def _rows(phi: Nonlinearity) -> list[tuple[int, Evaluator]]:
    return [(row, formula.evaluator()) for row, formula in enumerate(phi._formulas) if formula != Expression("number")]


def _live(source: list[Expression] | Array, table: Array, h: float) -> Callable[[float], list[float]]:
    """A signal between the samples: its formulas exactly, or its table held."""
    if isinstance(source, np.ndarray):
        return lambda t: table[min(int(t / h), len(table) - 1)].tolist()
    parts = [formula.evaluator() for formula in source or [Expression("number")] * table.shape[1]]
    return lambda t: [part((t,)) for part in parts]


@guarded
def simulate(
    A: Any, C: Any, L: Any, phi: Nonlinearity, experiment: Experiment, *, B: Any = None, tolerance: float = 1e-8
) -> Trajectory:
    """Simulate the plant and the error de/dt = (A - L C) e + phi(x) - phi(xhat) + w - L v, to a relative
    ``tolerance``.
    """
    A, C = arrays.pair(A, C)
    n = len(A)
    L, B, tolerance = (
        arrays.matrix("L", L, n, len(C)),
        arrays.input_matrix(B, n),
        arrays.number("tolerance", tolerance, 1e-13, 1e-2),
    )
    m = B.shape[1]
    if (phi._n, phi._m) != (n, m):
        raise ObserverError("phi", f"was made for {phi._n} states and {phi._m} inputs, but the plant has {n} and {m}")
    s, rows = experiment._signals(0, n, m, len(C)), _rows(phi)
    sources = [
        signal(name, getattr(experiment, name), width, experiment.constants)
        for name, width in (("input", m), ("disturbance", n))
    ]
    noise = experiment._noise("process_noise", 1, len(s.time), n)
    inputs, disturbance = _live(sources[0], s.u, s.h), _live(sources[1], s.w - noise, s.h)
    held, last = np.hstack([noise, noise - s.v @ L.T]), len(s.time) - 1
    noisy, driven, disturbed = bool(held.any()), len(sources[0]) > 0, len(sources[1]) > 0
    # One product gives the linear part of both slopes, and the estimate that phi is evaluated at.
    zero, unit = np.zeros((n, n)), np.eye(n)
    linear = np.block([[A, zero], [zero, A - L @ C], [unit, zero], [unit, -unit]]).dot
    pushes, idle, twice, thrice = (
        [(row, j, float(B[row, j])) for row, j in np.argwhere(B).tolist()] * driven,
        [0.0] * m,
        2 * n,
        3 * n,
    )

    def slope(z: Array, t: float) -> Any:
        out = linear(z).tolist()
        u = inputs(t) if driven else idle
        true, estimated = out[twice:thrice], out[thrice:]
        if phi._timed:
            true, estimated = [*true, *u, t], [*estimated, *u, t]
        del out[twice:]
        for row, formula in rows:
            value = formula(true)
            out[row] += value
            out[n + row] += value - formula(estimated)
        for row, j, weight in pushes:
            out[row] += weight * u[j]
        if noisy or disturbed:
            return out + held[min(int(t / s.h), last)] + (disturbance(t) * 2 if disturbed else 0)
        return out

    start = np.concatenate([s.x0, s.x0 - s.xhat0])
    tolerance = max(tolerance, 1e-5) if noisy else tolerance  # every sample of held noise is a jump to resolve
    z, events = _integrate(
        slope,
        start,
        s.time,
        tolerance,
        tolerance * 1e-2 * arrays.size_of(start),
        noisy or driven or disturbed or phi._timed,
    )
    x, error = z[:, :n], z[:, n:]
    return Trajectory(
        s.time, x, np.vstack([s.xhat0, (x - error)[1:]]), error, x @ C.T + s.v, s.u, error @ C.T + s.v, events
    )


def follow(A: Array, C: Array, L: Array, B: Array, phi: Nonlinearity, xhat0: Array, data: Recording) -> Trajectory:
    """The observer on a recording, with y and u linear between the samples."""
    if len(data.time) == 1:
        return recording.trajectory(data, xhat0[None], data.y - C @ xhat0)
    kinds, index, begin, end = recording.intervals(data.time, data.y, 0)
    instants, rows, there = data.time - data.time[0], _rows(phi), kinds[index, 1:]
    edges = instants.tolist()

    def slope(xhat: Array, t: float) -> Array:
        k = min(max(bisect_right(edges, t) - 1, 0), len(index) - 1)
        along = (t - edges[k]) / (edges[k + 1] - edges[k])
        u = data.u[k] + along * (data.u[k + 1] - data.u[k])
        out: Array = A @ xhat + B @ u + L @ (there[k] * (begin[k] + along * (end[k] - begin[k]) - C @ xhat))
        values = [*xhat.tolist(), *u.tolist(), t + float(data.time[0])]
        for row, formula in rows:
            out[row] += formula(values)
        return out

    xhat, events = _integrate(slope, xhat0, instants, 1e-6, 1e-8 * arrays.size_of(begin), True)
    return recording.trajectory(data, xhat, data.y - xhat @ C.T, events)
