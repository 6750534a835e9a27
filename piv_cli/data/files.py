"""Finding and reading the files that a command file names."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from piv_cli.base import limits
from piv_cli.base.errors import InputError, PivError, Place, listing, suggestion
from piv_cli.base.frozen import frozen
from piv_cli.base.text import plain
from piv_cli.data.encoding import is_marked

MANUSCRIPT_MARK = "Written by piv, which replaces this file at each run. Edit a copy."
_MARK_WITHIN = 200  # bytes of the file's start or end


@frozen
class Content:
    path: str
    data: bytes
    note: str = ""  # how the file was found, where that is not plain
    catalog: bytes | None = None  # the value labels of a SAS file, which lie beside it


@frozen
class Saved:
    name: str
    place: Place
    data: bytes
    is_result: bool = False  # scores or tables, which are no edited copy of any data
    is_manuscript: bool = False  # it replaces nothing but its like


def read_file(path: Path, limit: limits.Limit, place: Place | None = None) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file", place)
        limit.check(path.stat().st_size, place or Place(str(path)))
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}", place) from None


def is_system_file(data: bytes) -> bool:
    """piv's own is a ZIP archive whose first member is table.json."""
    return data[:4] == b"PK\x03\x04" and data[30:40] == b"table.json"


def is_manuscript(path: Path) -> bool:
    """Whether piv wrote it as one."""
    with suppress(OSError), open(path, "rb") as stream:
        head = stream.read(_MARK_WITHIN)
        stream.seek(max(os.fstat(stream.fileno()).st_size - _MARK_WITHIN, 0))
        return MANUSCRIPT_MARK.encode() in head + stream.read()
    return False


def is_foreign_binary(path: Path) -> bool:
    try:
        with open(path, "rb") as stream:
            head = stream.read(65536)
    except OSError:
        return False
    return head.startswith(b"PRELIS DATA SYSTEM FILE") or (
        b"\0" in head and not is_system_file(head) and not is_marked(head) and not is_manuscript(path)
    )


def _parts(name: str) -> list[str]:
    return name.replace("\\", "/").split("/")


def is_windows_path(name: str) -> bool:
    """Whether it starts with a drive or a server."""
    return bool(re.match(r"[A-Za-z]:[/\\]|[/\\]{2}", name))


def _check_replaceable(path: Path, place: Place) -> None:
    if os.path.isfile(path) and os.path.getsize(path) and not is_manuscript(path):
        cause = f"{path.name} is not a manuscript as piv wrote it, and will not be overwritten"
        raise InputError(cause, place, "Name another file, or move this one away.")


def _entries(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (OSError, ValueError):
        return []


@dataclass
class Files:
    """The files of one run, named relative to its command file. It remembers what is read and saved."""

    folder: Path
    inputs: list[str] = field(default_factory=list)
    saved: list[Saved] = field(default_factory=list)  # what the commands write, held until the run ends
    fetched: dict[str, Content | PivError] | None = None  # by name, for a worker that cannot see the files
    stand_ins: dict[Path, str] = field(default_factory=dict)  # files read in place of those of another machine

    def key(self, name: str) -> str:
        """The same for two names that could lead to one file, as a Windows path and its last part can."""
        return os.path.abspath(
            self.folder / (_parts(name)[-1] if is_windows_path(name) else "/".join(_parts(name)))
        ).casefold()

    def is_same(self, one: str, other: str) -> bool:
        if is_windows_path(one) and is_windows_path(other):
            return _parts(one.casefold()) == _parts(other.casefold())
        return self.key(one) == self.key(other)

    def _matched(self, parts: list[str], name: str, place: Place) -> Path:
        """Each part matches exactly or else in any letter case, with any kind of quotes. The file need not exist."""
        path = self.folder
        for part in Path("/".join(parts)).parts:
            if not os.path.exists(path / part):
                alike = [entry for entry in _entries(path) if plain(entry).casefold() == plain(part).casefold()]
                if len(alike) > 1:
                    raise InputError(f"{name} could mean {listing(alike)}", place, "Write it in its own letter case.")
                part = alike[0] if alike else part
            path = path / part
        return path

    def resolve(self, name: str, place: Place, saving: bool = False) -> tuple[Path, bool]:
        """The file, and whether it only stands in for one in a folder of another machine.

        A stand-in lies beside the command file, or in as many of the path's last folders as exist there.
        """
        parts = _parts(name)
        path = self._matched(parts, name, place)
        if os.path.isdir(path.parent) or not (is_windows_path(name) or (not parts[0] and not saving)):
            return path, False
        shorter = [self._matched(parts[start:], name, place) for start in range(1, len(parts)) if parts[start]]
        usable = (path for path in shorter if (os.path.isdir(path.parent) if saving else os.path.isfile(path)))
        return next(usable, shorter[-1] if shorter else path), True

    def _held(self, name: str) -> Saved | None:
        """What the run has saved under this name. Another letter case counts only if no file has this very one."""
        held = [saved for saved in self.saved if self.is_same(saved.name, name)]
        exact = [saved for saved in held if _parts(saved.name)[-1] == _parts(name)[-1]]
        if exact or not held:
            return exact[-1] if exact else None
        spellings = {_parts(name)[-1], _parts(held[-1].name)[-1]}
        return None if spellings <= set(_entries((self.folder / "/".join(_parts(name))).parent)) else held[-1]

    def identity(self, name: str, place: Place) -> object:
        """Equal for two names only if they lead to one file: G.cov and g.cov may be two."""
        if held := self._held(name):
            return held
        if self.fetched is not None:
            return os.path.abspath(self.read(name, place).path)
        path, stands_in = self.resolve(name, place)
        if stands_in or not os.path.isfile(path):
            return tuple(_parts(name.casefold()))
        status = os.stat(path)
        return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)

    def read(self, name: str, place: Place) -> Content:
        if held := self._held(name):
            return Content(held.name, held.data)
        if self.fetched is not None:
            if isinstance(content := self.fetched[name], PivError):
                raise content
            return content
        path, stands_in = self.resolve(name, place)
        if not os.path.exists(path):
            advice = suggestion(path.name, _entries(path.parent)) or "File names are relative to the command file."
            raise InputError(f"there is no file {name}", place, advice)
        if stands_in and _parts((other := self.stand_ins.setdefault(path, name)).casefold()) != _parts(name.casefold()):
            raise InputError(
                f"{other} and {name} are in folders that do not exist here, and {path.name} cannot stand in for both",
                place,
                "Give the two files paths relative to the command file.",
            )
        if str(path) not in self.inputs:
            self.inputs.append(str(path))
        note = ""
        if stands_in:
            taken = Path(os.path.relpath(path, self.folder)).as_posix()
            note = f"{taken} was taken from the command file's folder, as the folder named does not exist here."
        return Content(str(path), read_file(path, limits.DATA_BYTES, place), note, self._catalog(path, place))

    def _catalog(self, path: Path, place: Place) -> bytes | None:
        if path.suffix.lower() != ".sas7bdat":
            return None
        wanted = (path.stem.casefold() + ".sas7bcat", "formats.sas7bcat")
        catalogs = [entry for name in wanted for entry in _entries(path.parent) if entry.casefold() == name]
        return self.read(os.path.relpath(path.parent / catalogs[0], self.folder), place).data if catalogs else None

    def save(self, outputs: list[Saved]) -> None:
        for number, output in enumerate(outputs):
            if any(self.is_same(output.name, other.name) for other in outputs[:number]):
                raise InputError(f"{output.name} is named for two outputs", output.place)
        self.saved += outputs

    def destinations(self, outputs: list[Saved]) -> dict[Path, bytes]:
        """Where the outputs go. A stand-in is a file that the user did not name, so it must not lose its content."""
        contents, names = dict[Path, bytes](), dict[Path, str]()
        for output in outputs:
            path, stands_in = self.resolve(output.name, output.place, saving=True)
            own = _parts(output.name)[-1]
            if own != path.name and any(_parts(other.name)[-1] == path.name for other in outputs):
                path = path.with_name(own)  # the run saves both spellings, so they are two files
            advice = "Give it a path relative to the command file."
            if not self.is_same(other := names.setdefault(path, output.name), output.name) and (
                stands_in or is_windows_path(other)
            ):
                raise InputError(f"{other} and {output.name} would both be saved as {path}", output.place, advice)
            contents[path] = output.data
            if output.is_manuscript:
                _check_replaceable(path, output.place)
            elif (
                stands_in and os.path.lexists(path) and read_file(path, limits.DATA_BYTES, output.place) != output.data
            ):
                cause = (
                    f"the folder of {output.name} does not exist here, and {path} will not be overwritten in its place"
                )
                raise InputError(cause, output.place, advice)
        return contents
