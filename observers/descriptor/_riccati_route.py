"""Output-injection gains from Riccati equations: the fast route to Theorems 1 and 2."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import linalg

from observers._base import arrays, equations, placement, structure
from observers._base.arrays import Array
from observers._base.errors import quiet


def _kalman(F: Array, H: Array, Q: Array, R: Array, S: Array | None = None) -> Array | None:
    with suppress(np.linalg.LinAlgError, ValueError), quiet():
        P = linalg.solve_discrete_are(F.T, H.T, arrays.symmetric(Q), arrays.symmetric(R), s=S)
        return np.asarray(np.linalg.solve(H @ P @ H.T + R, H @ P @ F.T + (0 if S is None else S.T)).T)
    return None


def _row_scales(*parts: Array) -> Array:
    lengths = arrays.row_norms(np.hstack(parts))
    return np.where(lengths > 1e-13 * lengths.max(), lengths, np.inf)[:, None]


def decay_gains(F: Array, H: Array, rate: float) -> Iterator[Array]:
    """Gains that should bring F - G H within ``rate``: stabilise the pair divided by it, else place the poles."""
    units = _row_scales(H)
    for weight in (1.0, 1e-6):
        if (G := _kalman(F / rate, H / units, weight * np.eye(len(F)), np.eye(len(H)))) is not None:
            yield rate * G / units.T
    fixed = structure.split(F, H).fixed
    with suppress(ValueError):
        yield placement.place(F, H, np.concatenate([fixed, np.zeros(len(F) - len(fixed))]), True)


def h2_gain(F: Array, H: Array, B: Array, D: Array) -> Array | None:
    """G minimising the covariance of e+ = (F - G H) e + (B - G D) w, which minimises the H2 norm for every Cs.

    D D' is singular, since y is exact, so a trace of noise is added everywhere. It changes the norm by about 1e-6 of
    the disturbance. If the direct solution fails, Newton's method descends to it from a gain for tamer noise.
    """
    size = arrays.size_of(np.vstack([B, D]))
    units = _row_scales(H, D / size)
    H, B, D = H / units, B / size, D / size / units
    n, p = len(F), len(H)
    for trace in (1e-13, 1e-8, 1.0):
        G = _kalman(F, H, B @ B.T + trace * np.eye(n), D @ D.T + trace * np.eye(p), B @ D.T)
        if G is not None and structure.is_stable(F - G @ H, True):
            return _descend(F, H, B, D, G) / units.T
    return None


def _descend(F: Array, H: Array, B: Array, D: Array, G: Array) -> Array:
    """Hewer's iteration. From an accurate solution it stops at once, which verifies that solution."""
    trace, n, p = 1e-13, len(F), len(H)
    for _ in range(60):
        noise = B - G @ D
        P = equations.lyapunov(F - G @ H, noise @ noise.T + trace * (np.eye(n) + G @ G.T), True)
        S = H @ P @ H.T + D @ D.T + trace * np.eye(p)
        better = np.linalg.lstsq(S, H @ P @ F.T + D @ B.T, rcond=1e-16)[0].T
        gain = np.trace((better - G) @ S @ (better - G).T)
        if not gain > 1e-10 * np.trace(P) + 1e-15 or not structure.is_stable(F - better @ H, True):
            break
        G = better
    return G
