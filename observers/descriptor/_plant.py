"""The plant, its gains, and the natural units in which both are designed and judged."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from observers._base import arrays, scaling
from observers._base.arrays import Array
from observers._base.scaling import Term


def faintest(M: Array) -> float:
    """The size of the smallest row or column that is more than round-off."""
    sizes = np.concatenate([np.abs(M).max(axis=0), np.abs(M).max(axis=1)])
    return float(sizes[sizes > 1e-15 * sizes.max()].min(initial=arrays.size_of(M)))


class Gains(NamedTuple):
    T: Array
    R: Array
    L: Array


@dataclass(frozen=True)
class Units:
    """A state, an equation's terms or an output is this multiple of its value in natural units."""

    states: Array
    equations: Array
    outputs: Array

    @classmethod
    def of(cls, E: Array, A: Array, *more: Term) -> "Units":
        """They are not rounded, so that a design with freedom in it makes the same choice in any units."""
        found = scaling.natural_units(Term(E, "equations", "states"), Term(A, "equations", "states"), *more)
        return cls(found["states"], found["equations"], found.get("outputs", np.ones(0)))

    def dynamics(self, M: Array) -> Array:
        return M * self.states / self.equations[:, None]

    def sensors(self, C: Array) -> Array:
        return C * self.states / self.outputs[:, None]

    def forcing(self, B: Array) -> Array:
        return B / self.equations[:, None]

    def state_map(self, M: Array) -> Array:
        return M * self.states / self.states[:, None]

    def natural(self, gains: Gains) -> Gains:
        rows = self.states[:, None]
        return Gains(gains.T * self.equations / rows, gains.R * self.outputs / rows, gains.L * self.outputs / rows)

    def original(self, gains: Gains) -> Gains:
        rows = self.states[:, None]
        return Gains(gains.T * rows / self.equations, gains.R * rows / self.outputs, gains.L * rows / self.outputs)


@dataclass(frozen=True)
class Plant:
    """The matrices as the user gave them."""

    E: Array
    A: Array
    C: Array
    Bw: Array
    Cs: Array
    units: Units

    @classmethod
    def read(cls, E: Any, A: Any, C: Any, Bw: Any = None, Cs: Any = None) -> "Plant":
        A, C = arrays.pair(A, C)
        n = len(A)
        E = arrays.matrix("E", E, n, n)
        terms = [Term(C, "outputs", "states")]
        if Bw is None:
            Bw = np.eye(n)  # which does not follow a change of units, so it has no say in them
        else:
            Bw = arrays.matrix("Bw", Bw, n)
            terms.append(Term(arrays.row_norms(Bw)[:, None], "equations", None))
        Cs = np.eye(n) if Cs is None else arrays.matrix("Cs", Cs, None, n)
        return cls(E, A, C, Bw, Cs, Units.of(E, A, *terms))

    def multipliers(self, T: Any, R: Any) -> tuple[Array, Array]:
        n = len(self.A)
        return arrays.matrix("T", T, n, n), arrays.matrix("R", R, n, len(self.C))
