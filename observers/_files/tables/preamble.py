"""The start, increment and unit of time, as instruments write them above or beside their samples."""

import re
from collections.abc import Iterable, Mapping

from observers._base.numerals import plain_number
from observers._files.tables.cells import Row, written
from observers._files.tables.table import Sampling
from observers._files.tables.units import seconds_in

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "sps": 1.0, "sa/s": 1.0, "ksa/s": 1e3, "msa/s": 1e6, "gsa/s": 1e9}


def _setting(names: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?:^|[\t#%,;])\s*(?:{names})\s*(?:[(\[](?P<before>[^\t)\]]+)[)\]])?[\s:=,;]+(?:CH\d:)?"
        r"(?P<number>[-+]?[\d.,]*\d(?:e[-+]?\d+)?)(?P<gap>[ \t]*)(?P<after>[^\s,;]*)"
        r"(?:[,;] ?(?P<next>[^\s,;]+))?",
        re.IGNORECASE,
    )


_START = _setting(r"x0|t0|start|x[\s_]?origin|xzero")
# Instruments write the first two in seconds. The looser names count only with a unit.
_INCREMENT = _setting(r"delta[\s_]?[xt]|(?:x|t|time)?[\s_]?inc(?:rement)?|xincr")
_INTERVAL = _setting(r"sampl(?:e|ing)[\s_]?interval")
_PERIOD = _setting(r"dt|ts|interval|time[\s_]?step|sampl(?:e|ing)[\s_]?(?:time|period)")
_RATE = _setting(r"fs|rate|sampl(?:e|ing)[\s_]?(?:rate|frequency)")
_UNIT = re.compile(
    r"(?i)(?:^|[\t#%])\s*(?:(?:time|horizontal|x)[\s_]?units?(?:_label)?|x_dimension(?!\s+time)|time\s+(?:is\s+)?in)[\s:=]+(\S+)"
)
# These count only if what they give is a unit of time.
_LOOSE_UNIT = re.compile(
    r"(?i)(?:^|[\t#%])\s*(?:(?:all\s+)?time(?:\s?stamp)?s?\s+(?:(?:is|are|given|measured)\s+)*in\s|"
    r"time\s?base\sunits?[\s:=]|time\s*[(\[])\s*([^\s,;)\]]+)(?![^\s,;)\]]|[)\]][\s:=,;]*[-+]?\d)"
)
_BARE_UNIT = re.compile(r"(?i)^[#%\s]*units?\s*[:=\t]\s*([^\s,;]+)")


def _time_unit(pattern: re.Pattern[str], texts: list[str]) -> str:
    return next((found[1] for found in map(pattern.search, texts) if found and seconds_in(found[1])), "")


def _texts(rows: Iterable[Row]) -> list[str]:
    return ["\t".join(map(written, row))[:500] for row in rows]


def _unit(texts: list[str]) -> str:
    stated = (found[1] for found in map(_UNIT.search, texts) if found)
    return (next(stated, "") or _time_unit(_LOOSE_UNIT, texts)).strip("[]().,;")


def starts(segments: Mapping[int, list[Row]], whole: Sampling) -> dict[int, float]:
    """The start of each segment whose settings give one, in the unit of the whole file."""
    default = seconds_in(whole.unit) if whole.unit else 1.0
    found = {row: _durations(_START, _texts(settings), default) for row, settings in segments.items()}
    return {row: values[0] for row, values in found.items() if values}


def sampling(rows: Iterable[Row]) -> Sampling:
    """A file that gives several increments has none that can be used."""
    texts = _texts(rows)
    unit = _unit(texts)
    default = seconds_in(unit) if unit else 1.0
    increments = {
        *_durations(_INCREMENT, texts, default),
        *_durations(_INTERVAL, texts, None),
        *_durations(_PERIOD, texts, None),
    }
    if not increments:
        increments = {1 / (rate * _HERTZ[word.lower()]) for rate, word in _values(_RATE, texts) if _is_rate(rate, word)}
    unitless = not increments and not unit
    stray_unit = _time_unit(_BARE_UNIT, texts)
    if not increments and not (unitless and stray_unit and seconds_in(stray_unit) != 1):
        increments = set(_durations(_INTERVAL, texts, default))
    increment = increments.pop() if len(increments) == 1 else 0.0
    start = next(iter(_durations(_START, texts, default)), 0.0)
    return Sampling(start, increment if increment > 0 else None, unit, unitless, stray_unit)


def _is_rate(rate: float, unit: str) -> bool:
    return rate > 0 and unit.lower() in _HERTZ and not unit.startswith("m")  # mHz, or a careless MHz?


def _values(pattern: re.Pattern[str], texts: list[str]) -> list[tuple[float, str]]:
    """Each setting's number and unit. A number that reads two ways, or that runs on into something else, is none."""
    values = []
    for found in filter(None, map(pattern.search, texts)):
        readings = {plain_number(found["number"], mark) for mark in ".,"} - {None}
        if "," not in found["number"]:
            readings &= {plain_number(found["number"], ".")}
        after = found["after"]
        if "\t" in found["gap"] and re.match(r"[-+]?\d", after):  # the next channel's value
            after = ""
        beside = found["next"] or ""
        if not after and (seconds_in(beside) or beside.lower() in _HERTZ):  # the unit in a cell of its own
            after = beside
        runs_on = re.match(r" \d", found.string[found.end() :]) and after  # as "1 min 30 s" does
        if not runs_on and len(readings) == 1 and abs(number := readings.pop() or 0.0) < float("inf"):
            values.append((number, found["before"] or after.strip("[]()")))
    return values


def _durations(pattern: re.Pattern[str], texts: list[str], default: float | None) -> list[float]:
    scaled = ((number, seconds_in(unit) if unit else default) for number, unit in _values(pattern, texts))
    return [number * length for number, length in scaled if length]
