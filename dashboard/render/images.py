"""Charts as SVG or PNG, for slides and the report."""

import io
from threading import Lock
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dashboard import charts
from dashboard.charts import Chart
from observers._base.errors import quiet

_MARKERS = {"circle": "o", "x": "x", "diamond": "D", "square": "s", "star": "*", "cross": "+", "triangle": "^"}
_drawing = Lock()  # Matplotlib's settings and font cache are global


def _plain(text: str) -> str:
    """Users' names must not be read as TeX, nor hidden for starting with an underscore, nor break the XML."""
    text = "".join(character for character in text if character.isprintable()).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def render(chart: Chart, kind: str) -> bytes:
    """``kind`` is "svg" or "png"; the picture is 16:9."""
    with _drawing, rc_context({"font.size": 13, "svg.fonttype": "none"}):
        figure = Figure(figsize=(8, 4.5), layout="constrained")
        axes = figure.add_subplot(title=_plain(chart.title), xlabel=_plain(chart.x_label), ylabel=_plain(chart.y_label))
        spans = {}
        for name in "xy":
            low, high = charts.padded(chart.extent(name), 0 if getattr(chart, f"{name}_span") else 0.08)
            log = getattr(chart, f"log_{name}")
            spans[name] = (10.0 ** max(low, -300), 10.0 ** max(high, -299)) if log else (low, high)
            axes.set(**{f"{name}scale": "log" if log else "linear"})
        if chart.equal:
            (left, right), (bottom, top) = spans.values()
            spans["x"] = charts.padded((left, right), max(0, 1.5 * (top - bottom) / (right - left) - 1) / 2)
            spans["y"] = charts.padded((bottom, top), max(0, (right - left) / (top - bottom) / 1.5 - 1) / 2)
            axes.set_aspect("equal")
        if chart.image:
            axes.imshow(
                charts.pixels(chart.image.values),
                origin="lower",
                extent=(*chart.image.x, *chart.image.y),
                aspect=axes.get_aspect(),
            )
        legend = {id(mark) for mark in chart.legend()}
        for mark in chart.marks:
            x, y = charts.drawable(mark.x, spans["x"], chart.log_x), charts.drawable(mark.y, spans["y"], chart.log_y)
            look: dict[str, Any] = {
                "color": mark.color,
                "alpha": mark.alpha,
                "label": _plain(mark.label) if id(mark) in legend else None,
            }
            if mark.kind == "area":
                axes.fill(x, y, linewidth=0, **look)
            elif mark.kind == "line":
                axes.plot(x, y, linestyle=mark.style, linewidth=2 * mark.size, **look)
            else:
                axes.plot(
                    x, y, linestyle="", marker=_MARKERS[mark.style], markersize=9 * mark.size, markeredgewidth=2, **look
                )
        axes.set(xlim=spans["x"], ylim=spans["y"])
        axes.grid(alpha=0.25)
        for name in chart.whole:
            getattr(axes, f"{name}axis").set_major_locator(MaxNLocator(integer=True))
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=11)
        content = io.BytesIO()
        with quiet():  # a name in a script that the font lacks
            figure.savefig(
                content, format=kind, dpi=240, metadata={"Date": None, "Creator": None} if kind == "svg" else None
            )
    return content.getvalue()
