"""A matrix after an assignment to a part of it."""

from typing import Any

import numpy as np

from observers._base.errors import ObserverError
from observers._base.notation.algebra import Algebra, as_array, as_matrix, size_text


def replaced(algebra: Algebra, whole: Any, index: tuple[Any, ...], value: Any) -> Any:
    """Python and Julia change the array in place. MATLAB makes a new one, which may be larger or smaller."""
    is_python = algebra.style.dialect == "python"
    if not index and not (is_python and isinstance(whole, np.ndarray)):
        return value
    algebra.spend(np.size(whole))
    if np.result_type(as_array(whole), as_array(value)) != as_array(whole).dtype:
        if algebra.style.shares_arrays:
            raise ValueError("this would change the matrix's type")
        whole = as_array(whole).astype(as_array(value).dtype)
    try:
        if is_python:
            as_array(whole)[index or ...] = value
            return whole
        if algebra.style.shares_arrays:
            return _filled(as_matrix(whole), index, value)
        if not np.size(value):
            return _without(as_matrix(whole), index)
        return _filled(_grown(algebra, as_matrix(whole), index), index, value)
    except ObserverError:
        raise
    except (IndexError, ValueError):
        raise ValueError(f"a {size_text(value)} value does not fit that part of the matrix") from None


def _filled(M: Any, index: tuple[Any, ...], value: Any) -> Any:
    if len(index) == 1:
        M[np.unravel_index(index[0].ravel(), M.shape, "F")] = np.ravel(value, "F")
        return M
    rows, columns = (positions.ravel() for positions in index)
    shape = (len(rows), len(columns))
    is_vector = 1 in shape and np.size(value) == len(rows) * len(columns)
    if not is_vector and np.size(value) != 1 and np.shape(value) != shape:
        raise IndexError
    M[np.ix_(rows, columns)] = np.reshape(value, shape) if is_vector else value
    return M


def _along_vector(M: Any, positions: Any) -> tuple[Any, Any]:
    """One subscript of a row or a column, as two."""
    first = np.zeros(1, int)
    return (first, positions) if len(M) <= 1 else (positions, first)


def _grown(algebra: Algebra, M: Any, index: tuple[Any, ...]) -> Any:
    """A copy, padded with zeros up to the entries that are set."""
    if len(index) == 1 and min(M.shape) > 1:
        return M.copy()
    rows, columns = index if len(index) == 2 else _along_vector(M, index[0])
    height = max(len(M), int(rows.max()) + 1)
    width = max(M.shape[1], int(columns.max()) + 1)
    algebra.spend(height * width)
    return np.pad(M, [(0, height - len(M)), (0, width - M.shape[1])], constant_values=0.0)


def _without(M: Any, index: tuple[Any, ...]) -> Any:
    """After ``A(2, :) = []``."""
    if len(index) == 1 and min(M.shape) > 1:
        raise IndexError
    rows, columns = index if len(index) == 2 else _along_vector(M, index[0])
    if np.array_equal(columns.ravel(), np.arange(M.shape[1])):
        return np.delete(M, rows.ravel(), 0)
    if np.array_equal(rows.ravel(), np.arange(len(M))):
        return np.delete(M, columns.ravel(), 1)
    raise IndexError
