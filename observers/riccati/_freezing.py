"""The fake algebraic Riccati equation, and what it certifies about a frozen gain."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from observers._base import arrays, equations, limits, progress, structure
from observers._base.arrays import Array
from observers._base.checks import Check, decide, show_all, verdict
from observers._base.errors import ObserverError, guarded
from observers._base.experiment import Experiment
from observers.riccati._flow import Model, flow, held, whitened


@dataclass(frozen=True)
class Freezing:
    """What freezing the gain would do at each instant of ``time``, and at ``freeze_at`` in particular.

    ``gap`` is the smallest eigenvalue of Q(t) - Q, where Q(t) makes P(t) solve the fake algebraic Riccati equation.
    ``certified`` means that the paper's theorems cover every t >= 0. ``certified_from`` is the first instant from which
    every later one is proved safe, or None. ``L`` and ``eigenvalues`` belong to the gain frozen at ``freeze_at``.
    """

    time: Array
    P: Array
    frozen_eigenvalues: Array
    unsafe: Array
    gap: Array
    certified: bool
    certified_from: float | None
    freeze_at: float
    L: Array
    eigenvalues: Array
    P_steady: Array
    L_steady: Array
    checks: tuple[Check, ...]
    verdict: Check


@guarded
def strong_solution(A: Any, C: Any, Q: Any, R: Any, *, dt: float = 1) -> Array:
    """The solution of the algebraic Riccati equation with no unstable pole; the stabilising one whenever it exists."""
    model = Model.read(A, C, Q, R, dt)
    return equations.steady_state(model.A, model.C, model.Q, model.R, model.discrete).P


@guarded
def certified_start(A: Any, C: Any, Q: Any, R: Any, Q0: Any = None, *, dt: float = 1) -> Array:
    """A P0 that is safe to freeze at every instant: the algebraic solution for a Q0 >= Q, by default Q + I."""
    model = Model.read(A, C, Q, R, dt)
    Q0 = model.Q + np.eye(len(model.A)) if Q0 is None else arrays.covariance("Q0", Q0, len(model.A))
    if (lowest := np.linalg.eigvalsh(Q0 - model.Q)[0]) < -1e-12 * np.abs(Q0).max():
        raise ObserverError("Q0", f"a certified start needs Q0 >= Q, but Q0 - Q has the eigenvalue {lowest:.4g}")
    steady = equations.steady_state(model.A, model.C, Q0, model.R, model.discrete, "Q0")
    if (quiet := _unreached(model, Q0)).size:
        raise ObserverError("Q0", f"(A, Q0) is not stabilizable: Q0 puts no noise into the mode {show_all(quiet)}")
    return steady.P


def _unreached(model: Model, Q: Array, floor: float = 0) -> Array:
    """The modes that keep (A, Q) from being stabilizable. Variances up to ``floor`` are round-off."""
    values, vectors = np.linalg.eigh(Q)
    W = vectors[:, values > floor] if floor else arrays.root(Q)
    return structure.split(model.A.T, W.T).unstable(model.discrete)


@guarded
def freezing(
    A: Any, C: Any, Q: Any, R: Any, P0: Any, horizon: Experiment, *, dt: float = 1, freeze_at: float | None = None
) -> Freezing:
    """Check Theorems 1 to 4 and every frozen gain over the horizon. ``freeze_at`` is a time, by default the last."""
    model = Model.read(A, C, Q, R, dt)
    A, C, discrete = model.A, model.C, model.discrete
    P0, time = arrays.covariance("P0", P0, len(A)), horizon._time(model.dt, len(A))
    freeze_at = time[-1] if freeze_at is None else arrays.number("freeze_at", freeze_at, 0)
    freeze_at = round(freeze_at / model.dt) * model.dt if discrete else freeze_at
    steady = equations.steady_state(A, C, model.Q, model.R, discrete)
    P, P_frozen = _solved(model, P0, time, freeze_at)
    L = equations.kalman_gain(A, C, model.R, P_frozen, discrete)
    poles, fake, gap, floor = _at_each_instant(model, P)
    unsafe = structure.slack(poles, discrete).min(axis=1) <= 0
    premises = _premises(model, fake[0], gap[0], floor[0])
    proven = [
        not unsafe[k] and gap[k] >= -floor[k] and not _unreached(model, Q_k, floor[k]).size
        for k, Q_k in enumerate(fake)
    ]
    safe = _contracting(model, steady, P)
    safe[: len(proven)] |= proven
    start = float(time[safe.argmax()]) if safe.any() else None
    overall = _overall(proven[0], start, time, held(unsafe, len(time)))
    values = structure.error_eigenvalues(A, L, C)
    stable = structure.stability(values, discrete, "the frozen A - LC", "stable at the chosen instant")
    checks = (*premises, _monotone(gap, floor, time), overall, stable, steady.check())
    return Freezing(
        time=time,
        P=held(P, len(time)),
        frozen_eigenvalues=held(poles, len(time)),
        unsafe=held(unsafe, len(time)),
        gap=held(gap, len(time)),
        certified=bool(proven[0]),
        certified_from=start,
        freeze_at=float(freeze_at),
        L=L,
        eigenvalues=values,
        P_steady=steady.P,
        L_steady=steady.L,
        checks=checks,
        verdict=_conclusion(overall, stable, freeze_at, start),
    )


def _solved(model: Model, P0: Array, time: Array, freeze_at: float) -> tuple[Array, Array]:
    """P over the horizon until it settles, and at ``freeze_at``, which may fall between or beyond the samples."""
    h = time[1]
    limits.require(
        "freeze_at",
        "the number of samples before it",
        freeze_at / h,
        min(limits.STEPS, limits.COVARIANCE_VALUES / P0.size),
    )
    before = int(freeze_at / h + 1e-9)
    P = flow(model.step(h), P0, max(len(time) - 1, before))
    P_frozen, rest = P[min(before, len(P) - 1)], freeze_at - before * h
    if not model.discrete and rest > 1e-9 * h:
        P_frozen = flow(model.step(rest), P_frozen, 1)[-1]
    return P[: len(time)], P_frozen


def _at_each_instant(model: Model, P: Array) -> tuple[Array, Array, Array, Array]:
    """Frozen eigenvalues, the first few Q(t), the gap, and the gap's round-off.

    Q(t) - Q keeps its inertia as t advances, except in the first n steps of a singular discrete plant, so only those
    instants can meet the theorems' premises when t = 0 does not.
    """
    A, C, n = model.A, model.C, len(model.A)
    poles, gap, floor = np.empty((len(P), n), complex), np.empty(len(P)), np.empty(len(P))
    early, chunk = n + 1 if model.discrete and np.linalg.matrix_rank(A) < n else 1, max(n + 1, 200_000 // n**3)
    for first in range(0, len(P), chunk):
        progress.report(first / len(P), "Checking each instant")
        part = slice(first, first + chunk)
        poles[part] = np.sort_complex(
            np.linalg.eigvals(A - equations.kalman_gain(A, C, model.R, P[part], model.discrete) @ C)
        )
        fake, size = equations.implied_noise(A, C, model.R, P[part], model.discrete)
        gap[part], floor[part] = np.linalg.eigvalsh(fake - model.Q)[:, 0], 2e-12 * n * size
        if not first:
            opening = fake[:early]
    return poles, opening, gap, floor


def _premises(model: Model, Q0: Array, gap: float, floor: float) -> list[Check]:
    first, second = ("1", "2") if model.discrete else ("3", "4")
    quiet, quiet0 = _unreached(model, model.Q), _unreached(model, Q0, floor)
    return [
        structure.detectability(structure.split(model.A, model.C), model.discrete),
        decide(
            "(A, Q) stabilizable",
            not quiet.size,
            f"Q drives every mode that does not decay, as Theorem {first} asks.",
            f"Q puts no noise into the mode {show_all(quiet)}, so Theorem {first} does not apply; "
            f"Theorem {second} still may.",
            witness=quiet,
        ),
        decide(
            "(A, Q(0)) stabilizable",
            not quiet0.size,
            f"The fake Q(0) drives every mode that does not decay, as Theorem {second} asks.",
            f"The fake Q(0) puts no noise into the mode {show_all(quiet0)}.",
            witness=quiet0,
        ),
        decide(
            "Q(0) >= Q",
            gap >= -floor,
            "The fake Q(0) is at least Q: P starts out falling.",
            f"Q(0) - Q has the eigenvalue {gap:.4g}: P starts out rising in some direction.",
            gap,
        ),
    ]


def _monotone(gap: Array, floor: Array, time: Array) -> Check:
    rising = gap < -floor
    return decide(
        "P non-increasing",
        not rising.any(),
        "P never rises on this horizon.",
        f"P rises in some direction at t = {time[rising.argmax()]:.6g}.",
        gap.min(),
    )


def _contracting(model: Model, steady: equations.Steady, P: Array) -> Array:
    """Which P lie in a ball about the stabilising solution that they never leave and where every gain is stable.

    The proof is in docs/riccati.md. X is a Lyapunov matrix of the steady filter, and distances are measured against it.
    """
    A, C, discrete = model.A, model.C, model.discrete
    M = A - steady.L @ C
    nowhere = np.zeros(len(P), bool)
    if steady.marginal.size or not structure.is_stable(M, discrete):
        return nowhere
    try:
        factor = np.linalg.cholesky(equations.lyapunov(M, np.eye(len(A)), discrete))
    except np.linalg.LinAlgError:
        return nowhere
    inverse = np.linalg.inv(factor)
    M = inverse @ M @ factor
    room = 1 - np.linalg.norm(M, 2) if discrete else -np.linalg.eigvalsh(arrays.symmetric(M))[-1]
    reach = np.linalg.norm(whitened(C, model.R + (C @ steady.P @ C.T if discrete else 0)) @ factor, 2) ** 2
    return np.asarray(np.linalg.norm(inverse @ (P - steady.P) @ inverse.T, axis=(1, 2)) * reach < 0.99 * room)


def _overall(certified: bool, start: float | None, time: Array, unsafe: Array) -> Check:
    name = "safe to freeze"
    later = "" if start is None else f" Freezing is certified from t = {start:.6g} on."
    if unsafe.any():
        instants = show_all(time[unsafe], 4)
        return Check(name, "fails", f"Unstable if frozen at t = {instants}.{later}", witness=time[unsafe][:100])
    if certified:
        return Check(name, "holds", "Certified for all t: the gain may be frozen at any instant.")
    return Check(name, "undecided", f"Stable on this horizon but not certified by the paper's theorems.{later}")


def _conclusion(overall: Check, stable: Check, freeze_at: float, start: float | None) -> Check:
    if not stable.holds:
        return verdict("fails", f"Unstable if frozen at t = {freeze_at:.6g}. {stable.reason}")
    if overall.holds:
        return verdict("holds", overall.reason)
    covered = start is not None and freeze_at >= start
    return verdict(
        "holds" if covered else "undecided", f"Frozen at t = {freeze_at:.6g} the filter is stable. {overall.reason}"
    )
