"""Controls as plain data.

``web/controls.js`` draws them as native HTML elements, and a ``Registry`` routes events back.

Every string here reaches the page as text, except the ``markup`` of :func:`rich`.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

Control = dict[str, Any]
Action = Callable[[Any], None]


def group(key: str, children: Iterable[Control | None], style: str = "", **more: Any) -> Control:
    """``fold`` makes it collapsible under that heading; ``label`` gives it a fixed one."""
    return {
        "kind": "fold" if "fold" in more else "group",
        "id": key,
        "style": style,
        "children": [child for child in children if child],
        **more,
    }


def note(key: str, text: str, style: str = "", **more: Any) -> Control:
    return {"kind": "note", "id": key, "text": text, "style": style, **more}


def rich(key: str, markup: str, style: str = "") -> Control:
    """HTML that the caller has escaped."""
    return {"kind": "rich", "id": key, "markup": markup, "style": style}


class Registry:
    """Builds the controls that act, and remembers what each does."""

    def __init__(self) -> None:
        self.actions: dict[str, Action] = {}

    def control(self, kind: str, key: str, label: str, action: Action, **more: Any) -> Control:
        self.actions[key] = action
        return {"kind": kind, "id": key, "label": label, **more}

    def button(self, key: str, label: str, action: Callable[[], object], **more: Any) -> Control:
        def press(_: Any) -> None:
            action()

        return self.control("button", key, label, press, **more)

    def select(
        self, key: str, label: str, value: str, options: Mapping[str, str] | Iterable[str], action: Action, **more: Any
    ) -> Control:
        names = dict(options) if isinstance(options, Mapping) else {option: option for option in options}
        return self.control(
            "select",
            key,
            label,
            lambda chosen: action(chosen) if chosen in names else None,
            value=value,
            options=list(names.items()),
            **more,
        )

    def text(self, key: str, label: str, value: str, action: Action, **more: Any) -> Control:
        return self.control("text", key, label, lambda typed: action(str(typed)), value=value, **more)

    def check(self, key: str, label: str, value: bool, action: Action, **more: Any) -> Control:
        return self.control("check", key, label, lambda checked: action(bool(checked)), value=value, **more)
