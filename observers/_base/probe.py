"""Testing a linear model against a recording, whatever gain the user chose.

A fast observer follows any data, so its innovations hide a wrong model. The probe is the gentlest observer that still
forgets its start early in the recording: for a well-damped plant, the model running open loop.
"""

import numpy as np

from observers._base import adequacy, equations, linear, scaling, structure
from observers._base.arrays import Array
from observers._base.checks import Check
from observers._base.errors import ObserverError
from observers._base.recording import Recording

_FORGETS = 4.0  # time constants within the recording, at least
_DAMPING = 0.15  # of the slowest moving mode, so that a frequency a little off does not add up over many periods
_FASTEST = 0.5  # time constants per sample
_GENTLE = 1e-6  # process noise in natural units, against a sensor noise of 1
_BRIDGED = 3.5  # of a sensor's usual spacing: a longer gap is left out, not interpolated
_LONGEST = 100_000  # instants that are tested, from the start
_START_VALUES = 4_000_000  # in the least-squares problem that finds the start


def check(A: Array, B: Array, C: Array, D: Array | None, dt: float, data: Recording) -> Check:
    """The check "model explains the data" for x' = A x + B u, y = C x + D u."""
    if len(data.time) < 3:
        return adequacy.untested("the recording is too short")
    h = dt or float(np.median(np.diff(data.time)))
    count = int(min((data.time[-1] - data.time[0]) / h + 1.5, _LONGEST))
    time = data.time[0] + h * np.arange(count)
    heard = (~np.isnan(data.y)).sum(axis=0) > 2
    outputs = data.y if D is None else data.y - data.u @ D.T
    y, slip = np.zeros((count, len(C))), np.full((count, len(C)), np.nan)
    for j in np.flatnonzero(heard).tolist():
        y[:, j], slip[:, j] = _resampled(data.time, outputs[:, j], time)
    u = np.zeros((count, B.shape[1]))
    for j, channel in enumerate(data.u.T):
        u[:, j] = np.interp(time, data.time, channel)
    A, B, C = _observable(A, B, C * heard[:, None])
    F, G, H = (A, B, 0 * B) if dt else linear.discretise(A, B, h)
    try:
        L = _gain(F, C, count)
    except (ObserverError, np.linalg.LinAlgError, ValueError):
        return adequacy.untested("no observer of the sampled plant could be found to test it with")
    M = F - L @ C

    def seen(drive: Array) -> Array:
        return np.asarray(linear.propagate(M, np.zeros(len(M)), drive[:-1]) @ C.T if len(M) else 0 * y)

    # The input may have been held or have moved between the samples: take the middle, and allow for either.
    ramp = seen(np.diff(u, axis=0, append=u[-1:]) @ H.T) / 2
    innovations = y - seen(u @ G.T + y @ L.T) - ramp
    unknown = np.isnan(slip)
    innovations = _without_start(M, C, np.where(unknown, np.nan, innovations), y.std(axis=0))
    residuals = adequacy.Residuals(
        innovations, np.nan_to_num(slip) + ramp, np.where(unknown, np.nan, y), u, structure.eigenvalues(M)
    )
    return adequacy.judged(residuals)


def _resampled(time: Array, values: Array, even: Array) -> tuple[Array, Array]:
    """The values at even instants, and about how wrong interpolation makes each: NaN within a long gap."""
    time, values = time[~np.isnan(values)], values[~np.isnan(values)]
    spans = np.diff(time)
    curvature = np.diff(np.diff(values) / spans) / (spans[1:] + spans[:-1])
    left = np.clip(np.searchsorted(time, even, "right") - 1, 0, len(spans) - 1)
    after, before = even - time[left], time[left + 1] - even
    slip = after * before * np.interp(even, time[1:-1], curvature)
    bridged = np.where(spans[left] > _BRIDGED * np.median(spans), 0, np.inf)
    nearest = np.minimum(after, before) / np.median(spans)
    trusted = (nearest > -1e-3) & (nearest <= bridged + 1e-3)
    return np.interp(even, time, values), np.where(trusted, slip, np.nan)


def _observable(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """The part of the plant that the outputs depend on, in natural units."""
    parts = structure.split(A, C)
    into, back = parts.seen.T / parts.scale, parts.scale[:, None] * parts.seen
    return into @ A @ back, into @ B, C @ back


def _gain(F: Array, C: Array, count: int) -> Array:
    if not len(F):
        return np.zeros(C.T.shape)
    speeds = np.abs(np.linalg.eigvals(F) - 1)
    slowest = speeds[speeds > 1 / count].min(initial=np.inf)
    decay = np.exp(-min(max(_FORGETS / count, _DAMPING * slowest if slowest < np.inf else 0), _FASTEST))
    pace = scaling.Term(np.array([[1 - decay]]), None, None, 1.0)
    units = scaling.of_plant(F - np.eye(len(F)), C, False, pace)
    Q, R = np.diag(_GENTLE * ((1 - decay) * units.states) ** 2), np.diag(units.outputs**2)
    return np.asarray(decay * equations.steady_state(F / decay, C, Q, R, True).L)


def _without_start(M: Array, C: Array, innovations: Array, sizes: Array) -> Array:
    """The innovations that the best initial estimate would have given."""
    n, count = len(M), len(innovations)
    if not n:
        return innovations
    length = min(count, max(4 * n, _START_VALUES // C.size))
    weights = 1 / np.where(sizes > 0, sizes, 1)
    free = np.stack([linear.propagate(M, start, np.zeros((length - 1, n))) @ C.T for start in np.eye(n)], axis=-1)
    rows = ~np.isnan(innovations[:length])
    basis = (free * weights[:, None])[rows]
    lengths = np.linalg.norm(basis, axis=0)
    lengths[lengths == 0] = 1
    start = np.linalg.lstsq(basis / lengths, (innovations[:length] * weights)[rows])[0] / lengths
    return np.asarray(innovations - linear.propagate(M, start, np.zeros((count - 1, n))) @ C.T)
