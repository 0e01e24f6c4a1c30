"""The exact margin (7), its structured form, and the ceiling on it, by Hamiltonian level sets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from observers._base import arrays, structure
from observers._base.arrays import Array
from observers._base.cache import remembered
from observers._base.errors import guarded, quiet


@dataclass(frozen=True)
class Margin:
    """The smallest value over all frequencies, and the frequency where it is reached."""

    value: float
    frequency: float


@dataclass(frozen=True)
class Channel:
    """The nonlinearity's way round the loop: it reads ``out @ e`` and enters through ``into``."""

    into: Array
    out: Array

    @classmethod
    def of(cls, n: int, reads: tuple[int, ...], enters: tuple[int, ...]) -> "Channel":
        return cls(np.eye(n)[:, np.array(enters) - 1], np.eye(n)[np.array(reads) - 1])

    @classmethod
    def full(cls, n: int) -> "Channel":
        return cls(np.eye(n), np.eye(n))

    def margins(self, M: Array, frequencies: Array) -> Array:
        """One over the loop's gain at each frequency."""
        if self.into.shape == self.out.shape == M.shape:
            return smallest(M, 1j * frequencies)
        shifted = 1j * frequencies[:, None, None] * np.eye(len(M)) - M
        return np.asarray(1 / np.linalg.svd(self.out @ np.linalg.solve(shifted, self.into), compute_uv=False)[:, 0])

    def margin(self, M: Array, values: Array | None = None, tolerance: float = 1e-11) -> Margin:
        """For a stable M, one over the H-infinity norm of the loop."""
        values = np.linalg.eigvals(M) if values is None else values
        into, out = self.into @ self.into.T, self.out.T @ self.out
        return _lowest(
            lambda w: self.margins(M, w), lambda level: _hamiltonian(M, level * into, level * out), values, tolerance
        )


def _hamiltonian(M: Array, upper: Array, lower: Array) -> Array:
    return np.concatenate([np.hstack([M, upper]), np.hstack([-lower, -M.T])])


def smallest(M: Array, points: Array) -> Array:
    flat, chunk = points.ravel(), max(1, 1_000_000 // M.size)
    parts = [
        np.linalg.svd(M - flat[i : i + chunk, None, None] * np.eye(*M.shape), compute_uv=False)[:, -1]
        for i in range(0, len(flat), chunk)
    ]
    return np.concatenate(parts).reshape(points.shape)


def _lowest(
    curve: Callable[[Array], Array], hamiltonian: Callable[[float], Array], values: Array, tolerance: float = 1e-11
) -> Margin:
    """Boyd and Balakrishnan's iteration: the Hamiltonian's imaginary eigenvalues are where the curve crosses a level,
    so the midpoints between them find every dip below it, however narrow.
    """
    resonant = values[np.argsort(np.abs(values.real))[:6]]
    tried = np.unique(np.concatenate([[0.0], np.abs(resonant.imag), np.abs(resonant[:1])]))
    best = Margin(np.inf, 0.0)
    for _ in range(60):
        heights = curve(tried)
        progressed = heights.min() < best.value * (1 - tolerance)
        best = Margin(float(heights.min()), float(tried[heights.argmin()])) if heights.min() < best.value else best
        if not progressed:
            break
        roots = np.linalg.eigvals(hamiltonian(best.value))
        # Round-off pushes crossings off the axis, so the test is generous: a false one only costs an evaluation.
        near = roots[np.abs(roots.real) <= 1e-3 * np.abs(roots.imag) + 1e-7 * np.abs(roots).max()]
        edges = np.unique(np.concatenate([[0.0, best.frequency], np.abs(near.imag)]))
        if len(edges) == 1:
            break
        tried = (edges[1:] + edges[:-1]) / 2
    return best


@guarded
def sigma_min(M: Any, points: Any) -> Array:
    """The smallest singular value of M - z I at each complex point z."""
    return smallest(arrays.square("M", M), np.asarray(points, complex))


@guarded
def margin(M: Any) -> Margin:
    """The size of the smallest complex matrix that destabilises M: min over w of sigma_min(M - jwI); 0 if M is
    unstable.
    """
    M = arrays.square("M", M)
    return Channel.full(len(M)).margin(M) if structure.is_stable(M, False) else Margin(0.0, 0.0)


@guarded
def ceiling(A: Any, C: Any) -> float:
    """The margin that no gain can pass, since L C does nothing to the states that C does not see."""
    return _ceiling(*arrays.pair(A, C))


@remembered(32)
def _ceiling(A: Array, C: Array) -> float:
    unseen = linalg.null_space(C / np.maximum(arrays.row_norms(C), 1e-300)[:, None])
    count = unseen.shape[1]
    if not count:
        return np.inf
    columns = np.linalg.qr(unseen, mode="complete")[0]
    tall = columns.T @ A @ columns[:, :count]
    top, rest, unit = tall[:count], tall[count:].T @ tall[count:], np.eye(count)
    size = arrays.size_of(tall)
    return _lowest(
        lambda w: smallest(tall, 1j * w),
        lambda level: _hamiltonian(top, size * unit, (level**2 * unit - rest) / size),
        np.linalg.eigvals(top),
    ).value


def indefinite_riccati(M: Array, G: Array, W: Array) -> Array | None:
    """The stabilising P > 0 of M'P + P M + P G P + W = 0, verified by its residual, or None."""
    n, unit = len(M), np.sqrt(arrays.size_of(W) / arrays.size_of(G))
    try:
        with quiet():
            _, vectors, stable = linalg.schur(_hamiltonian(M, G * unit, W / unit), sort="lhp")
            P = unit * arrays.symmetric(np.linalg.solve(vectors[:n, :n].T, vectors[n:, :n].T))
    except (np.linalg.LinAlgError, ValueError):
        return None
    terms = (M.T @ P, P @ M, P @ G @ P, W)
    solved = np.abs(sum(terms)).max() <= 1e-7 * max(np.abs(term).max() for term in terms)
    return P if stable == n and solved and np.linalg.eigvalsh(P)[0] > 0 else None


@dataclass(frozen=True)
class Certificate:
    """P solves (9), so e'P e falls along every admissible nonlinearity; |e(t)| <= overshoot exp(-rate t) |e(0)|."""

    P: Array
    overshoot: float
    rate: float


def certificate(M: Array, channel: Channel, gamma: float, reached: float) -> Certificate | None:
    """Solve (9) for a margin ``reached`` above gamma. The rate is read off the inequality itself, not the solver."""
    G, W, unit = gamma**2 * channel.into @ channel.into.T, channel.out.T @ channel.out, np.eye(len(M))

    def solved(shift: float, epsilon: float) -> Certificate | None:
        P = indefinite_riccati(M + shift * unit, G, W + epsilon * unit)
        if P is None or not (condition := np.linalg.cond(P)) < 1e15:
            return None
        rate = linalg.eigh(-arrays.symmetric(M.T @ P + P @ M + P @ G @ P + W), P, eigvals_only=True)[0] / 2
        return Certificate(P, float(np.sqrt(condition)), float(rate)) if rate > 0 else None

    spare = min(0.5 * ((reached / gamma) ** 2 - 1), 1e6) if gamma > 1e-100 else 1e6
    for epsilon in spare * 0.1 ** np.arange(10):
        if plain := solved(0, epsilon):
            # The same equation for M + shift I gives an envelope that falls at least as fast as the shift.
            shifts = -np.linalg.eigvals(M).real.max() * 0.8 * 0.6 ** np.arange(8)
            faster = next(filter(None, (solved(shift, epsilon / 10) for shift in shifts if shift > plain.rate)), plain)
            return Certificate(plain.P, faster.overshoot, faster.rate)
    return None
