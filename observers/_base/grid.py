"""Fitting recorded time stamps to the sample time of a discrete plant."""

import numpy as np

from observers._base import limits
from observers._base.arrays import Array
from observers._base.errors import ObserverError

_JITTER = 0.25  # of dt: half the way to where a stamp could belong to the next instant
_UNNOTICED = 1e-3  # of dt: the rounding of printed stamps
_DRIFT = 0.03  # covers a microcontroller's own oscillator, and a tick of 1.024 ms that stands for 1 ms
_SLIP = 0.35  # of a period, in the distance of two neighbouring stamps, each of which has its jitter
_STRETCH = 50  # samples over which the rate must hold, so that a slow half does not hide behind a fast one


def instants(time: Array, dt: float, width: int) -> tuple[Array, tuple[str, ...]]:
    """The step of the plant that each time stamp belongs to, and notes on what that took."""
    position = (time - time[0]) / dt
    most = min(limits.STEPS, limits.SAMPLED_VALUES / width)
    limits.require("data.time", f"the number of steps of dt = {dt:g}", position[-1], most)
    index = np.rint(position).astype(int)
    jitter = np.abs(position - index)
    if len(time) == 1 or (jitter.max() <= _JITTER and np.diff(index).min() == 1):
        if jitter.max() <= _UNNOTICED:
            return index, ()
        return index, (
            f"The time stamps are uneven by up to {jitter.max():.0%} of dt; each was moved to its nearest instant.",
        )
    if drifting := _by_own_clock(position):
        index, period = drifting
        limits.require("data.time", f"the number of steps of dt = {dt:g}", index[-1], most)
        missing = index[-1] + 1 - len(index)
        taken = f"samples with {missing:,} missing between them" if missing else "consecutive samples"
        return index, (
            f"The clock drifts: its stamps are {period * dt:.6g} apart on average, {abs(period - 1):.2%} "
            f"{'more' if period > 1 else 'less'} than dt = {dt:g}. The rows were taken as {len(index):,} {taken}.",
        )
    k = max(1, int(np.argmax(jitter > _JITTER)))
    raise ObserverError(
        "data.time",
        f"the time stamps do not fit the plant's sample time dt = {dt:g}: "
        f"they are uneven or at another rate (sample {k + 1} is at "
        f"{time[k]:.10g}; the usual spacing is {np.median(np.diff(time)):.6g}). Correct dt, "
        "or resample the data",
    )


def _by_own_clock(position: Array) -> tuple[Array, float] | None:
    """The steps, counted from each stamp to the next, and the clock's period in units of dt, if that is near 1."""
    distances = np.diff(position)
    single = np.rint(distances) == 1
    if not single.any():
        return None
    period = float(distances[single].mean())
    steps = np.rint(distances / period)
    if abs(period - 1) > _DRIFT or steps.min() < 1 or np.abs(distances / period - steps).max() > _SLIP:
        return None
    index = np.concatenate([[0], np.cumsum(steps)]).astype(int)
    counted = index[_STRETCH:] - index[:-_STRETCH]
    elapsed = position[_STRETCH:] - position[:-_STRETCH]
    if (np.abs(elapsed - counted) > _DRIFT * counted + 2 * _JITTER).any():
        return None
    return index, period
