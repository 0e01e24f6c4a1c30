"""From a table to a recording: columns matched by name, cells read as numbers, time stamps as seconds."""

import datetime
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from observers._base.arrays import Array
from observers._base.errors import ObserverError, quote, unknown
from observers._base.numerals import decimal_mark, plain_number
from observers._base.recording import Recording
from observers._files import reading
from observers._files.tables import Table, is_missing, parse_table
from observers._scenario.scenario import Scenario, Source, load

_SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "msec": 1e-3, "min": 60.0, "h": 3600.0}
_TIME = ("time", "t", "timestamp", "datetime", "seconds", "zeit", "temps", "tiempo")
_COUNTER = ("k", "step", "sample")
_STAMP = re.compile(r"(?:(\S+?),?[ T])?(\d{1,4}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AP]M)?", re.ASCII)


def roles(scenario: Scenario) -> dict[str, str]:
    """What a column can be (time, y1.., u1.., x1.., mode), each with the scenario's own name for it."""
    named = {
        f"{letter}{i}": name
        for letter, kind in (("y", "outputs"), ("u", "inputs"), ("x", "states"))
        for i, name in enumerate(scenario.names(kind), 1)
    }
    return {"time": "time", **named, **({"mode": "mode"} if scenario.lab == "switching" else {})}


def _key(name: str) -> str:
    """A name without its case, punctuation or bracketed unit."""
    name = re.sub(r"^([xyuXYU]) ?[(\[](\d+)[)\]]", r"\1\2", name)
    return re.sub(r"[\W_]", "", re.split(r"[(\[/]", name)[0]).casefold()


def _time_unit(table: Table, index: int) -> str:
    words = re.findall(r"[^\W_]+", table.columns[index].lower())[1:]
    return next((word for word in (table.units[index].lower(), *words) if word in _SECONDS or word in ("s", "sec")), "")


def match(table: Table, scenario: Scenario) -> dict[str, list[str]]:
    """For each role, the columns whose name fits it. A column serves one role; outputs choose first."""
    wanted, keys = roles(scenario), [_key(column) for column in table.columns]
    found: dict[str, list[str]] = {}
    for role, name in wanted.items():
        alone = (
            [role[0], {"y": "output", "u": "input", "x": "state"}[role[0]]]
            if role[1:] == "1" and f"{role[0]}2" not in wanted
            else []
        )
        timed = [one + unit for one in _TIME for unit in ("", "s", "sec", *_SECONDS) if one + unit != "th"]
        tiers = [timed, list(_COUNTER) if scenario.dt else []] if role == "time" else [[role], [_key(name)], alone]
        taken = {column for columns in found.values() for column in columns}
        options = (
            [
                column
                for column, key in zip(table.columns, keys, strict=True)
                if key and key in tier and column not in taken
            ]
            for tier in tiers
        )
        found[role] = next(filter(None, options), [])
    return found


def _chosen(table: Table, scenario: Scenario, columns: Mapping[str, str | None]) -> dict[str, int]:
    found = match(table, scenario)
    for role, column in columns.items():
        if role not in found:
            raise unknown("columns", "signal", role, found)
        if column and column not in table.columns:
            raise unknown(f"columns.{role}", "column", column, table.columns)
        found = {
            other: [one for one in options if one != column or other in columns] for other, options in found.items()
        }
        found[role] = [column] if column else []
    listing = ", ".join(map(quote, table.columns[:12]))
    for role, options in found.items():
        if len(options) > 1:
            raise ObserverError(
                table.name,
                f"is ambiguous: {' and '.join(map(quote, options[:3]))} could each be {role}; choose its column",
            )
        if not options and (role[0] in "yu" or (role == "time" and not scenario.dt)):
            raise ObserverError(table.name, f"has no column named {role}; choose which of {listing} it is")
    return {role: table.columns.index(options[0]) for role, options in found.items() if options}


def recording(
    table: Table, scenario: Scenario, columns: Mapping[str, str | None] | None = None, decimal: str | None = None
) -> Recording:
    chosen, notes = _chosen(table, scenario, columns or {}), table.notes
    decimal = decimal or _decimal(table, list(chosen.values()))
    if decimal not in (".", ","):
        raise unknown("decimal", "mark", decimal, ".,")
    if table.blank_lines and "time" not in chosen:
        if len(table.columns) == 1:
            raise ObserverError(
                table.name,
                f"line {table.blank_lines[0]} is ambiguous: an empty row, "
                "or a missing sample? Write NaN for a missing one, or delete the row",
            )
        notes += (
            f"{len(table.blank_lines)} empty row(s) were skipped, the first at line {table.blank_lines[0]}; "
            "write NaN for a missing sample.",
        )

    def stacked(letter: str) -> Array | None:
        wanted = [role for role in roles(scenario) if re.fullmatch(letter + r"\d+", role)]
        if not any(role in chosen for role in wanted) or not all(role in chosen for role in wanted):
            return None
        return np.column_stack([_numbers(table, chosen[role], decimal) for role in wanted])

    outputs = [index for role, index in chosen.items() if role[0] == "y"]
    if all(is_missing(row[index]) for row in table.rows for index in outputs):
        raise ObserverError(table.name, f"the column {quote(table.columns[outputs[0]])} holds no measurement at all")
    time = _time(table, chosen["time"], decimal, scenario.dt) if "time" in chosen else None
    if time is None:
        notes += (f"No time column was used: the rows are taken as consecutive samples, dt = {scenario.dt:g} apart.",)
    x = stacked("x")
    if x is None and any(role[0] == "x" for role in chosen):
        notes += ("Only some states have a column, so no true state is used.",)
    return Recording(
        stacked("y"),
        time,
        stacked("u"),
        x,
        _numbers(table, chosen["mode"], decimal) if "mode" in chosen else None,
        notes,
    )


def _decimal(table: Table, indices: list[int]) -> str:
    cells = [cell for row in table.rows for i in indices if isinstance(cell := row[i], str)]
    advice = "Set the decimal mark."
    mark = decimal_mark(table.name, cells, advice)
    if mark == "." and table.separator == ";":  # where ; separates, a point may well group thousands
        dotted = [cell for cell in cells if "." in cell and plain_number(cell, ".") is not None]
        if dotted and all(plain_number(cell, ",") is not None for cell in dotted):
            raise ObserverError(
                table.name, f"{quote(dotted[0])} is ambiguous: a decimal point or a thousands separator? {advice}"
            )
    return mark


def _refusal(table: Table, row: int, index: int, cause: str) -> ObserverError:
    return ObserverError(
        table.name,
        f"line {table.lines[row]}, column {quote(table.columns[index])}: {quote(table.rows[row][index])} {cause}",
    )


def _numbers(table: Table, index: int, decimal: str) -> Array:
    values = np.empty(len(table.rows))
    for i, row in enumerate(table.rows):
        cell = row[index]
        value = (
            (np.nan if is_missing(cell) else plain_number(cell.removeprefix("'"), decimal))
            if isinstance(cell, str)
            else cell
        )
        if not isinstance(value, int | float) or abs(value) > 1e150:
            raise _refusal(table, i, index, "is not a finite number; leave the cell empty for a missing sample")
        values[i] = value
    return values


def _time(table: Table, index: int, decimal: str, dt: float) -> Array:
    cells = [row[index] for row in table.rows]
    if (absent := next((i for i, cell in enumerate(cells) if is_missing(cell)), None)) is not None:
        raise _refusal(table, absent, index, "is no time stamp; every row needs one")
    if isinstance(cells[0], int | float) or (
        isinstance(cells[0], str) and plain_number(cells[0].removeprefix("'"), decimal) is not None
    ):
        unit = dt if dt and _key(table.columns[index]) in _COUNTER else _SECONDS.get(_time_unit(table, index), 1.0)
        time = _numbers(table, index, decimal) * unit
    else:
        days: set[str] = set()
        stamps = [_stamp(table, i, index, days) for i in range(len(cells))]
        time = np.array([(stamp - stamps[0]).total_seconds() for stamp in stamps])
    if (backwards := np.flatnonzero(np.diff(time) <= 0)).size:
        raise _refusal(table, backwards[0] + 1, index, "is not later than the row before; time must increase")
    return time


def _stamp(table: Table, row: int, index: int, days: set[str]) -> datetime.timedelta:
    """A clock or calendar time, from any fixed origin.

    A date such as 01/02/2024 is fine as long as it never changes.
    """
    cell: Any = table.rows[row][index]
    if isinstance(cell, datetime.timedelta):
        return cell
    text = cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)
    if re.match(r"\d{4}[-/]\d\d[-/]\d\d", text):
        try:
            moment = datetime.datetime.fromisoformat(text.replace("/", "-"))
            return moment.replace(tzinfo=moment.tzinfo or datetime.UTC) - datetime.datetime(
                2000, 1, 1, tzinfo=datetime.UTC
            )
        except ValueError:
            pass
    if not (found := _STAMP.fullmatch(text)) or not (found[4] or found[1]):
        raise _refusal(table, row, index, "is not a time; use seconds, hh:mm:ss or 2024-02-01 12:30:00")
    days.add(found[1])
    if len(days) > 1:
        raise _refusal(table, row, index, "has an ambiguous date (day or month first?); write dates as 2024-02-01")
    hours = int(found[2]) % 12 + 12 * (found[5] == "PM") if found[5] else int(found[2])
    return datetime.timedelta(hours=hours, minutes=int(found[3]), seconds=float((found[4] or "0").replace(",", ".")))


def read_recording(
    path: str | PathLike[str],
    scenario: Source,
    *,
    columns: Mapping[str, str | None] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Recording:
    """Read measurements for a scenario from a CSV, TSV or xlsx file.

    Columns are matched by name: time, y1.., u1.., x1.., mode, or the scenario's labels. ``columns`` overrides that,
    as in ``{"y1": "Angle"}``; the other options settle what a file leaves ambiguous.
    """
    return recording(
        parse_table(Path(path).name, reading.read_bytes(path), encoding, sheet), load(scenario), columns, decimal
    )
