"""The ``switching`` lab of a scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from observers._base import arrays, limits, recording, structure
from observers._base.arrays import Array
from observers._base.cache import remembered
from observers._base.errors import ObserverError
from observers._base.experiment import Trajectory
from observers._base.recording import Recording
from observers._base.stepping import Stepper
from observers._scenario import annotations, fields
from observers._scenario.family import Family, Outcome
from observers._scenario.fields import Context, Field
from observers._scenario.scenario import Scenario
from observers.switching import _bank, _evidence, _methods, _modes, _plant, _verdicts
from observers.switching._baselines import KnownModeFilter
from observers.switching._conditions import conditions
from observers.switching._exact import ExactTracker
from observers.switching._tracker import Tracker


def _read_sensors(name: str, value: Any, context: Context) -> Array:
    C = _plant.sensors(name, value, context.sizes["n"])
    context.sizes["s"], context.sizes["p"], _ = C.shape
    return C


def _read_modes(name: str, value: Any, context: Context) -> Any:
    modes = _modes.read(name, value, context.sizes["s"])
    return value if isinstance(value, str) else modes


def _read_sequences(name: str, value: Any, context: Context) -> tuple[Any, ...]:
    entries = [one.strip() for one in value.split("|") if one.strip()] if isinstance(value, str) else value
    return tuple(_read_modes(name, one, context) for one in annotations.listed(name, entries, 8))


def _measured(scenario: Scenario, modes: Any) -> tuple[Recording, int]:
    """What the observer is fed, and how many of its instants belong to the run."""
    if scenario.data:
        return scenario.data, len(scenario.data.y)
    A, B, C = (scenario.system[key] for key in "ABC")
    extra = _methods.look_ahead(len(A), scenario.observer)
    newton_steps = scenario.observer.get("newton_steps")
    settings = scenario._settings()
    _plant.require_affordable(settings["steps"], C, newton_steps and newton_steps * (extra + 1))
    plant = _plant.simulated(A, B, C, modes, scenario._experiment(), scenario.dt, settings["dwell"], extra)
    return Recording(plant.y, plant.time, plant.u, plant.x, plant.modes), len(plant.y) - extra


def _observer(scenario: Scenario, method: str, modes: Any = None) -> Stepper:
    A, B, C = (scenario.system[key] for key in "ABC")
    return _methods.build(method, A, C, B, scenario._experiment(), scenario.observer, scenario.dt, modes)


def _told_modes(data: Recording) -> Array:
    needed = "known-mode needs the mode of every measurement"
    if data.modes is None:
        raise ObserverError("data.modes", f"{needed}; add a column named mode")
    untold = np.isnan(data.modes) & ~np.isnan(data.y).all(axis=1)
    if untold.any():
        when = data.time[untold.argmax()]
        raise ObserverError(
            "data.modes", f"{needed}, but the one at t = {when:.6g} has none; add it, or use the tracker"
        )
    return np.asarray(np.nan_to_num(data.modes, nan=1))


def _estimate(scenario: Scenario, method: str, data: Recording, count: int) -> tuple[_methods.Estimated, Trajectory]:
    modes = _told_modes(data) if method == "known-mode" else None
    found = _methods.estimate(
        _observer(scenario, method, modes), data.y, data.u, count, scenario.observer.get("causal", False)
    )
    shown = Recording(
        data.y[:count], data.time[:count], data.u[:count], None if data.x is None else data.x[:count], notes=data.notes
    )
    return found, recording.trajectory(shown, found.xhat, found.innovations)


def _twins(scenario: Scenario, data: Recording, count: int) -> ExactTracker | None:
    """An exact search for other states with the same outputs, where that is quick."""
    A, B, C = (scenario.system[key] for key in "ABC")
    if len(C) ** (len(A) / C.shape[1]) > 256 or len(A) > 12:
        return None
    count = min(count, 2000)
    return _tracked(A, C, B, data.x[0], data.y[:count], data.u[:count])


@remembered(16)
def _tracked(A: Array, C: Array, B: Array | None, x0: Array, y: Array, u: Array) -> ExactTracker:
    """It reads on only while several states are left. Remembered, since moving the guess changes none of this."""
    tracker = ExactTracker(A, C, B=B, xhat0=x0)
    for sample, push in zip(y, u, strict=True):
        tracker._feed(sample, push)
        if tracker.paths == 1 and not tracker.free_directions:
            break
    return tracker


def _run(scenario: Scenario) -> tuple[_verdicts.Run, ExactTracker | None, dict[str, Any]]:
    """The method's run, the search for twins if the method makes none itself, and the series."""
    method, settings = scenario.observer["method"], scenario._settings()
    data, count = _measured(scenario, settings["modes"])
    if data.modes is not None:
        _modes.require_known("data.modes", data.modes, len(scenario.system["C"]))
    found, trajectory = _estimate(scenario, method, data, count)
    noisy = np.any(settings["process_noise"]) or np.any(settings["measurement_noise"])
    exact = not (scenario.data or noisy or settings["disturbance"] is not None)
    run = _verdicts.Run(found, _with_events(trajectory, found), not scenario.data, exact)
    twins = _twins(scenario, data, count) if exact and method != "tracker" else None
    series: dict[str, Any] = found.series | ({} if data.modes is None else {"modes": data.modes[:count]})
    others = {other: _estimate(scenario, other, data, count)[1] for other in settings["overlay"] if other != method}
    series["overlay"] = {other: one.error_norm for other, one in others.items() if one.error is not None}
    series["compare"] = {}
    for modes in () if scenario.data else settings["compare"]:
        name = modes if isinstance(modes, str) else _modes.as_text(modes)
        series["compare"][name] = _estimate(scenario, method, *_measured(scenario, modes))[1].error_norm
    return run, twins, series


def _with_events(run: Trajectory, found: _methods.Estimated) -> Trajectory:
    events = []
    if np.any(found.series.get("degenerate", False)):
        events.append(_evidence.jacobian(found.series["degenerate"]).reason)
    if run.x is not None and (size := np.nanmax(np.abs(run.x), initial=0)) > 1e12 * arrays.size_of(run.x[0]):
        events.append(f"The state grows to {size:.2g}; an error below 1e-15 of that is round-off.")
    return replace(run, events=run.events + tuple(events))


def _compute(scenario: Scenario) -> Outcome:
    A, C = (scenario.system[key] for key in "AC")
    method = scenario.observer["method"]
    # The run comes first, so that one past a limit is refused at once.
    run, twins, series = _run(scenario) if scenario.run or scenario.data else (None, None, {})
    block = _methods.look_ahead(len(A), scenario.observer) + 1
    found = conditions(A, C, block)
    design: dict[str, Any] = {
        "eigenvalues": structure.eigenvalues(A),
        "block": block,
        "smallest_block": found.smallest_block,
    }
    observer = run and run.found.observer
    if twins:
        design["candidates"] = twins.candidates
    if isinstance(observer, Tracker | ExactTracker):
        design |= {"candidates": observer.candidates, "truncated": observer.truncated}
    if isinstance(observer, Tracker | KnownModeFilter):
        design["deviation"] = observer.deviation
    if method == "daa-newton":
        claim = _verdicts.of_newton(A, C, found, run, twins)
    else:
        claim = _verdicts.of_filter(method, A, C, found, run, twins)
    outcome = Outcome(design, claim.checks, claim.verdict, None, series, claim.premises, claim.evidence)
    if run is None:
        return outcome
    if claim.verdict.holds and isinstance(observer, _bank.Bank) and not run.simulated:
        residuals = _evidence.white_innovations(observer, run.trajectory)
        if residuals is not None:
            outcome = replace(outcome, error_poles=np.zeros(0), residuals=residuals)
    return replace(outcome, trajectory=run.trajectory)


def _stepper(scenario: Scenario) -> Stepper:
    settings, method = scenario._settings(), scenario.observer["method"]
    modes = (
        _measured(scenario, settings["modes"])[0].modes
        if method == "known-mode" and scenario.run and not scenario.data
        else None
    )
    return _observer(scenario, method, modes)


_NOISE = (
    replace(fields.Q, required=False, about="Process noise covariance, if not the run's"),
    replace(fields.R, required=False, low=0, about="Measurement noise covariance, if not the run's"),
    Field("P0", "covariance", "Covariance of the prior, if not broad", "nn"),
)
_TRANSITION = Field(
    "transition",
    "matrix",
    "Probability that mode j follows mode i",
    "ss",
    reader=lambda name, value, context: _bank.read_transition(name, value, context.sizes["s"]),
)
_BLOCK = Field("block", "integer", "Block size", low=1, high=limits.BLOCK)

FAMILY = Family(
    system=(
        fields.A,
        fields.B,
        Field("C", "matrices", "Output matrix of each mode", "spn", required=True, reader=_read_sensors),
        fields.STEP,
        fields.CONSTANTS,
    ),
    methods={
        "daa-newton": (
            _BLOCK,
            Field("newton_steps", "integer", "Newton steps", default=1, low=1, high=50),
            Field("causal", "flag", "Causal predictor form", default=False),
        ),
        "tracker": (*_NOISE, _TRANSITION, Field("max_paths", "integer", "Most paths kept", low=1, high=limits.PATHS)),
        "known-mode": _NOISE,
        "imm": (*_NOISE, _TRANSITION),
        "ignore": _NOISE,
    },
    run=(
        *fields.run_fields(fields.STEPS),
        Field("modes", "modes", "Mode sequence", default="periodic", words=_modes.GENERATORS, reader=_read_modes),
        Field("dwell", "number", "Dwell in steps", default=1.0, low=1, high=limits.STEPS),
        Field("compare", "sequences", "Other sequences to plot, between |", default=(), reader=_read_sequences),
        Field("overlay", "choices", "Other methods to plot", default=(), words=_methods.METHODS),
    ),
    compute=_compute,
    stepper=_stepper,
)
