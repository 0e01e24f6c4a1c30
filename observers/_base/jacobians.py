"""Enclosures of a Jacobian over many boxes, with what must be defined and continuous for them to mean anything."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from observers._base import calculus, continuity
from observers._base.arrays import Array
from observers._base.expression import Expression
from observers._base.intervals import Enclosure, Interval, crosses_cut
from observers._base.tails import TailEnclosure

_CASES = 3  # kinks whose sides are tried one by one; each doubles the work


class Block:
    """The derivatives ``rows`` of some formulas, by column. The first ``count`` variables must not make them jump.

    ``pieces`` are boxes in the block's own ``variables``, as an array (piece, variable, low and high).
    """

    def __init__(self, formulas: Sequence[Expression], rows: Sequence[dict[int, Expression]], count: int) -> None:
        columns = {j: k for k, j in enumerate(sorted({j for row in rows for j in row}))}
        slopes = {(i, columns[j]): slope for i, row in enumerate(rows) for j, slope in row.items()}
        self.shape = len(rows), max(len(columns), 1)
        self._jumps = [node for formula in formulas for node in continuity.jumps(formula, range(count))]
        self._partial = [node for node in calculus.distinct(formulas) if _may_be_undefined(node)]
        self.trees = [*slopes.values(), *self._jumps, *self._partial]
        self.variables = calculus.variables(self.trees)
        # The side of each kink becomes a variable, at a negative position. Where it occurs twice, as in
        # max(x, 0) + min(x, 0), the occurrences agree, which no interval can say; so its two sides are two cases.
        typed = {id(node) for node in calculus.distinct(formulas)}
        kinks = [node for node in calculus.distinct(slopes.values()) if node.kind == "sign" and id(node) not in typed]
        uses = Counter(kink.operands[0] for kink in kinks)
        self._kinks = {argument: -1 - k for k, argument in enumerate(uses)}
        self._cases = [self._kinks[argument] for argument, times in uses.most_common(_CASES) if times > 1]
        sides = {id(kink): Expression("variable", self._kinks[kink.operands[0]]) for kink in kinks}
        self._slopes = {place: calculus.replaced(slope, sides) for place, slope in slopes.items()}
        self.cost = (len(calculus.distinct(self.trees)) + self.shape[0] * self.shape[1]) * 2 ** len(self._cases)

    def _enclosure(self, pieces: Array, sides: dict[int, Interval]) -> Enclosure:
        ranges = {j: Interval(pieces[:, k, 0], pieces[:, k, 1]) for k, j in enumerate(self.variables)} | sides
        return Enclosure(ranges) if np.isfinite(pieces).all() else TailEnclosure(ranges)

    def enclosures(self, pieces: Array) -> Iterator[Interval]:
        """Stacks of interval matrices, a matrix per piece. Almost everywhere in a piece the Jacobian is in one of them.

        The matrix is NaN where a formula may jump or be undefined.
        """
        enclose = self._enclosure(pieces, {})
        doubtful = self._jumping(enclose) | self._undefined(enclose)
        sides = {position: _side(enclose(argument)) for argument, position in self._kinks.items()}
        for case in product(("low", "high"), repeat=len(self._cases)):
            chosen = {j: Interval.at(getattr(sides[j], end)) for j, end in zip(self._cases, case, strict=True)}
            if sides:
                enclose = self._enclosure(pieces, sides | chosen)
            low, high = np.zeros((2, len(pieces), *self.shape))
            for (i, j), slope in self._slopes.items():
                found = enclose(slope)
                low[:, i, j] = found.low
                high[:, i, j] = found.high
            yield Interval(low, high).unless(doubtful[:, None, None])

    def _jumping(self, enclose: Enclosure) -> Array:
        found = np.zeros(1, bool)
        for node in self._jumps:
            found = found | _switches(node, enclose)
        return found

    def _undefined(self, enclose: Enclosure) -> Array:
        found = np.zeros(1, bool)
        for node in self._partial:
            found = found | enclose(node).undefined
        return found

    def undefined(self, points: Array) -> Array:
        """At which of the points a formula has no value."""
        return self._undefined(self._enclosure(np.stack([points, points], axis=-1), {}))

    def switching(self, pieces: Array) -> Iterator[tuple[Expression, Array]]:
        """Each node that may make a formula jump, with the pieces in which it does switch."""
        enclose = self._enclosure(pieces, {})
        return ((node, _switches(node, enclose)) for node in self._jumps)


def _switches(node: Expression, enclose: Enclosure) -> Array:
    if node.kind == "atan2":
        return crosses_cut(*map(enclose, node.operands))
    value = enclose(node)
    return np.asarray(value.low != value.high)


def _side(argument: Interval) -> Interval:
    """The sign of a kink's argument. Where that stays zero, both sides have one slope, so zero counts as either."""
    low = np.where(argument.low >= 0, 1.0, -1.0)
    return Interval(low, np.where(argument.high <= 0, low, 1.0))


def _may_be_undefined(node: Expression) -> bool:
    if node.kind == "^":
        exponent = node.operands[1]
        return exponent.kind != "number" or exponent.value < 0 or exponent.value % 1 != 0
    return node.kind in ("/", "tan", "asin", "acos", "log", "ln", "log10", "sqrt")


def gradients(formulas: Sequence[Expression], count: int) -> list[dict[int, Expression]]:
    """Each formula's derivatives by the first ``count`` variables."""
    return [{j: slope for j, slope in calculus.gradient(formula).items() if j < count} for formula in formulas]


def blocks(formulas: Sequence[Expression], count: int) -> list[Block]:
    """The Jacobian in groups of rows that share no column, so that its norm is the largest of theirs."""
    moving = [formula for formula in formulas if any(j < count for j in formula.reads)]
    rows = gradients(moving, count)
    groups: list[list[int]] = []
    for i, row in enumerate(rows):
        linked = [group for group in groups if any(row.keys() & rows[k].keys() for k in group)]
        groups = [group for group in groups if group not in linked]
        groups.append([k for group in linked for k in group] + [i])
    return [Block([moving[i] for i in group], [rows[i] for i in group], count) for group in groups]
