"""Lyapunov and algebraic Riccati equations, with every solution verified by its residual."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from observers._base.arrays import Array, root, size_of, symmetric
from observers._base.checks import Check, decide, show_all
from observers._base.errors import ObserverError, quiet
from observers._base.structure import is_stable, on_edge, split

RESIDUAL = 1e-9


def lyapunov(M: Array, W: Array, discrete: bool) -> Array:
    """The covariance X of x+ = M x + w (or dx/dt = M x + w) with cov(w) = W."""
    with quiet():
        return symmetric(linalg.solve_discrete_lyapunov(M, W) if discrete else linalg.solve_continuous_lyapunov(M, -W))


def kalman_gain(A: Array, C: Array, R: Array, P: Array, discrete: bool) -> Array:
    """The predictor gain for a covariance P, or for each of a stack of them."""
    if not discrete:
        return P @ np.linalg.solve(R, C).T
    return A @ filter_gain(C, R, P)


def filter_gain(C: Array, R: Array, P: Array) -> Array:
    if P.ndim == 2 or len(C) > 4:
        return np.linalg.solve(C @ P @ C.T + R, C @ P).mT
    # Many tiny positive definite systems: eliminate in all of them at once, with the instants along the last axis.
    gain = np.tensordot(C, P.T, 1)
    S = C @ gain + R[..., None]
    for i in range(len(C)):
        gain[i], S[i] = gain[i] / S[i, i], S[i] / S[i, i]
        for j in set(range(len(C))) - {i}:
            gain[j], S[j] = gain[j] - S[j, i] * gain[i], S[j] - S[j, i] * S[i]
    return np.ascontiguousarray(gain.T)


def implied_noise(A: Array, C: Array, R: Array, P: Array, discrete: bool) -> tuple[Array, Array]:
    """The Q for which P solves the algebraic Riccati equation, and the size of the terms that cancel in it."""
    L = kalman_gain(A, C, R, P, discrete)
    terms = (P, -A @ P @ A.T, L @ C @ P @ A.T) if discrete else (-A @ P, -P @ A.T, L @ C @ P)
    return symmetric(terms[0] + terms[1] + terms[2]), sum(np.abs(term) for term in terms).max(axis=(-2, -1))  # type: ignore[union-attr]


@dataclass(frozen=True)
class Steady:
    """A verified solution.

    ``marginal`` lists the modes that make it only the strong solution, not a stabilising one.
    """

    P: Array
    L: Array
    residual: float
    marginal: Array

    def check(self) -> Check:
        reason = f"Put back into the Riccati equation, P leaves a relative residual of {self.residual:.1g}."
        if self.marginal.size:
            reason += (
                " It is the strong solution: no stabilising one exists, "
                f"as Q puts no noise into the mode {show_all(self.marginal)}"
                " on the edge of stability."
            )
        return decide("Riccati equation solved", self.residual <= RESIDUAL, reason, reason, self.residual)


def require_detectable(A: Array, C: Array, discrete: bool) -> None:
    lost = split(A, C).unstable(discrete)
    if lost.size:
        raise ObserverError(
            "C",
            f"(A, C) is not detectable: the unobservable eigenvalue {show_all(lost)} does not decay, "
            "so no filter converges",
        )


def steady_state(A: Array, C: Array, Q: Array, R: Array, discrete: bool, field: str = "Q") -> Steady:
    """The strong solution of the filtering Riccati equation: the stabilising one whenever that exists."""
    require_detectable(A, C, discrete)
    keep, marginal = _without_quiet_marginal_modes(A, Q, discrete)
    P = np.zeros_like(A)
    if keep.size:
        P = keep @ _stabilising(keep.T @ A @ keep, C @ keep, symmetric(keep.T @ Q @ keep), R, discrete, field) @ keep.T
    return Steady(symmetric(P), kalman_gain(A, C, R, P, discrete), _residual(A, C, Q, R, P, discrete), marginal)


def _without_quiet_marginal_modes(A: Array, Q: Array, discrete: bool) -> tuple[Array, Array]:
    """A basis of the subspace on which P lives, and the eigenvalues left out: in the limit those are known exactly."""
    parts = split(A.T, root(Q).T)
    edge = on_edge(parts.fixed, discrete, parts.size)
    if not edge.any():
        return np.eye(len(A)), parts.fixed[edge]
    unreached = parts.hidden.T @ (A.T * parts.scale / parts.scale[:, None]) @ parts.hidden
    _, turn, count = linalg.schur(unreached, sort=lambda re, im: edge[np.abs(parts.fixed - complex(re, im)).argmin()])
    known = parts.scale[:, None] * (parts.hidden @ turn[:, :count])
    return np.linalg.qr(known, mode="complete")[0][:, count:], parts.fixed[edge]


def _residual(A: Array, C: Array, Q: Array, R: Array, P: Array, discrete: bool) -> float:
    implied, size = implied_noise(A, C, R, P, discrete)
    return float(np.abs(implied - Q).max() / (size + np.abs(Q).max() or 1))


def _stabilising(A: Array, C: Array, Q: Array, R: Array, discrete: bool, field: str) -> Array:
    if not Q.any() and is_stable(A, discrete):
        return np.zeros_like(A)
    solve = linalg.solve_discrete_are if discrete else linalg.solve_continuous_are
    H, unit = np.linalg.solve(np.linalg.cholesky(R), C), np.eye(len(C))
    scale = size_of(H)
    # Any stabilising gain will do to start Newton's method, so a tamer problem is the fallback.
    for noise in (Q * scale**2, np.eye(len(A))):
        with suppress(np.linalg.LinAlgError, ValueError), quiet():
            P = solve(A.T, H.T / scale, noise, unit) / scale**2
            for newton in range(80):
                L = kalman_gain(A, C, R, P, discrete)
                if not is_stable(A - L @ C, discrete):
                    break
                if _residual(A, C, Q, R, P, discrete) <= (1e-13 if newton < 3 else RESIDUAL / 10):
                    return symmetric(P)
                P = lyapunov(A - L @ C, Q + L @ R @ L.T, discrete)
    raise ObserverError(
        field,
        "no solution of the Riccati equation passed verification: the plant is nearly undetectable, "
        "or the noise levels are too far apart",
    )
