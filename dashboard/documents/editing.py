"""Edits to the document behind the form. It may be invalid at any time, and nothing typed into it is ever dropped.

Documents are never changed in place: undo keeps the old ones. A ``Spare`` holds what an edit has put aside, such as
the rows cut off by a smaller size, until a later edit wants it back.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from observers import ObserverError, Scenario
from observers._door import given, paths, plain, sizes_of, typed_number

Document = dict[str, Any]
Sizes = dict[str, int]
Spare = dict[Any, Any]

GRIDS = ("matrix", "matrices", "covariance", "vector", "formulas")  # kinds of field that are edited cell by cell
NUMBERS = ("number", "positive", "integer", "levels")
_IDENTITY_UNLESS_GIVEN = {"g": "Bw", "h": "Cs"}


def opened(scenario: Scenario) -> Document:
    """The scenario as a document. Recorded data stay arrays: they are large and never edited."""
    return {key: dict(value) if key == "data" else plain(value) for key, value in given(scenario).items()}


def recorded(data: Mapping[str, Any]) -> dict[str, Any]:
    """A ``data`` section with arrays for its columns, and without those that are absent."""
    return {key: np.asarray(column, float) for key, column in data.items() if column is not None and key != "notes"}


def without(document: Document, *keys: str) -> Document:
    return {key: value for key, value in document.items() if key not in keys}


def same(one: Document, other: Document) -> bool:
    return one.get("data") is other.get("data") and without(one, "data") == without(other, "data")


def put(document: Document, section: str, key: str, value: Any) -> Document:
    """None removes the key."""
    entries = {**document.get(section, {}), key: value}
    changed = {**document, section: {name: entry for name, entry in entries.items() if entry is not None}}
    return _without_other_horizon(changed) if key == "dt" else changed


def _without_other_horizon(document: Document) -> Document:
    if "run" not in document:
        return document
    fields = paths.declared(document, "run")
    fitting = (None, is_discrete(document))
    run = {key: value for key, value in document["run"].items() if fields[key].discrete in fitting}
    return {**document, "run": run}


def typed(text: str) -> Any:
    """A number if the text is one, else the text itself for the core to judge."""
    with suppress(ObserverError):
        value = typed_number("", text)
        if np.isfinite(value):
            return int(value) if value.is_integer() and abs(value) <= 2**53 else value
    return text


def rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")


def is_discrete(document: Document) -> bool:
    field = paths.declared(document, "system").get("dt")
    return field is not None and (field.kind == "positive" or document["system"].get("dt", 0) != 0)


def following_states(document: Document) -> list[str]:
    """The sizes that equal the number of states, because the matrix that would set them is left out."""
    return [symbol for symbol, name in _IDENTITY_UNLESS_GIVEN.items() if name not in document["system"]]


def sizes(document: Document, known: Scenario | None = None) -> Sizes:
    """Sizes by symbol, from the plant's matrices or, where one is still text, from the last valid scenario."""
    found = {"2": 2}
    if "B" not in document["system"]:
        found["m"] = 0
    for name, field in paths.declared(document, "system").items():
        value = document["system"].get(name)
        for symbol in field.shape if field.kind in ("matrix", "matrices") else "":
            if isinstance(value, list) and value:
                found.setdefault(symbol, len(value))
                value = value[0]
    fallback = dict.fromkeys("nmps", 1) | dict(sizes_of(known) if known else {})
    found = fallback | found
    return found | dict.fromkeys(following_states(document), found["n"])
