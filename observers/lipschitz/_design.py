"""Gains for a Lipschitz plant, each with the four published tests side by side."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from observers._base import arrays, equations, placement, progress, structure
from observers._base.arrays import Array
from observers._base.checks import Check, decide, verdict
from observers._base.errors import ObserverError, guarded
from observers.lipschitz import _search
from observers.lipschitz._certificate import Certificate, Loop, certificates
from observers.lipschitz._margin import Channel, Margin, ceiling, indefinite_riccati
from observers.lipschitz._nonlinearity import Nonlinearity

EXACT, STRUCTURED = "exact margin (7)", "structured small gain"
PROVISO = " if γ is a Lipschitz constant of φ"  # a scenario proves that, and says so instead


@dataclass(frozen=True)
class Design:
    """A gain and the Lipschitz constants that each test would allow it; all are 0 if A - L C is unstable.

    ``margin`` is exact and reached at ``frequency``; ``zak_bound`` is not a valid bound. ``certificate`` names the test
    that certified gamma, if one did. Then ``P`` solves (9), and |e(t)| <= overshoot exp(-rate t) |e(0)|. ``path`` has
    the eigenvalues along a ratio search. With a structure, ``structured_margin`` is reached at
    ``structured_frequency``, from the rows that phi ``enters`` to the states that it ``reads``.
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
    structured_frequency: float | None = None
    reads: tuple[int, ...] | None = None
    enters: tuple[int, ...] | None = None


class _Test(NamedTuple):
    name: str
    channel: Channel
    margin: Margin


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


def _passed(loop: Loop, tests: list[_Test]) -> tuple[_Test, Certificate, Certificate] | None:
    """The first test whose margin is above gamma and has its certificates."""
    for test in tests:
        value = test.margin.value
        if value > loop.gamma and (found := certificates(replace(loop, channel=test.channel), value)):
            return test, *found
    return None


def proofs_of(design: Design, A: Array, C: Array) -> Iterator[tuple[Loop, Certificate]]:
    """The loop and the faster certificate of each test that a design passes, the one with the wider margin first."""
    margins = [(Channel.full(len(A)), design.margin)]
    if design.reads and design.enters and design.structured_margin:
        margins.insert(0, (Channel.of(len(A), design.reads, design.enters), design.structured_margin))
    for channel, value in margins:
        loop = Loop(A, C, design.L, channel, design.gamma)
        if value > design.gamma and (found := certificates(loop, value)):
            yield loop, found[1]


def _remarks(zak: float, top: float, gamma: float) -> list[Check]:
    outcome = "passes" if zak > gamma else "fails"
    return [
        Check(
            "Zak's test (invalid)",
            "undecided",
            f"σmin(A - LC) = {zak:.6g} {outcome} this test, which is invalid: "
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


def _conclusion(
    passed: _Test | None, tests: list[_Test], stable: Check, gamma: float, top: float, phi: Nonlinearity | None
) -> Check:
    if passed:
        return verdict(
            "holds",
            f"Certified by the {passed.name} test: the margin {passed.margin.value:.4g} exceeds γ = {gamma:.4g}, "
            f"so the error converges{PROVISO}.",
        )
    if not stable.holds:
        return verdict("fails", f"Not certified. {stable.reason}")
    best = max(test.margin.value for test in tests)
    if best > gamma:
        return verdict(
            "undecided",
            f"Not certified: the computed margin {best:.6g} is above γ = {gamma:.6g}, but no certificate P for it "
            "could be proved in double precision.",
        )
    reason = f"Not certified: A - LC is stable, but the margin {best:.4g} is not safely above γ = {gamma:.4g}."
    if top <= gamma and len(tests) == 1:
        reason += f" No gain can pass {top:.4g}" + ("." if phi else " without using φ's structure.")
    return verdict("undecided", reason)


@guarded
def analyse(A: Any, C: Any, L: Any, gamma: float, *, phi: Nonlinearity | None = None) -> Design:
    """Test a gain against ``gamma``. Given ``phi``, the test that uses its structure may certify it too.

    ``gamma`` is taken on trust here. ``Nonlinearity.bound`` proves one, as a scenario does.
    """
    A, C = arrays.pair(A, C)
    n = len(A)
    L = arrays.matrix("L", L, n, len(C))
    gamma = arrays.number("gamma", gamma, 0)
    loop = Loop(A, C, L, Channel.full(n), gamma)
    M = loop.M
    values = structure.error_eigenvalues(A, L, C)
    stable = structure.stability(values, False)
    narrow = _channel(n, phi)
    channels = {EXACT: loop.channel} if narrow is None else {EXACT: loop.channel, STRUCTURED: narrow}
    tests = [
        _Test(name, channel, channel.margin(M, values) if stable.holds else Margin(0.0, 0.0))
        for name, channel in channels.items()
    ]
    thau = ratio_bound = 0.0
    if stable.holds:
        thau = float(0.5 / np.abs(np.linalg.eigvalsh(equations.lyapunov(M.T, np.eye(n), False))).max())
        ratio_bound = float(-values.real.max() / structure.eigenvector_condition(M))
    top = ceiling(A, C)
    zak = float(np.linalg.svd(M, compute_uv=False)[-1])
    passed, plain, fast = _passed(loop, tests) or (None, None, None)
    name = passed.name if passed else None
    checks = (
        *structure.observability(A, C, False),
        stable,
        _bound("Thau's bound (4b)", thau, gamma, " This test is only sufficient."),
        _bound("eigenvector bound (22)", ratio_bound, gamma, " This test is only sufficient."),
        *(_bound(test.name, test.margin.value, gamma) for test in tests),
        decide(
            "Riccati certificate (9)",
            passed,
            f"A positive definite P was found and its inequality proved despite round-off, for the {name}.",
            "No positive definite P was found that satisfies (9) for this γ.",
        ),
        *_remarks(zak, top, gamma),
    )
    return Design(
        L=L,
        eigenvalues=values,
        gamma=gamma,
        margin=tests[0].margin.value,
        frequency=tests[0].margin.frequency,
        thau_bound=thau,
        ratio_bound=ratio_bound,
        zak_bound=zak,
        ceiling=top,
        structured_margin=tests[1].margin.value if narrow else None,
        certified=passed is not None,
        certificate=name,
        P=plain.P.copy() if plain else None,
        overshoot=fast.overshoot if fast else None,
        rate=fast.rate if fast else None,
        checks=checks,
        verdict=_conclusion(passed, tests, stable, gamma, top, phi),
        structured_frequency=tests[1].margin.frequency if narrow else None,
        reads=phi.reads if phi and narrow else None,
        enters=phi.enters if phi and narrow else None,
    )


@guarded
def place(A: Any, C: Any, poles: Any, gamma: float, *, phi: Nonlinearity | None = None) -> Design:
    """Place the eigenvalues of A - L C. Fast poles alone do not make a margin."""
    A, C = arrays.pair(A, C)
    return analyse(A, C, placement.place(A, C, arrays.poles("poles", poles, len(A)), False), gamma, phi=phi)


@guarded
def raghavan(A: Any, C: Any, gamma: float, *, phi: Nonlinearity | None = None) -> Design:
    """Raghavan's method (5): halve epsilon until its Riccati equation has a solution whose gain is certified.

    The equation is taken with rows of C of length 1 and a unit of time in which the ceiling is 1, so that the gain does
    not depend on the units of the outputs or of time.
    """
    A, C = arrays.pair(A, C)
    gamma = arrays.number("gamma", gamma, 0)
    equations.require_detectable(A, C, False)
    unit = np.eye(len(A))
    top = ceiling(A, C)
    rate = top if top < np.inf else max(gamma, arrays.size_of(A))
    lengths = arrays.row_norms(C)
    precision = (rate / np.where(lengths > 0, lengths, 1)) ** 2
    for epsilon in 0.5 ** np.arange(50 if gamma < top else 0):
        progress.report(1 - epsilon, "Solving Raghavan's equation")
        sensed = C.T * precision / epsilon
        P = indefinite_riccati(A.T, gamma**2 * unit - sensed @ C, (1 + epsilon) * unit)
        if P is not None and (design := analyse(A, C, P @ sensed / 2, gamma, phi=phi)).certified:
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
    _search.require_small(C)
    start = placement.place(A, C, arrays.poles("poles", poles, len(A)), False)
    gains = _search.best_ratio(A, C, start, arrays.positive("max_gain", max_gain))
    return replace(
        analyse(A, C, gains[-1], gamma, phi=phi), path=np.array([structure.eigenvalues(A - L @ C) for L in gains])
    )


@guarded
def max_margin(A: Any, C: Any, gamma: float, max_gain: float, *, phi: Nonlinearity | None = None) -> Design:
    """The gain of 2-norm at most ``max_gain`` with the largest exact margin that a search from many starts finds."""
    A, C = arrays.pair(A, C)
    unit = np.eye(len(A))
    L = _search.widest_margin(A, C, unit, unit, arrays.positive("max_gain", max_gain), True)
    return analyse(A, C, L, gamma, phi=phi)


@guarded
def structured(A: Any, C: Any, phi: Nonlinearity, gamma: float, max_gain: float) -> Design:
    """Maximise the margin from the rows that phi enters to the states that it reads.

    That margin alone would happily park a pole next to the axis where phi cannot excite it, so a little of every other
    row and state is mixed in, and less of them, or a longer search, only if gamma needs it.
    """
    A, C = arrays.pair(A, C)
    cap = arrays.positive("max_gain", max_gain)
    narrow = _channel(len(A), phi)
    unit = np.eye(len(A))
    if narrow is None:
        return max_margin(A, C, gamma, cap, phi=phi)
    designs: list[Design] = []
    for mix, thorough in ((0.1, False), (0.01, False), (0.01, True)):
        into, out = np.hstack([narrow.into, mix * unit]), np.vstack([narrow.out, mix * unit])
        try:
            L = _search.widest_margin(A, C, into, out, cap, thorough)
        except ObserverError as error:
            if error.field != "max_gain" or (thorough and not designs):
                raise
            continue
        designs.append(analyse(A, C, L, gamma, phi=phi))
        if designs[-1].certified:
            break
    return max(designs, key=lambda design: (design.certified, design.structured_margin))
