"""One visitor's page without its transport: events in; changed controls and charts out."""

from collections.abc import Callable
from typing import Any

from dashboard.controls import layout
from dashboard.state.session import Session
from dashboard.state.worker import Later


class Page(Session):
    def __init__(self, later: Later, render: Callable[[], None], tell: Callable[[dict[str, Any]], None]) -> None:
        super().__init__(later, render, tell)
        self._sent: dict[str, Any] = {}

    def changes(self) -> dict[str, Any]:
        """What differs from the last call, as JSON values by name."""
        state = {**layout.areas(self), "look": layout.look(self), "heard": self.heard, **self.keeper.stored()}
        changed = {name: value for name, value in state.items() if value != self._sent.get(name)}
        self._sent |= changed
        return changed
