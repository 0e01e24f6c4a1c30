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
    """Ends the integration where it is."""


def _integrate(
    slope: Slope, start: Array, time: Array, tolerance: float, floor: Any, rough: bool
) -> tuple[Array, tuple[str, ...]]:
    """The solution at ``time``, NaN from where it had to stop, and why. ``rough`` keeps steps within one sample."""
    budget = limits.ODE_EVALUATIONS + limits.ODE_EVALUATIONS_PER_SAMPLE * len(time)
    calls, stopped, reason, nothing = 0, np.inf, "", np.zeros(len(start))

    def watched(z: Array, t: float) -> Array:
        nonlocal calls, stopped, reason
        calls += 1
        if not reason:
            try:
                if not calls & 1023:
                    progress.report((t - time[0]) / (time[-1] - time[0]), "Simulating")
                    if calls > budget:
                        raise _StopError(
                            f"it used up its budget of {budget:,} evaluations (φ chatters, or the run is too long for its speed)"
                        )
                    if not np.abs(z).max() < _BLOW_UP:
                        raise OverflowError
                return slope(z, t)
            except _StopError as stop:
                reason = str(stop)
            except OverflowError:
                reason = "the solution blows up"
            except (ZeroDivisionError, ValueError):
                reason = "φ or an input is not a number there"
        # With a zero slope the solver coasts to the end, and hands back what it had already computed.
        stopped = min(stopped, t)
        return nothing

    longest = float(np.median(np.diff(time))) if rough else 0.0
    with quiet():
        z, info = integrate.odeint(
            watched, start, time, rtol=tolerance, atol=floor, hmax=longest, mxstep=2**30, full_output=True
        )
    good = np.concatenate(
        [
            [True],
            (info["tcur"] >= time[1:] - 1e-9 * np.abs(time[1:]))
            & (time[1:] < stopped)
            & (np.abs(z[1:]) < _BLOW_UP).all(axis=1),
        ]
    )
    if good.all():
        return z, ()
    first = int(good.argmin())
    z[first:] = np.nan
    return z, (
        f"The simulation stopped after t = {time[first - 1]:.6g}: {reason or 'the solution blows up or is not a number'}.",
    )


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
    """Simulate the plant and the error de/dt = (A - L C) e + phi(x) - phi(xhat) + w - L v, to a relative ``tolerance``."""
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
