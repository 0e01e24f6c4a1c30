"""The spellings of units: those of time, which are applied, and others, which only mark a row or a word as units."""

import re

_MICRO = ("u", "µ", "μ", "âµ")  # the last is UTF-8 read as Windows-1252
_SHORT = ("s", "sec", "secs")
_LONG = ("second", "seconds", "sekunde", "sekunden", "seconde", "secondes", "segundo", "segundos", "secondi")


def _prefixed(symbols: tuple[str, ...], *words: str) -> list[str]:
    short = [symbol + ending for symbol in symbols for ending in (*_SHORT, "second", "seconds")]
    return short + [word + ending for word in words for ending in (*_SHORT, *_LONG)]


_SPELLINGS = {
    1e-12: _prefixed(("p",), "pico"),
    1e-9: _prefixed(("n",), "nano"),
    1e-6: _prefixed(_MICRO, "micro", "mikro"),
    1e-3: _prefixed(("m",), "milli", "mili"),
    1.0: [*_SHORT, *_LONG, "sek", "seg"],
    60.0: ["min", "mins", "minute", "minutes", "minuten", "minuto", "minutos", "minuti"],
    3600.0: ["h", "hr", "hrs", "hour", "hours", "std", "stunde", "stunden", "heure", "heures", "hora", "horas"],
    86400.0: ["d", "day", "days", "tage", "jour", "jours", "dias", "días"],
    604800.0: ["wk", "week", "weeks"],
}
SECONDS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words}
COUNTS = ("sample", "samples", "step", "steps", "sequence", "index")

TIME_UNITS = {
    "ns": "nanoseconds",
    "us": "microseconds",
    "ms": "milliseconds",
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
    "samples": "samples",
}

# These settle alone that a row holds units; the further ones could as well be names, and need a majority.
SURE = frozenset(
    re.findall(r"\S+", "s sec seconds ms us µs μs ns min h m mm cm V mV A mA N Nm rad deg rad/s m/s Hz K °C Pa kg % -")
) | {"unit", "units"}
_FURTHER = re.compile(
    r"[pnuµμmckMG]?(?:V|A|W|N|Nm|Pa|bar|Hz|g|m|l|L|J|T|Ω|[Oo]hms?|Wh|Ah)(?:/\w+(?:\^?[23²³])?)?|[°*º]?[CF]|°(?:/s)?|%\w*"
    r"|(?i:volts?|amps?|amperes?|watts?|deg(?:rees?)? ?[CF]?(?:/s)?|celsius|kelvin|rpm|psi|ppm|dB\w?|lux|lx"
    r"|met(?:er|re)s?|radians?|newtons?|percent|counts?|ticks?|value|a\.u\.|<[a-z]{3,4}>)"
)
_SCALED = re.compile(r"(?:(\d+\.?\d*(?:e[-+]?\d+)?)|1/([1-9]\d*))? ?([^\W\d]*)\.?")


def seconds_in(unit: str) -> float | None:
    """The length of a unit such as ``ms``, ``Hours`` or ``10 ms``, or None if that is no unit of time."""
    text = re.sub(r"(?<=illi|icro|nano)[ _-]", "", unit.strip().lower().replace("(s)", "s"))
    found = _SCALED.fullmatch(text)
    if not found or found[3] not in SECONDS:
        return None
    length = SECONDS[found[3]] * float(found[1] or 1) / float(found[2] or 1)
    return length if 0 < length < float("inf") else None


def is_unit(word: str) -> bool:
    return word in SURE or word.lower() in SECONDS or word.lower() in COUNTS or bool(_FURTHER.fullmatch(word))


def spoken(seconds: float) -> str:
    """A unit of time in words."""
    named = (name for symbol, name in TIME_UNITS.items() if SECONDS.get(symbol) == seconds)
    return next(named, f"units of {seconds:g} s")
