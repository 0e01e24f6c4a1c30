"""The editor of a matrix, a vector or a column of formulas."""

from contextlib import suppress
from typing import Any

from dashboard import ui
from dashboard.documents import editing, resizing, wording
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
        value = self._whole()
        if self._mode is not None:
            key += f"[{self._mode + 1}]"
            label += f"({self._mode + 1})"
            value = value[self._mode]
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

    def _put(self, value: Any) -> None:
        self._stores.work.put(self._section, self._field.name, value)

    def _edit(self, message: Any) -> None:
        text = str(message["text"])
        if self._section == "system" and is_script(text):
            self._stores.plants.paste(text)
        elif "cell" in message:
            self._edit_cell(self._index(message["cell"]), text)
        elif self._mode is None:
            work = self._stores.work
            size = self._stores.results.sizes()
            work.change(resizing.pasted(work.document, size, self._section, self._field, text, work.spare))
        else:
            self._put(paths.replaced(self._whole(), (self._mode,), self._one_mode(text)))

    def _edit_cell(self, index: tuple[int, ...], text: str) -> None:
        entry = text if self._field.kind == "formulas" else editing.typed(text)
        value = paths.replaced(self._whole(), index, entry)
        if self._field.kind == "covariance":
            value = paths.replaced(value, index[::-1], entry)
        self._put(value)

    def _one_mode(self, text: str) -> Any:
        size = self._stores.results.sizes()
        rows, columns = (size[symbol] for symbol in self._field.shape[1:])
        with suppress(ObserverError):
            return plain(arrays.matrix(self._field.name, text, rows, columns))
        return text
