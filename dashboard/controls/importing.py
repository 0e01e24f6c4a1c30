"""The dialogs that show what was understood of a user's file, and ask what it leaves open."""

import math
from functools import partial

from dashboard import ui
from dashboard.documents import wording
from dashboard.render import report
from dashboard.state.recorded import Recorded
from dashboard.state.stores import Stores
from dashboard.ui import Control
from observers._door import recordings, tables

_PREVIEW_COLUMNS = 30
_PREVIEW_DIGITS = 12  # enough to tell samples apart on a clock that counts from 1970


def rivals(stores: Stores) -> list[Control | None]:
    plants = stores.plants
    buttons = [
        ui.button(f"plants.{i}", f"{name}: {description}", partial(plants.choose, name), style="choice")
        for i, (name, description) in enumerate(plants.choices.items())
    ]
    return [ui.note("plants.question", plants.question), *buttons]


def recording(stores: Stores) -> list[Control | None]:
    recorded = stores.recorded
    table = recorded.table
    understood = recorded.understood
    body: list[Control | None] = []
    if table:
        statement = understood.statement if understood else table.statement
        body.append(ui.note("data.about", " ".join(statement)))
        body.append(_preview("data.preview", "In the file", table.columns, table.preview()))
        body.append(_roles(recorded))
    body.append(_settings(recorded))
    if understood:
        rows = [[_number(value) for value in row] for row in understood.preview]
        body.append(_preview("data.understood", "As understood", understood.names, rows))
    elif recorded.problem:
        body.append(ui.note("data.problem", recorded.problem, "notice", role="alert"))
    else:
        body.append(ui.note("data.reading", f"Reading {recorded.file_name}…", "hint", role="status"))
    use = ui.button(
        "data.use", "Run the observer on these data", recorded.use, style="primary", disabled=not understood
    )
    return [*body, use]


def _number(value: float) -> str:
    return "missing" if math.isnan(value) else wording.number(value, _PREVIEW_DIGITS)


def _preview(key: str, title: str, names: list[str], rows: list[list[str]]) -> Control:
    markup = report.table((row[:_PREVIEW_COLUMNS] for row in rows), names[:_PREVIEW_COLUMNS], title)
    return ui.rich(key, markup, "preview", scrolls=True)


def _roles(recorded: Recorded) -> Control:
    assert recorded.table
    assert recorded.plant
    found = recordings.match(recorded.table, recorded.plant, recorded.columns)
    options = {"": "(none)"} | {column: column for column in recorded.table.columns}
    choosers = []
    for role, name in recordings.roles(recorded.plant).items():
        chosen = found[role][0] if len(found[role]) == 1 else ""
        label = role if name == role else f"{role} ({name})"
        choosers.append(ui.select(f"data.column.{role}", label, chosen, options, partial(recorded.assign, role)))
    return ui.group("data.columns", choosers, "row", label="Which column is which (the true states are optional)")


def _settings(recorded: Recorded) -> Control:
    def chooser(name: str, label: str, options: dict[str, str]) -> Control:
        chosen = recorded.settings.get(name, "")
        return ui.select(f"data.{name}", label, chosen, {"": "detect", **options}, partial(recorded.set, name))

    def line(name: str, label: str) -> Control:
        typed = recorded.settings.get(name, "")
        return ui.text(
            f"data.{name}", label, typed, lambda text: recorded.set(name, text.strip()), hint="detect", style="short"
        )

    of_the_file = {
        "separator": chooser("separator", "Separator", dict(tables.SEPARATORS)),
        "encoding": line("encoding", "Encoding"),
        "sheet": line("sheet", "Sheet"),
    }
    settings = [
        chooser("time_unit", "Time unit", dict(recordings.TIME_UNITS)),
        chooser("decimal", "Decimal mark", {".": "point", ",": "comma"}),
        *(of_the_file[name] for name in recorded.file_settings()),
    ]
    return ui.group("data.settings", settings, "row")
