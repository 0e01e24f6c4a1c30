"""Plant and observer under u = -K xhat. The observer reads y+, which depends on u+, so (45) solves them together."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from observers._base import precise
from observers._base.arrays import Array
from observers._base.checks import Check, decide
from observers._base.errors import ObserverError
from observers._base.precise import exact
from observers.descriptor import _feedback
from observers.descriptor._error import ErrorMap
from observers.descriptor._pencil import EXACT_STATES, Pencil, decompose, fed_back, split, with_exact_eigenvalues
from observers.descriptor._plant import Units
from observers.descriptor._ranks import blurred, product


@dataclass(frozen=True)
class Loop:
    K: Array
    controller: Pencil  # under u = -K x
    joint: Pencil  # of the error and the state, in that order

    def checks(self, observer: Check) -> list[Check]:
        """Theorem 3 assumes T E + R C = I, so the joint pencil is judged too: it includes any miss."""
        controller = self.controller._admissibility("K admissibilises", "Under state feedback the plant")
        joint = self.joint._admissibility("joint", "As T E + R C misses I, Theorem 3 does not apply, and the loop")
        flaw = next((check for check in (controller, observer, joint) if check.status == "fails"), None)
        good = "By Theorem 3 the loop through the observer is admissible too."
        return [controller, decide("output feedback admissible", not flaw, good, flaw.reason if flaw else "")]


def close(error: ErrorMap, B: Array, K: Array) -> Loop:
    plant = error.plant
    E, A, n = plant.E, plant.A, len(plant.A)
    controller = decompose(E, A, B, K)
    if controller is None:
        raise ObserverError("K", "this feedback makes the pencil irregular: the algebraic loop has no unique solution")
    left = blurred(np.block([[np.eye(n), -error.leak], [0 * E, E]]), 0)
    M = blurred(error.M, 4)
    right = np.block([[M, 0 * M], [product(blurred(B, 2), blurred(K, 3)), fed_back(A, B, K)]])
    states = plant.units.states
    joint = split(left, right, Units(np.tile(states, 2), np.append(states, plant.units.equations), np.ones(0)))
    if joint is None:
        raise ObserverError("K", "with these gains the loop of plant and observer has no unique solution")
    if 2 * n <= EXACT_STATES:
        push = exact(B) * exact(K)
        zero = 0 * push
        exact_left = _blocks(precise.identity(n), -error.exact_miss, zero, exact(E))
        joint = with_exact_eigenvalues(joint, exact_left, _blocks(error.exact_M, zero, push, exact(A) - push))
    return Loop(K, controller, joint)


def designed_loop(error: ErrorMap, B: Array, rate: float) -> tuple[Loop, Check]:
    """A large K magnifies what T E + R C misses of I. If that upsets the loop, a slower K is looked for."""
    E, A = error.plant.E, error.plant.A
    K, reached = _feedback.designed(E, A, B, rate)
    loop = close(error, B, K)
    if error.stable and not loop.joint.admissible:
        with suppress(ObserverError):
            K, reached = _feedback.designed(E, A, B, rate, lambda gain: close(error, B, gain).joint.admissible)
            loop = close(error, B, K)
    return loop, reached


def _blocks(a: precise.Exact, b: precise.Exact, c: precise.Exact, d: precise.Exact) -> precise.Exact:
    """[a b; c d]."""
    return precise.stacked([precise.stacked(half).transpose() for half in ([a, c], [b, d])]).transpose()
