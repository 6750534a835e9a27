"""piv examples"""

import os
from pathlib import Path

import click

from piv_cli.base.errors import InputError, counted, listing
from piv_cli.cli.terminal import say
from piv_cli.jobs.outputs import write_all

_PACKAGE = Path(__file__).parents[1]
_ENDINGS = (".spl", ".prl", ".ls8", ".inp", ".csv", ".dat", ".md")


def _examples() -> dict[Path, bytes]:
    """A wheel has them within the package, and a checkout beside it, where runs may have left their outputs."""
    folders = [folder for folder in (_PACKAGE / "examples", _PACKAGE.parent / "examples") if folder.is_dir()]
    if not folders or not (folders[0] / "bfi.spl").is_file():
        raise InputError("this installation has no examples", advice="Install piv again.")
    source = folders[0]
    paths = [path for pattern in ("*", "studies/*") for path in source.glob(pattern) if path.suffix in _ENDINGS]
    paths += [source / "Makefile", *source.glob("reference/*.out")]
    return {path.relative_to(source): path.read_bytes() for path in sorted(paths)}


@click.command()
@click.argument("folder", type=click.Path(path_type=Path, file_okay=False))
def examples(folder: Path) -> None:
    """Copy the examples and their data into a folder.

    The folder is made if need be. If it holds a file of the same name with other content, nothing is copied.
    """
    wanted = {folder / name: content for name, content in _examples().items()}
    present = [path for path in wanted if os.path.lexists(path)]
    changed = [str(path) for path in present if not path.is_file() or path.read_bytes() != wanted[path]]
    if changed:
        raise InputError(f"{listing(changed, 4)} would be overwritten", advice="Name another folder.")
    write_all({path: content for path, content in wanted.items() if path not in present})
    say(f"{folder} holds {counted(len(wanted), 'file')}. Its README.md says what each shows.")
