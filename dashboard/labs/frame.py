"""From a document to everything the page shows: the result and the charts that all labs share."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import observers
from dashboard import charts, labs
from dashboard.charts import OBSERVER, PLANT, Chart, Mark
from dashboard.labs import Document, Options, View, sweeping
from observers import ObserverError, Result, Scenario
from observers._base import limits
from observers._base.errors import guarded
from observers._scenario.family import family

SLOTS = ("error", "eigenvalues", "states", "view")
_NO_RUN = "This scenario has no run; type a starting state to get one."


@dataclass(frozen=True)
class Frame:
    document: Document
    result: Result
    charts: Mapping[str, Chart]  # without "view" if that is a slow one


def views(name: str) -> dict[str, View]:
    return {**labs.lab(name).views, "sweep": sweeping.VIEW}


def view_name(document: Document) -> str:
    options = views(document["lab"])
    return str(chosen if (chosen := document.get("view", {}).get("plot")) in options else next(iter(options)))


def checked(source: Document | Scenario) -> Scenario:
    """Validate, within the page's tighter limits."""
    scenario = observers.load(source)
    limits.require(
        "system.A", "the number of states (the library takes more)", scenario._sizes["n"], limits.PAGE_STATES
    )
    limits.require(
        "system",
        "the number of inputs or outputs (the library takes more)",
        max(scenario._sizes.values()),
        limits.PAGE_STATES,
    )
    return scenario


@guarded
def compute(document: Document, options: Options) -> Frame:
    result, lab = observers.run(checked(document)), labs.lab(document["lab"])
    drawn = {
        "error": lab.error(_error(result, document.get("view", {}).get("scale") != "linear"), result)
        if result.error is not None
        else _innovations(result),
        "eigenvalues": lab.eigenvalues(_eigenvalues(result), result),
        "states": lab.states(_states(result), result)
        if result.time is not None
        else Chart("States and estimates", note=_NO_RUN),
    }
    view = views(document["lab"])[view_name(document)]
    return Frame(document, result, drawn if view.slow else {**drawn, "view": draw(view, result, options)})


def draw(view: View, result: Result, options: Options) -> Chart:
    """A view that does not apply says why, and leaves the other plots alone."""
    try:
        return guarded(view.draw)(result, options)
    except ObserverError as error:
        return Chart(view.title, note=str(error))


def _error(result: Result, log: bool) -> Chart:
    assert result.time is not None
    marks = [charts.line(result.time, result.error_norm, OBSERVER, "error", size=1.25)]
    if result.scenario.dt and len(result.time) <= 61:
        marks.append(charts.points(result.time, result.error_norm, OBSERVER, size=0.4))
    if not log:
        marks.insert(0, charts.level(result.time, 0, PLANT, style="solid", size=0.4))
    return Chart(
        "Estimation error",
        charts.time_label(result),
        "‖x − x̂‖",
        tuple(marks),
        log_y=log,
        x_span=charts.time_span(result),
    )


def _innovations(result: Result) -> Chart:
    if result.innovations is None:
        return Chart("Estimation error", note=_NO_RUN)
    names = result.scenario.names("outputs")
    marks = [
        charts.line(result.time, column, color, name)
        for column, color, name in zip(result.innovations.T, (OBSERVER, *charts.ALTERNATIVES), names, strict=False)
    ]
    return Chart(
        "Innovations",
        charts.time_label(result),
        "y − ŷ",
        tuple(marks),
        x_span=charts.time_span(result),
        note="The true state is not recorded.",
    )


def _eigenvalues(result: Result) -> Chart:
    values, discrete = result.design["eigenvalues"], result.scenario.dt > 0
    plant = result.design.get("plant_eigenvalues")
    plant = np.linalg.eigvals(result.scenario.system["A"]) if plant is None else plant
    if discrete:
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 97))
        region = [
            Mark("area", circle.real, circle.imag, charts.GOOD, "stable", alpha=0.12),
            charts.line(circle.real, circle.imag, charts.GOOD, size=0.5),
        ]
    else:
        far = 1e300
        region = [
            Mark(
                "area",
                np.array([-far, 0, 0, -far]),
                np.array([-far, -far, far, far]),
                charts.GOOD,
                "stable",
                alpha=0.12,
                framed=False,
            ),
            charts.line([0, 0], [-far, far], charts.GOOD, size=0.5, framed=False),
            charts.poles(
                np.abs(values).max() * np.array([0.1 + 0.3j, 0.1 - 0.3j]), PLANT, alpha=0
            ),  # keeps the axis in view, with room to drag
        ]
    marks = (
        *region,
        charts.poles(plant, PLANT, "plant", "circle", size=0.65),
        charts.poles(values, OBSERVER, "observer", size=1.25),
    )
    draggable = "place" in family(result.scenario.lab).methods
    handles = result.scenario.observer["poles"] if result.scenario.observer["method"] == "place" else values
    return Chart(
        "Eigenvalues",
        "real part",
        "imaginary part",
        marks,
        equal=True,
        handles=handles if draggable else None,
        note="Drag a cross." if draggable else "",
    )


def _states(result: Result) -> Chart:
    if result.x is None:
        return charts.per_state(result, "Estimates", "state", None, result.xhat)
    return charts.per_state(
        result, "States and estimates", "state", result.x, result.xhat, note="Truth solid, estimate dashed."
    )
