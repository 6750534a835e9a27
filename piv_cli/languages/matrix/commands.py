"""A file as groups of commands, each with the lines of names or numbers that belong to it. No other file is read."""

import re
from collections import deque
from dataclasses import dataclass, field, replace

from piv_cli.base.errors import InputError, Place
from piv_cli.base.frozen import frozen
from piv_cli.base.text import physical_lines
from piv_cli.languages.lines import Line, statement_lines
from piv_cli.languages.matrix import grammar
from piv_cli.languages.matrix.grammar import Word
from piv_cli.languages.matrix.input_lines import labels_on
from piv_cli.model.lisrel_matrices import MATRICES

MATRIX_INPUTS = ("CM", "KM", "PM", "MM", "AM", "OM", "RM", "TM")
WEIGHTS = ("AC", "WM", "DM", "AV")
NUMBER_INPUTS = (*MATRIX_INPUTS, *WEIGHTS, "ME", "SD", "RA", "PA", "MA")
LABELS = {"LA": "NI", "LE": "NE", "LK": "NK"}
ELEMENT_COMMANDS = ("FR", "FI", "VA", "ST", "EQ", "CO", "IR", "NF", "PL")
_WITH_KEYWORDS = ("DA", "MO", "OU", "FA", *LABELS, *NUMBER_INPUTS, "SY")
_KNOWN = (*_WITH_KEYWORDS, *ELEMENT_COMMANDS, "SE", "PD", "RO", "PC", "RG", "PS")

_DATA = re.compile(r"(?i)da[^\s=]*\s+(c\w*$|(ni|no|ng|ma|me|ap|mi|xm|rp|cl|st|we|wt)[^\s=]*\s*=)|sy\w*\s*(fi\w*\s*)?=")
_MODEL = re.compile(r"(?is)mo\S*\s(.*[\s,])?n[xyek][^\s=]*\s*=")
_CONTINUED = re.compile(r"(?i)(?<=[\s+*/^,)=-])(c|co(nt\w*)?)$")
_ELEMENT = re.compile(r"(?i)\s(l[xy]|be|ga|p[hs]|t[edhxy]|al|ka|par)[a-z]*(\s*\(\s*|\s+)\d")
_NUMERIC = re.compile(r"[-+.\d*(/,]")


@frozen
class Command:
    key: str
    line: Line
    words: tuple[Word, ...] = ()  # its keywords and options
    data: tuple[Line, ...] = ()  # the lines that follow it

    @property
    def place(self) -> Place:
        return self.line.place

    def find(self, *keys: str) -> Word | None:
        """The last of these keywords or options."""
        return next((word for word in reversed(self.words) if word.key in keys), None)

    def count(self, key: str, default: int = 0) -> int:
        return word.whole_number() if (word := self.find(key)) and word.value is not None else default

    @property
    def file(self) -> Word | None:
        return next((word for word in self.words if word.key == "FI" and word.value), None)


@dataclass
class GroupText:
    title: list[str]
    commands: list[Command] = field(default_factory=list)

    def find(self, *keys: str) -> Command | None:
        return next((command for command in reversed(self.commands) if command.key in keys), None)


@dataclass
class ProblemText:
    groups: list[GroupText] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def _key(line: Line) -> str:
    return "PD" if re.match(r"(?i)path\s*d", line.text) else line.text[:2].upper()


def _joined(line: Line, rest: deque[Line]) -> Line:
    """A command with the lines that continue it. A file's name may end in C."""
    while rest and (mark := _CONTINUED.search(line.text)):
        if _key(line) != "CO" and not re.match(r"[\s,)]", line.text[mark.start() - 1]):
            break
        line = Line(f"{line.text[: mark.start()]} {rest.popleft().text}", line.place)
        line = replace(line, place=replace(line.place, text=" " * (line.place.column - 1) + line.text))
    return line


def _is_command(line: Line, rest: deque[Line]) -> bool:
    """Where names may stand: whether this line can only be a command."""
    if _key(line) not in _KNOWN:
        return False
    if "=" in line.text or _ELEMENT.search(line.text):
        return True
    first, *others = line.text.upper().split()
    if first in ("OU", "OUT", "OUTPUT"):  # a name, if the group's MO is still to come
        heads = (one for one in rest if _DATA.match(one.text) or _MODEL.match(one.text) or one.text.upper() == "DA")
        return _key(next(heads, line)) != "MO"
    options = all(word[:2] in ("SY", "FU", "FO", "RE", *MATRICES) for word in others)
    return _key(line) in NUMBER_INPUTS and options and bool(rest and _NUMERIC.match(rest[0].text))


def _name_lines(lines: deque[Line], count: int, first: list[Line]) -> list[Line]:
    """Until there are enough names, or a slash. Names for variables that the model lacks are passed over."""
    taken, written = list(first), None
    named = sum(len(labels_on(line.text)[0]) for line in taken)
    while lines and (named < count or not count) and not (taken and labels_on(taken[-1].text)[1]):
        line = lines.popleft()
        bare = not count and (line.text.upper() in _KNOWN or _key(line) == "PD" or _key(line) + " " == line.text[:3])
        if _is_command(line, lines) or (bare and _key(line) in _KNOWN):
            lines.appendleft(line)
            break
        taken.append(line)
        if line.text.startswith("(") and not named:
            written = line.text
        elif line.text != "*":
            named += len(labels_on(line.place.text if written else line.text, written)[0])
    if lines and lines[0].text == "/":
        lines.popleft()
    return taken


def _number_lines(lines: deque[Line]) -> list[Line]:
    taken: list[Line] = []
    while lines and (_NUMERIC.match(lines[0].text) or (taken and _key(lines[0]) not in _KNOWN)):
        taken.append(lines.popleft())
    return taken


def _split_tail(line: Line, tail: re.Match[str] | None) -> tuple[Line, list[Line]]:
    """A command, and any data that stand on its own line."""
    if tail is None:
        return line, []
    return Line(line.text[: tail.start()].rstrip(), line.place), [
        Line(line.text[tail.start() :], line.place.shifted(tail.start()))
    ]


def _command(lines: deque[Line], sizes: dict[str, int]) -> Command:
    line = lines.popleft()
    if (key := _key(line)) not in _KNOWN:
        numbers = "Check the count of the numbers above it." if _NUMERIC.match(line.text) else ""
        advice = numbers or "A title belongs before the DA line, and a comment starts with !"
        raise InputError(f"{line.text.split()[0][:60]} is no command of the matrix language", line.place, advice)
    if key == "SE":
        line, data = _split_tail(line, re.search(r"(?<=\s)\S", line.text) if "=" not in line.text else None)
        words = grammar.keywords(line)
        return Command(key, line, words, () if words else tuple(_name_lines(lines, sizes["NI"] or 10**6, data)))
    if key in LABELS:
        options = re.fullmatch(r"(?i)\S+(\s+(fo|format|re|rewind))*", line.text) or "=" in line.text
        line, data = _split_tail(line, None if options else re.search(r"(?<=\s)\S", line.text))
        command = Command(key, line, grammar.keywords(line))
        if command.file:
            return replace(command, data=(lines.popleft(),) if command.find("FO") and lines else ())
        return replace(command, data=tuple(_name_lines(lines, sizes[LABELS[key]], data)))
    line = _joined(line, lines)
    if key in NUMBER_INPUTS:
        line, data = _split_tail(line, re.search(r"(?<=\s)[-+.\d(]", line.text) if "=" not in line.text else None)
        return Command(key, line, grammar.keywords(line), (*data, *_number_lines(lines)))
    return Command(key, line, grammar.keywords(line) if key in _WITH_KEYWORDS else ())


def _title(lines: deque[Line], later: bool) -> list[Line]:
    """All before DA. Only a later group's DA can stand alone."""
    passed = []
    while lines and not _DATA.match(lines[0].text) and not (later and lines[0].text.upper() in ("DA", "DATA")):
        passed.append(lines.popleft())
    return passed


def _group(title: list[Line], lines: deque[Line], sizes: dict[str, int]) -> GroupText:
    written = {line.place.line: line.place.text for line in title}
    texts = [re.sub(r"(?i)^\s*ti(tle)?(\s+|:\s*|$)", "", text).strip() for text in written.values()]
    group = GroupText([text for text in texts if text])
    while not group.commands or group.commands[-1].key != "OU":
        if not lines or (group.commands and _key(lines[0]) == "DA"):
            raise InputError("the group that starts here has no OU line", group.commands[0].place, "End it with: OU")
        group.commands.append(command := _command(lines, sizes))
        if command.key in ("DA", "MO"):
            sizes |= {key: command.count(key, size) for key, size in sizes.items()}
    return group


def _problem(title: list[Line], lines: deque[Line]) -> ProblemText:
    sizes = dict.fromkeys(LABELS.values(), 0)
    problem = ProblemText([_group(title, lines, sizes)])
    first = problem.groups[0].commands[0]
    while len(problem.groups) < (wanted := first.count("NG", 1)):
        title = _title(lines, later=True)
        if not lines:
            raise InputError(f"NG={wanted}, but the file ends after group {len(problem.groups)}", first.place)
        problem.groups.append(_group(title, lines, sizes))
    return problem


def _starts_problem(lines: deque[Line]) -> bool:
    """After the last of several groups: a DA line with NG does, unless its MO leans on an earlier group."""
    rest = deque(lines)
    if not re.search(r"(?i)\bng[^\s=]*\s*=", _joined(rest.popleft(), rest).text):
        return False
    while rest and not (_key(rest[0]) == "MO" and "=" in rest[0].text):
        rest.popleft()
    return not rest or not re.search(r"(?i)[=,]\s*(in|sp|ss|ps)\w*\b(?!\s*=)", _joined(rest.popleft(), rest).text)


def split(text: str, file: str) -> list[ProblemText]:
    """The problems of a file. Groups past NG are not run."""
    written = physical_lines(text)
    lines, problems, echoed = deque(statement_lines(written, file)), list[ProblemText](), 0
    numbers, title = [line.place.line for line in lines], _title(lines, later=False)
    while lines:
        problems.append(problem := _problem(title, lines))
        end = numbers[-len(lines) - 1]
        title = _title(lines, later=False)
        if lines and len(problem.groups) > 1 and not _starts_problem(lines):
            problem.cautions.append(
                f"NG={len(problem.groups)}, so the groups from line {lines[0].place.line} on were not run."
            )
            lines.clear()
        elif title and not lines and not re.match(r"(?i)end\b", title[0].text):
            problem.cautions.append(f"The lines from {title[0].place.line} on follow the last OU, and have no effect.")
        end = max((title or lines)[0].place.line - 1, end) if lines else end
        problem.lines, echoed = written[echoed:end], end
    return problems


def is_matrix_language(text: str) -> bool:
    """It has a DA line and, after that, an MO line or a matrix. PRELIS has neither."""
    lines = deque(statement_lines(physical_lines(text), ""))
    _title(lines, later=False)
    while lines:
        line = _joined(lines.popleft(), lines) if _key(lines[0]) == "MO" else lines.popleft()
        if _MODEL.match(line.text) or re.match(r"(?i)[ckp]m(\s*=|\s+(fi\w*\s*=|(sy|fu)\w*)|$)", line.text):
            return True
    return False
