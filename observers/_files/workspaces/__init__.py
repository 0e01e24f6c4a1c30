"""The variables of a saved workspace: .mat of any version, Octave's text format, and .npz.

Each format's reader gives a tree in which a struct is a dict and a cell or struct array is a list.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from observers._base import limits
from observers._base.errors import ObserverError, quiet
from observers._base.workspace import Unread
from observers._files.workspaces import binary, octave_text
from observers._files.workspaces.allowance import Allowance

_OTHER_OCTAVE_FORMATS = (b"Octave-1-", b"\x89HDF", b"\x1f\x8b")


def recognises(content: bytes) -> bool:
    """Whatever the file is named. Version 4 starts with the code of its number type, 0 for the usual one."""
    return content.startswith((b"PK\3", b"MATLAB ", bytes(4), *_OTHER_OCTAVE_FORMATS)) or octave_text.recognises(
        content
    )


def read(name: str, content: bytes) -> dict[str, Any]:
    """Every variable by its dotted name: an array, a tuple of matrices (a cell array, or pages) or ``Unread``."""
    limits.require(name, "the file's size in bytes", len(content), limits.FILE_BYTES)
    if content.startswith(_OTHER_OCTAVE_FORMATS):
        raise ObserverError(name, "is not in a .mat format; in Octave, save it with -v7 or -text")
    page_axis = 0 if content.startswith(b"PK") else 2
    try:
        with quiet():
            tree = _tree(name, content)
            return dict(_flattened("", tree, page_axis, Allowance()))
    except ObserverError:
        raise
    except Exception:  # the readers raise many kinds of error on damaged files
        cause = "is not a readable .mat or .npz file: it is damaged, or of another kind. Save it again, with -v7"
        raise ObserverError(name, cause) from None


def _tree(name: str, content: bytes) -> dict[str, Any]:
    if content.startswith(b"PK"):
        return binary.npz(name, content)
    if content.startswith(b"\x89HDF", 512):  # after the text header of version 7.3
        from observers._files.workspaces import hdf5

        return hdf5.variables(content)
    if octave_text.recognises(content):
        return octave_text.variables(name, content)
    return binary.mat(content)


def _flattened(name: str, value: Any, page_axis: int, allowance: Allowance) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _flattened(f"{name}.{key}" if name else key, member, page_axis, allowance)
    elif not isinstance(value, list):
        yield name, _numbers(value, page_axis, allowance)
    elif any(isinstance(member, dict) for member in value):
        for i, member in enumerate(value):
            yield from _flattened(f"{name}({i + 1})", member, page_axis, allowance)
    else:
        members = tuple(_numbers(member, page_axis, allowance) for member in value)
        is_numeric = all(isinstance(member, np.ndarray) for member in members)
        yield name, members if is_numeric else Unread("is a cell array of more than numbers")


def _numbers(value: Any, page_axis: int, allowance: Allowance) -> Any:
    if isinstance(value, Unread):
        return value
    if isinstance(value, list | dict) or value.dtype.kind not in "biufc":
        return Unread("is not numeric")
    if refusal := allowance.take_entries(value.shape):
        return refusal
    if sparse.issparse(value):
        value = value.tocsc()
        value.check_format()  # toarray trusts the indices
        value = value.toarray()
    value = np.asarray(value, complex if value.dtype.kind == "c" else float)
    has_pages = value.ndim == 3 and value.shape[page_axis] <= limits.COLUMNS
    return tuple(np.moveaxis(value, page_axis, 0)) if has_pages else value
