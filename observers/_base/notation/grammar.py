"""Names, calls and subscripts. With them the reader is whole."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from observers._base import expression
from observers._base.errors import ObserverError, quote, unknown
from observers._base.expression import Ambiguous
from observers._base.notation.algebra import Identity, Ragged, as_array, as_matrix, is_matrix, whole
from observers._base.notation.brackets import BracketReader
from observers._base.notation.functions import BUILDERS, TAKE_BLOCKS
from observers._base.notation.scalars import IMAGINARY
from observers._base.notation.style import Style
from observers._base.tokens import NAME, Token
from observers._base.workspace import Unread

PATH = re.compile(rf"π|{NAME}(?:\.{NAME}){{0,12}}")
STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\\\n]|\\.)*+\"""")

_MODULES = "np numpy jnp math cmath sp scipy linalg la LA sympy sym smp signal sig control ct ctl ctrl co matlab"
_MODULE = re.compile(rf"(?:(?:{'|'.join(_MODULES.split())}|LinearAlgebra|ControlSystems)\.)*")
_TYPE = re.compile(r"(?:np\.|numpy\.|['\"])?(?:float(?:64|32|_)?|double|complex(?:128|64)?|int(?:64|32)?|object)['\"]?")
_JULIA_TYPE = re.compile(r"(?:Float|Int|ComplexF)(?:64|32)(?=\[)|(?<=Matrix)\{\w+\}")
_CONSTANTS: dict[str, Any] = {**expression.NUMBERS, "Pi": math.pi, "ℯ": math.e, **dict.fromkeys(IMAGINARY, 1j)}
_OWN_CONSTANTS: dict[str, dict[str, Any]] = {
    "julia": {"I": Identity()},
    "mathematica": {"E": math.e, "Degree": math.pi / 180},
    "matlab": {"I": None, "J": None},  # more likely an inertia that was left out
}
_NEW_AXIS = re.compile(r"(?:None|np\.newaxis)\b")
_LONGEST_ENTRY = re.compile(r"(?:[^\s,;&\]}]| [-+*/] )*")


class Reader(BracketReader):
    def __init__(self, field: str, text: str, style: Style, names: Mapping[str, Any]) -> None:
        super().__init__(field, text, style, names)
        self.used: set[str] = set()
        self._ends: list[float] = []  # what "end" is, within subscripts
        self._constants = _CONSTANTS | _OWN_CONSTANTS.get(self.dialect, {})

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Turn any fault into a refusal that tells the entry where it is."""
        try:
            with np.errstate(all="ignore"):
                yield
        except Ragged as error:
            raise ObserverError(self.field, str(error)) from None
        except (ValueError, ArithmeticError) as error:
            cause = error.cause if isinstance(error, ObserverError) else str(error)
            kind = Ambiguous if isinstance(error, Ambiguous) else ObserverError
            raise kind(self.field, self._located(cause)) from None

    def _located(self, cause: str) -> str:
        if not self.open or re.search("past the limit|is shortened", cause):
            return cause
        inner = self.open[-1]
        row = sum(map(bool, inner.rows[:-1]))
        if len(self.open) > 1 and not self.open[-2].separators & {";"}:  # a row of a list of lists
            row += sum(map(len, self.open[-2].rows))
        place = f"row {row + 1}, column {len(inner.rows[-1]) + 1}"
        if cause == "is empty" or "ambiguous" in cause:
            return f"{place}: {cause}"
        rest = _LONGEST_ENTRY.match(self.scanner.text, max(self.scanner.previous.end, inner.entry_start))
        entry = self.scanner.text[inner.entry_start : rest.end() if rest else None]
        return f"{place}: {quote(entry)} is not a finite number: {cause}"

    def atom(self) -> Any:
        token = self.scanner.token
        if token.text in ("'", '"') and (string := STRING.match(self.scanner.text, token.start)):
            self.skip_to(string.end())
            return string[0][1:-1]
        return super().atom()

    def skip_to(self, position: int) -> None:
        self.scanner.seek(position)
        self.join_lines()

    def _resume(self, token: Token, length: int) -> None:
        """Go on after the first characters of a token that was taken."""
        self.scanner.token = token._replace(text=self.scanner.text[token.start : token.start + length])
        self.skip_to(token.start + length)

    def named(self, token: Token) -> Any:
        text = self.scanner.text
        path = PATH.match(text, token.start)
        assert path
        name = path[0]
        while name not in self.names and "." in name:
            name = name.rpartition(".")[0]
        if name in self.names:
            self._resume(token, len(name))
            return self._variable(name)
        if token.text == "end" and self._ends:
            return self._ends[-1]
        if re.match(r"[ij][0-9]", token.text):  # j2
            self._resume(token, 1)
            return 1j
        modules = _MODULE.match(path[0])
        assert modules
        name = path[0][modules.end() :].partition(".")[0]
        self._resume(token, modules.end() + len(name))
        if typed := _JULIA_TYPE.match(text, token.start) or _JULIA_TYPE.match(text, token.end):
            self.skip_to(typed.end())
            if name != "Matrix":
                return self.atom()
        return self.builtin("pi" if name == "π" else name)

    def builtin(self, name: str) -> Any:
        token = self.scanner.token
        is_broadcast = self.dialect == "julia" and self.scanner.text.startswith(".(", token.start)
        if is_broadcast:
            self.take()
        opener = "[" if self.dialect == "mathematica" else "("
        is_called = self.scanner.token.text == opener
        if self._constants.get(name) is not None and not (name == "I" and is_called and not token.spaced):
            return self._constants[name]
        if name == "E" and self.style.is_sympy:
            return math.e
        if is_called:
            return self.call(name, [], is_broadcast)
        if name.lower() in ("nan", "inf", "infinity", "na"):
            raise self.refuse("it is infinite or undefined")
        if name in BUILDERS or name in expression.FUNCTIONS:
            raise self.refuse(f"{name} is not defined, or is a function without its brackets")
        raise self.refuse(f"{quote(name)} is not defined")

    def _variable(self, name: str) -> Any:
        self.used.add(name)
        value = self.names[name]
        if isinstance(value, Unread):
            raise self.refuse(f"it needs {name}, which {value.reason[:300]}")
        while self.starts_subscripts():
            value = self.part(value, self.subscripts(value))
        return value

    def suffixed(self, tree: Any, is_exponent: bool) -> Any:
        token = self.scanner.token
        if self.dialect == "python" and self.scanner.previous.text in (")", "T", "shape") and self.starts_subscripts():
            return self.part(tree, self.subscripts(tree))
        if token.text == "//" and self.dialect == "mathematica":
            self.take()
            return self.evaluated(self.take().text, [tree], {})
        if (
            token.text != "."
            or (token.spaced and self.blanks_split)
            or (member := self.scanner.at(token.end)).kind != "name"
            or member.spaced
        ):
            return super().suffixed(tree, is_exponent)
        self.take()
        self.take()
        if member.text == "T":
            return as_array(tree).T if self.dialect == "python" else as_matrix(tree).T
        if member.text == "shape":
            return np.array(as_array(tree).shape, float)
        if self.scanner.token.text != "(":
            raise self.refuse(f".{member.text} is not known")
        return self.call(member.text, [tree])

    def call(self, name: str, operands: list[Any], is_broadcast: bool = False) -> Any:
        if name not in BUILDERS and name != "dot":
            plain = re.sub(r"^arc", "a", name.lower() if self.dialect == "mathematica" else name)
            if plain not in expression.FUNCTIONS:
                near = unknown(self.field, "function", name, [*expression.FUNCTIONS, *BUILDERS])
                raise self.refuse(near.cause.partition("(known")[0].rstrip("; "))
            name = plain
        closer = {"(": ")", "[": "]"}[self.scanner.advance().text]
        outside = self.keeps_lists
        self.keeps_lists = name in TAKE_BLOCKS
        options = self._arguments(operands, closer)
        self.keeps_lists = outside
        self.closed(None, closer)
        acts_on_matrix = (self.dialect == "julia" and not is_broadcast) or self.style.is_sympy
        if name in expression.FUNCTIONS and acts_on_matrix and any(map(is_matrix, operands)):
            if name != "exp":
                raise self.refuse(f"{name} of a whole matrix is not known")
            name = "expm"
        return self.evaluated(name, operands, options)

    def _arguments(self, operands: list[Any], closer: str) -> dict[str, Any]:
        """Append the positional arguments, and give the named ones."""
        options = {}
        with self.inside():
            while (token := self.scanner.token).text != closer:
                keyword = token.text if token.kind == "name" and self.scanner.at(token.end).text == "=" else ""
                if keyword:
                    self.take()
                    self.take()
                number_type = _TYPE.match(self.scanner.text, self.scanner.token.start)
                if number_type and self.scanner.at(number_type.end()).text in (",", ")") and (keyword or operands):
                    self.skip_to(number_type.end())
                    if "int" in number_type[0] and np.any(as_array(operands[0]) % 1):
                        raise self.refuse("its type would cut off the fractions")
                elif keyword:
                    options[keyword] = self.value()
                else:
                    operands.append(self.value())
                if not self.accept(","):
                    break
        return options

    def evaluated(self, name: str, operands: list[Any], options: dict[str, Any]) -> Any:
        if name in expression.FUNCTIONS and operands and not options:
            return self.called(name, operands)
        if name == "dot" and self.dialect == "python":
            name = "matmul"
        if name in ("matrix", "mat") and operands and isinstance(operands[0], str):
            inner = Reader(self.field, operands[0], Style(), {})
            inner.algebra = self.algebra
            inner.nesting = self.nesting
            operands[0] = inner.bare()
        try:
            return BUILDERS[name](self.algebra, *operands, **options)
        except (TypeError, LookupError):
            raise self.refuse(f"{name[:40]}(...) does not take these arguments") from None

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
        self._ends.append(float(size))
        positions = as_array(self.value())
        self._ends.pop()
        if positions.dtype.kind != "f" or np.any((positions % 1 > 0) | (positions < 1) | (positions > 2**31)):
            raise self.refuse("a subscript must be a whole number from 1")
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
