"""Observer Lab's mathematics."""

from observers._base.checks import Check
from observers._base.errors import ObserverError
from observers._base.experiment import Experiment, Trajectory
from observers._scenario.result import Result, run, stepper
from observers._scenario.scenario import Scenario, load
