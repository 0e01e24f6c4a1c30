"""Edits that change what kind of scenario it is: another method, another kind of time, another plant."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dashboard.documents import editing, resizing
from dashboard.documents.editing import Document, Sizes, Spare
from observers import ObserverError, Result, Scenario
from observers._door import SECTIONS, arrays, family, fitted, limits, paths, plain, pole_text, sampled

_POLE_DECIMALS = 7  # relative to the largest pole; a repeated pole is computed to about half the digits


def _as_poles(eigenvalues: Any, discrete: bool) -> list[float | str]:
    scale = 1 if discrete else arrays.size_of(eigenvalues)
    snapped = np.round(eigenvalues / scale, _POLE_DECIMALS) * scale
    return [pole_text(complex(editing.rounded(pole.real), editing.rounded(pole.imag))) for pole in snapped]


def with_method(document: Document, size: Sizes, method: str, result: Result | None, spare: Spare) -> Document:
    """Another method, starting from the present design where it can, so the plots do not jump."""
    before = document["observer"]
    old_fields = paths.declared(document, "observer")
    design = result.design if result else {}
    discrete = editing.is_discrete(document)
    key = (document["lab"], tuple(sorted(size.items())), discrete)
    spare[key, before["method"]] = before
    observer = dict(spare.get((key, method), {"method": method}))
    for field in family(document["lab"]).methods[method]:
        name = field.name
        if name in before and (field.required or not old_fields[name].required):
            observer[name] = before[name]
        elif name == "poles" and design:
            observer[name] = _as_poles(design["eigenvalues"], discrete)
        elif field.required and field.kind == "matrix" and name in design:
            observer[name] = plain(design[name])
        elif field.required and name not in observer:
            observer[name] = resizing.blank(document, field, size)
    return {**document, "observer": observer}


def held(document: Document, scenario: Scenario, dt: str, spare: Spare) -> Document:
    """Discrete time by zero-order hold. The sliders' ranges were for continuous time, so they go."""
    sections = {key: value for key, value in sampled(scenario, dt).items() if key in SECTIONS}
    discrete = editing.put(document | sections, "view", "sliders", None)
    spare["continuous"] = (discrete["system"], document)
    return discrete


def continuous(document: Document, spare: Spare) -> Document:
    """Back to the plant that was sampled, if it is unchanged; else the same matrices, read as continuous."""
    system, before = spare.get("continuous", (None, None))
    if system == document["system"] and before["lab"] == document["lab"]:
        return dict(before)
    return editing.put(document, "system", "dt", 0)


def with_plant(document: Document, size: Sizes, plant: Mapping[str, Any]) -> Document:
    """The observer and the run around another plant, without the names, data and sliders that were the old one's."""
    fields = paths.declared(document, "system")
    has_modes = isinstance(plant["C"], list)
    takes_modes = fields["C"].kind == "matrices"
    if has_modes and not takes_modes:
        raise ObserverError("system.C", "the model has one C per mode; open it in the switching lab")
    if takes_modes and not has_modes:
        plant = {**plant, "C": [plant["C"]]}
    system = plain(fitted(plant, tuple(fields.values())))
    document = editing.without(document, "title", "note", "labels", "data", "view")
    new = editing.sizes({**document, "system": system})
    what = "the number of states, inputs or outputs (the library takes more)"
    limits.require("system", what, max(new.values()), limits.PAGE_STATES)
    document = resizing.with_sizes(document, size, new, {})
    for name, value in (dict.fromkeys(("B", "D", "Bw", "Cs", "dt")) | system).items():
        document = editing.put(document, "system", name, value)
    return document
