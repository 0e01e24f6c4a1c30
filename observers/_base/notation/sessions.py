"""A pasted session as its code and its displays: prompts, ``A =`` over rows of numbers, and the end of an ss."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from observers._base.tokens import NAME

_PROMPT = re.compile(
    r"^[ \t]*(?:K?>>>?|julia>|octave(?:[-.\w]*)?:\d+>|In ?\[\d+\]:=?)(?: |$|(?=[A-Za-z\[]))", re.MULTILINE
)
_CONTINUATION = re.compile(r"[ \t]*\.\.\.:?(?: |$)")
_OUTPUT = re.compile(r"[ \t]*Out ?\[\d+\](?:// ?\w+)?[:=] ?")
_HEADING = re.compile(rf"\s*({NAME}(?:\.{NAME})*)\s*=\s*(\d+ ?× ?\d+.*)?")
_SUBJECT = re.compile(rf"\s*(?:(?:p?print|disp|display|show)\()?({NAME}(?:\.{NAME})*)\)?\s*(?:=(?!=).*|//.*)?")
_SAMPLE_TIME = re.compile(r"\s*Sampl(?:e|ing) [Tt]ime: (\S{1,40}) ?\(?(\w{0,40})\)?\s*")
_KIND_OF_TIME = re.compile(r"\s*(Continuous|Discrete)-time .*model.*")
_EQUATION = re.compile(r"(?:\\\w{1,12}\{)?\b(?P<letter>[A-Za-z]{1,9})\}?(?:_\{?(?P<index>\w{1,9})\}?)?\s{0,9}&?=")
_CONNECTIVE = re.compile(r"\\text\{\s*and\s*\}|\band\b|(?<=[,}])[ ]?&(?=\s*\Z)")
_SECONDS = {"": 1, "s": 1, "seconds": 1, "milliseconds": 1e-3, "microseconds": 1e-6, "minutes": 60, "hours": 3600}


@dataclass
class Segment:
    """Code or, with a ``name``, the display of that variable."""

    line: int
    name: str = ""
    is_echo: bool = False  # printed by the program, with fewer digits than were typed
    lines: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "\n".join(self.lines)


def has_prompts(text: str) -> bool:
    return (">" in text or "In" in text) and bool(_PROMPT.search(text))


def equations(text: str) -> Iterator[Segment]:
    r"""LaTeX such as ``A = \begin{bmatrix} ... , \quad B = ...``, as displays."""
    heads = list(_EQUATION.finditer(text))
    line = 1
    for head, following in zip(heads, [*heads[1:], None], strict=False):
        body = text[head.end() : following.start() if following else None]
        name = head["letter"] + (f"_{head['index']}" if head["index"] else "")
        yield Segment(line, name, lines=[_CONNECTIVE.sub("", body)])
        line += body.count("\n")


def segments(text: str) -> Iterator[Segment]:
    splitter = _Splitter(has_prompts(text))
    for number, line in enumerate(text.split("\n"), 1):
        splitter.add(number, line)
    return (segment for segment in splitter.found if segment.text.strip())


class _Splitter:
    def __init__(self, has_prompts: bool) -> None:
        self.has_prompts = has_prompts
        self.found = [Segment(1)]
        self.subject = "ans"  # what the last command printed
        self.model = ""  # the prefix of the matrices of an ss on display
        self.depth = 0  # of brackets, in code
        self.is_continued = False

    def add(self, number: int, line: str) -> None:
        current = self.found[-1]
        if prompt := _PROMPT.match(line):
            command = line[prompt.end() :]
            subject = _SUBJECT.fullmatch(command)
            self.subject = subject[1] if subject else "ans"
            self.model = ""
            self.depth = 0
            self._code(Segment(number), command)
        elif self.has_prompts and not current.name and (more := _CONTINUATION.match(line)):
            self._code(current, line[more.end() :])
        elif not current.name and (self.depth > 0 or self.is_continued):
            self._code(current, line)
        elif output := _OUTPUT.match(line):
            self.found.append(Segment(number, self.subject, True, [line[output.end() :]]))
        elif heading := _HEADING.fullmatch(line):
            self._display(number, heading[1], heading[2] or "")
        elif (period := _period(line)) is not None:
            self._end_model(number, period)
        elif current.name and "=" not in line:
            current.lines.append(line)
        elif self.has_prompts and "=" not in line and line.strip():
            self.found.append(Segment(number, self.subject, True, [line]))
        else:
            is_new = current.name or self.has_prompts
            self._code(Segment(number, is_echo=self.has_prompts) if is_new else current, line)

    def _code(self, segment: Segment, line: str) -> None:
        if segment is not self.found[-1]:
            self.found.append(segment)
        segment.lines.append(line)
        code = re.split(r"[%#]", line, maxsplit=1)[0]
        self.depth = max(self.depth + sum(map(code.count, "[({")) - sum(map(code.count, "])}")), 0)
        self.is_continued = code.rstrip().endswith(("...", "\\"))

    def _display(self, number: int, name: str, size: str) -> None:
        before = self.found[-1]
        if before.name and not before.text.strip():  # "sys =" over "A ="
            self.model = f"{before.name}."
        if "." in name:  # Octave's "sys.a ="
            self.model, _, name = name.rpartition(".")
            self.model += "."
        self.found.append(Segment(number, self.model + name, self.has_prompts, [size]))

    def _end_model(self, number: int, period: str) -> None:
        """An ss display ends with its sample time, if any, and then the kind of its time."""
        if self.found[-1].name:
            self.found.append(Segment(number, lines=[f"{self.model}Ts = {period}"], is_echo=self.has_prompts))
            self.model = ""


def _period(line: str) -> str | None:
    """The sample time that a line states, as code."""
    if kind := _KIND_OF_TIME.fullmatch(line):
        return "0" if kind[1] == "Continuous" else "-1"
    if not (stated := _SAMPLE_TIME.fullmatch(line)):
        return None
    return "-1" if stated[1] == "unspecified" else f"{stated[1]} * {_SECONDS.get(stated[2], stated[2])}"
