"""The switching lab's map of which guesses converge."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dashboard import charts
from dashboard.charts import BOUND, GOOD, OTHER, Chart, Map, Mark
from dashboard.documents import editing
from dashboard.labs import Options, View
from dashboard.ui import Control
from observers import Experiment, ObserverError, Result, Scenario, switching
from observers._base import arrays
from observers._base.arrays import Array
from observers._base.cache import remembered

if TYPE_CHECKING:
    from dashboard.state.session import Session

_INK = "#10151b"  # on the basin map, which is light in both themes


def newton_settings(scenario: Scenario) -> dict[str, Any]:
    return {"block": scenario.observer.get("block"), "newton_steps": scenario.observer.get("newton_steps", 1)}


def _plane(options: Options, n: int) -> tuple[int, int]:
    first, second = (min(int(options.get(f"basin.{axis}", default)), n) for axis, default in (("across", 1), ("up", 2)))
    return first, second


@remembered(16)
def _mapped(
    A: Array,
    C: Array,
    B: Array | None,
    modes: Array,
    x0: Array,
    u: Array,
    plane: tuple[int, int],
    reach: float,
    **newton: Any,
) -> switching.Basin:
    """Remembered, since moving the guess leaves the map as it is."""
    experiment = Experiment(x0=x0, steps=30, input=u if u.size else None)
    return switching.basin(
        A,
        C,
        modes,
        experiment,
        B=B,
        plane=plane,
        reach=reach,
        points=200 if len(A) <= 3 else 80 if len(A) <= 8 else 24,
        **newton,
    )


def _basin(result: Result, options: Options) -> Chart:
    charts.require_simulation(result)
    scenario, (A, B, C) = result.scenario, (result.scenario.system[key] for key in "ABC")
    if len(A) < 2:
        raise ObserverError("system.A", "the basin is a map over two states")
    # The map is of a 30-step run whatever the horizon, and of the noise-free plant.
    settings = scenario._settings()
    experiment = (
        replace(scenario._experiment(), steps=30)
        if not isinstance(settings["input"], np.ndarray)
        else scenario._experiment()
    )
    plant = switching.simulate(
        A,
        C,
        settings["modes"],
        experiment,
        B=B,
        dt=scenario.dt,
        dwell=settings["dwell"],
        extra=result.design["block"] + 30,
    )
    plane, x0 = _plane(options, len(A)), plant.x[0]
    reach = float(options.get("basin.reach", 2)) * arrays.size_of(x0)
    found = _mapped(A, C, B, plant.modes, x0, plant.u[:31], plane, reach, **newton_settings(scenario))
    axes = [plane[0] - 1, plane[1] - 1]
    assert result.error is not None
    path = np.vstack([arrays.start("xhat0", settings["xhat0"], len(A)), x0 - result.error[:40]])[:, axes]
    circle = complex(*x0[axes]) + min(found.radius, 1e3 * reach) * np.exp(2j * np.pi * np.linspace(0, 1, 65))
    twins = np.array(
        [x[axes] for x in result.design.get("candidates", ()) if np.abs(x - x0).max() > 0.05 * reach]
    ).reshape(-1, 2)
    marks = [
        Mark("area", np.zeros(0), np.zeros(0), "#eeaa78", "fails"),
        charts.line(circle.real, circle.imag, "#ffffff", style="dashed", size=0.7),
        charts.line(path[:, 0], path[:, 1], _INK, size=0.6),
        charts.points(path[:, 0], path[:, 1], _INK, size=0.3),
        charts.points(path[0, 0], path[0, 1], BOUND, "guess", "diamond"),
        charts.points(x0[axes[0]], x0[axes[1]], GOOD, "x0", "star"),
        *([charts.points(twins[:, 0], twins[:, 1], OTHER, "twin", "star")] if len(twins) else []),
    ]
    spans = [(float(values[0]), float(values[-1])) for values in (found.first, found.second)]
    radius = f"Radius about {found.radius:.2g}" if found.radius < np.inf else "Every guess here converges"
    names = [f"guess for {scenario.names('states')[axis]}" for axis in axes]
    image = Map((found.steps - 1) / 14, *spans)
    return Chart(
        "Basin of DAA-Newton",
        names[0],
        names[1],
        tuple(marks),
        x_span=spans[0],
        y_span=spans[1],
        image=image,
        note=f"{radius}; darker is faster. Click to guess.",
    )


def _basin_controls(session: "Session") -> Sequence[Control]:
    n = session.sizes()["n"]
    states = {str(i + 1): f"x{i + 1}" for i in range(n)}
    planes = [
        session.ui.select(f"basin.{axis}", axis, str(chosen), states, session.option(f"basin.{axis}"))
        for axis, chosen in zip(("across", "up"), _plane(session.options, n), strict=True)
    ]
    reaches = {reach: f"±{reach} |x0|" for reach in ("0.1", "0.5", "2", "10")}
    return [
        *(planes if n > 2 else []),
        session.ui.select(
            "basin.reach",
            "Range",
            session.options.get("basin.reach", "2"),
            reaches,
            session.option("basin.reach"),
            style="bare",
        ),
    ]


def _guess(session: "Session", across: float, up: float) -> None:
    """States off the map's plane start exact, as they do in the map."""
    x = session.require_result().x
    assert x is not None
    guess, (first, second) = x[0].tolist(), _plane(session.options, len(x[0]))
    guess[first - 1], guess[second - 1] = across, up
    session.change(editing.put(session.document, "run", "xhat0", guess))


VIEW = View("Basin of convergence", _basin, slow=True, controls=_basin_controls, tap=_guess)
