"""Enclosures over ranges that run to infinity, where plain intervals meet infinity over infinity.

A value is held as an interval times a product of powers of unknown factors, each from 1 to infinity. There is one such
factor for every variable or function that is unbounded, so in x / (1 + x^2) the powers of x cancel.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from observers._base.arrays import Array
from observers._base.expression import Expression
from observers._base.intervals import OPERATIONS, Enclosure, Interval

_FASTEST_DECAY = 64  # the power that stands in for an exponential's decay; it need only beat a formula's polynomials


@dataclass(frozen=True)
class _Scaled:
    interval: Interval
    powers: dict[Expression, Array]

    def over(self, powers: dict[Expression, Array]) -> Interval:
        """The value divided by the product with these powers."""
        left = [self.powers.get(factor, 0.0) - powers.get(factor, 0.0) for factor in self.powers | powers]
        if not left:
            return self.interval
        falls = reduce(np.minimum, left) < 0
        rises = reduce(np.maximum, left) > 0
        return self.interval * Interval(np.where(falls, 0.0, 1.0), np.where(rises, np.inf, 1.0))


def _factored(node: Expression, x: Interval) -> _Scaled:
    """A half-line that avoids zero, as its finite end times the node's own factor."""
    rising = (x.low > 0) & (x.high == np.inf)
    falling = (x.high < 0) & (x.low == -np.inf)
    if not (rising | falling).any():
        return _Scaled(x, {})
    ends = Interval(np.where(falling, x.high, x.low), np.where(rising, x.low, x.high))
    return _Scaled(ends, {node: (rising | falling).astype(float)})


def _decay(node: Expression, x: _Scaled) -> _Scaled:
    """For c > 0 and m >= 1, exp(-c m) <= exp(-c) m^-c."""
    plain = _factored(node, OPERATIONS["exp"](x.over({})))
    decays = (x.interval.high < 0) & (plain.interval.low == 0)
    for power in x.powers.values():
        decays = decays & (power >= 0)
    speed = np.where(decays, np.minimum(np.floor(-x.interval.high), _FASTEST_DECAY), 0.0)
    return _Scaled(plain.interval, plain.powers | {factor: -speed * power for factor, power in x.powers.items()})


def _apply(node: Expression, parts: list[_Scaled]) -> _Scaled:
    operation = OPERATIONS[node.kind]
    first, last = parts[0], parts[-1]
    factors = first.powers | last.powers
    pairs = {factor: (first.powers.get(factor, 0.0), last.powers.get(factor, 0.0)) for factor in factors}
    if node.kind in ("+", "-", "min", "max", "-x", "abs"):
        common = {factor: np.maximum(*pair) for factor, pair in pairs.items()}
        return _Scaled(operation(*(part.over(common) for part in parts)), common)
    if node.kind in ("*", "/"):
        combine = np.add if node.kind == "*" else np.subtract
        powers = {factor: combine(*pair) for factor, pair in pairs.items()}
        return _Scaled(operation(first.interval, last.interval), powers)
    if node.kind == "exp":
        return _decay(node, first)
    if exponent := _exponent(node):
        powers = {factor: exponent * power for factor, power in first.powers.items()}
        return _Scaled(operation(*(part.interval for part in parts)), powers)
    return _factored(node, operation(*(part.over({}) for part in parts)))


def _exponent(node: Expression) -> float | None:
    """That of a root or a small fixed power in halves, with which the powers stay exact."""
    if node.kind == "sqrt":
        return 0.5
    last = node.operands[-1]
    if node.kind == "^" and last.kind == "number" and last.value % 0.5 == 0 and abs(last.value) <= _FASTEST_DECAY:
        return last.value
    return None


class TailEnclosure(Enclosure):
    """An ``Enclosure`` that also weighs unbounded terms against each other."""

    def __init__(self, ranges: dict[int, Interval]) -> None:
        super().__init__(ranges)
        self._plain = Enclosure(ranges)
        self._scaled: dict[int, tuple[Expression, _Scaled]] = {}

    def __call__(self, node: Expression) -> Interval:
        plain = self._plain(node)
        with np.errstate(all="ignore"):
            weighed = self._weigh(node).over({})
        return Interval(np.fmax(plain.low, weighed.low), np.fmin(plain.high, weighed.high))

    def _weigh(self, node: Expression) -> _Scaled:
        if not node.operands:
            return _factored(node, self._plain(node))
        if id(node) not in self._scaled:
            self._scaled[id(node)] = node, _apply(node, [self._weigh(operand) for operand in node.operands])
        return self._scaled[id(node)][1]
