"""Linear recursions and exact discretisation."""

from math import isqrt

import numpy as np
from scipy import linalg

from observers._base import progress
from observers._base.arrays import Array


def propagate(A: Array, x0: Array, drive: Array) -> Array:
    """x[k+1] = A x[k] + drive[k], a row per instant. A state that overflows becomes inf or NaN.

    The run is cut into blocks that advance side by side, so the time is linear in the steps while Python loops only
    about 3 sqrt(steps) times. Blocks are kept short enough that the power of A joining them stays accurate.
    """
    steps, n = drive.shape
    with np.errstate(all="ignore"):
        length, jump = _block_length(A, isqrt(steps // 2) if steps > 4 * n else 1)
        blocks = steps // length + 1
        x = np.zeros((blocks * length, n))
        x[:steps] = drive
        lanes = np.ascontiguousarray(x.reshape(blocks, length, n).transpose(1, 0, 2))
        forced = lanes[0]
        for lane in lanes[1:]:
            forced = forced @ A.T + lane
        state = _step_by_step(jump, x0, forced[:-1])
        rows = x.reshape(blocks, length, n)
        for j, lane in enumerate(lanes):
            rows[:, j] = state
            state = state @ A.T + lane
    return x[: steps + 1]


def _block_length(A: Array, longest: int) -> tuple[int, Array]:
    power, bound = A, 1e4 * max(1.0, np.abs(A).max(initial=0))
    for length in range(1, longest):
        following = A @ power
        if not np.abs(following).max(initial=0) <= bound:
            return length, power
        power = following
    return max(longest, 1), power


def _step_by_step(A: Array, x0: Array, drive: Array) -> Array:
    x = np.full((len(drive) + 1, len(x0)), np.nan)
    x[0] = x0
    for k, push in enumerate(drive):
        x[k + 1] = A @ x[k] + push
        if k % 4096 == 4095:
            progress.report(k / len(drive), "Simulating")
            if np.isnan(x[k]).all():
                break
    return x


def propagate_varying(A: Array, x0: Array, drive: Array) -> Array:
    """x[k+1] = A[k] x[k] + drive[k], in side-by-side blocks as above. The last A holds for the rest of the run."""
    n, count = len(x0), min(len(A) - 1, len(drive))
    length = min(isqrt(count), 32) if n <= 12 else 0
    x = np.empty((len(drive) + 1, n))
    x[0], done = x0, 0
    with np.errstate(all="ignore"):
        if length > 3:
            blocks = count // length
            maps = np.concatenate([A[: blocks * length], drive[: blocks * length, :, None]], axis=2)
            maps = maps.reshape(blocks, length, n, n + 1)
            for j in range(1, length):
                joined = maps[:, j, :, :n] @ maps[:, j - 1]
                joined[:, :, n] += maps[:, j, :, n]
                maps[:, j] = joined
            if np.abs(maps[..., :n]).max() < 1e6:
                starts = np.ones((blocks, n + 1))
                starts[0, :n] = x0
                for i in range(1, blocks):
                    starts[i, :n] = maps[i - 1, -1] @ starts[i - 1]
                done = blocks * length
                x[1 : done + 1] = np.einsum("bjik,bk->bji", maps, starts).reshape(done, n)
        for k in range(done, count):
            x[k + 1] = A[k] @ x[k] + drive[k]
    x[count:] = propagate(A[-1], x[count], drive[count:])
    return x


def discretise(A: Array, B: Array, h: float) -> tuple[Array, Array, Array]:
    """Exact over a step h: x+ = F x + G u + H (u_end - u) for an input that moves linearly from u to u_end."""
    n, m = B.shape
    generator = np.zeros((n + 2 * m, n + 2 * m))
    generator[:n, : n + m] = np.hstack([A, B]) * h
    generator[n : n + m, n + m :] = np.eye(m)
    with np.errstate(all="ignore"):
        top = linalg.expm(generator)[:n]
    return top[:, :n], top[:, n : n + m], top[:, n + m :]


def respond(A: Array, x0: Array, drive: Array, h: float, discrete: bool, drive_end: Array | None = None) -> Array:
    """The state under x+ = A x + drive or, exactly, dx/dt = A x + drive (held, or moving linearly to drive_end)."""
    if discrete:
        return propagate(A, x0, drive)
    F, G, H = discretise(A, np.eye(len(A)), h)
    with np.errstate(all="ignore"):
        return propagate(F, x0, drive @ G.T if drive_end is None else drive @ G.T + (drive_end - drive) @ H.T)
