"""What has been computed from the work, and what the four plots show of it."""

from dataclasses import replace
from functools import cache

import param

from dashboard import charts
from dashboard.charts import Chart
from dashboard.documents import editing, presets
from dashboard.documents.editing import Sizes
from dashboard.labs import frame
from dashboard.labs.frame import Frame
from dashboard.state.store import Store
from dashboard.state.work import Work
from observers import ObserverError, Result


@cache
def _first_frame() -> Frame:
    return frame.compute(presets.first(), {})


class Results(Store):
    frame: Frame = param.Parameter(doc="Of the last valid document")
    error: ObserverError | None = param.Parameter(None, doc="Why the frame is stale")
    slow_chart: Chart | None = param.Parameter(None, doc="The fourth plot, where the frame comes without it")
    ghost: Frame | None = param.Parameter(None, doc="The pinned run")
    opened: int = param.Integer(0, doc="Counts the frames whose axes are fitted afresh")
    charts: dict[str, Chart] = param.Dict(doc="By slot: the frame with the slow view, its locus and the ghost")

    def __init__(self, work: Work) -> None:
        super().__init__(frame=_first_frame())
        self._work = work
        self._compose()
        self.on("frame slow_chart ghost", self._compose)

    def current(self) -> Result | None:
        """The result, unless it is of an earlier document."""
        return self.frame.result if self.frame.document is self._work.document else None

    def require(self) -> Result:
        if (result := self.current()) is None:
            waiting = ObserverError("Observer Lab", "the result is still being computed; try again in a moment")
            raise self.error or waiting
        return result

    def in_this_lab(self) -> Result | None:
        """The last result, unless the visitor has since gone to another lab."""
        result = self.frame.result
        return result if result.scenario.lab == self._work.lab else None

    def sizes(self) -> Sizes:
        result = self.in_this_lab()
        return editing.sizes(self._work.document, result.scenario if result else None)

    def pin(self) -> None:
        self.ghost = None if self.ghost else self.frame

    def _compose(self) -> None:
        shown = dict(self.frame.charts)
        if "view" not in shown:
            shown["view"] = self.slow_chart or Chart(view_of(self.frame).title, note="Computing…")
        if locus := shown["view"].locus:
            shown["eigenvalues"] = shown["eigenvalues"].adding(*locus)
        if self.ghost and self.ghost.document["lab"] == self.frame.document["lab"]:
            for slot, pinned in self.ghost.charts.items():
                if pinned.title == shown[slot].title:
                    shown[slot] = replace(shown[slot], marks=(*charts.ghost(pinned), *shown[slot].marks))
        self.charts = shown


def view_of(shown: Frame) -> frame.View:
    return frame.views(shown.document["lab"])[frame.view_name(shown.document)]
