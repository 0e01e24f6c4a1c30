"""A column of time without a unit is taken as seconds, unless its numbers or its name speak against that."""

import re

import numpy as np

from observers._base.arrays import Array
from observers._base.errors import ObserverError, quote
from observers._files.tables.table import Table
from observers._files.tables.units import seconds_in

_COARSE = 2  # whole numbers this far apart are as likely to be milliseconds as seconds
_AGES = 1e11  # three thousand years of seconds
_UNIX = (5e8, 5e9)  # seconds since 1970, from 1985 to 2128
_DAY_NUMBERS = ((32_874, 54_789), (726_834, 748_749))  # of 1990 to 2050, in a spreadsheet and in MATLAB
_FINE = 8e-4  # a step that is just over a minute in days, and rare in seconds so far from zero
_MINUTE_ROUNDING = 0.01  # of a day number printed with five decimals
_JITTER = 1.5  # the ratio of two steps that still count as alike


def doubts(table: Table, index: int, values: Array) -> tuple[str, ...]:
    """Notes on taking these values as seconds. It is refused where they are more likely something else."""
    name = table.columns[index]
    if cause := _other_reading(name, values, table.sampling.stray_unit):
        raise ObserverError(table.name, f"{quote(name)} has no unit, and {cause}")
    if name == "T" and values[0] != 0:
        return ("'T' was taken as time in seconds; if it is a temperature, choose another column for time.",)
    spacing = np.median(np.diff(values)) if len(values) > 1 else 0
    if spacing >= _COARSE and (values == np.round(values)).all():
        return (
            f"{quote(name)} has no unit: the rows were taken as {spacing:g} seconds apart. If not, set the time unit.",
        )
    return ()


def _other_reading(name: str, values: Array, stray_unit: str) -> str:
    first = values[0]
    if stray_unit and seconds_in(stray_unit) != 1:
        return f"the file gives the unit {quote(stray_unit)} without saying what for; set the time unit"
    if _is_packed_clock(values) or re.fullmatch(r"20\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d", f"{first:.0f}"):
        return "steps like a clock without its colons; write it as hh:mm:ss, or set the time unit if it is a count"
    if first >= _AGES:
        scales = {"ms": 1e3, "us": 1e6, "ns": 1e9}
        unit = next((unit for unit, scale in scales.items() if _UNIX[0] < first / scale < _UNIX[1]), None)
        advice = f" ({unit}, if it counts from 1970)" if unit else ""
        return f"{first:.6g} is too large for seconds; set the time unit{advice}"
    if _may_be_day_numbers(name, values):
        return "may count seconds, or days as a spreadsheet does; set the time unit to s or d"
    return ""


def _may_be_day_numbers(name: str, values: Array) -> bool:
    """Of the size of a date, and named so, finely spaced, or on whole minutes that are no short decimals."""
    if not any(low <= values[0] < high for low, high in _DAY_NUMBERS):
        return False
    if re.search("(?i)date|datum", name) or (len(values) > 1 and np.median(np.diff(values)) < _FINE):
        return True
    minutes = values * 1440
    return bool(np.abs(minutes - np.round(minutes)).max() < _MINUTE_ROUNDING and (values != np.round(values, 3)).any())


def _is_packed_clock(values: Array) -> bool:
    """Whether it leaps from 59 to 100, as in 105959, 110000, and steps evenly when read as hhmmss."""
    steps = np.diff(values)
    carries = np.diff(values // 100) > 0
    if (values % 100 >= 60).any() or carries.all() or not carries.any():
        return False
    usual = np.median(steps[~carries])
    clock = values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100
    leaps = steps[carries].min() > _JITTER * usual
    return bool(leaps and usual / _JITTER < np.median(np.diff(clock)[carries]) < usual * _JITTER)
