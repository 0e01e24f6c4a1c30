"""Lessons: data files of steps, each a scenario, some text, and maybe a task that is checked live."""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import observers
from dashboard.documents import editing
from dashboard.labs import Document, frame
from observers import ObserverError, Result
from observers._base import arrays
from observers._base.errors import quote
from observers._files import reading
from observers._scenario.annotations import listed, section, text

_PARTS = ("system", "observer", "run", "view")


@dataclass(frozen=True)
class Goal:
    metric: str
    above: float
    below: float


@dataclass(frozen=True)
class Task:
    """Solved when every goal is met and nothing outside the ``free`` keys was changed."""

    text: str
    goals: tuple[Goal, ...]
    free: tuple[str, ...]
    solution: Document | None


@dataclass(frozen=True)
class Step:
    title: str
    text: str
    document: Document
    task: Task | None

    def progress(self, result: Result) -> tuple[bool, str]:
        """Whether the result solves the task, and where it stands."""
        assert self.task
        if changed := _changed(self.document, editing.opened(result.scenario), self.task.free):
            return False, f"{changed} is not part of this task: undo that change, or reset."
        found = observers.metrics(result)
        values = [found.get(goal.metric, math.nan) for goal in self.task.goals]
        met = [goal.above <= value <= goal.below for goal, value in zip(self.task.goals, values, strict=True)]
        words = [
            f"{goal.metric.replace('_', ' ')} "
            f"{'is unknown' if math.isnan(value) else 'never' if value == math.inf else f'{value:.3g}'} "
            f"{'✓' if good else '✗'}"
            for goal, value, good in zip(self.task.goals, values, met, strict=True)
        ]
        return all(met), ", ".join(words)


@dataclass(frozen=True)
class Lesson:
    title: str
    steps: tuple[Step, ...]
    source: Any


def _changed(start: Document, now: Document, free: tuple[str, ...]) -> str:
    if start["lab"] != now["lab"] or ("data" in start) != ("data" in now):
        return "This scenario"
    for part in ("system", "observer", "run"):
        for key in sorted({*start.get(part, {}), *now.get(part, {})}):
            if (
                part not in free
                and f"{part}.{key}" not in free
                and start.get(part, {}).get(key) != now.get(part, {}).get(key)
            ):
                return f"{part}.{key}"
    return ""


def _applied(name: str, document: Document, changes: Any) -> Document:
    """``changes`` maps "run.steps" to a new value (null removes it), or "observer" to a whole new section."""
    if not isinstance(changes, dict):
        raise ObserverError(name, f"expected a table of keys, got {quote(changes)}")
    for path, value in changes.items():
        part, _, key = path.partition(".")
        if part not in _PARTS or not isinstance(document.get(part, {}) if key else value, dict):
            raise ObserverError(name, f"{quote(path)} must be a key such as run.steps, or a whole section")
        document = {**document, part: {**document.get(part, {}), key: value} if key else value}
    return editing.opened(frame.checked(document))


def _goal(value: Any) -> Goal:
    goal = section("goals", value, ("metric", "above", "below"))
    if not goal.keys() & {"above", "below"}:
        raise ObserverError("goals", "each needs a bound: above, below or both")
    above, below = (
        arrays.number(key, goal[key]) if key in goal else default
        for key, default in (("above", -math.inf), ("below", math.inf))
    )
    return Goal(text("metric", goal.get("metric")), above, below)


def _step(value: Any) -> Step:
    step = section("step", value, ("title", "text", "preset", "scenario", "set", "task"))
    if ("preset" in step) == isinstance(step.get("scenario"), dict):
        raise ObserverError("step", "needs either a preset's name or a scenario")
    document = _applied(
        "set",
        editing.opened(frame.checked(observers.preset(step["preset"]) if "preset" in step else step["scenario"])),
        step.get("set", {}),
    )
    task = None
    if "task" in step:
        given = section("task", step["task"], ("text", "goals", "free", "solution"))
        goals = tuple(_goal(goal) for goal in listed("goals", given.get("goals"), 8))
        if not goals:
            raise ObserverError("goals", "a task needs at least one")
        free = tuple(text("free", key) for key in listed("free", given.get("free", ["observer"]), 30))
        task = Task(
            text("task.text", given.get("text")),
            goals,
            free,
            _applied("solution", document, given["solution"]) if "solution" in given else None,
        )
    return Step(text("title", step.get("title", "")), text("text", step.get("text")), document, task)


def read(source: Any) -> Lesson:
    given = section("lesson", source, ("format", "title", "steps"))
    if given.get("format", 1) != 1:
        raise ObserverError("format", f"this release reads lessons of format 1, not {quote(given['format'])}")
    steps = []
    for number, step in enumerate(listed("steps", given.get("steps"), 50), 1):
        try:
            steps.append(_step(step))
        except ObserverError as error:
            raise ObserverError(f"lesson step {number}", str(error)) from None
    if not steps:
        raise ObserverError("steps", "a lesson needs at least one")
    return Lesson(text("title", given.get("title", "Lesson")), tuple(steps), source)


@cache
def built_in(lab: str) -> Lesson:
    path = Path(__file__).parent / f"{lab}.json"
    return read(reading.parse_json(path.name, reading.read_bytes(path)))
