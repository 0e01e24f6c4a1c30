"""The checks on given gains, whichever solver found them, and the claim they support."""

from dataclasses import dataclass

import numpy as np

from observers._base import structure
from observers._base.arrays import Array
from observers._base.checks import Check, decide, show_all, verdict
from observers.descriptor._error import ErrorMap
from observers.descriptor._pencil import decompose, show_radius

TYPED = 1e-3  # how far T E + R C may miss I, in natural units, when the gains were typed to four digits
_TOLERABLE = 0.1  # of the state: the most error that a leak may cause in an observer that is called convergent
_SINGULAR = 1e-10  # the smallest singular value of T against the largest, in natural units


@dataclass(frozen=True)
class Design:
    """Gains with the eigenvalues of T A - L C, and the H2 norm from w to Cs e (inf if unstable).

    For a decay design, ``envelope`` is the c of the paper's (25): |e(k)| <= c rate^k |e(0)|.
    """

    T: Array
    R: Array
    L: Array
    eigenvalues: Array
    h2_norm: float
    checks: tuple[Check, ...]
    verdict: Check
    envelope: float | None = None


@dataclass(frozen=True)
class Found:
    """Gains, with the check of what they were designed for: a decay rate or the least H2 norm."""

    error: ErrorMap
    goal: Check | None = None
    rate: float | None = None


def show_norm(norm: float) -> str:
    return f"{norm:.4f}" if 1e-2 < norm < 1e4 else f"{norm:.4g}"


def judged(found: Found, fed_back: bool = False) -> Design:
    """Under feedback the state is not the open loop's, so the caller judges the loop that a leak closes."""
    error = found.error
    identity = _identity(error)
    stable = _stability(error)
    leak = [_leak_check(error, fed_back)] if error.leak.any() and error.stable else []
    goal = [found.goal] if found.goal else []
    if not error.reliable:
        goal = [Check(check.name, "undecided", stable.reason) for check in goal]
    norm = error.h2_norm if error.stable else np.inf
    summary = goal[0].reason if found.rate else f"The error converges, with H2 norm {show_norm(norm)}."
    if flaw := next((check for check in (identity, stable, *leak) if not check.holds), None):
        claim = verdict(flaw.status, flaw.reason)
    elif goal and not goal[0].holds:
        claim = verdict("undecided", goal[0].reason)
    else:
        claim = verdict("holds", f"{summary} {leak[0].reason if leak else error.caveat}".strip())
    envelope = error.envelope(found.rate) if found.rate and claim.holds and not leak else None
    checks = (identity, _nonsingular(error), stable, *leak, *goal)
    return Design(*error.gains, error.eigenvalues, norm, checks, claim, envelope)


def _stability(error: ErrorMap) -> Check:
    if error.reliable:
        return structure.stability(error.eigenvalues, True, "TA - LC")
    reason = "The last digits of the gains change the error too much to certify it in double precision."
    return Check("stable", "undecided", reason)


def _identity(error: ErrorMap) -> Check:
    miss = error.miss if error.leak.any() else 0.0
    good = f"to {miss:.1g}; that much of the state leaks into the error" if miss else "to round-off"
    return decide(
        "T E + R C = I",
        miss <= TYPED,
        f"T E + R C = I holds {good}.",
        f"T E + R C misses I by {miss:.3g} in natural units, so the error is driven by the state and does not vanish.",
        miss,
    )


def _nonsingular(error: ErrorMap) -> Check:
    spread = np.linalg.svd(error.plant.units.natural(error.gains).T, compute_uv=False)
    return decide(
        "T nonsingular",
        spread[-1] > _SINGULAR * spread[0],
        f"T is nonsingular (Proposition 1); in natural units its smallest singular value is {spread[-1]:.2g}.",
        "T is singular to working precision. The observer still works, but discards one of the plant's equations.",
        spread[-1],
    )


def _leak_check(error: ErrorMap, fed_back: bool) -> Check:
    """For a stable error that the state drives: it converges only as far as the state itself comes to rest."""
    name = "leak harmless"
    miss = f"T E + R C misses I by {error.miss:.1g}"
    remedy = "Gains this large are beyond double precision: add a sensor"
    if not error.only_rounded:
        remedy = "Give T and R more digits"
    if not fed_back and (lasting := _leaking_modes(error)).size:
        reason = (
            f"{miss}, so the state leaks into the error, and the plant's eigenvalue {show_all(lasting)} does not "
            f"decay: the error does not converge. {remedy}, or stabilise the plant with K."
        )
        return Check(name, "fails", reason, witness=lasting)
    share = error.leaked_share
    if not share <= _TOLERABLE:
        reason = f"{miss}, which can leave an error of {share:.2g} times the state. {remedy}."
        return Check(name, "undecided", reason, share)
    return Check(
        name, "holds", f"{miss}, so up to {share:.1g} of a state that is not at rest stays in the error.", share
    )


def _leaking_modes(error: ErrorMap) -> Array:
    """The plant's eigenvalues that do not decay, if any of their modes reaches the error."""
    plant = decompose(error.plant.E, error.plant.A)
    if plant is None or not (lasting := plant._lasting()).size:
        return np.zeros(0)
    V = plant._basis[:, : len(plant._J)]
    unseen = structure.split(plant._J, error.leak @ V).unstable(True)
    return lasting if len(unseen) < len(lasting) else np.zeros(0)


def rate_check(error: ErrorMap, rate: float, solver: str) -> Check:
    radius = error.built_radius
    cause = "try the riccati solver" if solver == "lmi" else "no faster gain was found that double precision can hold"
    return decide(
        "decay rate",
        radius < rate,
        f"The error decays at rate {show_radius(rate)} or faster: "
        f"the spectral radius of TA - LC is {show_radius(error.radius)}.",
        f"The error converges at rate {show_radius(radius)}, not the {show_radius(rate)} asked for: {cause}.",
        rate - radius,
    )
