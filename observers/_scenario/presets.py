"""The worked examples that ship with the package."""

from functools import cache
from pathlib import Path

from observers._base.errors import unknown
from observers._scenario.family import LABS
from observers._scenario.scenario import Scenario, load


@cache
def files() -> dict[str, Path]:
    """A file's leading number orders it within its lab and is no part of its name."""
    folder = Path(__file__).parents[1] / "_presets"
    return {
        f"{lab}/{path.stem.split('-', 1)[1]}": path for lab in LABS for path in sorted((folder / lab).glob("*.json"))
    }


def presets() -> list[str]:
    """The names of all presets, as ``lab/name``."""
    return list(files())


def preset(name: str) -> Scenario:
    if not isinstance(name, str) or name not in files():
        raise unknown("preset", "preset", name, files())
    return load(files()[name])
