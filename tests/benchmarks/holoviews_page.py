"""The same four plots from the same computation, each a HoloViews DynamicMap under a Panel slider."""

from functools import lru_cache, partial

import holoviews as hv
import numpy as np
import panel as pn

from dashboard import charts
from dashboard.documents import presets
from dashboard.labs import frame
from observers._scenario import paths

hv.extension("bokeh")
document = presets.document(presets.names(pn.state.session_args.get("lab", [b"luenberger"])[0].decode())[0])
chosen = document["view"]["sliders"][0]
slider = pn.widgets.FloatSlider(start=chosen["min"], end=chosen["max"], value=paths.get(document, chosen["path"]))


@lru_cache(1)
def drawn(value):
    shown = frame.compute(paths.put(document, chosen["path"], value), {})
    view = frame.views(document["lab"])[frame.view_name(document)]
    return {**shown.charts, "view": shown.charts.get("view") or frame.draw(view, shown.result, {})}


def overlay(slot, value):
    chart = drawn(value)[slot]
    spans = {
        name: tuple(10 ** np.array(chart.extent(name)) if getattr(chart, f"log_{name}") else chart.extent(name))
        for name in "xy"
    }
    axes = [f"{slot} x", f"{slot} y"]
    layers = (
        [
            hv.RGB(
                charts.pixels(chart.image.values)[::-1],
                axes,
                bounds=(chart.image.x[0], chart.image.y[0], chart.image.x[1], chart.image.y[1]),
            )
        ]
        if chart.image
        else []
    )
    for mark in chart.marks:
        data = charts.drawable(mark.x, spans["x"], chart.log_x), charts.drawable(mark.y, spans["y"], chart.log_y)
        element = (
            hv.Polygons([data], axes)
            if mark.kind == "area"
            else hv.Curve(data, *axes)
            if mark.kind == "line"
            else hv.Points(data, axes)
        )
        layers.append(element.opts(color=mark.color, alpha=mark.alpha))
    return hv.Overlay(layers).opts(
        width=480, height=300, logy=chart.log_y, xlim=spans["x"], ylim=spans["y"], toolbar=None
    )


plots = [hv.DynamicMap(partial(overlay, slot), streams={"value": slider.param.value}) for slot in frame.SLOTS]
pn.Row(slider, pn.GridBox(*plots, ncols=2)).servable()
