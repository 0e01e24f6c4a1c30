"""Typed formulas such as ``-3.33*sin(x3)``: parsed against a whitelist into a tree, never run as Python."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from observers._base import limits
from observers._base.errors import ObserverError, quote, unknown

Evaluator = Callable[[Sequence[Any]], Any]

# name: (number of arguments, on floats, on arrays). The float forms keep an ODE's right-hand side fast.
_OPERATIONS: dict[str, tuple[int, Callable[..., Any], Callable[..., Any]]] = {
    "+": (2, operator.add, np.add),
    "-": (2, operator.sub, np.subtract),
    "*": (2, operator.mul, np.multiply),
    "/": (2, operator.truediv, np.divide),
    "^": (2, math.pow, np.power),
    "-x": (1, operator.neg, np.negative),
    **{
        name: (1, getattr(math, name), getattr(np, name))
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt")
    },
    "ln": (1, math.log, np.log),
    "atan2": (2, math.atan2, np.arctan2),
    "abs": (1, abs, np.abs),
    "min": (2, min, np.minimum),
    "max": (2, max, np.maximum),
    "sat": (1, lambda x: min(max(x, -1.0), 1.0), lambda x: np.clip(x, -1.0, 1.0)),
    "clip": (3, lambda x, low, high: min(max(x, low), high), np.clip),
    "sign": (1, lambda x: float((x > 0) - (x < 0)), np.sign),
    "step": (1, lambda x: float(x >= 0), lambda x: np.heaviside(x, 1.0)),
    "square": (
        1,
        lambda x: 1.0 if x % math.tau < math.pi else -1.0,
        lambda x: np.where(x % math.tau < math.pi, 1.0, -1.0),
    ),
}
FUNCTIONS = tuple(name for name in _OPERATIONS if name[0].isalpha())
_JUMPS = {"sign", "step", "square"}
_NUMBERS = {"pi": math.pi, "e": math.e}
_TOKEN = re.compile(r"\s*(?:((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z_]\w*|\*\*|[-+*/^(),])|(\S))", re.ASCII)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "π": "pi", "²": "^2", "³": "^3", "\xa0": " "})


@dataclass(frozen=True)
class Expression:
    """A node of a parsed formula: a number, a variable (by position) or an operation on further nodes."""

    kind: str
    value: float = 0.0
    operands: tuple["Expression", ...] = ()
    depth: int = 0

    def nodes(self) -> Iterator["Expression"]:
        yield self
        for operand in self.operands:
            yield from operand.nodes()

    @property
    def reads(self) -> set[int]:
        """Positions of the variables it depends on."""
        return {int(node.value) for node in self.nodes() if node.kind == "variable"}

    @property
    def jumps_in(self) -> set[int]:
        """Positions of the variables that pass through a discontinuous function."""
        return {position for node in self.nodes() if node.kind in _JUMPS for position in node.reads}

    def evaluator(self, arrays: bool = False) -> Evaluator:
        """A function of the variables' values. On floats it raises ArithmeticError or ValueError off its domain."""
        value = self.value
        if self.kind == "number":
            return lambda _: value
        if self.kind == "variable":
            return operator.itemgetter(int(value))
        _, on_floats, on_arrays = _OPERATIONS[self.kind]
        apply = on_arrays if arrays else on_floats
        parts = [operand.evaluator(arrays) for operand in self.operands]
        first, last = parts[0], parts[-1]
        if len(parts) == 1:
            return lambda values: apply(first(values))
        if len(parts) == 3:
            return lambda values: apply(*(part(values) for part in parts))
        if self.operands[0].kind == "number":
            factor = self.operands[0].value
            return lambda values: apply(factor, last(values))
        return lambda values: apply(first(values), last(values))


def parse(
    field: str, text: str, variables: Sequence[str] = (), constants: Mapping[str, float] | None = None
) -> Expression:
    """Parse ``text`` over the named variables and constants, or refuse it naming ``field``."""
    limits.require(field, "the formula's length", len(text), limits.EXPRESSION_LENGTH)
    return _Parser(field, text.translate(_TYPOGRAPHY), variables, {**_NUMBERS, **(constants or {})}).whole()


class _Parser:
    """Recursive descent. Powers bind tighter than a leading minus and group from the right."""

    def __init__(self, field: str, text: str, variables: Sequence[str], constants: Mapping[str, float]) -> None:
        self.field, self.text, self.variables, self.constants = field, text, list(variables), constants
        self.tokens: list[str] = []
        for token, stray in _TOKEN.findall(text):
            if stray:
                raise self.refuse(f"the character {stray!r} is not allowed")
            self.tokens.append("^" if token == "**" else token)
        self.tokens = ["", *reversed(self.tokens)]
        self.nesting = 0

    def refuse(self, cause: str) -> ObserverError:
        return ObserverError(self.field, f"in {quote(self.text)}, {cause}")

    def accept(self, *options: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in options else ""

    def whole(self) -> Expression:
        tree = self.sum()
        if left := self.tokens[-1]:
            hint = {",": "decimals take a point", ")": "no bracket is open"}.get(left, "write * to multiply")
            raise self.refuse(f"{left!r} is unexpected ({hint})")
        return tree

    def sum(self) -> Expression:
        tree = self.product()
        while sign := self.accept("+", "-"):
            tree = self.apply(sign, tree, self.product())
        return tree

    def product(self) -> Expression:
        tree = self.factor()
        while sign := self.accept("*", "/"):
            tree = self.apply(sign, tree, self.factor())
        return tree

    def factor(self) -> Expression:
        self.nesting += 1
        limits.require(self.field, "the formula's depth", self.nesting, limits.EXPRESSION_DEPTH)
        if sign := self.accept("+", "-"):
            tree = self.factor() if sign == "+" else self.apply("-x", self.factor())
        else:
            tree = self.atom()
            if self.accept("^"):
                tree = self.apply("^", tree, self.factor())
        self.nesting -= 1
        return tree

    def atom(self) -> Expression:
        token = self.tokens.pop()
        if not token:
            raise self.refuse("a value is missing at the end")
        if token == "(":
            return self.closed(self.sum())
        if token[0].isdigit() or token[0] == ".":
            return self.number(float(token))
        if not (token[0].isalpha() or token[0] == "_"):
            raise self.refuse(f"a value is missing before {token!r}")
        if token in self.variables:
            return Expression("variable", self.variables.index(token))
        if token in self.constants:
            return self.number(self.constants[token])
        if self.accept("("):
            return self.call(token.replace("arc", "a", 1) if token.startswith("arc") else token)
        if token in FUNCTIONS:
            raise self.refuse(f"{token} needs brackets, as in {token}(t)")
        raise unknown(self.field, "name", token, [*self.variables, *self.constants])

    def call(self, name: str) -> Expression:
        if name not in FUNCTIONS:
            raise unknown(self.field, "function", name, FUNCTIONS)
        operands = [self.sum()]
        while self.accept(","):
            operands.append(self.sum())
        if name == "sat" and len(operands) == 2:
            operands.insert(1, self.apply("-x", operands[1]))
        if name == "sat" and len(operands) == 3:
            name = "clip"
        if len(operands) != _OPERATIONS[name][0]:
            raise self.refuse(f"{name} takes {_OPERATIONS[name][0]} argument(s), not {len(operands)}")
        return self.closed(self.apply(name, *operands))

    def closed(self, tree: Expression) -> Expression:
        if not self.accept(")"):
            raise self.refuse(
                f"')' or an operator is missing before {repr(self.tokens[-1]) if self.tokens[-1] else 'the end'}"
            )
        return tree

    def number(self, value: float) -> Expression:
        if not math.isfinite(value):
            raise self.refuse("a value is not a finite number")
        return Expression("number", float(value))

    def apply(self, kind: str, *operands: Expression) -> Expression:
        if all(operand.kind == "number" for operand in operands):
            with np.errstate(all="ignore"):
                return self.number(_OPERATIONS[kind][2](*(operand.value for operand in operands)))
        depth = 1 + max(operand.depth for operand in operands)
        limits.require(self.field, "the formula's depth", depth, limits.EXPRESSION_DEPTH)
        return Expression(kind, operands=operands, depth=depth)
