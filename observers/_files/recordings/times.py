"""Which columns could be time, and a time column as seconds."""

import re
from dataclasses import dataclass

import numpy as np

from observers._base.arrays import Array
from observers._base.errors import ObserverError, quote, unknown
from observers._base.numerals import plain_number
from observers._files.recordings import columns, stamps
from observers._files.tables import names, units
from observers._files.tables.cells import CLOCK, DATE, is_missing, quantity, stripped, written
from observers._files.tables.table import Table

_INSTRUMENT_AXES = ("xvalue", "xaxis")
_COARSE = 2  # whole numbers this far apart, without a unit, are as likely to be milliseconds as seconds


@dataclass(frozen=True)
class Time:
    seconds: Array
    how: str  # completes "Time is ..."
    notes: tuple[str, ...] = ()


def _opening_numbers(table: Table, index: int) -> Array:
    """NaN for each cell that is no bare numeral."""
    texts = [written(cell).replace(",", ".") for cell in table.opening(index)]
    return np.array([plain_number(text, ".") for text in texts], dtype=float)


def _holds_stamps(table: Table, index: int, pattern: str = rf".*{CLOCK}.*|{DATE}") -> bool:
    cells = table.opening(index)[:20]
    return bool(cells) and all(re.fullmatch(pattern, written(cell)[:80]) for cell in cells)


def _cell_unit(table: Table, index: int) -> str:
    first = table.opening(index)[:1]
    parts = quantity(written(first[0])) if first else None
    return parts[2] if parts else ""


def _advances(table: Table, index: int) -> bool:
    cells = table.opening(index)
    if not table.holds_values(index) or len(set(cells)) < len(cells):
        return False
    return not (np.diff(_opening_numbers(table, index)) <= 0).any()


def _is_counter(table: Table, index: int) -> bool:
    said = {table.units[index].lower(), names.bracketed(table.columns[index]).lower()}
    return bool(said & set(units.COUNTS)) or names.key(table.columns[index]) in names.COUNTERS


def _rank(table: Table, index: int, discrete: bool) -> int | None:
    """How surely a column is time, 0 being surest. A discrete plant needs none, so it takes no mere hint."""
    name = names.without_position(table.columns[index])
    key = names.key(name)
    words = names.words(re.split(r"[(\[/]", name)[0])
    said = [unit for unit in (table.units[index], names.bracketed(name), _cell_unit(table, index)) if unit]
    timed = any(names.time_units(unit)[0] for unit in said)
    if not table.opening(index) and table.sampling.increment:
        return None
    if names.is_time_name(name) and (words[:1] != ["t"] or timed):
        return 0 if words[:1] != ["t"] or name[0] == "t" or key == "t" else _sample_period_rank(table, index)
    if any(units.is_unit(unit) and unit.lower() not in units.COUNTS for unit in said) and not timed:
        return None
    if names.is_time_name(name):
        return _letter_rank(table, index, name, key)
    if key in _INSTRUMENT_AXES or (key == "x" and timed) or (_is_counter(table, index) and table.sampling.increment):
        return 2
    if discrete and key in names.COUNTERS:
        return 5
    timed = timed or any(word in units.SECONDS and len(word) > 1 and word != "min" for word in words)
    hinted = bool({*words} & {*names.TIME[:-1], *names.LOOSE_TIME})
    if (hinted or timed) and _advances(table, index):
        dated = _holds_stamps(table, index)
        if (hinted and timed) or not discrete:
            return 3 if hinted and not (dated and _holds_stamps(table, index, DATE)) else 4
    if not discrete and _holds_stamps(table, index, rf".*{CLOCK}.*"):
        return 7
    return 7 if not name and _steps_by_increment(table, index) else None


def _letter_rank(table: Table, index: int, name: str, key: str) -> int | None:
    """``t`` is time. ``T`` may be a temperature, ``Ts`` the sample time and ``Tmin`` a minimum."""
    if name[0] == "t" and (key == "t" or not name[1].isalpha()):
        return 1
    if key == "t" or name[0] == "t" or names.words(name)[-1] not in ("s", "min", "d", "h"):
        return 6 if _advances(table, index) else None
    return _sample_period_rank(table, index)


def _sample_period_rank(table: Table, index: int) -> int | None:
    from_zero = table.count > 1 and _opening_numbers(table, index)[:1].tolist() == [0]
    return 6 if from_zero and _advances(table, index) else None


def _steps_by_increment(table: Table, index: int) -> bool:
    """The first column of numbers, if it advances as the file says that time does."""
    if not table.sampling.increment or table.count < 2:
        return False
    if index != next(filter(table.holds_values, range(len(table.columns))), None):
        return False
    return bool(np.allclose(np.diff(_opening_numbers(table, index)), table.sampling.increment, rtol=0.05, atol=0))


def candidates(table: Table, discrete: bool, taken: set[str]) -> list[str]:
    """The columns that are most surely time. Several that are copies of each other count as one."""
    free = [index for index, column in enumerate(table.columns) if column not in taken]
    ranks = {index: rank for index in free if (rank := _rank(table, index, discrete)) is not None}
    best = [index for index, rank in ranks.items() if rank == min(ranks.values())]
    if all(table.cells[index] == table.cells[best[0]] and key_of(table, index) == "xvalue" for index in best):
        best = best[:1]
    return [table.columns[index] for index in best]


def key_of(table: Table, index: int) -> str:
    return names.key(table.columns[index])


def chosen_unit(unit: str | float, dt: float) -> float:
    """The length in seconds of the unit that the user gave."""
    text = str(unit).strip()
    if text.lower() in units.COUNTS:
        if not dt:
            raise ObserverError("time_unit", "samples have no length in a continuous plant; give one, as in '10 ms'")
        return dt
    length = units.seconds_in(text) or units.seconds_in(f"{text} s")
    if not length:
        raise unknown("time_unit", "unit", unit, units.TIME_UNITS)
    return length


def from_increment(table: Table) -> Time:
    start, increment = table.sampling.start, table.sampling.increment
    assert increment
    note = f"There is no time column; the rows were taken as {increment:g} s apart, as the file says."
    return Time(
        start + increment * np.arange(table.count), f"counted from {start:g} s in steps of {increment:g} s", (note,)
    )


def from_column(table: Table, index: int, mark: str, dt: float, unit: float | None) -> Time:
    cells = stripped(table.cells[index])
    absent = next((row for row, cell in enumerate(cells) if is_missing(cell)), None)
    if absent is not None:
        raise columns.refusal(table, absent, index, "is no time stamp; every row needs one")
    if isinstance(cells[0], str) and not quantity(cells[0]):
        time = _from_stamps(table, index, [written(cell) for cell in cells])
        if unit:
            raise ObserverError("time_unit", f"does not apply: {quote(table.columns[index])} holds clock times")
    else:
        time = _from_numbers(table, index, mark, dt, unit)
    if (backwards := np.flatnonzero(~(np.diff(time.seconds) > 0))).size:
        raise columns.refusal(
            table, int(backwards[0]) + 1, index, "is not later than the row before; time must increase"
        )
    return time


def _from_stamps(table: Table, index: int, texts: list[str]) -> Time:
    how = f"{quote(table.columns[index])}, as seconds from its first stamp"
    other = _other_half(table, index)
    if other is not None:
        halves = [written(cell).removesuffix(" 00:00:00") for cell in stripped(table.cells[other])]
        pairs = (
            zip(halves, texts, strict=True) if _holds_stamps(table, index, CLOCK) else zip(texts, halves, strict=True)
        )
        texts = [f"{date} {clock}".strip() for date, clock in pairs]
        how = f"{quote(table.columns[index])} with {quote(table.columns[other])}, as seconds from the first row"
    seconds, notes = stamps.seconds(texts, lambda row, cause: columns.refusal(table, row, index, cause))
    return Time(seconds, how, notes)


def _other_half(table: Table, index: int) -> int | None:
    """The column of dates that goes with a column of clock times, or the reverse."""
    if _holds_stamps(table, index, CLOCK):
        wanted = rf"{DATE}(?: 00:00:00)?"
    elif _holds_stamps(table, index, DATE):
        wanted = CLOCK
    else:
        return None
    found = [j for j in range(len(table.columns)) if _holds_stamps(table, j, wanted) and table.holds_values(j)]
    named = [j for j in found if re.search("dat[aeu]|day|fecha|time|zeit", key_of(table, j))]
    exact = [j for j in named if key_of(table, j) in ("date", "time")]
    found = exact or named or [j for j in found if j == (index + 1 if wanted == CLOCK else index - 1)]
    if len(found) > 1:
        rivals = " and ".join(quote(table.columns[j]) for j in found[:3])
        cause = f"is ambiguous: {rivals} could each complete {quote(table.columns[index])}; name one of them Date"
        raise ObserverError(table.name, cause)
    return found[0] if found else None


def _from_numbers(table: Table, index: int, mark: str, dt: float, unit: float | None) -> Time:
    name = quote(table.columns[index])
    column = columns.numbers(table, index, mark, is_time=True)
    if column.unit == "s":
        if unit:
            raise ObserverError("time_unit", f"does not apply: the cells of {name} have units of their own")
        return Time(column.values, f"{name}, in the units that its cells give")
    if unit:
        return Time(column.values * unit, f"{name}, in {units.spoken(unit)} as chosen")
    start, increment = table.sampling.start, table.sampling.increment
    if _is_counter(table, index) and increment:
        return Time(start + increment * column.values, f"{start:g} s + {increment:g} s × {name}")
    if _is_counter(table, index) and dt:
        return Time(column.values * dt, f"{name}, in steps of dt = {dt:g}")
    if stated := _stated_unit(table, index, column.unit):
        return Time(column.values * stated, f"{name}, in {units.spoken(stated)}")
    return Time(column.values, f"{name}, taken as seconds since it has no unit", _doubts(table, index, column.values))


def _stated_unit(table: Table, index: int, in_cells: str) -> float | None:
    name = table.columns[index]
    said = [text for text in (table.units[index], in_cells) if text]
    readings = [names.time_units(name), *(names.time_units(f"({text})") for text in said)]
    if table.sampling.unit and not any(lengths for lengths, _ in readings):
        said.append(table.sampling.unit)
        readings.append(names.time_units(f"({table.sampling.unit})"))
    lengths = {length for found, _ in readings for length in found}
    shown = quote(f"{name} [{', '.join(said)}]" if said else name)
    if len(lengths) > 1:
        both = " or ".join(map(units.spoken, sorted(lengths)))
        raise ObserverError(table.name, f"the unit of {shown} is ambiguous: {both}? Set the time unit")
    counts = {text.lower() for text in (*said, names.bracketed(name))} & set(units.COUNTS)
    if counts or any(strange for _, strange in readings):
        raise ObserverError(table.name, f"the unit of {shown} is no known unit of time; set the time unit")
    return lengths.pop() if lengths else None


def _doubts(table: Table, index: int, values: Array) -> tuple[str, ...]:
    name = table.columns[index]
    if name == "T" and values[0] != 0:
        return ("'T' was taken as time in seconds; if it is a temperature, choose another column for time.",)
    spacing = np.median(np.diff(values)) if len(values) > 1 else 0
    if spacing >= _COARSE and (values == np.round(values)).all():
        return (
            f"{quote(name)} has no unit: the rows were taken as {spacing:g} seconds apart. If not, set the time unit.",
        )
    return ()
