"""The natural units of a plant with switching sensors."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from observers._base import scaling
from observers._base.arrays import Array
from observers._base.cache import remembered


def natural(A: Array, C: Array) -> scaling.Scaling:
    """An output has one unit, whichever mode produces it."""
    return scaling.of_plant(A, C[0], True, *(scaling.Term(one, "outputs", "states") for one in C[1:]))


@dataclass(frozen=True)
class Parts:
    """Labels for the states and outputs. No entry of A or C links two labels, so only data can compare their sizes."""

    states: Array
    outputs: Array

    def largest(self, sizes: Array) -> Array:
        """For each state (the last axis), the largest size in its part."""
        if not self.states.any():
            return np.broadcast_to(sizes.max(axis=-1, keepdims=True), sizes.shape)
        return np.asarray((sizes[..., None, :] * (self.states == self.states[:, None])).max(axis=-1))


@remembered(16)
def parts(A: Array, C: Array) -> Parts:
    n = len(A)
    links = np.zeros((n + C.shape[1],) * 2, bool)
    links[:n, :n] = A != 0
    links[n:, :n] = C.any(axis=0)
    _, labels = csgraph.connected_components(links, directed=False)
    return Parts(labels[:n], labels[n:])
