"""Pole placement that takes repeated poles, redundant sensors and fixed modes, and verifies its answer."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from observers._base import progress
from observers._base.arrays import Array, size_of
from observers._base.checks import Check, decide, show, show_all
from observers._base.errors import ObserverError, quiet
from observers._base.structure import Split, slack, split, visibility

_TOLERANCE = 1e-6


def place(A: Array, C: Array, poles: Array, discrete: bool) -> Array:
    """L such that A - L C has the given eigenvalues, or a refusal naming the eigenvalue in the way."""
    parts = split(A, C)
    free, wanted = _without_fixed(parts, poles, discrete)
    closest = np.inf
    for L in _attempts(A, C, parts, free):
        if np.isfinite(L).all():
            achieved = np.linalg.eigvals(A - L @ C)
            distance, within = _miss(achieved, wanted, A, discrete)
            if within and ((slack(achieved, discrete) > 0).all() or (slack(wanted, discrete) <= 0).any()):
                return L
            closest = min(closest, distance)
    values, strengths = visibility(A, C)
    raise ObserverError(
        "poles",
        f"these poles cannot be placed reliably: the best gain found misses by {closest:.2g}. The least observable "
        f"eigenvalue is {show(values[strengths.argmin()])}; ask for poles nearer those of A, add a sensor, "
        "or use kalman",
    )


def placement_check(A: Array, achieved: Array, poles: Array, discrete: bool) -> Check:
    """Compare recomputed eigenvalues with the request, allowing fixed modes the digits they were typed to."""
    distance, within = _miss(achieved, poles, A, discrete, 1e-3)
    reason = f"Recomputed from L, the eigenvalues lie within {distance:.2g} of those asked for."
    return decide("poles achieved", within, reason, reason, distance)


def _scales(poles: Array, A: Array, discrete: bool) -> Array:
    floor = 1.0 if discrete else 1e-3 * np.abs(poles).max() or size_of(A)
    return np.maximum(np.abs(poles), floor)


def _miss(achieved: Array, poles: Array, A: Array, discrete: bool, tolerance: float = _TOLERANCE) -> tuple[float, bool]:
    """The largest distance from a request, and whether round-off explains it.

    A k-fold pole moves by the k-th root of a perturbation, but the mean of the cluster does not. Poles that are merely
    close get some of that allowance, up to a thousandth of their size.
    """
    scales = _scales(poles, A, discrete)
    offsets = achieved[linear_sum_assignment(np.abs(poles[:, None] - achieved) ** 2)[1]] - poles
    near, equal = ((np.abs(poles[:, None] - poles) <= reach * scales[:, None]).sum(axis=1) for reach in (0.05, 1e-3))
    allowed = scales * np.maximum(tolerance ** (1 / equal), np.minimum(tolerance ** (1 / near), 1e-3))
    within = (np.abs(offsets) <= allowed).all() and abs(offsets.mean()) <= tolerance * scales.max()
    return float(np.abs(offsets).max()), bool(within)


def _without_fixed(parts: Split, poles: Array, discrete: bool) -> tuple[Array, Array]:
    """The poles left to place, and the full list with the fixed ones at their exact values."""
    if not parts.fixed.size:
        return poles, poles
    taken = linear_sum_assignment(np.abs(parts.fixed[:, None] - poles))[1]
    scales = np.maximum(np.abs(parts.fixed), 1.0 if discrete else 1e-3 * parts.size)
    missing = parts.fixed[np.abs(parts.fixed - poles[taken]) > 5e-4 * scales]
    free = np.delete(poles, taken)
    if missing.size or (free.imag > 0).sum() != (free.imag < 0).sum():
        named = show_all(missing if missing.size else parts.fixed)
        raise ObserverError(
            "poles",
            f"the eigenvalue {named} is unobservable, so no gain can move it; "
            "include it among the poles or add a sensor",
        )
    return free, np.concatenate([free, parts.fixed])


def _attempts(A: Array, C: Array, parts: Split, poles: Array) -> Iterator[Array]:
    """Gains to try, best conditioned first. Each solves the dual problem on the observable part."""
    if not poles.size:
        yield np.zeros(C.T.shape)
        return
    F = (parts.seen.T @ (A * parts.scale / parts.scale[:, None]) @ parts.seen).T
    sensors = (C * parts.scale @ parts.seen).T
    units = np.array([size_of(column) for column in sensors.T])
    directions, strengths, mix = np.linalg.svd(sensors / units, full_matrices=False)
    rank = int((strengths > 1e-10 * strengths[0]).sum())
    G = directions[:, :rank]

    def lift(K: Array) -> Array:
        return parts.scale[:, None] * (parts.seen @ K.T / strengths[:rank] @ mix[:rank]) / units

    if rank > 1 and len(F) <= 30 and (robust := _robust(F, G, poles)) is not None:
        yield lift(robust)
    K = _deflate(F, G, poles)
    yield lift(K)
    if np.isfinite(K).all():
        yield lift(K + _deflate(F - G @ K, G, poles))
    yield lift(_deflate(F, G, poles[::-1]))
    if rank > 1 and 30 < len(F) <= 60 and (robust := _robust(F, G, poles)) is not None:
        yield lift(robust)


def _robust(F: Array, G: Array, poles: Array) -> Array | None:
    """SciPy spends the freedom of several sensors on well-conditioned eigenvectors, where it applies."""
    from scipy.signal import place_poles  # slow to import

    with quiet():
        try:
            return np.asarray(place_poles(F, G, poles, maxiter=3).gain_matrix)
        except ValueError:
            return None


def _deflate(F: Array, G: Array, poles: Array) -> Array:
    """K with eig(F - G K) = poles: assign an eigenvector, split it off orthogonally, and repeat on the rest.

    A repeated real pole takes as many eigenvectors at once as there are sensors, so deadbeat needs the fewest steps.
    """
    K, basis = np.zeros(G.T.shape), np.eye(len(F))
    weight = max(size_of(F), size_of(poles))
    G = G * weight
    waiting = [pole for pole in poles if pole.imag >= 0]
    while waiting:
        progress.report(1 - len(F) / len(basis), "Placing poles")
        pole, n = waiting[0], len(F)
        pencil = np.hstack([F - (pole if pole.imag else pole.real) * np.eye(n), -G])
        kernel = np.linalg.qr(pencil.conj().T, mode="complete")[0][:, n:]
        _, strengths, mix = np.linalg.svd(kernel[:n], full_matrices=False)
        options = kernel @ mix.conj().T
        if pole.imag:
            count, chosen = 1, _widest_plane(options, n)
        else:
            count = max(1, min(waiting.count(pole), int((strengths > 1e-7 * strengths[0]).sum())))
            chosen = options[:, :count]
        for _ in range(count):
            waiting.remove(pole)
        turn, triangle = np.linalg.qr(chosen[:n], mode="complete")
        done = chosen.shape[1]
        K += weight * chosen[n:] @ np.linalg.pinv(triangle[:done], rtol=0) @ (basis @ turn[:, :done]).T
        rest = turn[:, done:]
        F, G, basis = rest.T @ F @ rest, rest.T @ G, basis @ rest
    return K


def _widest_plane(options: Array, n: int) -> Array:
    """Real and imaginary parts of the eigenvector, among a few, whose two parts are most independent."""
    mixes = [options[:, 0]]
    if options.shape[1] > 1:
        mixes += [(options[:, 0] + phase * options[:, 1]) / 2**0.5 for phase in (1, 1j, -1j)]
    planes = [np.column_stack([mix.real, mix.imag]) for mix in mixes]
    return max(planes, key=lambda plane: np.linalg.svd(plane[:n], compute_uv=False)[-1])
