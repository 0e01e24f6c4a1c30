"""The view that sweeps one number and plots a chosen result against it, with the eigenvalue locus."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

import observers
from dashboard import charts
from dashboard.charts import Chart
from dashboard.labs import Options, View
from dashboard.ui import Control
from observers import ObserverError, Result
from observers._base import arrays
from observers._scenario import paths

if TYPE_CHECKING:
    from dashboard.state.session import Session

_POINTS = 41


def _metric(result: Result, options: Options) -> str:
    known = observers.metrics(result)
    return str(
        options["sweep.metric"]
        if options.get("sweep.metric") in known
        else "rms_error"
        if "rms_error" in known
        else "slowest"
    )


def _draw(result: Result, options: Options) -> Chart:
    if (slider := options.get("sweep.slider")) is None:
        raise ObserverError("sweep", "select an entry to sweep")
    low, high = (
        arrays.number(name, options.get(f"sweep.{name}.{slider.path}") or default)
        for name, default in (("from", slider.low), ("to", slider.high))
    )
    log, metric = slider.log and min(low, high) > 0, _metric(result, options)
    values = (np.geomspace if log else np.linspace)(low, high, _POINTS)
    values = np.unique(np.rint(values)) if slider.whole else values
    heights, locus = [], []
    for outcome in observers.sweep(result.scenario, slider.path, values):
        heights.append(observers.metrics(outcome).get(metric, np.nan) if isinstance(outcome, Result) else np.nan)
        locus += [outcome.design["eigenvalues"]] if isinstance(outcome, Result) else []
    y = np.where(np.isfinite(heights), heights, np.nan)
    known = y[np.isfinite(y)]
    marks = (
        charts.line(values, y, charts.OBSERVER),
        charts.points(values, y, charts.OBSERVER, size=0.35),
        charts.upright(paths.get(result.scenario._document, slider.path), charts.PLANT, "now"),
    )
    return Chart(
        "Sweep",
        slider.label,
        metric.replace("_", " "),
        marks,
        log_x=log,
        log_y=bool(known.size and known.min() > 0 and known.max() > 100 * known.min()),
        note=f"{len(y) - len(known)} value(s) were refused or gave no finite result." if len(known) < len(y) else "",
        locus=(charts.poles(locus, charts.BOUND, "locus", "circle", size=0.25, alpha=0.8),),
    )


def _controls(session: "Session") -> Sequence[Control]:
    ui, options = session.ui, session.view_options()
    slider, result = options["sweep.slider"], session.frame.result
    if slider is None:
        return ()
    ends = [
        ui.text(
            f"sweep.{name}",
            name,
            session.options.get(f"sweep.{name}.{slider.path}", f"{default:g}"),
            session.option(f"sweep.{name}.{slider.path}"),
            style="short",
        )
        for name, default in (("from", slider.low), ("to", slider.high))
    ]
    return (
        ui.select(
            "sweep.metric",
            "Plot",
            _metric(result, options),
            {name: name.replace("_", " ") for name in observers.metrics(result)},
            session.option("sweep.metric"),
        ),
        ui.select(
            "sweep.path",
            "over",
            slider.path,
            {one.path: one.label for one in session.sliders.all()},
            session.option("sweep.path"),
        ),
        *ends,
    )


VIEW = View("Sweep a number", _draw, slow=True, controls=_controls)
