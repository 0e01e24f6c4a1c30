"""Many DAA-Newton runs at once: the basin of convergence, and the worst mode sequence."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from observers._base import arrays, limits, linear, progress
from observers._base.arrays import Array
from observers._base.errors import ObserverError, guarded
from observers._base.experiment import Experiment
from observers.switching import _newton, _plant
from observers.switching._modes import mode_sequence
from observers.switching._weights import Weigher

_CONVERGED = 1e-7
_CHUNK = 120_000  # numbers in the Jacobians of one batch: small enough to stay in cache


@dataclass(frozen=True)
class Basin:
    """``steps[j, i]`` is how many corrections the guess (first[i], second[j]) needs, NaN if it never converges.

    ``radius`` is the distance from x0 to the nearest guess on the grid that fails: inf if none does.
    """

    first: Array
    second: Array
    steps: Array
    radius: float


@dataclass(frozen=True)
class WorstSequence:
    """The sequence found with the largest error summed over the horizon; ``exhaustive`` if none was left out."""

    modes: Array
    error_norm: Array
    exhaustive: bool


def _corrected(rows: Array, targets: Array, x: Array, weights: Array, newton_steps: int) -> Array:
    """Newton steps for estimates in columns, by modified Gram-Schmidt across all of them at once."""
    n, count = x.shape
    for _ in range(newton_steps):
        J, g = _newton.linearise(rows, targets - (rows.reshape(-1, n) @ x).reshape(*rows.shape[:3], count), weights)
        columns = [*J.transpose(1, 0, 2), g]
        floors = _newton.RANK**2 * np.einsum("enk,enk->nk", J, J)
        coupling = {}
        for i in range(n):
            length = np.einsum("ek,ek->k", columns[i], columns[i])
            length[length <= floors[i]] = np.inf  # a direction the Jacobian does not see gets no step
            for j in range(i + 1, n + 1):
                coupling[i, j] = np.einsum("ek,ek->k", columns[i], columns[j]) / length
                if i < n - 1:
                    columns[j] = columns[j] - columns[i] * coupling[i, j]
        step = np.empty_like(x)
        for i in reversed(range(n)):
            step[i] = coupling[i, n] - sum(coupling[i, j] * step[j] for j in range(i + 1, n))
        x = x + step
    return x


class _Truth:
    """The noise-free plant: its states, and what each mode would read in each block, less the inputs' effect."""

    def __init__(self, A: Any, C: Any, B: Any, experiment: Experiment, block: int | None, dt: float, most: int) -> None:
        self.A, self.C, B = _plant.matrices(A, C, B)
        self.weigher = Weigher(self.A, self.C)
        self.rows = _newton.block_rows(self.A, self.C, block)
        self.block = len(self.rows)
        s = experiment._signals(
            arrays.positive("dt", dt), len(self.A), B.shape[1], self.C.shape[1], extra=self.block - 1
        )
        self.count = min(most, len(s.time) - self.block + 1)
        u = s.u[: self.count + self.block - 1]
        self.pushes = u @ B.T
        self.xhat0 = s.xhat0
        self.x = linear.propagate(self.A, s.x0, self.pushes[:-1])
        self.readings = np.einsum("ipn,kn->kip", self.C, self.x)
        self.offsets = np.einsum(
            "ipn,ktn->ktip", self.C, _newton.forced_response(self.A, B, u, self.block)[: self.count]
        )

    def corrected(self, k: int, paths: Array, x: Array, sizes: Array, newton_steps: int) -> tuple[Array, Array]:
        """The estimates in columns and their weigher's sizes, after the block at k on zero-based paths in rows."""
        y = self.readings[np.arange(k, k + self.block), paths].transpose(1, 2, 0)
        sizes = self.weigher.grown(sizes, y, self.rows, x)
        targets = y[:, None] - self.offsets[k][..., None]
        return _corrected(self.rows, targets, x, self.weigher.weights(sizes), newton_steps), sizes


@guarded
def basin(
    A: Any,
    C: Any,
    modes: Any,
    experiment: Experiment,
    *,
    B: Any = None,
    block: int | None = None,
    newton_steps: int = 1,
    plane: tuple[int, int] = (1, 2),
    reach: float | None = None,
    points: int = 200,
    dt: float = 1,
) -> Basin:
    """Which guesses converge, without noise, within the experiment's steps (at most 60).

    The guesses lie within ``reach`` of x0 in the plane of two states (counted from 1); the others start exact.
    """
    truth = _Truth(A, C, B, experiment, block, dt, 61)
    n, x0 = len(truth.A), truth.x[0]
    axes = [arrays.integer("plane", axis, 1, n) - 1 for axis in plane]
    if len(set(axes)) != 2:
        raise ObserverError("plane", "needs two different states")
    points = arrays.integer("points", points, 2, 1000)
    newton_steps = arrays.integer("newton_steps", newton_steps, 1, 50)
    limits.require(
        "points",
        "points² x block x states² x modes",
        points**2 * truth.rows.size * n * newton_steps,
        limits.SWITCHING_WORK / 10,
    )
    reach = 2 * arrays.size_of(x0) if reach is None else arrays.positive("reach", reach)
    offsets = np.linspace(-reach, reach, points)
    across, up = (grid.ravel() for grid in np.meshgrid(offsets, offsets))
    path = mode_sequence(modes, len(truth.C), len(truth.x), seed=experiment.seed) - 1
    steps = np.full(points**2, np.nan)
    chunk = max(64, _CHUNK // truth.rows.size)
    for first in range(0, points**2, chunk):
        progress.report(first / points**2, "Mapping the basin")
        active = np.arange(first, min(first + chunk, points**2))
        x = np.repeat(x0[:, None], len(active), axis=1)
        x[axes] += across[active], up[active]
        sizes = truth.weigher.start(len(active))
        for k in range(truth.count):
            x, sizes = truth.corrected(k, path[None, k : k + truth.block], x, sizes, newton_steps)
            error = np.abs(x - truth.x[k, :, None]).max(axis=0) / (np.abs(truth.x[k]).max() or reach)
            steps[active[error <= _CONVERGED]] = k + 1
            going = (error > _CONVERGED) & (error < 1e100)
            active = active[going]
            sizes = sizes.compress(going, axis=1)
            x = truth.A @ x.compress(going, axis=1) + truth.pushes[k, :, None]
            if not active.size:
                break
    radius = np.hypot(across, up)[np.isnan(steps)].min(initial=np.inf)
    return Basin(x0[axes[0]] + offsets, x0[axes[1]] + offsets, steps.reshape(points, points), float(radius))


@guarded
def worst_sequence(
    A: Any,
    C: Any,
    experiment: Experiment,
    *,
    B: Any = None,
    block: int | None = None,
    newton_steps: int = 1,
    width: int = 2048,
    dt: float = 1,
) -> WorstSequence:
    """Beam search for the modes that maximise DAA-Newton's summed noise-free error, over at most 60 steps."""
    truth = _Truth(A, C, B, experiment, block, dt, 61)
    count = len(truth.C)
    newton_steps = arrays.integer("newton_steps", newton_steps, 1, 50)
    width = min(arrays.integer("width", width, 1), max(4, limits.BLOCK_VALUES // (truth.rows.size * count)))
    random = np.random.default_rng(0)
    paths, exhaustive = np.zeros((1, 0), int), True

    def branch(paths: Array) -> tuple[Array, Array]:
        parents = np.repeat(np.arange(len(paths)), count)
        return np.column_stack([paths[parents], np.tile(np.arange(count), len(paths))]), parents

    for _ in range(truth.block - 1):
        paths = branch(paths)[0]
        if len(paths) > width:  # no error is known yet to rank these by
            paths, exhaustive = paths[random.permutation(len(paths))[:width]], False
    x = np.repeat(truth.xhat0[:, None], len(paths), axis=1)
    sizes = truth.weigher.start(len(paths))
    errors = np.zeros((len(paths), 0))
    for k in range(truth.count):
        progress.report(k / truth.count, "Searching mode sequences")
        paths, parents = branch(paths)
        x, sizes = truth.corrected(k, paths[:, k:], x[:, parents], sizes[:, parents], newton_steps)
        errors = np.column_stack([errors[parents], arrays.row_norms(x.T - truth.x[k])])
        order = np.argsort(-np.nan_to_num(errors.sum(axis=1), nan=np.inf), kind="stable")[:width]
        exhaustive &= len(order) == len(paths) or k == truth.count - 1
        paths, errors, sizes = paths[order], errors[order], sizes[:, order]
        x = truth.A @ x[:, order] + truth.pushes[k, :, None]
    return WorstSequence(paths[0] + 1, errors[0], exhaustive)
