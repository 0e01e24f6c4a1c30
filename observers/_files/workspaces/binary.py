"""Versions 4 to 7 of .mat through SciPy, and .npz through NumPy, one variable at a time."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from observers._base import limits
from observers._base.errors import ObserverError
from observers._base.workspace import Unread
from observers._files.workspaces.allowance import Allowance, matlab_object

# Codes and sizes from MathWorks, "MAT-File Format".
_HEADER_BYTES = 128
_COMPRESSED = 15
_SPARSE = 5
_FUNCTION = 16
_OPAQUE = 17
_PREAMBLE_BYTES = 1024  # holds a variable's class, size and name
_DAMAGED = Unread("is damaged, or of a kind that cannot be read")


def npz(name: str, content: bytes) -> dict[str, Any]:
    allowance = Allowance()
    found: dict[str, Any] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.require(name, "the number of variables", len(archive.infolist()), limits.COLUMNS)
        for member in sorted(archive.infolist(), key=lambda member: member.file_size):
            found[member.filename.removesuffix(".npy")] = allowance.take(member.file_size) or _npy(archive, member)
        names = [member.removesuffix(".npy") for member in archive.namelist()]
    return {key: found[key] for key in names}


def _npy(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    try:
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, MemoryError):
        return Unread("is not a numeric array (Python objects are never unpickled)")


@dataclass(frozen=True)
class _Variable:
    """What the first bytes of a variable say about it."""

    name: str
    kind: int
    class_name: str
    entries: int
    size: int  # unpacked, in bytes
    stored: bytes
    is_compressed: bool


def mat(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    order = {b"IM": "<", b"MI": ">"}.get(content[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if not order:  # version 4, which has neither compression nor objects
        return {key: _tree(value) for key, value in loadmat(io.BytesIO(content)).items() if not key.startswith("__")}
    # The variable without a name holds the insides of MATLAB's objects.
    listed = [variable for variable in _listed(content, order) if variable.name]
    allowance = Allowance()
    found: dict[str, Any] = {}
    for variable in sorted(listed, key=lambda variable: variable.size):
        if variable.kind in (_OPAQUE, _FUNCTION):
            found[variable.name] = matlab_object(variable.class_name or "function")
        else:
            found[variable.name] = allowance.take(variable.size) or _loaded(content[:_HEADER_BYTES], variable)
    return {variable.name: found[variable.name] for variable in listed}


def _listed(content: bytes, order: str) -> Iterator[_Variable]:
    """SciPy's own listing fails beside an object, and does not tell how far a variable unpacks."""
    position = _HEADER_BYTES
    for _ in range(10 * limits.COLUMNS):
        if position + 8 > len(content):
            return
        code, length = struct.unpack_from(order + "II", content, position)
        stored = content[position : position + 8 + length]
        if len(stored) < 8 + length:
            raise EOFError
        position += len(stored)
        is_compressed = code == _COMPRESSED
        preamble = zlib.decompressobj().decompress(stored[8:], _PREAMBLE_BYTES) if is_compressed else stored
        size = 8 + struct.unpack_from(order + "I", preamble, 4)[0]
        parts = _parts(preamble[8:_PREAMBLE_BYTES], order)
        kind = struct.unpack_from(order + "I", next(parts))[0] & 0xFF
        entries = 1 if kind == _OPAQUE else math.prod(np.frombuffer(next(parts), order + "i4").tolist())
        name = next(parts).decode("latin-1")
        class_name = [next(parts), next(parts)][1].decode("latin-1") if kind == _OPAQUE else ""
        yield _Variable(name, kind, class_name, entries, size, stored, is_compressed)
    raise ObserverError("file", f"the number of variables is past the limit of {10 * limits.COLUMNS:,}")


def _parts(data: bytes, order: str) -> Iterator[bytes]:
    """The contents of consecutive data elements. One of up to four bytes shares eight with its tag."""
    position = 0
    while True:
        code, length = struct.unpack_from(order + "II", data, position)
        if code >> 16:
            yield data[position + 4 : position + 4 + (code >> 16)]
            position += 8
        else:
            yield data[position + 8 : position + 8 + length]
            position += 8 + 8 * math.ceil(length / 8)


def _loaded(header: bytes, variable: _Variable) -> Any:
    from scipy.io import loadmat

    if variable.kind != _SPARSE and variable.entries > variable.size:
        return _DAMAGED
    try:
        stored = variable.stored
        if variable.is_compressed:
            # With room for one byte more, zlib reads on to the checksum.
            stored = zlib.decompressobj().decompress(stored[8:], variable.size + 1)
        return _tree(loadmat(io.BytesIO(header + stored))[variable.name])
    except Exception:  # SciPy raises many kinds of error, and the other variables may be whole
        return _DAMAGED


def _tree(value: Any) -> Any:
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

    if isinstance(value, MatlabOpaque):
        return matlab_object(value[0][2].decode("latin-1"))
    if isinstance(value, MatlabFunction) or not hasattr(value, "dtype"):
        return Unread("is not numeric")
    # Octave's ss is a struct in all but name. That of an old MATLAB keeps delays, which would be lost.
    if isinstance(value, MatlabObject) and not {"stname", "tsam"} & set(value.dtype.names or ()):
        return matlab_object(value.classname)
    if not value.dtype.names and value.dtype != object:
        return value
    if value.size > limits.COLUMNS:
        return Unread(f"has {value.size:,} elements, past the limit of {limits.COLUMNS:,}")
    if not value.dtype.names:
        return [_tree(member) for member in value.ravel("F")]
    structs = [{key: _tree(member[key]) for key in value.dtype.names} for member in value.ravel("F")]
    return structs[0] if len(structs) == 1 else structs
