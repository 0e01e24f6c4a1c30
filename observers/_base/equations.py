"""Lyapunov and algebraic Riccati equations, solved in natural units and verified entry by entry."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from observers._base import doubling, precise, scaling, semidefinite
from observers._base.arrays import Array, symmetric
from observers._base.cache import remembered
from observers._base.checks import Check, decide, show_all
from observers._base.errors import ObserverError, quiet
from observers._base.structure import Split, error_eigenvalues, is_stable, slack, split

RESIDUAL = 1e-9
_SETTLED = 1e-10  # a Newton step that moves no entry of the gain by more than this has converged
_USABLE = 1e-3  # a gain less certain than this is refused
_NEGLIGIBLE = 1e-4  # an entry smaller than this share of its bound is judged as if it were that large
_SEMIDEFINITE = -1e-10  # round-off in the eigenvalues of a correlation matrix
_NEWTON_STEPS = 60  # far from the solution each only halves the error
_STALLED = 3  # steps without a better iterate, once the gain is usable


def lyapunov(M: Array, W: Array, discrete: bool) -> Array:
    """The covariance X of x+ = M x + w (or dx/dt = M x + w) with cov(w) = W."""
    power = 0.0 if discrete else 0.5
    terms = scaling.Term(M, "states", "states", 2 * power), scaling.deviations(W, "states", power)
    units = scaling.binary(scaling.natural_units(*terms)["states"])
    return _lyapunov(M * units / units[:, None], W / units / units[:, None], discrete) * units * units[:, None]


def _lyapunov(M: Array, W: Array, discrete: bool) -> Array:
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


def implied_noise(A: Array, C: Array, R: Array, P: Array, discrete: bool) -> Array:
    """The Q for which P, or each of a stack, solves the algebraic Riccati equation."""
    L = kalman_gain(A, C, R, P, discrete)
    return symmetric(P - (A - L @ C) @ P @ A.T if discrete else L @ C @ P - A @ P - P @ A.T)


def term_sizes(A: Array, C: Array, L: Array, P: Array, discrete: bool) -> Array:
    """For each entry of the Riccati equation, the size of the terms that cancel in it."""
    spread = np.sqrt(np.abs(np.diag(P)))
    moved = (np.abs(A) + np.abs(L) @ np.abs(C)) @ spread
    if discrete:
        return np.outer(moved, moved) + np.outer(spread, spread)
    return np.outer(moved, spread) + np.outer(spread, moved)


@dataclass(frozen=True)
class Steady:
    """A verified solution. ``L_filter`` is the gain without the factor A, in discrete time.

    ``uncertainty`` estimates the relative error in the gain's entries. ``marginal`` lists the modes that make it only
    the strong solution, not a stabilising one.
    """

    P: Array
    L: Array
    L_filter: Array | None
    residual: float
    uncertainty: float
    marginal: Array

    @property
    def caveat(self) -> str:
        """What a verdict must add, if anything."""
        if self.uncertainty <= 100 * _SETTLED:
            return ""
        return f" Double precision gives the optimal gain only to about {self.uncertainty:.1g} of its size."

    def check(self) -> Check:
        reason = (
            "P is positive semidefinite, and put back into the Riccati equation it leaves a relative residual of "
            f"{self.residual:.1g} in the worst entry.{self.caveat}"
        )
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
    found = _steady_state(A, C, Q, R, discrete, field)
    L_filter = None if found.L_filter is None else found.L_filter.copy()
    return replace(found, P=found.P.copy(), L=found.L.copy(), L_filter=L_filter)


@remembered(8)
def _steady_state(A: Array, C: Array, Q: Array, R: Array, discrete: bool, field: str) -> Steady:
    require_detectable(A, C, discrete)
    units = scaling.of_filter(A, C, Q, R, discrete).binary()
    keep, marginal = _without_quiet_marginal_modes(A, Q, discrete, units.states)
    A, C, Q, R = units.dynamics(A), units.sensors(C), units.process_noise(Q), units.sensor_noise(R)
    kept = _Equation(keep.T @ A @ keep, C @ keep, symmetric(keep.T @ Q @ keep), R, discrete)
    solution = kept.solved(field)
    P, gain = symmetric(keep @ solution.P @ keep.T), keep @ solution.gain
    L = keep @ solution.L
    residual = solution.residual
    return Steady(
        units.original_covariance(P),
        units.original_gain(L),
        units.original_gain(gain) if discrete else None,
        residual,
        solution.uncertainty,
        marginal,
    )


def _without_quiet_marginal_modes(A: Array, Q: Array, discrete: bool, units: Array) -> tuple[Array, Array]:
    """A basis, in ``units``, of the subspace on which P lives, and the eigenvalues left out: in the limit those are
    known exactly.
    """
    parts = unreached(A, Q)
    edge = parts.on_edge(discrete)
    if not edge.any():
        return np.eye(len(A)), parts.fixed[edge]
    block = parts.hidden.T @ (A.T * parts.scale / parts.scale[:, None]) @ parts.hidden
    _, turn, count = linalg.schur(block, sort=lambda re, im: edge[np.abs(parts.fixed - complex(re, im)).argmin()])
    known = (parts.scale * units)[:, None] * (parts.hidden @ turn[:, :count])
    order = np.argsort(-np.abs(known).max(axis=1, initial=0))  # largest rows first, so that QR keeps the small ones
    keep = np.linalg.qr(known[order], mode="complete")[0][:, count:]
    return keep[np.argsort(order)], parts.fixed[edge]


def unreached(A: Array, Q: Array) -> Split:
    """The split whose fixed eigenvalues are the modes that noise of covariance Q never drives."""
    return split(A.T, Q)


@dataclass(frozen=True)
class _Solution:
    P: Array
    L: Array
    gain: Array  # L in continuous time, the filter gain in discrete time
    residual: float
    uncertainty: float


@dataclass(frozen=True)
class _Equation:
    """A Riccati equation in natural units that has a stabilising solution."""

    A: Array
    C: Array
    Q: Array
    R: Array
    discrete: bool

    def solved(self, field: str) -> _Solution:
        """In doubles where they settle, else in more digits, else the best that doubles reached."""
        exact_sensor = semidefinite.is_singular(self.R)
        if not self.Q.any() and (not self.A.size or is_stable(self.A, self.discrete)):
            self._require_innovations(np.zeros_like(self.A))
            none = np.zeros(self.C.T.shape)
            return _Solution(np.zeros_like(self.A), none, none, 0.0, 0.0)
        best = self._in_doubles()
        if (best is None or best.uncertainty > _SETTLED or exact_sensor) and len(self.A) <= precise.STATES:
            best = self._in_more_digits() or best
        if best is not None and best.uncertainty <= _USABLE:
            self._require_innovations(best.P)
            return best
        if exact_sensor:
            raise ObserverError("R", _NO_EXACT_FILTER)
        raise ObserverError(
            field,
            "no solution of the Riccati equation passed verification in double precision: the filter's slowest pole "
            "is too near the edge of stability. Put more noise into the slowest mode, or add a sensor that sees it",
        )

    def _require_innovations(self, P: Array) -> None:
        if not self.discrete or not semidefinite.is_singular(self.R):
            return
        S = self.C @ P @ self.C.T + self.R
        sizes = np.sqrt(np.diag(np.abs(self.C) @ np.abs(P) @ np.abs(self.C).T + self.R))
        if not sizes.all() or np.linalg.eigvalsh(S / sizes / sizes[:, None])[0] < semidefinite.SINGULAR:
            raise ObserverError("R", _NO_EXACT_FILTER)

    def _in_doubles(self) -> _Solution | None:
        """SciPy's answer refined by Newton's method, which a tamer problem's gain can start too."""
        solve = linalg.solve_discrete_are if self.discrete else linalg.solve_continuous_are
        for Q, R in ((self.Q, self.R), (np.eye(len(self.A)), np.eye(len(self.C)))):
            with suppress(np.linalg.LinAlgError, ValueError), quiet():
                P = solve(self.A.T, self.C.T, Q, R)
                L = kalman_gain(self.A, self.C, R, P, self.discrete)
                if Q is not self.Q:
                    P = _lyapunov(self.A - L @ self.C, self.Q + L @ self.R @ L.T, self.discrete)
                if (best := self._refined(P)) is not None:
                    return best
        return None

    def _refined(self, P: Array) -> _Solution | None:
        A, C, R, discrete = self.A, self.C, self.R, self.discrete
        best, stalled = None, 0
        L = kalman_gain(A, C, R, P, discrete)
        for _ in range(_NEWTON_STEPS):
            if not is_stable(A - L @ C, discrete):
                break
            better = P + _lyapunov(A - L @ C, self.Q - implied_noise(A, C, R, P, discrete), discrete)
            following = kalman_gain(A, C, R, better, discrete)
            change = self._change(P, better, L, following)
            if (best is None or change < best.uncertainty) and semidefinite.lowest(P) >= _SEMIDEFINITE:
                gain = filter_gain(C, R, P) if discrete else L
                best, stalled = _Solution(P, L, gain, self._residual(P, L), change), 0
            elif change <= _USABLE:
                stalled += 1
            if (best is not None and best.uncertainty <= _SETTLED) or stalled == _STALLED:
                break
            P, L = better, following
        if best is not None and best.residual > RESIDUAL:
            return replace(best, uncertainty=max(best.uncertainty, best.residual))
        return best

    def _change(self, P: Array, better: Array, L: Array, following: Array) -> float:
        """The largest relative change of an entry of P or L."""
        spread = np.sqrt(np.abs(np.diag(P)))
        seen = self.C @ P @ self.C.T
        weight = np.abs(np.linalg.inv(self.R + seen * self.discrete))
        reach = np.abs(self.A) @ spread if self.discrete else spread
        bound = np.outer(reach, np.sqrt(np.abs(np.diag(seen))) @ weight)
        in_gain = _largest_ratio(following - L, np.abs(L) + _NEGLIGIBLE * bound)
        return max(in_gain, _largest_ratio(better - P, np.outer(spread, spread)))

    def _residual(self, P: Array, L: Array) -> float:
        """In the form that is stationary in L, so that it judges P whatever digits the gain has."""
        M, noise = self.A - L @ self.C, self.Q + L @ self.R @ L.T
        left = M @ P @ M.T - P if self.discrete else M @ P + P @ M.T
        return _largest_ratio(left + noise, term_sizes(self.A, self.C, L, P, self.discrete) + np.abs(noise))

    def _in_more_digits(self) -> _Solution | None:
        found = doubling.stabilising(self.A, self.C, self.Q, self.R, self.discrete)
        if found is None:
            return None
        P, L, gain = found
        if not np.isfinite(P).all() or not np.isfinite(L @ self.C).all():
            return None
        stable = (slack(error_eigenvalues(self.A, L, self.C, self.discrete), self.discrete) > 0).all()
        residual = self._residual(P, L)
        if stable and residual <= RESIDUAL and semidefinite.lowest(P) >= _SEMIDEFINITE:
            return _Solution(P, L, gain, residual, 0.0)
        return None


_NO_EXACT_FILTER = (
    "is singular, and then no stable filter has an invertible C P C' + R: a sensor without noise reads something "
    "that is already known exactly. Give it some noise"
)


def _largest_ratio(values: Array, sizes: Array) -> float:
    """Of the entries that are not zero."""
    there = values != 0
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.abs(values[there]) / sizes[there], nan=np.inf).max(initial=0))
