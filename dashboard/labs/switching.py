"""The switching-sensor lab."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from dashboard import charts, ui
from dashboard.charts import ALTERNATIVES, BAD, BOUND, GOOD, MODES, OBSERVER, OTHER, PLANT, Chart
from dashboard.documents import editing
from dashboard.labs import Document, Lab, Options, View, _basin
from dashboard.ui import Control
from observers import ObserverError, Result, switching
from observers._base import arrays
from observers.switching import _modes

if TYPE_CHECKING:
    from dashboard.state.session import Session

_STRIP = 48
_METHODS = {"daa-newton": BOUND, "tracker": "#56b4e9", "known-mode": GOOD, "imm": OTHER, "ignore": BAD}


def _equations(document: Document) -> list[str]:
    plant = r"y_k = C(\theta_k)x_k"
    if document["observer"]["method"] == "daa-newton":
        return [plant, r"g_k(x) = \Pi_i (y_k - C(i)x)", r"\hat{x}_k = \hat{x}_k^- - J^{\dagger} G_k(\hat{x}_k^-)"]
    return [r"x_{k+1} = Ax_k + Bu_k + w_k", plant + " + v_k"]


def _error(chart: Chart, result: Result) -> Chart:
    others = [
        charts.line(result.time, norm, color, f"modes {name[:20]}")
        for (name, norm), color in zip(result.series["compare"].items(), ALTERNATIVES, strict=False)
    ]
    others += [
        charts.line(result.time, norm, _METHODS[name], name, size=0.8)
        for name, norm in result.series["overlay"].items()
    ]
    modes = result.scenario._settings()["modes"]
    label = (
        f"modes {modes[:20]}"
        if result.series["compare"] and isinstance(modes, str)
        else result.scenario.observer["method"]
    )
    own = [replace(mark, label=label) if mark.label else mark for mark in chart.marks]
    return replace(chart, marks=(*own, *others))


def _eigenvalues(chart: Chart, _: Result) -> Chart:
    marks = [
        replace(mark, size=1) if mark.label == "plant" else mark for mark in chart.marks if mark.label != "observer"
    ]
    return replace(chart, title="Eigenvalues of A", marks=tuple(marks), note="")


def _inferred(result: Result, _: Options) -> Chart:
    time, inferred = charts.require_run(result), result.series["inferred_modes"]
    marks, note = (
        [charts.points(time, np.where(inferred > 0, inferred, np.nan), OBSERVER, "inferred", "x", size=0.7)],
        "",
    )
    if (true := result.series.get("modes")) is not None:
        wrong = (inferred != true) & np.isfinite(true)
        marks = [
            charts.points(time, true, PLANT, "true", alpha=0.55),
            *marks,
            charts.points(time[wrong], inferred[wrong], BAD, "wrong", "x", size=0.7),
        ]
        note = f"{wrong.sum()} of {len(time)} wrong."
    return Chart(
        "True and inferred modes",
        charts.time_label(result),
        "mode",
        tuple(marks),
        y_span=(0.5, len(result.scenario.system["C"]) + 0.5),
        note=note,
        whole="y",
    )


def _probabilities(result: Result, _: Options) -> Chart:
    time = charts.require_run(result)
    if "mode_probabilities" not in result.series:
        raise ObserverError("observer.method", "DAA-Newton has no mode probabilities; choose tracker or imm")
    shares, half = result.series["mode_probabilities"], result.scenario.dt / 2
    starts = np.arange(0, len(time), 1 + len(time) // 300)  # long runs are averaged over stretches
    shares = np.add.reduceat(shares, starts) / np.diff([*starts, len(time)])[:, None]
    edges = np.repeat([*(time[starts] - half), time[-1] + half], 2)[1:-1]
    tops = np.repeat(np.column_stack([np.zeros(len(shares)), shares.cumsum(axis=1)]), 2, axis=0)
    marks = [
        charts.band(edges, tops[:, i], tops[:, i + 1], MODES[i % len(MODES)], f"mode {i + 1}", 0.8)
        for i in range(shares.shape[1])
    ]
    if (true := result.series.get("modes")) is not None:
        marks += [
            charts.points(
                time[true == i + 1],
                np.full((true == i + 1).sum(), 1.07),
                MODES[i % len(MODES)],
                style="square",
                size=0.45,
            )
            for i in range(shares.shape[1])
        ]
    return Chart(
        "Mode probabilities",
        charts.time_label(result),
        "probability",
        tuple(marks),
        x_span=(edges[0], edges[-1]),
        y_span=(0, 1.14),
        note="" if true is None else "True modes along the top.",
    )


def _jacobian(result: Result, _: Options) -> Chart:
    time = charts.require_run(result)
    if "sigma_min" not in result.series:
        raise ObserverError("observer.method", "only daa-newton has a Jacobian")
    sigma, lost = result.series["sigma_min"], result.series["degenerate"]
    marks = [
        charts.line(time, sigma, OBSERVER),
        *([charts.points(time[lost], sigma[lost], BAD, "rank lost", "x")] if lost.any() else []),
    ]
    return Chart(
        "Jacobian's smallest singular value",
        charts.time_label(result),
        "σmin(J)",
        tuple(marks),
        log_y=True,
        x_span=charts.time_span(result),
    )


def _monte_carlo(result: Result, options: Options) -> Chart:
    charts.require_simulation(result)
    scenario, settings = result.scenario, result.scenario._settings()
    A, B, C = (scenario.system[key] for key in "ABC")
    trials = int(options.get("trials", 30))
    found = switching.compare(
        A,
        C,
        settings["modes"],
        scenario._experiment(),
        B=B,
        trials=trials,
        dwell=settings["dwell"],
        dt=scenario.dt,
        settings=scenario.observer,
    )
    marks = []
    for method, color in (_METHODS | {scenario.observer["method"]: OBSERVER}).items():
        low, median, high = (found.percentile(method, q) for q in (10, 50, 90))
        marks += [charts.band(found.time, low, high, color), charts.line(found.time, median, color, method)]
    return Chart(
        "Monte Carlo comparison",
        charts.time_label(result),
        "‖x − x̂‖",
        tuple(marks),
        log_y=True,
        x_span=charts.time_span(result),
        note="Median, and 10th to 90th percentile.",
    )


def _trials(session: "Session") -> Sequence[Control]:
    return [
        session.ui.select(
            "trials",
            "Trials",
            session.options.get("trials", "30"),
            ("10", "30", "100", "300", "1000"),
            session.option("trials"),
        )
    ]


def _controls(session: "Session") -> Sequence[Control | None]:
    """Ways to fill the mode sequence, and the strip that edits it step by step."""
    if "data" in session.document:
        return ()
    count, result = session.sizes()["s"], session.frame.result
    modes = result.series.get("modes", ()) if result.scenario.lab == "switching" else ()

    def use(sequence: str) -> None:
        session.change(editing.put(session.document, "run", "modes", sequence))

    def cycle(k: Any) -> None:
        # From the document, not the result, which may be a click behind.
        run = session.document.get("run", {})
        length = arrays.integer("steps", run.get("steps", 50), 1) + result.design["block"]
        changed = switching.mode_sequence(
            run.get("modes", "periodic"), count, length, dwell=run.get("dwell", 1), seed=run.get("seed", 0)
        )
        changed[int(k) % length] = changed[int(k) % length] % count + 1
        use(_modes.as_text(changed))

    def search() -> None:
        scenario = session.require_result().scenario
        A, B, C = (scenario.system[key] for key in "ABC")

        def found(worst: switching.WorstSequence) -> None:
            use(_modes.as_text(worst.modes))
            how = "of all sequences" if worst.exhaustive else "that a beam search found"
            session.notice = (
                f"This is the worst {how} for DAA-Newton from this guess: "
                f"its summed error over {len(worst.error_norm)} instants is {worst.error_norm.sum():.3g}."
            )

        session.start(
            lambda: switching.worst_sequence(
                A, C, scenario._experiment(), B=B, dt=scenario.dt, **_basin.newton_settings(scenario)
            ),
            found,
        )

    fills = {"constant": "1", "periodic": "periodic", "random": "random", "Markov": "markov"}
    buttons = [
        *(session.ui.button(f"modes.{name}", name, partial(use, text)) for name, text in fills.items()),
        session.ui.button("modes.worst", "find worst", search),
    ]
    cells = [
        (str(mode), MODES[(mode - 1) % len(MODES)], f"Step {k}: mode {mode}")
        for k, mode in enumerate(map(int, np.nan_to_num(modes[:_STRIP])))
    ]
    return ui.group("modes.fill", buttons, "row tools"), session.ui.control(
        "strip", "modes.strip", "Click a step to change its mode", cycle, cells=cells
    )


LAB = Lab(
    equations=_equations,
    views={
        "basin": _basin.VIEW,
        "modes": View("True and inferred modes", _inferred),
        "probabilities": View("Mode probabilities", _probabilities),
        "jacobian": View("σmin of the Jacobian", _jacobian),
        "monte-carlo": View("Monte Carlo comparison", _monte_carlo, slow=True, controls=_trials),
    },
    front=("block", "newton_steps", "causal", "modes", "overlay", "measurement_noise"),
    error=_error,
    eigenvalues=_eigenvalues,
    controls=_controls,
)
