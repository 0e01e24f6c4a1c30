"""A state-feedback gain that makes the plant admissible, for Assumption 3 and Theorem 3."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from observers._base import arrays, structure
from observers._base.arrays import Array
from observers._base.cache import remembered
from observers._base.checks import Check, decide, show_all
from observers._base.errors import ObserverError, guarded
from observers._base.scaling import Term, natural_units
from observers.descriptor import _riccati_route
from observers.descriptor._pencil import decompose, fed_back, show_radius, split, unmoved
from observers.descriptor._plant import Units
from observers.descriptor._ranks import blurred, product, reduce


@dataclass(frozen=True)
class _Regulation:
    """With u = -(K + G' slow) x, the plant is causal and has the eigenvalues of F - G H."""

    K: Array
    slow: Array
    F: Array
    H: Array
    units: Array  # of each entry of the gain

    def gain(self, G: Array) -> Array:
        return (self.K + G.T @ self.slow) * self.units

    def unreached(self) -> structure.Split | None:
        return structure.split(self.F, self.H) if len(self.F) else None


def _made_causal(E: Array, A: Array, B: Array) -> Array:
    """A gain that lets the algebraic equations determine the algebraic states, if the inputs reach them."""
    algebraic = reduce(blurred(E, 0))
    block = reduce(product(algebraic.left_kernel, product(blurred(A, 1), algebraic.kernel)))
    undetermined = product(algebraic.kernel, block.kernel)
    reach = product(product(block.left_kernel, algebraic.left_kernel), blurred(B, 2))
    return -product(reduce(reach).inverse, reduce(undetermined).inverse)[0]


@remembered(8)
def _regulation(E: Array, A: Array, B: Array) -> _Regulation:
    found = natural_units(Term(E, "equations", "x"), Term(A, "equations", "x"), Term(B, "equations", "u"))
    units = Units(found["x"], found["equations"], np.ones(0))
    E, A, B = units.dynamics(E), units.dynamics(A), units.forcing(B) * found["u"]
    K = _made_causal(E, A, B)
    causal = split(blurred(E, 0), fed_back(A, B, K), Units(np.ones(len(E)), np.ones(len(E)), np.ones(0)))
    if causal is None or not causal.causal:
        raise ObserverError(
            "K",
            "Assumption 3 fails: the inputs do not reach the algebraic equations, "
            "so no feedback makes the plant causal",
        )
    order = len(causal._J)
    reach = product(blurred(causal._S[:order], 0), blurred(B, 2))[0]
    return _Regulation(K, causal._coordinates[:order], causal._J.T, reach.T, found["u"][:, None] / found["x"])


def designed(
    E: Array, A: Array, B: Array, rate: float, bearable: Callable[[Array], bool] = lambda _: True
) -> tuple[Array, Check]:
    """A gain that is ``bearable``, and whether it reaches the rate."""
    problem = _regulation(E, A, B)
    m, order = problem.H.shape
    if (parts := problem.unreached()) is None:
        return problem.K * problem.units, _rate_check(0.0, rate)
    if (stuck := np.union1d(parts.fixed[np.abs(parts.fixed) >= rate], parts.unstable(True))).size:
        raise ObserverError("K_rate", f"no input moves the {unmoved(stuck)}")
    weights = np.eye(order, order + m), np.eye(m, order + m, order)
    best, least = None, np.inf
    for target in _riccati_route.targets(rate):
        for G in _riccati_route.decay_gains(problem.F, problem.H, weights, target):
            K = problem.gain(G)
            closed = decompose(E, A, B, K) if np.isfinite(K).all() else None
            if closed is None or not closed.admissible or not bearable(K):
                continue
            radius = np.abs(closed.finite_eigenvalues).max(initial=0)
            if radius < rate:
                return K, _rate_check(radius, rate)
            if radius < least:
                best, least = K, radius
        if least < target:
            break
    if best is None:
        raise ObserverError("K", "the inputs barely reach an unstable mode: no gain in double precision stabilises it")
    return best, _rate_check(least, rate)


def _rate_check(radius: float, rate: float) -> Check:
    return decide(
        "K rate",
        radius < rate,
        f"Under state feedback every finite eigenvalue lies within {show_radius(rate)}.",
        f"The feedback reaches the rate {show_radius(radius)}, not the {show_radius(rate)} asked for: "
        "no faster gain was found that double precision can hold.",
        rate - radius,
    )


@guarded
def state_feedback(E: Any, A: Any, B: Any, rate: float = 0.9) -> Array:
    """K such that u = -K x makes the plant causal, with every finite eigenvalue within ``rate``.

    If only doubles cannot reach the rate, this is the fastest stabilising gain found, and a warning names its rate.
    """
    A = arrays.square("A", A)
    E = arrays.matrix("E", E, len(A), len(A))
    K, reached = designed(E, A, arrays.matrix("B", B, len(A)), arrays.number("K_rate", rate, 1e-6, 1))
    if not reached.holds:
        warnings.warn(reached.reason, stacklevel=3)
    return K


def assumption_three(E: Array, A: Array, B: Array) -> Check:
    name = "Assumption 3: admissibilisable"
    try:
        parts = _regulation(E, A, B).unreached()
    except ObserverError as error:
        return Check(name, "fails", f"{error.cause}.")
    if parts and (stuck := parts.unstable(True)).size:
        return Check(
            name, "fails", f"No input moves the eigenvalue {show_all(stuck)}, which does not decay.", witness=stuck
        )
    return Check(name, "holds", "Some state feedback makes the plant causal and stable.")
