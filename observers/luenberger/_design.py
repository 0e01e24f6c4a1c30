"""Gains by hand, by pole placement, deadbeat and steady-state Kalman, each with its checks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from observers._base import arrays, equations, linear, placement, scaling, structure
from observers._base.arrays import Array
from observers._base.checks import Check, decide, verdict
from observers._base.errors import ObserverError, guarded

_CONDITION = 1e6
_VANISHED = 1e-12  # of the peak error: round-off
_DEADBEAT = 1e-6  # of the peak error: more than this after n steps is reported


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
    values = structure.error_eigenvalues(A, L, C, discrete)
    observable, detectable = structure.observability(A, C, discrete)
    stable = structure.stability(values, discrete)
    if stable.holds and poles is not None and (structure.slack(poles, discrete) <= 0).any():
        stable = structure.stability(poles, discrete)  # only round-off moved a pole off the edge
    conditioning = _conditioning(A - L @ C, C, stable.holds)
    if stable.holds and detectable.holds:
        conclusion = verdict("holds", f"The error converges from any start. {stable.reason}")
    else:
        conclusion = verdict(
            "fails", f"The error does not converge. {(stable if detectable.holds else detectable).reason}"
        )
    return Design(L, values, (observable, detectable, stable, conditioning), conclusion)


def _conditioning(M: Array, C: Array, stable: bool) -> Check:
    """The figure bounds the error's norm in the user's units; the judgement is made in natural ones."""
    condition = structure.eigenvector_condition(M)
    natural = condition
    if condition > _CONDITION**0.5:
        natural = structure.eigenvector_condition(scaling.of_plant(M, C, False).dynamics(M))
    figure = f"The eigenvectors have condition number {condition:.3g}"
    return decide(
        "eigenvectors well conditioned",
        natural < _CONDITION,
        f"{figure}: the error never exceeds that many times its start." if stable else f"{figure}.",
        f"{figure}, and not merely by the choice of units: the eigenvalues are repeated or sensitive to model error, "
        "and the error may peak first.",
        condition,
    )


@guarded
def place(A: Any, C: Any, poles: Any, *, dt: float = 0) -> Design:
    """Put the eigenvalues of A - L C at ``poles``, which may repeat and must include any unobservable ones."""
    A, C = arrays.pair(A, C)
    poles, discrete = arrays.poles("poles", poles, len(A)), _is_discrete(dt)
    design = _checked(A, C, placement.place(A, C, poles, discrete), discrete, poles)
    return _with_check(design, *placement.placement_check(A, C, design.eigenvalues, poles, discrete))


def _with_check(design: Design, check: Check, caveat: str = "") -> Design:
    conclusion = verdict(design.verdict.status, design.verdict.reason + caveat)
    return replace(design, checks=(*design.checks, check), verdict=conclusion)


@guarded
def deadbeat(A: Any, C: Any) -> Design:
    """For a discrete plant, the gain that brings the error to zero in finitely many steps."""
    A, C = arrays.pair(A, C)
    try:
        L = placement.place(A, C, np.zeros(len(A), complex), True)
    except ObserverError as error:
        raise ObserverError("C", f"no deadbeat gain: {error.cause.split(';')[0]}") from None
    steps, left = _steps_to_vanish(A, C, L)
    reason = f"(A - LC)^{steps} vanishes, so the error is gone after {steps} step(s)."
    caveat = (
        "" if left <= _DEADBEAT else f" In double precision {left:.1g} of the peak error is left after {steps} steps."
    )
    return _with_check(_checked(A, C, L, True), decide("deadbeat", not caveat, reason, caveat.strip(), left), caveat)


def _steps_to_vanish(A: Array, C: Array, L: Array) -> tuple[int, float]:
    """The first power of A - L C that is round-off, or the n-th, and its size against the peak in natural units."""
    M = scaling.of_plant(A, C, True).dynamics(A - L @ C)
    power, steps = M, 1
    peak = max(1.0, np.abs(M).max())
    while steps < len(A) and np.abs(power).max() > _VANISHED * peak:
        peak = max(peak, np.abs(power).max())
        power = M @ power
        steps += 1
    return steps, float(np.abs(power).max() / peak)


@guarded
def kalman(A: Any, C: Any, Q: Any, R: Any, *, dt: float = 0) -> Design:
    """The steady-state Kalman gain for process covariance Q and measurement covariance R.

    In discrete time ``L`` is the predictor gain A P C' (C P C' + R)^-1, and ``L_filter`` is the same without A.
    There R may be singular, as long as C P C' + R is not.
    """
    A, C = arrays.pair(A, C)
    discrete = _is_discrete(dt)
    Q, R = arrays.covariance("Q", Q, len(A)), arrays.covariance("R", R, len(C), definite=not discrete)
    steady = equations.steady_state(A, C, Q, R, discrete)
    design = _checked(A, C, steady.L, discrete)
    if steady.marginal.size:
        reason = "Q puts no noise into a mode on the edge of stability, so the gain ignores it."
        design = replace(design, verdict=verdict("fails", f"The error does not converge: {reason}"))
    elif steady.stalls:
        reason = "with this exact sensor the optimal filter has a pole on the edge of stability. Give R some noise."
        design = replace(design, verdict=verdict("fails", f"The error does not converge: {reason}"))
    return replace(_with_check(design, steady.check(), steady.caveat), P=steady.P, L_filter=steady.L_filter)


@guarded
def discretise(A: Any, B: Any, dt: float) -> tuple[Array, Array]:
    """The zero-order-hold equivalents of A and B (which may be None) at the sample time ``dt``."""
    A = arrays.square("A", A)
    F, G, _ = linear.discretise(A, arrays.input_matrix(B, len(A)), arrays.positive("dt", dt))
    if not np.isfinite(F).all():
        raise ObserverError("dt", "the plant overflows within one sample; choose a shorter one")
    return F, G
