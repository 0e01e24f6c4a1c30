"""How an observer family plugs into scenarios, and the list of families."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from observers._base.arrays import Array
from observers._base.checks import Check
from observers._base.experiment import Trajectory
from observers._base.stepping import Stepper
from observers._scenario.fields import Field

if TYPE_CHECKING:
    from observers._scenario.scenario import Scenario

LABS = ("luenberger", "switching", "riccati", "descriptor", "lipschitz")


@dataclass(frozen=True)
class Outcome:
    """What a family computes for a scenario. ``series`` holds further arrays with a row per instant.

    ``verdict`` is the design's claim, which ``verdict.compose`` weighs against the rest. The claim is withdrawn
    unless all ``premises`` hold, and refuted if any ``evidence`` fails or the error's norm passes ``envelope`` at
    some instant. With ``error_poles`` a recording's innovations are tested against the model, or ``residuals`` where
    the observer makes its innovations zero.
    """

    design: Mapping[str, Any]
    checks: tuple[Check, ...]
    verdict: Check
    trajectory: Trajectory | None = None
    series: Mapping[str, Any] = field(default_factory=dict)
    premises: tuple[Check, ...] = ()
    evidence: tuple[Check, ...] = ()
    envelope: Array | None = None
    error_poles: Array | None = None
    residuals: Array | None = None


@dataclass(frozen=True)
class Family:
    system: tuple[Field, ...]
    methods: Mapping[str, tuple[Field, ...]]  # the first is the default
    run: tuple[Field, ...]
    compute: Callable[["Scenario"], Outcome]
    stepper: Callable[["Scenario"], Stepper] | None = None


@cache
def family(lab: str) -> Family:
    """Families are imported when first used."""
    found: Family = import_module(f"observers.{lab}._lab").FAMILY
    return found
