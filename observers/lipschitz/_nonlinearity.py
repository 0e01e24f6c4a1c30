"""The typed nonlinearity, its structure, and an estimate of its Lipschitz constant."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from observers._base import arrays, experiment, limits
from observers._base.arrays import Array
from observers._base.errors import ObserverError, guarded, quote


def entries(field: str, value: Any, n: int) -> tuple[Any, ...]:
    found = value.strip().strip("[]").split(";") if isinstance(value, str) else value
    if not arrays.is_list(found):
        raise ObserverError(field, f"expected a list of formulas, one per state, got {quote(value)}")
    if len(found) != n:
        raise ObserverError(field, f"needs {n} formula(s), one per state, but has {len(found)}")
    return tuple(found)


def read_box(field: str, value: Any, n: int) -> Array:
    """A row (low, high) per state; one number r means -r to r for all."""
    if not arrays.is_list(value) and not (isinstance(value, str) and len(value.replace(";", " ").split()) > 1):
        return arrays.positive(field, value) * np.tile([-1.0, 1.0], (n, 1))
    box = arrays.matrix(field, value, n, 2)
    if (wrong := np.flatnonzero(box[:, 0] >= box[:, 1])).size:
        raise ObserverError(field, f"row {wrong[0] + 1}: the lower end must be below the upper")
    return box


class Nonlinearity:
    """phi(x, u, t), one formula per state in x1.., u1.., t and the named ``constants``.

    ``reads`` and ``enters`` list, from 1, the states it depends on and the rows where it depends on them.
    """

    def __init__(
        self, formulas: Any, states: int, inputs: int = 0, constants: Mapping[str, float] | None = None
    ) -> None:
        self._n, self._m = (
            arrays.integer("states", states, 1, limits.STATES),
            arrays.integer("inputs", inputs, 0, limits.STATES),
        )
        names = [f"x{i + 1}" for i in range(self._n)] + [f"u{i + 1}" for i in range(self._m)] + ["t"]
        self._formulas = experiment.formulas("phi", entries("phi", formulas, self._n), names, constants or {})
        read = [{i for i in formula.reads if i < self._n} for formula in self._formulas]
        self.reads = tuple(i + 1 for i in sorted(set().union(*read)))
        self.enters = tuple(row + 1 for row, states_read in enumerate(read) if states_read)
        self._jumps = any(i < self._n for formula in self._formulas for i in formula.jumps_in)
        self._timed = any(i >= self._n for formula in self._formulas for i in formula.reads)

    @guarded
    def __call__(self, x: Any, u: Any = None, t: Any = 0.0) -> Array:
        """Evaluate at a state, or at each row of a table of states."""
        x = np.asarray(x, float)
        u = np.zeros(self._m) if u is None else np.asarray(u, float)
        values, result = [*np.moveaxis(x, -1, 0), *np.moveaxis(u, -1, 0), t], np.empty(x.shape)
        for row, formula in enumerate(self._formulas):
            result[..., row] = formula.evaluator(arrays=True)(values)
        return result

    @guarded
    def estimate(self, box: Any, u: Any = None, time: Any = None) -> float:
        """The largest slope found on a sample of the box: a lower bound on the Lipschitz constant, not a proof.

        ``u`` and ``time`` are rows of inputs and their instants to try. The answer is inf if phi jumps with the state
        or is not finite somewhere in the box.
        """
        box, reads = read_box("box", box, self._n), np.array(self.reads, int) - 1
        if self._jumps or not reads.size:
            return np.inf if self._jumps else 0.0
        random, width = np.random.default_rng(0), box[:, 1] - box[:, 0]
        count = int(np.clip(40_000 // (len(reads) * max(len(self.enters), 8)), 24, 256))
        u, time = (
            np.zeros((1, self._m)) if u is None else np.asarray(u, float),
            np.zeros(1) if time is None else np.asarray(time, float),
        )
        where = random.random((count, self._n))
        where[: count // 4] = np.rint(where[: count // 4])  # corners
        where[0], where[1] = 0.5, -box[:, 0] / width
        when = random.integers(len(time), size=count)
        best = 0.0
        for reach in (0.1, 0.01, 0.0):
            x = box[:, 0] + width * where.clip(0, 1)
            slopes = self._slopes(x, u[when % len(u)], time[when], box, reads)
            if not np.isfinite(slopes).all():
                return np.inf
            top, best = slopes.argmax(), max(best, float(slopes.max()))
            where = where[top] + reach * random.standard_normal((count // 4, self._n))
            when = np.where(np.arange(count // 4) % 2, when[top], random.integers(len(time), size=count // 4))
        return best

    def _slopes(self, x: Array, u: Array, t: Array, box: Array, reads: Array) -> Array:
        shift = np.eye(self._n)[reads] * 1e-6 * np.minimum(box[:, 1] - box[:, 0], 1 + np.abs(x))[:, None]
        ends = np.clip(x[:, None] + np.stack([shift, -shift]), box[:, 0], box[:, 1])
        values = self(ends, u[:, None], t[:, None])[..., np.array(self.enters) - 1]
        jacobians = (values[0] - values[1]) / np.maximum((ends[0] - ends[1]).sum(axis=-1, keepdims=True), 1e-300)
        if min(jacobians.shape[1:]) == 1 or not np.isfinite(jacobians).all():
            return arrays.row_norms(jacobians.reshape(len(x), -1))
        return np.asarray(np.linalg.svd(jacobians, compute_uv=False)[:, 0])
