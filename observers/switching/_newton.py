"""The DAA-Newton observer, with known inputs and several outputs.

The papers multiply the residuals of all modes, g = (y - C(1) x) ... (y - C(m) x), which vanishes whichever mode is
active, and take a Newton step on a block of these. With several outputs the product is the tensor product of the
residual vectors: it too vanishes exactly when one of them does.
"""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from observers._base import arrays, limits, progress
from observers._base.arrays import Array
from observers._base.errors import ObserverError, guarded
from observers._base.stepping import Stepper
from observers.switching import _plant
from observers.switching._weights import Weigher

RANK = 1e-12  # a singular value of the scaled Jacobian below this share of the largest is round-off
_BATCH = 32  # instants whose forced responses are held at once
_UNDERFLOW = 1e-290  # residuals below this are running out of digits, which is no loss of rank


def default_block(n: int) -> int:
    """The smallest block at which a generic single-output plant passes the papers' conditions."""
    return 2 * n - 1


def block_rows(A: Array, C: Array, block: int | None) -> Array:
    """C(i) A^t, indexed by t, mode, output and state."""
    block = default_block(len(A)) if block is None else arrays.integer("block", block, 1, limits.BLOCK)
    limits.require("block", "block x modes x outputs x states", block * C.size, limits.BLOCK_VALUES)
    rows = [C]
    for _ in range(block - 1):
        rows.append(rows[-1] @ A)
    if not np.isfinite(rows[-1]).all():
        raise ObserverError("block", f"A^{block - 1} overflows; choose a smaller block")
    return np.array(rows)


def linearise(rows: Array, residuals: Array, weights: Array) -> tuple[Array, Array]:
    """J and g such that the Newton step is the least-squares solution of J step = g, for many estimates at once.

    ``residuals`` is indexed by t, mode, output and estimate; ``weights`` by output and estimate; J by equation, state
    and estimate. Residuals are divided by their largest, which scales J and g alike and so leaves the step alone, but
    keeps their product in range.
    """
    _, modes, outputs, n = rows.shape
    if outputs > 1:
        residuals = residuals * weights
    scale = np.abs(residuals).max(axis=(0, 1, 2))
    scale[scale == 0] = 1
    residuals = residuals / scale
    factors = residuals[:, :, 0] if outputs == 1 else np.sqrt((residuals**2).sum(axis=2))
    others = np.ones_like(factors)  # the product over all other modes, without dividing by a zero
    running = factors[:, 0]
    for i in range(1, modes):
        others[:, :i] *= factors[:, i, None]
        others[:, i] = running
        running = running * factors[:, i]
    if outputs == 1:
        return rows[:, :, 0].mT @ others, running * scale
    # The outputs^modes equations of the tensor product reduce, by an orthogonal change, to one along all the
    # residuals and those across each: 1 + modes x outputs in all.
    along = np.where(factors[:, :, None] > 0, residuals / factors[:, :, None], np.eye(outputs)[0, :, None])
    seen = np.einsum("tipk,tipn->tink", along * weights, rows)
    across = (rows[..., None] * weights[:, None] - along[:, :, :, None] * seen[:, :, None]) * others[:, :, None, None]
    across = across.reshape(-1, n, len(scale))
    J = np.concatenate([np.einsum("tink,tik->tnk", seen, others), across])
    return J, np.concatenate([running * scale, np.zeros((len(across), len(scale)))])


def forced_response(A: Array, B: Array, u: Array, block: int) -> Array:
    """What the inputs from each instant on add to the state over a block, indexed by instant, t and state."""
    pushes = np.vstack([u @ B.T, np.zeros((block, len(A)))])
    forced = np.zeros((len(u), block, len(A)))
    for t in range(1, block if B.size else 0):
        forced[:, t] = forced[:, t - 1] @ A.T + pushes[t - 1 : t - 1 + len(u)]
    return forced


@dataclass(frozen=True)
class NewtonRun:
    """A run of DAA-Newton, a row per instant.

    ``sigma_min`` is the smallest singular value of the Jacobian at the prior, and ``degenerate`` marks where it lost
    rank and the shortest least-squares step was taken. ``modes`` are those that best explain each measurement.
    """

    xhat: Array
    innovations: Array
    modes: Array
    sigma_min: Array
    degenerate: Array


class DaaNewton(Stepper):
    """The causal DAA-Newton observer: it corrects the estimate ``block - 1`` steps back and predicts from there.

    ``delayed`` is that corrected estimate, None until the first block is full.
    """

    def __init__(
        self, A: Any, C: Any, *, B: Any = None, xhat0: Any = None, block: int | None = None, newton_steps: int = 1
    ) -> None:
        self._A, self._C, self._B = _plant.matrices(A, C, B)
        super().__init__(len(self._A), self._C.shape[1], self._B.shape[1])
        with np.errstate(all="ignore"):
            self._rows = block_rows(self._A, self._C, block)
        self._sight = np.abs(self._rows).max(axis=(0, 1))
        self._weigher = Weigher(self._A, self._C)
        self._reach = self._weigher.start(1)
        self._weigh()
        self._died_out = False
        self._newton_steps = arrays.integer("newton_steps", newton_steps, 1, 50)
        self._prior = arrays.start("xhat0", xhat0, len(self._A))
        self._window: deque[tuple[Array, Array]] = deque(maxlen=len(self._rows))
        self.delayed: Array | None = None

    def _weigh(self) -> None:
        self._weights = self._weigher.weights(self._reach)
        sight = (self._sight * self._weights).max(axis=0)
        self._columns = np.where(sight > 0, sight, 1)  # J is divided by it, so that its rank owes nothing to units

    def _correct(self, prior: Array, y: Array, offsets: Array) -> tuple[Array, float, bool]:
        """``offsets`` is the inputs' effect on ``y``, by t, mode and output. An instant with a gap drops out."""
        rows = self._rows
        targets = y[:, None] - offsets
        there = ~np.isnan(targets.sum(axis=(1, 2)))
        if not there.all():
            rows, targets = rows[there], targets[there]
        if not there[0]:
            return prior, np.nan, False
        reach = self._weigher.grown(self._reach, y[..., None], rows, prior[:, None])
        if reach is not self._reach:
            self._reach = reach
            self._weigh()
        x, sigma, degenerate = prior, np.nan, False
        for iteration in range(self._newton_steps):
            residuals = targets - rows @ x
            J, g = linearise(rows, residuals[..., None], self._weights)
            if not np.isfinite(J.sum() + g.sum()):
                return np.full(len(x), np.nan), np.nan, False
            step, _, rank, _ = np.linalg.lstsq(J[..., 0] / self._columns, g[:, 0], rcond=RANK)
            if rank < len(x) and not there.all():
                return x, np.nan, False
            if not iteration:
                size = np.abs(residuals * self._weights[:, 0]).max()
                if size:
                    self._died_out = size < _UNDERFLOW
                values = np.linalg.svd(J[..., 0], compute_uv=False)
                sigma = values[-1] * size ** (rows.shape[1] - 1) if len(values) == len(x) else 0.0
            x = x + step / self._columns
            degenerate |= bool(rank < len(x) and not self._died_out)
        return x, sigma, degenerate

    def _advance(self, y: Array, u: Array) -> Array:
        self._window.append((y, u))
        outputs, inputs = (np.array(column) for column in zip(*self._window, strict=True))
        x = self._prior
        if len(outputs) == len(self._rows):
            forced = forced_response(self._A, self._B, inputs, len(outputs))[0]
            x = self.delayed = self._correct(x, outputs, np.einsum("ipn,tn->tip", self._C, forced))[0]
            self._prior = self._A @ x + self._B @ inputs[0]
        for push in inputs[:-1]:
            x = self._A @ x + self._B @ push
        self.innovation = best_fit(self._C, x[None], y[None], self._weights)[1][0]
        return x


def best_fit(C: Array, x: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """At each instant, the mode that best explains y from x (0 if none can be told) and its residual."""
    residuals = y[:, None] - np.einsum("ipn,kn->kip", C, x)
    misfit = np.nan_to_num(np.abs(residuals) * weights[:, 0]).max(axis=2)
    best = misfit.argmin(axis=1)
    chosen = residuals[np.arange(len(x)), best]
    return np.where(np.isfinite(chosen).any(axis=1), best + 1, 0), chosen


@guarded
def daa_newton(
    A: Any,
    C: Any,
    y: Any,
    *,
    B: Any = None,
    u: Any = None,
    xhat0: Any = None,
    block: int | None = None,
    newton_steps: int = 1,
    causal: bool = False,
) -> NewtonRun:
    """Run DAA-Newton on measurements ``y``, a row per instant, from the prior ``xhat0``.

    xhat[k] is the estimate after the correction at k, which reads y[k] to y[k + block - 1]; the last instants use what
    remains. With ``causal`` it is instead predicted from the newest complete block, and reads nothing after y[k].
    """
    observer = DaaNewton(A, C, B=B, xhat0=xhat0, block=block, newton_steps=newton_steps)
    y, u = observer._table(y, u)
    return run(observer, y, u, causal, len(y))


def run(observer: DaaNewton, y: Array, u: Array, causal: bool, count: int) -> NewtonRun:
    """The first ``count`` instants of the batch run."""
    A, B, C, block = observer._A, observer._B, observer._C, len(observer._rows)
    _plant.require_affordable(count, C, block * observer._newton_steps)
    padded = np.vstack([y, np.full((block, y.shape[1]), np.nan)])
    xhat = np.full((count, len(A)), np.nan)
    sigma = np.full(count, np.nan)
    degenerate = np.zeros(count, bool)
    prior = observer._prior
    pushes = u @ B.T
    for first in range(0, count, _BATCH):
        progress.report(first / count, "Estimating")
        forced = forced_response(A, B, u[first : first + _BATCH + block], block)[:_BATCH]
        offsets = np.einsum("ipn,ktn->ktip", C, forced)
        for k in range(first, min(first + _BATCH, count)):
            xhat[k], sigma[k], degenerate[k] = observer._correct(prior, padded[k : k + block], offsets[k - first])
            prior = A @ xhat[k] + pushes[k]
        if np.isnan(prior).all():
            break
    if causal:
        xhat = _predicted(A, observer._prior, xhat, pushes, block)
    modes, innovations = best_fit(C, xhat, y[:count], observer._weights)
    return NewtonRun(xhat, innovations, modes, sigma, degenerate)


def _predicted(A: Array, prior: Array, corrected: Array, pushes: Array, block: int) -> Array:
    """The causal estimates: each corrected one ``block - 1`` steps on, and the prior's predictions until then."""
    count = len(corrected)
    opening = [prior]
    for k in range(min(block - 1, count) - 1):
        opening.append(A @ opening[-1] + pushes[k])
    ahead = corrected[: max(count - block + 1, 0)]
    for t in range(block - 1 if len(ahead) else 0):
        ahead = ahead @ A.T + pushes[t : t + len(ahead)]
    return np.vstack([np.array(opening)[: block - 1], ahead])
