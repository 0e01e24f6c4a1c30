"""The descriptor lab."""

from collections.abc import Sequence

import numpy as np

from dashboard import charts, ui
from dashboard.charts import BOUND, OBSERVER, OTHER, Chart
from dashboard.documents import editing
from dashboard.labs import COMPONENTS, OUTPUTS, Lab, Options, View
from dashboard.labs.declarations import Desk, Hints
from dashboard.ui import Control
from observers import ObserverError, Result, descriptor
from observers._door import settings_of

_MONTE_CARLO_STEPS = 10_000


def _error(chart: Chart, result: Result) -> Chart:
    if result.design["envelope"] is None or result.scenario.data:
        return chart
    assert result.error_norm is not None
    decay = result.scenario.observer["rate"] ** np.arange(len(result.error_norm))
    bound = result.design["envelope"] * result.error_norm[0] * decay
    label = "envelope (25), without noise"
    return chart.adding(charts.line(result.time, bound, BOUND, label, "dashed", name="envelope", framed=chart.log_y))


def _eigenvalues(chart: Chart, result: Result) -> Chart:
    if "controller_eigenvalues" in result.design:
        chart = chart.adding(charts.poles(result.design["controller_eigenvalues"], OTHER, "controller", "diamond"))
    if rate := result.scenario.observer.get("rate"):
        chart = chart.adding(charts.outline(charts.circle(rate), BOUND, "rate", "dashed", size=0.6))
    if infinite := result.design["infinite_eigenvalues"]:
        chart = chart.noting(f"{infinite} more at infinity.")
    return chart


def _state_feedback(result: Result, _: Options) -> Chart:
    charts.require_simulation(result)
    assert result.x is not None
    if "state_feedback" not in result.series:
        raise ObserverError("observer.K", "type or design a feedback gain to compare the two loops")
    layers = (result.series["state_feedback"], "u = −Kx", "solid"), (result.x, "u = −Kx̂", "dotted")
    return charts.per_state(result, "State and output feedback", "state", *layers)


def _residual(result: Result, _: Options) -> Chart:
    time = charts.require_simulation(result)
    marks = (
        charts.line(time[:-1], result.series["residual"], OBSERVER, name="residual"),
        charts.level(float(np.finfo(float).eps), BOUND, "round-off"),
    )
    note = "Of E x⁺ = A x + B u + Bw w."
    return charts.over_time(result, "Constraint residual", "relative residual", marks, log_y=True, note=note)


def _h2(result: Result, _: Options) -> Chart:
    """The optimum with T and R free, against that with the scenario's own pair or else the pseudoinverse's."""
    system = result.scenario.system
    observer = result.scenario.observer
    E, A, C = (system[key] for key in "EAC")
    weights = {key: system[key] for key in ("Bw", "Cs")}
    if observer.get("T") is None:
        fixed = "T, R by pseudoinverse"
        T, R = np.hsplit(np.linalg.pinv(np.vstack([E, C])), [len(A)])
    else:
        fixed = "fixed T, R"
        T, R = (observer[key] for key in "TR")
    designs = {"free T, R": descriptor.h2(E, A, C, **weights)}
    note = ""
    try:
        designs[fixed] = descriptor.h2(E, A, C, **weights, T=T, R=R)
    except ObserverError as error:
        note = f"No design for {fixed} ({error.cause})."
    run = {"steps": _MONTE_CARLO_STEPS, "seed": settings_of(result.scenario)["seed"]}
    measured = [descriptor.rms_error(E, A, C, design, **weights, **run) for design in designs.values()]
    norms = [design.h2_norm for design in designs.values()]
    chart = charts.bars(
        "H2 norm, free and fixed T and R", "H2 norm", zip(designs, norms, (OBSERVER, OTHER), strict=False)
    )
    dots = charts.points(measured, -np.arange(len(measured)), BOUND, "Monte Carlo RMS", "diamond")
    doubts = [f"With {name}: {one.verdict.reason}" for name, one in designs.items() if not one.verdict.holds]
    return chart.adding(dots).noting(" ".join([note, *doubts]))


def _controls(desk: Desk) -> Sequence[Control | None]:
    result = desk.current_result()
    if not result or all(check.holds for check in result.checks if check.name.startswith("Assumption 1")):
        return ()
    nearest = result.design["consistent_x0"].tolist()
    return [
        ui.button(
            "consistent",
            "Use the nearest consistent x0",
            lambda: desk.change(editing.put(desk.document, "run", "x0", nearest)),
            style="primary",
        )
    ]


LAB = Lab(
    equations=lambda _: [r"Ex_{k+1} = Ax_k + Bu_k", r"TE + RC = I", r"e_{k+1} = (TA - LC)e_k"],
    views={
        "components": COMPONENTS,
        "state-feedback": View("State and output feedback", _state_feedback, needs="simulation"),
        "residual": View("Constraint residual", _residual, needs="simulation"),
        "outputs": OUTPUTS,
        "h2": View("H2: free against fixed T, R", _h2),
    },
    hints=Hints(
        front=("solver", "K", "K_rate", "T", "R"),
        unused=lambda document: () if document["observer"].get("K") == "design" else ("K_rate",),
        together=("T", "R"),
        sliders=lambda _: ("observer.rate",),
        ranges=dict.fromkeys(("observer.rate", "observer.K_rate"), lambda *_: (0.01, 0.99)),
    ),
    error=_error,
    eigenvalues=_eigenvalues,
    controls=_controls,
)
