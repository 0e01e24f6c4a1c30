"""The ``descriptor`` lab of a scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from observers._base import recording
from observers._base.arrays import Array
from observers._base.checks import Check, decide, verdict
from observers._base.errors import ObserverError
from observers._scenario import fields
from observers._scenario.family import Family, Outcome
from observers._scenario.fields import Field
from observers._scenario.scenario import Scenario
from observers.descriptor import _design, _feedback
from observers.descriptor._pencil import pencil
from observers.descriptor._simulation import Observer, closed_loop, simulate


def _matrices(scenario: Scenario) -> tuple[Array, Array, Array]:
    return scenario.system["E"], scenario.system["A"], scenario.system["C"]


def _designed(scenario: Scenario) -> _design.Design:
    observer, weights = scenario.observer, {key: scenario.system[key] for key in ("Bw", "Cs")}
    match observer["method"]:
        case "gain":
            return _design.analyse(*_matrices(scenario), observer["T"], observer["R"], observer["L"], **weights)
        case "decay":
            return _design.decay(*_matrices(scenario), observer["rate"], **weights, solver=observer["solver"])
    return _design.h2(*_matrices(scenario), **weights, T=observer["T"], R=observer["R"], solver=observer["solver"])


def _observer(scenario: Scenario, design: _design.Design) -> Observer:
    return Observer(*_matrices(scenario), design, B=scenario.system["B"], xhat0=scenario._settings()["xhat0"])


def _feedback_gain(scenario: Scenario) -> Array | None:
    E, A, B, K = scenario.system["E"], scenario.system["A"], scenario.system["B"], scenario.observer["K"]
    if isinstance(K, str) and B is None:
        raise ObserverError("K", "the plant has no B, so there is no input for it to act on")
    return _feedback.state_feedback(E, A, B, scenario.observer["K_rate"]) if isinstance(K, str) else K


def _compute(scenario: Scenario) -> Outcome:
    (E, A, C), B = _matrices(scenario), scenario.system["B"]
    plant, design, K = pencil(E, A), _designed(scenario), _feedback_gain(scenario)
    values: dict[str, Any] = {
        key: getattr(design, key) for key in ("T", "R", "L", "eigenvalues", "h2_norm", "envelope")
    }
    values |= {
        "plant_eigenvalues": plant.finite_eigenvalues,
        "infinite_eigenvalues": plant.infinite_count,
        "index": plant.index,
    }
    checks = [*plant._checks(), *_design.assumption_two(_design.Plant.read(E, A, C))]
    checks += [] if B is None else [_feedback.assumption_three(E, A, B)]
    checks += design.checks
    conclusion = design.verdict
    if K is not None:
        closed = closed_loop(E, A, B, K)
        values |= {
            "K": K,
            "controller_eigenvalues": closed.finite_eigenvalues,
            "closed_loop_eigenvalues": np.concatenate([closed.finite_eigenvalues, design.eigenvalues]),
        }
        controller = closed._admissibility("K admissibilises", "Under state feedback the plant")
        flaw = design.verdict if controller.holds else controller
        separation = decide(
            "output feedback admissible",
            flaw.holds,
            "By Theorem 3 the loop through the observer is admissible too.",
            flaw.reason,
        )
        checks += [controller, separation]
        conclusion = verdict(flaw.status, f"{flaw.reason} The closed loop is {'' if flaw.holds else 'not '}admissible.")
    run, series = None, {}
    if scenario.data:
        run = recording.replay(_observer(scenario, design), scenario.data)
    elif scenario.run:
        simulation = simulate(
            E, A, C, design, scenario._experiment(), B=B, Bw=scenario.system["Bw"], K=K, dt=scenario.dt
        )
        run, values["consistent_x0"] = simulation.trajectory, simulation.x0
        series["residual"] = simulation.residual
        if simulation.state_feedback is not None:
            series["state_feedback"] = simulation.state_feedback
        checks.insert(3, simulation.consistent)
        conclusion = _qualified(conclusion, simulation.consistent)
    return Outcome(values, tuple(checks), conclusion, run, series)


def _qualified(conclusion: Check, consistent: Check) -> Check:
    return verdict("undecided", consistent.reason) if conclusion.holds and not consistent.holds else conclusion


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
    stepper=lambda scenario: _observer(scenario, _designed(scenario)),
)
