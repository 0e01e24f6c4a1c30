"""What a column's name says: which signal it is, whether it is time, and in which unit."""

import re

from observers._files.tables.units import COUNTS, SECONDS, seconds_in

TIME = ("time", "timestamp", "datetime", "zeit", "temps", "tiempo", "t")
LOOSE_TIME = ("elapsed", "uptime", "runtime", "clock", "epoch", "stamp", "uhrzeit", "tempo", "tout")
DATES = ("date", "datum", "fecha", "day")
_UNCONVERTIBLE = re.compile(r"(?:tick|count|cycle|frame|year|yr|month)s?|\d+[a-zµμ]+")
_KEPT = re.compile(r"[^\W_]|['′^+]|^-(?=\w)|(?<=\w)-$")
COUNTERS = ("k", "step", "sample")
# Words that say where a time axis starts or how it is written, but not how fast it runs.
_QUALIFIERS = frozenset(
    re.findall(
        r"\w+",
        "in en of the since from start elapsed relative rel absolute abs total local utc gmt unix posix epoch 1970 "
        "sim simulation simulated real run test stamp value axis x column float double dbl num int unit units",
    )
)


def key(name: str) -> str:
    """A name without its case, punctuation or bracketed unit. The marks of ``y'``, ``y^2`` and ``V-`` stay."""
    name = re.sub(r"^([xyuXYU]) ?[(\[](\d+)[)\]]", r"\1\2", name)
    stem = re.split(r"[(\[/]", name)[0].strip()
    stem = stem.strip("'") if stem.startswith("'") else stem
    return "".join(_KEPT.findall(stem)).casefold()


def without_position(name: str) -> str:
    return re.sub(r" \(column \d+\)$|^column \d+$", "", name)


def words(name: str) -> list[str]:
    """``elapsedTime_ms`` and ``timems`` in lower-case words."""
    name = re.sub(r"(?i)(?<=illi|icro|nano)[ _-](?=sec)", "", name)
    return [part for word in re.findall(r"[^\W_]+", name[:200]) for part in _parts(word)]


def _parts(word: str) -> list[str]:
    lower = word.lower()
    if lower in SECONDS or lower == "th":
        return [lower]
    for stem in (*TIME, "elapsed"):
        if lower.startswith(stem) and lower[len(stem) :] in SECONDS and lower not in TIME:
            return [stem, lower[len(stem) :]]
    humps = re.split(r"(?<=[a-z]{2})(?=[A-Z])", word, maxsplit=1)
    return [lower] if len(humps) == 1 else [humps[0].lower(), *_parts(humps[1])]


def bracketed(name: str) -> str:
    """The unit of ``T (°C)``, ``T [°C]`` or ``T/°C``."""
    found = re.search(r"\((.*)\)|\[(.*)\]|/(.+)", without_position(name))
    return found[found.lastindex or 0].strip() if found else ""


def is_time_name(name: str) -> bool:
    """``time``, ``t`` or a translation, with at most a unit."""
    plain = key(name)
    if plain in ("th", "td"):  # as likely an angle or a delay
        return not name[1].isalpha()
    return plain == "seconds" or any(
        plain == stem or plain.removeprefix(stem) in SECONDS for stem in TIME if plain.startswith(stem)
    )


def is_signal_name(name: str) -> bool:
    return is_time_name(name) or bool(re.fullmatch(r"[xyu]\d*|xvalue|output|input", key(name)))


def time_units(text: str) -> tuple[set[float], bool]:
    """The lengths of the time units that a name or a unit cell mentions, and whether it says something unknown.

    An unknown word beside a known unit is harmless. A number beside it may be a factor, and is not.
    """
    text = re.sub(r"(?i)\bof day\b|(?<=since )[^)\]]*", "", without_position(text))
    if length := seconds_in(text):
        return {length}, False
    unit = bracketed(text)
    if length := seconds_in(unit):
        rest = words(re.sub(rf"[(\[/] *{re.escape(unit)}", " ", text, count=1))
        return {length, *(SECONDS[word] for word in rest if word in SECONDS and word not in ("d", "h", "std"))}, False
    found = words(text)
    lengths = {SECONDS[word] for word in found if word in SECONDS}
    unknown = [word for word in found if word not in {*SECONDS, *_QUALIFIERS, *TIME, *LOOSE_TIME, *COUNTS}]
    if lengths:
        return lengths, any(re.search(r"\d", word) or word in ("milli", "micro", "m") for word in unknown)
    return lengths, bool(set(unknown) & set(words(unit))) or any(map(_UNCONVERTIBLE.fullmatch, unknown))
