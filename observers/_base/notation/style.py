"""Which language a text is in, and the choices that make one reading of it."""

import re
from dataclasses import dataclass

SUFFIXES = {".m": "matlab", ".py": "python", ".jl": "julia"}

_LONG = 10_000
_NUMBERS = re.compile(r"[0-9][-+0-9.,;& \t]*+(?:[eE][-+0-9][-+0-9.,;& \t]*+)*+")
_COMMENT = re.compile(r"[%#].*")
# The first that matches wins. Without any, the text is read by the rules that the languages share.
_SIGNS = {
    "latex": re.compile(
        r"\\(?:begin|end|left|right|[dt]?frac|sqrt|times|cdot|pm|mp|pi|math\w\w|text|operatorname|q?quad|top)(?![a-z])"
        r"|\\\\|\{,\}|\A\s*\$[^$]*\$|\A\s*\$\$|\\,"
    ),
    "python": re.compile(
        r"\b(?:np|numpy|scipy|sympy)\.(?!pi\b|e\b|sqrt|sin|cos|tan|exp\b|log|float)[A-Za-z]"
        r"|^(?:from \S+ )?import |\b(?:array|Matrix)\(\s*\[|^>>> ",
        re.M,
    ),
    "julia": re.compile(
        r"^using [A-Z]|^julia> |[0-9]im\b|\b(?:Matrix|Vector|Array)\{|\b(?:Float64|Int64|ComplexF64)\["
        r"|[0-9] // [0-9][-+*/0-9 ,im]{0,200}[;\]]",  # SymPy's julia_code; not a comment, since its row goes on
        re.M,
    ),
    "mathematica": re.compile(
        r"\{\s*\{|\{[^{}]*\bPi\b|\b(?:(?:Sqrt|Exp|Sin|Cos|Log|\w+Matrix|Out)\[(?![0-9]+\]:))|[0-9.]\*\^|[0-9.]`[0-9.]*[,}]|\\\["
    ),
}
_MATLAB_SCRIPT = re.compile(r"(?:^|;)[ \t]*%|\.\.\.$|^(?:clc|clear|>> |octave:)", re.M)


@dataclass(frozen=True)
class Style:
    dialect: str = "any"  # or matlab, python, julia, mathematica, latex
    has_matrix_class: bool = False  # np.matrix or SymPy, where * between matrices is not entry by entry
    is_sympy: bool = False
    is_script: bool = False
    comma: str = ""  # what a comma between digits is: a separator (""), "decimal" or "thousands"
    is_wrapped: bool = False  # a line break within brackets is a blank, as in a long NumPy vector
    has_loose_signs: bool = False  # "− 4" starts an entry, as in text from a PDF
    is_list: bool = False  # rows do not matter, as for poles
    joins_imaginary: bool = True  # "-3. +2.j" is one entry, as NumPy prints it

    @property
    def shares_arrays(self) -> bool:
        """After B = A, a change to B is one to A."""
        return self.dialect in ("python", "julia")


def _without_numbers(code: str) -> str:
    """A long text is nearly all numbers, and is searched much faster with one digit for each run of them."""
    return code if len(code) < _LONG else _NUMBERS.sub("0", code)


def detected(text: str, dialect: str = "", is_script: bool = False) -> Style:
    code = _without_numbers(_COMMENT.sub("", text) if "%" in text or "#" in text else text)
    if not dialect and re.search(r"[A-Za-z\\{$*]|//", code):
        dialect = next((name for name, sign in _SIGNS.items() if sign.search(code)), "")
    if is_script and dialect == "latex" and "matrix}" not in code and "{array}" not in code:
        dialect = ""  # only the labels of a plot
    if is_script and dialect == "mathematica" and re.search(r"=\s*\[", code):
        dialect = ""
    if is_script and not dialect and _MATLAB_SCRIPT.search(text[:_LONG]):
        dialect = "matlab"
    if dialect != "python":
        return Style(dialect or "any", is_script=is_script, joins_imaginary=dialect not in ("matlab", "julia"))
    has_matrix_class = bool(re.search(r"\b(?:[Mm]atrix|b?mat|asmatrix|sympy)\b", code))
    is_sympy = has_matrix_class and not re.search(r"\b(?:np|numpy|array)\b", code)
    return Style(dialect, has_matrix_class, is_sympy, is_script)
