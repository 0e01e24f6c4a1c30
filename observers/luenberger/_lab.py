"""The ``luenberger`` lab of a scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from observers._base import arrays, gaps, probe, recording, structure
from observers._base.arrays import Array
from observers._base.checks import Check
from observers._base.errors import ObserverError
from observers._base.experiment import Trajectory
from observers._base.recording import Recording
from observers._scenario import fields
from observers._scenario.family import Family, Outcome
from observers._scenario.fields import Context, Field
from observers._scenario.scenario import Scenario
from observers.luenberger import _design
from observers.luenberger._simulation import Observer, follow, simulate

_FEEDTHROUGH = Field("D", "matrix", "Feedthrough", "pm")


def _read_feedthrough(name: str, value: Any, context: Context) -> Array | None:
    """Zero, however it is written, means none: models from other tools carry one even without inputs."""
    if not Field("D", "matrix", "", "ij").read(name, value, Context()).any():
        return np.zeros((context.sizes["p"], context.sizes["m"])) if context.sizes["m"] else None
    D: Array = _FEEDTHROUGH.read(name, value, context)
    return D


def _designed(scenario: Scenario) -> _design.Design:
    A, C, dt, observer = scenario.system["A"], scenario.system["C"], scenario.dt, scenario.observer
    match observer["method"]:
        case "gain":
            return _design.analyse(A, C, observer["L"], dt=dt)
        case "place":
            return _design.place(A, C, observer["poles"], dt=dt)
        case "kalman":
            return _design.kalman(A, C, observer["Q"], observer["R"], dt=dt)
    if not dt:
        raise ObserverError("method", "deadbeat needs a discrete-time plant (dt > 0)")
    return _design.deadbeat(A, C)


def _observer(scenario: Scenario, L: Array) -> Observer:
    A, B, C, D = (scenario.system[key] for key in "ABCD")
    return Observer(A, C, L, B=B, D=D, xhat0=scenario._settings()["xhat0"])


def _run(scenario: Scenario, L: Array) -> Trajectory | None:
    A, B, C, D = (scenario.system[key] for key in "ABCD")
    if scenario.data and scenario.dt:
        return recording.replay(_observer(scenario, L), scenario.data)
    if scenario.data:
        return follow(A, C, L, B, D, scenario._settings()["xhat0"], scenario.data)
    if not scenario.run:
        return None
    asked = scenario.run["matched_noise"]
    Q, R = (scenario.observer.get(key) if asked else None for key in "QR")
    run = simulate(A, C, L, scenario._experiment(), B=B, D=D, dt=scenario.dt, Q=Q, R=R)
    if asked and Q is None:
        return replace(run, events=(*run.events, "No matched noise is added: only the method kalman has a Q and an R."))
    return run


def _compute(scenario: Scenario) -> Outcome:
    A, C = scenario.system["A"], scenario.system["C"]
    design = _designed(scenario)
    run = _run(scenario, design.L)
    values = {
        key: getattr(design, key) for key in ("L", "eigenvalues", "P", "L_filter") if getattr(design, key) is not None
    }
    plant, visibility = structure.visibility(A, C)
    values |= {"plant_eigenvalues": plant.astype(complex), "visibility": visibility}
    evidence = _evidence(scenario, design, scenario.data) if scenario.data else ()
    return Outcome(values, design.checks, design.verdict, run, evidence=evidence)


def _evidence(scenario: Scenario, design: _design.Design, data: Recording) -> tuple[Check, ...]:
    A, B, C, D = (scenario.system[key] for key in "ABCD")
    fit = probe.check(A, arrays.input_matrix(B, len(A)), C, D, scenario.dt, data)
    if not (np.isnan(data.y).any() and design.verdict.holds):
        return (fit,)
    maps, kinds = recording.error_maps(A, C, design.L, data.time, data.y, scenario.dt > 0)
    return gaps.check(maps, kinds, data.time), fit


FAMILY = Family(
    system=(
        fields.A,
        fields.B,
        fields.C,
        Field("D", "matrix", "Feedthrough", "pm", reader=_read_feedthrough),
        fields.DT,
        fields.CONSTANTS,
    ),
    methods={"place": (fields.POLES,), "gain": (fields.L,), "deadbeat": (), "kalman": (fields.Q, fields.R)},
    run=(*fields.run_fields(fields.STEPS, *fields.HORIZON), fields.MATCHED_NOISE),
    compute=_compute,
    stepper=lambda scenario: _observer(scenario, _designed(scenario).L),
)
