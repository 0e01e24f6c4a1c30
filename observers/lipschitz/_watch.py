"""Watching the box at the solver's own steps: a high gain's peak comes and goes between two samples."""

from dataclasses import dataclass

import numpy as np

from observers._base.arrays import Array

_BATCH = 4096  # evaluations held at a time
_UNSETTLED = 512  # the latest of them may belong to a step that the solver will yet reject
_ACCURACY = 1e-7  # of a state's largest size so far: how far a run along the box's edge may seem to pass it


@dataclass(frozen=True)
class Exit:
    """When the box was first left, in which state (from 1), and by "state" or "estimate"."""

    time: float
    state: int
    who: str


class Watch:
    """Finds the first ``exit`` from the box in the states ``reads``, among the points where the slope is evaluated.

    The solver's vector is the state and the error or, with no room for both, the estimate alone.
    """

    def __init__(self, box: Array, reads: tuple[int, ...]) -> None:
        self.exit: Exit | None = None
        self._box = box
        self._reads = np.array(reads, int) - 1
        self._sizes = np.zeros(len(reads))
        self._seen: list[list[float]] = []

    def see(self, t: float, z: Array) -> None:
        self._seen.append([t, *z.tolist()])
        if len(self._seen) == _BATCH:
            self._settle(_BATCH - _UNSETTLED)
            del self._seen[: -2 * _UNSETTLED]

    def finish(self) -> None:
        if self._seen:
            self._settle(len(self._seen))
        self._seen.clear()

    def _settle(self, count: int) -> None:
        """A step was accepted if every later evaluation is at a later time."""
        rows, n = np.array(self._seen), len(self._box)
        earliest_later = np.append(np.minimum.accumulate(rows[:0:-1, 0])[::-1], np.inf)
        steps = rows[:count][(rows[:, 0] < earliest_later)[:count]]
        time, z = steps[:, 0], steps[:, 1:]
        paths = {"estimate": z} if z.shape[1] == n else {"state": z[:, :n], "estimate": z[:, :n] - z[:, n:]}
        for who, path in paths.items():
            self.judge(time, _with_peaks(time, path), who)

    def judge(self, time: Array, path: Array, who: str) -> None:
        """Note where a path, a row per instant, is outside."""
        values, (low, high) = path[:, self._reads], self._box[self._reads].T
        inside = np.abs(values.clip(low, high))
        self._sizes = np.fmax(self._sizes, np.fmax.reduce(inside, axis=0, initial=0.0))
        slack = _ACCURACY * self._sizes
        outside = np.argwhere((values < low - slack) | (values > high + slack))
        if len(outside) and (self.exit is None or time[outside[0, 0]] < self.exit.time):
            self.exit = Exit(float(time[outside[0, 0]]), int(self._reads[outside[0, 1]]) + 1, who)


def _with_peaks(time: Array, path: Array) -> Array:
    """The path with each turning point moved to the vertex of the parabola through it and its neighbours."""
    lengths = np.diff(time)[:, None]
    chords = np.diff(path, axis=0) / lengths
    bend = np.diff(chords, axis=0) / (lengths[:-1] + lengths[1:])
    slope = chords[:-1] + bend * lengths[:-1]
    peaked = path.copy()
    peaked[1:-1] -= np.where(chords[:-1] * chords[1:] < 0, slope**2 / (4 * bend), 0)
    return peaked
