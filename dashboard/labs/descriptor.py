"""The descriptor lab."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dashboard import charts
from dashboard.charts import BOUND, OBSERVER, OTHER, Chart
from dashboard.documents import editing
from dashboard.labs import Lab, Options, View
from dashboard.ui import Control
from observers import ObserverError, Result, descriptor

if TYPE_CHECKING:
    from dashboard.state.session import Session


def _error(chart: Chart, result: Result) -> Chart:
    if result.design["envelope"] is None or result.scenario.data:
        return chart
    assert result.error_norm is not None
    bound = (
        result.design["envelope"]
        * result.error_norm[0]
        * result.scenario.observer["rate"] ** np.arange(len(result.error_norm))
    )
    return chart.adding(
        charts.line(result.time, bound, BOUND, "envelope (25), without noise", "dashed", framed=chart.log_y)
    )


def _eigenvalues(chart: Chart, result: Result) -> Chart:
    marks = []
    if "controller_eigenvalues" in result.design:
        marks.append(charts.poles(result.design["controller_eigenvalues"], OTHER, "controller", "diamond"))
    if rate := result.scenario.observer.get("rate"):
        circle = rate * np.exp(2j * np.pi * np.linspace(0, 1, 65))
        marks.append(charts.line(circle.real, circle.imag, BOUND, "rate", "dashed", size=0.6))
    infinite = result.design["infinite_eigenvalues"]
    return replace(chart.adding(*marks), note=f"{infinite} more at infinity." if infinite else "")


def _state_feedback(result: Result, _: Options) -> Chart:
    charts.require_simulation(result)
    if "state_feedback" not in result.series:
        raise ObserverError("observer.K", "type or design a feedback gain to compare the two loops")
    return charts.per_state(
        result,
        "State and output feedback",
        "state",
        result.series["state_feedback"],
        result.x,
        "dotted",
        "u = −Kx solid, u = −Kx̂ dotted.",
    )


def _residual(result: Result, _: Options) -> Chart:
    time = charts.require_simulation(result)
    marks = (
        charts.line(time[:-1], result.series["residual"].clip(1e-18), OBSERVER),
        charts.level(time, np.finfo(float).eps, BOUND, "round-off"),
    )
    return Chart(
        "Constraint residual",
        charts.time_label(result),
        "relative residual",
        marks,
        log_y=True,
        x_span=charts.time_span(result),
        note="Of E x⁺ = A x + B u + Bw w.",
    )


def _h2(result: Result, _: Options) -> Chart:
    """The optimum with T and R free, against that with the scenario's own pair or else the pseudoinverse's."""
    system, observer = result.scenario.system, result.scenario.observer
    plant, weights = (system["E"], system["A"], system["C"]), {key: system[key] for key in ("Bw", "Cs")}
    own = observer.get("T") is not None
    T, R = (
        (observer["T"], observer["R"])
        if own
        else np.hsplit(np.linalg.pinv(np.vstack([system["E"], system["C"]])), [len(system["A"])])
    )
    designs, note = {"free T, R": descriptor.h2(*plant, **weights)}, ""
    try:
        designs["fixed T, R" if own else "T, R by pseudoinverse"] = descriptor.h2(*plant, **weights, T=T, R=R)
    except ObserverError as error:
        note = f"Fixed T, R: {error.cause}."
    measured = [
        descriptor.rms_error(*plant, design, **weights, steps=10_000, seed=result.scenario._settings()["seed"])
        for design in designs.values()
    ]
    labels = [f"{i}: {name}, {design.h2_norm:.4f}" for i, (name, design) in enumerate(designs.items(), 1)]
    bars = charts.bars([design.h2_norm for design in designs.values()], (OBSERVER, OTHER)[: len(designs)], labels)
    dots = charts.points(
        np.arange(len(measured)) + 1,
        measured,
        BOUND,
        "Monte Carlo RMS " + ", ".join(f"{value:.3f}" for value in measured),
        "diamond",
    )
    return Chart(
        "H2 norm, free and fixed T and R", "design", "H2 norm", (*bars, dots), x_span=(0.3, 2.7), note=note, whole="x"
    )


def _controls(session: "Session") -> Sequence[Control | None]:
    result = session.current_result()
    if not result or all(check.holds for check in result.checks if check.name.startswith("Assumption 1")):
        return ()
    nearest = result.design["consistent_x0"].tolist()
    return [
        session.ui.button(
            "consistent",
            "Use the nearest consistent x0",
            lambda: session.change(editing.put(session.document, "run", "x0", nearest)),
            style="primary",
        )
    ]


LAB = Lab(
    equations=lambda _: [r"Ex_{k+1} = Ax_k + Bu_k", r"TE + RC = I", r"e_{k+1} = (TA - LC)e_k"],
    views={
        "components": View("Error in each state", charts.error_components),
        "state-feedback": View("State and output feedback", _state_feedback),
        "residual": View("Constraint residual", _residual),
        "h2": View("H2: free against fixed T, R", _h2),
    },
    front=("solver", "K", "K_rate", "T", "R"),
    error=_error,
    eigenvalues=_eigenvalues,
    controls=_controls,
)
