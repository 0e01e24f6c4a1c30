"""The ``luenberger`` lab of a scenario."""

from typing import Any

import numpy as np

from observers._base import recording, structure
from observers._base.arrays import Array
from observers._base.errors import ObserverError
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


def _compute(scenario: Scenario) -> Outcome:
    A, B, C, D = (scenario.system[key] for key in "ABCD")
    design, run = _designed(scenario), None
    if scenario.data and scenario.dt:
        run = recording.replay(_observer(scenario, design.L), scenario.data)
    elif scenario.data:
        run = follow(A, C, design.L, B, D, scenario._settings()["xhat0"], scenario.data)
    elif scenario.run:
        run = simulate(A, C, design.L, scenario._experiment(), B=B, D=D, dt=scenario.dt)
    values = {
        key: getattr(design, key) for key in ("L", "eigenvalues", "P", "L_filter") if getattr(design, key) is not None
    }
    plant, visibility = structure.visibility(A, C)
    return Outcome(
        {**values, "plant_eigenvalues": plant.astype(complex), "visibility": visibility},
        design.checks,
        design.verdict,
        run,
    )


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
    run=fields.run_fields(fields.STEPS, *fields.HORIZON),
    compute=_compute,
    stepper=lambda scenario: _observer(scenario, _designed(scenario).L),
)
