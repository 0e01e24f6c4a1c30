"""Plants from files: saved workspaces and scripts."""

from os import PathLike
from pathlib import Path
from typing import Any

from observers._base import reading
from observers._base.workspace import Workspace
from observers._files import workspaces
from observers._scenario import plants
from observers._scenario.plants import Plant, Use
from observers._scenario.plants import fitted as fitted


def plant(model: Any, use: Use = None) -> Plant:
    """A scenario's ``system`` from a state-space object, or from the path of a .mat or .npz file."""
    if isinstance(model, str | PathLike):
        return parse_model(Path(model).name, reading.read_bytes(model), use)
    return plants.from_object(model)


def parse_model(name: str, content: bytes, use: Use = None) -> Plant:
    return plants.from_workspace(name, Workspace(workspaces.read(name, content)), use)
