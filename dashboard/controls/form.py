"""The form for the plant, the observer and the run, laid out from the keys that the lab's family declares."""

from functools import partial
from typing import TYPE_CHECKING, Any

from dashboard import ui
from dashboard.controls.editors import Editors
from dashboard.documents import editing
from dashboard.ui import Control
from observers._base import arrays, limits
from observers._scenario import annotations, paths
from observers._scenario.family import family
from observers._scenario.fields import Field

if TYPE_CHECKING:
    from dashboard.state.session import Session

_SIZES = {
    "n": ("states", 1, limits.PAGE_STATES),
    "m": ("inputs", 0, limits.PAGE_STATES),
    "p": ("outputs", 1, limits.PAGE_STATES),
    "s": ("modes", 1, limits.MODES),
}
_ALWAYS = ("x0", "xhat0", "B", "steps", "duration")
_RARE = ("seed", "samples", "compare", "dt", "dwell")


class Form:
    def __init__(self, session: "Session") -> None:
        self._session, self._ui, self._document, self._size = session, session.ui, session.document, session.sizes()
        self._editors = Editors(session)

    def controls(self) -> list[Control]:
        session, document = self._session, self._document
        front: dict[str, list[Control | None]] = {"system": [self._sizes()], "observer": [self._method()], "run": []}
        folded: list[Control] = []
        for section, shown in front.items():
            for field in paths.declared(document, section).values():
                if self._applies(section, field):
                    usual = field.required or field.name in _ALWAYS + session.lab.front
                    in_use = field.name in session.baseline.get(section, {}) and field.name not in _RARE
                    (shown if usual or in_use else folded).append(self._editors.editor(section, field))
        front["run"] += session.lab.controls(session)
        folded += self._labels()
        marked = any(child.get("error") for control in folded for child in (control, *control.get("children", ())))
        titles = {"system": "Plant", "observer": "Observer", "run": "Recorded data" if "data" in document else "Run"}
        return [
            *(ui.group(section, shown, "section", label=titles[section]) for section, shown in front.items()),
            ui.group("more", folded, "section", fold="More settings", open=marked),
        ]

    def _can_switch_time(self) -> bool:
        field = paths.declared(self._document, "system").get("dt")
        return field is not None and field.kind == "number"

    def _applies(self, section: str, field: Field) -> bool:
        document, discrete = self._document, editing.is_discrete(self._document)
        if field.name == "dt" and self._can_switch_time():
            return False  # it stands beside the switch
        if self._editors.error(f"{section}.{field.name}"):
            return True
        if "data" in document and section == "run":
            return field.name == "xhat0" or (
                document["lab"] == "switching" and field.name in ("overlay", "measurement_noise", "process_noise")
            )
        unused = {
            "Q0": not isinstance(document["observer"].get("P0", ""), str),
            "K_rate": document["observer"].get("K") != "design",
        }
        return (
            field.discrete in (None, discrete)
            and not ("m" in field.shape and not self._size["m"])
            and not unused.get(field.name)
        )

    def _sizes(self) -> Control:
        session = self._session

        def resize(symbol: str, text: Any) -> None:
            name, low, high = _SIZES[symbol]
            count = arrays.integer(name, str(text), low, high)
            session.change(editing.resized(session.document, session.sizes(), symbol, count, session.spare))

        used = "".join(field.shape for field in paths.declared(self._document, "system").values())
        controls = [
            self._ui.control(
                "text",
                f"size.{symbol}",
                name,
                partial(resize, symbol),
                value=str(self._size[symbol]),
                min=low,
                max=high,
                style="count",
            )
            for symbol, (name, low, high) in _SIZES.items()
            if symbol in used
        ]
        if self._can_switch_time():
            discrete = editing.is_discrete(self._document)
            controls.append(
                self._ui.select(
                    "time",
                    "Time",
                    "discrete" if discrete else "continuous",
                    ("continuous", "discrete"),
                    self._switch_time,
                )
            )
            controls += (
                [self._editors.editor("system", paths.declared(self._document, "system")["dt"])] if discrete else []
            )
        return ui.group("sizes", controls, "row")

    def _switch_time(self, time: str) -> None:
        session = self._session
        if time == "discrete":
            session.show_dialog("sampling")
        elif editing.is_discrete(session.document):
            session.change(editing.continuous(session.document, session.sizes(), session.spare), refit=True)

    def _method(self) -> Control | None:
        session, methods = self._session, family(self._document["lab"]).methods

        def switch(method: str) -> None:
            session.change(
                editing.with_method(session.document, session.sizes(), method, session.current_result(), session.spare)
            )

        chooser = self._ui.select(
            "observer.method",
            "Method",
            self._document["observer"]["method"],
            list(methods),
            switch,
            error=self._editors.error("observer.method"),
        )
        result = session.frame.result
        gain = (
            result.design.get("L")
            if "L" not in self._document["observer"] and result.scenario.lab == self._document["lab"]
            else None
        )
        readout = (
            None
            if gain is None or gain.size > 12
            else ui.note(
                "gain",
                "L = ["
                + "; ".join(
                    " ".join(f"{v:.5g}" for v in row) for row in (gain * (abs(gain) > 1e-12 * abs(gain).max()) + 0.0)
                )
                + "]",
                "readout",
            )
        )
        return ui.group("method", [chooser if len(methods) > 1 else None, readout], "row")

    def _labels(self) -> list[Control]:
        def rename(kind: str, text: str) -> None:
            names = [name.strip() for name in text.split(";" if ";" in text else ",")]
            self._editors.put(
                "labels",
                kind,
                names + [""] * (self._size[annotations.LABELS[kind][0]] - len(names)) if text.strip() else None,
            )

        def retitle(text: str) -> None:
            self._session.change({**self._session.document, "title": text})

        given = self._document.get("labels", {})
        return [
            self._ui.text(
                "title",
                "Title",
                self._document.get("title", ""),
                retitle,
                style="wide",
                error=self._editors.error("title"),
            ),
            *(
                self._ui.text(
                    f"labels.{kind}",
                    "Units" if kind == "units" else f"Names of {kind}",
                    "; ".join(given.get(kind, [])),
                    partial(rename, kind),
                    style="wide",
                    error=self._editors.error(f"labels.{kind}"),
                )
                for kind, (symbol, _) in annotations.LABELS.items()
                if self._size[symbol]
            ),
        ]
