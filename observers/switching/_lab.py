"""The ``switching`` lab of a scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from observers._base import arrays, limits, recording, structure
from observers._base.arrays import Array
from observers._base.cache import remembered
from observers._base.checks import Check, decide
from observers._base.errors import ObserverError
from observers._base.experiment import Trajectory
from observers._base.recording import Recording
from observers._base.stepping import Stepper
from observers._scenario import annotations, fields
from observers._scenario.family import Family, Outcome
from observers._scenario.fields import Context, Field
from observers._scenario.scenario import Scenario
from observers.switching import _bank, _methods, _modes, _plant, _verdicts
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
    extra, newton_steps = _methods.look_ahead(len(A), scenario.observer), scenario.observer.get("newton_steps")
    _plant.require_affordable(scenario._settings()["steps"], C, newton_steps and newton_steps * (extra + 1))
    plant = _plant.simulate(
        A, C, modes, scenario._experiment(), B=B, dt=scenario.dt, dwell=scenario._settings()["dwell"], extra=extra
    )
    return Recording(plant.y, plant.time, plant.u, plant.x, plant.modes), len(plant.y) - extra


def _observer(scenario: Scenario, method: str, modes: Any = None) -> Stepper:
    A, B, C = (scenario.system[key] for key in "ABC")
    return _methods.build(method, A, C, B, scenario._experiment(), scenario.observer, modes)


def _estimate(scenario: Scenario, method: str, data: Recording, count: int) -> tuple[_methods.Estimated, Trajectory]:
    modes = None
    if method == "known-mode":
        if data.modes is None or (np.isnan(data.modes) & ~np.isnan(data.y).all(axis=1)).any():
            raise ObserverError("data.modes", "known-mode needs the mode of every measurement; add a column named mode")
        modes = np.nan_to_num(data.modes, nan=1)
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


def _run(scenario: Scenario, design: dict[str, Any], exact: bool) -> tuple[Trajectory, dict[str, Any], list[Check]]:
    method, settings = scenario.observer["method"], scenario._settings()
    data, count = _measured(scenario, settings["modes"])
    if data.modes is not None:
        _modes.require_known("data.modes", data.modes, len(scenario.system["C"]))
    found, run = _estimate(scenario, method, data, count)
    series: dict[str, Any] = found.series | ({} if data.modes is None else {"modes": data.modes[:count]})
    checks, events = [], []
    if isinstance(found.observer, Tracker | ExactTracker):
        design |= {"candidates": found.observer.candidates, "truncated": found.observer.truncated}
        checks += [_verdicts.uniqueness(found.observer), _verdicts.completeness(found.observer)]
    elif exact and (twins := _twins(scenario, data, count)):
        design["candidates"] = twins.candidates
        checks.append(_verdicts.uniqueness(twins))
    if method == "daa-newton":
        lost = np.flatnonzero(series["degenerate"])
        when = (
            f"The Jacobian lost rank at {len(lost)} step(s), first at k = {lost[0] if lost.size else 0}; "
            "the shortest least-squares step was taken."
        )
        checks += [_verdicts.convergence(run)] if exact else []
        checks.append(
            decide(
                "Jacobian has full rank",
                not lost.size,
                "The Jacobian kept full rank along this run.",
                when,
                witness=lost[:20],
            )
        )
        events += [when] if lost.size else []
    if run.x is not None and (size := np.nanmax(np.abs(run.x), initial=0)) > 1e12 * arrays.size_of(run.x[0]):
        events.append(f"The state grows to {size:.2g}; an error below 1e-15 of that is round-off.")
    others = {other: _estimate(scenario, other, data, count)[1] for other in settings["overlay"] if other != method}
    series["overlay"] = {other: one.error_norm for other, one in others.items() if one.error is not None}
    series["compare"] = {
        modes if isinstance(modes, str) else _modes.as_text(modes): _estimate(
            scenario, method, *_measured(scenario, modes)
        )[1].error_norm
        for modes in (() if scenario.data else settings["compare"])
    }
    return replace(run, events=run.events + tuple(events)), series, checks


def _compute(scenario: Scenario) -> Outcome:
    A, C, method, settings = (
        scenario.system["A"],
        scenario.system["C"],
        scenario.observer["method"],
        scenario._settings(),
    )
    block = _methods.look_ahead(len(A), scenario.observer) + 1
    found, detectable = conditions(A, C, block), _verdicts.hidden_modes(A, C)
    design: dict[str, Any] = {
        "eigenvalues": structure.eigenvalues(A),
        "block": block,
        "smallest_block": found.smallest_block,
    }
    exact = not (
        scenario.data
        or np.any(settings["process_noise"])
        or np.any(settings["measurement_noise"])
        or settings["disturbance"] is not None
    )
    run, series, run_checks = _run(scenario, design, exact) if scenario.run or scenario.data else (None, {}, [])
    if method != "daa-newton":
        return Outcome(
            design,
            (detectable, found.pathwise, *run_checks),
            _verdicts.filter_verdict(method, detectable, found, run_checks),
            run,
            series,
        )
    premises = [_verdicts.invertible(A)]
    if run and run.x is not None:
        premises.append(_verdicts.nonzero(run.x[0]))
    conclusion = _verdicts.newton_verdict(premises, found, run_checks, exact and not (run and run.u.any()))
    return Outcome(
        design, (*premises, found.pathwise, found.conference, found.journal, *run_checks), conclusion, run, series
    )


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
    replace(fields.R, required=False, about="Measurement noise covariance, if not the run's"),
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
