"""Plants from .mat and .npz files, and from python-control and SciPy state-space objects."""

import io
import struct
import zlib
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from observers._base import arrays, limits
from observers._base.errors import ObserverError
from observers._files import reading
from observers._scenario.fields import Field

_NAMES = {name.lower(): name for name in ("A", "B", "C", "D", "E", "Bw", "Cs", "dt")} | {"ts": "dt"}


def plant(model: Any) -> dict[str, Any]:
    """A scenario's ``system`` from a state-space object, or from the path of a .mat or .npz file.

    Variables are matched by name: A, B, C, D, E, Bw, Cs and dt (or Ts), loose or in one struct.
    """
    if isinstance(model, str | PathLike):
        return parse_model(Path(model).name, reading.read_bytes(model))
    if not all(hasattr(model, name) for name in "ABCD"):
        raise ObserverError(
            "system", "expected a table of matrices or a state-space object (convert a transfer function first)"
        )
    dt = getattr(model, "dt", 0)  # None is continuous in SciPy; True is discrete with no period given
    return _system("system", {**{name: getattr(model, name) for name in "ABCD"}, "dt": float(dt or 0)})


def as_section(system: Any, fields: Sequence[Field]) -> Any:
    """Let a state-space object stand as the ``system`` of any lab that it fits."""
    return fitted(plant(system), fields) if hasattr(system, "A") else system


def fitted(model: Mapping[str, Any], fields: Sequence[Field]) -> dict[str, Any]:
    """The model as a section with these fields, refusing one that would lose something."""
    declared = {field.name: field for field in fields}
    system = {key: value for key, value in model.items() if key in declared or np.any(value)}
    if extra := [key for key in system if key not in declared]:
        cause = (
            "this lab is for continuous-time plants"
            if extra[0] == "dt"
            else "the model has it, but this lab's plant does not"
        )
        raise ObserverError(f"system.{extra[0]}", cause)
    if system.get("dt") == 0 and declared["dt"].kind == "positive":
        raise ObserverError("system.dt", "this lab is for discrete-time plants; discretise the model first")
    if "E" in declared:
        system.setdefault("E", np.eye(len(system["A"])))
    return system


def parse_model(name: str, content: bytes) -> dict[str, Any]:
    limits.require(name, "the file's size in bytes", len(content), limits.FILE_BYTES)
    try:
        variables = _npz(name, content) if content.startswith(b"PK") else _mat(name, content)
    except ObserverError:
        raise
    except Exception:  # both readers raise many kinds of error on damaged files
        raise ObserverError(
            name, "is not a readable .mat (version 7 or earlier) or .npz file of numeric matrices"
        ) from None
    return _system(name, variables)


def _npz(name: str, content: bytes) -> dict[str, Any]:
    reading.require_small_archive(name, content)
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return {key: archive[key] for key in archive.files if key.lower() in _NAMES}


def _mat(name: str, content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    if content.startswith(b"MATLAB 7.3"):
        raise ObserverError(name, "is a version 7.3 file; save it with save(name, 'A', 'B', 'C', '-v7')")
    _require_small_mat(name, content)
    wanted = []
    for key, shape, kind in whosmat(io.BytesIO(content)):
        if key.lower() in _NAMES or (kind == "struct" and shape == (1, 1)):
            limits.require(
                f"{name}: {key}", "the number of entries", np.prod(shape, dtype=float), limits.MODES * limits.STATES**2
            )
            wanted.append(key)
    variables = loadmat(io.BytesIO(content), variable_names=wanted)
    structs = {key: value for key, value in variables.items() if getattr(getattr(value, "dtype", None), "names", None)}
    models = {key: value for key, value in structs.items() if {"A", "a"} & set(value.dtype.names)}
    if {"A", "a"} & variables.keys() or not models:
        return {key: value for key, value in variables.items() if key not in structs}
    if len(models) > 1:
        raise ObserverError(name, f"is ambiguous: it holds several models ({', '.join(models)}); save just one")
    [model] = models.values()
    return {key: model[key][0, 0] for key in model.dtype.names}


def _require_small_mat(name: str, content: bytes) -> None:
    """Version 5 to 7 files compress each variable and do not declare its size, so inflate them under a cap."""
    order = {b"IM": "<", b"MI": ">"}.get(content[126:128])
    position, size = 128, 0
    while order and position + 8 <= len(content):
        kind, length = struct.unpack_from(order + "II", content, position)
        packed, inflater = content[position + 8 : position + 8 + length], zlib.decompressobj()
        while kind == 15 and packed and not inflater.eof:
            size += len(inflater.decompress(packed, 2**20))
            packed = inflater.unconsumed_tail
            limits.require(name, "the unpacked size in bytes", size, limits.UNPACKED_BYTES)
        position += 8 + length


def _system(name: str, variables: Mapping[str, Any]) -> dict[str, Any]:
    system: dict[str, Any] = {}
    # Exact names win over other spellings, such as a damping coefficient c beside the matrix C.
    for key in sorted(variables, key=lambda key: key not in _NAMES.values()):
        if key.lower() in _NAMES and np.prod(np.shape(variables[key])):
            system.setdefault(_NAMES[key.lower()], variables[key])
    if missing := [key for key in "AC" if key not in system]:
        raise ObserverError(
            name,
            f"has no variable {' or '.join(missing)}; from a MATLAB ss object, save the matrices of [A, B, C, "
            "D] = ssdata(sys)",
        )
    for key, value in system.items():
        limits.require(
            key, "the number of entries", np.prod(np.shape(value), dtype=float), limits.MODES * limits.STATES**2
        )
        system[key] = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    A = arrays.square("A", system.pop("A"))
    found: dict[str, Any] = {"A": A}
    for key, value in system.items():
        if key == "dt":
            dt = float(arrays.vector("dt", value, 1)[0])
            found[key] = 1.0 if dt == -1 else arrays.number("dt", dt, 0)  # MATLAB's -1: discrete, period not given
        elif key == "C" and (value.ndim == 3 or value.dtype == object):
            modes = (
                value.ravel()
                if value.dtype == object
                else np.moveaxis(value, 2, 0)
                if name.lower().endswith(".mat")
                else value
            )
            found[key] = [arrays.matrix("C", one, None, len(A)) for one in modes]
        elif key != "D" or np.any(value):
            rows, columns = (len(A) if key in ("B", "Bw", "E") else None), (len(A) if key in ("C", "Cs", "E") else None)
            found[key] = arrays.matrix(
                key, value.ravel() if value.ndim == 2 and 1 in value.shape and key != "D" else value, rows, columns
            )
    return found
