"""Finding and reading the files that a command file names."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from piv_cli import limits
from piv_cli.errors import InputError, Place, listing, suggestion


@dataclass(frozen=True)
class Content:
    path: str
    data: bytes
    note: str = ""  # how the file was found, where that is not plain


def read_file(path: Path, limit: limits.Limit, place: Place | None = None) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file", place)
        limit.check(path.stat().st_size, place or Place(str(path)))
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}", place) from None


def _entries(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (OSError, ValueError):
        return []


@dataclass
class Files:
    """The files of one run, named relative to its command file. It remembers which were read."""

    folder: Path
    inputs: list[str] = field(default_factory=list)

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
        path = self.resolve(name, place)
        if not os.path.exists(path):
            advice = suggestion(path.name, _entries(path.parent)) or "File names are relative to the command file."
            raise InputError(f"there is no file {name}", place, advice)
        if str(path) not in self.inputs:
            self.inputs.append(str(path))
        moved = re.match(r"[A-Za-z]:[/\\]|\\\\", name) and not os.path.exists(name)
        note = f"{path.name} was taken from the command file's folder, as the folder named does not exist here."
        return Content(str(path), read_file(path, limits.DATA_BYTES, place), note if moved else "")
