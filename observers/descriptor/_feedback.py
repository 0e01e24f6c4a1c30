"""A state-feedback gain that makes the plant admissible, for Assumption 3 and Theorem 3."""

from typing import Any

import numpy as np

from observers._base import arrays, structure
from observers._base.arrays import Array
from observers._base.checks import Check, show_all
from observers._base.errors import ObserverError, guarded
from observers.descriptor import _riccati_route
from observers.descriptor._pencil import Pencil, decompose, equilibrate, kernel


def _made_causal(E: Array, A: Array, B: Array) -> tuple[Array, Pencil]:
    """A gain that lets the algebraic equations determine the algebraic states, and the pencil it gives."""
    rows, columns = equilibrate(E, A)
    scaled = rows * E * columns
    equations, states = (
        kernel(scaled.T, arrays.size_of(scaled)).T * rows.T,
        columns[:, None] * kernel(scaled, arrays.size_of(scaled)),
    )
    block, size = equations @ A @ states, arrays.size_of(rows * A * columns)
    K = (
        -size
        * np.linalg.pinv(kernel(block.T, size).T @ equations @ B, rtol=0).clip(-1e12, 1e12)
        @ kernel(block, size).T
        @ np.linalg.pinv(states)
    )
    causal = decompose(E, A - B @ K)
    if causal is None or not causal.causal:
        raise ObserverError(
            "K",
            "Assumption 3 fails: the inputs do not reach the algebraic equations, "
            "so no feedback makes the plant causal",
        )
    return K, causal


def _slow_pair(causal: Pencil, B: Array) -> tuple[Array, Array, structure.Split | None]:
    """The dual of the slow dynamics, and what the inputs cannot reach of them."""
    J, G = causal._J, causal._S[: len(causal._J)] @ B
    G = np.where(np.abs(G) > 1e-13 * arrays.size_of(causal._S) * np.abs(B).max(axis=0), G, 0)
    return J.T, G.T, structure.split(J.T, G.T) if len(J) else None


@guarded
def state_feedback(E: Any, A: Any, B: Any, rate: float = 0.9) -> Array:
    """K such that u = -K x makes the plant causal, with every finite eigenvalue within ``rate``."""
    A = arrays.square("A", A)
    E, B, rate = (
        arrays.matrix("E", E, len(A), len(A)),
        arrays.matrix("B", B, len(A)),
        arrays.number("K_rate", rate, 1e-6, 1),
    )
    K, causal = _made_causal(E, A, B)
    F, H, parts = _slow_pair(causal, B)
    if parts is None:
        return K
    if rate <= (best := np.abs(parts.fixed).max(initial=0)):
        stuck = show_all(parts.fixed[np.abs(parts.fixed) >= rate])
        raise ObserverError(
            "K_rate", f"no input moves the eigenvalue {stuck}, so the best attainable rate is just above {best:.6g}"
        )
    for G in _riccati_route.decay_gains(F, H, rate):
        candidate = K + G.T @ causal._coordinates[: len(F)]
        closed = decompose(E, A - B @ candidate)
        if closed and closed.causal and np.abs(closed.finite_eigenvalues).max(initial=0) < rate:
            return np.asarray(candidate)
    raise ObserverError("K_rate", "no computed feedback achieves this rate in double precision; ask for a slower one")


def assumption_three(E: Array, A: Array, B: Array) -> Check:
    name = "Assumption 3: admissibilisable"
    try:
        parts = _slow_pair(_made_causal(E, A, B)[1], B)[2]
    except ObserverError as error:
        return Check(name, "fails", f"{error.cause}.")
    if parts and (stuck := parts.unstable(True)).size:
        return Check(
            name, "fails", f"No input moves the eigenvalue {show_all(stuck)}, which does not decay.", witness=stuck
        )
    return Check(name, "holds", "Some state feedback makes the plant causal and stable.")
