"""The observer on measurements, and the checks of a recording: its gaps, and whether the model explains it."""

from dataclasses import replace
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
from observers.descriptor._ranks import blurred, product, reduce

_CANCELLED = 1e-9  # of an output's fast part: a remainder this small is round-off, whose pattern means nothing


class Observer(Stepper):
    """The observer (15). ``step`` returns xhat[k], which uses y[k]; the first call returns ``xhat0``.

    Where y[k] is missing, its prediction from the plant's own equations stands in. If the plant is not causal, the
    states that later inputs determine are taken as zero in that prediction.
    """

    def __init__(self, E: Any, A: Any, C: Any, design: Design, *, B: Any = None, xhat0: Any = None) -> None:
        self._plant = Plant.read(E, A, C)
        self._design = design
        n = len(self._plant.A)
        self._B = arrays.input_matrix(B, n)
        super().__init__(n, len(self._plant.C), self._B.shape[1])
        self._xhat = arrays.start("xhat0", xhat0, n)
        self._u = np.zeros(self._B.shape[1])
        self._from_push, self._from_input, self._guessed = _prediction(self._plant, self._B)

    def _advance(self, y: Array, u: Array) -> Array:
        design = self._design
        if self.k:
            push = self._plant.A @ self._xhat + self._B @ self._u
            seen = y
            if np.isnan(y).any():
                seen = np.where(np.isnan(y), self._from_push @ push + self._from_input @ u, y)
            self._xhat = design.T @ push + design.R @ seen + design.L @ present(self.innovation)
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
        """e+ = (T A + R[:, missing next] (C predicted)[missing next] - L[:, present] C[present]) e."""
        plant, design = self._plant, self._design
        missing = np.isnan(run.y)
        patterns, kinds = np.unique(np.hstack([missing[:-1], missing[1:]]), axis=0, return_inverse=True)
        size = len(patterns) * len(plant.A) ** 2
        limits.require("data.y", "distinct patterns of missing sensors x states^2", size, limits.COVARIANCE_VALUES)
        now, following = np.hsplit(patterns[:, :, None], 2)
        maps = (design.T + design.R @ (following * self._from_push)) @ plant.A - design.L @ (~now * plant.C)
        return gaps.check(plant.units.state_map(maps), kinds, run.time)

    def _guess_checks(self, run: Trajectory) -> list[Check]:
        """A stand-in that the equations do not determine pushes the error by the state's own size."""
        guesses = np.isnan(run.y[1:]) & self._guessed & self._design.R.any(axis=0)
        if not guesses.any():
            return []
        reason = (
            f"The plant is not causal, so its equations cannot predict a missing sample: {int(guesses.sum())} were "
            f"guessed, the last at t = {run.time[1:][guesses.any(axis=1)][-1]:.6g}, and each disturbs the estimate."
        )
        return [Check("gaps predictable", "fails", reason)]


def _prediction(plant: Plant, B: Array) -> tuple[Array, Array, Array]:
    """y+ as maps of A x + B u and of u+, from E x+ = A x + B u and the algebraic equations at the new instant.

    Also the outputs that those equations do not determine.
    """
    units, n = plant.units, len(plant.A)
    E = blurred(units.dynamics(plant.E), 0)
    algebraic = reduce(E).left_kernel
    solved = reduce(np.concatenate([E, product(algebraic, blurred(units.dynamics(plant.A), 1))], axis=1))
    C = blurred(plant.C * units.states, 2)
    output = product(C, solved.inverse)[0]
    from_input = -output[:, n:] @ algebraic[0] @ units.forcing(B)
    return output[:, :n] / units.equations, from_input, product(C, solved.kernel)[0].any(axis=1)
