"""The ``lipschitz`` lab of a scenario."""

from dataclasses import fields as dataclass_fields
from dataclasses import replace
from typing import Any

import numpy as np

from observers._base import arrays
from observers._base.arrays import Array
from observers._base.checks import Check, decide, show_all, verdict
from observers._base.errors import ObserverError
from observers._base.experiment import Trajectory
from observers._scenario import fields
from observers._scenario.family import Family, Outcome
from observers._scenario.fields import Context, Field
from observers._scenario.scenario import Scenario
from observers.lipschitz import _design, _nonlinearity
from observers.lipschitz._attack import destabilise
from observers.lipschitz._nonlinearity import Nonlinearity
from observers.lipschitz._simulation import follow, simulate


def _read_phi(name: str, value: Any, context: Context) -> tuple[Any, ...]:
    try:
        Nonlinearity(value, context.sizes["n"], context.sizes["m"], context.constants)
    except ObserverError as error:
        raise ObserverError(name, error.cause) from None
    return _nonlinearity.entries(name, value, context.sizes["n"])


def _designed(scenario: Scenario, phi: Nonlinearity, gamma: float) -> _design.Design:
    A, C, observer = scenario.system["A"], scenario.system["C"], scenario.observer
    known = phi if observer.get("use_structure") else None
    match observer["method"]:
        case "gain":
            return _design.analyse(A, C, observer["L"], gamma, phi=known)
        case "place":
            return _design.place(A, C, observer["poles"], gamma, phi=known)
        case "raghavan":
            return _design.raghavan(A, C, gamma, phi=known)
        case "ratio":
            return _design.ratio(A, C, observer["poles"], gamma, observer["max_gain"], phi=known)
        case "max-margin":
            return _design.max_margin(A, C, gamma, observer["max_gain"], phi=known)
    return _design.structured(A, C, phi, gamma, observer["max_gain"])


def _slope(scenario: Scenario, phi: Nonlinearity, box: Array) -> float:
    """The estimate over the box, with the inputs and instants of the run."""
    if not phi._timed:
        return phi.estimate(box)
    if scenario.data:
        return phi.estimate(box, scenario.data.u, scenario.data.time)
    s = scenario._experiment()._signals(0, *(scenario._sizes[symbol] for symbol in "nmp"))
    return phi.estimate(box, s.u, s.time)


def _visited(run: Trajectory | None, n: int) -> Array:
    """The smallest box around the state and its estimate."""
    points = np.zeros((1, n)) if run is None else np.vstack([run.xhat] if run.x is None else [run.x, run.xhat])
    points = points[np.isfinite(points).all(axis=1)]
    return np.column_stack([points.min(axis=0), points.max(axis=0)])


def _premises(scenario: Scenario, phi: Nonlinearity, gamma: float, run: Trajectory | None) -> tuple[list[Check], float]:
    """Whether gamma really is a Lipschitz constant where the run goes, and the largest slope found."""
    box, visited = scenario.system["box"], _visited(run, phi._n)
    checks = []
    if box is not None and run is not None:
        read = np.isin(np.arange(phi._n) + 1, phi.reads)
        outside = np.flatnonzero(read & ((visited[:, 0] < box[:, 0]) | (visited[:, 1] > box[:, 1]))) + 1
        left = f"The state or its estimate leaves the box in x{', x'.join(map(str, outside))}, where γ may not hold."
        checks.append(
            decide(
                "trajectory inside the box",
                not outside.size,
                "The state and its estimate stay inside the box.",
                left,
                witness=outside,
            )
        )
    if isinstance(scenario.system["gamma"], str):
        return [
            Check(
                "γ is a Lipschitz constant",
                "undecided",
                f"γ = {gamma:.6g} is an estimate from sampling the box, not a proof.",
            ),
            *checks,
        ], gamma
    where = "in the box" if box is not None else "where the run goes" if run else "near the origin"
    if box is None:
        box = visited + (np.abs(visited).max() * 1e-6 + 1e-100 if run else 1) * np.array([-1, 1])
    slope = _slope(scenario, phi, box)
    found = f"φ has slope {slope:.6g}" if slope < np.inf else "φ jumps or is not finite"
    sampled = decide(
        "γ not contradicted",
        slope <= gamma * (1 + 1e-5) + 1e-9 * (gamma == 0),
        f"The steepest slope of φ sampled {where} is {slope:.6g}, within γ = {gamma:.6g}.",
        f"The typed Lipschitz constant γ = {gamma:.6g} is contradicted: {found} {where}.",
        gamma - slope,
    )
    return [sampled, *checks], slope


def _attacked(
    scenario: Scenario, design: _design.Design, run: Trajectory | None
) -> tuple[dict[str, Any], dict[str, Any], str]:
    try:
        attack = destabilise(scenario.system["A"] - design.L @ scenario.system["C"], design.gamma)
    except ObserverError as error:
        return {}, {}, f"It cannot be broken: {error.cause}."
    kind = (
        "A real constant matrix"
        if attack.kind == "constant"
        else "No real constant matrix was found, but a dynamic (all-pass) perturbation"
    )
    outside = " It acts outside φ's own rows and states." if design.certified else ""
    words = (
        f"{kind} of gain {attack.gain:.4g} breaks it, "
        f"with the eigenvalue {show_all([attack.eigenvalues[attack.eigenvalues.real.argmax()]])}.{outside}"
    )
    values = {
        "perturbation": {"kind": attack.kind, "gain": attack.gain, "E": attack.E, "eigenvalues": attack.eigenvalues}
    }
    if run is None or run.error is None or scenario.data:
        return values, {}, words
    return values, {"broken_error_norm": attack.error_norm(run.error[0], run.time[-1], len(run.time))}, words


def _compute(scenario: Scenario) -> Outcome:
    system, n = scenario.system, len(scenario.system["A"])
    phi, gamma = Nonlinearity(system["phi"] or ["0"] * n, n, scenario._sizes["m"], system["constants"]), system["gamma"]
    if isinstance(gamma, str):
        if system["box"] is None and phi.reads:
            raise ObserverError("box", "is needed to estimate gamma; give the range of each state, or type gamma")
        gamma = _slope(scenario, phi, system["box"]) if phi.reads else 0.0
        if gamma == np.inf:
            raise ObserverError(
                "phi", "has no Lipschitz constant in this box: it jumps, or is not a finite number somewhere"
            )
    design, run = _designed(scenario, phi, gamma), None
    if scenario.data:
        xhat0 = arrays.start("xhat0", scenario._settings()["xhat0"], n)
        run = follow(system["A"], system["C"], design.L, arrays.input_matrix(system["B"], n), phi, xhat0, scenario.data)
    elif scenario.run:
        run = simulate(system["A"], system["C"], design.L, phi, scenario._experiment(), B=system["B"])
    premises, slope = _premises(scenario, phi, gamma, run)
    if design.certified and (flaws := [check for check in premises if check.status == "fails"]):
        design = replace(
            design,
            certified=False,
            certificate=None,
            overshoot=None,
            rate=None,
            verdict=verdict("undecided", f"Not certified. {flaws[0].reason}"),
        )
    elif design.certified and isinstance(system["gamma"], str):
        design = replace(design, verdict=verdict("holds", f"{design.verdict.reason} γ is an estimate."))
    values = {
        field.name: getattr(design, field.name)
        for field in dataclass_fields(design)
        if field.name not in ("checks", "verdict")
    }
    values |= {"gamma_estimated": isinstance(system["gamma"], str), "steepest_slope": slope}
    series: dict[str, Any] = {}
    if scenario.observer["break_it"]:
        extra, series, words = _attacked(scenario, design, run)
        values, run = values | extra, run and replace(run, events=(*run.events, words))
    return Outcome(values, (*premises, *design.checks), design.verdict, run, series)


_CAP = Field("max_gain", "positive", "Cap on |L|", default=100.0)
_BREAK = Field("break_it", "flag", "Break it", default=False)
_OPTIONS = (Field("use_structure", "flag", "Let φ's structure certify", default=False), _BREAK)

FAMILY = Family(
    system=(
        fields.A,
        fields.B,
        fields.C,
        fields.CONSTANTS,
        Field("phi", "formulas", "Nonlinearity φ(x, u, t)", "n", reader=_read_phi),
        Field("gamma", "number", "Lipschitz constant γ", default="estimate", words=("estimate",), low=0),
        Field(
            "box",
            "matrix",
            "Range of each state, low and high",
            "n2",
            reader=lambda name, value, context: _nonlinearity.read_box(name, value, context.sizes["n"]),
        ),
    ),
    methods={
        "place": (fields.POLES, *_OPTIONS),
        "gain": (fields.L, *_OPTIONS),
        "raghavan": _OPTIONS,
        "ratio": (fields.POLES, _CAP, *_OPTIONS),
        "max-margin": (_CAP, *_OPTIONS),
        "structured": (_CAP, _BREAK),
    },
    run=fields.run_fields(*fields.HORIZON),
    compute=_compute,
)
