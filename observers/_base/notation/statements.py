"""Code as statements, each with what is known of it before it is parsed: its extent, and whether it surely runs."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from observers._base import limits
from observers._base.errors import ObserverError

_MOST_MARKS = limits.STATES**2  # brackets, comments, strings and ends of statements

_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]\{[ \t]*$(?s:.*?)(?:^[ \t]*[%#]\}[ \t]*$|\Z)|#=(?!=)(?s:.*?)(?:=#|\Z)", re.M)
_STRING = (
    r'"""(?s:.*?)(?:"""|\Z)|"(?:[^"\\\n]|\\.){0,500}+"'
    r'|"[^"\n]*+"?'  # MATLAB has no escapes, and a path may end with a backslash
    r"|(?<![\w)\]}.'’])(?:'''(?s:.*?)(?:'''|\Z)|'(?:[^'\n]|'')*+')"
)
_LATER_ASSIGNMENT = re.compile(r"\n[^\n=]*+=")
_COMMENTS = {"python": r"#.*|\\\n", "julia": r"#.*", "mathematica": r"\(\*[^*]{0,2000}\*\)"}
_MATLAB_COMMENTS = r"[%#].*|(?<![0-9])//.*|\.\.\..*\n?|\\\n"
_CONTINUATION = re.compile(r"\.\.\..*\n|\\\n")
_OPENS = re.compile(
    r"(?:if|for|parfor|while|switch|try|unwind_protect|function|let|begin|macro|struct|mutable struct)\b(?!\s*=|\(')"
)
_CLOSES = re.compile(r"(?:end(?:if|for|while|switch|function|_try_catch|_unwind_protect)?\s*$|until\b)")
_PYTHON_OPENS = re.compile(r"(?:if|elif|else|for|while|try|except|finally|with|match|def|class)\b[^=].*", re.DOTALL)
_MAIN = re.compile(r"""if __name__ == ['"]__main__['"]:""")


@dataclass(frozen=True)
class Statement:
    text: str
    line: int
    equals: tuple[int, ...]  # where its assignment signs are
    is_conditional: bool = False  # in a branch or a loop, or the head of one

    @property
    def targets(self) -> list[str]:
        """What stands before each assignment sign."""
        starts = (0, *(sign + 1 for sign in self.equals))
        pieces = (self.text[start:end] for start, end in zip(starts, self.equals, strict=False))
        return [_CONTINUATION.sub(" ", piece).strip() for piece in pieces]

    @property
    def value(self) -> str:
        return self.text[self.equals[-1] + 1 :]


def statements(field: str, code: str, dialect: str, first_line: int = 1) -> Iterator[Statement]:
    """The statements outside the definitions of functions. A MATLAB file that is one function counts as a script."""
    if dialect != "python":
        code = _BLOCK_COMMENT.sub(lambda comment: _blanked(comment[0], dialect), code)
    pieces = _split(field, code, dialect, first_line)
    return _by_indentation(pieces) if dialect == "python" else _by_keywords(pieces, dialect)


def _blanked(comment: str, dialect: str) -> str:
    is_julias = comment.lstrip().startswith("#=")
    return comment if is_julias and dialect != "julia" else "\n" * comment.count("\n")


def _split(field: str, code: str, dialect: str, line: int) -> Iterator[tuple[Statement, int]]:
    """Each statement with its indentation."""
    ends = r";\n" if dialect in ("python", "julia") else r";\n,"
    blanks = rf"(?P<blank>{_COMMENTS.get(dialect, _MATLAB_COMMENTS)})|{_STRING}|[\[\](){{}}]"
    within = re.compile(blanks)
    outside = re.compile(rf"{blanks}|[=~!<>]=|=|[{ends}]|\Z")
    position = start = depth = indentation = 0
    equals: list[int] = []
    for count in itertools.count():
        if position > len(code):
            return
        limits.require(field, "the number of brackets and statements", count, _MOST_MARKS)
        mark = (within if depth else outside).search(code, position)
        sign = mark[0] if mark else ""
        end = mark.start() if mark else len(code)
        position = mark.end() if mark and sign else len(code) + 1
        if not mark and _LATER_ASSIGNMENT.search(code, start):
            raise ObserverError(field, f"a bracket that opens at line {line} is never closed")
        if sign in ("[", "(", "{"):
            depth += 1
        elif sign in ("]", ")", "}"):
            depth = max(depth - 1, 0)
        elif sign == "=":
            equals.append(end)
        elif sign in ("", ";", ",", "\n") and not (
            sign == "\n" and _goes_on(code[max(start, end - 500) : end], dialect)
        ):
            text = code[start:end].lstrip()
            if code[start - 1 : start] in ("", "\n"):
                indentation = end - start - len(text)
            if text and not within.sub(lambda found: "" if found["blank"] else found[0], text[:2000]).isspace():
                yield Statement(text, line, tuple(sign - end + len(text) for sign in equals)), indentation
            line += code.count("\n", start, position)
            start = position
            equals = []


def _goes_on(text: str, dialect: str) -> bool:
    """Julia reads on after a line that ends with an operator."""
    return dialect == "julia" and text.rpartition("\n")[2].partition("#")[0].rstrip().endswith(tuple("=+-*/,"))


def _by_keywords(pieces: Iterator[tuple[Statement, int]], dialect: str) -> Iterator[Statement]:
    blocks: list[str] = []
    is_first = True
    for statement, _ in pieces:
        code = re.split("[%#]", statement.text, maxsplit=1)[0].strip()
        if not code:
            continue
        opened = _OPENS.match(code)
        if opened and opened[0] == "function" and is_first and dialect != "julia":
            is_first = False
            continue
        is_first = False
        if opened or re.search(r"(?:^do|\) do\b.*|\bbegin)$", code[-200:]):
            blocks.append(opened[0] if opened else "do")
        if "function" not in blocks:
            yield Statement(statement.text, statement.line, statement.equals, bool(blocks))
        if blocks and (_CLOSES.match(code) or (opened and code.endswith(" end"))):
            blocks.pop()


def _by_indentation(pieces: Iterator[tuple[Statement, int]]) -> Iterator[Statement]:
    blocks: list[tuple[int, str]] = []  # the indentation and the text of each head
    head_line = 0
    for statement, indentation in pieces:
        if statement.text.startswith("#"):
            continue
        while blocks and indentation <= blocks[-1][0] and statement.line != head_line:
            blocks.pop()
        if _MAIN.match(statement.text):
            continue
        if _PYTHON_OPENS.match(statement.text) and ":" in statement.text:
            blocks.append((indentation, statement.text))
            head_line = statement.line
        if not any(head.startswith(("def", "class")) for _, head in blocks):
            yield Statement(statement.text, statement.line, statement.equals, bool(blocks))
