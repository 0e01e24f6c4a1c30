"""Files and links in and out of the page. Whatever fails to open leaves the current work alone."""

import base64
import binascii
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import observers
from dashboard import lessons
from dashboard.documents import editing
from dashboard.labs import Document, frame
from observers import ObserverError, Scenario
from observers._base import limits
from observers._files import models, reading, recordings, tables
from observers._scenario.family import family
from observers._scenario.plain import plain
from observers._scenario.scenario import dumps

if TYPE_CHECKING:
    from dashboard.state.session import Session

_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "html": "text/html",
    "py": "text/x-python",
    "svg": "image/svg+xml",
    "png": "image/png",
}


class Files:
    def __init__(self, session: "Session") -> None:
        self._session = session
        self.link = ""
        self.upload: tuple[str, bytes] | None = None  # recorded data, while its columns are being matched
        self.table: tables.Table | None = None
        self.columns: dict[str, str] = {}
        self.reading: dict[str, str] = {}  # decimal, encoding and sheet, where the file leaves them open

    def open(self, upload: Any) -> None:
        """A scenario, a lesson, a model or recorded data, told apart by the file's name and content."""
        session, name = self._session, str(upload["name"])[:200]
        limits.require(
            name,
            "the file's size in bytes",
            max(upload["size"], len(upload.get("content", "")) * 3 // 4 - 2),
            limits.UPLOAD_BYTES,
        )
        try:
            content = base64.b64decode(upload["content"])
        except binascii.Error:
            raise ObserverError(name, "was damaged on its way; open it again") from None
        if name.lower().endswith((".mat", ".npz")):
            session.start(lambda: models.parse_model(name, content), self._use_model)
        elif name.lower().endswith(".json") or content.replace(b"\0", b"").lstrip(
            b"\xef\xbb\xbf\xff\xfe \t\r\n"
        ).startswith(b"{"):
            session.start(lambda: _scenario_or_lesson(name, content), self._use)
        else:
            self.upload, self.columns, self.reading = (name, content), {}, {}
            session.show_dialog("data")
            self.parse()

    def open_link(self, link: Any) -> None:
        self._session.start(lambda: frame.checked(observers.from_link(str(link))), self._use)

    def _use(self, opened: Scenario | lessons.Lesson) -> None:
        if isinstance(opened, Scenario):
            self._session.lesson = None
            self._session.open(editing.opened(opened))
        else:
            self._session.show_step(opened, 0)

    def _use_model(self, model: dict[str, Any]) -> None:
        session = self._session
        document = {
            key: value
            for key, value in session.document.items()
            if key not in ("title", "note", "labels", "data", "view")
        }
        fields, C = family(document["lab"]).system, model["C"]
        if document["lab"] == "switching" and not isinstance(C, list):
            model = {**model, "C": [C]}
        elif document["lab"] != "switching" and isinstance(C, list):
            raise ObserverError("system.C", "the model has one C per mode; open it in the switching lab")
        system = plain(models.fitted(model, fields))
        size = editing.sizes({**document, "system": system}, None)
        limits.require(
            "system",
            "the number of states, inputs or outputs (the library takes more)",
            max(size.values()),
            limits.PAGE_STATES,
        )
        was_discrete = editing.is_discrete(document)
        values = dict.fromkeys(("B", "D", "Bw", "Cs", "dt")) | system
        document = editing.with_values(document, session.sizes(), "system", values, size, {})
        if (
            "poles" in document["observer"]
            and document["lab"] == "luenberger"
            and (size["n"] != session.sizes()["n"] or editing.is_discrete(document) != was_discrete)
        ):
            document = editing.with_method(
                document, size, "kalman", None, {}
            )  # the old poles say nothing about this plant
        session.open(document)
        if "dt" not in model and any(field.name == "dt" and field.kind == "number" for field in fields):
            session.notice = (
                "The file has no dt or Ts, so the plant is taken as continuous. Switch to discrete time if it is not."
            )

    def parse(self) -> None:
        assert self.upload
        (name, content), self.table = self.upload, None
        encoding, sheet = (self.reading.get(key) or None for key in ("encoding", "sheet"))
        self._session.start(
            lambda: tables.parse_table(name, content, encoding, sheet), lambda table: setattr(self, "table", table)
        )

    def plant(self) -> Scenario:
        return frame.checked({key: value for key, value in self._session.document.items() if key != "data"})

    def use_data(self) -> None:
        session, table, scenario = self._session, self.table, self.plant()
        columns, decimal, document = dict(self.columns), self.reading.get("decimal") or None, session.document

        def read() -> tuple[Document, str]:
            assert table
            data = recordings.recording(table, scenario, columns, decimal)
            observers.load(scenario, data)
            return {**document, "data": editing.recorded(vars(data))}, " ".join(data.notes)

        def use(outcome: tuple[Document, str]) -> None:
            session.open(outcome[0])
            self.upload, self.table, session.notice = None, None, outcome[1]

        session.start(read, use)

    def download(self, suffix: str, make: Callable[[], str | bytes]) -> None:
        stem = (
            re.sub(r"[^a-z0-9]+", "-", str(self._session.document.get("title", "")).lower()).strip("-")[:40]
            or "observer"
        )

        def encode() -> str:
            content = make()
            return base64.b64encode(content.encode() if isinstance(content, str) else content).decode()

        kind = _TYPES.get(suffix.rsplit(".", 1)[-1], "application/octet-stream")
        self._session.start(
            encode, lambda content: self._session.tell({"download": stem + suffix, "type": kind, "content": content})
        )

    def save(self) -> None:
        document = self._session.document
        self.download(".json", lambda: dumps(observers.load(document).to_dict()))

    def copy_link(self) -> None:
        document = self._session.document

        def show(link: str) -> None:
            self.link = link
            self._session.show_dialog("link")
            self._session.tell({"copy": link})

        self._session.start(lambda: observers.to_link(document), show)


def _scenario_or_lesson(name: str, content: bytes) -> Scenario | lessons.Lesson:
    document = reading.parse_json(name, content)
    if not isinstance(document, dict):
        raise ObserverError(name, "is neither a scenario nor a lesson")
    return lessons.read(document) if "steps" in document and "lab" not in document else frame.checked(document)
