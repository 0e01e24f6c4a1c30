"""Names and calls. With them the reader is whole."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

import numpy as np

from observers._base import expression
from observers._base.errors import ObserverError, quote
from observers._base.expression import Ambiguous
from observers._base.notation.algebra import Identity, Ragged, as_array, as_matrix, is_matrix
from observers._base.notation.functions import BUILDERS, TAKE_BLOCKS
from observers._base.notation.scalars import IMAGINARY
from observers._base.notation.style import Style
from observers._base.notation.subscripts import SubscriptReader
from observers._base.notation.systems import MODEL_FIELDS, Struct, model_field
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
_MISSPELT = 0.8  # the likeness from which an unknown function is more likely a slip than another function
_BRACKET_AHEAD = re.compile(r"[^\[)]{0,200}\[")
_LONGEST_ENTRY = re.compile(r"(?:[^\s,;&\]}]| [-+*/] )*")


class Reader(SubscriptReader):
    def __init__(self, field: str, text: str, style: Style, names: Mapping[str, Any]) -> None:
        super().__init__(field, text, style, names)
        self.used: set[str] = set()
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
        if token.text == "end" and self.ends:
            return self.ends[-1]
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
        if modules[0] in ("np.", "numpy.", "jnp.") and name in ("square", "max", "min"):
            return self._numpys_own(name)
        return self.builtin("pi" if name == "π" else name)

    def _numpys_own(self, name: str) -> Any:
        """In formulas, square is a wave, and the second argument of max is no axis."""
        if name != "square" or not self.accept("("):
            raise self.refuse(f"np.{name} is not known")
        return self.algebra.entrywise("^", self.group(")"), 2.0)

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
        if isinstance(value, Struct):  # a model, whose fields are variables that may have changed since
            members = {key: f"{name}.{key}" for key in MODEL_FIELDS if f"{name}.{key}" in self.names}
            self.used.update(members.values())
            return Struct({key: self.names[member] for key, member in members.items()}, is_model=True)
        return self._subscripted(value)

    def _subscripted(self, value: Any) -> Any:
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
        if token.text == "." and self.dialect == "mathematica":
            self.take()
            return self.algebra.product(tree, self.factor(is_exponent=True))
        if token.text != "." or (token.spaced and self.blanks_split):
            return super().suffixed(tree, is_exponent)
        member = self.scanner.at(token.end)
        if member.kind != "name" or member.spaced:
            return super().suffixed(tree, is_exponent)
        self.take()
        self.take()
        return self._member(tree, member)

    def _member(self, tree: Any, member: Token) -> Any:
        if isinstance(tree, Struct) and tree.is_model and model_field(member.text) in tree.fields:
            return self._subscripted(tree.fields[model_field(member.text)])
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
                raise self._unknown(name)
            name = plain
        closer = {"(": ")", "[": "]"}[self.scanner.advance().text]
        outside = self.keeps_lists
        self.keeps_lists = name in TAKE_BLOCKS
        options = {}
        if name == "diag" and self.dialect == "any" and not self.style.is_script and self._lists_entries():
            with self.inside(blanks_split=True, signs_split=True):
                operands += [entry for row in self.rows("(", closer).rows for entry in row]
        else:
            options = self._arguments(operands, closer)
        self.keeps_lists = outside
        self.closed(None, closer)
        if self.dialect == "mathematica" and len(operands) == 2:
            if name == "atan":
                return self.called("atan2", operands[::-1])
            if name == "log":  # its base comes first
                return self.apply("/", self.called(name, operands[1:]), self.called(name, operands[:1]))
        acts_on_matrix = (self.dialect == "julia" and not is_broadcast) or self.style.is_sympy
        if name in expression.FUNCTIONS and acts_on_matrix and any(map(is_matrix, operands)):
            if name != "exp":
                raise self.refuse(f"{name} of a whole matrix is not known")
            name = "expm"
        return self.evaluated(name, operands, options)

    def _lists_entries(self) -> bool:
        """As in ``diag(-1 -2)``, which is no code."""
        return not _BRACKET_AHEAD.match(self.scanner.text, self.scanner.token.start)

    def _unknown(self, name: str) -> ObserverError:
        near = get_close_matches(name[:80].lower(), [*expression.FUNCTIONS, *BUILDERS], 1, _MISSPELT)
        hint = f"; did you mean {near[0]!r}?" if near else ""
        return self.refuse(f"unknown function {quote(name)}{hint}")

    def _arguments(self, operands: list[Any], closer: str) -> dict[str, Any]:
        """Append the positional arguments, and give the named ones."""
        options = {}
        with self.inside():
            while (token := self.scanner.token).text != closer:
                keyword = self._keyword(token)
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

    def _keyword(self, token: Token) -> str:
        sign = self.scanner.at(token.end).text if token.kind == "name" else ""
        is_printed = self.dialect == "python" and token.text + sign == "dt:"  # by SciPy
        return token.text if sign == "=" or is_printed else ""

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
