"""Writing outputs: whole or not at all, and never over an input."""

import errno
import os
import re
import stat
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from piv_cli.base.errors import InputError
from piv_cli.data.files import is_foreign_binary

STANDARD_OUTPUT = Path("-")


def same_file(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def descriptor_of(path: Path) -> int | None:
    """The open file that a name such as /dev/stdout stands for. Opening it anew would empty a log that it adds to."""
    if path == STANDARD_OUTPUT:
        return 1
    name = os.path.abspath(path)
    for _ in range(8):
        if match := re.fullmatch(rf"/(?:dev|proc/self|proc/{os.getpid()})/fd/(\d{{1,6}})|/dev/std(out|err)", name):
            return int(match[1]) if match[1] else {"out": 1, "err": 2}[match[2]]
        if not os.path.islink(name):
            break
        name = os.path.normpath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return None


def is_stream(path: Path) -> bool:
    """Whether it is written as it stands, and has no folder for other outputs beside it."""
    if descriptor_of(path) is not None:
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _obstacle(target: Path, taken: list[tuple[Path, str]]) -> str | None:
    if clash := next((role for path, role in taken if same_file(target, path)), None):
        return f"{clash} of this run"
    if not os.path.isfile(target):
        return None
    if is_foreign_binary(target):
        return "a binary file from another program"
    return None if os.access(target, os.W_OK) and os.stat(target).st_mode & 0o222 else "read-only"


def check_targets(targets: Iterable[Path], inputs: Iterable[str]) -> None:
    taken = [(Path(name), "an input") for name in inputs]
    for target in (target for target in targets if not is_stream(target)):
        if obstacle := _obstacle(target, taken):
            raise InputError(f"{target} is {obstacle}, and will not be overwritten", advice="Name another output.")
        taken.append((target, "another output"))


def _encoded(content: str | bytes, encoding: str = "utf-8") -> bytes:
    return content.encode(encoding, errors="replace") if isinstance(content, str) else content


def emit(content: str | bytes) -> None:
    """To standard output: in a terminal's own encoding, and otherwise as UTF-8 whatever the locale."""
    if sys.stdout is None:
        raise InputError("standard output is closed", advice="Name a file for the output.")
    sys.stdout.flush()
    sys.stdout.buffer.write(_encoded(content, sys.stdout.encoding if sys.stdout.isatty() else "utf-8"))
    sys.stdout.buffer.flush()


def _stage(temporary: Path, real: Path, data: bytes) -> None:
    """The new file has the old one's permissions, and its owner where that is allowed, before it has any content."""
    old = os.stat(real) if os.path.exists(real) else None
    with open(temporary, "wb", opener=lambda name, flags: os.open(name, flags, 0o600 if old else 0o666)) as stream:
        if old and hasattr(os, "chown"):
            for owner in (-1, old.st_uid):
                with suppress(OSError):
                    os.chown(temporary, owner, old.st_gid)
        if old:
            os.chmod(temporary, stat.S_IMODE(old.st_mode))
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


def _stream(target: Path, content: str | bytes) -> None:
    if (descriptor := descriptor_of(target)) == 1:
        emit(content)
        return
    with open(target if descriptor is None else descriptor, "wb", closefd=descriptor is None) as stream:
        stream.write(_encoded(content))


def write_all(outputs: Mapping[Path, str | bytes], inputs: Iterable[str] = ()) -> None:
    """Each output goes to a hidden file beside its target. They take their names only when all are complete."""
    check_targets(outputs, inputs)
    staged: dict[Path, Path] = {}
    try:
        for target, content in outputs.items():
            if (real := Path(os.path.realpath(target))).is_dir() and not is_stream(target):
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
            if not is_stream(target):
                real.parent.mkdir(parents=True, exist_ok=True)
                staged[real] = real.with_name(f".{real.name[:40]}.{os.getpid()}.{len(staged)}.part")
                _stage(staged[real], real, _encoded(content))
            elif descriptor_of(target) != 1:
                _stream(target, content)
        for target, temporary in staged.items():
            os.replace(temporary, target)
        for target in (target for target in outputs if descriptor_of(target) == 1):
            _stream(target, outputs[target])
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"cannot write {target}: {error.strerror}", advice="Any earlier output is untouched."
        ) from None
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()
