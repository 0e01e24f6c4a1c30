"""Octave's default format: for each variable, lines such as ``# name: A`` and ``# rows: 2``, and then its numbers."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from observers._base import limits, reading
from observers._base.errors import ObserverError
from observers._base.workspace import Unread
from observers._files.workspaces.allowance import Allowance

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)$", re.MULTILINE)
_TEXT_ROW = re.compile(r"\n(?:[#%] elements: \d+\n)?[#%] length: (\d+)\n")
_ATTRIBUTE = re.compile(r"^[#%] (\w+): (.*)$|^[#%].*", re.MULTILINE)
_NUMERIC = ("matrix", "scalar", "bool", "range")


@dataclass(frozen=True)
class _Record:
    name: str
    kind: str
    attributes: dict[str, str]
    data: str


def recognises(content: bytes) -> bool:
    return bool(re.search(rb"[#%] name: .*\s+[#%] type: ", content[:2000].replace(b"\0", b"")))


def variables(name: str, content: bytes) -> dict[str, Any]:
    records = _records(name, reading.decode(name, content)[0])
    allowance = Allowance()
    return {record.name: _value(record, records, allowance) for record in records}


def _records(name: str, text: str) -> Iterator[_Record]:
    start = _START.search(text)
    for _ in range(100 * limits.COLUMNS):
        if not start:
            return
        position = start.end()
        while "string" in start[2] and (row := _TEXT_ROW.match(text, position)):  # it may look like a record
            position = row.end() + len(text[row.end() : row.end() + int(row[1])].encode()[: int(row[1])].decode())
        following = _START.search(text, position)
        body = text[position : following.start() if following else None]
        attributes = {key: value.strip() for key, value in _ATTRIBUTE.findall(body)}
        yield _Record(start[1].strip(), start[2].strip(), attributes, _ATTRIBUTE.sub("", body))
        start = following
    raise ObserverError(name, f"the number of variables and fields is past the limit of {100 * limits.COLUMNS:,}")


def _value(record: _Record, records: Iterator[_Record], allowance: Allowance) -> Any:
    """A container's members are the records that follow it."""
    if record.kind == "cell":
        return [_value(next(records), records, allowance) for _ in range(math.prod(_shape(record)))]
    if record.kind in ("scalar struct", "struct", "class", "function handle"):
        members = {}
        for _ in range(int(record.attributes.get("length", 0))):
            member = next(records)
            members[member.name] = _value(member, records, allowance)
        return _container(record.kind, members)
    if not record.kind.endswith(_NUMERIC):
        return Unread("is not numeric" if "string" in record.kind else f"is an Octave {record.kind[:40]}")
    try:
        return _array(record, allowance)
    except (ValueError, IndexError, ArithmeticError):
        return Unread("is damaged: its numbers do not match its declared type and size")


def _container(kind: str, members: dict[str, Any]) -> Any:
    if kind == "function handle":  # its members are copies of the variables that it uses
        return Unread("is a function")
    if kind == "scalar struct":
        return members
    structs = [dict(zip(members, values, strict=True)) for values in zip(*members.values(), strict=True)]
    return structs[0] if len(structs) == 1 else structs


def _shape(record: _Record) -> list[int]:
    if record.kind == "permutation matrix":
        return [int(record.attributes.get("size", 0))] * 2
    if "ndims" in record.attributes:
        count = int(record.attributes["ndims"])
        return [int(size) for size in record.data.split(maxsplit=count)[:count]]
    return [int(record.attributes.get(key, 1)) for key in ("rows", "columns")]


def _array(record: _Record, allowance: Allowance) -> Any:
    shape = _shape(record)
    if refusal := allowance.take_entries(shape):
        return refusal
    if "complex" in record.kind:
        if "sparse" in record.kind:
            return Unread("is complex")
        numbers = _numbers(re.sub(r"[(,)]", " ", record.data))
    else:
        numbers = _numbers(record.data)
    if record.kind.endswith("range"):
        base, limit, step = numbers[:3]
        count = max(math.floor((limit - base) / step * (1 + 1e-14)) + 1, 0)  # the limit is met only to round-off
        return allowance.take_entries([count]) or base + step * np.arange(count)[None]
    if record.kind == "permutation matrix":
        rows = np.eye(shape[0])[numbers.astype(int).reshape(shape[0]) - 1]
        return rows.T if record.attributes.get("orient") == "c" else rows
    if "sparse" in record.kind:
        rows, columns, entries = numbers.reshape(int(record.attributes["nnz"]), 3).T
        return sparse.csc_array((entries, (rows.astype(int) - 1, columns.astype(int) - 1)), shape)
    numbers = numbers[int(record.attributes.get("ndims", 0)) :]
    if "complex" in record.kind:
        numbers = numbers.view(complex)
    if "diagonal" in record.kind:
        return sparse.diags_array(numbers.reshape(min(shape)), shape=shape).tocsc()
    return numbers.reshape(shape, order="F" if "ndims" in record.attributes else "C")


def _numbers(text: str) -> Any:
    return np.fromstring(text.strip().replace("NA", "NaN"), sep=" ")
