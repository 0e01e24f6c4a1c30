"""Theorems 1 and 2 and hand-set gains: the search for gains that survive being rounded to doubles."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from observers._base import arrays, progress
from observers._base.arrays import Array
from observers._base.checks import Check, decide, show_all
from observers._base.errors import ObserverError, guarded, unknown
from observers._base.scaling import Term
from observers.descriptor import _lmi, _riccati_route, _wide
from observers.descriptor._error import ErrorMap
from observers.descriptor._family import Injection
from observers.descriptor._judging import TYPED, Design, Found, judged, rate_check, show_norm
from observers.descriptor._pencil import unmoved
from observers.descriptor._plant import Gains, Plant, Units, faintest

SOLVERS = ("riccati", "lmi")
_USABLE = 1e-4  # of the state: a gain whose rounding leaves more in the error gives way to a tamer one
_SAME_NORM = 1e-7  # the share of the norm that a nonsingular T may cost
_REACHED = 1e-6  # the share by which a norm may exceed the optimum and end the search
_OPTIMAL = 1e-3  # the share by which a norm may exceed the optimum and still be called that
_MODERATE = 0.9  # the fastest decay rate that stands in for an H2 optimum out of reach
_FAINT = 0.1  # of the faintest noise, weighted least: what those shares are taken of when the optimum is zero


class _Candidate:
    """A solver's gain, and what it does once it is rounded to doubles in the user's units."""

    def __init__(self, problem: Injection, G: Array, edge: float = 1.0) -> None:
        self.problem = problem
        self.G = G
        self.error = ErrorMap(problem.plant, problem.gains(G), edge, _wide.AT_NEED)

    @property
    def usable(self) -> bool:
        error = self.error
        amplified = error.only_rounded and error.leak.any()  # a typed miss of fixed T and R is not the solver's to mend
        return error.reliable and error.precision <= _USABLE and not amplified

    def with_nonsingular_T(self, acceptable: Callable[[ErrorMap], bool], largest: float = 1.0) -> ErrorMap:
        nearby = _candidates(self.problem, self.problem.nudges(self.G, largest), self.error.edge, acceptable)
        return next((near for near in nearby if near.usable), self).error.settled()


def _candidates(
    problem: Injection, gains: Iterable[Array | None], edge: float = 1.0, acceptable: Callable[[ErrorMap], bool] = bool
) -> Iterator[_Candidate]:
    """Those that make the error converge, both exactly and when the observer computes in doubles."""
    for G in gains:
        progress.report(0.7, "Verifying a gain")
        if G is None:
            continue
        candidate = _Candidate(problem, G, edge)
        error = candidate.error
        if (
            np.isfinite(np.hstack(error.gains)).all()
            and error.rounded_radius < 1
            and acceptable(error)
            and error.stable
        ):
            yield candidate


def _require_solver(name: str) -> None:
    if name not in SOLVERS:
        raise unknown("solver", "solver", name, SOLVERS)


def _require_detectable(problem: Injection) -> None:
    if (lost := problem.hidden().unstable(True)).size:
        cause = f"as the eigenvalue {show_all(lost)} is unobservable and does not decay"
        if problem.given:
            raise ObserverError("T", f"the plant is not detectable with this T and R, {cause}")
        raise ObserverError("C", f"Assumption 2(ii) fails: the plant is not detectable, {cause}")


def _nothing_found(solver: str) -> ObserverError:
    if solver == "lmi":
        return ObserverError("solver", "the lmi solver found no gain that passes verification; try the riccati solver")
    cause = "the plant is so nearly undetectable that no gain in double precision makes the error converge"
    return ObserverError("C", f"{cause}; add a sensor")


def typed(plant: Plant, T: Any, R: Any, L: Any) -> Found:
    return Found(ErrorMap(plant, Gains(*plant.multipliers(T, R), arrays.matrix("L", L, len(plant.A), len(plant.C)))))


def for_decay(plant: Plant, rate: float, solver: str) -> Found:
    _require_solver(solver)
    rate = arrays.positive("rate", rate)
    if rate >= 1:
        raise ObserverError("rate", f"must lie between 0 and 1, got {rate:g}")
    # The disturbance has no say in a decay design.
    problem = Injection.free(replace(plant, units=Units.of(plant.E, plant.A, Term(plant.C, "outputs", "states"))))
    _require_detectable(problem)
    fixed = problem.hidden().fixed
    if rate <= np.abs(fixed).max(initial=0):
        raise ObserverError("rate", f"{rate:.15g} is infeasible: no gain moves the unobservable {unmoved(fixed)}")

    def gains(target: float) -> Iterable[Array | None]:
        if solver == "lmi":
            return [_lmi.decay_gain(problem.F, problem.H, target)]
        return _riccati_route.decay_gains(problem.F, problem.H, problem.even_noise(), target)

    tried: list[_Candidate] = []
    for target in _riccati_route.targets(rate):
        for candidate in _candidates(problem, gains(target), rate):
            if candidate.error.built_radius < rate and candidate.usable:
                error = candidate.with_nonsingular_T(lambda near: near.built_radius < rate)
                return Found(error, rate_check(error, rate, solver), rate)
            tried.append(candidate)
        if any(candidate.usable and candidate.error.built_radius < target for candidate in tried):
            break
    if not tried:
        raise _nothing_found(solver)
    error = _best(tried, lambda error: error.built_radius).error.settled()
    return Found(error, rate_check(error, rate, solver), rate)


def _best(tried: list[_Candidate], cost: Callable[[ErrorMap], float]) -> _Candidate:
    """The cheapest usable one, or else the one that round-off harms least."""
    if usable := [candidate for candidate in tried if candidate.usable]:
        return min(usable, key=lambda candidate: cost(candidate.error))
    return min(tried, key=lambda candidate: candidate.error.precision)


def _h2_problem(plant: Plant, T: Any, R: Any) -> Injection:
    if (T is None) != (R is None):
        raise ObserverError("T" if T is None else "R", "is missing; fix T and R together, or leave both free")
    if T is None:
        return Injection.free(plant)
    T, R = plant.multipliers(T, R)
    miss = np.abs(plant.units.state_map(np.eye(len(T)) - T @ plant.E - R @ plant.C)).max()
    if not miss <= TYPED:
        raise ObserverError("T", f"fixed T and R must satisfy T E + R C = I, but miss it by {miss:.3g}")
    return Injection.fixed(plant, T, R)


def _riccati_h2(problem: Injection, Cs: Array) -> Iterator[tuple[Array, float]]:
    """With T and R free, xhat has already used the exact y that L would read, so the optimum needs no L."""
    skipped = 0 if problem.given else len(problem.plant.C)
    noise, even = ((B, D[skipped:]) for B, D in (problem.noise(), problem.even_noise()))
    for G, least in _riccati_route.h2_gains(problem.F, problem.H[skipped:], noise, even, Cs):
        yield np.hstack([np.zeros((len(G), skipped)), G]), least


def _decay_ladder(problem: Injection) -> Iterator[Array]:
    """Gains for ever slower rates. Where the optimum's poles are too near 1 for doubles, one of these may serve."""
    for target in _riccati_route.targets(_MODERATE):
        yield from _riccati_route.decay_gains(problem.F, problem.H, problem.even_noise(), target)


def for_h2(plant: Plant, T: Any, R: Any, solver: str) -> Found:
    _require_solver(solver)
    problem = _h2_problem(plant, T, R)
    if len(plant.A) > _wide.ALWAYS:  # a small plant's solver fails faster than this test passes
        _require_detectable(problem)
    Cs = plant.Cs * plant.units.states
    noise = problem.noise()
    by_lmi = list(_lmi.h2_gains(problem.F, problem.H, *noise, Cs)) if solver == "lmi" else []
    solutions = _riccati_h2(problem, Cs)
    first, least = next(solutions, (None, np.nan))
    gains = by_lmi[::-1] if solver == "lmi" else chain([first], (G for G, _ in solutions))
    measure = least + _FAINT * faintest(Cs) * faintest(np.vstack(noise))
    tried = []
    for chosen in _candidates(problem, gains):
        tried.append(chosen)
        if chosen.error.h2_norm <= least + _REACHED * measure and chosen.usable:
            break
    else:
        _require_detectable(problem)
        if solver != "lmi" and len(plant.A) <= _wide.AT_NEED:
            tried += _candidates(problem, _decay_ladder(problem))
        if not tried:
            raise _nothing_found(solver)
        chosen = _best(tried, lambda error: error.h2_norm)
    bound = chosen.error.h2_norm + _SAME_NORM * measure
    # At an optimum the norm grows with the square of a change.
    error = chosen.with_nonsingular_T(lambda near: near.h2_norm <= bound, _SAME_NORM**0.5)
    return Found(error, _optimality(error.h2_norm, least, _OPTIMAL * measure, solver))


def _optimality(norm: float, least: float, allowance: float, solver: str) -> Check:
    if np.isnan(least):
        doubt = "double precision cannot show that it is the least"
        return Check("H2 optimal", "undecided", f"The error converges, with H2 norm {show_norm(norm)}, but {doubt}.")
    cause = "try the riccati solver" if solver == "lmi" else "its gains are too large for double precision"
    return decide(
        "H2 optimal",
        norm <= least + allowance,
        "The norm, recomputed from the gains, is the least that the Riccati equation allows.",
        f"The error converges, with H2 norm {show_norm(norm)}, but the optimum is {show_norm(least)}: {cause}.",
    )


@guarded
def analyse(E: Any, A: Any, C: Any, T: Any, R: Any, L: Any, *, Bw: Any = None, Cs: Any = None) -> Design:
    """Check given gains. ``Bw`` and ``Cs`` default to I."""
    return judged(typed(Plant.read(E, A, C, Bw, Cs), T, R, L))


@guarded
def decay(E: Any, A: Any, C: Any, rate: float, *, Bw: Any = None, Cs: Any = None, solver: str = "riccati") -> Design:
    """Theorem 1: gains with which the error decays like rate^k.

    An infeasible rate is refused with the best one. A rate that only doubles cannot reach gives the fastest usable
    gain, with an undecided verdict that names its rate.
    """
    return judged(for_decay(Plant.read(E, A, C, Bw, Cs), rate, solver))


@guarded
def h2(
    E: Any, A: Any, C: Any, Bw: Any = None, Cs: Any = None, *, T: Any = None, R: Any = None, solver: str = "riccati"
) -> Design:
    """Theorem 2: the gains that minimise the H2 norm from w to Cs e, with T and R free or both given."""
    return judged(for_h2(Plant.read(E, A, C, Bw, Cs), T, R, solver))


def assumption_two(plant: Plant) -> list[Check]:
    name = "Assumption 2(i): rank [E; C] = n"
    try:
        problem = Injection.free(plant)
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
