"""The Lipschitz lab."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dashboard import charts
from dashboard.charts import BAD, BOUND, GOOD, OBSERVER, OTHER, PLANT, SKY, Chart, Mark
from dashboard.labs import Lab, Options, View, _pseudospectrum
from dashboard.labs.declarations import Hints
from observers import ObserverError, Result, lipschitz
from observers._door import Array, progress, remembered

_PATHS = 8  # eigenvalues whose way through a search is drawn as a line
_TESTS = {
    "thau_bound": ("Thau", OTHER),
    "ratio_bound": ("eigenvector", SKY),
    "margin": ("exact", OBSERVER),
    "zak_bound": ("Zak (invalid)", BAD),
    "structured_margin": ("structured", GOOD),
}


class _Test(NamedTuple):
    """It certifies gamma if ``height`` stays above it along the imaginary axis. Its least is at ``frequency``."""

    name: str
    height: Callable[[Array], Array]
    margin: float
    frequency: float


def _tests(result: Result) -> list[_Test]:
    """The test that decides comes first: the exact one, unless it fails and φ's structure may be used."""
    design = result.design
    M = result.scenario.system["A"] - design["L"] @ result.scenario.system["C"]
    exact = _Test("exact", partial(lipschitz.sigma_min, M), design["margin"], design["frequency"])
    if design["structured_margin"] is None:
        return [exact]
    height = partial(lipschitz.structured_sigma, M, reads=design["reads"], enters=design["enters"])
    structured = _Test("structured", height, design["structured_margin"], design["structured_frequency"])
    return [exact, structured] if exact.margin > design["gamma"] else [structured, exact]


def _error(chart: Chart, result: Result) -> Chart:
    design = result.design
    assert result.time is not None
    assert result.error_norm is not None
    if design["certified"] and not result.scenario.data:
        bound = design["overshoot"] * result.error_norm[0] * np.exp(-design["rate"] * result.time)
        label = "certified envelope, without noise"
        chart = chart.adding(
            charts.line(result.time, bound, BOUND, label, "dashed", name="envelope", framed=chart.log_y)
        )
    if "broken_error_norm" in result.series:
        label = f"broken ({design['perturbation']['kind']})"
        chart = chart.adding(charts.line(result.time, result.series["broken_error_norm"], BAD, label, "dashed"))
    return chart


def _eigenvalues(chart: Chart, result: Result) -> Chart:
    design = result.design
    if gamma := design["gamma"]:
        test = _tests(result)[0]
        edge = _pseudospectrum.edge(test.height, design["eigenvalues"], gamma, test.frequency)
        label = "γ-pseudospectrum" if test.name == "exact" else "structured γ-pseudospectrum"
        chart = chart.adding(charts.outline(edge, BOUND, label, size=0.7))
    if (path := design["path"]) is not None:
        ways = (charts.outline(way, OTHER, "search path", "dotted", size=0.8) for way in path.T[:_PATHS])
        chart = chart.adding(*ways, charts.trail(path, OTHER, size=0.3))
    if "perturbation" in design:
        values = design["perturbation"]["eigenvalues"]
        chart = chart.adding(charts.poles(values[values.real > 0], BAD, "broken", "diamond"))
    return chart


def _limits(result: Result, rule: Callable[..., Mark] = charts.level, ceiling: bool = True) -> list[Mark]:
    marks = [rule(result.design["gamma"], BOUND, "γ", "dashed")]
    if ceiling and result.design["ceiling"] < np.inf:
        marks.append(rule(result.design["ceiling"], PLANT, "ceiling of the exact test", "dotted"))
    return marks


def _frequency(result: Result, _: Options) -> Chart:
    values = result.design["eigenvalues"]
    tests = _tests(result)
    even = np.linspace(0, 1.6 * np.abs(values).max() or 1, 120 if len(values) <= 12 else 40)
    w = np.unique(np.concatenate([even, np.abs(values.imag), [test.frequency for test in tests]]))
    marks = []
    for test, color, size in zip(tests, (OBSERVER, OTHER), (1, 0.6), strict=False):
        label = f"{test.name} margin {test.margin:.4g}"
        marks.append(charts.line(w, test.height(1j * w), color, label, name=test.name, size=size))
        if test.margin:
            marks.append(charts.points(test.frequency, test.margin, color, size=0.8 * size))
    marks += _limits(result, ceiling=tests[0].name == "exact")
    y_label = "σmin(A − LC − jωI)" if len(tests) == 1 else "γ allowed at ω"
    return Chart("σmin against frequency", "frequency ω", y_label, tuple(marks), log_y=True)


def _bounds(result: Result, _: Options) -> Chart:
    design = result.design
    entries = [(name, design[key], color) for key, (name, color) in _TESTS.items() if design[key] is not None]
    return charts.bars("The tests side by side", "largest γ allowed", entries).adding(*_limits(result, charts.upright))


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
    caps = 10 ** (np.rint(np.log10(gain)) + np.linspace(-1.5, 1.5, 7))
    margins = _margins(result.scenario.system["A"], result.scenario.system["C"], caps)
    marks = [
        charts.line(caps, margins, GOOD, "best found"),
        charts.points(gain, result.design["margin"], OBSERVER, "this gain"),
        *_limits(result),
    ]
    if (structured := result.design["structured_margin"]) is not None:
        marks.append(charts.points(gain, structured, OBSERVER, "this gain, structured test", "diamond"))
    return Chart("Margin against the gain cap", "cap on ‖L‖", "margin (7)", tuple(marks), log_x=True)


def _states(chart: Chart, result: Result) -> Chart:
    if not result.design["gamma_estimated"]:
        return chart
    standing = "a proved bound" if result.design["gamma_proved"] else "an estimate"
    return chart.noting(f"γ = {result.design['gamma']:.4g} is {standing}.")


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
    hints=Hints(
        front=("phi", "gamma", "constants", "box", "max_gain", "break_it", "use_structure"),
        carried={"structured": {"use_structure": True}},
        sliders=lambda _: ("observer.max_gain",),
    ),
    error=_error,
    eigenvalues=_eigenvalues,
    states=_states,
)
