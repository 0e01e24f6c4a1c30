"""Text as tokens. Every character ends up in a token or in a blank that is known to mean nothing."""

import re
from functools import cache
from typing import NamedTuple

MINUS = "−–‒‑﹣－"
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
PLAIN_SIGNS = str.maketrans(
    {**dict.fromkeys(MINUS, "-"), **dict(zip(SUPERSCRIPTS + "⁻⁺", "0123456789-+", strict=True))}
)
NAME = rf"(?:[^\W\d{SUPERSCRIPTS}ᵀπ¼-¾⅐-⅞])(?:[^\W{SUPERSCRIPTS}ᵀπ¼-¾⅐-⅞]|[\u0300-\u036f])*+"
EXPONENT = rf"[eE][-+{MINUS}]?[0-9]+"

_SPELLINGS = {
    **dict.fromkeys(MINUS, "-"),
    **dict.fromkeys(["×", "·", "⋅", "∗", "∙", "x", "X", r"\times", r"\cdot"], "*"),
    **dict.fromkeys(["÷", "⁄", "∕", r"\div"], "/"),
    **dict.fromkeys(["’", "′"], "'"),
    **dict.fromkeys(["ᵀ", "⊤"], ".'"),
    **dict.fromkeys(["+/-", "+/−", r"\pm"], "±"),
    r"\mp": "∓",
    r"\{": "[",
    r"\}": "]",
    "**": "^",
    ".+": "+",
    ".-": "-",
}
# A PDF gives a raised exponent as ordinary digits: 4×10−1, 4×103, 10−3.
_FLAT_PRODUCT = (
    rf"[0-9][0-9.]{{0,30}} ?[×·⋅∙x] ?10(?:\s?[-{MINUS}][0-9]++|\+[0-9]++|[1-9][0-9]?+)(?![0-9.^ij{SUPERSCRIPTS}⁻])"
)
_FLAT_POWER = rf"10[{MINUS}][0-9]++(?![\w.*·×/^√]| ?[ij]\b|,[0-9]+[ij])"
_LATEX_LAYOUT = (
    r"\\(?:left|right)\.|\\(?:left|right|[bB]igg?[lr]?|q?quad|hline|displaystyle|textstyle|nonumber)(?![A-Za-z])"
    r"|\\(?:h?phantom|label|hspace)\{[^{}]{0,60}\}|\\[\[\](),;:! \n]|[$~]"
    r"|\\(?:begin|end)\{(?:equation|align|aligned|gather|displaymath|math|split|eqnarray)\*?\}"
)
_BLANKS = {
    "formula": r"\s",
    "latex": rf"\s|[%#].*|{_LATEX_LAYOUT}",
    "matlab": r"[^\S\n]|[%#].*|\.\.\..*\n",
    "python": r"[^\S\n]|#.*|\\\n",
    "julia": r"[^\S\n]|#.*",
    "mathematica": r"\s|\(\*[^*]{0,2000}\*\)",
    # Here "..." may also be what a printout left out, and "//" a fraction or a comment.
    "any": r"[^\S\n]|[%#].*|(?<![0-9])//.*|//(?![0-9]).*|\\\n|\.\.\.[ \t]*+(?:%.*|[A-Za-z][A-Za-z ]*+)?\n",
}


class Token(NamedTuple):
    kind: str  # number, name, symbol, raised, flattened, command, newline or end
    text: str  # in its plain spelling
    start: int
    end: int
    spaced: bool  # a blank comes before it


@cache
def _pattern(dialect: str, decimal_comma: bool) -> re.Pattern[str]:
    number = rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:{EXPONENT})?"
    symbol = r"\*\*|\S"
    times = command = "(?!)"
    flattened = _FLAT_PRODUCT
    if dialect != "formula":
        flattened += f"|{_FLAT_POWER}"  # in the formulas of format 1, 10−3 is a difference
        whole = r"[0-9]+(?:_[0-9]{3})*"
        fraction = r"\.(?!\*(?![*^])|[/^\\']|\.\.)[0-9]*"  # in 1./A the point belongs to the operator
        if decimal_comma:
            fraction += r"|(?:,[0-9]{3})+\.[0-9]+|,[0-9]+"
        if dialect == "latex":
            whole = r"[0-9]+(?:(?:\\[,; ]|[ ~])[0-9]{3}(?![0-9]))*"
            fraction = rf"(?:\{{,\}}[0-9]+)+(?:\.[0-9]+)?|\.(?=\\)|{fraction}"
            command = r"\\(?:begin|end)\{\w+\*?\}|\\\\(?:\[[-0-9.]+\w\w\])?"
            command += r"|\\(?!(?:times|cdot|div|pm|mp)(?![A-Za-z]))[A-Za-z]+"
        precision = "(?:`[0-9.]*)?" if dialect == "mathematica" else ""
        number = rf"(?:{whole}(?:{fraction})?|\.[0-9]+){precision}(?:(?:[eEdDf]|\*\^)[-+{MINUS}]?[0-9]+)?|[¼-¾⅐-⅞]"
        times = rf"(?:(?<=[0-9])|(?<=[0-9] ))[xX](?= ?10 ?[\^⁻{SUPERSCRIPTS}])"
        latex = r"\\(?:times|cdot|div|pm|mp|[{}])|" if dialect == "latex" else ""
        divides = "" if dialect == "latex" else r"\.\\|"
        symbol = rf"{latex}{divides}\.\.\.|\.[-+*/^']|\+/[-−]|//|[=~!<>]=|{symbol}"
    return re.compile(
        rf"(?:{_BLANKS[dialect]})*+(?:(?P<flattened>{flattened})|(?P<number>{number})|(?P<times>{times})"
        rf"|(?P<name>π|{NAME})|(?P<raised>[⁻⁺]?[{SUPERSCRIPTS}]+)|(?P<command>{command})|(?P<symbol>{symbol})"
        r"|(?P<newline>\n)|(?P<end>\Z))"
    )


class Scanner:
    """Reads one token ahead, from any position: what a character means can depend on what the parser has seen."""

    def __init__(self, text: str, dialect: str = "formula", decimal_comma: bool = False) -> None:
        self.text = text
        self.count = 0
        self._match = _pattern(dialect, decimal_comma).match
        self.previous = Token("end", "", 0, 0, False)
        self.token = self.at(0)

    def at(self, position: int) -> Token:
        found = self._match(self.text, position)
        assert found  # some alternative fits every character
        kind = found.lastgroup or ""
        text = found[kind]
        start = found.start(kind)
        if kind in ("symbol", "times"):
            return Token("symbol", _SPELLINGS.get(text, text), start, found.end(), start > position)
        return Token(kind, "pi" if text == "π" else text, start, found.end(), start > position)

    def advance(self) -> Token:
        self.count += 1
        self.previous = self.token
        self.token = self.at(self.previous.end)
        return self.previous

    def seek(self, position: int) -> None:
        """Go on after text that was read by other means."""
        self.previous = self.token._replace(end=position)
        self.token = self.at(position)
