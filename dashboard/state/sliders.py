"""Which numbers have a slider, and over what range."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dashboard import ui
from dashboard.documents import editing
from dashboard.ui import Control
from observers import ObserverError
from observers._scenario import paths

if TYPE_CHECKING:
    from dashboard.state.session import Session

_NAMES = {"xhat0": "x̂0", "gamma": "γ"}


@dataclass(frozen=True)
class Slider:
    path: str
    label: str
    value: float
    low: float
    high: float
    log: bool = False
    whole: bool = False


def _round_up(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= value)


class Sliders:
    def __init__(self, session: "Session") -> None:
        self._session = session
        self._ranges: dict[str, tuple[float, float]] = {}
        self.selected: str | None = None

    def forget(self) -> None:
        self._ranges, self.selected = {}, None

    def select(self, path: str) -> None:
        if path != self.selected:
            self._ranges.pop(path, None)
        self.selected = path

    def _slider(self, path: str, stored: dict[str, Any] | None = None) -> Slider | None:
        """None if the path names no number just now."""
        document = self._session.document
        with suppress(ObserverError):
            _, field, index, suffix = paths.locate(document, path)
            value, whole = paths.get(document, path), field.kind == "integer"
            name = (
                path.split(".", 1)[1].replace(field.name, _NAMES.get(field.name, field.name)).removeprefix("constants.")
            )
            label = (stored or {}).get("label") or (
                name if index or suffix or field.kind in editing.GRIDS else field.about
            )
            if stored:
                return Slider(path, label, value, stored["min"], stored["max"], stored.get("log", False), whole)
            low, high = self._ranges.get(path, (math.inf, -math.inf))
            # A slider let go at its end gets more room.
            if not (low <= value <= high and (self._session.dragging or value not in (low, high))):
                reach = _round_up(2 * abs(value)) if abs(value) > 1e-100 else 1.0
                diagonal = field.kind == "covariance" and len(set(index)) < 2
                floor = (
                    reach / 100
                    if field.kind == "positive"
                    else 0
                    if field.kind == "levels" or suffix == "im" or diagonal
                    else field.low
                )
                low, high = (
                    max(-reach, -math.inf if index and not diagonal and suffix != "im" else floor),
                    min(max(reach, 10 * whole), field.high),
                )
                low, high = (
                    (0.01, 0.99)
                    if field.name in ("rate", "K_rate")
                    else (1, max(high, 20))
                    if field.name == "dwell"
                    else (low, high)
                )
                if field.name == "freeze_at":
                    high = max(value, float(self._session.frame.result.design.get("time", [high])[-1]))
                self._ranges[path] = low, high
            return Slider(path, label, value, low, high, whole=whole)
        return None

    def chosen(self) -> list[Slider]:
        found = [
            self._slider(stored["path"], stored) for stored in self._session.document.get("view", {}).get("sliders", [])
        ]
        return list({slider.path: slider for slider in found if slider}.values())

    def _implied(self) -> list[str]:
        """What the lab and the method call for: its own numbers, named constants, gains and poles."""
        document, size = self._session.document, self._session.sizes()
        constants, method = document["system"].get("constants"), document["observer"]["method"]
        implied = [
            *self._session.lab.sliders,
            *(f"system.constants.{name}" for name in (constants if isinstance(constants, dict) else ())),
        ]
        if document.get("run", {}).get("modes") in ("markov", "periodic"):
            implied.append("run.dwell")
        if not any(slider.path.startswith("observer.") for slider in self.chosen()):
            gains = [f"observer.L[{i + 1},{j + 1}]" for i in range(size["n"]) for j in range(size["p"])]
            by_method = {"gain": gains[:8], "kalman": ["observer.Q", "observer.R"]}
            implied += by_method.get(method, ["observer.poles[1].re", "observer.poles[1].im"])
            implied += ["observer.rate", "observer.max_gain"]
        return implied

    def standing(self) -> list[Slider]:
        chosen = self.chosen()
        if chosen and self._session.presenting:
            return chosen
        taken = {slider.path for slider in chosen}
        return chosen + [slider for path in self._implied() if path not in taken and (slider := self._slider(path))]

    def all(self) -> list[Slider]:
        """The selected entry first."""
        selected = self._slider(self.selected) if self.selected else None
        return ([selected] if selected else []) + [
            slider for slider in self.standing() if not selected or slider.path != selected.path
        ]

    def _keep(self, slider: Slider, keep: bool) -> None:
        document = self._session.document
        stored = [one for one in document.get("view", {}).get("sliders", []) if one["path"] != slider.path][-19:]
        stored += [{"path": slider.path, "min": slider.low, "max": slider.high}] * keep
        self._session.change(editing.put(document, "view", "sliders", stored))

    def _control(self, key: str, slider: Slider) -> Control:
        session = self._session

        def move(value: Any) -> None:
            session.change(paths.put(session.document, slider.path, editing.rounded(float(value))))

        play = slider.path == "observer.freeze_at"
        dt = session.frame.result.scenario.dt
        step = 1 if slider.whole else dt if play and dt else None
        return session.ui.control(
            "slider",
            key,
            slider.label,
            move,
            value=slider.value,
            min=slider.low,
            max=slider.high,
            log=slider.log,
            step=step,
            play=play,
        )

    def controls(self) -> list[Control]:
        controls = [self._control(f"slider:{slider.path}", slider) for slider in self.standing()]
        if self._session.presenting:
            return controls
        if not self.selected or not (slider := self._slider(self.selected)):
            return [*controls, ui.note("slider.hint", "Select any entry below to put it on a slider.", "hint selected")]
        kept = any(one.path == slider.path for one in self.chosen())
        keep = self._session.ui.check(
            "slider.keep",
            "keep",
            kept,
            lambda checked: self._keep(slider, checked),
            title="Keep this slider, also in presentation mode",
        )
        return [*controls, ui.group("slider.row", [self._control("slider.selected", slider), keep], "selected")]
