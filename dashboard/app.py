"""One visitor's page: the Panel component, its four figures, and the session behind them."""

import asyncio
import json
import logging
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import panel as pn
import param
from panel.custom import Child, JSComponent
from panel.io.state import set_curdoc
from threadpoolctl import threadpool_limits
from tornado.websocket import WebSocketClosedError

from dashboard import layout
from dashboard.frame import SLOTS
from dashboard.plot import Plot
from dashboard.session import Session

_WEB = Path(__file__).parent / "web"


def _web(*names: str) -> str:
    return "\n".join((_WEB / name).read_text(encoding="utf-8") for name in names)


class Surface(JSComponent):
    """Each area is a JSON list of controls (see ``ui``); the browser reports back by message."""

    error, eigenvalues, states, view = Child(), Child(), Child(), Child()
    header, banner, sliders, form, captions, dialog = (param.String("[]") for _ in range(6))
    look, memory, data = param.String(), param.String(), param.String()
    frame = param.Integer(0, doc="Counts finished updates, which paces a drag")
    heard = param.Integer(0, doc="The number of the last event that is shown")

    _esm = _web("controls.js", "keeping.js", "page.js")
    _stylesheets = [_web("page.css")]  # noqa: RUF012

    def __init__(self, receive: Callable[[Any], None], **parameters: Any) -> None:
        super().__init__(**parameters)
        self._receive = receive

    def _handle_msg(self, message: Any) -> None:
        self._receive(message)


class App:
    def __init__(self) -> None:
        self._document, self._loop = pn.state.curdoc, asyncio.get_running_loop()
        self.session = Session(self._later, self.render, self._tell)
        self.plots = {slot: Plot(slot, self._receive) for slot in SLOTS}
        self.page = Surface(
            self._receive,
            sizing_mode="stretch_both",
            margin=0,
            **{slot: pn.pane.Bokeh(plot.figure, sizing_mode="stretch_both") for slot, plot in self.plots.items()},
        )
        self.render()
        # Panel drops updates made before the page has loaded, so events that come earlier have to wait.
        self._early: list[Any] | None = []
        pn.state.onload(lambda: self._later(self._loaded))

    def _loaded(self) -> None:
        early, self._early = self._early, None
        for message in early or ():
            self._receive(message)

    def _later(self, callback: Callable[[], None]) -> None:
        """Run ``callback`` on the server's loop; safe from any thread."""

        def run() -> None:
            with set_curdoc(self._document):
                callback()

        def schedule() -> None:
            if not self.session.closed:
                self._document.add_next_tick_callback(run)

        # Asked from another thread while updates are held, the document can lose the request.
        self._loop.call_soon_threadsafe(schedule)

    def _receive(self, message: Any) -> None:
        if self._early is not None:
            self._early.append(message)
            return
        with set_curdoc(self._document):
            self.session.receive(message)

    def _tell(self, command: dict[str, Any]) -> None:
        self.page._send_msg(command)

    def render(self) -> None:
        session = self.session
        areas = {name: json.dumps(controls) for name, controls in layout.areas(session).items()}
        with pn.io.hold():
            for slot, chart in session.charts().items():
                self.plots[slot].show(chart, session.dragging, session.dark, session.presenting, session.opened)
            self.page.param.update(
                **areas, look=layout.look(session), frame=session.frames, heard=session.heard, **session.keeper.stored()
            )


@cache
def _share_the_processor() -> None:
    """Matrices here are small and visitors many: BLAS threads only get in each other's way, and a long search must
    hand over the interpreter often.
    """
    import scipy.linalg  # noqa: F401 - loads SciPy's own BLAS, so that it is limited too

    threadpool_limits(1)
    sys.setswitchinterval(0.001)


def _is_news(record: logging.LogRecord) -> bool:
    """A visitor who leaves in the middle of an update is no error."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


def create() -> Surface:
    _share_the_processor()
    logging.getLogger("asyncio").addFilter(_is_news)
    app = App()
    close = app.session.close
    pn.state.on_session_destroyed(lambda _: close())
    return app.page
