"""The editor of a matrix, a vector or a column of formulas."""

import re
from contextlib import suppress
from typing import Any

from dashboard import ui
from dashboard.documents import editing, resizing, wording
from dashboard.documents.editing import Document
from dashboard.state.stores import Stores
from dashboard.ui import Control
from observers import ObserverError
from observers._door import Field, arrays, is_script, paths, plain


class Grid:
    """``mode`` picks one matrix, counting from 0, of a key that has one per mode."""

    def __init__(self, stores: Stores, section: str, field: Field, mode: int | None = None) -> None:
        self._stores = stores
        self._section = section
        self._field = field
        self._mode = mode
        self._name = f"{section}.{field.name}"

    def control(self, cause: str, named: bool = True) -> Control:
        field = self._field
        key = self._name
        label = wording.symbol_of(field)
        value = self._value()
        if self._mode is not None:
            key += f"[{self._mode + 1}]"
            label += f"({self._mode + 1})"
        rows = self._rows(value)
        return ui.control(
            "matrix",
            key,
            label,
            self._edit,
            symbol=label if named else "",
            title=field.about,
            rows=rows and [[wording.entry(entry) for entry in row] for row in rows],
            text=wording.matrix(rows) if rows else wording.exact(value),
            formulas=field.kind == "formulas",
            error=cause if self._is_blamed(cause) else "",
        ).selecting(self._select)

    def _is_blamed(self, cause: str) -> bool:
        """A cause that names no mode stands under the first."""
        if self._mode is None:
            return True
        if cause.startswith("mode "):
            return cause.startswith(f"mode {self._mode + 1}:")
        return self._mode == 0

    def _rows(self, value: Any) -> list[list[Any]] | None:
        """None while it is text that does not read as a matrix."""
        if not isinstance(value, list):
            return None
        if self._field.kind == "formulas":
            return [[entry] for entry in value]
        return [value] if len(self._field.shape) == 1 else value

    def _value(self) -> Any:
        return self._whole() if self._mode is None else self._whole()[self._mode]

    def _whole(self) -> Any:
        """The key's value, written out where it is absent or a multiple of the identity."""
        document = self._stores.work.document
        value = document.get(self._section, {}).get(self._field.name)
        is_multiple = self._field.kind == "covariance" and isinstance(value, int | float)
        if value is not None and not is_multiple:
            return value
        blank = resizing.blank(document, self._field, self._stores.results.sizes())
        return [[value * entry for entry in row] for row in blank] if is_multiple else blank

    def _index(self, cell: Any) -> tuple[int, ...]:
        row, column = map(int, cell)
        if len(self._field.shape) == 1:
            return (row + column,)  # one of them is 0
        return (row, column) if self._mode is None else (self._mode, row, column)

    def _select(self, cell: Any) -> None:
        position = ",".join(str(i + 1) for i in self._index(cell))
        self._stores.sliders.select(f"{self._name}[{position}]")

    def _edit(self, message: Any) -> None:
        """``message`` has the ``text``, and the ``cell`` that it was typed into or that it was ``pasted`` into."""
        text = str(message["text"])

        def read() -> Document | None:
            if self._section == "system" and is_script(text):
                return None
            if "cell" in message:
                return self._with_cell(message["cell"], text if self._field.kind == "formulas" else editing.typed(text))
            if "pasted" in message and (number := self._lone_number(text)) is not None:
                return self._with_cell(message["pasted"], number)
            return self._with_text(text)

        def apply(document: Document | None) -> None:
            if document is None:
                self._stores.plants.paste(text)
            else:
                self._stores.work.change(document)

        self._stores.entering.read(read, apply)

    def _lone_number(self, text: str) -> float | None:
        """Such as ``1 - 0.2`` or ``k = 4``, which belongs in one cell. In brackets it is a matrix of one entry."""
        if self._field.kind == "formulas" or re.search(r"[\[{]", text):
            return None
        with suppress(ObserverError):
            number = float(arrays.matrix(self._field.name, text, 1, 1).item())
            return None if self._fills_all(text) else number
        return None

    def _fills_all(self, text: str) -> bool:
        """A PDF's row ``1 − 2`` is two entries where the matrix has just those."""
        rows = self._rows(self._value()) or [[]]
        with suppress(ObserverError):
            return bool(arrays.matrix(self._field.name, text, len(rows), len(rows[0])).size)
        return False

    def _with(self, value: Any) -> Document:
        return editing.put(self._stores.work.document, self._section, self._field.name, value)

    def _with_cell(self, cell: Any, entry: Any) -> Document:
        index = self._index(cell)
        value = paths.replaced(self._whole(), index, entry)
        if self._field.kind == "covariance":
            value = paths.replaced(value, index[::-1], entry)
        return self._with(value)

    def _with_text(self, text: str) -> Document:
        if self._mode is not None:
            return self._with(paths.replaced(self._whole(), (self._mode,), self._one_mode(text)))
        if self._field.kind == "formulas" and not re.search(r"[=\[]", text):
            text = ";".join(wording.items(text, ";"))
        work = self._stores.work
        return resizing.pasted(
            work.document, self._stores.results.sizes(), self._section, self._field, text, work.spare
        )

    def _one_mode(self, text: str) -> Any:
        size = self._stores.results.sizes()
        rows, columns = (size[symbol] for symbol in self._field.shape[1:])
        with suppress(ObserverError):
            return plain(arrays.matrix(self._field.name, text, rows, columns))
        return text
