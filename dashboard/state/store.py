"""What all stores share."""

from collections.abc import Callable
from typing import Any

import param


class Store(param.Parameterized):
    """A few parameters, with the methods that change them. Values are replaced, never changed in place."""

    def on(self, names: str, callback: Callable[[], None]) -> None:
        """Call back, once per update, when any of these parameters (separated by spaces) gets another value."""

        def watcher(*events: Any) -> None:
            if any(event.new is not event.old for event in events):
                callback()

        # Param's own test for a change would walk through every entry of a document.
        self.param.watch(watcher, names.split(), onlychanged=False)
