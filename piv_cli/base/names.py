"""Names and ranges: making them in a declaration, and finding them afterwards."""

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import TypeAlias

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, listing, suggestion
from piv_cli.base.frozen import frozen
from piv_cli.base.text import plain

PLAIN_NAME = r"[^\s=,*()'\"+\-:;!<>]+"
_CODE_PAGES: tuple[str, ...] = ("cp932", "gbk", "cp949", "cp950", "euc-jp", "koi8-r", "cp874", "cp850", "mac-roman")
_CODE_PAGES += tuple(f"cp{number}" for number in (1250, 1251, *range(1253, 1259)))
_RESERVED = {"AND", "TO", "FREE", "EQUAL", "CORRELATE", "COVARY", "BE", "WITH", "CONST", "ALL", "THE", "OF", "AT"}


@frozen
class Name:
    """A name, or with `last` a range of names."""

    text: str
    place: Place
    last: "Name | None" = None
    quoted: bool = False

    def is_word(self, *words: str) -> bool:
        return not self.quoted and self.last is None and self.text.upper() in words


Names: TypeAlias = tuple[Name, ...]


def quoted(name: str) -> str:
    """The name as a command file must spell it."""
    if re.fullmatch(PLAIN_NAME, name) and name.upper() not in _RESERVED and "/*" not in name:
        return name
    return f'"{name}"' if "'" in name else f"'{name}'"


def _numbered(first: Name, last: Name) -> list[str]:
    ends = [re.fullmatch(r"(.*?)(\d{1,18})", name.text) for name in (first, last)]
    if (
        not ends[0]
        or not ends[1]
        or ends[0][1].casefold() != ends[1][1].casefold()
        or int(ends[0][2]) > int(ends[1][2])
    ):
        raise InputError(
            f"{first.text} - {last.text} is not a numbered range",
            first.place,
            f"A range in a declaration reads X1 - X9. If this is one name, quote it: '{first.text}-{last.text}'",
        )
    low, high = int(ends[0][2]), int(ends[1][2])
    limits.RANGE.check(high - low + 1, first.place)
    return [f"{ends[0][1]}{number:0{len(ends[0][2])}d}" for number in range(low, high + 1)]


def declared(names: Iterable[Name]) -> list[Name]:
    """The names that a declaration makes, with ranges such as X1 - X9 written out."""
    made: dict[str, Name] = {}
    for name in names:
        for text in _numbered(name, name.last) if name.last else [name.text]:
            if text in made:
                raise InputError(f"{text} is declared twice", name.place, "Give each variable a name of its own.")
            made[text] = Name(text, name.place, quoted=name.quoted)
        limits.COLUMNS.check(len(made), name.place)
    return list(made.values())


def encoding_advice(name: str, known: Collection[str]) -> str:
    """Advice if the name and a known one are the same bytes, of which one was taken for Windows-1252."""
    foreign = [other for other in known if not other.isascii()]
    for code_page in _CODE_PAGES if foreign and not name.isascii() else ():
        for other in foreign:
            for right, garbled in ((name, other), (other, name)):
                with suppress(UnicodeError):
                    misread = plain(right.encode(code_page).decode("cp1252", "replace"))
                    if misread.casefold().split() == plain(garbled).casefold().split():
                        return (
                            f"The encoding is the likely cause: {right} was read as {garbled}. "
                            f"Save the files as UTF-8, or add: Encoding: {code_page}"
                        )
    return ""


class UnknownNameError(InputError):
    """A name that is neither in the data nor declared."""


class GarbledNameError(UnknownNameError):
    """One that a wrong encoding explains, as its advice says."""


class Namespace:
    """The declared names. A range runs within one list, in its order. Exact letter case wins over any other."""

    def __init__(self, *lists: Sequence[str]) -> None:
        self.lists = lists
        self.places = {name: (number, index) for number, names in enumerate(lists) for index, name in enumerate(names)}
        self.folded: dict[str, list[str]] = {}
        for name in self.places:
            self.folded.setdefault(plain(name).casefold(), []).append(name)

    def one(self, name: Name) -> str:
        if name.text in self.places:
            return name.text
        alike = self.folded.get(name.text.casefold(), [])
        if len(alike) == 1:
            return alike[0]
        if alike:
            raise InputError(f"{name.text} could mean {listing(alike)}", name.place, "Write it in its own letter case.")
        spaced = [known for known in self.places if name.text in re.split(r"[\s-]", known)]
        advice = f"A name with a blank or a hyphen needs quotes: {quoted(spaced[0])}" if spaced else ""
        cause = f"there is no variable named {name.text}"
        garbled = encoding_advice(name.text, self.places)
        if garbled:
            raise GarbledNameError(cause, name.place, garbled)
        advice = advice or suggestion(name.text, self.places) or f"The variables are {listing(list(self.places))}."
        raise UnknownNameError(cause, name.place, advice)

    def span(self, name: Name) -> list[str]:
        if name.last is None:
            return [self.one(name)]
        (kind, start), (last_kind, end) = self.places[self.one(name)], self.places[self.one(name.last)]
        shown = f"{name.text} - {name.last.text}"
        if kind != last_kind:
            raise InputError(f"the range {shown} mixes observed and latent variables", name.place, "List the names.")
        if start > end:
            raise InputError(f"the range {shown} runs backwards", name.place, f"Write {name.last.text} - {name.text}.")
        return list(self.lists[kind][start : end + 1])

    def known(self, names: Iterable[Name], everything: tuple[str, ...] = ()) -> set[str]:
        """As `each`, but passing over whatever it would refuse, and without the cost of advice on that."""
        found: set[str] = set()
        for name in names:
            if name.is_word(*everything) or all(
                end.text.casefold() in self.folded for end in (name, name.last or name)
            ):
                with suppress(InputError):
                    found.update(self.each([name], everything))
        return found

    def each(self, names: Iterable[Name], everything: tuple[str, ...] = ()) -> list[str]:
        """The names of a list. Any word in `everything` stands for the whole first list."""
        chosen: dict[str, None] = {}
        for name in names:
            means_all = name.is_word(*everything) and name.text not in self.places
            chosen.update(dict.fromkeys(self.lists[0] if means_all else self.span(name)))
        return list(chosen)
