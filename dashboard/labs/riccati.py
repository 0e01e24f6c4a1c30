"""The frozen Riccati gain lab."""

from dataclasses import replace
from typing import Any

import numpy as np

from dashboard import charts
from dashboard.charts import BAD, BOUND, GOOD, OBSERVER, OTHER, PLANT, Chart, Mark
from dashboard.documents import editing
from dashboard.labs import Document, Lab, Options, View
from observers import ObserverError, Result
from observers._base import arrays, structure
from observers._base.arrays import Array


def _equations(document: Document) -> list[str]:
    if editing.is_discrete(document):
        return [r"L_t = AP_tC^T(CP_tC^T + R)^{-1}", r"Q(t) = Q + P_t - P_{t+1}"]
    return [r"L(t) = P(t)C^TR^{-1}", r"Q(t) = Q - \dot{P}(t)"]


def _spread(covariances: Array) -> Array:
    return np.sqrt(np.trace(covariances, axis1=1, axis2=2))


def _frozen_at(result: Result) -> Mark:
    return charts.upright(result.design["freeze_at"], PLANT, "freeze")


def _over_time(result: Result, title: str, y_label: str, marks: list[Mark], **more: Any) -> Chart:
    return Chart(
        title, charts.time_label(result), y_label, (*marks, _frozen_at(result)), x_span=charts.time_span(result), **more
    )


def _error(chart: Chart, result: Result) -> Chart:
    if "varying_error" not in result.series:
        return chart
    strong = any("strong solution" in check.reason for check in result.checks)
    names = {
        "varying_error": (GOOD, "unfrozen"),
        "steady_error": (OTHER, "steady (strong solution)" if strong else "steady state"),
    }
    others = [
        charts.line(
            result.time, arrays.row_norms(result.series[key]), color, label, size=0.7, framed=key == "varying_error"
        )
        for key, (color, label) in names.items()
    ]
    own = [replace(mark, label="frozen") if mark.label else mark for mark in chart.marks]
    return replace(chart, marks=(*own, *others, replace(_frozen_at(result), label="")))


def _eigenvalues(chart: Chart, result: Result) -> Chart:
    trails, unsafe = result.design["frozen_eigenvalues"], result.series["unsafe"]
    picks = np.unique(np.geomspace(1, len(trails), min(len(trails), 60)).astype(int) - 1)
    marks = [charts.poles(trails[picks], OBSERVER, "if frozen at other t", "circle", size=0.25, alpha=0.45)]
    marks += [charts.poles(trails[unsafe][:100], BAD, "unsafe", "circle", size=0.4)] if unsafe.any() else []
    return chart.adding(*marks)


def _states(chart: Chart, result: Result) -> Chart:
    if "frozen_covariance" not in result.series:
        return chart
    assert result.time is not None
    assert result.xhat is not None
    sigma = np.sqrt(np.diagonal(result.series["frozen_covariance"], axis1=1, axis2=2))
    low, high = result.xhat - 2 * sigma, result.xhat + 2 * sigma
    bands = [
        charts.band(result.time, low[:, i], high[:, i], color, framed=False) for i, color in charts.shown_states(result)
    ]
    return replace(chart.adding(*bands), note=f"{chart.note} Bands: 2σ.")


def _stability(result: Result, _: Options) -> Chart:
    time, discrete, unsafe = result.design["time"], result.scenario.dt > 0, result.series["unsafe"]
    growth = structure.growth(result.design["frozen_eigenvalues"], discrete).max(axis=1)
    marks = [charts.level(time, float(discrete), BAD, "edge of stability"), charts.line(time, growth, OBSERVER)]
    marks += [charts.points(time[unsafe], growth[unsafe], BAD, "unsafe", size=0.7)] if unsafe.any() else []
    if (start := result.design["certified_from"]) is not None:
        marks.insert(
            0,
            charts.band(
                np.array([start, time[-1]]),
                np.full(2, -1e300),
                np.full(2, 1e300),
                GOOD,
                "certified",
                0.12,
                framed=False,
            ),
        )
    return _over_time(result, "Stability if frozen at t", "spectral radius" if discrete else "spectral abscissa", marks)


def _gap(result: Result, _: Options) -> Chart:
    time = result.design["time"]
    return _over_time(
        result,
        "Smallest eigenvalue of Q(t) − Q",
        "λmin(Q(t) − Q)",
        [charts.level(time, 0, BOUND, "theorems need ≥ 0"), charts.line(time, result.series["gap"], OBSERVER)],
    )


def _filters(result: Result) -> list[tuple[Array, Array, str, str]]:
    """Error, true covariance, colour and name of each filter."""
    charts.require_simulation(result)
    assert result.error is not None
    series = result.series
    return [
        (result.error, series["frozen_covariance"], OBSERVER, "frozen"),
        (series["varying_error"], series["P"], GOOD, "unfrozen"),
        (series["steady_error"], series["steady_covariance"], OTHER, "steady state"),
    ]


def _cost(result: Result, _: Options) -> Chart:
    filters = _filters(result)
    marks = [charts.line(result.time, _spread(P), color, name, framed=color != OTHER) for _, P, color, name in filters]
    ratio = np.trace(filters[0][1][-1]) / np.trace(filters[1][1][-1])
    return _over_time(
        result,
        "What freezing costs",
        "RMS error, √trace",
        marks,
        log_y=True,
        note=f"Final variance {ratio:.3g} times the optimum." if np.isfinite(ratio) else "",
    )


def _bands(result: Result, _: Options) -> Chart:
    time, marks = charts.require_run(result), []
    for error, P, color, name in _filters(result):
        reach, framed = 2 * np.sqrt(P[:, 0, 0]), color != OTHER
        marks += [
            charts.band(time, -reach, reach, color, framed=framed),
            charts.line(time, error[:, 0], color, name, size=0.7, framed=framed),
        ]
    return _over_time(result, "Three filters with 2σ bands", f"error in {result.scenario.names('states')[0]}", marks)


def _ellipse(result: Result, _: Options) -> Chart:
    P, time, names = result.series["P"], result.design["time"], result.scenario.names("states")
    if len(names) < 2:
        raise ObserverError("system.A", "an ellipse needs two states")
    angle = np.linspace(0, 2 * np.pi, 65)
    shown = [
        (P[0], PLANT, "P0"),
        (P[np.abs(time - result.design["freeze_at"]).argmin()], OBSERVER, "at the freeze"),
        (P[-1], GOOD, "unfrozen, at the end"),
    ]
    shown += (
        [(result.series["frozen_covariance"][-1], BOUND, "frozen, at the end")]
        if "frozen_covariance" in result.series
        else []
    )
    outlines = [
        (2 * arrays.root(one[:2, :2]) @ [np.cos(angle), np.sin(angle)], color, label)
        for one, color, label in shown
        if np.isfinite(one).all()
    ]
    marks = [charts.line(x, y, color, label) for (x, y), color, label in outlines]
    return Chart("Covariance ellipse, 2σ", f"error in {names[0]}", f"error in {names[1]}", tuple(marks), equal=True)


def _spectrum(result: Result, _: Options) -> Chart:
    """For the cyclic shift the state is one period of the signal, so its Fourier transform is the spectrum."""
    time, A = charts.require_simulation(result), result.scenario.system["A"]
    if not any(np.array_equal(A, np.roll(np.eye(len(A)), shift, axis=1)) for shift in (1, -1)) or len(A) < 3:
        raise ObserverError("system.A", "the spectrum needs A to be a cyclic shift, as in the Fourier preset")
    assert result.x is not None
    true, frozen, unfrozen = (
        np.abs(np.fft.rfft(result.x - error)) * 2 / len(A)
        for error in (0, result.error, result.series["varying_error"])
    )
    marks, bins = [], np.argsort(-true.max(axis=0))[:2]
    for k, style in zip(sorted(bins), ("solid", "dashed"), strict=False):
        marks += [charts.line(time, true[:, k], PLANT, f"true, bin {k}", style, size=0.7)]
        marks += [
            charts.line(time, one[:, k], color, name if style == "solid" else "", style)
            for one, color, name in ((unfrozen, GOOD, "unfrozen"), (frozen, OBSERVER, "frozen"))
        ]
    return _over_time(result, "Estimated spectrum", "amplitude", marks)


LAB = Lab(
    equations=_equations,
    views={
        "stability": View("Stability if frozen at t", _stability),
        "gap": View("λmin of Q(t) − Q", _gap),
        "cost": View("What freezing costs", _cost),
        "bands": View("Three filters with 2σ bands", _bands),
        "ellipse": View("Covariance ellipse", _ellipse),
        "spectrum": View("Estimated spectrum", _spectrum),
    },
    front=("P0", "Q0", "freeze_at", "matched_noise"),
    sliders=("observer.freeze_at",),
    error=_error,
    eigenvalues=_eigenvalues,
    states=_states,
)
