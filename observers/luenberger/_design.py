"""Gains by hand, by pole placement, deadbeat and steady-state Kalman, each with its checks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from observers._base import arrays, equations, linear, placement, structure
from observers._base.arrays import Array
from observers._base.checks import Check, decide, verdict
from observers._base.errors import ObserverError, guarded

_CONDITION = 1e6


@dataclass(frozen=True)
class Design:
    """A gain L with the eigenvalues of A - L C recomputed from it. Kalman designs add P and, if discrete, L_filter."""

    L: Array
    eigenvalues: Array
    checks: tuple[Check, ...]
    verdict: Check
    P: Array | None = None
    L_filter: Array | None = None


def _is_discrete(dt: float) -> bool:
    return arrays.number("dt", dt, 0) > 0


@guarded
def analyse(A: Any, C: Any, L: Any, *, dt: float = 0) -> Design:
    """Check a given gain. ``dt`` is 0 for continuous time, else the sample time."""
    A, C = arrays.pair(A, C)
    return _checked(A, C, arrays.matrix("L", L, len(A), len(C)), _is_discrete(dt))


def _checked(A: Array, C: Array, L: Array, discrete: bool, poles: Array | None = None) -> Design:
    values = structure.error_eigenvalues(A, L, C)
    observable, detectable = structure.observability(A, C, discrete)
    stable = structure.stability(values, discrete)
    if stable.holds and poles is not None and (structure.slack(poles, discrete) <= 0).any():
        stable = structure.stability(poles, discrete)  # only round-off moved a pole off the edge
    condition = structure.eigenvector_condition(A - L @ C)
    conditioning = decide(
        "eigenvectors well conditioned",
        condition < _CONDITION,
        f"The eigenvectors have condition number {condition:.3g}: the error never exceeds that many times its start."
        if stable.holds
        else f"The eigenvectors have condition number {condition:.3g}.",
        f"The eigenvectors have condition number {condition:.3g}, as with repeated poles: "
        "the eigenvalues are sensitive to model error, and the error may peak first.",
        condition,
    )
    if stable.holds:
        conclusion = verdict("holds", f"The error converges from any start. {stable.reason}")
    else:
        conclusion = verdict(
            "fails", f"The error does not converge. {(stable if detectable.holds else detectable).reason}"
        )
    return Design(L, values, (observable, detectable, stable, conditioning), conclusion)


@guarded
def place(A: Any, C: Any, poles: Any, *, dt: float = 0) -> Design:
    """Put the eigenvalues of A - L C at ``poles``, which may repeat and must include any unobservable ones."""
    A, C = arrays.pair(A, C)
    poles, discrete = arrays.poles("poles", poles, len(A)), _is_discrete(dt)
    design = _checked(A, C, placement.place(A, C, poles, discrete), discrete, poles)
    return replace(design, checks=(*design.checks, placement.placement_check(A, design.eigenvalues, poles, discrete)))


@guarded
def deadbeat(A: Any, C: Any) -> Design:
    """For a discrete plant, the gain that brings the error to zero in finitely many steps."""
    A, C = arrays.pair(A, C)
    try:
        L = placement.place(A, C, np.zeros(len(A), complex), True)
    except ObserverError as error:
        raise ObserverError("C", f"no deadbeat gain: {error.cause.split(';')[0]}") from None
    design, M = _checked(A, C, L, True), A - L @ C
    power, steps = M, 1
    peak = max(1.0, np.abs(M).max())
    while steps < len(A) and np.abs(power).max() > 1e-12 * peak:
        power, steps, peak = M @ power, steps + 1, max(peak, np.abs(power).max())
    left = np.abs(power).max() / peak
    if not left <= 1e-6:
        raise ObserverError(
            "C",
            f"no reliable deadbeat gain: round-off leaves {left:.1g} of the peak error after {steps} steps; "
            "use place or kalman",
        )
    finite = Check(
        "deadbeat", "holds", f"(A - LC)^{steps} vanishes, so the error is gone after {steps} step(s).", float(left)
    )
    return replace(design, checks=(*design.checks, finite))


@guarded
def kalman(A: Any, C: Any, Q: Any, R: Any, *, dt: float = 0) -> Design:
    """The steady-state Kalman gain for process covariance Q and measurement covariance R.

    In discrete time ``L`` is the predictor gain A P C' (C P C' + R)^-1, and ``L_filter`` is the same without A.
    """
    A, C = arrays.pair(A, C)
    Q, R, discrete = (
        arrays.covariance("Q", Q, len(A)),
        arrays.covariance("R", R, len(C), definite=True),
        _is_discrete(dt),
    )
    steady = equations.steady_state(A, C, Q, R, discrete)
    design = _checked(A, C, steady.L, discrete)
    if steady.marginal.size:
        design = replace(
            design,
            verdict=verdict(
                "fails",
                "The error does not converge: Q puts no noise into a mode on the edge of stability, "
                "so the gain ignores it.",
            ),
        )
    L_filter = equations.filter_gain(C, R, steady.P) if discrete else None
    return replace(design, checks=(*design.checks, steady.check()), P=steady.P, L_filter=L_filter)


@guarded
def discretise(A: Any, B: Any, dt: float) -> tuple[Array, Array]:
    """The zero-order-hold equivalents of A and B (which may be None) at the sample time ``dt``."""
    A = arrays.square("A", A)
    F, G, _ = linear.discretise(A, arrays.input_matrix(B, len(A)), arrays.positive("dt", dt))
    if not np.isfinite(F).all():
        raise ObserverError("dt", "the plant overflows within one sample; choose a shorter one")
    return F, G
