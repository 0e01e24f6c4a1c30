"""The observer on measurements, and the checks of a recording: its gaps, and whether the model explains it."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from observers._base import arrays, gaps, limits, probe
from observers._base.arrays import Array
from observers._base.checks import Check
from observers._base.experiment import Trajectory
from observers._base.recording import Recording
from observers._base.stepping import Stepper, present
from observers.descriptor._judging import Design
from observers.descriptor._pencil import pencil
from observers.descriptor._plant import Plant
from observers.descriptor._prediction import Prediction, prediction
from observers.descriptor._ranks import blurred, product

_CANCELLED = 1e-9  # of an output's fast part: a remainder this small is round-off, whose pattern means nothing


class Observer(Stepper):
    """The observer (15). ``step`` returns xhat[k], which uses y[k]; the first call returns ``xhat0``.

    Where y[k] is missing, its prediction from the plant's equations stands in, as if the input then stayed as it is.
    Where all of y[k] is missing, the estimate is also made consistent: T corrects by the algebraic equations'
    residual, and without a sample that correction would feed on itself.
    """

    def __init__(self, E: Any, A: Any, C: Any, design: Design, *, B: Any = None, xhat0: Any = None) -> None:
        self._plant = Plant.read(E, A, C)
        self._design = design
        n = len(self._plant.A)
        self._B = arrays.input_matrix(B, n)
        super().__init__(n, len(self._plant.C), self._B.shape[1])
        self._xhat = arrays.start("xhat0", xhat0, n)
        self._u = np.zeros(self._B.shape[1])

    @cached_property
    def _model(self) -> Prediction:
        return prediction(self._plant, self._B)

    def _advance(self, y: Array, u: Array) -> Array:
        design = self._design
        if self.k:
            push = self._plant.A @ self._xhat + self._B @ self._u
            missing = np.isnan(y)
            seen = y
            if missing.any():
                predicted = self._model.from_push @ push + self._model.from_input @ u
                seen = np.where(missing, self._plant.C @ predicted, y)
            self._xhat = design.T @ push + design.R @ seen + design.L @ present(self.innovation)
            if missing.all() and self._model.kept is not None:
                self._xhat = self._model.kept @ self._xhat + self._model.from_input @ u
        self._u = u
        self.innovation = y - self._plant.C @ self._xhat
        return self._xhat

    def _model_check(self, data: Recording, dt: float) -> Check:
        """R can make y - C xhat zero whatever the data are, so the slow part is tested as an ordinary plant.

        The fast part of y follows from the inputs alone, and is taken off first.
        """
        system = pencil(self._plant.E, self._plant.A)
        slow = len(system._J)
        seen = product(blurred(self._plant.C, 0), blurred(system._basis, 1))[0]
        unrecorded = np.full((max(system.index - 1, 0), len(self._B)), np.nan)
        fast = system._fast(np.vstack([data.u @ self._B.T, unrecorded])) @ seen[:, slow:].T
        J, B, C = system._J, system._S[:slow] @ self._B, seen[:, :slow]
        if not slow:  # one state that nothing moves or sees
            J, B, C = np.zeros((1, 1)), np.zeros((1, B.shape[1])), np.zeros((len(C), 1))
        rest = data.y - fast
        rest[np.abs(rest) <= _CANCELLED * np.abs(fast)] = 0
        return probe.check(J, B, C, None, dt, replace(data, y=rest))

    def _gap_check(self, run: Trajectory) -> Check:
        """The error's maps are those of :meth:`_advance`, one for each pair of patterns at two instants."""
        plant, design, model = self._plant, self._design, self._model
        missing = np.isnan(run.y)
        patterns, kinds = np.unique(np.hstack([missing[:-1], missing[1:]]), axis=0, return_inverse=True)
        size = len(patterns) * len(plant.A) ** 2
        limits.require("data.y", "distinct patterns of missing sensors x states^2", size, limits.COVARIANCE_VALUES)
        now, following = np.hsplit(patterns[:, :, None], 2)
        stand_ins = following * (plant.C @ model.from_push)
        maps = (design.T + design.R @ stand_ins) @ plant.A - design.L @ (~now * plant.C)
        if model.kept is not None:
            blind = following.all(axis=(1, 2))
            maps[blind] = model.kept @ maps[blind]
        return gaps.check(plant.units.state_map(maps), kinds, run.time)

    def _guess_checks(self, run: Trajectory) -> list[Check]:
        """A stand-in that the equations do not determine pushes the error by as much as the input changes."""
        missing = np.isnan(run.y[1:])
        blind = missing.all(axis=1, keepdims=True) & self._model.anticipates
        guesses = blind | (missing & self._model.guessed & self._design.R.any(axis=0))
        if not guesses.any():
            return []
        reason = (
            f"The plant is not causal, so its equations cannot predict a missing sample: {int(guesses.sum())} were "
            f"guessed, the last at t = {run.time[1:][guesses.any(axis=1)][-1]:.6g}, and each disturbs the estimate."
        )
        return [Check("gaps predictable", "fails", reason)]
