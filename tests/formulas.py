"""Random formulas, and their values in many digits."""

import operator

import mpmath

from observers._base import expression

EXACT = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "-x": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "sat": lambda x: min(max(x, -1), 1),
    "clip": lambda x, low, high: min(max(x, low), high),
    "step": lambda x: int(x >= 0),
    "square": lambda x: 1 if x % (2 * mpmath.pi) < mpmath.pi else -1,
}
_ARITY = {"atan2": 2, "min": 2, "max": 2, "clip": 3}


def parsed(text, names=("x1", "x2", "x3")):
    return [expression.parse("phi", part, names) for part in text.split(";")]


def exactly(tree, point):
    """The value at mpmath's working precision. Raises ArithmeticError off the real domain."""
    if tree.kind == "number":
        return mpmath.mpf(tree.value)
    if tree.kind == "variable":
        return mpmath.mpf(point[int(tree.value)])
    operands = [exactly(operand, point) for operand in tree.operands]
    if tree.kind in ("exp", "sinh", "cosh", "^") and abs(operands[-1]) > 1e5:
        raise OverflowError
    value = (EXACT.get(tree.kind) or getattr(mpmath, tree.kind))(*operands)
    if isinstance(value, mpmath.mpc) or not mpmath.isfinite(value):
        raise ArithmeticError
    return mpmath.mpf(value)


def random_formula(random, names, depth):
    """Text that uses any function of the grammar. Every operation has a variable under its first operand."""
    if not depth:
        return str(random.choice(names))

    def other():
        if random.random() < 0.4:
            return f"({random.choice([0.1, 0.5, 1, 2, 3, -1, -0.7])})"
        return random_formula(random, names, random.integers(depth))

    first, pick = random_formula(random, names, depth - 1), random.random()
    if pick < 0.4:
        return f"({first} {random.choice(list('+-*/'))} {other()})"
    if pick < 0.5:
        return f"{first}^{random.choice(['2', '3', '-1', '-2', '0.5', '1.5', other()])}".join("()")
    if pick < 0.55:
        return f"({other()} / (1 + {first}^2))"
    name = random.choice(expression.FUNCTIONS)
    return f"{name}({', '.join([first] + [other() for _ in range(_ARITY.get(name, 1) - 1)])})"
