"""Theorems 3 and 4: a perturbation within gamma that destabilises an observer whose margin is below gamma."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from observers._base import arrays, linear
from observers._base.arrays import Array
from observers._base.errors import ObserverError, guarded
from observers.lipschitz._margin import margin, smallest


@dataclass(frozen=True)
class Perturbation:
    """What is added to de/dt = M e: ``E @ e`` if ``kind`` is "constant", else a stable filter of e with peak ``gain``.

    ``closed_loop`` is the perturbed system's matrix, with the error as its first states.
    """

    kind: str
    gain: float
    E: Array | None
    closed_loop: Array
    eigenvalues: Array

    @guarded
    def error_norm(self, e0: Any, duration: float, samples: int) -> Array:
        """The norm of the error from ``e0`` at evenly spaced instants."""
        e0, size = np.asarray(e0, float), len(self.closed_loop)
        start = np.concatenate([e0, np.zeros(size - len(e0))])
        states = linear.respond(self.closed_loop, start, np.zeros((samples - 1, size)), duration / (samples - 1), False)
        return arrays.row_norms(states[:, : len(e0)])


def _growth(M: Array) -> float:
    return float(np.linalg.eigvals(M).real.max())


@guarded
def destabilise(M: Any, gamma: float) -> Perturbation:
    """For M = A - L C, a real constant matrix of norm gamma if one is found, else Theorem 4's dynamic perturbation."""
    M, gamma = arrays.square("M", M), arrays.number("gamma", gamma, 0)
    found, unit = margin(M), np.eye(len(M))
    if found.value >= gamma and _growth(M) <= 0:
        raise ObserverError(
            "gamma", f"nothing within γ = {gamma:.6g} makes the error grow: the margin is {found.value:.6g}"
        )
    for E in _real_candidates(M, found.frequency, gamma):
        # Whatever norm is left over pushes the marginal eigenvalue across the axis.
        spare = gamma - np.linalg.norm(E, 2)
        if spare >= 0 and _growth(M + E + spare * unit) > 0:
            E = E + spare * unit
            return Perturbation(
                "constant", float(np.linalg.norm(E, 2)), E, M + E, np.linalg.eigvals(M + E).astype(complex)
            )
    loops = {
        gain: _all_pass_loop(M, found.frequency, gain)
        for gain in found.value + (gamma - found.value) * 0.25 ** np.arange(6)
    }
    gain = max(loops, key=lambda gain: _growth(loops[gain]))
    if not _growth(loops[gain]) > 0:
        raise ObserverError("gamma", "the margin is too close to γ to build a perturbation in double precision")
    return Perturbation("dynamic", float(gain), None, loops[gain], np.linalg.eigvals(loops[gain]).astype(complex))


def _real_candidates(M: Array, critical: float, gamma: float) -> Iterator[Array]:
    """Small real matrices that put an eigenvalue of M + E on the axis, by the real stability radius of Qiu and
    others.
    """
    n = len(M)
    yield np.zeros((n, n))
    left, values, right = np.linalg.svd(M)
    yield -values[-1] * np.outer(left[:, -1], right[-1])
    grid = np.concatenate(
        [[critical], np.linspace(0, np.abs(np.linalg.eigvals(M).imag).max() + critical + gamma, 60)[1:]]
    )
    grid = grid[(smallest(M, 1j * grid) < gamma) & (grid > 0)]
    for w in grid[:: 1 + len(grid) * n // 48]:

        def stacked(log_skew: float, w: float = w) -> Array:
            return np.block([[M, w * np.exp(log_skew) * np.eye(n)], [-w / np.exp(log_skew) * np.eye(n), M]])

        skew = optimize.minimize_scalar(
            lambda g: -np.linalg.svd(stacked(g), compute_uv=False)[-2], bounds=(-8, 0), method="bounded"
        ).x
        left, values, right = np.linalg.svd(stacked(skew))
        # At a kink two singular values meet, and some mix of their vectors gives the smallest matrix.
        other = -3 if n > 1 and values[-3] - values[-2] < values[-2] - values[-1] else -1
        options = []
        for angle in np.linspace(0, np.pi, 24, endpoint=False):
            v = np.cos(angle) * right[-2] + np.sin(angle) * right[other]
            options.append(-(stacked(skew) @ v).reshape(2, n).T @ np.linalg.pinv(v.reshape(2, n).T))
        yield min(options, key=lambda E: float(np.linalg.norm(E, 2)))


def _all_pass(vector: Array, w: float) -> tuple[Array, Array]:
    """Signed sizes r and poles p with r (p - jw) / (p + jw) equal to each entry."""
    lag = -np.angle(vector) % np.pi
    lag = np.clip(lag, 1e-4, np.pi - 1e-4)
    return (vector * np.exp(1j * lag)).real, w / np.tan(lag / 2)


def _all_pass_loop(M: Array, w: float, gain: float) -> Array:
    """Close the loop with -gain u v* made real: each entry of u and v* becomes an all-pass filter with its phase at
    w.
    """
    n = len(M)
    left, _, right = np.linalg.svd(M - 1j * w * np.eye(n))
    (a, p), (b, q) = _all_pass(-gain * left[:, -1], w), _all_pass(right[-1], w)
    # (p - s) / (p + s) = 2p / (s + p) - 1. The n input filters sum to one signal, which feeds the n output filters.
    signal = np.concatenate([-b, 2 * b, np.zeros(n)])
    loop = np.zeros((3 * n, 3 * n))
    loop[:n, :n], loop[:n, 2 * n :] = M, 2 * np.diag(a)
    loop[n : 2 * n, : 2 * n] = np.hstack([np.diag(q), -np.diag(q)])
    loop[2 * n :, 2 * n :] = -np.diag(p)
    return loop + np.outer(np.concatenate([-a, np.zeros(n), p]), signal)
