"""The default prior and noise: sizes read off the first measurements, so that they follow the user's units exactly."""

import numpy as np

from observers._base.arrays import Array
from observers._base.cache import remembered

BREADTH = 30.0  # the prior's standard deviation, in multiples of the size that the measurements suggest
_ABOVE_NOISE = 30.0  # a signal is taken to be at least this many standard deviations of its noise
_FAINT = 1e3  # a sensor that barely sees a state widens its prior at most this far past what the keenest one suggests
_JUMP = 10.0  # a reading this many times what the earlier ones and the noise explain shows a state that was hidden
_MOST_FADED = 1e-6  # how far back a reading of a decaying plant is scaled, since a glitch would be scaled with it
_NEARLY_EXACT = 1e-5  # the noise of a sensor without R, against the size of its signal


@remembered(16)
def _sight(A: Array, C: Array) -> tuple[Array, float]:
    """The most that a unit of each state moves each output within 2n steps, growth aside, and A's radius."""
    radius = float(np.abs(np.linalg.eigvals(A)).max())
    sight = np.zeros(C.shape[1:])
    for _ in range(2 * len(A)):
        sight = np.maximum(sight, np.abs(C).max(axis=0))
        C = C @ A / max(radius, 1.0)
    return sight, radius


class Sizes:
    """How far the outputs stray from what the guess ``x`` predicts, and so how far the state may be from the guess.

    ``process`` and ``sensor`` are the standard deviations of the noises. Each output counts for its first 2n samples,
    and then wherever it jumps: the first modes may have been blind. ``reach`` has the sizes, and ``at_start`` what they
    amount to at the first instant, if the plant decays.
    """

    def __init__(self, A: Array, C: Array, x: Array, process: Array, sensor: Array) -> None:
        self._A = A
        self._C = C
        self._x = x
        self._sight, self._radius = _sight(A, C)
        self._grown = 1.0
        self._faded = 1.0
        self._count = 0
        self._wanted = np.full(C.shape[1], 2 * len(A))
        states = np.maximum(np.abs(x), _ABOVE_NOISE * process)
        self.reach: Array = np.maximum((self._sight * states).max(axis=1), _ABOVE_NOISE * sensor)
        self.at_start = self.reach
        self._floor = self.reach / _ABOVE_NOISE
        self._lately = np.zeros(C.shape[1])

    @property
    def settled(self) -> bool:
        return bool((self._wanted <= 0).all())

    def add(self, y: Array, push: Array) -> None:
        strays = np.abs(y - self._C @ self._x).max(axis=0) / self._grown
        jumped = strays > _JUMP * np.maximum(self._lately, self._floor)
        counted = np.isfinite(strays) & (jumped | (self._wanted > 0))
        if counted.any():
            self.reach = np.where(counted, np.maximum(self.reach, strays), self.reach)
            self.at_start = np.where(counted, np.maximum(self.at_start, strays / self._faded), self.at_start)
            self._wanted -= counted
        decay = min(self._radius, 1.0)
        self._lately = decay * np.fmax(self._lately, strays)
        self._x = self._A @ self._x + push
        self._grown *= max(self._radius, 1.0)
        self._count += 1
        if self._count >= 2 * len(self._A):  # the sight covers the steps before
            self._faded = max(decay * self._faded, _MOST_FADED)

    def states(self, reach: Array) -> Array:
        """A size for each state. It is 1 only where nothing measured depends on the state, so that it cannot matter."""
        reach = self._outputs(reach)
        known = self._sight * (reach > 0)[:, None] > 0
        sizes = reach[:, None] / np.where(known, self._sight, 1)
        widest = sizes.max(axis=0, where=known, initial=0)
        tightest = sizes.min(axis=0, where=known, initial=np.inf)
        return np.where(known.any(axis=0), np.minimum(widest, _FAINT * tightest), 1)

    def least_noise(self) -> Array:
        """The standard deviation of each sensor, if nearly exact."""
        reach = self._outputs(self.reach)
        return _NEARLY_EXACT * np.where(reach > 0, reach, self._sight.max(axis=1))

    def step(self, outputs: Array) -> Array:
        """The change in each state that moves some output by its entry of ``outputs``; zero if none sees it."""
        seen = self._sight > 0
        steps = (outputs[:, None] / np.where(seen, self._sight, 1)).min(axis=0, where=seen, initial=np.inf)
        return np.where(seen.any(axis=0), steps, 0)

    def _outputs(self, reach: Array) -> Array:
        """``reach``, with an output that has read only zeros sized by the states it shares with the others."""
        for _ in range(int((reach == 0).sum())):
            states = self.step(np.where(reach > 0, reach, np.inf))
            shared = (self._sight * np.where(np.isfinite(states), states, 0)).max(axis=1)
            reach = np.where(reach > 0, reach, shared)
        return reach
