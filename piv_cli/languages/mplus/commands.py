"""An Mplus input file as commands, each with its statements."""

import re
from dataclasses import dataclass, field

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place
from piv_cli.base.text import physical_lines, plain
from piv_cli.languages.lines import Line, joined

_COMMANDS = ("TITLE", "DATA", "VARIABLE", "DEFINE", "ANALYSIS", "MODEL", "OUTPUT", "SAVEDATA", "PLOT", "MONTECARLO")
_KINDS_OF_MODEL = ("CONSTRAINT", "INDIRECT", "TEST", "PRIORS", "POPULATION", "COVERAGE", "MISSING")
_HEAD = re.compile(r"\s*([A-Za-z]{4,11})(?:[ \t]+([\w.-]{1,60}))?[ \t]*:")
_COMMENT = re.compile(r'"[^"]*"|(!)')
_BREAK = re.compile(r'"[^"]*"|(;)|(%[^%;]{1,60}%)')
_OWN = re.compile(r"(?i)!\s*piv\s*:\s*")
_LOOP = re.compile(r"(?i)do\s*\(\s*(?:([#$%])\s*,\s*)?(\d{1,9})\s*,\s*(\d{1,9})\s*\)\s*")


@dataclass
class Command:
    name: str  # in full, as in MODEL CONSTRAINT
    place: Place
    group: str = ""  # whose MODEL it is
    statements: list[Line] = field(default_factory=list)


@dataclass
class Commands:
    commands: list[Command] = field(default_factory=list)
    title: list[str] = field(default_factory=list)
    own: list[Line] = field(default_factory=list)  # SIMPLIS statements after !piv:, which Mplus takes for comments

    def named(self, name: str) -> list[Command]:
        return [command for command in self.commands if command.name == name]

    def statements(self, name: str) -> list[Line]:
        return [line for command in self.named(name) for line in command.statements]


def shortens(word: str, name: str, least: int = 4) -> bool:
    """Whether the word is the name, or its start. An S at the end does no harm."""
    word = word.upper()
    return word == name or any(len(own) >= least and name.startswith(own) for own in (word, word.removesuffix("S")))


def _command(text: str, place: Place) -> tuple[Command, int] | None:
    """With the length of its head."""
    match = _HEAD.match(text)
    name = match and next((n for n in _COMMANDS if shortens(re.sub("(?i)ses$", "sis", match[1]), n)), None)
    if not match or not name:
        return None
    place = place.shifted(match.start(1))
    if not match[2]:
        return Command(name, place), match.end()
    if name == "DATA":
        return Command(f"DATA {match[2].upper()}", place), match.end()
    if name != "MODEL":
        return None
    kind = next((kind for kind in _KINDS_OF_MODEL if shortens(match[2].split("-")[0], kind, 6)), None)
    return Command(f"MODEL {kind}", place) if kind else Command(name, place, match[2]), match.end()


def is_mplus(text: str) -> bool:
    """A SIMPLIS title may have lines such as Data: wave 1, but it is followed by a line that names the data."""
    lines = physical_lines(text[:200_000])
    found = {head[0].name for line in lines if (head := _command(plain(line), Place("")))}
    has_options = re.search(r"(?is)\bvari\w*\s*:.*?\bnames?\b[^:]*;", text[:200_000]) and "DATA" in found
    starts = re.search(
        r"(?im)^\s*(?:raw\s+data|system\s+file|observed\s+variables|(?:da|sy)\w*\s.*\b(?:ni|no)\s*=)", text
    )
    return not starts and (bool(has_options) or (len(found) > 1 and ";" in text) or "MONTECARLO" in found)


class _Splitter:
    def __init__(self) -> None:
        self.found = Commands()
        self.parts: list[Line] = []  # of the statement that is still open
        self.block: Place | None = None  # where a comment of several lines began

    def close(self) -> None:
        if self.parts:
            limits.STATEMENT_LENGTH.check(sum(len(part.text) + 1 for part in self.parts), self.parts[0].place)
            self.found.commands[-1].statements.append(joined(self.parts))
        self.parts = []

    def _without_comments(self, text: str, place: Place) -> str:
        if self.block:
            end = text.find("*!")
            if end < 0:
                return ""
            self.block, text = None, " " * (end + 2) + text[end + 2 :]
        mark = next((match.start() for match in _COMMENT.finditer(text) if match[1]), None)
        if mark is None:
            return text
        if own := _OWN.match(text, mark):
            self.found.own.append(Line(text[own.end() :].strip().rstrip(";"), place.shifted(own.end())))
        elif re.match(r"!\*(?!\*)", text[mark:]) and not text[:mark].strip() and "*!" not in text[mark + 2 :]:
            self.block = place.shifted(mark)
        return text[:mark]

    def _add(self, text: str, start: int, end: int, place: Place) -> None:
        piece = text[start:end]
        if piece.strip():
            self.parts.append(Line(piece.strip(), place.shifted(end - len(piece.lstrip()))))

    def _start_command(self, text: str, start: int, place: Place) -> int:
        """If one starts here. Returns where its statements begin."""
        head = _command(text[start : start + 200], place.shifted(start))
        if head is None:
            return start
        self.close()
        self.found.commands.append(head[0])
        return start + head[1]

    def read(self, written: str, place: Place) -> None:
        text = self._without_comments(plain(written).replace("\t", " "), place)
        start = self._start_command(text, len(text) - len(text.lstrip()), place)
        if not text[start:].strip():
            return
        if not self.found.commands:
            advice = "A command starts a line, as in TITLE: or DATA:. A comment starts with !."
            raise InputError("this text stands before the first command", place, advice)
        for match in _BREAK.finditer(text, start):
            if self.found.commands[-1].name == "TITLE":
                break
            if match[1] or (match[2] and self.found.commands[-1].name == "MODEL"):
                self._add(text, start, match.start(), place)
                self.close()
                self._add(text, match.start(), match.end() if match[2] else match.start(), place)
                self.close()
                start = self._start_command(text, match.end(), place)
        if self.found.commands[-1].name == "TITLE":
            self.found.title.append(text[start:].strip())
        else:
            self._add(text, start, len(text), place)


def commands_of(text: str, file: str) -> Commands:
    splitter = _Splitter()
    for number, written in enumerate(physical_lines(text), 1):
        splitter.read(written, Place(file, number, 1, written))
    if splitter.block:
        raise InputError("this comment is never closed", splitter.block, "End it with *!, or put a blank after the !.")
    splitter.close()
    return splitter.found


def unrolled(lines: list[Line]) -> list[Line]:
    """DO (1, 3) repeats its statement, with each of these numbers in place of #."""
    done, waiting = list[Line](), lines[::-1]
    while waiting:
        line = waiting.pop()
        if (loop := _LOOP.match(line.text)) is None:
            done.append(line)
            continue
        first, last = int(loop[2]), int(loop[3])
        if first > last:
            raise InputError("this DO runs backwards", line.place)
        limits.FORMULAS.check(len(done) + len(waiting) + last - first, line.place)
        body, place = line.text[loop.end() :], line.place.shifted(loop.end())
        limits.COMMAND_BYTES.check(len(body) * (len(done) + len(waiting) + last - first), line.place)
        waiting += [Line(body.replace(loop[1] or "#", str(k)), place) for k in range(last, first - 1, -1)]
    return done
