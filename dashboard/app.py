"""One visitor's page: the Panel component, its four figures, and the session behind them."""

import asyncio
import gc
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

from dashboard.controls import layout
from dashboard.labs.frame import SLOTS
from dashboard.render.plot import Plot
from dashboard.state.session import Session

_WEB = Path(__file__).parent / "web"


def _web(*names: str) -> str:
    return "\n".join((_WEB / name).read_text(encoding="utf-8") for name in names)


class Surface(JSComponent):
    """The page's frame. Its state starts as ``initial`` and changes by message, in both directions.

    Parameters would do, but on each change of one Panel walks every model of the four figures.
    """

    error, eigenvalues, states, view = Child(), Child(), Child(), Child()
    initial = param.String(doc="JSON: each area's controls (see ``ui``), the look, and counters")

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
        self._sent = self._state()
        self._draw()
        self.page = Surface(
            self._receive,
            initial=json.dumps(self._sent),
            sizing_mode="stretch_both",
            margin=0,
            **{slot: pn.pane.Bokeh(plot.figure, sizing_mode="stretch_both") for slot, plot in self.plots.items()},
        )
        # Panel drops updates made before the page has loaded, so events that come earlier have to wait.
        self._early: list[Any] | None = []
        pn.state.onload(lambda: self._later(self._loaded))

    def _loaded(self) -> None:
        # An update is many small frames, and Nagle's algorithm would hold them back for an acknowledgement.
        for connection in self._document.session_context.session._subscribed_connections:
            connection._socket.set_nodelay(True)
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

    def _state(self) -> dict[str, Any]:
        """``frame`` counts finished updates, which paces a drag; ``heard`` is the last event that is shown."""
        session = self.session
        counters = {"frame": session.frames, "heard": session.heard}
        return {**layout.areas(session), "look": layout.look(session), **counters, **session.keeper.stored()}

    def _draw(self) -> None:
        session = self.session
        for slot, chart in session.charts().items():
            self.plots[slot].show(chart, session.dragging, session.dark, session.presenting, session.opened)

    def render(self) -> None:
        changes = {name: value for name, value in self._state().items() if value != self._sent.get(name)}
        self._sent |= changes
        with pn.io.hold():
            self._draw()
            if changes:
                self._tell({"update": json.dumps(changes)})


@cache
def _share_the_processor() -> None:
    """Matrices here are small and visitors many: BLAS threads only get in each other's way, and a long search must
    hand over the interpreter often.
    """
    import scipy.linalg  # noqa: F401 - loads SciPy's own BLAS, so that it is limited too

    threadpool_limits(1)
    sys.setswitchinterval(0.001)
    gc.freeze()  # Panel collects garbage whenever a visitor leaves; the imported modules need not be searched each time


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
