"""The result as HTML: the fragments that the page's dialogs show, and the self-contained report."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from dashboard import labs
from dashboard.charts import Chart
from dashboard.labs.frame import Frame
from dashboard.render import typeset
from observers import Result
from observers._base.checks import show

SIGNS = {"holds": "✓", "fails": "✗", "undecided": "?"}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em; color: #1c222b }
td, th { padding: .15em .6em; text-align: left; vertical-align: top } img { width: 49% } math { margin-right: 2em }
.holds { color: #00724f } .fails { color: #b34700 } .undecided { color: #8a6100 }
.values { display: flex; flex-wrap: wrap; gap: 1em 2em; align-items: center }
.values > div { display: flex; gap: .5em; align-items: center }
.values table { border: solid; border-width: 0 2px; border-radius: 6px } .values td { text-align: right }
"""


def table(rows: Iterable[Sequence[Any]], header: Sequence[Any] = ()) -> str:
    def row(cells: Sequence[Any], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return "<table>" + (row(header, "th") if header else "") + "".join(row(cells, "td") for cells in rows) + "</table>"


def checks(result: Result) -> str:
    rows = (
        "<tr><th "
        f'class="{check.status}">{SIGNS[check.status]}&nbsp;{check.status}</th><th>{escape(check.name)}</th><td>{escape(check.reason)}</td></tr>'
        for check in result.checks
    )
    return f'<table class="checks">{"".join(rows)}</table>' + "".join(
        f"<p>{escape(event)}</p>" for event in result.events
    )


def values(entries: Mapping[str, Any], digits: int = 6) -> str:
    """Matrices laid out as matrices, beside the scalars."""
    shown = []
    for name, value in entries.items():
        if (
            isinstance(value, np.ndarray)
            and value.size
            and name not in ("time", "frozen_eigenvalues", "path")
            and value.size <= 4000
        ):
            for i, matrix in enumerate(value if value.ndim == 3 else [np.atleast_2d(value)], 1):
                shown.append(
                    (
                        f"{name}({i})" if value.ndim == 3 else name,
                        table([show(entry, digits) for entry in row] for row in matrix),
                    )
                )
        elif (
            isinstance(value, str | int | float | tuple | Mapping) and value not in ((), {}) and name != "perturbation"
        ):
            parts = (
                [f"{key} = {entry}" for key, entry in value.items()]
                if isinstance(value, Mapping)
                else value
                if isinstance(value, tuple)
                else [value]
            )
            shown.append(
                (
                    name,
                    escape("; ".join(show(part, digits) if isinstance(part, float) else str(part) for part in parts)),
                )
            )
    return (
        '<div class="values">'
        + "".join(f"<div><b>{escape(name)}</b> = {markup}</div>" for name, markup in shown)
        + "</div>"
    )


def equations(document: labs.Document) -> str:
    return " ".join(typeset.formula(tex) for tex in labs.lab(document["lab"]).equations(document))


def page(frame: Frame, charts: Iterable[Chart]) -> str:
    from dashboard.render import images  # Matplotlib is slow to import

    result, scenario = frame.result, frame.result.scenario
    title = escape(scenario.title or f"{labs.TITLES[scenario.lab]} observer")
    pictures = (
        f'<img alt="{escape(chart.title)}" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(images.render(chart, "svg")).decode()}">'
        for chart in charts
        if chart.marks
    )
    names = {kind: tuple(scenario.names(kind)) for kind in frame.document.get("labels", {})}
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>{_STYLE}</style></head><body>
<h1>{title}</h1><p class="{result.verdict.status}">
<b>{SIGNS[result.verdict.status]} {escape(result.verdict.reason)}</b></p>
<p>{equations(frame.document)}</p>
<h2>Model</h2>{values({**scenario.system, **names}, 10)}
<h2>Observer</h2>{values(scenario.observer, 10)}
<h2>Design</h2>{values(result.design, 10)}
<h2>Checks</h2>{checks(result)}
<h2>Run</h2>{values(scenario.run or {})}{"".join(pictures)}
</body></html>
"""
