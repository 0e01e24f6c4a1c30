"""Charts as plain values, and the charts that all labs share: a Result in, a Chart out."""

from dashboard.charts.colors import ALTERNATIVES, BAD, BOUND, GOOD, MODES, OBSERVER, OTHER, OUTPUTS, PLANT, SKY, STATES
from dashboard.charts.marks import area, band, bars, circle, ghost, level, line, outline, points, poles, trail, upright
from dashboard.charts.model import FAR, Chart, Map, Mark, Span
from dashboard.charts.plane import eigenvalues
from dashboard.charts.runs import (
    error,
    error_components,
    innovations,
    outputs,
    over_time,
    per_state,
    require_run,
    require_simulation,
    shown_states,
    states,
)
from dashboard.charts.thinning import POINTS

__all__ = [
    "ALTERNATIVES",
    "BAD",
    "BOUND",
    "FAR",
    "GOOD",
    "MODES",
    "OBSERVER",
    "OTHER",
    "OUTPUTS",
    "PLANT",
    "POINTS",
    "SKY",
    "STATES",
    "Chart",
    "Map",
    "Mark",
    "Span",
    "area",
    "band",
    "bars",
    "circle",
    "eigenvalues",
    "error",
    "error_components",
    "ghost",
    "innovations",
    "level",
    "line",
    "outline",
    "outputs",
    "over_time",
    "per_state",
    "points",
    "poles",
    "require_run",
    "require_simulation",
    "shown_states",
    "states",
    "trail",
    "upright",
]
