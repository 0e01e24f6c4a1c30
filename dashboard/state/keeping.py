"""The copy of a visitor's work that the browser tab holds, so that a reload or a lost connection costs nothing."""

import json
from typing import TYPE_CHECKING, Any

from dashboard import lessons
from dashboard.controls import form
from dashboard.documents import editing
from dashboard.labs import Document, frame
from dashboard.state.history import History
from observers import LABS, ObserverError
from observers._files import links, reading
from observers._scenario import annotations, paths
from observers._scenario.plain import plain

if TYPE_CHECKING:
    from dashboard.state.session import Session

_DATA_VALUES = 400_000  # about what a browser lets one tab store


def _draft(stored: Any) -> Document:
    """A stored document, which may hold a half-typed entry but must have the outline the form relies on."""
    document = dict(stored)
    if document["lab"] not in LABS:
        raise LookupError
    for section in ("system", "observer", *(["run"] if "run" in document else [])):
        annotations.section(section, document[section], ["method", *paths.declared(document, section)])
    return {**document, "view": annotations.view(document["view"])} if "view" in document else document


class Keeper:
    def __init__(self, session: "Session") -> None:
        self._session = session
        self._greeted = False
        self._data: tuple[Any, str] = None, ""

    def stored(self) -> dict[str, str]:
        """What the browser should hold now. Nothing is sent until it has said what it held before."""
        session = self._session
        if not self._greeted or session.dragging:
            return {}
        work = {**session.parked, session.document["lab"]: session.history.current}
        data = session.document.get("data")
        if data is not self._data[0]:
            small = data and sum(getattr(column, "size", 0) for column in data.values()) <= _DATA_VALUES
            self._data = data, links.pack(plain(data)) if small else ""

        def light(document: Document) -> Document:
            return {key: value for key, value in document.items() if key != "data"}

        memory = {
            "lab": session.document["lab"],
            "work": {lab: [light(document) for document in pair] for lab, pair in work.items()},
            "had_data": data is not None,
            "ghost": session.ghost and "data" not in session.ghost.document and session.ghost.document,
            "lesson": session.lesson and [session.lesson[0].source, session.lesson[1]],
            "dark": session.dark,
            "presenting": session.presenting,
        }
        return {"memory": json.dumps(memory), "data": self._data[1]}

    def restore(self, hello: Any) -> None:
        session, self._greeted = self._session, True
        session.dark = bool(hello.get("dark"))
        if hello.get("memory"):
            before = session.history
            try:
                self._recall(reading.parse_json("memory", hello["memory"].encode()), hello.get("data"))
            except (ObserverError, LookupError, TypeError, AttributeError, ValueError):
                session.history, session.parked, session.notice = (
                    before,
                    {},
                    "The work stored in this tab could not be read.",
                )
            session.recompute(refit=True)
        if hello.get("link"):
            session.files.open_link(hello["link"])

    def _recall(self, memory: Any, data: str | None) -> None:
        session = self._session
        session.parked = {
            lab: (_draft(document), _draft(baseline)) for lab, (document, baseline) in memory["work"].items()
        }
        document, baseline = session.parked[memory["lab"]]
        if memory["had_data"] and data:
            document = {**document, "data": editing.recorded(links.unpack(data))}
        elif memory["had_data"]:
            session.notice = "The recorded data were too large to keep through a reload; open the file again."
        session.history = History((document, baseline))
        form.Form(session).controls()  # fails now, while there is a way back, if the document cannot be shown
        session.dark, session.presenting = bool(memory["dark"]), bool(memory["presenting"])
        if memory["lesson"]:
            taught = lessons.read(memory["lesson"][0])
            session.lesson = taught, range(len(taught.steps))[memory["lesson"][1]]
        if pinned := memory["ghost"]:
            session.start(lambda: frame.compute(_draft(pinned), {}), lambda ghost: setattr(session, "ghost", ghost))
