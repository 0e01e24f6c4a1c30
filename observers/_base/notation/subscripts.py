"""Parts of a matrix: Python's subscripts, and those of MATLAB and Julia, which count from 1."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from observers._base.expression import Ambiguous
from observers._base.notation.algebra import as_array, as_matrix, whole
from observers._base.notation.brackets import BracketReader
from observers._base.notation.style import Style

_NEW_AXIS = re.compile(r"(?:None|np\.newaxis)\b")


class SubscriptReader(BracketReader):
    def __init__(self, field: str, text: str, style: Style, names: Mapping[str, Any]) -> None:
        super().__init__(field, text, style, names)
        self.ends: list[float] = []  # what "end" is, within subscripts

    def starts_subscripts(self) -> bool:
        token = self.scanner.token
        openers = {"matlab": "(", "python": "[", "julia": "[", "any": "(["}.get(self.dialect, "")
        return token.text in tuple(openers) and not (token.spaced and self.blanks_split)

    def subscripts(self, value: Any) -> tuple[Any, ...]:
        """As NumPy's index: Python's as they are, and those that count from 1 as arrays of positions."""
        opener = self.scanner.advance().text
        closer = {"(": ")", "[": "]"}[opener]
        if opener == "[" and self.dialect == "any":
            raise Ambiguous(
                self.field, "[...] is ambiguous: from 0 (Python) or from 1 (Julia)? Add the import or using line"
            )
        found: list[Any] = []
        with self.inside():
            while not found or self.accept(","):
                found.append(self._slice(closer) if self.dialect == "python" else self._positions(value, found, closer))
        return self.closed(tuple(found), closer)

    def _slice(self, closer: str) -> Any:
        if axis := _NEW_AXIS.match(self.scanner.text, self.scanner.token.start):
            self.skip_to(axis.end())
            return np.newaxis
        bounds: list[int | None] = []
        while not bounds or self.accept(":"):
            bounds.append(None if self.scanner.token.text in (":", ",", closer) else whole(self.sum()))
        if bounds == [None] or len(bounds) > 3:
            raise self.refuse("this subscript is not known")
        return slice(*bounds) if len(bounds) > 1 else bounds[0]

    def _positions(self, value: Any, before: list[Any], closer: str) -> Any:
        M = as_matrix(value)
        if len(before) > 1 or M.ndim > 2:
            raise self.refuse("a third subscript is not known")
        rest = self.scanner.text[self.scanner.token.start : self.scanner.token.start + 200]
        is_only = not before and not re.match(r"(?:[^,()\[\]]|\([^()]*\)|\[[^\[\]]*\])*,", rest)
        size = M.size if is_only else M.shape[len(before)]
        self.algebra.spend(size)
        if self.accept(":"):
            return np.arange(size)[:, None]
        self.ends.append(float(size))
        positions = as_array(self.value())
        self.ends.pop()
        if self.scanner.token.text in ("<", ">", "<=", ">=", "==", "~=", "!="):
            raise self.refuse("a condition as a subscript is not known")
        if positions.dtype.kind != "f" or np.any((positions % 1 > 0) | (positions < 1) | (positions > 2**31)):
            raise self.refuse("a subscript must be a whole number from 1")
        if is_only and M.shape[0] == 1 < M.shape[1] and positions.shape[1:] == (1,):  # a part of a row is a row
            positions = positions.ravel()
        return positions.astype(int) - 1

    def part(self, value: Any, index: tuple[Any, ...]) -> Any:
        try:
            if self.dialect == "python":
                found = (value if isinstance(value, np.ndarray) else as_array(value))[index]
            elif len(index) == 2:
                self.algebra.spend(index[0].size * index[1].size)
                found = as_matrix(value)[np.ix_(index[0].ravel(), index[1].ravel())]
                if self.dialect == "julia" and not index[0].ndim:  # a row comes out as a vector
                    found = found.T
            else:
                M = as_matrix(value)
                found = M.ravel("F")[index[0]]
                if M.shape[1] == 1 and found.ndim == 1:
                    found = found[:, None]
        except IndexError:
            raise self.refuse("a subscript is outside the matrix") from None
        is_entry = np.size(found) == 1 and not (self.dialect == "python" and np.ndim(found))
        return np.asarray(found).item() if is_entry else found
