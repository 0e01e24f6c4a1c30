"""Whether a model explains a recording, judged from the innovations without knowing the noise levels.

If the model is right and the noises are white, the innovations are noise filtered by the error's poles, whatever the
gain. Undo those n poles and what is left forgets everything in n + 1 samples, the start included. So if older
innovations and inputs still predict it, the model misses something. Means over blocks of samples obey the same law,
and bring out a slow mismatch from under fast noise, so each block length is tried.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from observers._base.arrays import Array
from observers._base.checks import Check

_NAME = "model explains the data"
_FALSE_ALARM = 1e-6  # for each output and block length
_PREDICTED = 0.3  # the share of the variance that the past must explain; gaps and coloured noise explain a little
_MATERIAL = 0.03  # of the output: no real model is exact, and a smaller mismatch passes
_FORGOTTEN = 1e-4  # a pole that shrinks this much within a block needs no undoing
_SETTLED = 1e-6  # how far the start must have decayed where the poles are known only roughly
_LAGS = 4  # enough to predict two tones
_FEWEST = 24  # blocks
_MOST = 20_000  # blocks: more would only cost time


@dataclass(frozen=True)
class _Finding:
    chance: float  # that noise alone is this predictable
    predicted: float
    share: float  # the predictable part, of the output

    @property
    def contradicts(self) -> bool:
        return self.chance < _FALSE_ALARM and self.predicted > _PREDICTED and self.share > _MATERIAL


def check(time: Array, y: Array, u: Array, innovations: Array, poles: Array, discrete: bool, exact: bool) -> Check:
    """``poles`` are the error's: ``exact`` ones, or only those it has in the end."""
    steps = np.diff(time)
    h = float(np.median(steps)) if len(steps) else 1.0
    with np.errstate(all="ignore"):
        poles = np.asarray(poles, complex) if discrete else np.exp(np.asarray(poles, complex) * h)
    if not (np.abs(poles) < 1).all() or np.isinf(innovations).any():
        return Check(_NAME, "undecided", "An observer that does not converge cannot tell whether the model fits.")
    exact = exact and not np.isnan(y).any() and np.allclose(steps, h, rtol=1e-3, atol=0)
    kept = slice(0 if exact else _settling(poles, len(time) // 2), None)
    findings = [
        (finding, j)
        for j in range(y.shape[1])
        for finding in _findings(y[kept, j], u[kept], innovations[kept, j], poles, discrete, exact)
    ]
    if not findings:
        return Check(_NAME, "undecided", "There are too few samples to tell whether the model explains the data.")
    if contradictions := [(finding.share, j) for finding, j in findings if finding.contradicts]:
        share, j = max(contradictions)
        reason = (
            f"The model does not explain the data: the innovations of y{j + 1} follow a pattern that noise would not "
            f"make, about {share:.0%} of that output. Check the matrices, the units and the inputs, or look for an "
            "offset or a disturbance."
        )
        return Check(_NAME, "fails", reason, share, j + 1)
    reason = f"The innovations show no pattern that noise would not make and that reaches {_MATERIAL:.0%} of an output."
    return Check(_NAME, "holds", reason)


def _settling(poles: Array, most: int) -> int:
    slowest = np.abs(poles).max(initial=0)
    steps = np.log(_SETTLED) / np.log(slowest) if slowest > 0 else 0
    return int(min(most, steps + 2 * len(poles)))


def _findings(y: Array, u: Array, innovations: Array, poles: Array, discrete: bool, exact: bool) -> list[_Finding]:
    there = ~np.isnan(innovations) & ~np.isnan(y)
    if there.sum() < _FEWEST:
        return []
    y = np.interp(np.arange(len(y)), np.flatnonzero(there), y[there])
    innovations = np.where(there, innovations, 0.0)
    if not exact and _is_fading(innovations):
        return [_Finding(1.0, 0.0, 0.0)]
    # A continuous observer draws straight lines between samples, which may be half a sample off the truth.
    lag = np.zeros(len(y)) if discrete else np.gradient(y - innovations) / 2
    table = np.column_stack([innovations, y - y.mean(), lag, np.full(len(y), y.mean()), u])
    found = []
    while len(table) >= _FEWEST:
        alive = poles[np.abs(poles) > _FORGOTTEN]
        if len(table) <= _MOST and (finding := _regression(table, alive, len(poles))):
            found.append(finding)
        table = (table[:-1:2] + table[1::2]) / 2
        poles = poles**2
    return found


def _is_fading(innovations: Array) -> bool:
    """Then they are what is left of the start, which poles that are only roughly known do not undo."""
    early, _, late = (np.sqrt(np.mean(part**2)) for part in np.array_split(innovations, 3))
    return bool(late < early / 3)


def _regression(table: Array, poles: Array, order: int) -> _Finding | None:
    """Predict the innovations, with ``poles`` undone, from what lies beyond their memory."""
    innovations, y, lag, level = table[:, :4].T
    memory = min(order, len(poles) + 1) + 1
    past = np.column_stack([innovations, table[:, 4:]])
    first = memory + _LAGS
    unknowns = _LAGS * past.shape[1] + 1
    # Neighbouring rows share noise, so they count for fewer.
    freedom = (len(table) - first) / memory - unknowns
    if freedom < 2:
        return None
    undo = np.atleast_1d(np.poly(poles)).real
    target, signal, slip = (np.convolve(column, undo)[first : len(table)] for column in (innovations, y, lag))
    lagged = [past[first - memory - back : len(table) - memory - back] for back in range(1, _LAGS + 1)]
    regressors = np.column_stack([*lagged, np.ones(len(target))])
    sizes = np.abs(regressors).max(axis=0)
    regressors = regressors / np.where(sizes > 0, sizes, 1)
    fitted = regressors @ np.linalg.lstsq(regressors, target, rcond=1e-8)[0]
    total, explained = target @ target, fitted @ fitted
    # An output that barely moves is measured against a tenth of its level.
    output = max(np.linalg.norm(signal), np.linalg.norm(level) * abs(undo.sum()) / 10)
    if not total or not output:
        return _Finding(1.0, 0.0, 0.0)
    predicted = min(explained / total, 1.0)
    chance = special.betainc(freedom / 2, unknowns / 2, 1 - predicted)
    return _Finding(float(chance), predicted, float((np.sqrt(explained) - np.linalg.norm(slip)) / output))
