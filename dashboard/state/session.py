"""One visitor's state, and the update loop: an edit changes the document, a worker turns it into a frame.

Nothing here knows about Panel or Bokeh, so tests drive a session with the same messages that the browser sends.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import observers
from dashboard import charts, labs
from dashboard.charts import Chart
from dashboard.documents import editing
from dashboard.labs import Document, Lab, View, frame
from dashboard.labs.frame import Frame
from dashboard.lessons import Lesson
from dashboard.state.files import Files
from dashboard.state.history import History
from dashboard.state.keeping import Keeper
from dashboard.state.sliders import Sliders
from dashboard.state.worker import Later, Worker, as_refusal
from dashboard.ui import Action, Registry
from observers import ObserverError, Result
from observers._scenario import paths
from observers._scenario.plain import pole_text


@cache
def preset_document(name: str) -> Document:
    return editing.opened(observers.preset(name))


def presets_of(lab: str) -> list[str]:
    return [name for name in observers.presets() if name.startswith(f"{lab}/")]


class Session:
    """``later`` runs a callback on the server's loop, ``render`` shows the state, and ``tell`` commands the browser."""

    def __init__(self, later: Later, render: Callable[[], None], tell: Callable[[dict[str, Any]], None]) -> None:
        self.render, self.tell = render, tell
        first = preset_document(observers.presets()[0])
        self.history = History((first, first))  # the document, and the one that Reset goes back to
        self.parked: dict[str, tuple[Document, Document]] = {}  # the other labs' work
        self.spare: editing.Spare = {}
        self.options: dict[str, Any] = {}
        self.frame = frame.compute(first, {})
        self.ghost: Frame | None = None
        self.error: ObserverError | None = None  # why the frame is stale
        self.notice = self.dialog = ""
        self.lesson: tuple[Lesson, int] | None = None
        self.dark = self.presenting = self.dragging = self.closed = False
        self.frames = self.opened = self.heard = 0
        self.ui, self.sliders, self.files, self.keeper = Registry(), Sliders(self), Files(self), Keeper(self)
        self._live, self._slow, self.tasks = (Worker(later, self._changed) for _ in range(3))
        self._slow_chart: Chart | None = None
        self._phase: str | None = None  # of the event being handled
        self._grabbed: Any = None  # the poles as they were when a drag began
        self._refit = False
        self._shown: tuple[tuple[Any, ...], dict[str, Chart]] = ((), {})

    @property
    def document(self) -> Document:
        return self.history.current[0]

    @property
    def baseline(self) -> Document:
        return self.history.current[1]

    @property
    def lab(self) -> Lab:
        return labs.lab(self.document["lab"])

    @property
    def view(self) -> View:
        return frame.views(self.document["lab"])[frame.view_name(self.document)]

    @property
    def workers(self) -> tuple[Worker, ...]:
        return self.tasks, self._live, self._slow

    def sizes(self) -> dict[str, int]:
        scenario = self.frame.result.scenario
        return editing.sizes(self.document, scenario if scenario.lab == self.document["lab"] else None)

    def current_result(self) -> Result | None:
        """The result, unless it is of an earlier document."""
        return self.frame.result if self.frame.document is self.document else None

    def require_result(self) -> Result:
        if (result := self.current_result()) is None:
            raise self.error or ObserverError(
                "Observer Lab", "the result is still being computed; try again in a moment"
            )
        return result

    def receive(self, message: Any) -> None:
        """An event from the browser: a control's ``id``, its ``value``, and for a drag its ``phase``."""
        fixed: dict[str, Action] = {
            "hello": self.keeper.restore,
            "link": self.files.open_link,
            "pole": self._drag_pole,
            "tap": self._tap,
            "key": self._press,
        }
        try:
            self._phase, was_busy = message.get("phase"), self._live.busy
            self.heard = int(message.get("number", self.heard))
            if action := fixed.get(message["id"]) or self.ui.actions.get(message["id"]):
                self.notice = self.notice if message["id"].endswith(":select") else ""
                action(message.get("value"))
        except Exception as error:
            self.notice, was_busy = str(as_refusal(error)), False
        phase, self._phase = self._phase, None
        if phase == "end":
            self.dragging, self._grabbed = False, None
        if not (phase and (was_busy or self._live.busy)):  # a drag is shown when its result arrives
            self.render()

    def change(self, document: Document, refit: bool = False) -> None:
        if (
            document["lab"] != self.document["lab"]
            or any(document.get(key) != self.document.get(key) for key in {*document, *self.document} - {"data"})
            or document.get("data") is not self.document.get("data")
        ):
            self.history.record((document, self.baseline), continues=self.dragging and self._phase is not None)
            self.dragging = self._phase == "drag"
            self.recompute(refit)

    def open(self, document: Document, baseline: Document | None = None) -> None:
        """Start on another scenario. Undo brings the present one back."""
        self.parked[self.document["lab"]] = self.history.current
        self.history.record((document, baseline or document))
        self.sliders.forget()
        self.dialog, self.dragging = "", False
        self.recompute(refit=True)

    def switch_lab(self, lab: str) -> None:
        self.lesson = None
        self.parked[self.document["lab"]] = self.history.current
        self.open(*self.parked.get(lab, (preset_document(presets_of(lab)[0]),)))

    def travel(self, back: bool) -> None:
        lab, self.dragging = self.document["lab"], False
        self.parked[lab] = self.history.current
        (self.history.undo if back else self.history.redo)()
        self.recompute(refit=lab != self.document["lab"])

    def show_step(self, lesson: Lesson, index: int) -> None:
        if 0 <= index < len(lesson.steps):
            self.lesson, self.ghost = (lesson, index), None
            self.open(lesson.steps[index].document)

    def show_dialog(self, name: str) -> None:
        self.dialog = name

    def select(self, path: str) -> None:
        self.sliders.select(path)
        if frame.view_name(self.document) == "sweep" and self.options.get("sweep.path") != path:
            self.option("sweep.path")(path)

    def option(self, name: str) -> Action:
        """The action that sets an option of a view."""

        def choose(value: Any) -> None:
            self.options[name] = value
            self.recompute()

        return choose

    def view_options(self) -> dict[str, Any]:
        sliders = self.sliders.all() if frame.view_name(self.document) == "sweep" else []
        swept = next(
            (one for one in sliders if one.path == self.options.get("sweep.path")), sliders[0] if sliders else None
        )
        return {**self.options, "sweep.slider": swept}

    def recompute(self, refit: bool = False) -> None:
        document, options, view = self.document, self.view_options(), self.view
        self._refit |= refit
        self._slow.cancel()

        def done(outcome: Frame | ObserverError) -> None:
            self.frames += 1
            if isinstance(outcome, ObserverError):
                self.error = None if self._live.superseded else outcome
                return
            fresh = self._refit and not self._live.superseded
            if fresh or frame.view_name(self.frame.document) != frame.view_name(document):
                self._slow_chart = None
            self.frame, self.error, self.opened, self._refit = (
                outcome,
                None,
                self.opened + fresh,
                self._refit and not fresh,
            )
            if view.slow and not self._live.superseded:
                self._slow.submit(lambda: frame.draw(view, outcome.result, options), self._show_slow)

        self._live.submit(lambda: frame.compute(document, options), done)

    def _show_slow(self, outcome: Chart | ObserverError) -> None:
        self._slow_chart = outcome if isinstance(outcome, Chart) else Chart(self.view.title, note=str(outcome))

    def start(self, job: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Run a task such as a search or an export in the background. A refusal leaves the work alone and says why."""

        def done(outcome: Any) -> None:
            try:
                if isinstance(outcome, ObserverError):
                    raise outcome
                then(outcome)
            except Exception as error:
                self.notice = str(as_refusal(error))

        self.tasks.submit(job, done)

    def cancel(self) -> None:
        if self._live.busy:
            self.error = ObserverError("Cancelled", "change a value or undo to compute again")
        if self._slow.busy:
            self._slow_chart = Chart(self.view.title, note="Cancelled.")
        for worker in self.workers:
            worker.cancel()

    def close(self) -> None:
        self.closed = True
        self.cancel()

    def _changed(self) -> None:
        if not self.closed:
            self.render()

    def charts(self) -> dict[str, Chart]:
        """What the four plots show: the frame, with the slow view, its locus and the pinned run."""
        parts = self.frame, self._slow_chart, self.ghost
        if len(self._shown[0]) != 3 or any(new is not old for new, old in zip(parts, self._shown[0], strict=True)):
            waiting = Chart(
                frame.views(self.frame.document["lab"])[frame.view_name(self.frame.document)].title, note="Computing…"
            )
            shown = {**self.frame.charts, "view": self.frame.charts.get("view") or self._slow_chart or waiting}
            shown["eigenvalues"] = shown["eigenvalues"].adding(*shown["view"].locus)
            for slot, pinned in self.ghost.charts.items() if self.ghost else ():
                if (pinned.title, self.ghost and self.ghost.document["lab"]) == (
                    shown[slot].title,
                    self.frame.document["lab"],
                ):
                    shown[slot] = replace(shown[slot], marks=(*charts.ghost(pinned), *shown[slot].marks))
            self._shown = parts, shown
        return self._shown[1]

    def _drag_pole(self, value: Any) -> None:
        """Each report moves one pole of the set as it was when grabbed, so that reports may be skipped."""
        if self._grabbed is None or not self.dragging:
            handles = self.frame.charts["eigenvalues"].handles
            if (
                handles is None
                or self.frame.document["lab"] != self.document["lab"]
                or len(handles) != self.sizes()["n"]
            ):
                return
            self._grabbed = handles
        index, real, imaginary = value
        poles = paths.moved(self._grabbed, int(index), complex(editing.rounded(real, 4), editing.rounded(imaginary, 4)))
        document = editing.with_method(self.document, self.sizes(), "place", None, self.spare)
        self.change(editing.put(document, "observer", "poles", [pole_text(pole) for pole in poles]))

    def _tap(self, place: Any) -> None:
        if self.view.tap and self.charts()["view"].image:
            self.view.tap(self, editing.rounded(place[0], 4), editing.rounded(place[1], 4))

    def _press(self, key: str) -> None:
        if key in ("undo", "redo"):
            self.travel(back=key == "undo")
        elif key == "escape":
            self.dialog, self.presenting = "", self.presenting and bool(self.dialog)
        elif self.lesson:
            self.show_step(self.lesson[0], self.lesson[1] + (1 if key == "next" else -1))
        elif self.presenting:
            documents = [preset_document(name) for name in presets_of(self.document["lab"])]
            here = next((i for i, one in enumerate(documents) if one.get("title") == self.baseline.get("title")), -1)
            self.open(documents[(here + (1 if key == "next" else -1)) % len(documents)])
