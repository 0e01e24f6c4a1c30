"""Files and links out of the page."""

import base64
import re
from collections.abc import Callable
from typing import Any

import param

import observers
from dashboard.state.jobs import Jobs
from dashboard.state.store import Store
from dashboard.state.view import View
from dashboard.state.work import Work
from observers._door import dumps, limits

Tell = Callable[[dict[str, Any]], None]
Make = Callable[[], str | bytes]

_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "html": "text/html",
    "py": "text/x-python",
    "svg": "image/svg+xml",
    "png": "image/png",
}


class Downloads(Store):
    link: str = param.String("", doc="The fragment of the last link made")

    def __init__(self, work: Work, view: View, jobs: Jobs, tell: Tell) -> None:
        super().__init__()
        self._work = work
        self._view = view
        self._jobs = jobs
        self._tell = tell

    def send(self, suffix: str, make: Make) -> None:
        """Make a file in the background, and name it after the scenario."""
        title = str(self._work.document.get("title", "")).lower()
        stem = re.sub(r"[^a-z0-9]+", "-", title).strip("-")[:40] or "observer"
        extension = suffix.rpartition(".")[2]

        def encoded() -> bytes:
            content = make()
            # Without the byte-order mark, Excel reads a CSV file in the system's own encoding.
            encoding = "utf-8-sig" if extension == "csv" else "utf-8"
            return content.encode(encoding) if isinstance(content, str) else content

        def deliver(content: bytes) -> None:
            kind = _TYPES.get(extension, "application/octet-stream")
            self._tell({"download": stem + suffix, "type": kind, "content": base64.b64encode(content).decode()})
            if extension == "json" and len(content) > limits.UPLOAD_BYTES:
                self._view.say(
                    f"With its recorded data this file has {len(content) / 1e6:.1f} MB. The library reads it, but Open "
                    f"takes at most {limits.UPLOAD_BYTES / 1e6:g} MB: drop the data and save again for a file that "
                    "opens here."
                )

        self._jobs.start(encoded, deliver)

    def save(self) -> None:
        document = self._work.document
        self.send(".json", lambda: dumps(observers.load(document).to_dict()))

    def copy_link(self) -> None:
        document = self._work.document

        def show(link: str) -> None:
            self.link = link
            self._view.show_dialog("link")
            self._tell({"copy": link})

        self._jobs.start(lambda: observers.to_link(document), show)
