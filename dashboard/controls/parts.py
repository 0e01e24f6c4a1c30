"""A part of the page names the parameters it shows, and is rebuilt only when one of them changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dashboard import ui
from dashboard.state.stores import Stores
from dashboard.state.worker import as_refusal
from dashboard.ui import Control

Build = Callable[[Stores], Sequence[Control | None]]


@dataclass(frozen=True)
class Part:
    """``make`` is called once per visitor, so what it returns may remember controls between builds."""

    make: Callable[[], Build]
    shows: dict[str, str]


def shows(**parameters: str) -> Callable[[Build], Part]:
    """Declare a function as a part, as in ``@shows(work="lab baseline", view="dark")``."""
    return lambda build: Part(lambda: build, parameters)


class Shown:
    """One visitor's copy of a part."""

    def __init__(self, part: Part, stores: Stores) -> None:
        self._build = part.make()
        self._stores = stores
        self._controls: list[Control] | None = None
        for store, names in part.shows.items():
            getattr(stores, store).on(names, self._outdate)

    def _outdate(self) -> None:
        self._controls = None

    def controls(self) -> list[Control]:
        if self._controls is None:
            try:
                self._controls = [control for control in self._build(self._stores) if control]
            except Exception as error:  # the other parts still offer Undo and Reset
                self._controls = [ui.note(f"broken.{id(self)}", str(as_refusal(error)), "fails", role="alert")]
        return self._controls
