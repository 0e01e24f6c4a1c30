"""Lessons: data files of steps, each a scenario, some text, and maybe a task that is checked live."""

from dashboard.lessons.reading import built_in, read
from dashboard.lessons.steps import Lesson, Step, Task

__all__ = ["Lesson", "Step", "Task", "built_in", "read"]
