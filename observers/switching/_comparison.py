"""Monte Carlo comparison of the switching methods on the same data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from observers._base import arrays, limits, progress
from observers._base.arrays import Array
from observers._base.errors import guarded
from observers._base.experiment import Experiment
from observers.switching import _methods, _plant


@dataclass(frozen=True)
class Comparison:
    """``errors[method]`` holds the error norm, a row per trial and a column per instant; inf where a run was lost."""

    time: Array
    errors: Mapping[str, Array]

    def percentile(self, method: str, q: float) -> Array:
        return np.asarray(np.percentile(self.errors[method], q, axis=0, method="nearest"))


@guarded
def compare(
    A: Any,
    C: Any,
    modes: Any,
    experiment: Experiment,
    *,
    B: Any = None,
    methods: Sequence[str] = _methods.METHODS,
    trials: int = 30,
    dwell: float = 1,
    dt: float = 1,
    settings: Mapping[str, Any] | None = None,
) -> Comparison:
    """Run each method on ``trials`` draws of the noise and of random modes.

    ``settings`` are a scenario's observer keys.
    """
    A, C, B = _plant.matrices(A, C, B)
    settings, trials = settings or {}, arrays.integer("trials", trials, 1, 10_000)
    count = arrays.integer("steps", experiment.steps, 1) + 1
    limits.require("trials", "trials x steps x methods", trials * count * len(methods), limits.STEPS)
    errors = {method: np.empty((trials, count)) for method in methods}
    for trial in range(trials):
        with progress.part(trial, trials, "Monte Carlo"):
            setup = replace(experiment, seed=(experiment.seed + trial) % 2**53)
            plant = _plant.simulate(
                A, C, modes, setup, B=B, dt=dt, dwell=dwell, extra=_methods.look_ahead(len(A), settings)
            )
            for method in errors:
                observer = _methods.build(method, A, C, B, setup, settings, dt, plant.modes)
                xhat = _methods.estimate(observer, plant.y, plant.u, count, settings.get("causal", False)).xhat
                errors[method][trial] = np.nan_to_num(
                    arrays.row_norms(plant.x[:count] - xhat), nan=np.inf, posinf=np.inf
                )
    return Comparison(plant.time[:count], errors)
