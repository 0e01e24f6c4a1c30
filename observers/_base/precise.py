"""Deciding in more digits what round-off cannot: every double is a fraction, and FLINT computes with those exactly."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from threading import RLock
from typing import Any, TypeAlias

import flint
import numpy as np

from observers._base.arrays import Array

Exact: TypeAlias = Any  # a flint.fmpq_mat, with + - * /, transpose, solve, det, rank, rref and charpoly

STATES = 24  # the most for which fractions are quick enough to decide whatever is in doubt
_ROOT_BITS = 64  # a little more than a double holds
_precision_lock = RLock()


@contextmanager
def bits(count: int) -> Iterator[None]:
    """FLINT's floating-point precision, which all threads share, for this block."""
    with _precision_lock, flint.ctx.workprec(count):
        yield


def exact(M: Array) -> Exact:
    """A finite matrix as fractions."""
    return flint.fmpq_mat(*M.shape, [flint.fmpq(*value.as_integer_ratio()) for value in M.ravel().tolist()])


def rounded(M: Exact) -> Array:
    """The nearest doubles. An entry too large for one raises OverflowError."""
    values = [int(entry.p) / int(entry.q) for entry in M.entries()]
    return np.array(values, float).reshape(M.nrows(), M.ncols())


def identity(n: int) -> Exact:
    return exact(np.eye(n))


def stacked(blocks: list[Exact]) -> Exact:
    """Matrices of one width, each above the next."""
    entries = [entry for block in blocks for entry in block.entries()]
    return flint.fmpq_mat(sum(block.nrows() for block in blocks), blocks[0].ncols(), entries)


def eigenvalues(M: Exact) -> Array:
    """Each right to the last digit of its own size, however stiff, repeated or ill conditioned."""
    with bits(_ROOT_BITS):
        roots = M.charpoly().complex_roots()
    return np.sort_complex(np.array([complex(root) for root, count in roots for _ in range(count)], complex))


def is_semidefinite(M: Exact, definite: bool = False) -> bool:
    """For a symmetric matrix: no eigenvalue is negative exactly when no coefficient of det(sI + M) is."""
    coefficients = (-M).charpoly().coeffs()
    return all(value > 0 if definite else value >= 0 for value in coefficients)


def kernel(M: Exact) -> Exact:
    """Columns that span the null space."""
    numerators, _ = M.numer_denom()
    basis, nullity = numerators.nullspace()
    columns = [entry for row in basis.tolist() for entry in row[:nullity]]
    return flint.fmpq_mat(M.ncols(), nullity, columns)


def minor(M: Exact, indices: list[int]) -> Any:
    """The determinant of those rows and the same columns."""
    return flint.fmpq_mat([[M[i, j] for j in indices] for i in indices]).det()


def nudged(M: Array, amount: float, pattern: int) -> Array:
    """M with each entry off by up to ``amount`` of itself, in a fixed irregular pattern. Zeros stay zeros.

    An answer that changes under a nudge of a few roundings depends on digits that nobody typed, in any units.
    """
    return M * (1 + amount * _pattern(M.shape, pattern))


@lru_cache(64)
def _pattern(shape: tuple[int, ...], pattern: int) -> Array:
    random = np.random.default_rng(pattern)
    return random.uniform(0.3, 1, shape) * random.choice([-1, 1], shape)
