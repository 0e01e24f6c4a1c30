"""Matrices as pasted from MATLAB, NumPy (code or printed), LaTeX or a spreadsheet."""

import re

from observers._base import limits
from observers._base.errors import ObserverError, quote
from observers._base.numerals import decimal_mark, tidy, typed_number, without_fences

Rows = list[list[float]]
Cells = list[list[str]]

_NAME = re.compile(r"[A-Za-z\\][\w.{}()\\]{0,40}\s{0,40}=")
_FACTOR = re.compile(r"(\d[\d.]{0,20}(?:[eE][+-]?\d+)?) {0,9}\*\s*(?=\n|\[|np\.|numpy\.|eye|diag|ones)")
_ARRAY = re.compile(r"(?:np\.|numpy\.)?(?:as)?(?:array|matrix|mat)\((.*)\)", re.DOTALL)
_BUILDER = re.compile(r"(?:np\.|numpy\.)?(eye|identity|diag|zeros|ones)\((.*)\)", re.DOTALL)
_TRANSPOSE = re.compile(r"(?<=[\])])(\.?'|\.T|\^ ?\{?(?:T|\\top|\\intercal)\}?)$")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?(/\d+)?")
_LATEX = (
    (r"\\begin\{(?:array|tabular)\}\{[^}]{0,300}\}|\\begin\{[bpBvV]?(?:small)?matrix\*?\}(?:\[[lcr]\])?", "["),
    (r"\\end\{(?:array|tabular|[bpBvV]?(?:small)?matrix\*?)\}", "]"),
    (r"\\\\(?:\[[\d.]+\w\w\])?|\\cr\b", ";"),
    (
        r"\\(?:left|right) ?[\[\]().]|\\(?:begin|end)\{\w+\*?\}|\\[\[\](),;!: ]|\\hline|\\q?quad|\\phantom\{-\}|[$~\s]",
        "",
    ),
    (r"\{,\}", "."),
    (r"\\(?:times|cdot)10\^(?:\{([+-]?\d+)\}|(\d))", r"e\1\2"),
    (r"\\sqrt\{([^{}]*)\}", r"sqrt(\1)"),
    (r"\^\{([^{}]*)\}", r"^(\1)"),
    (r"\\[dt]?frac(?:\{([^{}]*)\}|(\d))(?:\{([^{}]*)\}|(\d))", r"(\1\2)/(\3\4)"),
    (r"(?<=\d)(?=\\pi|sqrt)|\\cdot|\\times", "*"),
    (r"\\pi", "pi"),
    (r"\^\((T|\\top)\)", "^T"),
    (r"&", "\t"),
)


def readings(field: str, text: str) -> list[Rows]:
    """The ways ``text`` reads as a matrix: one, or two when its commas may separate entries or mark decimals."""
    limits.require(field, "the text's length", len(text), limits.TEXT_LENGTH)
    body = _without_comments(field, without_fences(tidy(text)).replace("\r\n", "\n").replace("\r", "\n"))
    if "\\" in body:
        for pattern, replacement in _LATEX:
            body = re.sub(pattern, replacement, body)
    # A spreadsheet's leading or trailing tab is an empty cell, so only code is stripped of them.
    body = body.strip() if "[" in body else body.strip(" \n")
    if name := _NAME.match(body):
        body = body[name.end() :].strip()
    factor = 1.0
    if scaled := _FACTOR.match(body):
        factor, body = typed_number(field, scaled[1], "."), body[scaled.end() :].strip()
    body, transposed = _TRANSPOSE.subn("", body.rstrip(";, \n"))
    if wrapped := _ARRAY.fullmatch(body):
        body = re.sub(r",\s{0,40}dtype ?=.{1,30}$", "", wrapped[1].strip()).strip("'\", \n")
    built = _BUILDER.fullmatch(body)
    found = [_built(field, built[1], built[2])] if built else [_numbers(field, cells) for cells in _split(field, body)]
    found = [[[factor * value for value in row] for row in rows] for rows in found]
    return [[list(column) for column in zip(*rows, strict=True)] for rows in found] if transposed else found


def _without_comments(field: str, text: str) -> str:
    if cell := re.search(r"#N/A|#[A-Z/0]{3,8}[!?]|\d%(?=[\t\n;,\]]| +[-\d]|$)", text):
        raise ObserverError(field, f"{quote(cell[0])} is a spreadsheet error or a percentage, not a plain number")
    text = re.sub(r"(?:[%#]|//).*", "", text)
    text = re.sub(r"(?<=[\d,;)\[])[ \t]{0,40}\.\.\.[ \t]*\n", " ", text)
    if "..." in text or "…" in text or re.search(r"Columns? \d", text):
        raise ObserverError(field, "this printout is shortened or wrapped; print the whole matrix and paste that")
    return text


def _built(field: str, kind: str, arguments: str) -> Rows:
    if _BUILDER.match(arguments.strip()):
        raise ObserverError(field, f"{kind}(...) takes plain numbers")
    values = [value for row in _numbers(field, _split(field, f"[{arguments.strip('()[] ')}]")[0]) for value in row]
    if kind != "diag" and (len(values) > 2 or any(value < 1 or value % 1 for value in values)):
        raise ObserverError(field, f"{kind}(...) takes one or two whole sizes")
    height, width = (len(values),) * 2 if kind == "diag" else (values[0], values[-1])
    limits.require(field, "the size", max(height, width), limits.STATES)
    diagonal = values if kind == "diag" else [float(kind != "zeros")] * int(height)
    return [[diagonal[i] if i == j else float(kind == "ones") for j in range(int(width))] for i in range(int(height))]


def _split(field: str, body: str) -> list[Cells]:
    limits.require(field, "the number of entries", sum(map(body.count, ",;\t\n")), 2 * limits.STATES**2)
    limits.require(field, "the number of entries", len(body.split(maxsplit=4 * limits.STATES**2)), 3 * limits.STATES**2)
    if body.count("[") != body.count("]"):
        raise ObserverError(field, "its square brackets do not pair up")
    if body.startswith("[") and body.endswith("]"):
        inner = body[1:-1]
        if "[" not in inner:
            lines = re.split(r"[;\n]", inner)
        elif re.sub(r"\[[^\[\]]*\]|[\s,;]", "", inner):
            raise ObserverError(field, "expected rows of numbers; these brackets nest too deep or mix rows and numbers")
        else:
            lines = re.findall(r"\[([^\[\]]*)\]", inner)
        return [[_entries(line.strip()) for line in lines if line.strip()]]
    lines = [line for line in body.split("\n") if line.strip()]
    if len(lines) > 1 and all(";" in line.strip().rstrip(";") for line in lines):
        return [[[cell.strip(' "') for cell in line.rstrip("; ").split(";")] for line in lines]]
    lines = [piece for line in lines for piece in line.split(";") if piece.strip()]
    cells = [_entries(line) for line in lines]
    column = [[line.strip()] for line in lines]
    if cells == column or not all(_DECIMAL_COMMA.fullmatch(line) for [line] in column):
        return [cells]
    return [cells, column] if len({len(row) for row in cells}) == 1 else [column]


def _entries(line: str) -> list[str]:
    line = re.sub(r"\b(?:np|numpy|math)\.(?:float64)?", "", line)
    if "\t" in line and not re.search(r",\s", line):
        return [cell.strip(' "') for cell in line.split("\t")]
    line = re.sub(r" ?(\*\*|[*/^]) ?", r"\1", " ".join(line.split())).removesuffix(",")
    words = line.split()
    if len(words) > 1 and all(_DECIMAL_COMMA.fullmatch(word) for word in words):
        return words
    # As in MATLAB, a sign with a space on both sides is arithmetic, and one that touches a number starts an entry.
    line = re.sub(r"(^|,) ?([+-]) ", r"\1\2", line)
    return re.split(r" ?, ?| ", re.sub(r" ([+-]) ", r"\1", line))


def _numbers(field: str, cells: Cells) -> Rows:
    if not cells:
        raise ObserverError(field, "is empty; type a matrix such as [1 1; 0 1]")
    limits.require(field, "the number of entries", sum(map(len, cells)), limits.STATES**2)
    decimal = decimal_mark(
        field, (cell for row in cells for cell in row), "Write it with a point or without the comma."
    )
    require_rectangle(field, [len(row) for row in cells])
    return [[entry(field, i, j, cell, decimal) for j, cell in enumerate(row)] for i, row in enumerate(cells)]


def entry(field: str, i: int, j: int, cell: str, decimal: str | None = None) -> float:
    try:
        return typed_number(field, cell, decimal)
    except ObserverError as error:
        raise ObserverError(field, f"row {i + 1}, column {j + 1}: {error.cause}") from None


def require_rectangle(field: str, lengths: list[int]) -> None:
    for i, length in enumerate(lengths):
        if length != lengths[0]:
            raise ObserverError(
                field, f"rows differ in length: row 1 has {lengths[0]} entries, row {i + 1} has {length}"
            )
