"""Gain searches under a cap on the 2-norm of L. They find local optima; what they return is checked elsewhere."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import optimize

from observers._base import equations, limits, progress, structure
from observers._base.arrays import Array, size_of
from observers._base.cache import remembered
from observers._base.errors import ObserverError, quiet
from observers.lipschitz._margin import Channel, indefinite_riccati

Score = Callable[[Array], tuple[float, Array]]
_ITERATIONS = 60


def _capped(L: Array, cap: float) -> Array:
    left, values, right = np.linalg.svd(L, full_matrices=False)
    return L if values[0] <= cap * (1 - 1e-12) else np.asarray(left * np.minimum(values, cap * (1 - 1e-12)) @ right)


def _climb(score: Score, start: Array, cap: float) -> list[tuple[float, Array]]:
    """Ascend from ``start`` by SLSQP. Returns each new best among the gains tried, all within the cap."""
    limits.require("C", "states x outputs in a gain search", start.size, limits.SEARCH_ENTRIES)
    start = _capped(start, cap)
    path = [(score(start)[0], start)]
    shape, step, size, calls = (
        start.shape,
        min(cap, max(float(np.linalg.norm(start, 2)), 1e-3 * cap)),
        abs(path[0][0]) or 1.0,
        0,
    )

    def objective(z: Array) -> tuple[float, Array]:
        nonlocal calls
        calls += 1
        progress.report(min(1.0, calls / (4 * _ITERATIONS)), "Searching for a gain")
        L = z.reshape(shape) * step
        if calls > 4 * _ITERATIONS or not np.isfinite(L).all():
            raise StopIteration
        value, slope = score(L)
        inside = _capped(L, cap)
        if value > path[-1][0] and (kept := value if inside is L else score(inside)[0]) > path[-1][0]:
            path.append((kept, inside))
        return -value / size, -slope.ravel() * step / size

    def room(z: Array) -> Array:
        return np.asarray(1 - np.linalg.svd(z.reshape(shape), compute_uv=False) * step / cap)

    def room_slope(z: Array) -> Array:
        left, _, right = np.linalg.svd(z.reshape(shape), full_matrices=False)
        return np.asarray(-np.einsum("ik,kj->kij", left, right).reshape(len(right), -1) * step / cap)

    with suppress(StopIteration, np.linalg.LinAlgError), quiet():
        bound = {"type": "ineq", "fun": room, "jac": room_slope}
        optimize.minimize(
            objective,
            start.ravel() / step,
            jac=True,
            method="SLSQP",
            constraints=bound,
            options={"maxiter": _ITERATIONS, "ftol": 1e-8},
        )
    return path


def _abscissa(M: Array, C: Array) -> tuple[float, Array, Array, Array]:
    """Minus the largest real part and its slope in L, with the eigenvectors and their inverse."""
    values, vectors = np.linalg.eig(M)
    inverse, slowest = np.linalg.pinv(vectors, rtol=0), values.real.argmax()
    return float(-values.real.max()), np.outer(inverse[slowest], C @ vectors[:, slowest]).real, values, vectors


def _margin_score(A: Array, C: Array, channel: Channel) -> Score:
    def score(L: Array) -> tuple[float, Array]:
        M = A - L @ C
        values = np.linalg.eigvals(M)
        if values.real.max() >= -1e-12 * np.abs(values).max():  # below zero, the score leads back to stability
            return _abscissa(M, C)[:2]
        found = channel.margin(M, values, 1e-5)
        resolvent = np.linalg.inv(1j * found.frequency * np.eye(len(M)) - M)
        left, _, right = np.linalg.svd(channel.out @ resolvent @ channel.into)
        slope = np.outer(
            left[:, 0].conj() @ channel.out @ resolvent, C @ resolvent @ channel.into @ right[0].conj()
        ).real
        return found.value, found.value**2 * slope

    return score


def _starts(A: Array, C: Array, channel: Channel, score: Score, cap: float) -> list[Array]:
    """The most promising of a family of H-infinity filter gains, and zero."""
    equations.require_detectable(A, C, False)
    unit = C / size_of(C)
    found, noise = [np.zeros(C.T.shape)], channel.into @ channel.into.T
    for weight in (cap * size_of(C)) ** 2 * 0.1 ** np.arange(-1, 9):
        progress.report(0, "Searching for a gain")
        level = 0.0
        for _ in range(2):
            P = indefinite_riccati(A.T, level**2 * channel.out.T @ channel.out - weight * unit.T @ unit, noise)
            if P is None:
                break
            found.append(_capped(weight * P @ unit.T / size_of(C), cap))
            level = max(score(found[-1])[0], 0)
    return sorted(found, key=lambda L: -score(L)[0])[:3]


@remembered(64)
def widest_margin(A: Array, C: Array, into: Array, out: Array, cap: float) -> Array:
    channel = Channel(into, out)
    score, ends = _margin_score(A, C, channel), []
    starts = _starts(A, C, channel, score, cap)[: 3 if len(A) <= 12 else 1]
    for i, start in enumerate(starts):
        with progress.part(i, len(starts), "Searching for a gain"):
            ends.append(_climb(score, start, cap)[-1])
        if i and abs(ends[-1][0] - ends[-2][0]) <= 1e-3 * abs(ends[-1][0]):
            break  # two starts agree
    return _stabilising(A, C, max(ends, key=lambda end: end[0])[1], cap)


def _stabilising(A: Array, C: Array, L: Array, cap: float) -> Array:
    if not structure.is_stable(A - L @ C, False):
        raise ObserverError(
            "max_gain", f"no gain of norm at most {cap:g} was found that makes A - LC stable; raise the cap"
        )
    return L


def _ratio_score(A: Array, C: Array) -> Score:
    def score(L: Array) -> tuple[float, Array]:
        decay, decay_slope, values, V = _abscissa(A - L @ C, C)
        if decay <= 0:
            return decay, decay_slope
        left, spread, right = np.linalg.svd(V)
        ratio = decay * spread[-1] / spread[0]
        # d log cond(V) = Re sum(pull * dV); unit eigenvectors move by dV = V (F * (V^-1 dM V)), less their own
        # direction.
        pull = (np.outer(left[:, 0], right[0]) / spread[0] - np.outer(left[:, -1], right[-1]) / spread[-1]).conj()
        pull = pull - V.conj() * (pull * V).sum(axis=0).real
        gaps = values - values[:, None]
        F = np.divide(1, gaps, out=np.zeros_like(gaps), where=gaps != 0)
        condition_slope = -(np.linalg.pinv(V, rtol=0).T @ (F * (V.T @ pull)) @ (C @ V).T).real
        return ratio, np.nan_to_num(ratio * (decay_slope / decay - condition_slope))

    return score


@remembered(64)
def best_ratio(A: Array, C: Array, start: Array, cap: float) -> list[Array]:
    """The gains on the way up the paper's ratio (22), from ``start``. Moving L itself covers several outputs."""
    score = _ratio_score(A, C)
    path = _climb(score, start, cap)
    path += _climb(score, path[-1][1], cap)[1:]  # a fresh start rescales the problem
    _stabilising(A, C, path[-1][1], cap)
    return [start, *(L for _, L in path)]
