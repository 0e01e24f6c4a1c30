"""The ``riccati`` lab of a scenario."""

from dataclasses import replace
from typing import Any

from observers._base import arrays, limits, recording
from observers._base.arrays import Array
from observers._base.experiment import Experiment, Trajectory
from observers._base.recording import Recording
from observers._scenario import fields
from observers._scenario.family import Family, Outcome
from observers._scenario.fields import Field
from observers._scenario.scenario import Scenario
from observers.riccati._filter import KalmanFilter, follow_continuous
from observers.riccati._flow import Model
from observers.riccati._freezing import Freezing, certified_start, freezing
from observers.riccati._simulation import simulate

_DESIGN = ("certified", "certified_from", "freeze_at", "L", "eigenvalues", "frozen_eigenvalues", "P_steady", "L_steady")


def _model(scenario: Scenario) -> tuple[Array, Array, Array, Array]:
    return scenario.system["A"], scenario.system["C"], scenario.observer["Q"], scenario.observer["R"]


def _start(scenario: Scenario) -> Array:
    P0 = scenario.observer["P0"]
    return certified_start(*_model(scenario), scenario.observer["Q0"], dt=scenario.dt) if isinstance(P0, str) else P0


def _horizon(scenario: Scenario) -> Experiment:
    """The run's; else the recording's span, or one that reaches the freezing instant."""
    freeze_at = scenario.observer["freeze_at"] or 0
    if scenario.data:
        count = max(2, len(scenario.data.time))
        return Experiment(steps=count - 1, samples=count, duration=scenario.data.time[-1] - scenario.data.time[0] or 1)
    if scenario.run:
        return scenario._experiment()
    steps = round(freeze_at / scenario.dt) if scenario.dt else 0
    limits.require("freeze_at", "the number of samples before it", steps, limits.STEPS)
    return Experiment(steps=max(Experiment.steps, steps), duration=max(Experiment.duration, freeze_at))


def _filter(scenario: Scenario, P0: Array) -> KalmanFilter:
    freeze_at = scenario.observer["freeze_at"]
    step = None if freeze_at is None else round(freeze_at / scenario.dt)
    return KalmanFilter(
        *_model(scenario), P0, B=scenario.system["B"], xhat0=scenario._settings()["xhat0"], freeze_step=step
    )


def _recorded(scenario: Scenario, design: Freezing, data: Recording) -> Trajectory:
    if scenario.dt:
        return recording.replay(_filter(scenario, design.P[0]), data)
    n = len(scenario.system["A"])
    B, xhat0 = arrays.input_matrix(scenario.system["B"], n), arrays.start("xhat0", scenario._settings()["xhat0"], n)
    return follow_continuous(Model(*_model(scenario), 0), design.P[0], B, design.L, design.freeze_at, xhat0, data)


def _compute(scenario: Scenario) -> Outcome:
    limits.require(
        "steps" if scenario.dt else "samples",
        "instants x states^2",
        _instants(scenario) * scenario.system["A"].size,
        limits.COVARIANCE_VALUES,
    )
    design = freezing(
        *_model(scenario),
        scenario.observer["P0"],
        _horizon(scenario),
        dt=scenario.dt,
        freeze_at=scenario.observer["freeze_at"],
        Q0=scenario.observer["Q0"],
    )
    values = {"P0": design.P[0], "time": design.time, **{key: getattr(design, key) for key in _DESIGN}}
    series: dict[str, Any] = {"P": design.P, "gap": design.gap, "unsafe": design.unsafe}
    run = None
    if scenario.data:
        run = _recorded(scenario, design, scenario.data)
    elif scenario.run:
        filters = simulate(
            *_model(scenario),
            design,
            scenario._experiment(),
            B=scenario.system["B"],
            dt=scenario.dt,
            matched_noise=scenario.run["matched_noise"],
        )
        run = filters.frozen
        series |= {"frozen_covariance": filters.frozen_covariance, "steady_covariance": filters.steady_covariance}
        series |= {"varying_error": filters.varying.error, "steady_error": filters.steady.error}
    return Outcome(values, design.checks, design.verdict, run, series)


def _instants(scenario: Scenario) -> int:
    horizon = _horizon(scenario)
    return horizon.steps + 1 if scenario.dt else horizon.samples


FAMILY = Family(
    system=(fields.A, fields.B, fields.C, fields.DT, fields.CONSTANTS),
    methods={
        "frozen": (
            fields.Q,
            fields.R,
            Field("P0", "covariance", "Initial covariance", "nn", default="certified", words=("certified",)),
            replace(fields.Q, name="Q0", about="Noise whose steady covariance is the certified start", required=False),
            Field("freeze_at", "number", "Freeze at time", low=0),
        )
    },
    run=(
        *fields.run_fields(fields.STEPS, *fields.HORIZON),
        Field("matched_noise", "flag", "Add noise with covariances Q and R", default=False),
    ),
    compute=_compute,
    stepper=lambda scenario: _filter(scenario, _start(scenario)),
)
