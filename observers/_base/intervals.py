"""Interval arithmetic on formula trees, rounded outward, for many boxes at once.

An end may be infinite. NaN ends mean that the value may be undefined somewhere in the box, and spread to everything
computed from it. python-flint's balls suit narrow enclosures, one at a time; these are wide and come in thousands.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from observers._base.arrays import Array
from observers._base.expression import Expression

# NumPy's elementary functions are tested to 4 units in the last place; this allows them at least 16.
_LIBRARY_ERROR = 16 * np.finfo(float).eps
_LARGEST = np.finfo(float).max
_SMALLEST = np.finfo(float).smallest_normal


@dataclass(frozen=True)
class Interval:
    """The numbers from ``low`` to ``high``, entry by entry."""

    low: Any
    high: Any

    @classmethod
    def at(cls, value: Any) -> "Interval":
        point = np.asarray(value, float)
        return cls(point, point)

    @property
    def undefined(self) -> Array:
        return np.isnan(self.low) | np.isnan(self.high)

    @property
    def largest(self) -> Array:
        """The largest size in it."""
        return np.maximum(np.abs(self.low), np.abs(self.high))

    @property
    def smallest(self) -> Array:
        """The smallest size in it."""
        return np.maximum(np.maximum(self.low, -self.high), 0.0)

    def unless(self, undefined: Any) -> "Interval":
        return Interval(np.where(undefined, np.nan, self.low), np.where(undefined, np.nan, self.high))

    def within(self, low: float, high: float) -> "Interval":
        return Interval(np.minimum(np.maximum(self.low, low), high), np.minimum(np.maximum(self.high, low), high))

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __add__(self, other: "Interval") -> "Interval":
        return Interval(_sum_down(self.low, other.low), -_sum_down(-self.high, -other.high))

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    def __mul__(self, other: "Interval") -> "Interval":
        ends = np.array(np.broadcast_arrays(self.low, self.high, other.low, other.high))
        a = ends[[0, 0, 1, 1]]
        b = ends[[2, 3, 2, 3]]
        zero = (a == 0) | (b == 0)  # zero times an infinite end is zero: that end is never reached
        product = np.where(zero, 0.0, a * b)
        in_range = (np.abs(product) > _SMALLEST) & np.isfinite(product)
        exact = zero | (in_range & (_is_power_of_two(a) | _is_power_of_two(b)))
        low = np.where(exact, product, np.nextafter(product, -np.inf))
        high = np.where(exact, product, np.nextafter(product, np.inf))
        return Interval(low.min(axis=0), high.max(axis=0)).unless(np.isnan(ends).any(axis=0))

    def __truediv__(self, other: "Interval") -> "Interval":
        return self * _reciprocal(other)


def _is_power_of_two(value: Array) -> Array:
    return np.abs(np.frexp(value)[0]) == 0.5


def _sum_down(a: Array, b: Array) -> Array:
    """a + b rounded down. Knuth's two-sum gives the rounding error, so that an exact sum stays exact."""
    total = a + b
    b_part = total - a
    error = (a - (total - b_part)) + (b - b_part)
    return np.where(error >= 0, total, np.nextafter(total, -np.inf))


def _below(value: Array, exact: Any = False) -> Array:
    """A number below what a library function would return without its error."""
    finite = np.minimum(value, _LARGEST)
    return np.where(exact, value, finite - np.abs(finite) * _LIBRARY_ERROR - _SMALLEST)


def _above(value: Array, exact: Any = False) -> Array:
    return -_below(-value, exact)


def _reciprocal(x: Interval) -> Interval:
    low = _below(1 / x.high, np.isinf(x.high) | (np.abs(x.high) == 1))
    high = _above(1 / x.low, np.isinf(x.low) | (np.abs(x.low) == 1))
    return Interval(low, high).unless(~((x.low > 0) | (x.high < 0)))


def _rising(function: Callable[[Array], Array], exact_at: float = 0.0) -> Callable[[Interval], Interval]:
    """The interval form of a rising function, which returns NaN off its domain and has no error at one point."""

    def apply(x: Interval) -> Interval:
        found = Interval(_below(function(x.low), x.low == exact_at), _above(function(x.high), x.high == exact_at))
        return found.unless(found.undefined)

    return apply


def _size(x: Interval) -> Interval:
    return Interval(x.smallest, x.largest)


def _logarithm(function: Callable[[Array], Array]) -> Callable[[Interval], Interval]:
    return lambda x: _rising(function, 1.0)(x).unless(x.low <= 0)


def _exp(x: Interval) -> Interval:
    return _rising(np.exp)(x).within(0, np.inf)


def _power(base: Interval, exponent: Interval) -> Interval:
    if np.ndim(exponent.low) or exponent.low != exponent.high:
        return _exp(exponent * _logarithm(np.log)(base))
    p = float(exponent.low)
    if p < 0:
        return _reciprocal(_power(base, -exponent))
    if p % 2 == 0:
        base = _size(base)
    low, high = np.power(base.low, p), np.power(base.high, p)
    found = Interval(
        _below(low, (base.low == 0) | (np.abs(base.low) == 1)),
        _above(high, (base.high == 0) | (np.abs(base.high) == 1)),
    )
    if p % 2 == 1:
        return found
    return found.within(0, np.inf).unless(~(base.low >= 0))


def _reaches(x: Interval, phase: float, period: float) -> Array:
    """Whether x may hold phase + k period for a whole k, allowing for the rounding of pi and of this test."""
    first = _below((x.low - phase) / period) - _LIBRARY_ERROR
    last = _above((x.high - phase) / period) + _LIBRARY_ERROR
    return np.ceil(first) <= last


def _wave(function: Callable[[Array], Array], crest: float) -> Callable[[Interval], Interval]:
    def apply(x: Interval) -> Interval:
        start, end = function(x.low), function(x.high)
        low = np.minimum(_below(start, x.low == 0), _below(end, x.high == 0))
        high = np.maximum(_above(start, x.low == 0), _above(end, x.high == 0))
        low = np.where(_reaches(x, crest + math.pi, math.tau), -1.0, low)
        high = np.where(_reaches(x, crest, math.tau), 1.0, high)
        return Interval(low, high).within(-1, 1)

    return apply


def _square_wave(x: Interval) -> Interval:
    value = np.where(x.low % math.tau < math.pi, 1.0, -1.0)
    flips = _reaches(x, 0, math.pi)
    return Interval(np.where(flips, -1.0, value), np.where(flips, 1.0, value)).unless(x.undefined)


def crosses_cut(y: Interval, x: Interval) -> Array:
    """Whether the box meets the half-line where atan2(y, x) jumps."""
    return (y.low <= 0) & (y.high >= 0) & (x.low <= 0)


def _angle(y: Interval, x: Interval) -> Interval:
    corners = np.array(np.broadcast_arrays(*(np.arctan2(a, b) for a in (y.low, y.high) for b in (x.low, x.high))))
    cut = crosses_cut(y, x)
    low = np.where(cut, -math.pi, corners.min(axis=0))
    high = np.where(cut, math.pi, corners.max(axis=0))
    return Interval(_below(low), _above(high)).unless(y.undefined | x.undefined)


def _lesser(a: Interval, b: Interval) -> Interval:
    return Interval(np.minimum(a.low, b.low), np.minimum(a.high, b.high))


def _greater(a: Interval, b: Interval) -> Interval:
    return -_lesser(-a, -b)


OPERATIONS: dict[str, Callable[..., Interval]] = {
    "+": Interval.__add__,
    "-": Interval.__sub__,
    "*": Interval.__mul__,
    "/": Interval.__truediv__,
    "^": _power,
    "-x": Interval.__neg__,
    "sin": _wave(np.sin, math.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": lambda x: _rising(np.tan)(x).unless(_reaches(x, math.pi / 2, math.pi)),
    "asin": _rising(np.asin),
    "acos": lambda x: -_rising(lambda value: -np.acos(value), 1.0)(x),
    "atan": _rising(np.atan),
    "sinh": _rising(np.sinh),
    "cosh": lambda x: _rising(np.cosh)(_size(x)).within(1, np.inf),
    "tanh": lambda x: _rising(np.tanh)(x).within(-1, 1),
    "exp": _exp,
    "log": _logarithm(np.log),
    "ln": _logarithm(np.log),
    "log10": _logarithm(np.log10),
    "sqrt": lambda x: _rising(np.sqrt)(x).within(0, np.inf),
    "atan2": _angle,
    "abs": _size,
    "min": _lesser,
    "max": _greater,
    "sat": lambda x: x.within(-1, 1),
    "clip": lambda x, low, high: _lesser(_greater(x, low), high),
    "sign": lambda x: Interval(np.sign(x.low), np.sign(x.high)),
    "step": lambda x: Interval(np.heaviside(x.low, 1.0), np.heaviside(x.high, 1.0)),
    "square": _square_wave,
}


class Enclosure:
    """Called on a formula, gives an interval that holds its every value while variable i stays in ``ranges[i]``.

    A node that several formulas share is evaluated once.
    """

    def __init__(self, ranges: Sequence[Interval] | dict[int, Interval]) -> None:
        self.ranges = ranges
        self._known: dict[int, tuple[Expression, Interval]] = {}  # holding the node keeps its id from being reused

    def __call__(self, node: Expression) -> Interval:
        if node.kind == "number":
            return Interval.at(node.value)
        if node.kind == "variable":
            return self.ranges[int(node.value)]
        if id(node) not in self._known:
            operands = [self(operand) for operand in node.operands]
            with np.errstate(all="ignore"):
                self._known[id(node)] = node, OPERATIONS[node.kind](*operands)
        return self._known[id(node)][1]
