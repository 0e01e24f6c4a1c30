"""One Bokeh figure that is built once and then shows any chart by updating its sources."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.plotting import figure

from dashboard import charts
from dashboard.charts import Chart, Mark, Span
from observers._base.arrays import Array

_DRAG, _TICK = (
    (Path(__file__).parents[1] / "web" / name).read_text(encoding="utf-8") for name in ("drag.js", "tick.js")
)
_COLUMNS = {
    "area": ("xs", "ys", "color", "alpha"),
    "line": ("xs", "ys", "color", "alpha", "width", "dash"),
    "points": ("x", "y", "color", "alpha", "size", "marker"),
}
_TICKS = {"desired_num_ticks": 5, "num_minor_ticks": 0}  # Bokeh measures every label on every frame
_DASHES = {"solid": [], "dashed": [9, 6], "dotted": [2, 4]}


def _fitted(shown: Span | None, needed: Span, padding: float) -> Span:
    """Keep the axis while it shows everything at a fair size, so that motion on the plot is the data's."""
    if (
        shown
        and padding
        and shown[0] <= needed[0]
        and needed[1] <= shown[1]
        and needed[1] - needed[0] > 0.45 * (shown[1] - shown[0])
    ):
        return shown
    return charts.padded(needed, padding)


def _log_ticks(low: float, high: float) -> list[float]:
    """Between these decades. Bokeh's own ticker leaves most of a short log axis bare."""
    if high - low < 0.5:
        step = 10.0 ** np.floor(np.log10((10**high - 10**low) / 1.5))
        return (np.arange(np.ceil(10**low / step), 10**high / step) * step)[
            :: 1 + int((10**high - 10**low) / step / 7)
        ].tolist()
    stride = max(1, int(np.ceil((high - low) / 6)))
    decades = range(int(np.floor(low / stride)) * stride, int(high) + 2, stride)
    return [digit * 10.0**decade for decade in decades for digit in ((1, 2, 5) if high - low < 2.3 else (1,))]


def _equal(a: Any, b: Any) -> bool:
    if isinstance(a, list):
        return len(a) == len(b) and all(map(_equal, a, b))
    return np.array_equal(a, b, equal_nan=True) if isinstance(a, np.ndarray) else bool(a == b)


class Plot:
    def __init__(self, name: str, send: Callable[[dict[str, Any]], None]) -> None:
        self.figure = plot = figure(
            name=name,
            x_range=(0, 1),
            y_range=(0, 1),
            tools="",
            toolbar_location=None,
            sizing_mode="stretch_both",
            background_fill_color=None,
            border_fill_color=None,
            min_border_left=62,
            min_border_right=14,
            min_border_top=6,
        )
        plot.axis.formatter = models.CustomJSTickFormatter(code=_TICK)
        self._sources = {
            kind: models.ColumnDataSource({key: [] for key in keys}, name=f"{name}.{kind}")
            for kind, keys in _COLUMNS.items()
        }
        if name == "view":
            self._sources["image"] = models.ColumnDataSource(
                {key: [] for key in ("image", "x", "y", "dw", "dh")}, name="view.image"
            )
            plot.add_glyph(self._sources["image"], models.ImageRGBA(image="image", x="x", y="y", dw="dw", dh="dh"))
            plot.on_event(events.Tap, lambda tap: send({"id": "tap", "value": [tap.x, tap.y]}))
        self._dots = models.Scatter(
            x="x",
            y="y",
            size="size",
            marker="marker",
            fill_color="color",
            line_color="color",
            fill_alpha="alpha",
            line_alpha="alpha",
        )
        plot.add_glyph(
            self._sources["area"],
            models.Patches(xs="xs", ys="ys", fill_color="color", fill_alpha="alpha", line_color=None),
        )
        plot.add_glyph(
            self._sources["line"],
            models.MultiLine(
                xs="xs",
                ys="ys",
                line_color="color",
                line_alpha="alpha",
                line_width="width",
                line_dash={"field": "dash"},
            ),
        )
        plot.add_glyph(self._sources["points"], self._dots)
        if name == "eigenvalues":
            self._enable_dragging(send)
        self._chart: Chart | None = None
        self._settings: tuple[Any, ...] = ()
        self._context: tuple[Any, ...] = ()
        self._spans: dict[str, Span | None] = {"x": None, "y": None}
        self._kinds: dict[str, tuple[bool, bool] | None] = {"x": None, "y": None}
        self._size = {"inner_width": 400, "inner_height": 220}
        for side in self._size:
            plot.on_change(side, self._resized)

    def _enable_dragging(self, send: Callable[[dict[str, Any]], None]) -> None:
        """The browser writes the pointer's place into a source that the server only reads."""
        self._sources["handles"] = models.ColumnDataSource({"x": [], "y": []}, name="handles")
        pointer = models.ColumnDataSource({"move": []}, name="pointer")
        pointer.on_change("data", lambda attr, old, new: send({"id": "pole", **new["move"][0]}))
        script = models.CustomJS(
            args={"plot": self.figure, "handles": self._sources["handles"], "pointer": pointer}, code=_DRAG
        )
        for event in (events.PanStart, events.Pan, events.PanEnd):
            self.figure.js_on_event(event, script)

    def _resized(self, attr: str, old: Any, new: int) -> None:
        self._size[attr] = max(new, 1)
        if self._chart and self._chart.equal and not self._settings[0]:
            self._draw(self._chart)

    def show(self, chart: Chart, dragging: bool, dark: bool, large: bool, opened: int) -> None:
        """Axes hold still while ``dragging``, and are fitted afresh when another scenario is ``opened``."""
        settings = dragging, dark, large
        if chart is self._chart and settings == self._settings and opened == self._context[-1]:
            return
        if settings[1:] != self._settings[1:]:
            self._restyle(dark, large)
        context = (chart.title, chart.x_label, chart.y_label, chart.log_x, chart.log_y, chart.equal, opened)
        if context != self._context:
            self._spans = {"x": None, "y": None}
        self._chart, self._settings, self._context = chart, settings, context
        self._draw(chart)

    def _restyle(self, dark: bool, large: bool) -> None:
        ink, faint = ("#d5dae1", "#333b47") if dark else ("#39414d", "#e6e9ee")
        self.figure.update(outline_line_color=faint, min_border_left=84 if large else 62)
        self.figure.grid.grid_line_color = faint
        self._dots.line_width = 4 if large else 2.5
        for axis in self.figure.axis:
            axis.update(
                axis_line_color=None,
                major_tick_line_color=None,
                minor_tick_line_color=None,
                major_label_standoff=0,
                axis_label_standoff=3,
                axis_label_text_font_style="normal",
            )
            axis.update(
                major_label_text_color=ink,
                axis_label_text_color=ink,
                major_label_text_font_size="18px" if large else "12px",
                axis_label_text_font_size="20px" if large else "13px",
            )

    def _axis(self, name: str, chart: Chart, span: Span) -> None:
        axis, grid = getattr(self.figure, f"{name}axis")[0], getattr(self.figure, f"{name}grid")[0]
        label, log = getattr(chart, f"{name}_label"), getattr(chart, f"log_{name}")
        getattr(self.figure, f"{name}_range").update(start=span[0], end=span[1])
        if getattr(axis.axis_label, "text", None) != label:
            axis.axis_label = models.PlainText(label)  # a bare string with $$ in it would be read as TeX
        if self._kinds[name] != (kind := (log, name in chart.whole)):
            self._kinds[name] = kind
            setattr(self.figure, f"{name}_scale", models.LogScale() if log else models.LinearScale())
            axis.ticker = grid.ticker = (
                models.FixedTicker() if log else models.BasicTicker(min_interval=float(kind[1]), **_TICKS)
            )
        if log:
            axis.ticker.ticks = _log_ticks(*np.log10(span))

    def _frame(self, chart: Chart) -> dict[str, Span]:
        spans = {}
        for name, shown in self._spans.items():
            padding = (
                0.0
                if getattr(chart, f"{name}_span")
                else 0.2
                if chart.handles is not None
                else 0.08
                if chart.equal
                else 0.06
            )
            self._spans[name] = spans[name] = (
                shown if shown and self._settings[0] else _fitted(shown, chart.extent(name), padding)
            )
        if chart.equal:
            sizes = dict(zip("xy", self._size.values(), strict=True))
            unit = max((high - low) / sizes[name] for name, (low, high) in spans.items())
            spans = {
                name: ((low + high - unit * sizes[name]) / 2, (low + high + unit * sizes[name]) / 2)
                for name, (low, high) in spans.items()
            }
        return {
            name: (10.0 ** max(low, -300), 10.0 ** max(high, -299)) if getattr(chart, f"log_{name}") else (low, high)
            for name, (low, high) in spans.items()
        }

    def _draw(self, chart: Chart) -> None:
        spans, weight = self._frame(chart), 1.8 if self._settings[2] else 1.0
        for name, span in spans.items():
            self._axis(name, chart, span)

        def place(mark: Mark, name: str) -> Array:
            return charts.drawable(getattr(mark, name), spans[name], getattr(chart, f"log_{name}"))

        for kind in ("area", "line"):
            marks = [mark for mark in chart.marks if mark.kind == kind and len(mark.x)]
            rows = [
                (
                    place(mark, "x"),
                    place(mark, "y"),
                    mark.color,
                    mark.alpha,
                    2.2 * weight * mark.size,
                    _DASHES[mark.style],
                )
                for mark in marks
            ]
            self._fill(kind, {key: [row[i] for row in rows] for i, key in enumerate(_COLUMNS[kind])})
        dots = [mark for mark in chart.marks if mark.kind == "points"]
        each = [(mark.color, mark.alpha, 11 * weight * mark.size, mark.style) for mark in dots for _ in mark.x]
        places = {name: np.concatenate([[], *(place(mark, name) for mark in dots)]) for name in "xy"}
        self._fill("points", places | {key: [row[i] for row in each] for i, key in enumerate(_COLUMNS["points"][2:])})
        if "handles" in self._sources:
            handles = np.zeros(0) if chart.handles is None else chart.handles
            self._fill("handles", {"x": handles.real.tolist(), "y": handles.imag.tolist()})
        if "image" in self._sources:
            image = chart.image
            row = (
                []
                if image is None
                else [
                    charts.pixels(image.values).view(np.uint32)[..., 0],
                    image.x[0],
                    image.y[0],
                    image.x[1] - image.x[0],
                    image.y[1] - image.y[0],
                ]
            )
            self._fill("image", {key: row[i : i + 1] for i, key in enumerate(("image", "x", "y", "dw", "dh"))})

    def _fill(self, kind: str, data: dict[str, Any]) -> None:
        """Send only the columns that changed: each array costs two frames on the wire."""
        source = self._sources[kind]
        if changed := {key: values for key, values in data.items() if not _equal(values, source.data[key])}:
            source.data.update(changed)
