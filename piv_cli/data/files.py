"""Finding and reading the files that a command file names."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from piv_cli.base import limits
from piv_cli.base.errors import InputError, PivError, Place, listing, suggestion
from piv_cli.data.encoding import is_marked


@dataclass(frozen=True)
class Content:
    path: str
    data: bytes
    note: str = ""  # how the file was found, where that is not plain
    catalog: bytes | None = None  # the value labels of a SAS file, which lie beside it


@dataclass(frozen=True)
class Saved:
    name: str
    place: Place
    data: bytes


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


def is_foreign_binary(path: Path) -> bool:
    try:
        with open(path, "rb") as stream:
            head = stream.read(65536)
    except OSError:
        return False
    return head.startswith(b"PRELIS DATA SYSTEM FILE") or (
        b"\0" in head and not is_system_file(head) and not is_marked(head)
    )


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

    def key(self, name: str) -> str:
        """The same for two names of one file."""
        return os.path.abspath(
            self.folder / re.sub(r"^(?:[A-Za-z]:|/)/.*/|^[A-Za-z]:/", "", name.replace("\\", "/"))
        ).casefold()

    def resolve(self, name: str, place: Place) -> Path:
        """Each part of the name matches exactly or, failing that, in any letter case. The file need not exist."""
        written = name.replace("\\", "/")
        if re.match(r"[A-Za-z]:/|//", written) and not os.path.exists(written):
            written = written.rsplit("/", 1)[1]  # a path on some Windows machine: look beside the command file
        path = self.folder
        for part in Path(written).parts:
            if not os.path.exists(path / part):
                alike = [entry for entry in _entries(path) if entry.casefold() == part.casefold()]
                if len(alike) > 1:
                    raise InputError(f"{name} could mean {listing(alike)}", place, "Write it in its own letter case.")
                part = alike[0] if alike else part
            path = path / part
        return path

    def read(self, name: str, place: Place) -> Content:
        if held := [own for own in self.saved if self.key(own.name) == self.key(name)]:
            return Content(held[-1].name, held[-1].data)
        if self.fetched is not None:
            if isinstance(content := self.fetched[name], PivError):
                raise content
            return content
        path = self.resolve(name, place)
        if not os.path.exists(path):
            advice = suggestion(path.name, _entries(path.parent)) or "File names are relative to the command file."
            raise InputError(f"there is no file {name}", place, advice)
        if str(path) not in self.inputs:
            self.inputs.append(str(path))
        moved = re.match(r"[A-Za-z]:[/\\]|\\\\", name) and not os.path.exists(name)
        note = f"{path.name} was taken from the command file's folder, as the folder named does not exist here."
        return Content(
            str(path), read_file(path, limits.DATA_BYTES, place), note if moved else "", self._catalog(path, place)
        )

    def _catalog(self, path: Path, place: Place) -> bytes | None:
        if path.suffix.lower() != ".sas7bdat":
            return None
        wanted = (path.stem.casefold() + ".sas7bcat", "formats.sas7bcat")
        found = [entry for name in wanted for entry in _entries(path.parent) if entry.casefold() == name]
        return self.read(os.path.relpath(path.parent / found[0], self.folder), place).data if found else None

    def save(self, outputs: list[Saved]) -> None:
        for number, own in enumerate(outputs):
            if self.key(own.name) in (self.key(other.name) for other in outputs[:number]):
                raise InputError(f"{own.name} is named for two outputs", own.place)
        self.saved += outputs
