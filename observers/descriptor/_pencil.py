"""The pencil zE - A split into its slow and fast parts, and the exact solution of E x+ = A x + f."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from observers._base import arrays, linear, structure
from observers._base.arrays import Array
from observers._base.checks import Check, decide, show
from observers._base.errors import ObserverError, guarded

RANK = 1e-11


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

    @property
    def causal(self) -> bool:
        return self.index <= 1

    @property
    def admissible(self) -> bool:
        return self.causal and bool((structure.slack(self.finite_eigenvalues, True) > 0).all())

    def _fast(self, f: Array) -> Array:
        """b at every instant that has the ``index - 1`` later values of f that it needs."""
        count, pushes = len(f) - max(self.index - 1, 0), f @ self._S[len(self._J) :].T
        b = np.zeros((count, len(self._N)))
        for ahead in reversed(range(self.index)):
            b = b @ self._N.T - pushes[ahead : ahead + count]
        return b

    def _solve(self, x0: Array, f: Array) -> Array:
        """The solution whose slow part starts from that of x0."""
        slow, b = len(self._J), self._fast(f)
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
            f"The pencil has index {self.index}: the state depends on inputs {self.index - 1} step(s) ahead.",
        )
        return [regular, causal, self._admissibility("admissible", "The plant")]

    def _admissibility(self, name: str, subject: str) -> Check:
        values = self.finite_eigenvalues
        worst = values[np.abs(values).argmax()] if values.size else 0
        flaw = f"has the eigenvalue {show(worst)}, not inside the unit circle" if self.causal else "is not causal"
        return decide(
            name,
            self.admissible,
            f"{subject} is causal and stable, with spectral radius {abs(worst):.4g}.",
            f"{subject} {flaw}.",
            1 - abs(worst),
        )


def kernel(M: Array, scale: float = 1.0) -> Array:
    _, values, rows = np.linalg.svd(M)
    return rows[int((values > RANK * scale).sum()) :].T


def equilibrate(E: Array, A: Array) -> tuple[Array, Array]:
    """Powers of two for the equations (a column) and the states, so that rank decisions do not depend on units."""
    size = np.maximum(np.abs(E) / arrays.size_of(E), np.abs(A) / arrays.size_of(A))
    size[size < 1e-15] = 0  # round-off must not be scaled up into a coupling

    def inverse(lengths: Array) -> Array:
        return np.asarray(2.0 ** -np.rint(np.log2(np.where(lengths > 0, lengths, 1))))

    rows = inverse(size.max(axis=1, keepdims=True))
    return rows, inverse((size * rows).max(axis=0))


def _limit(first: Array, second: Array, space: Array) -> tuple[Array, int]:
    """The limit of the Wong sequence space -> {x: first x lies in second space}, and the steps it takes."""
    first, second = first / arrays.size_of(first), second / arrays.size_of(second)
    for steps in range(len(first) + 1):
        following = kernel(kernel((second @ space).T).T @ first)
        if following.shape == space.shape:
            return following, steps
        space = following
    return space, len(first)


def decompose(E: Array, A: Array) -> Pencil | None:
    """None for an irregular pencil."""
    n, (rows, columns) = len(E), equilibrate(E, A)
    E, A = rows * E * columns, rows * A * columns
    V, (W, index) = _limit(A, E, np.eye(n))[0], _limit(E, A, np.zeros((n, 0)))
    basis, image = np.hstack([V, W]), np.hstack([E @ V / arrays.size_of(E), A @ W / arrays.size_of(A)])
    if basis.shape[1] != n or not max(np.linalg.cond(basis), np.linalg.cond(image)) < 1e13:
        return None
    S, slow = np.linalg.inv(np.hstack([E @ V, A @ W])), V.shape[1]
    J, N = S[:slow] @ A @ V, S[slow:] @ E @ W
    return Pencil(
        structure.eigenvalues(J),
        n - slow,
        index,
        columns[:, None] * basis,
        np.linalg.inv(basis) / columns,
        S * rows.T,
        J,
        N,
    )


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
