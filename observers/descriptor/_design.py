"""Theorems 1 and 2 and hand-set gains. Whichever solver found them, the gains are rechecked without it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from observers._base import arrays, equations, structure
from observers._base.arrays import Array
from observers._base.checks import Check, decide, show_all, verdict
from observers._base.errors import ObserverError, guarded, unknown
from observers.descriptor import _lmi, _riccati_route
from observers.descriptor._family import Injection

SOLVERS = ("riccati", "lmi")
TYPED = 1e-3  # how far T E + R C may miss I when the gains were typed to four digits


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
class Plant:
    E: Array
    A: Array
    C: Array
    Bw: Array
    Cs: Array

    @classmethod
    def read(cls, E: Any, A: Any, C: Any, Bw: Any = None, Cs: Any = None) -> "Plant":
        A, C = arrays.pair(A, C)
        n = len(A)
        Bw, Cs = (
            np.eye(n) if Bw is None else arrays.matrix("Bw", Bw, n),
            np.eye(n) if Cs is None else arrays.matrix("Cs", Cs, None, n),
        )
        return cls(arrays.matrix("E", E, n, n), A, C, Bw, Cs)

    def multipliers(self, T: Any, R: Any) -> tuple[Array, Array]:
        n = len(self.A)
        return arrays.matrix("T", T, n, n), arrays.matrix("R", R, n, len(self.C))

    def mismatch(self, T: Array, R: Array) -> Array:
        """I - T E - R C, with round-off taken as zero."""
        miss = np.eye(len(T)) - T @ self.E - R @ self.C
        noise = 1e-12 * max(1.0, (np.abs(T) @ np.abs(self.E) + np.abs(R) @ np.abs(self.C)).max())
        return miss * (np.abs(miss).max() > noise)

    def h2_norm(self, T: Array, L: Array) -> float:
        M, noise = T @ self.A - L @ self.C, T @ self.Bw
        if not structure.is_stable(M, True):
            return np.inf
        return float(np.sqrt(max(np.trace(self.Cs @ equations.lyapunov(M, noise @ noise.T, True) @ self.Cs.T), 0)))


def _checked(plant: Plant, T: Array, R: Array, L: Array, rate: float | None = None) -> Design:
    M = T @ plant.A - L @ plant.C
    values, miss, spread = (
        structure.eigenvalues(M),
        np.abs(plant.mismatch(T, R)).max(),
        np.linalg.svd(T, compute_uv=False),
    )
    identity = decide(
        "T E + R C = I",
        miss <= TYPED,
        f"T E + R C = I holds to {miss:.1g}; that much of the state leaks into the error."
        if miss
        else "T E + R C = I holds to round-off.",
        f"T E + R C misses I by {miss:.3g}, so the error is driven by the state and does not vanish.",
        miss,
    )
    stable = structure.stability(values, True, "TA - LC")
    nonsingular = decide(
        "T nonsingular",
        spread[-1] > 1e-10 * spread[0],
        f"T is nonsingular (Proposition 1); its smallest singular value is {spread[-1]:.2g}.",
        "T is singular to working precision. The observer still works, but discards one of the plant's equations.",
        spread[-1],
    )
    checks, envelope, norm = [identity, nonsingular, stable], None, plant.h2_norm(T, L) if stable.holds else np.inf
    summary = (
        f"The error converges, with H2 norm {norm:.4f}."
        if 1e-2 < norm < 1e4
        else f"The error converges, with H2 norm {norm:.4g}."
    )
    if rate is not None:
        envelope = _envelope(M, rate)
        summary = (
            f"The error decays at rate {rate:.4g} or faster: "
            f"the spectral radius of TA - LC is {np.abs(values).max():.4g}."
        )
        checks.append(
            decide(
                "decay rate",
                np.abs(values).max() < rate,
                summary,
                f"The spectral radius exceeds {rate:.4g}.",
                rate - np.abs(values).max(),
            )
        )
    flaw = next((check for check in (identity, stable) if not check.holds), None)
    return Design(
        T,
        R,
        L,
        values,
        norm,
        tuple(checks),
        verdict("fails", flaw.reason) if flaw else verdict("holds", summary),
        envelope,
    )


def _envelope(M: Array, rate: float) -> float | None:
    """The square root of the condition of a P that satisfies Lemma 2, or None if round-off hides the inequality."""
    P = equations.lyapunov(M.T / rate, np.eye(len(M)), True)
    if not np.isfinite(P).all():
        return None
    spread = np.linalg.eigvalsh(P)
    return (
        float(np.sqrt(spread[-1] / spread[0]))
        if spread[0] > 0 and np.linalg.eigvalsh(P - M.T @ P @ M / rate**2)[0] > 0
        else None
    )


def _solver(name: str) -> str:
    if name not in SOLVERS:
        raise unknown("solver", "solver", name, SOLVERS)
    return name


def _with_nonsingular_T(problem: Injection, G: Array, acceptable: Callable[[Array], bool]) -> Array:
    return next(filter(acceptable, problem.nudges(G)), G)


def _require_detectable(problem: Injection, field: str) -> None:
    if (lost := problem.hidden().unstable(True)).size:
        cause = "Assumption 2(ii) fails" if len(problem.N) else "with this T and R"
        raise ObserverError(
            field,
            f"{cause}: the plant is not detectable, "
            f"as the eigenvalue {show_all(lost)} is unobservable and does not decay",
        )


@guarded
def analyse(E: Any, A: Any, C: Any, T: Any, R: Any, L: Any, *, Bw: Any = None, Cs: Any = None) -> Design:
    """Check given gains. ``Bw`` and ``Cs`` default to I."""
    plant = Plant.read(E, A, C, Bw, Cs)
    return _checked(plant, *plant.multipliers(T, R), arrays.matrix("L", L, len(plant.A), len(plant.C)))


@guarded
def decay(E: Any, A: Any, C: Any, rate: float, *, Bw: Any = None, Cs: Any = None, solver: str = "riccati") -> Design:
    """Theorem 1: gains with which the error decays like rate^k. An infeasible rate is refused with the best one."""
    plant, rate = Plant.read(E, A, C, Bw, Cs), arrays.positive("rate", rate)
    if rate >= 1:
        raise ObserverError("rate", f"must lie between 0 and 1, got {rate:g}")
    problem = Injection.free(plant.E, plant.A, plant.C)
    F, H = problem.pair()
    _require_detectable(problem, "C")
    fixed = problem.hidden().fixed
    if rate <= (best := np.abs(fixed).max(initial=0)):
        slow = show_all(fixed[np.abs(fixed) >= rate])
        raise ObserverError(
            "rate",
            f"{rate:g} is infeasible: no gain moves the unobservable eigenvalue {slow}, "
            f"so the best attainable rate is just above {best:.6g}",
        )

    def radius(G: Array | None) -> float:
        if G is None or not np.isfinite(G).all():
            return np.inf
        T, _, L = problem.gains(G)
        return float(np.abs(np.linalg.eigvals(T @ plant.A - L @ plant.C)).max())

    closest = np.inf
    for G in _riccati_route.decay_gains(F, H, rate) if _solver(solver) == "riccati" else [_lmi.decay_gain(F, H, rate)]:
        if G is not None and radius(G) < rate:
            return _checked(
                plant, *problem.gains(_with_nonsingular_T(problem, G, lambda near: radius(near) < rate)), rate
            )
        closest = min(closest, radius(G))
    advice = (
        "try the riccati solver"
        if solver == "lmi"
        else f"the best verified rate is {closest:.3g}"
        if closest < 1
        else "ask for a slower one"
    )
    raise ObserverError(
        "rate", f"{rate:g} is attainable in theory, but no computed gain achieves it in double precision; {advice}"
    )


@guarded
def h2(
    E: Any, A: Any, C: Any, Bw: Any = None, Cs: Any = None, *, T: Any = None, R: Any = None, solver: str = "riccati"
) -> Design:
    """Theorem 2: the gains that minimise the H2 norm from w to Cs e, with T and R free or both given."""
    plant = Plant.read(E, A, C, Bw, Cs)
    if (T is None) != (R is None):
        raise ObserverError("T" if T is None else "R", "is missing; fix T and R together, or leave both free")
    if T is None:
        problem = Injection.free(plant.E, plant.A, plant.C)
    else:
        T, R = plant.multipliers(T, R)
        if (miss := np.abs(plant.mismatch(T, R)).max()) > TYPED:
            raise ObserverError("T", f"fixed T and R must satisfy T E + R C = I, but miss it by {miss:.3g}")
        problem = Injection.fixed(plant.A, plant.C, T, R)
    system = (*problem.pair(), *problem.noise(plant.Bw))
    found: Iterable[Array | None] = (
        [_riccati_route.h2_gain(*system)] if _solver(solver) == "riccati" else _lmi.h2_gains(*system, plant.Cs)
    )

    def norm(G: Array) -> float:
        return plant.h2_norm(*problem.gains(G)[::2])

    least, G = min(((norm(G), G) for G in found if G is not None), key=lambda scored: scored[0], default=(np.inf, None))
    if G is None or not least < np.inf:
        _require_detectable(problem, "C" if T is None else "T")
        raise ObserverError(
            "solver", f"the {solver} solver found no gain that passes verification; try the other, or rescale the plant"
        )
    tolerance = 1e-7 * (least or 1)
    return _checked(
        plant, *problem.gains(_with_nonsingular_T(problem, G, lambda near: norm(near) <= least + tolerance))
    )


def assumption_two(plant: Plant) -> list[Check]:
    name = "Assumption 2(i): rank [E; C] = n"
    try:
        problem = Injection.free(plant.E, plant.A, plant.C)
    except ObserverError as error:
        return [Check(name, "fails", f"{error.cause}.")]
    lost = problem.hidden().unstable(True)
    slow = decide(
        "Assumption 2(ii): detectable",
        not lost.size,
        "The sensors see every finite mode that does not decay.",
        f"The eigenvalue {show_all(lost)} is unobservable and does not decay.",
        witness=lost,
    )
    return [Check(name, "holds", "The sensors see every direction that E does not."), slow]
