"""Charts as plain values, drawn live by ``plot`` and for export by ``images``."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from observers import ObserverError, Result
from observers._base.arrays import Array
from observers._base.cache import remembered

# After Okabe and Ito, and Tol: safe for colour-blind viewers, and legible on light and dark.
OBSERVER = "#1f86d0"  # the observer under study
PLANT = "#8a8f98"  # the open-loop plant, and references
GOOD = "#009e73"  # stable, certified, optimal
BAD = "#d55e00"
BOUND = "#e69f00"  # envelopes and thresholds
OTHER = "#cc79a7"  # an alternative to the observer
ALTERNATIVES = (OTHER, BOUND, GOOD, "#56b4e9", BAD, "#999933", PLANT, "#aa4499")
STATES = ("#44aa99", "#aa4499", "#999933", "#6f8fe8", "#cc6677", "#b07a3c")
MODES = ("#7b68c8", "#c9a227", "#44aa99", "#cc6677", "#6f8fe8", "#999933", "#aa4499", "#b07a3c")
POINTS = 1200  # per line; more than a plot has pixels

Span = tuple[float, float]


@dataclass(frozen=True)
class Mark:
    """A "line", "points" or a filled "area". ``style`` is a line's dash or the points' marker.

    Only ``framed`` marks decide the axes.
    """

    kind: str
    x: Array
    y: Array
    color: str
    label: str = ""
    style: str = "solid"
    size: float = 1.0
    alpha: float = 1.0
    framed: bool = True


@dataclass(frozen=True)
class Map:
    """An image of values from 0 to 1, bottom row first, with NaN in the colour of failure."""

    values: Array
    x: Span
    y: Span


@dataclass(frozen=True)
class Chart:
    """``handles`` are eigenvalues that can be dragged; ``locus`` is drawn on the eigenvalue plot."""

    title: str
    x_label: str = ""
    y_label: str = ""
    marks: tuple[Mark, ...] = ()
    log_x: bool = False
    log_y: bool = False
    equal: bool = False
    x_span: Span | None = None
    y_span: Span | None = None
    image: Map | None = None
    note: str = ""
    handles: Array | None = None
    locus: tuple[Mark, ...] = ()
    whole: str = ""  # the axes with ticks on whole numbers only

    def adding(self, *marks: Mark) -> "Chart":
        return replace(self, marks=(*self.marks, *marks)) if marks else self

    def legend(self) -> list[Mark]:
        return list({mark.label: mark for mark in self.marks if mark.label}.values())

    def extent(self, axis: str) -> Span:
        """What an axis must show, in decades if it is logarithmic."""
        log, span = getattr(self, f"log_{axis}"), getattr(self, f"{axis}_span")
        values = (
            np.array(span, float)
            if span
            else np.concatenate([[], *(getattr(mark, axis) for mark in self.marks if mark.framed)])
        )
        values = values[np.isfinite(values)].clip(-1e150, 1e150)
        if log:
            vanishes, values = (values == 0).any(), np.log10(values[values > 0])
            if values.size:  # below 17 decades under the start there is only round-off
                values = np.append(values, values.min() - 2 * vanishes).clip(min(values[0], values.max()) - 17, None)
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        return (
            (low, high)
            if high - low > 1e-9 * max(abs(low), abs(high), 1e-280)
            else (low - (abs(low) / 2 or 1), high + (abs(high) / 2 or 1))
        )


def thinned(y: Array) -> Array | slice:
    """The samples to draw: the lowest and highest of each stretch, so that no peak is hidden."""
    if len(y) <= POINTS:
        return slice(None)
    width = -(-2 * len(y) // POINTS)
    stretches = np.concatenate([y, np.full(-len(y) % width, y[-1])]).reshape(-1, width)
    gaps, starts = ~np.isfinite(stretches), np.arange(len(stretches)) * width
    picks = [
        starts + np.where(gaps, np.inf, stretches).argmin(axis=1),
        starts + np.where(gaps, -np.inf, stretches).argmax(axis=1),
    ]
    return np.unique(np.concatenate([[0, len(y) - 1], *picks]).clip(0, len(y) - 1))


def line(x: Any, y: Any, color: str, label: str = "", style: str = "solid", **more: Any) -> Mark:
    x, y = np.asarray(x, float), np.asarray(y, float)
    keep = thinned(y)
    return Mark("line", x[keep], y[keep], color, label, style, **more)


def points(x: Any, y: Any, color: str, label: str = "", style: str = "circle", **more: Any) -> Mark:
    return replace(line(np.ravel(x), np.ravel(y), color, label, style, **more), kind="points")


def poles(values: Any, color: str, label: str = "", style: str = "x", **more: Any) -> Mark:
    values = np.ravel(values)
    values = values[:: 1 + len(values) // (2 * POINTS)]
    return Mark("points", values.real.astype(float), values.imag.astype(float), color, label, style, **more)


def band(x: Array, low: Array, high: Array, color: str, label: str = "", alpha: float = 0.16, **more: Any) -> Mark:
    known = np.isfinite(low) & np.isfinite(high)
    lower, upper = line(x[known], low[known], color), line(x[known], high[known], color)
    return Mark(
        "area",
        np.concatenate([lower.x, upper.x[::-1]]),
        np.concatenate([lower.y, upper.y[::-1]]),
        color,
        label,
        alpha=alpha,
        **more,
    )


def level(x: Any, y: float, color: str, label: str = "", style: str = "dashed", **more: Any) -> Mark:
    return line([np.min(x), np.max(x)], [y, y], color, label, style, **more)


def upright(x: float, color: str, label: str = "") -> Mark:
    """A vertical line across the whole plot."""
    return line([x, x], [-1e300, 1e300], color, label, "dotted", framed=False)


def bars(heights: Any, colors: Any, labels: Any) -> tuple[Mark, ...]:
    """Bars at 1, 2, 3..., named in the legend."""
    return tuple(
        Mark(
            "area",
            i + 0.35 * np.array([-1, -1, 1, 1]),
            np.array([0, height, height, 0], float),
            color,
            label,
            alpha=0.85,
        )
        for i, (height, color, label) in enumerate(zip(heights, colors, labels, strict=True), 1)
    )


def ghost(chart: Chart) -> tuple[Mark, ...]:
    """The observer's own marks, faded."""
    own = [
        mark
        for mark in chart.marks
        if mark.kind != "area" and (mark.color == OBSERVER or (mark.color in STATES and mark.style == "dashed"))
    ]
    return tuple(
        replace(mark, label="" if i else "pinned", alpha=0.3 * mark.alpha, size=1.6 * mark.size)
        for i, mark in enumerate(own)
    )


def drawable(values: Array, span: Span, log: bool) -> Array:
    """Values a renderer can take: far ones are pulled in to well outside the axis, and zero sits below a log axis."""
    low, high = span
    if log:
        return values.clip(low / 1e3, high * 1e3)
    return values.clip(low - 1e3 * (high - low), high + 1e3 * (high - low))


@remembered(8)
def pixels(values: Array) -> Array:
    """RGBA bytes: dark blue at 0 to pale blue at 1."""
    shade = np.nan_to_num(values)[..., None].clip(0, 1)
    rgb = np.where(
        np.isnan(values)[..., None],
        [238, 170, 120],
        (1 - shade) * np.array([24, 98, 168]) + shade * np.array([214, 234, 250]),
    )
    return np.dstack([rgb, np.full(values.shape, 255)]).astype(np.uint8)


def padded(span: Span, share: float) -> Span:
    margin = share * (span[1] - span[0])
    return span[0] - margin, span[1] + margin


def time_label(result: Result) -> str:
    return "step k" if result.scenario.dt == 1 else "time t"


def time_span(result: Result) -> Span:
    time = result.design["time"] if result.time is None else result.time
    return float(time[0]), float(time[-1])


def require_run(result: Result) -> Array:
    if result.time is None:
        raise ObserverError("run", "this view needs a run")
    return result.time


def require_simulation(result: Result) -> Array:
    if result.scenario.data:
        raise ObserverError("data", "this view needs a simulated run, not a recording")
    return require_run(result)


def shown_states(result: Result) -> list[tuple[int, str]]:
    """The states to draw, each with its colour: the chosen one, or as many of the first as there are colours."""
    count, chosen = len(result.scenario.system["A"]), result.scenario._document.get("view", {}).get("state", 0)
    return [
        (i, STATES[i % len(STATES)]) for i in ([chosen - 1] if 0 < chosen <= count else range(min(count, len(STATES))))
    ]


def per_state(
    result: Result,
    title: str,
    y_label: str,
    solid: Array | None,
    other: Array | None = None,
    style: str = "dashed",
    note: str = "",
) -> Chart:
    """A line for each shown state, and another in ``style`` for ``other``."""
    names, units, shown, marks = (
        result.scenario.names("states"),
        result.scenario.names("units"),
        shown_states(result),
        [],
    )
    for i, color in shown:
        label = f"{names[i]} [{units[i]}]" if units[i] else names[i]
        marks += (
            [] if solid is None else [line(result.time, solid[:, i], color, label, size=1 if other is None else 0.8)]
        )
        marks += (
            []
            if other is None
            else [line(result.time, other[:, i], color, label if solid is None else "", style, size=1.15)]
        )
    note += f" First {len(shown)} of {len(names)}." if 1 < len(shown) < len(names) else ""
    return Chart(title, time_label(result), y_label, tuple(marks), x_span=time_span(result), note=note.strip())


def error_components(result: Result, _: Any) -> Chart:
    if result.error is None:
        raise ObserverError("run", "this view needs the true state")
    return per_state(result, "Error in each state", "x − x̂", result.error)
