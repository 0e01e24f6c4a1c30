"""Fitting recorded time stamps to the sample time of a discrete plant."""

import numpy as np

from observers._base import limits
from observers._base.arrays import Array
from observers._base.errors import ObserverError


def instants(time: Array, dt: float, width: int) -> tuple[Array, tuple[str, ...]]:
    """The step of the plant that each time stamp belongs to, and notes on what that took."""
    position = (time - time[0]) / dt
    limits.require(
        "data.time",
        f"the number of steps of dt = {dt:g}",
        position[-1],
        min(limits.STEPS, limits.SAMPLED_VALUES / width),
    )
    index = np.rint(position).astype(int)
    jitter, gaps = np.abs(position - index), np.diff(index)
    if len(gaps) and (jitter.max() > 0.25 or gaps.min() != 1):
        k = max(1, int(np.argmax(jitter > 0.25)))
        raise ObserverError(
            "data.time",
            f"the time stamps do not fit the plant's sample time dt = {dt:g}: "
            f"they are uneven or at another rate (sample {k + 1} is at "
            f"{time[k]:.10g}; the usual spacing is {np.median(np.diff(time)):.6g}). Correct dt, "
            "or resample the data",
        )

    if jitter.max() <= 1e-3:
        return index, ()
    return index, (
        f"The time stamps are uneven by up to {jitter.max():.0%} of dt; each was moved to its nearest instant.",
    )
