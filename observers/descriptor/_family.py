"""All solutions of T E + R C = I, as one ordinary output-injection problem in natural units.

With [X1 X2] a left inverse of [E; C] and the rows of [N1 N2] spanning its left null space, T = X1 + Y N1 and
R = X2 + Y N2. Then T A - L C = X1 A - G [C; N1 A] for G = [L, -Y], and the noise enters as X1 Bw - G [0; N1 Bw].
"""

from dataclasses import dataclass

import numpy as np

from observers._base import arrays, precise, structure
from observers._base.arrays import Array
from observers._base.cache import remembered
from observers._base.checks import show_all
from observers._base.errors import ObserverError
from observers.descriptor._plant import Gains, Plant
from observers.descriptor._ranks import Reduced, blurred, product, reduce

_CANCELLED = 1e-15  # of its terms: what is left of an entry of T or R that should be zero
_DUST = 1e-14  # of its row: an entry of a computed T or R that must not pass for a sensor's link to a mode
_WEAK = 1e-8  # a singular value of T this far below the largest is filled in
_NUDGES = (1e-2, 1e-4, 1e-6, 3e-8, 1e-9)  # the changes of T to try, as shares of its size


@remembered(8)
def _reduced(stacked: Array) -> Reduced:
    return reduce(blurred(stacked, 0))


@dataclass(frozen=True)
class Injection:
    plant: Plant
    X: Array  # [X1 X2]
    N: Array  # [N1 N2]; no rows when T and R are fixed
    F: Array
    H: Array
    given: tuple[Array, Array] | None = None  # fixed T and R, which come back digit for digit

    @classmethod
    def free(cls, plant: Plant) -> "Injection":
        units = plant.units
        parts = _reduced(np.vstack([units.dynamics(plant.E), units.sensors(plant.C)]))
        if parts.rank < len(plant.A):
            direction = units.states * parts.kernel[0, :, 0]
            raise ObserverError(
                "C",
                f"Assumption 2(i) fails: [E; C] has rank below {len(plant.A)}, as neither E nor C sees the direction "
                f"({show_all(direction / np.linalg.norm(direction))}), so T E + R C = I has no solution",
            )
        return cls._of(plant, parts.inverse, parts.left_kernel)

    @classmethod
    def fixed(cls, plant: Plant, T: Array, R: Array) -> "Injection":
        both = np.hstack(plant.units.natural(Gains(T, R, R))[:2])
        X = blurred(np.where(np.abs(both) > _DUST * np.abs(both).max(axis=1, keepdims=True), both, 0), 0)
        return cls._of(plant, X, X[:, :0], (T, R))

    @classmethod
    def _of(cls, plant: Plant, X: Array, N: Array, given: tuple[Array, Array] | None = None) -> "Injection":
        n = len(plant.A)
        A = blurred(plant.units.dynamics(plant.A), 1)
        H = np.vstack([plant.units.sensors(plant.C), product(N[:, :, :n], A)[0]])
        return cls(plant, X[0], N[0], product(X[:, :, :n], A)[0], H, given)

    def noise(self) -> tuple[Array, Array]:
        """B and D such that the disturbance reaches the error through B - G D."""
        Bw = self.plant.units.forcing(self.plant.Bw)
        n, g = Bw.shape
        return self.X[:, :n] @ Bw, np.vstack([np.zeros((len(self.plant.C), g)), self.N[:, :n] @ Bw])

    def even_noise(self) -> tuple[Array, Array]:
        """The same for unit noise in every equation and every reading."""
        p = len(self.plant.C)
        unread = np.zeros((p, self.X.shape[1]))
        D = np.block([[unread, np.eye(p)], [self.N, np.zeros((len(self.N), p))]])
        return np.hstack([self.X, np.zeros((len(self.X), p))]), D

    def multipliers(self, G: Array) -> Array:
        """[T R]."""
        both = self.X - G[:, len(self.plant.C) :] @ self.N
        return np.where(np.abs(both) <= _CANCELLED * np.abs(self.X), 0.0, both)

    def gains(self, G: Array) -> Gains:
        """In the user's units."""
        T, R = np.hsplit(self.multipliers(G), [len(self.F)])
        found = self.plant.units.original(Gains(T, R, G[:, : len(self.plant.C)]))
        return found if self.given is None else Gains(*self.given, found.L)

    def hidden(self) -> structure.Split:
        """Its fixed eigenvalues are those that no T, R and L can move."""
        return structure.split(self.F, self.H)

    def nudges(self, G: Array, largest: float) -> list[Array]:
        """Proposition 1: nearby gains with a nonsingular T, largest change first; none if T already is.

        [T R; N1 N2] is invertible, so N1 is one-to-one on the kernel of T and Y can fill that kernel in.
        """
        if not len(self.N):
            return []
        n = len(self.F)
        both = self.multipliers(G)
        left, values, right = np.linalg.svd(both[:, :n])
        scale = arrays.size_of(both)
        weak = values < _WEAK * scale
        if not weak.any():
            return []
        # The signs of singular vectors are an accident of round-off, so a fixed matrix pairs them.
        irregular = precise.nudged(np.ones((n, n)), 1, 0) - 1
        turn, _, back = np.linalg.svd(left[:, weak].T @ irregular @ right[weak].T)
        Y = left[:, weak] @ turn @ back @ np.linalg.pinv(self.N[:, :n] @ right[weak].T)
        Y *= scale / np.linalg.norm(Y @ self.N[:, :n])
        change = np.hstack([np.zeros((n, len(self.plant.C))), Y])
        return [G - size * change for size in _NUDGES if size <= largest]
