"""The pencil zE - A split into its slow and fast parts, and the exact solution of E x+ = A x + f."""

from dataclasses import dataclass, replace
from typing import Any

import flint
import numpy as np

from observers._base import arrays, linear, precise, structure
from observers._base.arrays import Array
from observers._base.cache import remembered
from observers._base.checks import Check, decide, show
from observers._base.errors import ObserverError, guarded
from observers.descriptor._plant import Units
from observers.descriptor._ranks import blurred, difference, identity, product, reduce

EXACT_STATES = 24  # up to which det(zE - A) in fractions takes well under a second


@dataclass(frozen=True)
class Pencil:
    """A regular pencil.

    ``index`` is 0 for an invertible E, 1 for a causal plant, and more if x depends on future inputs.

    In the coordinates x = V a + W b it reads a+ = J a + S1 f and N b+ = b + S2 f, with N nilpotent.
    """

    finite_eigenvalues: Array
    infinite_count: int
    index: int
    _basis: Array  # [V W]
    _coordinates: Array  # its inverse
    _S: Array
    _J: Array
    _N: Array
    _units: Units

    @property
    def causal(self) -> bool:
        return self.index <= 1

    @property
    def admissible(self) -> bool:
        return self.causal and not self._lasting().size

    def _lasting(self) -> Array:
        """The finite eigenvalues whose modes do not decay."""
        return self.finite_eigenvalues[~(structure.slack(self.finite_eigenvalues, True) > 0)]

    def _fast(self, f: Array) -> Array:
        """b at every instant that has the ``index - 1`` later values of f that it needs."""
        count = len(f) - max(self.index - 1, 0)
        pushes = f @ self._S[len(self._J) :].T
        b = np.zeros((count, len(self._N)))
        for ahead in reversed(range(self.index)):
            b = b @ self._N.T - pushes[ahead : ahead + count]
        return b

    def _solve(self, x0: Array, f: Array) -> Array:
        """The solution whose slow part starts from that of x0."""
        slow = len(self._J)
        b = self._fast(f)
        a = linear.propagate(self._J, self._coordinates[:slow] @ x0, f[: len(b) - 1] @ self._S[:slow].T)
        return np.hstack([a, b]) @ self._basis.T

    def _checks(self) -> list[Check]:
        regular = Check(
            "regular",
            "holds",
            "det(zE - A) is not identically zero: "
            f"there are {len(self._J)} finite and {self.infinite_count} infinite eigenvalue(s).",
        )
        causal = decide(
            "causal",
            self.causal,
            "The state depends on no future input.",
            f"The pencil has index {self.index}: the state can depend on inputs {self.index - 1} step(s) ahead.",
        )
        return [regular, causal, self._admissibility("admissible", "The plant")]

    def _admissibility(self, name: str, subject: str) -> Check:
        values = self.finite_eigenvalues
        worst = values[np.abs(values).argmax()] if values.size else 0
        flaw = f"has the eigenvalue {show(worst)}, not inside the unit circle" if self.causal else "is not causal"
        return decide(
            name,
            self.admissible,
            f"{subject} is causal and stable, with spectral radius {show_radius(abs(worst))}.",
            f"{subject} {flaw}.",
            1 - abs(worst),
        )


def unmoved(values: Array) -> str:
    """How a refusal of a rate ends, with the digits that tell a slow mode from one that never decays."""
    slowest = values[np.abs(values).argmax()]
    best = abs(slowest)
    digits = 6
    if best < 1:
        digits = max(digits, 3 - int(np.log10(1 - best)))
    return f"eigenvalue {show(slowest, digits)}, so the best attainable rate is just above {best:.{digits}g}"


def show_radius(radius: float) -> str:
    """A slow mode must not read as one that never decays."""
    return f"1 - {1 - radius:.2g}" if 0.9999 < radius < 1 else f"{radius:.4g}"


def _extended(basis: Array, wider: Array) -> Array:
    """A basis of the wider space that begins with the given one. In such a basis N is triangular, with exact zeros."""
    rest = reduce(product(reduce(basis).inverse, wider)).kernel
    return np.concatenate([basis, product(wider, rest)], axis=2)


def _spaces(E: Array, A: Array) -> tuple[Array, Array, Array, int] | None:
    """V, W, the inverse of [E V, A W] and the index; None for an irregular pencil.

    V and W are the limits of the Wong sequences V -> {x: A x lies in E V} and W -> {x: E x lies in A W}.
    """
    n = E.shape[1]
    algebraic = reduce(E)
    if algebraic.rank == n:
        return identity(n), algebraic.kernel, algebraic.inverse, 0
    V = reduce(product(algebraic.left_kernel, A)).kernel
    W = algebraic.kernel
    for index in range(1, n + 1):
        slow, fast = product(E, V), product(A, W)
        image = reduce(np.concatenate([slow, fast], axis=2))
        if image.rank == V.shape[2] + W.shape[2] == n:
            return V, W, image.inverse, index
        before = V.shape[2]
        V = reduce(product(reduce(slow).left_kernel, A)).kernel
        W = _extended(W, reduce(product(reduce(fast).left_kernel, E)).kernel)
        if V.shape[2] >= before:
            break
    return None


def split(E: Array, A: Array, units: Units) -> Pencil | None:
    """The pencil of two stacks of :func:`blurred` matrices, or None if it is irregular."""
    E, A = units.dynamics(E), units.dynamics(A)
    n = E.shape[1]
    if (found := _spaces(E, A)) is None:
        return None
    V, W, S, index = found
    slow = V.shape[2]
    J = product(S[:, :slow], product(A, V))[0]
    N = product(S[:, slow:], product(E, W))[0]
    basis = units.states[:, None] * np.hstack([V[0], W[0]])
    coordinates = np.vstack([product(S[:, :slow], E)[0], product(S[:, slow:], A)[0]]) / units.states
    return Pencil(structure.eigenvalues(J), n - slow, index, basis, coordinates, S[0] / units.equations, J, N, units)


def with_exact_eigenvalues(found: Pencil, E: precise.Exact, A: precise.Exact) -> Pencil:
    """Take the finite eigenvalues from det(zE - A) in fractions, which no stiffness can spoil.

    Where E is singular only to round-off, the powers of z past the pencil's degree are round-off too, and are dropped.
    """
    points = range(E.nrows() + 1)
    powers = flint.fmpq_mat([[z**k for k in points] for z in points])
    coefficients = powers.solve(flint.fmpq_mat([[(z * E - A).det()] for z in points])).entries()
    degree = len(found._J)
    if not degree or not coefficients[degree]:
        return found
    companion = flint.fmpq_mat(np.eye(degree, k=-1, dtype=int).tolist())
    for k in range(degree):
        companion[k, degree - 1] = -coefficients[k] / coefficients[degree]
    return replace(found, finite_eigenvalues=precise.eigenvalues(companion))


def fed_back(A: Array, B: Array, K: Array) -> Array:
    """The stack for A - B K."""
    return difference(blurred(A, 1), product(blurred(B, 2), blurred(K, 3)))


@remembered(16)
def _decomposed(E: Array, A: Array, B: Array, K: Array) -> Pencil | None:
    closed = fed_back(A, B, K)
    found = split(blurred(E, 0), closed, Units.of(E, closed[0]))
    if found is None or len(E) > EXACT_STATES:
        return found
    return with_exact_eigenvalues(found, precise.exact(E), precise.exact(A) - precise.exact(B) * precise.exact(K))


def decompose(E: Array, A: Array, B: Array | None = None, K: Array | None = None) -> Pencil | None:
    """The pencil of E x+ = (A - B K) x, or None if it is irregular."""
    if B is None or K is None:
        B, K = A[:, :0], A[:0]
    found = _decomposed(E, A, B, K)
    return found and replace(found, finite_eigenvalues=found.finite_eigenvalues.copy())  # users may edit theirs


@guarded
def pencil(E: Any, A: Any) -> Pencil:
    """Analyse zE - A, refusing an irregular pencil."""
    A = arrays.square("A", A)
    found = decompose(arrays.matrix("E", E, len(A), len(A)), A)
    if found is None:
        raise ObserverError(
            "E",
            "the pencil is not regular: det(zE - A) is zero for every z, so the equations leave the state undetermined",
        )
    return found
