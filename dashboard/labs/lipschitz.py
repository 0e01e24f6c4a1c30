"""The Lipschitz lab."""

from dataclasses import replace

import numpy as np
from contourpy import contour_generator

from dashboard import charts
from dashboard.charts import BAD, BOUND, GOOD, OBSERVER, OTHER, PLANT, Chart, Mark
from dashboard.labs import Lab, Options, View
from observers import ObserverError, Result, lipschitz
from observers._base import progress
from observers._base.arrays import Array
from observers._base.cache import remembered


def _error_matrix(result: Result) -> Array:
    return np.asarray(result.scenario.system["A"] - result.design["L"] @ result.scenario.system["C"])


def _error(chart: Chart, result: Result) -> Chart:
    design, marks = result.design, []
    assert result.time is not None
    assert result.error_norm is not None
    if design["certified"] and not result.scenario.data:
        bound = design["overshoot"] * result.error_norm[0] * np.exp(-design["rate"] * result.time)
        marks.append(
            charts.line(result.time, bound, BOUND, "certified envelope, without noise", "dashed", framed=chart.log_y)
        )
    if "broken_error_norm" in result.series:
        marks.append(
            charts.line(
                result.time,
                result.series["broken_error_norm"],
                BAD,
                f"broken ({design['perturbation']['kind']})",
                "dashed",
            )
        )
    return chart.adding(*marks)


def _pseudospectrum(result: Result) -> list[Mark]:
    """The edge of {z: sigma_min(A - L C - z I) <= gamma}.

    The grid has a line through every eigenvalue, the imaginary axis and the critical frequency, so however coarse it is
    the curve crosses the axis exactly when the margin is below gamma.
    """
    M, gamma, values = _error_matrix(result), result.design["gamma"], result.design["eigenvalues"]
    if not gamma:
        return []
    reach, count = 0.5 * np.abs(values).max() + 3 * gamma, 22 if len(M) <= 4 else 12
    slow = values[values.imag >= 0][-3:]
    near = gamma * np.array([-3, -1.5, -0.8, 0, 0.8, 1.5, 3])[:: 1 if len(M) <= 12 else 3]
    x = np.concatenate(
        [
            np.linspace(values.real.min() - reach, max(values.real.max(), 0) + reach, count),
            [0],
            *(value.real + near for value in slow),
        ]
    )
    y = np.concatenate(
        [
            np.linspace(0, np.abs(values.imag).max() + reach, count // 2),
            [result.design["frequency"]],
            *(value.imag + near for value in slow),
        ]
    )
    x, y = np.unique(x), np.unique(y[y >= 0])
    heights = lipschitz.sigma_min(M, x + 1j * y[:, None])
    curves = [
        np.vstack([np.asarray(curve), [np.nan, np.nan]]) for curve in contour_generator(x, y, heights).lines(gamma)
    ]
    edge = np.vstack([np.zeros((0, 2)), *curves, *(curve * [1, -1] for curve in curves)])
    return [Mark("line", edge[:, 0], edge[:, 1], BOUND, "γ-pseudospectrum", size=0.7, framed=False)]


def _eigenvalues(chart: Chart, result: Result) -> Chart:
    marks = _pseudospectrum(result)
    if (path := result.design["path"]) is not None:
        marks += [charts.line(trail.real, trail.imag, OTHER, "search path", "dotted", size=0.8) for trail in path.T[:8]]
        marks.append(charts.poles(path, OTHER, style="circle", size=0.3))
    if "perturbation" in result.design:
        values = result.design["perturbation"]["eigenvalues"]
        marks.append(charts.poles(values[values.real > 0], BAD, "broken", "diamond"))
    return chart.adding(*marks)


def _limits(x: Array, result: Result) -> list[Mark]:
    ceiling = (
        [charts.level(x, result.design["ceiling"], PLANT, "ceiling", "dotted")]
        if result.design["ceiling"] < np.inf
        else []
    )
    return [charts.level(x, result.design["gamma"], BOUND, "γ"), *ceiling]


def _frequency(result: Result, _: Options) -> Chart:
    design, values = result.design, result.design["eigenvalues"]
    w = np.unique(
        np.concatenate(
            [
                np.linspace(0, 1.6 * np.abs(values).max() or 1, 120 if len(values) <= 12 else 40),
                np.abs(values.imag),
                [design["frequency"]],
            ]
        )
    )
    marks = [charts.line(w, lipschitz.sigma_min(_error_matrix(result), 1j * w), OBSERVER), *_limits(w, result)]
    marks += (
        [charts.points([design["frequency"]], [design["margin"]], OBSERVER, f"margin {design['margin']:.4g}", size=0.8)]
        if design["margin"]
        else []
    )
    note = "" if design["structured_margin"] is None else f"Structured margin {design['structured_margin']:.4g}."
    return Chart("σmin against frequency", "frequency ω", "σmin(A − LC − jωI)", tuple(marks), log_y=True, note=note)


def _bounds(result: Result, _: Options) -> Chart:
    names = {
        "thau_bound": ("Thau", OTHER),
        "ratio_bound": ("eigenvector", "#56b4e9"),
        "margin": ("exact", OBSERVER),
        "zak_bound": ("Zak (invalid)", BAD),
        "structured_margin": ("structured", GOOD),
    }
    shown = [
        (result.design[key], color, name) for key, (name, color) in names.items() if result.design[key] is not None
    ]
    bars = charts.bars(
        [one[0] for one in shown],
        [one[1] for one in shown],
        [f"{i}: {name} {value:.4g}" for i, (value, _, name) in enumerate(shown, 1)],
    )
    return Chart(
        "The tests side by side",
        "test",
        "largest γ allowed",
        (*bars, *_limits(np.array([0.4, len(shown) + 0.6]), result)),
        whole="x",
    )


@remembered(16)
def _margins(A: Array, C: Array, caps: Array) -> Array:
    margins = np.full(len(caps), np.nan)
    for i, cap in enumerate(caps):
        with progress.part(i, len(caps), "Searching under each cap"):
            try:
                margins[i] = lipschitz.max_margin(A, C, 0, cap).margin
            except ObserverError as error:
                if error.field != "max_gain":
                    raise
    return margins


def _cap(result: Result, _: Options) -> Chart:
    gain = float(np.linalg.norm(result.design["L"], 2)) or 1.0
    caps = 10 ** (np.rint(np.log10(gain)) + np.linspace(-1.5, 1.5, 13))
    margins = _margins(result.scenario.system["A"], result.scenario.system["C"], caps)
    marks = (
        charts.line(caps, margins, GOOD, "best found"),
        charts.points([gain], [result.design["margin"]], OBSERVER, "this gain"),
        *_limits(caps, result),
    )
    return Chart("Margin against the gain cap", "cap on ‖L‖", "margin (7)", marks, log_x=True)


def _states(chart: Chart, result: Result) -> Chart:
    return (
        replace(chart, note=f"{chart.note} γ = {result.design['gamma']:.4g} is an estimate.")
        if result.design["gamma_estimated"]
        else chart
    )


LAB = Lab(
    equations=lambda _: [
        r"\dot{e} = (A - LC)e + \phi(x) - \phi(\hat{x})",
        r"\min\nolimits_\omega \sigma_{\min}(A - LC - j\omega I) > \gamma",
    ],
    views={
        "frequency": View("σmin against frequency", _frequency),
        "bounds": View("The tests side by side", _bounds),
        "cap": View("Margin against the gain cap", _cap, slow=True),
    },
    front=("phi", "gamma", "constants", "box", "max_gain", "break_it", "use_structure"),
    error=_error,
    eigenvalues=_eigenvalues,
    states=_states,
)
