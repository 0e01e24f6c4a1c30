"""Output-injection gains from Riccati equations: the fast route to Theorems 1 and 2. The caller verifies them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
from scipy import linalg

from observers._base import arrays, placement, precise, progress, structure
from observers._base.arrays import Array
from observers._base.errors import quiet
from observers.descriptor import _wide
from observers.descriptor._plant import faintest

Noise = tuple[Array, Array]  # B and D of e+ = (F - G H) e + (B - G D) w

NUDGE = 1e-14  # some tens of roundings
STEADY = 1e-5  # how far that nudge of a gain may move a norm for doubles to be believed

# Exact sensors can make D D' singular, so a trace of even noise is added. These are its sizes beside the disturbance.
_FINEST = 1e-10  # for the optimum itself
_SETTLING = (1e-4, 3e-7)  # among equally good gains round-off chooses to 1e-16 / trace^2, so these are tried first
_TAMER = (3e-7, 1e-4, 1e-2, 1.0)  # for optima whose gains doubles cannot hold; the first is the least they can feel
_DEGENERATE = 1e-8  # a variance of the innovation, beside the disturbance's, below which gains are equally good
_UNFELT = 1e-2  # of the norm: a trace that adds this much in squares has not steered the gain
_HEWER_STEPS = 60
_HEWER_GAIN = 1e-10  # the share of the variance below which another step is not worth taking


def _kalman(F: Array, H: Array, B: Array, D: Array) -> Array | None:
    """A stabilising gain in doubles, or None."""
    progress.report(0.2, "Solving the Riccati equation")
    R = arrays.symmetric(D @ D.T)
    with suppress(np.linalg.LinAlgError, ValueError), quiet():
        P = linalg.solve_discrete_are(F.T, H.T, arrays.symmetric(B @ B.T), R, s=B @ D.T)
        G = np.linalg.solve(H @ P @ H.T + R, H @ P @ F.T + D @ B.T).T
        return G if structure.is_stable(F - G @ H, True) else None
    return None


def _is_small(H: Array, states: int) -> bool:
    return H.shape[1] <= states and len(H) <= 4 * states


def targets(rate: float) -> list[float]:
    """The rate, then ever slower ones to aim at if doubles cannot reach it."""
    return [rate**power for power in (1, 0.8, 0.6, 0.4, 0.2, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-6, 0)]


def decay_gains(F: Array, H: Array, noise: Noise, rate: float) -> Iterator[Array]:
    """Gains that should bring F - G H within ``rate``: the Kalman gain of the pair divided by it, or deadbeat."""
    system = (F / rate, H / rate, *noise)
    if not _is_small(H, _wide.ALWAYS) and (G := _kalman(*system)) is not None:
        yield G
    if _is_small(H, _wide.AT_NEED) and (found := _wide.kalman(*system)):
        yield found.G
    if not _is_small(H, _wide.ALWAYS):
        fixed = structure.split(F, H).fixed
        with suppress(ValueError):
            yield placement.place(F, H, np.concatenate([fixed, np.zeros(len(F) - len(fixed))]), True)


def h2_gains(F: Array, H: Array, noise: Noise, even: Noise, Cs: Array) -> Iterator[tuple[Array, float]]:
    """Gains that minimise the error's covariance, and so its H2 norm for every Cs, in the order to try them.

    Each comes with the least norm, which its rounding or a larger trace of noise may miss. That is NaN if the
    plant is too large for many digits and doubles are not enough.
    """
    largest = arrays.size_of(np.vstack(noise))
    smallest = faintest(np.vstack(noise))
    disturbances = noise[0].shape[1]

    def traced(trace: float) -> Noise:
        return np.hstack([noise[0], trace * even[0]]) / largest, np.hstack([noise[1], trace * even[1]]) / largest

    if not _is_small(H, _wide.ALWAYS):
        starts = (_kalman(F, H, *traced(share * largest)) for share in _TAMER)
        if (G := next((G for G in starts if G is not None), None)) is not None:
            B, D = traced(_TAMER[0] * largest)
            G = _descend(F, H, B, D, G)
            real, trace = (largest * h2_norm(F - G @ H, part, Cs) for part in np.hsplit(B - G @ D, [disturbances]))
            near = precise.nudged(G, NUDGE, 0)
            again = largest * h2_norm(F - near @ H, (B - near @ D)[:, :disturbances], Cs)
            measure = real + faintest(Cs) * smallest
            if trace <= _UNFELT * measure and abs(again - real) <= STEADY * measure:
                yield G, real
            elif not _is_small(H, _wide.AT_NEED):
                yield G, np.nan
    if not _is_small(H, _wide.AT_NEED):
        return
    if not (best := _wide.kalman(F, H, *traced(_FINEST * smallest), Cs, disturbances)):
        return

    def solved(traces: Iterable[float]) -> Iterator[tuple[Array, float]]:
        solutions = (_wide.kalman(F, H, *traced(trace)) for trace in traces)
        return ((found.G, largest * best.norm) for found in solutions if found)

    if not np.linalg.eigvalsh(best.innovation)[0] > _DEGENERATE:
        yield from solved(share * smallest for share in _SETTLING)
    yield best.G, largest * best.norm
    yield from solved(share * largest for share in _TAMER)


def covariance(M: Array, noise: Array) -> Array:
    """Of e+ = M e + noise w, in doubles. M is in natural units already, and its round-off must not be scaled up."""
    progress.report(0.5, "Solving a Lyapunov equation")
    with quiet():
        return arrays.symmetric(linalg.solve_discrete_lyapunov(M, noise @ noise.T))


def h2_norm(M: Array, noise: Array, Cs: Array) -> float:
    return float(np.sqrt(np.abs(np.trace(Cs @ covariance(M, noise) @ Cs.T))))


def _descend(F: Array, H: Array, B: Array, D: Array, G: Array) -> Array:
    """Hewer's iteration. From an accurate solution it stops at once."""
    for _ in range(_HEWER_STEPS):
        P = covariance(F - G @ H, B - G @ D)
        S = H @ P @ H.T + D @ D.T
        better = np.linalg.lstsq(S, H @ P @ F.T + D @ B.T, rcond=1e-16)[0].T
        gain = np.trace((better - G) @ S @ (better - G).T)
        if not gain > _HEWER_GAIN * np.trace(P) or not structure.is_stable(F - better @ H, True):
            break
        G = better
    return G
