"""Writing outputs: whole or not at all, and never over an input."""

import os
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


def check_targets(targets: Iterable[Path], inputs: Iterable[str]) -> None:
    taken = [(Path(name), "an input") for name in inputs]
    for target in (target for target in targets if target != STANDARD_OUTPUT and not _is_device(target)):
        if clash := next((role for path, role in taken if same_file(target, path)), None):
            raise InputError(
                f"{target} is {clash} of this run, and will not be overwritten", advice="Name another output."
            )
        if target.is_file() and is_foreign_binary(target):
            raise InputError(
                f"{target} is a binary file from another program, and will not be overwritten",
                advice="Name another output.",
            )
        taken.append((target, "another output"))


def _is_device(path: Path) -> bool:
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def emit(data: str | bytes) -> None:
    """To standard output, as UTF-8 whatever the locale."""
    sys.stdout.flush()
    sys.stdout.buffer.write(data.encode(errors="replace") if isinstance(data, str) else data)
    sys.stdout.buffer.flush()


def write_all(outputs: Mapping[Path, str | bytes], inputs: Iterable[str] = ()) -> None:
    """Each output goes to a hidden file beside its target. They take their names only when all are complete."""
    check_targets(outputs, inputs)
    staged: dict[Path, Path] = {}
    try:
        for target, content in outputs.items():
            if target == STANDARD_OUTPUT:
                continue
            data, real = (
                content.encode(errors="replace") if isinstance(content, str) else content,
                Path(os.path.realpath(target)),
            )
            if _is_device(target) or real.is_dir():
                target.write_bytes(data)
                continue
            real.parent.mkdir(parents=True, exist_ok=True)
            staged[real] = real.with_name(f".{real.name[:40]}.{os.getpid()}.{len(staged)}.part")
            with open(staged[real], "wb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
        for target, temporary in staged.items():
            os.replace(temporary, target)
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
    if STANDARD_OUTPUT in outputs:
        emit(outputs[STANDARD_OUTPUT])
