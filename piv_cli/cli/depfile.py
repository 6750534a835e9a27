"""Rules that tell make which files each output depends on."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from piv_cli.base.errors import InputError


def escaped(name: str, target: bool) -> str:
    """A file name as GNU make must see it, so that no part of it is syntax."""
    if re.search(r"[\n\r\t\\]|\(.*\)$", name):
        raise InputError(f"make has no way to name the file {name!r}", advice="Rename it, or leave --depfile out.")
    text = re.sub(r"([ #:*?\[\]%])" if target else r"([ #:*?\[\]|])", r"\\\1", name).replace("$", "$$")
    text = text.replace(";", r"\\\;").replace("=", "$(firstword =)")
    # make drops ./ before it looks for ~ or a special target, but not after a wildcard has matched.
    return (
        f"[{text[0]}]{text[1:]}" if re.match(r"~|\.[A-Z_]+$|(include|define|export|override|private)$", text) else text
    )


def depfile_text(rules: Iterable[tuple[Sequence[Path], Sequence[str]]]) -> str:
    """Each input also gets an empty rule, so that make carries on when one is renamed or removed."""
    lines, inputs = [], dict[str, None]()
    for targets, sources in rules:
        lines.append(
            " ".join(escaped(target.as_posix(), True) for target in targets)
            + ": "
            + " ".join(escaped(Path(s).as_posix(), False) for s in sources)
        )
        inputs |= dict.fromkeys(sources[1:])
    return "".join(f"{line}\n" for line in (*lines, *(escaped(Path(name).as_posix(), True) + ":" for name in inputs)))
