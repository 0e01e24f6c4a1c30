"""Gains for a Lipschitz plant, each with the four published tests side by side."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from observers._base import arrays, equations, placement, structure
from observers._base.arrays import Array
from observers._base.checks import Check, decide, verdict
from observers._base.errors import ObserverError, guarded
from observers.lipschitz import _search
from observers.lipschitz._margin import Channel, ceiling, certificate, indefinite_riccati
from observers.lipschitz._nonlinearity import Nonlinearity

EXACT, STRUCTURED = "exact margin (7)", "structured small gain"


@dataclass(frozen=True)
class Design:
    """A gain and the Lipschitz constants that each test would allow it; all are 0 if A - L C is unstable.

    ``margin`` is exact and reached at ``frequency``; ``zak_bound`` is not a valid bound. ``certificate`` names the test
    that certified gamma, if one did. Then ``P`` solves (9), and |e(t)| <= overshoot exp(-rate t) |e(0)|. ``path`` has
    the eigenvalues along a ratio search.
    """

    L: Array
    eigenvalues: Array
    gamma: float
    margin: float
    frequency: float
    thau_bound: float
    ratio_bound: float
    zak_bound: float
    ceiling: float
    structured_margin: float | None
    certified: bool
    certificate: str | None
    P: Array | None
    overshoot: float | None
    rate: float | None
    checks: tuple[Check, ...]
    verdict: Check
    path: Array | None = None


def _channel(n: int, phi: Nonlinearity | None) -> Channel | None:
    """None where the structure says nothing that (7) does not already assume."""
    if phi is None or not phi.reads or len(phi.reads) == len(phi.enters) == n:
        return None
    return Channel.of(n, phi.reads, phi.enters)


def _bound(name: str, value: float, gamma: float, note: str = "") -> Check:
    return decide(
        name,
        value > gamma,
        f"It allows Lipschitz constants below {value:.6g}, which covers γ = {gamma:.6g}.",
        f"It allows only {value:.6g}, not above γ = {gamma:.6g}.{note}",
        value - gamma,
    )


@guarded
def analyse(A: Any, C: Any, L: Any, gamma: float, *, phi: Nonlinearity | None = None) -> Design:
    """Test a gain against ``gamma``. Given ``phi``, the test that uses its structure may certify it too."""
    A, C = arrays.pair(A, C)
    L, gamma, n = arrays.matrix("L", L, len(A), len(C)), arrays.number("gamma", gamma, 0), len(A)
    M, narrow = A - L @ C, _channel(n, phi)
    values, top = structure.error_eigenvalues(A, L, C), ceiling(A, C)
    stable, zak = structure.stability(values, False), float(np.linalg.svd(M, compute_uv=False)[-1])
    exact = frequency = thau = ratio_bound = 0.0
    narrow_margin = None if narrow is None else 0.0
    if stable.holds:
        found = Channel.full(n).margin(M, values)
        exact, frequency = found.value, found.frequency
        thau = float(0.5 / np.abs(np.linalg.eigvalsh(equations.lyapunov(M.T, np.eye(n), False))).max())
        ratio_bound = float(-values.real.max() / structure.eigenvector_condition(M))
        narrow_margin = None if narrow is None else narrow.margin(M, values).value
    tests = [(EXACT, Channel.full(n), exact)] + ([] if narrow is None else [(STRUCTURED, narrow, narrow_margin or 0.0)])
    proofs = ((name, value, certificate(M, channel, gamma, value)) for name, channel, value in tests if value > gamma)
    name, reached, proof = next((one for one in proofs if one[2]), (None, 0.0, None))
    checks = [
        *structure.observability(A, C, False),
        stable,
        _bound("Thau's bound (4b)", thau, gamma, " This test is only sufficient."),
        _bound("eigenvector bound (22)", ratio_bound, gamma, " This test is only sufficient."),
        *(_bound(test, value, gamma) for test, _, value in tests),
        decide(
            "Riccati certificate (9)",
            proof,
            f"A positive definite P was found and its inequality rechecked, for the {name}.",
            "No positive definite P satisfies (9) for this γ, to working precision.",
        ),
        Check(
            "Zak's test (invalid)",
            "undecided",
            f"σmin(A - LC) = {zak:.6g} {'passes' if zak > gamma else 'fails'} this test, which is invalid: "
            "passing it proves nothing (Counterexample 1).",
            zak - gamma,
        ),
        decide(
            "γ below the ceiling",
            top > gamma,
            f"No gain has a margin (7) above {top:.6g}; γ is below that.",
            f"No gain has a margin (7) above {top:.6g}, so (7) can never certify γ = {gamma:.6g}.",
            top - gamma,
        ),
    ]
    if proof:
        conclusion = verdict(
            "holds",
            f"Certified by the {name} test: the margin {reached:.4g} exceeds γ = {gamma:.4g}, so the error converges.",
        )
    elif stable.holds:
        hopeless = (
            f" No gain can pass {top:.4g} without using φ's structure." if top <= gamma and narrow is None else ""
        )
        conclusion = verdict(
            "undecided",
            f"Not certified: A - LC is stable, but the margin {max(value for *_, value in tests):.4g} is not safely "
            f"above γ = {gamma:.4g}.{hopeless}",
        )
    else:
        conclusion = verdict("fails", f"Not certified. {stable.reason}")
    return Design(
        L=L,
        eigenvalues=values,
        gamma=gamma,
        margin=exact,
        frequency=frequency,
        thau_bound=thau,
        ratio_bound=ratio_bound,
        zak_bound=zak,
        ceiling=top,
        structured_margin=narrow_margin,
        certified=proof is not None,
        certificate=name,
        P=proof.P if proof else None,
        overshoot=proof.overshoot if proof else None,
        rate=proof.rate if proof else None,
        checks=tuple(checks),
        verdict=conclusion,
    )


@guarded
def place(A: Any, C: Any, poles: Any, gamma: float, *, phi: Nonlinearity | None = None) -> Design:
    """Place the eigenvalues of A - L C. Fast poles alone do not make a margin."""
    A, C = arrays.pair(A, C)
    return analyse(A, C, placement.place(A, C, arrays.poles("poles", poles, len(A)), False), gamma, phi=phi)


@guarded
def raghavan(A: Any, C: Any, gamma: float, *, phi: Nonlinearity | None = None) -> Design:
    """Raghavan's method (5): halve epsilon until its Riccati equation has a solution whose gain is certified."""
    (A, C), gamma = arrays.pair(A, C), arrays.number("gamma", gamma, 0)
    equations.require_detectable(A, C, False)
    unit, top = np.eye(len(A)), ceiling(A, C)
    for epsilon in 0.5 ** np.arange(50 if gamma < top else 0):
        P = indefinite_riccati(A.T, gamma**2 * unit - C.T @ C / epsilon, (1 + epsilon) * unit)
        if P is not None and (design := analyse(A, C, P @ C.T / (2 * epsilon), gamma, phi=phi)).certified:
            return design
    raise ObserverError(
        "gamma",
        f"Raghavan's equation has no positive definite solution for γ = {gamma:.6g}; "
        f"no gain has a margin above the ceiling {top:.6g}",
    )


@guarded
def ratio(A: Any, C: Any, poles: Any, gamma: float, max_gain: float, *, phi: Nonlinearity | None = None) -> Design:
    """The paper's search: from ``poles``, climb to a local maximum of min Re(-eigenvalue) / cond(eigenvectors)."""
    A, C = arrays.pair(A, C)
    start = placement.place(A, C, arrays.poles("poles", poles, len(A)), False)
    gains = _search.best_ratio(A, C, start, arrays.positive("max_gain", max_gain))
    return replace(
        analyse(A, C, gains[-1], gamma, phi=phi), path=np.array([structure.eigenvalues(A - L @ C) for L in gains])
    )


@guarded
def max_margin(A: Any, C: Any, gamma: float, max_gain: float, *, phi: Nonlinearity | None = None) -> Design:
    """The gain of 2-norm at most ``max_gain`` with the largest exact margin that a local search finds."""
    A, C = arrays.pair(A, C)
    unit = np.eye(len(A))
    return analyse(A, C, _search.widest_margin(A, C, unit, unit, arrays.positive("max_gain", max_gain)), gamma, phi=phi)


@guarded
def structured(A: Any, C: Any, phi: Nonlinearity, gamma: float, max_gain: float) -> Design:
    """Maximise the margin from the rows that phi enters to the states that it reads.

    That margin alone would happily park a pole next to the axis where phi cannot excite it, so a little of every other
    row and state is mixed in, and less of them only if gamma needs it.
    """
    A, C = arrays.pair(A, C)
    narrow, unit, cap = _channel(len(A), phi), np.eye(len(A)), arrays.positive("max_gain", max_gain)
    if narrow is None:
        return max_margin(A, C, gamma, cap, phi=phi)
    designs = []
    for mix in (0.1, 0.01):
        L = _search.widest_margin(A, C, np.hstack([narrow.into, mix * unit]), np.vstack([narrow.out, mix * unit]), cap)
        designs.append(analyse(A, C, L, gamma, phi=phi))
        if designs[-1].certified:
            break
    return max(designs, key=lambda design: (design.certified, design.structured_margin))
