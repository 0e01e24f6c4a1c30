"""Edits to the document behind the form. It may be invalid at any time, and nothing typed into it is ever dropped.

Documents are never changed in place: undo keeps the old ones. ``spare`` holds what an edit has put aside, such as
the rows cut off by a smaller size, until a later edit wants it back.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from observers import ObserverError, Result, Scenario
from observers._base import arrays
from observers._base.numerals import typed_number
from observers._scenario import annotations, paths
from observers._scenario.family import family
from observers._scenario.fields import Context, Field
from observers._scenario.plain import plain, pole_text
from observers._scenario.sampling import sampled
from observers._scenario.scenario import SECTIONS

Document = dict[str, Any]
Spare = dict[Any, Any]
GRIDS = ("matrix", "matrices", "covariance", "vector", "formulas")


def opened(scenario: Scenario) -> Document:
    """The scenario as a document. Recorded data stay arrays: they are large and never edited."""
    return {key: dict(value) if key == "data" else plain(value) for key, value in scenario._document.items()}


def put(document: Document, section: str, key: str, value: Any) -> Document:
    """None removes the key."""
    entries = {**document.get(section, {}), key: value}
    changed = {**document, section: {name: entry for name, entry in entries.items() if entry is not None}}
    return _without_other_horizon(changed) if key == "dt" else changed


def typed(text: str) -> Any:
    """A number if the text is one, else the text itself for the core to judge."""
    with suppress(ObserverError):
        value = typed_number("", text)
        if np.isfinite(value):
            return int(value) if value.is_integer() and abs(value) <= 2**53 else value
    return text


def is_discrete(document: Document) -> bool:
    field = paths.declared(document, "system").get("dt")
    return field is not None and (field.kind == "positive" or document["system"].get("dt", 0) != 0)


def _without_other_horizon(document: Document) -> Document:
    if "run" not in document:
        return document
    fields = paths.declared(document, "run")
    return {
        **document,
        "run": {
            key: value
            for key, value in document["run"].items()
            if fields[key].discrete in (None, is_discrete(document))
        },
    }


def sizes(document: Document, known: Scenario | None) -> dict[str, int]:
    """Sizes by symbol, from the plant's matrices or, where one is still text, from the last valid scenario."""
    found: dict[str, int] = {"2": 2} | ({} if "B" in document["system"] else {"m": 0})
    for name, field in paths.declared(document, "system").items():
        value = document["system"].get(name)
        for symbol in field.shape if field.kind in ("matrix", "matrices") else "":
            if isinstance(value, list) and value:
                found.setdefault(symbol, len(value))
                value = value[0]
    found = dict.fromkeys("nmps", 1) | (dict(known._sizes) if known else {}) | found
    return found | {symbol: found["n"] for symbol, name in (("g", "Bw"), ("h", "Cs")) if name not in document["system"]}


def _filler(field: Field, index: tuple[int, ...], discrete: bool) -> Any:
    """New states are stable and uncoupled, so the observer that was there still works."""
    if field.kind in ("formulas", "signal"):
        return "0"
    if field.kind == "poles" or (field.name == "A" and index[0] == index[1]):
        return 0.5 if discrete else -1
    if field.name == "box":
        return 2 * index[1] - 1
    square = field.kind == "covariance" or field.name in ("E", "T", "C", "Bw", "Cs", "transition")
    return int(square and index[-1] == index[-2])


def shaped(field: Field, size: dict[str, int], discrete: bool, *sources: Any, index: tuple[int, ...] = ()) -> Any:
    """Nested lists of the field's shape, each entry from the first source that has it."""
    if len(index) == len(field.shape):
        return next((source for source in sources if not isinstance(source, list)), _filler(field, index, discrete))
    lists = [source for source in sources if isinstance(source, list)]
    return [
        shaped(field, size, discrete, *(one[i] for one in lists if i < len(one)), index=(*index, i))
        for i in range(size[field.shape[len(index)]])
    ]


def blank(document: Document, field: Field, size: dict[str, int]) -> Any:
    """A value to start typing over."""
    return shaped(field, size, is_discrete(document), []) if field.shape else 0.5


def resized(document: Document, size: dict[str, int], symbol: str, count: int, spare: Spare) -> Document:
    follows = [other for other, name in (("g", "Bw"), ("h", "Cs")) if symbol == "n" and name not in document["system"]]
    new, discrete = size | dict.fromkeys([symbol, *follows], count), is_discrete(document)
    for section in (section for section in SECTIONS if section in document):
        for name, field in paths.declared(document, section).items():
            key, value = (document["lab"], section, name), document[section].get(name)
            if not {symbol, *follows} & set(field.shape):
                continue
            if value is None and symbol == "m" and not size["m"]:
                value = spare.get(key, [] if name == "B" else None)
            if field.kind == "poles" and isinstance(value, str):
                value = arrays.pole_words(value)
            elif field.kind == "signal" and isinstance(value, str) and ";" in value:
                value = [part.strip() for part in value.split(";")]
            if count == 0 and value is not None and not isinstance(value, list):
                spare[key], document = value, put(document, section, name, None)
            elif isinstance(value, list) and not (field.kind == "signal" and value and isinstance(value[0], list)):
                before = spare.get(key, [])
                spare[key] = _overlaid(value, before)
                value = (
                    shaped(field, new, discrete, value, before if isinstance(before, list) else []) if count else None
                )
                document = put(document, section, name, _paired(value, before) if field.kind == "poles" else value)
            elif value is not None:
                document = put(document, section, name, value)
    for name, names in document.get("labels", {}).items():
        if annotations.LABELS[name][0] == symbol:
            key = (document["lab"], "labels", name)
            spare[key] = _overlaid(names, spare.get(key, []))
            document = put(document, "labels", name, (spare[key] + [""] * count)[:count])
    return document


def _overlaid(top: Any, under: Any) -> Any:
    if not isinstance(top, list) or not isinstance(under, list):
        return top
    return [_overlaid(entry, under[i]) if i < len(under) else entry for i, entry in enumerate(top)] + under[len(top) :]


def _paired(poles: Any, before: Any) -> Any:
    """A pole whose conjugate was cut off becomes real, and gets its imaginary part back when the conjugate returns."""
    with suppress(ObserverError):
        values = [arrays.pole("poles", pole) for pole in poles]
        for i, value in enumerate(values):
            if value.imag and value.conjugate() not in values:
                j = values.index(value.real) if value.real in values and before else None
                values[i if j is None else j] = value.real if j is None else value.conjugate()
        return [pole_text(complex(value)) for value in values]
    return poles


def pasted(document: Document, size: dict[str, int], section: str, field: Field, text: str, spare: Spare) -> Document:
    """A whole matrix. One that sets a size (A, or the rows of C) takes the other matrices along."""
    sets_size = section == "system" and field.name in ("A", "E", "B", "C", "Bw", "Cs")
    context = Context({} if field.name in ("A", "E") else {"n": size["n"]} if sets_size else dict(size))
    try:
        value = plain(field.read(field.name, text, context))
    except ObserverError:
        return put(document, section, field.name, text)
    return with_values(document, size, section, {field.name: value}, context.sizes, spare)


def with_values(
    document: Document, size: dict[str, int], section: str, values: dict[str, Any], new: dict[str, int], spare: Spare
) -> Document:
    for symbol in sorted(new, key=lambda symbol: symbol != "n"):
        if new[symbol] != size.get(symbol):
            document = resized(document, size, symbol, new[symbol], spare)
            size = (
                size
                | {symbol: new[symbol]}
                | (dict.fromkeys("gh", new["n"]) if symbol == "n" and "Bw" not in document["system"] else {})
            )
    for name, value in values.items():
        document = put(document, section, name, value)
    return document


def rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")


def with_method(document: Document, size: dict[str, int], method: str, result: Result | None, spare: Spare) -> Document:
    """Another method, starting from the present design where it can, so the plots do not jump."""
    old, before = paths.declared(document, "observer"), document["observer"]
    key = document["lab"], tuple(sorted(size.items())), is_discrete(document)
    spare[key, before["method"]] = before
    observer, design = dict(spare.get((key, method), {"method": method})), result.design if result else {}
    for field in family(document["lab"]).methods[method]:
        name = field.name
        if name in before and (field.required or not old[name].required):
            observer[name] = before[name]
        elif name == "poles" and design:
            scale = arrays.size_of(design["eigenvalues"]) if not is_discrete(document) else 1
            snapped = np.round(design["eigenvalues"] / scale, 7) * scale
            observer[name] = [pole_text(complex(rounded(pole.real), rounded(pole.imag))) for pole in snapped]
        elif field.required and field.kind == "matrix" and name in design:
            observer[name] = plain(design[name])
        elif field.required and name not in observer:
            observer[name] = blank(document, field, size)
    if before["method"] == "structured" and any(
        field.name == "use_structure" for field in family(document["lab"]).methods[method]
    ):
        observer["use_structure"] = True
    return {**document, "observer": observer}


def held(document: Document, scenario: Scenario, dt: str, spare: Spare) -> Document:
    """Discrete time by zero-order hold. The sliders' ranges were for continuous time, so they go."""
    discrete = put(
        {**document, **{key: value for key, value in sampled(scenario, dt).items() if key in SECTIONS}},
        "view",
        "sliders",
        None,
    )
    spare["continuous"] = discrete["system"], document
    return discrete


def continuous(document: Document, size: dict[str, int], spare: Spare) -> Document:
    """Back to the plant that was sampled, if it is unchanged; else the same matrices, read as continuous."""
    system, before = spare.get("continuous", (None, None))
    if system == document["system"] and before["lab"] == document["lab"]:
        return dict(before)
    document = put(document, "system", "dt", 0)
    return (
        with_method(document, size, "place", None, spare) if document["observer"]["method"] == "deadbeat" else document
    )


def recorded(data: dict[str, Any]) -> dict[str, Any]:
    """A ``data`` section with arrays for its columns, and without those that are absent."""
    return {key: np.asarray(column, float) for key, column in data.items() if column is not None and key != "notes"}
