"""Events that come from no control: keys, and the pointer on a plot."""

from typing import Any

from dashboard.controls import settings
from dashboard.controls.desk import LabDesk
from dashboard.documents import editing, presets
from dashboard.state.results import view_of
from dashboard.state.stores import Stores
from observers._door import paths, pole_text


class Gestures:
    def __init__(self, stores: Stores) -> None:
        self._stores = stores
        self._grabbed: Any = None

    def drag_pole(self, value: Any) -> None:
        """Each report moves one pole of the set as it was when grabbed, so that reports may be skipped."""
        stores = self._stores
        if self._grabbed is None or not stores.work.dragging:
            self._grabbed = self._handles()
        if self._grabbed is None:
            return
        index, real, imaginary = value
        poles = paths.moved(self._grabbed, int(index), complex(real, imaginary))
        document = settings.with_method(stores, "place", from_design=False)
        stores.work.change(editing.put(document, "observer", "poles", [pole_text(pole) for pole in poles]))

    def _handles(self) -> Any:
        """The poles on the plot, unless they are of another plant than the form's."""
        results = self._stores.results
        handles = results.frame.charts["eigenvalues"].handles
        if handles is None or not results.in_this_lab() or len(handles) != results.sizes()["n"]:
            return None
        return handles

    def tap(self, place: Any) -> None:
        results = self._stores.results
        view = view_of(results.frame)
        if view.tap and results.in_this_lab() and results.charts["view"].image:
            view.tap(LabDesk(self._stores), float(place[0]), float(place[1]))

    def press(self, key: str) -> None:
        stores = self._stores
        if key == "escape":
            self._escape()
        elif stores.view.dialog:
            return  # it speaks of the present document
        elif key == "undo":
            stores.work.undo()
        elif key == "redo":
            stores.work.redo()
        else:
            self._step(1 if key == "next" else -1)

    def _escape(self) -> None:
        view = self._stores.view
        if view.dialog:
            view.show_dialog("")
        else:
            view.presenting = False

    def _step(self, direction: int) -> None:
        """Through the lesson or, in a presentation without one, through the lab's presets."""
        stores = self._stores
        if stores.course.lesson:
            stores.course.advance(direction)
        elif stores.view.presenting:
            names = presets.names(stores.work.lab)
            here = presets.name_of(stores.work.baseline)
            index = (names.index(here) + direction) % len(names) if here else 0
            stores.work.open(presets.document(names[index]))
