"""Any file of recorded data as a table of named columns."""

from observers._base import limits
from observers._base.errors import ObserverError, unknown
from observers._files.tables.delimited import SEPARATORS, parse_text
from observers._files.tables.table import Table
from observers._files.tables.variables import holds_recording, is_workspace, parse_variables
from observers._files.tables.workbooks import parse_workbook

__all__ = ["SEPARATORS", "Table", "holds_recording", "parse_table"]


def parse_table(
    name: str, content: bytes, encoding: str | None = None, sheet: str | None = None, separator: str | None = None
) -> Table:
    limits.require(name, "the file's size in bytes", len(content), limits.FILE_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ObserverError(name, "is an old or password-protected workbook; save it as .xlsx or CSV")
    if is_workspace(name, content):
        return parse_variables(name, content)
    if content.startswith(b"PK\x03\x04"):
        return parse_workbook(name, content, sheet)
    return parse_text(name, content, encoding, _separator(separator) if separator else None)


def _separator(given: str) -> str:
    """The character itself, or its name."""
    for character, word in SEPARATORS.items():
        if given in (character, word, word[:-1]):
            return character
    raise unknown("separator", "separator", given, [word[:-1] for word in SEPARATORS.values()])
