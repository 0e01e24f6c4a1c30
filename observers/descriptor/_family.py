"""All solutions of T E + R C = I, as one ordinary output-injection problem.

With [X1 X2] the pseudoinverse of [E; C] and the rows of [N1 N2] spanning its left null space, T = X1 + Y N1 and
R = X2 + Y N2. Then T A - L C = X1 A - G [C; N1 A] for G = [L, -Y], and the noise enters as X1 Bw - G [0; N1 Bw].
"""

from dataclasses import dataclass

import numpy as np

from observers._base import arrays, structure
from observers._base.arrays import Array
from observers._base.checks import show_all
from observers._base.errors import ObserverError

Gains = tuple[Array, Array, Array]  # T, R, L


@dataclass(frozen=True)
class Injection:
    A: Array
    C: Array
    X: Array  # [X1 X2]
    N: Array  # [N1 N2]; no rows when T and R are fixed

    @classmethod
    def free(cls, E: Array, A: Array, C: Array) -> "Injection":
        stacked = np.vstack([E, C])
        rows = arrays.row_norms(stacked)
        # Only rows in very different units are scaled, so that ordinarily X is the paper's pseudoinverse.
        rows = np.where((rows > 1e-15 * rows.max()) & (rows < 1e-4 * rows.max()), rows / rows.max(), 1)
        left, values, right = np.linalg.svd(stacked / rows[:, None])
        if not values[-1] > 1e-11 * values[0]:
            direction = show_all(np.round(right[-1], 6))
            raise ObserverError(
                "C",
                f"Assumption 2(i) fails: [E; C] has rank below {len(E)}, "
                f"as neither E nor C sees the direction ({direction}), so T E + R C = I has no solution",
            )
        return cls(A, C, right.T / values @ left[:, : len(E)].T / rows, left[:, len(E) :].T / rows)

    @classmethod
    def fixed(cls, A: Array, C: Array, T: Array, R: Array) -> "Injection":
        return cls(A, C, np.hstack([T, R]), np.zeros((0, len(A) + len(C))))

    def through(self, M: Array, direct: Array) -> tuple[Array, Array]:
        """How a term of the plant reaches the error: the part no gain changes, and the part that G multiplies."""
        n = len(self.A)
        return self.X[:, :n] @ M, np.vstack([direct, self.N[:, :n] @ M])

    def pair(self) -> tuple[Array, Array]:
        return self.through(self.A, self.C)

    def noise(self, Bw: Array) -> tuple[Array, Array]:
        return self.through(Bw, np.zeros((len(self.C), Bw.shape[1])))

    def gains(self, G: Array) -> Gains:
        n, p = len(self.A), len(self.C)
        both = self.X - G[:, p:] @ self.N
        return both[:, :n], both[:, n:], G[:, :p]

    def hidden(self) -> structure.Split:
        """Its fixed eigenvalues are those that no T, R and L can move."""
        F, H = self.pair()
        H[len(self.C) :] *= (
            arrays.row_norms(H[len(self.C) :]) > 1e-13 * arrays.size_of(self.A) * arrays.size_of(self.N)
        )[:, None]
        F, H = (
            np.where(np.abs(M) > 1e-15 * np.abs(M).max(axis=axis, keepdims=True), M, 0)
            for M, axis in ((F, None), (H, 1))
        )
        return structure.split(F, H)

    def nudges(self, G: Array) -> list[Array]:
        """Proposition 1: nearby gains with a nonsingular T, largest change first; none if T already is.

        [T R; N1 N2] is invertible, so N1 is one-to-one on the kernel of T and Y can fill that kernel in.
        """
        n, p = len(self.A), len(self.C)
        left, values, right = np.linalg.svd(self.gains(G)[0])
        scale = max(values[0], arrays.size_of(self.X))
        weak = values < 1e-8 * scale
        if not weak.any() or not len(self.N):
            return []
        change = np.hstack([np.zeros((n, p)), -scale * left[:, weak] @ np.linalg.pinv(self.N[:, :n] @ right[weak].T)])
        return [G + size * change for size in (1e-2, 1e-4, 1e-6, 3e-8)]
