"""Charts as SVG or PNG, for slides and the report."""

import io
import textwrap
from threading import Lock
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dashboard.charts import Chart, Mark, Span
from observers._door import Array, quiet, show

_MARKERS = {"circle": "o", "x": "x", "diamond": "D", "square": "s", "star": "*"}
_PADDING = 0.08  # of the data's extent, on each side
_ASPECT = 1.5  # of a plane whose axes have the same scale
_OVERLAP = 0.005  # of the x axis, within which markers hide each other
_ROUND_OFF = 1e-12  # it splits a pole of multiplicity k by its k-th root
_OUTSIDE = 1e3  # times an axis's length: far enough not to bend a line, near enough for Matplotlib's arithmetic
_NOTE_WIDTH = 90  # characters
_drawing = Lock()  # Matplotlib's settings and font cache are global


def _plain(text: str) -> str:
    """Users' names must not be read as TeX, nor hidden for starting with an underscore, nor break the XML."""
    text = "".join(character for character in text if character.isprintable()).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def _padded(span: Span, share: float) -> Span:
    margin = share * (span[1] - span[0])
    return span[0] - margin, span[1] + margin


def limits(chart: Chart) -> dict[str, Span]:
    """The ends of each axis."""
    spans = {name: _padded(chart.extent(name), 0 if getattr(chart, f"{name}_span") else _PADDING) for name in "xy"}
    if chart.equal:
        width, height = (high - low for low, high in spans.values())
        spans["x"] = _padded(spans["x"], max(0, _ASPECT * height / width - 1) / 2)
        spans["y"] = _padded(spans["y"], max(0, width / height / _ASPECT - 1) / 2)
    for name, (low, high) in spans.items():
        if getattr(chart, f"log_{name}"):
            spans[name] = 10.0 ** max(low, -300), 10.0 ** max(high, -299)
    return spans


def drawable(values: Array, span: Span, log: bool) -> Array:
    """Far values are pulled in to well outside the axis, and zero sits below a logarithmic one."""
    low, high = span
    if log:
        return values.clip(low / _OUTSIDE, high * _OUTSIDE)
    return values.clip(*_padded(span, _OUTSIDE))


def _draw(axes: Axes, chart: Chart, mark: Mark, spans: dict[str, Span], listed: bool) -> None:
    x = drawable(mark.x, spans["x"], chart.log_x)
    y = drawable(mark.y, spans["y"], chart.log_y)
    look: dict[str, Any] = {"color": mark.color, "alpha": mark.alpha, "label": _plain(mark.label) if listed else None}
    if mark.kind == "line":
        axes.plot(x, y, linestyle=mark.style, linewidth=2 * mark.size, **look)
    elif mark.kind == "points":
        axes.plot(x, y, linestyle="", marker=_MARKERS[mark.style], markersize=9 * mark.size, markeredgewidth=2, **look)
    elif mark.kind == "area":
        axes.fill(x, y, linewidth=0, **look)
    elif mark.low is not None:
        low = drawable(mark.low, spans["y"], chart.log_y)
        axes.fill_between(x, low, y, step="mid" if mark.style == "stacked" else None, linewidth=0, **look)
    else:
        axes.barh(y, x, **look)
        _write(axes, f"{mark.name}: {show(mark.x[0])}", complex(max(0, spans["x"][0]), y[0]), (6, 0))


def _write(axes: Axes, text: str, place: complex, offset: tuple[int, int]) -> None:
    side = "left" if offset[0] > 0 else "right"
    axes.annotate(_plain(text), (place.real, place.imag), offset, textcoords="offset points", ha=side, va="center")


def _count(axes: Axes, mark: Mark, spans: dict[str, Span], rise: int) -> list[str]:
    """Write how many poles coincide; those beyond the frame are returned in words."""
    (left, right), (bottom, top) = spans.values()
    values = mark.x + 1j * mark.y
    inside = (left <= mark.x) & (mark.x <= right) & (bottom <= mark.y) & (mark.y <= top)
    remaining = values[inside]
    while remaining.size:
        same = np.abs(remaining - remaining[0]) <= _OVERLAP * (right - left)
        if (count := same.sum()) > 1:
            spread = np.abs(remaining[same] - remaining[0]).max() / max(right - left, abs(remaining[0]))
            repeated = spread <= _ROUND_OFF ** (1 / count)
            _write(axes, f"×{count}" if repeated else f"{count} poles", remaining[0], (7, rise))
        remaining = remaining[~same]
    digits = 4 + max(0, round(np.log10(max(abs(left), abs(right)) / (right - left))))
    return [f"{mark.name} {show(value, digits)}" for value in values[~inside]]


def _fill(figure: Figure, chart: Chart) -> None:
    axes = figure.add_subplot(title=_plain(chart.title), xlabel=_plain(chart.x_label), ylabel=_plain(chart.y_label))
    spans = limits(chart)
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    axes.set(xlim=spans["x"], ylim=spans["y"], aspect="equal" if chart.equal else "auto", axisbelow=True)
    if image := chart.image:
        axes.imshow(to_rgba_array(image.colors)[image.levels], extent=(*image.x, *image.y), aspect=axes.get_aspect())
    legend = chart.legend()
    for mark in chart.marks:
        _draw(axes, chart, mark.thinned(), spans, mark in legend)
    beyond = []
    for order, mark in enumerate(mark for mark in chart.marks if mark.counted):
        beyond += _count(axes, mark, spans, 10 if order % 2 else -10)
    axes.grid(alpha=0.25)
    for name in chart.whole:
        getattr(axes, f"{name}axis").set_major_locator(MaxNLocator(integer=True))
    if chart.has_bars:
        axes.set_yticks([])
    if legend:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=11, handlelength=2.6)
    if beyond:
        chart = chart.noting(f"Beyond the frame: {', '.join(beyond)}.")
    if chart.note:
        lines = textwrap.wrap(_plain(chart.note), _NOTE_WIDTH, max_lines=3)
        figure.supxlabel("\n".join(lines), fontsize=11)


def render(chart: Chart, kind: str) -> bytes:
    """``kind`` is "svg" or "png"; the picture is 16:9."""
    content = io.BytesIO()
    metadata = {"Date": None, "Creator": None} if kind == "svg" else None
    with _drawing, rc_context({"font.size": 13, "svg.fonttype": "none", "axes.formatter.useoffset": False}):
        figure = Figure(figsize=(8, 4.5), layout="constrained")
        _fill(figure, chart)
        with quiet():  # a name in a script that the font lacks
            figure.savefig(content, format=kind, dpi=240, metadata=metadata)
    return content.getvalue()
