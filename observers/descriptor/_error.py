"""What given gains do to the error: e+ = M e + T Bw w + leak x+, with M = T A - L C and leak = I - T E - R C.

Everything is computed from the gains as they are handed over, digit for digit, and not from the solver's matrices.
"""

from functools import cached_property

import flint
import numpy as np

from observers._base import arrays, precise, structure
from observers._base.arrays import Array
from observers._base.precise import exact
from observers.descriptor import _riccati_route, _wide
from observers.descriptor._plant import Gains, Plant, faintest
from observers.descriptor._riccati_route import NUDGE, STEADY

_ROUND_OFF = 1e-12  # of its terms: a miss of T E + R C = I that no gains in doubles can be sure to avoid
_NEGLIGIBLE = 1e-6  # of the state: the error that such a miss may cause without a word
_SMALL = 1e-3  # and the error it may cause and still count as round-off
_CLEAR = 0.1  # of its distance from the edge: how far a nudge may move the spectral radius
_VERIFIED_STATES = 64  # up to which fractions judge one gain in a second or two


class ErrorMap:
    """In fractions for a small plant, and for a larger one where doubles are not steady.

    ``edge`` is the radius that matters: a decay rate, or 1. ``reliable`` is False if doubles are not steady and the
    plant has more than ``exact_states``.
    """

    def __init__(self, plant: Plant, gains: Gains, edge: float = 1.0, exact_states: int = _VERIFIED_STATES) -> None:
        self.plant = plant
        self.gains = gains
        self.edge = edge
        self._exact_states = exact_states

    def settled(self) -> "ErrorMap":
        """The gain that a search ends on is worth more time than those it passed over."""
        return self if self.reliable else ErrorMap(self.plant, self.gains, self.edge)

    @cached_property
    def _doubtful(self) -> bool:
        return len(self.plant.A) <= _wide.ALWAYS or not self._steady_in_doubles()

    @property
    def _in_fractions(self) -> bool:
        return len(self.plant.A) <= self._exact_states and self._doubtful

    @property
    def reliable(self) -> bool:
        return self._in_fractions or not self._doubtful

    def _in_doubles(self, pattern: int | None = None) -> Array:
        """M in natural units, from the gains or from nudged ones."""
        T, _, L = self.gains
        if pattern is not None:
            T, L = precise.nudged(T, NUDGE, pattern), precise.nudged(L, NUDGE, pattern + 1)
        return self.plant.units.state_map(T @ self.plant.A - L @ self.plant.C)

    def _steady_in_doubles(self) -> bool:
        maps = [self._in_doubles(pattern) / self.edge for pattern in (None, 0)]
        first, second = (np.abs(np.linalg.eigvals(M)).max() for M in maps)
        if not abs(first - second) <= _CLEAR * abs(1 - first):
            return False
        if first >= 1:
            return True
        unit = np.eye(len(maps[0]))
        first, second = (_riccati_route.h2_norm(M, unit, unit) for M in maps)
        if not abs(first - second) <= STEADY * first:
            return False
        noise, weights = self._weighting()
        first, second = (_riccati_route.h2_norm(M * self.edge, noise, weights) for M in maps)
        nothing = faintest(weights) * faintest(self.plant.units.forcing(self.plant.Bw))  # measures a norm of zero
        return abs(first - second) <= STEADY * (first + nothing)

    def _weighting(self) -> tuple[Array, Array]:
        """T Bw and Cs in natural units."""
        states = self.plant.units.states
        return self.gains.T @ self.plant.Bw / states[:, None], self.plant.Cs * states

    @cached_property
    def exact_M(self) -> precise.Exact:
        return exact(self.gains.T) * exact(self.plant.A) - exact(self.gains.L) * exact(self.plant.C)

    @cached_property
    def exact_miss(self) -> precise.Exact:
        product = exact(np.hstack(self.gains[:2])) * exact(np.vstack([self.plant.E, self.plant.C]))
        return precise.identity(len(self.plant.A)) - product

    @cached_property
    def M(self) -> Array:
        if self._in_fractions:
            return precise.rounded(self.exact_M)
        return np.asarray(self.gains.T @ self.plant.A - self.gains.L @ self.plant.C)

    @cached_property
    def eigenvalues(self) -> Array:
        return precise.eigenvalues(self.exact_M) if self._in_fractions else structure.eigenvalues(self._in_doubles())

    @property
    def radius(self) -> float:
        return float(np.abs(self.eigenvalues).max())

    @cached_property
    def stable(self) -> bool:
        return bool((structure.slack(self.eigenvalues, True) > 0).all())

    @cached_property
    def rounded_radius(self) -> float:
        """What round-off makes of the spectral radius in an observer that computes in doubles."""
        return float(np.abs(np.linalg.eigvals(self._in_doubles())).max())

    @property
    def built_radius(self) -> float:
        return max(self.radius, self.rounded_radius)

    @cached_property
    def h2_norm(self) -> float:
        """From w to Cs e; infinite if the error does not decay."""
        plant, T = self.plant, self.gains.T
        if self._in_fractions:
            P = _wide.covariance(self.exact_M, exact(T) * exact(plant.Bw), plant.Cs)
        else:
            P = self._covariance(T @ plant.Bw, plant.Cs, 1.0)
        return float(np.sqrt(np.abs(np.trace(P))))

    def _covariance(self, noise: Array, seen: Array, rate: float, transposed: bool = False) -> Array:
        """That of ``seen`` e for e+ = (M / rate) e + noise w, or with M transposed."""
        if self._in_fractions:
            M = self.exact_M.transpose() if transposed else self.exact_M
            return _wide.covariance(M / flint.fmpq(*rate.as_integer_ratio()), exact(noise), seen)
        if not self.radius < rate:
            return np.full((len(seen),) * 2, np.inf)
        M = self._in_doubles().T if transposed else self._in_doubles()
        units = 1 / self.plant.units.states if transposed else self.plant.units.states
        weights = seen * units
        return np.asarray(weights @ _riccati_route.covariance(M / rate, noise / units[:, None]) @ weights.T)

    def envelope(self, rate: float) -> float | None:
        """The c of |e(k)| <= c rate^k |e(0)|: the root of the condition of the P = I + M' P M / rate^2 of Lemma 2."""
        unit = np.eye(len(self.plant.A))
        P = self._covariance(unit, unit, rate, transposed=True)
        if not np.isfinite(P).all():
            return None
        spread = np.linalg.eigvalsh(P)
        lowest = max(1.0, spread[0] - 1e-9 * spread[-1])  # P >= I, where round-off hides its smallest eigenvalue
        return float(np.sqrt(spread[-1] / lowest))

    @cached_property
    def _terms(self) -> Array:
        return np.asarray(np.abs(np.hstack(self.gains[:2])) @ np.abs(np.vstack([self.plant.E, self.plant.C])))

    @cached_property
    def _miss(self) -> Array:
        if self._in_fractions:
            return precise.rounded(self.exact_miss)
        return np.asarray(np.eye(len(self.plant.A)) - self.gains.T @ self.plant.E - self.gains.R @ self.plant.C)

    @cached_property
    def miss(self) -> float:
        """The largest entry of I - T E - R C in natural units."""
        return float(np.abs(self.plant.units.state_map(self._miss)).max())

    @cached_property
    def only_rounded(self) -> bool:
        return self.miss <= _ROUND_OFF * arrays.size_of(self.plant.units.state_map(self._terms))

    @cached_property
    def leaked_share(self) -> float:
        """A bound on the error that the miss causes, as a share of the state, both in natural units."""
        return self._share(self.plant.units.state_map(self._miss))

    @cached_property
    def precision(self) -> float:
        """The same for the miss that rounding T and R is likely to make, which owes nothing to luck or units."""
        terms = arrays.row_norms(self.plant.units.state_map(self._terms))
        return self._share(np.diag(np.finfo(float).eps * terms))

    def _share(self, miss: Array) -> float:
        """The sum of |M^k miss| over k, bounded first by Schur's form and, if that is not small, by a covariance."""
        if not miss.any():
            return 0.0
        if not self.stable:
            return np.inf
        slack = 1 - self.radius
        powers = (np.linalg.norm(self._in_doubles()) / slack) ** np.arange(len(miss))
        crude = float(np.linalg.norm(miss) * powers.sum() / slack)
        if crude <= _NEGLIGIBLE:
            return crude
        # By Cauchy and Schwarz, (sum a_k)^2 <= (sum a_k^2 / r^2k) / (1 - r^2).
        r = (1 + self.radius) / 2
        units = self.plant.units.states
        spread = np.trace(self._covariance(units[:, None] * miss, np.diag(1 / units), r))
        return float(np.sqrt(np.abs(spread) / (1 - r**2)))

    @cached_property
    def leak(self) -> Array:
        """I - T E - R C, or zero where that is round-off and stays small in the error."""
        if not self.only_rounded:
            return np.where(np.abs(self._miss) <= NUDGE * self._terms, 0.0, self._miss)
        if self.stable and not self.leaked_share <= _SMALL:
            return self._miss
        return np.zeros_like(self._miss)

    @property
    def caveat(self) -> str:
        """The precision reached, where the round-off that ``leak`` leaves out is worth a word."""
        if self.leak.any() or self.leaked_share <= _NEGLIGIBLE:
            return ""
        return f"The gains magnify round-off: up to {self.leaked_share:.1g} of the state stays in the error."
