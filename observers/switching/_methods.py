"""Every switching method behind one call, for scenarios and comparisons."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from observers._base import experiment, limits
from observers._base.arrays import Array
from observers._base.errors import ObserverError, unknown
from observers._base.experiment import Experiment
from observers._base.stepping import Stepper
from observers.switching import _newton
from observers.switching._bank import ModeStepper
from observers.switching._baselines import IMM, IgnoringFilter, KnownModeFilter
from observers.switching._exact import ExactTracker
from observers.switching._tracker import Tracker

METHODS = ("daa-newton", "tracker", "known-mode", "imm", "ignore")


@dataclass(frozen=True)
class Estimated:
    observer: Stepper
    xhat: Array
    innovations: Array
    series: dict[str, Array] = field(default_factory=dict)


def build(
    method: str,
    A: Array,
    C: Array,
    B: Any,
    setup: Experiment,
    settings: Mapping[str, Any],
    dt: float,
    modes: Any = None,
) -> Stepper:
    """The observer for a method. Noise covariances that ``settings`` leaves out are those of the experiment."""
    common = {"B": B, "xhat0": setup.xhat0}
    if method == "daa-newton":
        return _newton.DaaNewton(
            A, C, **common, block=settings.get("block"), newton_steps=settings.get("newton_steps", 1)
        )
    Q, R = settings.get("Q"), settings.get("R")
    if Q is None:
        Q = _covariance("process_noise", setup.process_noise, len(A))
    if R is None:
        sensor = _covariance("measurement_noise", setup.measurement_noise, C.shape[1])
        R = sensor if sensor.any() else None
    noise = {**common, "Q": Q, "R": R, "P0": settings.get("P0")}
    tree = {"transition": settings.get("transition"), "max_paths": settings.get("max_paths")}
    match method:
        case "tracker" if not (np.any(R) or np.any(Q) or _disturbed(setup, dt, A, B, C)):
            return ExactTracker(A, C, **common, **tree)
        case "tracker":
            return Tracker(A, C, **noise, **tree)
        case "imm":
            return IMM(A, C, **noise, transition=settings.get("transition"))
        case "known-mode":
            return KnownModeFilter(A, C, **noise, modes=modes)
        case "ignore":
            return IgnoringFilter(A, C, **noise)
    raise unknown("methods", "method", method, METHODS)


def _covariance(field: str, level: Any, width: int) -> Array:
    deviations = experiment.levels(field, level, width)
    largest = limits.MAGNITUDE**0.5
    if deviations.max() ** 2 > limits.MAGNITUDE:
        cause = f"{deviations.max():g} is too large for a filter, which squares it; the most is {largest:g}"
        raise ObserverError(field, cause)
    return np.diag(deviations**2)


def _disturbed(setup: Experiment, dt: float, A: Array, B: Array | None, C: Array) -> bool:
    inputs = 0 if B is None else B.shape[1]
    return setup.disturbance is not None and bool(setup._signals(dt, len(A), inputs, C.shape[1]).w.any())


def estimate(observer: Stepper, y: Array, u: Array, count: int, causal: bool = False) -> Estimated:
    """The first ``count`` estimates; only DAA-Newton reads measurements beyond them."""
    if isinstance(observer, _newton.DaaNewton):
        run = _newton.run(observer, y, u, causal, count)
        series = {"inferred_modes": run.modes, "sigma_min": run.sigma_min, "degenerate": run.degenerate}
        return Estimated(observer, run.xhat, run.innovations, series)
    assert isinstance(observer, ModeStepper)
    estimates = observer._run(y[:count], u[:count])
    series = {"inferred_modes": observer.history.argmax(axis=1) + 1, "mode_probabilities": observer.history}
    return Estimated(observer, estimates.xhat, estimates.innovations, series)


def look_ahead(n: int, settings: Mapping[str, Any]) -> int:
    return int(settings.get("block") or _newton.default_block(n)) - 1
