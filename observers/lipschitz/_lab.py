"""The ``lipschitz`` lab of a scenario."""

from dataclasses import fields as dataclass_fields
from dataclasses import replace
from typing import Any

import numpy as np

from observers._base import arrays
from observers._base.arrays import Array
from observers._base.checks import Check, show_all
from observers._base.errors import ObserverError
from observers._base.experiment import Trajectory
from observers._scenario import fields
from observers._scenario.family import Family, Outcome
from observers._scenario.fields import Context, Field
from observers._scenario.scenario import Scenario
from observers.lipschitz import _design, _fit, _gaps, _nonlinearity, _premises
from observers.lipschitz._attack import destabilise
from observers.lipschitz._nonlinearity import Nonlinearity
from observers.lipschitz._simulation import follow, watched
from observers.lipschitz._watch import Exit, Watch

_TOLERANCE = 1e-8  # of the simulation, relative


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


def _run(scenario: Scenario, phi: Nonlinearity, L: Array) -> tuple[Trajectory | None, Exit | None]:
    """The run, if there is one, and where it first leaves the box."""
    A, C, box = (scenario.system[key] for key in ("A", "C", "box"))
    B = arrays.input_matrix(scenario.system["B"], len(A))
    watch = None if box is None else Watch(box, phi.reads)
    if scenario.data:
        xhat0 = arrays.start("xhat0", scenario._settings()["xhat0"], len(A))
        run = follow(A, C, L, B, phi, xhat0, scenario.data, watch)
    elif scenario.run:
        run = watched(A, C, L, B, phi, scenario._experiment(), _TOLERANCE, watch)
    else:
        return None, None
    if watch is None:
        return run, None
    if watch.exit:  # the solver's time starts at 0
        watch.exit = replace(watch.exit, time=watch.exit.time + run.time[0])
    for who, path in (("state", run.x), ("estimate", run.xhat)):
        if path is not None:
            watch.judge(run.time, path, who)
    return run, watch.exit


def _envelope(scenario: Scenario, design: _design.Design, run: Trajectory | None) -> Array | None:
    """The certified bound on a run without noise or disturbance, down to the accuracy of the simulation."""
    if run is None or run.error_norm is None or run.x is None or design.overshoot is None or design.rate is None:
        return None
    settings = scenario._settings()
    noisy = np.any(settings["process_noise"]) or np.any(settings["measurement_noise"])
    if scenario.data or noisy or settings["disturbance"] is not None:
        return None
    accuracy = 100 * _TOLERANCE * np.fmax.reduce(run.error_norm + arrays.row_norms(run.x))
    return np.asarray(design.overshoot * run.error_norm[0] * np.exp(-design.rate * run.time) + accuracy)


def _claim(design: _design.Design, gamma: _premises.Gamma) -> Check:
    reason = design.verdict.reason
    if design.certified:
        reason = reason.replace(_design.PROVISO, "") + gamma.condition
    elif not gamma.proved:
        reason += f" {gamma.checks[-1].reason}"
    return replace(design.verdict, reason=reason)


def _compute(scenario: Scenario) -> Outcome:
    system, n = scenario.system, len(scenario.system["A"])
    phi = Nonlinearity(system["phi"] or ["0"] * n, n, scenario._sizes["m"], system["constants"])
    gamma = _premises.establish(scenario, phi)
    design = _designed(scenario, phi, gamma.value)
    run, left = _run(scenario, phi, design.L)
    box = system["box"]
    checks = design.checks
    if left and (wider := _premises.everywhere(scenario, phi, gamma)):
        gamma = wider
        box = None
        checks += (_premises.inside_box(scenario, left, needed=False),)
    claim = _claim(design, gamma)
    premises = [*gamma.checks]
    if run is not None and box is not None:
        premises.append(_premises.inside_box(scenario, left, needed=True))
    if design.certified and scenario.data and np.isnan(scenario.data.y[:-1]).any():
        premises.append(_gaps.check(design, system["A"], system["C"], scenario.data))
    if not all(check.holds for check in premises):
        design = replace(design, certified=False, certificate=None, overshoot=None, rate=None)
    evidence: tuple[Check, ...] = ()
    poles = None
    if run is not None and run.events and np.isnan(run.xhat[-1]).any():
        premises.append(Check("simulation finished", "undecided", run.events[-1]))
    elif run is not None and scenario.data:
        if fit := _fit.check(scenario, phi, design, box, run):
            evidence = (fit,)
        else:
            poles = _fit.mean_poles(system["A"], system["C"], design.L, phi, run)
    values = {
        field.name: getattr(design, field.name)
        for field in dataclass_fields(design)
        if field.name not in ("checks", "verdict")
    }
    values |= {
        "gamma_estimated": isinstance(system["gamma"], str),
        "gamma_proved": gamma.proved,
        "steepest_slope": np.inf if gamma.found.obstacle in ("jump", "undefined") else gamma.found.steepest,
        "slope_bound": gamma.found.bound,
    }
    series: dict[str, Any] = {}
    if scenario.observer["break_it"]:
        extra, series, words = _attacked(scenario, design, run)
        values |= extra
        run = run and replace(run, events=(*run.events, words))
    return Outcome(
        values,
        checks,
        claim,
        run,
        series,
        premises=tuple(premises),
        evidence=evidence,
        envelope=_envelope(scenario, design, run),
        error_poles=poles,
    )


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
