"""The editor for one key of a scenario: a matrix, a line of text, a choice or a switch."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from dashboard import ui
from dashboard.documents import editing
from dashboard.ui import Control
from observers import ObserverError
from observers._base import arrays
from observers._base.checks import show
from observers._scenario import paths
from observers._scenario.fields import Field
from observers._scenario.plain import plain

if TYPE_CHECKING:
    from dashboard.state.session import Session

_SYMBOLS = {"xhat0": "x̂0", "phi": "φ", "gamma": "γ"}
_HINTS = {
    "signal": "sin(t); step(t - 1)",
    "constants": "k = 2; a = 0.5",
    "poles": "-2, -1±3j",
    "sequences": "1 | 2 | random",
}


def as_text(value: Any, separator: str = " ") -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} = {as_text(entry)}" for name, entry in value.items())
    if isinstance(value, list | tuple):
        return f"({len(value):,} values)" if len(value) > 400 else separator.join(as_text(entry) for entry in value)
    return "" if value is None else f"{value + 0.0:.6g}" if isinstance(value, float) else str(value)


def _from_text(field: Field, text: str) -> Any:
    if not text.strip():
        return None
    if field.kind == "constants":
        pairs = [part.split("=") for part in text.split(";") if part.strip()]
        return (
            {name.strip(): editing.typed(value) for name, value in pairs}
            if all(len(pair) == 2 for pair in pairs)
            else text
        )
    return editing.typed(text) if field.kind in ("number", "positive", "integer", "levels") else text


class Editors:
    def __init__(self, session: "Session") -> None:
        self._session, self._ui, self._document, self._size = session, session.ui, session.document, session.sizes()

    def error(self, key: str, mode: int | None = None) -> str:
        error = self._session.error
        if not error or (error.field != key and not error.field.startswith(f"{key}.")):
            return ""
        return (
            error.cause
            if mode is None
            or error.cause.startswith(f"mode {mode}:")
            or (mode == 1 and not error.cause.startswith("mode "))
            else ""
        )

    def put(self, section: str, name: str, value: Any) -> None:
        self._session.change(editing.put(self._session.document, section, name, value))

    def editor(self, section: str, field: Field) -> Control:
        key, put = f"{section}.{field.name}", partial(self.put, section, field.name)
        value, error = self._document.get(section, {}).get(field.name), self.error(key)
        if field.kind == "flag":
            return self._ui.check(key, field.about, bool(value), put, error=error)
        if field.kind == "choice":
            return self._ui.select(key, field.about, value or field.default, field.words, put, error=error)
        if field.kind == "choices":
            chosen = value or []
            boxes = [
                self._ui.check(f"{key}.{word}", word, word in chosen, partial(self._toggle, section, field.name, word))
                for word in field.words
                if word != self._document["observer"]["method"]
            ]
            return ui.group(key, boxes, "row choices", label=field.about)
        if field.kind == "matrices":
            return ui.group(key, [self._grid(section, field, one, mode) for mode, one in enumerate(value)], "row")
        if field.kind in editing.GRIDS:
            return self._optional(section, field, value)
        return self._text(section, field, value)

    def _toggle(self, section: str, name: str, word: str, checked: bool) -> None:
        chosen = self._session.document.get(section, {}).get(name, [])
        self.put(section, name, [one for one in chosen if one != word] + [word] * checked)

    def _text(self, section: str, field: Field, value: Any) -> Control:
        key, numeric = f"{section}.{field.name}", field.kind in ("number", "positive", "integer", "levels")
        text = as_text(
            field.default if value is None else value,
            {"signal": "; ", "poles": ", ", "sequences": " | "}.get(field.kind, " "),
        )
        if field.kind == "poles" and isinstance(value, list):
            with suppress(ObserverError):
                text = ", ".join(show(arrays.pole("", pole), 6) for pole in value)
        if numeric:
            self._ui.actions[f"{key}:select"] = lambda _: self._session.select(key)
        return self._ui.text(
            key,
            field.about,
            text,
            lambda typed: self.put(section, field.name, _from_text(field, typed)),
            error=self.error(key),
            hint=_HINTS.get(field.kind, "auto" if numeric else ""),
            style="short" if numeric else "wide",
            selects=numeric,
            words=field.words,
        )

    def _optional(self, section: str, field: Field, value: Any) -> Control:
        """A matrix that may be left out or replaced by a word gets a chooser beside it."""
        key = f"{section}.{field.name}"
        if field.required or field.kind in ("vector", "formulas") or field.name == "B":
            return self._grid(
                section, field, editing.blank(self._document, field, self._size) if value is None else value
            )
        state = (field.default or "none") if value is None else value if value in field.words else "typed"

        def choose(choice: str) -> None:
            session = self._session
            result, document = session.current_result(), session.document
            start = plain(result.design.get(field.name)) if result else None
            value = (
                (start or editing.blank(document, field, session.sizes()))
                if choice == "typed"
                else None
                if choice == "none"
                else choice
            )
            document = editing.put(document, section, field.name, value)
            if document["lab"] == "descriptor" and field.name in "TR":  # they are fixed together or not at all
                other = paths.declared(document, section)["TR".replace(field.name, "")]
                document = editing.put(
                    document,
                    section,
                    other.name,
                    value
                    and (
                        plain(result.design[other.name]) if result else editing.blank(document, other, session.sizes())
                    ),
                )
            session.change(document)

        options = [*([] if field.default else ["none"]), *field.words, "typed"]
        chooser = self._ui.select(
            f"{key}.kind",
            field.name,
            state,
            options,
            choose,
            title=field.about,
            error="" if state == "typed" else self.error(key),
        )
        return ui.group(
            f"{key}.optional",
            [chooser, self._grid(section, field, value, symbol="") if state == "typed" else None],
            "row snug",
        )

    def _grid(
        self, section: str, field: Field, value: Any, mode: int | None = None, symbol: str | None = None
    ) -> Control:
        session, name = self._session, f"{section}.{field.name}"
        key, flat, lead = (
            name if mode is None else f"{name}[{mode + 1}]",
            len(field.shape) == 1,
            () if mode is None else (mode,),
        )

        def current() -> Any:
            document = session.document
            found = document.get(section, {}).get(field.name)
            if field.kind == "covariance" and isinstance(found, int | float):
                return [[found * entry for entry in row] for row in editing.blank(document, field, session.sizes())]
            return editing.blank(document, field, session.sizes()) if found is None else found

        def index(cell: Any) -> tuple[int, ...]:
            return (int(cell[0]) + int(cell[1]),) if flat else (*lead, int(cell[0]), int(cell[1]))

        def edit(message: Any) -> None:
            if "cell" in message:
                entry = str(message["text"]) if field.kind == "formulas" else editing.typed(str(message["text"]))
                changed = paths.replaced(current(), index(message["cell"]), entry)
                self.put(
                    section,
                    field.name,
                    paths.replaced(changed, index(message["cell"])[::-1], entry)
                    if field.kind == "covariance"
                    else changed,
                )
            elif mode is None:
                session.change(
                    editing.pasted(
                        session.document, session.sizes(), section, field, str(message["text"]), session.spare
                    )
                )
            else:
                entry = str(message["text"])
                with suppress(ObserverError):
                    entry = plain(arrays.matrix("C", entry, session.sizes()["p"], session.sizes()["n"]))
                self.put(section, field.name, paths.replaced(current(), lead, entry))

        self._ui.actions[f"{key}:select"] = lambda cell: session.select(
            f"{name}[{','.join(str(i + 1) for i in index(cell))}]"
        )
        value = current() if mode is None else value
        rows = (
            None
            if not isinstance(value, list)
            else [[entry] for entry in value]
            if field.kind == "formulas"
            else [value]
            if flat
            else value
        )
        label = _SYMBOLS.get(field.name, field.name) + ("" if mode is None else f"({mode + 1})")
        return self._ui.control(
            "matrix",
            key,
            label,
            edit,
            symbol=label if symbol is None else symbol,
            title=field.about,
            rows=rows and [[as_text(entry) for entry in row] for row in rows],
            text=as_text(value) if rows is None else "",
            formulas=field.kind == "formulas",
            error=self.error(name, None if mode is None else mode + 1),
        )
