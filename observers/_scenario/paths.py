"""Addresses of single numbers in a scenario, such as ``system.A[1,2]``: what a slider or a sweep moves."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from observers._base import arrays
from observers._base.errors import ObserverError, quote, unknown
from observers._scenario.family import family
from observers._scenario.fields import Field
from observers._scenario.plain import pole_text

_PATH = re.compile(r"(system|observer|run)\.(\w+)(?:\[(\d{1,3}(?:, ?\d{1,3}){0,2})\])?(?:\.(\w+))?", re.ASCII)
Document = Mapping[str, Any]


def declared(document: Document, section: str) -> dict[str, Field]:
    """The fields of a section, for the document's lab and method."""
    lab = family(document["lab"])
    fields = lab.methods[document["observer"]["method"]] if section == "observer" else getattr(lab, section)
    return {field.name: field for field in fields}


def locate(document: Document, path: str) -> tuple[str, Field, tuple[int, ...], str | None]:
    """The section, the field, the index from 0 and the suffix that a path names."""
    if not isinstance(path, str) or not (found := _PATH.fullmatch(path)):
        raise ObserverError("path", f"{quote(path)} is not a path; write it like system.A[1,2] or observer.poles[1].re")
    fields = declared(document, found[1])
    if found[2] not in fields:
        raise unknown(found[1], "key", found[2], fields)
    return found[1], fields[found[2]], tuple(int(i) - 1 for i in found[3].split(",")) if found[3] else (), found[4]


def _current(document: Document, section: str, field: Field) -> Any:
    value = document.get(section, {}).get(field.name)
    if value is None and field.kind == "vector":
        return [0.0] * len(document["system"]["A"])
    return field.default if value is None else value


def _poles(document: Document, value: Any) -> Any:
    return arrays.poles("poles", value, len(document["system"]["A"]))


def get(document: Document, path: str) -> float:
    """The number at a path. A whole matrix stands for its largest entry."""
    section, field, index, suffix = locate(document, path)
    value = _current(document, section, field)
    try:
        if min(index, default=0) < 0 or (suffix is not None) != (field.kind in ("poles", "constants")):
            raise IndexError
        if field.kind == "poles":
            pole = _poles(document, value)[index].item()
            return float({"re": pole.real, "im": abs(pole.imag)}[suffix or ""])
        for step in (suffix,) if suffix else index:
            value = None if isinstance(value, str) else value[step]
        if not index and arrays.is_list(value) and field.kind in ("matrix", "covariance", "levels"):
            return float(np.abs(arrays.matrix(path, value)).max())
        return arrays.number(path, value)
    except (LookupError, TypeError, ValueError):
        raise ObserverError("path", f"{quote(path)} does not name a number of this scenario") from None


def put(document: Document, path: str, number: Any) -> dict[str, Any]:
    """A copy with that number changed.

    A whole matrix is scaled, a conjugate pole follows, a covariance stays symmetric.
    """
    section, field, index, suffix = locate(document, path)
    value = _current(document, section, field)
    if field.kind == "poles":
        poles = _poles(document, value)
        old = poles[index]
        value = [
            pole_text(pole)
            for pole in moved(
                poles, index[0], complex(number, old.imag) if suffix == "re" else complex(old.real, number)
            )
        ]
    elif suffix:
        value = {**value, suffix: number}
    elif index:
        value = replaced(value, index, number)
        value = replaced(value, index[::-1], number) if field.kind == "covariance" else value
    elif arrays.is_list(value):
        M = arrays.matrix(path, value)
        value = np.reshape((M / np.abs(M).max() if M.any() else np.eye(*M.shape)) * number, np.shape(value)).tolist()
    else:
        value = round(number) if field.kind == "integer" else number
    return {**document, section: {**document.get(section, {}), field.name: value}}


def replaced(value: Any, index: tuple[int, ...], number: Any) -> Any:
    copy = list(value)
    copy[index[0]] = replaced(value[index[0]], index[1:], number) if index[1:] else number
    return copy


def moved(poles: Any, index: int, target: complex) -> Any:
    """Move one pole, keeping the set closed under conjugation: a real pole that leaves the axis takes its nearest
    along.
    """
    poles = np.array(poles, complex)
    old, others = poles[index], [i for i in range(len(poles)) if i != index]
    partners = [i for i in others if bool(poles[i].imag) == bool(old.imag)]
    if not partners or not (old.imag or target.imag):
        poles[index] = target.real
    else:
        poles[min(partners, key=lambda i: abs(poles[i] - old.conjugate()))], poles[index] = target.conjugate(), target
    return poles
