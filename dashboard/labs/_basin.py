"""The switching lab's map of which guesses converge."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dashboard import charts, ui
from dashboard.charts import BOUND, GOOD, OTHER, Chart, Map, Mark, Span
from dashboard.documents import editing
from dashboard.labs import Options, View
from dashboard.labs.declarations import Desk
from dashboard.ui import Control
from observers import Experiment, ObserverError, Result, Scenario, switching
from observers._door import Array, arrays, experiment_of, remembered, settings_of

_STEPS = 30  # of the noise-free run that the map is of, whatever the scenario's horizon
_PATH = 40  # estimates that are drawn
_SAME = 0.05  # of the map's reach: a candidate this near the true start is that start

# The map is light in both themes. Its level is the number of corrections, or 0 where a guess fails.
_INK = "#10151b"
_FAILS = "#eeaa78"
_FASTEST = np.array([24, 98, 168])
_SLOWEST = np.array([214, 234, 250])  # at 15 corrections or more
_SHADES = [_FASTEST + min(k / 14, 1) * (_SLOWEST - _FASTEST) for k in range(_STEPS + 1)]
_COLORS = (_FAILS, *(f"#{bytes(shade.astype(np.uint8)).hex()}" for shade in _SHADES))
_WORDS = ("fails", "converges in 1 step", *(f"converges in {k} steps" for k in range(2, _STEPS + 2)))


def newton_settings(scenario: Scenario) -> dict[str, Any]:
    return {"block": scenario.observer.get("block"), "newton_steps": scenario.observer.get("newton_steps", 1)}


def _plane(options: Options, n: int) -> tuple[int, int]:
    first, second = (min(int(options.get(f"basin.{axis}", default)), n) for axis, default in (("across", 1), ("up", 2)))
    return first, second


def _points(n: int) -> int:
    """Along each side of the map: a larger plant costs more for each."""
    return next(points for states, points in ((3, 200), (8, 80), (np.inf, 24)) if n <= states)


@remembered(16)
def _mapped(
    A: Array, C: Array, B: Array | None, modes: Array, x0: Array, u: Array, **settings: Any
) -> tuple[Map, float]:
    """The map and the basin's radius. Remembered, since moving the guess leaves both as they are."""
    experiment = Experiment(x0=x0, steps=_STEPS, input=u if u.size else None)
    found = switching.basin(A, C, modes, experiment, B=B, points=_points(len(A)), **settings)
    levels = np.nan_to_num(found.steps[::-1]).astype(np.uint8)
    return Map(levels, _COLORS, _WORDS, _cells(found.first), _cells(found.second)), found.radius


def _cells(centres: Array) -> Span:
    half = (centres[1] - centres[0]) / 2
    return float(centres[0] - half), float(centres[-1] + half)


def _truth(result: Result) -> Any:
    scenario = result.scenario
    settings = settings_of(scenario)
    experiment = experiment_of(scenario)
    if not isinstance(settings["input"], np.ndarray):
        experiment = replace(experiment, steps=_STEPS)
    A, B, C = (scenario.system[key] for key in "ABC")
    extra = result.design["block"] + _STEPS
    return switching.simulate(
        A, C, settings["modes"], experiment, B=B, dt=scenario.dt, dwell=settings["dwell"], extra=extra
    )


def _marks(result: Result, x0: Array, axes: list[int], reach: float, radius: float) -> list[Mark]:
    assert result.error is not None
    guess = arrays.start("xhat0", settings_of(result.scenario)["xhat0"], len(x0))
    across, up = np.vstack([guess, x0 - result.error[:_PATH]])[:, axes].T
    marks = [
        charts.area([], [], _FAILS, "fails", alpha=1),
        charts.line(across, up, _INK, size=0.6),
        charts.points(across[1:], up[1:], _INK, name="estimate, taken back to the start", size=0.3),
        charts.points(across[0], up[0], BOUND, "guess", "diamond"),
        charts.points(x0[axes[0]], x0[axes[1]], GOOD, "x0", "star"),
    ]
    if radius < np.inf:
        marks.insert(1, charts.outline(complex(*x0[axes]) + charts.circle(radius), "#ffffff", "", "dashed", size=0.7))
    twins = [x[axes] for x in result.design.get("candidates", ()) if np.abs(x - x0).max() > _SAME * reach]
    if twins:
        across, up = np.transpose(twins)
        marks.append(charts.points(across, up, OTHER, "twin", "star"))
    return marks


def _basin(result: Result, options: Options) -> Chart:
    charts.require_simulation(result)
    scenario = result.scenario
    A, B, C = (scenario.system[key] for key in "ABC")
    if len(A) < 2:
        raise ObserverError("system.A", "the basin is a map over two states")
    truth = _truth(result)
    x0 = truth.x[0]
    plane = _plane(options, len(A))
    reach = float(options.get("basin.reach", 2)) * arrays.size_of(x0)
    settings = {"plane": plane, "reach": reach, **newton_settings(scenario)}
    image, radius = _mapped(A, C, B, truth.modes, x0, truth.u[: _STEPS + 1], **settings)
    axes = [state - 1 for state in plane]
    x_label, y_label = (f"guess for {scenario.names('states')[axis]}" for axis in axes)
    extent = f"Radius about {radius:.2g} (dashed)" if radius < np.inf else "Every guess here converges"
    return Chart(
        "Basin of DAA-Newton",
        x_label,
        y_label,
        tuple(_marks(result, x0, axes, reach, radius)),
        x_span=image.x,
        y_span=image.y,
        image=image,
        note=f"{extent}; darker is faster.",
        hint="Click to guess.",
    )


def _basin_controls(desk: Desk) -> Sequence[Control]:
    n = desk.sizes()["n"]
    states = {str(i + 1): f"x{i + 1}" for i in range(n)}
    planes = [
        ui.select(f"basin.{axis}", axis, str(chosen), states, desk.option(f"basin.{axis}"))
        for axis, chosen in zip(("across", "up"), _plane(desk.options, n), strict=True)
    ]
    reaches = {reach: f"±{reach} |x0|" for reach in ("0.1", "0.5", "2", "10")}
    return [
        *(planes if n > 2 else []),
        ui.select(
            "basin.reach",
            "Range",
            desk.options.get("basin.reach", "2"),
            reaches,
            desk.option("basin.reach"),
            style="bare",
        ),
    ]


def _guess(desk: Desk, across: float, up: float) -> None:
    """States off the map's plane start exact, as they do in the map."""
    x = desk.require_result().x
    assert x is not None
    guess = x[0].tolist()
    first, second = _plane(desk.options, len(guess))
    guess[first - 1] = across
    guess[second - 1] = up
    desk.change(editing.put(desk.document, "run", "xhat0", guess))


VIEW = View("Basin of convergence", _basin, slow=True, needs="simulation", controls=_basin_controls, tap=_guess)
