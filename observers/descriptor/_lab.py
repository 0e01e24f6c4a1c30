"""The ``descriptor`` lab of a scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from observers._base import arrays, recording
from observers._base.arrays import Array
from observers._base.checks import Check, verdict
from observers._base.errors import ObserverError
from observers._scenario import fields
from observers._scenario.family import Family, Outcome
from observers._scenario.fields import Field
from observers._scenario.scenario import Scenario
from observers.descriptor import _design, _feedback
from observers.descriptor._error import ErrorMap
from observers.descriptor._judging import Design, Found, judged
from observers.descriptor._loop import Loop, close, designed_loop
from observers.descriptor._observer import Observer
from observers.descriptor._pencil import pencil
from observers.descriptor._plant import Plant
from observers.descriptor._simulation import simulated

_UNDERFLOW = 1e-290  # below which an error's digits are lost, and no envelope can be held against it


def _matrices(scenario: Scenario) -> tuple[Array, Array, Array]:
    return scenario.system["E"], scenario.system["A"], scenario.system["C"]


def _found(scenario: Scenario) -> Found:
    observer = scenario.observer
    plant = Plant.read(*_matrices(scenario), scenario.system["Bw"], scenario.system["Cs"])
    match observer["method"]:
        case "gain":
            return _design.typed(plant, observer["T"], observer["R"], observer["L"])
        case "decay":
            return _design.for_decay(plant, observer["rate"], observer["solver"])
    return _design.for_h2(plant, observer["T"], observer["R"], observer["solver"])


def _observer(scenario: Scenario, design: Design) -> Observer:
    return Observer(*_matrices(scenario), design, B=scenario.system["B"], xhat0=scenario._settings()["xhat0"])


def _compute(scenario: Scenario) -> Outcome:
    E, A, _ = _matrices(scenario)
    B, K = scenario.system["B"], scenario.observer["K"]
    plant = pencil(E, A)
    found = _found(scenario)
    design = judged(found, fed_back=K is not None)
    values: dict[str, Any] = {
        key: getattr(design, key) for key in ("T", "R", "L", "eigenvalues", "h2_norm", "envelope")
    }
    values |= {
        "plant_eigenvalues": plant.finite_eigenvalues,
        "infinite_eigenvalues": plant.infinite_count,
        "index": plant.index,
    }
    checks = [*plant._checks(), *_design.assumption_two(found.error.plant)]
    checks += [] if B is None else [_feedback.assumption_three(E, A, B)]
    outcome = Outcome(values, (*checks, *design.checks), design.verdict)
    loop = None
    if K is not None:
        outcome, loop = _with_feedback(outcome, scenario, found.error)
    if scenario.data:
        return _with_recording(outcome, scenario, design)
    if scenario.run:
        return _with_simulation(outcome, scenario, found, loop)
    return outcome


def _with_feedback(outcome: Outcome, scenario: Scenario, error: ErrorMap) -> tuple[Outcome, Loop]:
    B, K = scenario.system["B"], scenario.observer["K"]
    if B is None:
        raise ObserverError("K", "the plant has no B, so there is no input for it to act on")
    goals: list[Check] = []
    if isinstance(K, str):
        loop, reached = designed_loop(error, B, scenario.observer["K_rate"])
        goals.append(reached)
    else:
        loop = close(error, B, K)
    poles = loop.controller.finite_eigenvalues
    together = loop.joint.finite_eigenvalues if error.leak.any() else np.concatenate([poles, error.eigenvalues])
    values = {**outcome.design, "K": loop.K, "controller_eigenvalues": poles, "closed_loop_eigenvalues": together}
    controller, separation = loop.checks(outcome.verdict)
    if not separation.holds:
        claim = verdict("fails", f"{separation.reason} The closed loop is not admissible.")
    elif shortfall := next((check for check in (outcome.verdict, *goals) if not check.holds), None):
        claim = verdict("undecided", shortfall.reason)
    else:
        claim = verdict("holds", f"{outcome.verdict.reason} The closed loop is admissible.")
    return Outcome(values, (*outcome.checks, *goals, controller, separation), claim), loop


def _with_recording(outcome: Outcome, scenario: Scenario, design: Design) -> Outcome:
    assert scenario.data
    observer = _observer(scenario, design)
    run = recording.replay(observer, scenario.data)
    evidence = [observer._model_check(scenario.data, scenario.dt)]
    premises: list[Check] = []
    if len(run.y) > 1 and np.isnan(run.y).any() and design.verdict.status != "fails":
        evidence.insert(0, observer._gap_check(run))
        premises += observer._guess_checks(run)
    return replace(outcome, trajectory=run, evidence=tuple(evidence), premises=tuple(premises))


def _with_simulation(outcome: Outcome, scenario: Scenario, found: Found, loop: Loop | None) -> Outcome:
    B = arrays.input_matrix(scenario.system["B"], len(scenario.system["A"]))
    simulation = simulated(found.error, scenario._experiment(), B, loop, scenario.dt)
    run = simulation.trajectory
    series = {"residual": simulation.residual}
    if simulation.state_feedback is not None:
        series["state_feedback"] = simulation.state_feedback
    envelope = None
    if found.rate and outcome.design["envelope"] and simulation._undisturbed:
        assert run.error_norm is not None
        envelope = outcome.design["envelope"] * run.error_norm[0] * found.rate ** np.arange(len(run.time)) + _UNDERFLOW
    values = {**outcome.design, "consistent_x0": simulation.x0}
    return replace(
        outcome, design=values, trajectory=run, series=series, premises=(simulation.consistent,), envelope=envelope
    )


_T = Field("T", "matrix", "Multiplier of the plant's equations", "nn", required=True)
_R = Field("R", "matrix", "Gain on the next output", "np", required=True)
_COMMON = (
    Field("solver", "choice", "Solver", default="riccati", words=_design.SOLVERS),
    Field("K", "matrix", "Feedback gain, u = -K x̂", "mn", words=("design",)),
    Field("K_rate", "number", "Decay rate of a designed K", default=0.9, low=1e-6, high=1),
)

FAMILY = Family(
    system=(
        Field("E", "matrix", "Descriptor matrix", "nn", required=True),
        fields.A,
        fields.B,
        fields.C,
        Field("Bw", "matrix", "Disturbance matrix, if not I", "ng"),
        Field("Cs", "matrix", "Weights of the error in the H2 norm, if not I", "hn"),
        fields.STEP,
        fields.CONSTANTS,
    ),
    methods={
        "decay": (Field("rate", "positive", "Decay rate", required=True), *_COMMON),
        "h2": (replace(_T, required=False, about="Fixed T"), replace(_R, required=False, about="Fixed R"), *_COMMON),
        "gain": (_T, _R, fields.L, *_COMMON),
    },
    run=fields.run_fields(fields.STEPS, disturbances="g"),
    compute=_compute,
    stepper=lambda scenario: _observer(scenario, judged(_found(scenario))),
)
