"""Version 7.3 of .mat, which is HDF5.

An HDF5 file can point to other files, hold itself, and declare any size. So only what is stored in the file is
followed, and every size is paid for before it is read.
"""

import io
import math
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from observers._base import limits
from observers._base.workspace import Unread
from observers._files.workspaces.allowance import ELEMENT_BYTES, Allowance, matlab_object

_OUTSIDE = Unread("is stored in another file")


class _LeftOut(Exception):
    """Abandons the variable being read."""


def variables(content: bytes) -> dict[str, Any]:
    with h5py.File(io.BytesIO(content), "r") as file:
        reader = _Reader(file)
        names = [name for name in file if not name.startswith("#")]
        # Plain arrays first, the small before the large, so that a long log cannot crowd out the plant.
        found = {name: reader.member(file, name, 0) for name in sorted(names, key=lambda name: _cost(file, name))}
    return {name: found[name] for name in names}


def _is_inside(group: h5py.Group, name: str) -> bool:
    return isinstance(group.get(name, getlink=True), h5py.HardLink)


def _cost(group: h5py.Group, name: str) -> float:
    node = group[name] if _is_inside(group, name) else None
    if isinstance(node, h5py.Dataset):
        return float(node.size or 0) * (ELEMENT_BYTES if node.dtype == object else 8)
    return 8 * limits.STATES**2


class _Reader:
    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self.allowance = Allowance()

    def member(self, group: h5py.Group, name: str, depth: int) -> Any:
        if not _is_inside(group, name):
            return _OUTSIDE
        try:
            return self.value(group[name], depth + 1)
        except _LeftOut as left_out:
            return left_out.args[0]

    def pay(self, size: int) -> None:
        if refusal := self.allowance.take(size):
            raise _LeftOut(refusal)

    def value(self, node: Any, depth: int) -> Any:
        self.pay(ELEMENT_BYTES)
        if depth > limits.NESTING:
            raise _LeftOut(Unread(f"nests deeper than the limit of {limits.NESTING}"))
        kind = np.asarray(node.attrs.get("MATLAB_class", b""), "S").item().decode("latin-1")
        if "MATLAB_object_decode" in node.attrs:
            return matlab_object(kind)
        if kind == "char":
            return Unread("is not numeric")
        if node.attrs.get("MATLAB_empty", 0):
            return np.zeros((0, 0))
        if "MATLAB_sparse" in node.attrs:
            return self.sparse(node)
        if isinstance(node, h5py.Group):
            return self.struct(node, depth)
        data = self.data(node)
        if data.dtype == object:
            return [self.value(self.file[reference], depth + 1) for reference in data.ravel()]
        return data.T

    def struct(self, group: h5py.Group, depth: int) -> Any:
        members = {name: self.member(group, name, depth) for name in group}
        # A struct array keeps each field as a list of references, which unlike a cell array has no class.
        is_array = all(isinstance(members[name], list) and "MATLAB_class" not in group[name].attrs for name in members)
        if members and is_array:
            return [dict(zip(members, values, strict=True)) for values in zip(*members.values(), strict=True)]
        return members

    def sparse(self, group: h5py.Group) -> Any:
        parts = {name: self.data(group[name]) for name in ("data", "ir", "jc") if _is_inside(group, name)}
        shape = (int(group.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1)
        return sparse.csc_array((parts.get("data", []), parts.get("ir", np.zeros(0, int)), parts["jc"]), shape)

    def data(self, dataset: h5py.Dataset) -> Any:
        if dataset.external or dataset.is_virtual:
            raise _LeftOut(_OUTSIDE)
        # A whole chunk is unpacked even where the array is smaller.
        self.pay(max(math.prod(dataset.shape), math.prod(dataset.chunks or ())) * dataset.dtype.itemsize)
        data = np.asarray(dataset[()])
        return data["real"] + 1j * data["imag"] if data.dtype.names else data
