"""Rows of entries, in brackets or bare: MATLAB's blocks, and the nested lists of Python and Mathematica."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from observers._base.errors import quote
from observers._base.notation.algebra import Listed, Ragged, is_matrix, whole
from observers._base.notation.scalars import ScalarReader
from observers._base.notation.style import Style

_BRACKET_COST = 2  # beyond its two symbols, against the limit on their number
_CLOSERS = {"[": "]", "{": "}", "(": ")"}
# Plain numbers up to the end of their row, which are most of any large matrix.
_NUMERAL = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"
_PLAIN_ROW = re.compile(rf"{_NUMERAL}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_NUMERAL})*+(?=[ \t]*+(?:[;\]}}]|,?[ \t]*+\n|\Z))")
_PLAIN_LIST = re.compile(rf"{_NUMERAL}(?:\s*+,\s*+{_NUMERAL})*+(?=\s*+[\]}}])")
_PLAIN_WRAPPED = re.compile(rf"{_NUMERAL}(?:(?:\s*+,\s*+|\s++){_NUMERAL})*+(?=\s*+\])")
_PLAIN_CELLS = re.compile(rf"{_NUMERAL}(?:\s*+&\s*+{_NUMERAL})*+(?=\s*+(?:\\\\|\\end))")
_NEXT_COLUMN = re.compile(r";;(?![\s;]*+\])")
_UP_TO_BRACKET = re.compile(r"[^\[\]{}]*+")
_NAME_OR_CALL = re.compile(r"(?<![\w.])[^\W\d]|\(")
_WHOLLY_ROUND = re.compile(r"\s*\([^()\[{]*\)\s*+(?:\^.{1,12}|['T⊤ᵀ])?[\s;.,]*")


@dataclass
class Rows:
    """The entries between one pair of brackets, so far."""

    opener: str
    rows: list[list[Any]] = field(default_factory=lambda: [[]])
    entry_start: int = 0
    separators: set[str] = field(default_factory=set)


class BracketReader(ScalarReader):
    ROW_ENDS: tuple[str, ...] = (";", "\n")
    SEPARATORS: tuple[str, ...] = (",",)

    def __init__(self, field: str, text: str, style: Style, names: Mapping[str, Any]) -> None:
        super().__init__(field, text, style, names)
        self.open: list[Rows] = []  # after a fault, it tells where
        self.has_split_at_blank = False
        self.keeps_lists = False  # lists stay tuples, for a function that takes blocks of different sizes

    def bare(self) -> Any:
        """The whole text, as rows without brackets or as one value."""
        splits = self.dialect not in ("latex", "mathematica")
        with self.inside(splits, splits and self.dialect != "python", lines_join=False):
            found = self.rows("", "")
        items = [item for row in found.rows for item in row]
        if len(items) == 1:
            return items[0]
        kinds = {isinstance(item, Listed if self.style.is_list else np.ndarray) for item in items}
        if len(kinds) > 1:
            raise Ragged("it mixes matrices and single numbers; write * to multiply, or brackets around the blocks")
        return self.joined(found)

    def value(self) -> Any:
        """A sum, or a range such as ``1:2:5``."""
        bounds = [self.sum()]
        if self.scanner.token.text != ":" or self.dialect == "python":
            return bounds[0]
        if self.open and self.open[-1].opener == "" and not self.style.is_list:
            return bounds[0]  # in text from a PDF, 0:5 can be 0.5
        while len(bounds) < 3 and self.accept(":"):
            bounds.append(self.sum())
        if self.style.is_list and self.open and self.open[-1].opener == "{":  # SymPy's eigenvalue: multiplicity
            return self.algebra.entrywise("+", bounds[0], 0 * self.algebra.steps(1.0, 1.0, float(whole(bounds[1]))))
        steps = self.algebra.steps(bounds[0], bounds[1] if len(bounds) == 3 else 1.0, bounds[-1])
        return steps[:, None] if self.dialect == "julia" else steps

    def atom(self) -> Any:
        token = self.scanner.token
        if token.text not in _CLOSERS:
            return super().atom()
        is_first = self.scanner.count == 0
        is_exponent = self.scanner.previous.text == "^"
        self.scanner.advance()
        self.scanner.count += _BRACKET_COST
        if token.text == "(" and not (is_first and self.open and _WHOLLY_ROUND.fullmatch(self.scanner.text)):
            return self.group(")")
        if token.text == "{" and (is_exponent or self.dialect == "latex"):
            return self.group("}")
        return self.bracketed(token.text)

    def group(self, closer: str) -> Any:
        """One value, or Python's tuple."""
        with self.inside():
            items = [self.value()]
            is_tuple = self.scanner.token.text == ","
            while self.accept(",") and self.scanner.token.text != closer:
                items.append(self.value())
        self.closed(None, closer)
        if not is_tuple:
            return items[0]
        return tuple(items) if self.keeps_lists else self.algebra.stacked(items)

    def bracketed(self, opener: str) -> Any:
        text = self.scanner.text
        if opener == "[" and self.dialect == "mathematica":
            raise self.refuse("Mathematica's lists take braces")
        own = _UP_TO_BRACKET.match(text, self.scanner.previous.end)
        assert own
        # NumPy prints neither commas nor names, and in code [a -b] is a difference.
        is_code = "," in own[0] or (self.style.is_script and bool(_NAME_OR_CALL.search(own[0])))
        is_row_of_list = bool(self.open) and self.open[-1].opener == "[" and ";" not in own[0]
        is_list = self.dialect in ("python", "mathematica") and (";" not in own[0])
        lines_join = is_list or self.style.is_wrapped or (is_row_of_list and self.dialect == "any")
        blanks_split = self.dialect != "mathematica"
        signs_split = blanks_split and not (self.dialect == "python" and is_code)
        with self.inside(blanks_split, signs_split, lines_join):
            found = self.rows(opener, _CLOSERS[opener])
        value = self.joined(found)
        self.take()
        return value

    def rows(self, opener: str, closer: str) -> Rows:
        """The entries up to ``closer``, which is left to be taken."""
        scanner = self.scanner
        found = Rows(opener)
        self.open.append(found)
        follows_entry = False
        while (token := scanner.token).text != closer:
            row = found.rows[-1]
            if token.kind == "end" or token.text in _CLOSERS.values():
                raise Ragged("its brackets do not pair up")
            if opener and self.dialect in ("any", "julia") and _NEXT_COLUMN.match(scanner.text, token.start):
                raise self.refuse("';;' is ambiguous: it starts a new column in Julia and a new row in MATLAB")
            if self.ends_row(token.text):
                found.separators.add(token.text)
                found.rows.append([])
                follows_entry = False
                self.take()
            elif token.text in self.SEPARATORS:
                found.entry_start = token.start
                self._separate(found, follows_entry)
                follows_entry = False
            elif follows_entry and not self._is_apart():
                row.pop()
                raise self.refuse(f"{quote(token.text)} is unexpected")
            else:
                self.has_split_at_blank |= follows_entry and token.text != "["
                found.entry_start = token.start
                row.extend(self._plain_numbers() or [self.value()])
                follows_entry = True
        self.open.pop()
        found.rows = [row for row in found.rows if row]
        return found

    def _is_apart(self) -> bool:
        token = self.scanner.token
        return self.blanks_split and (token.spaced or self.scanner.previous.text + token.text == "][")

    def ends_row(self, text: str) -> bool:
        return text in self.ROW_ENDS

    def _separate(self, found: Rows, follows_entry: bool) -> None:
        if not follows_entry:
            raise self.refuse("is empty")
        separator = self.take().text
        found.separators.add(separator)
        if self.style.comma and not self._is_plain_separator():
            raise self.refuse("commas both separate entries and mark decimals")
        if separator == "&" and (self.ends_row(self.scanner.token.text) or self.scanner.token.text.startswith("\\end")):
            raise self.refuse("is empty")

    def _is_plain_separator(self) -> bool:
        """Beside decimal commas, whether the separator just taken cannot be mistaken for one."""
        following = self.scanner.token
        is_trailing = following.text in (*self.ROW_ENDS, "]", "")
        return (
            self.dialect == "latex" or is_trailing or following.text == "[" or (self.style.is_list and following.spaced)
        )

    def _plain_numbers(self) -> list[float]:
        # Tried once in a row, so that a row that is not plain is not searched again from each entry.
        if self.style.comma or self.open[-1].rows[-1]:
            return []
        pattern = _PLAIN_ROW
        if self.dialect == "latex":
            pattern = _PLAIN_CELLS
        elif self.lines_join or not self.signs_split:
            pattern = _PLAIN_WRAPPED if self.signs_split else _PLAIN_LIST
        run = pattern.match(self.scanner.text, self.scanner.token.start)
        if not run:
            return []
        words = run[0].replace(",", " ").replace("&", " ").split()
        self.algebra.spend(len(words))
        numbers = list(map(float, words))
        if math.inf in numbers or -math.inf in numbers:
            return []
        self.open[-1].separators.update("," if "," in run[0] else "")
        self.scanner.count += _BRACKET_COST
        self.scanner.seek(run.end())
        self.join_lines()
        return numbers

    def joined(self, found: Rows) -> Any:
        items = [item for row in found.rows for item in row]
        has_rows = len(found.rows) > 1
        if self.keeps_lists:
            return tuple(items)
        is_cell_array = found.opener == "{" and self.dialect in ("any", "matlab") and not self.style.is_list
        if is_cell_array and all(isinstance(item, np.ndarray) for item in items):
            return tuple(items)
        if items and all(isinstance(item, str) for item in items):
            return tuple(items)
        if self._is_list_of_lists(found, items):
            return self.algebra.stacked(items)
        if self.style.is_list or (self.dialect == "python" and not has_rows):
            flat = [np.ravel(item) if isinstance(item, np.ndarray) else item for item in items]
            if len(items) != 1 or np.ndim(items[0]) < 2:
                return self.algebra.blocks([flat]).ravel().view(Listed)
        if self.dialect == "julia" and "," in found.separators:
            return self.algebra.stacked(items) if any(map(is_matrix, items)) else self.algebra.blocks([items]).T
        M = self.algebra.blocks(found.rows)
        return M.ravel().view(Listed) if len(M) <= 1 and not has_rows else M

    def _is_list_of_lists(self, found: Rows, items: list[Any]) -> bool:
        if ";" in found.separators or self.dialect in ("matlab", "julia"):
            return False
        if self.dialect in ("python", "mathematica") and found.opener and not self.style.is_list:
            return any(isinstance(item, np.ndarray) for item in items)
        lists = [isinstance(item, Listed) for item in items]
        if not found.opener and len(found.rows) == len(items):  # a bracket for each line, some of them empty
            return False
        others_are_numbers = not any(isinstance(item, np.ndarray) and not isinstance(item, Listed) for item in items)
        return any(lists) and others_are_numbers
