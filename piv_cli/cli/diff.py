"""piv diff"""

from pathlib import Path

import click

from piv_cli.base.errors import counted
from piv_cli.cli.options import PATH
from piv_cli.cli.terminal import say
from piv_cli.jobs.outputs import write_all

SHOWN = 20
_TOLERANCE = click.FloatRange(0, 1e100)


@click.command()
@click.argument("new", type=PATH)
@click.argument("reference", type=PATH)
@click.option(
    "--rtol",
    type=_TOLERANCE,
    metavar="X",
    default=1e-6,
    help="The tolerance relative to the reference. The default is 1e-6.",
)
@click.option(
    "--atol",
    type=_TOLERANCE,
    metavar="X",
    default=1e-8,
    help="The absolute tolerance, added to that. The default is 1e-8.",
)
@click.option("--all", "everything", is_flag=True, help=f"Show every difference, not the first {SHOWN} of each file.")
@click.option("--junit", type=PATH, help="Also write a JUnit XML report, for CI.")
@click.option("--update", is_flag=True, help="Accept NEW: copy what differs over REFERENCE, and remove what NEW lacks.")
def diff(
    new: Path, reference: Path, rtol: float, atol: float, everything: bool, junit: Path | None, update: bool
) -> int:
    """Compare two reports, two JSON results, or two folders of them.

    Text must match exactly, and numbers within the tolerance. In a report, a last printed digit that is off by
    one passes. The version line and iteration counts are ignored. In folders, a missing file is a difference.
    """
    from piv_cli.report.diff import files
    from piv_cli.report.diff.text import Tolerance

    found = files.comparisons(new, reference, Tolerance(rtol, atol), update)
    changed = [own for own in found if own.differences]
    if junit:
        write_all({junit: files.junit(found)}, [str(path) for own in found for path in (own.new, own.reference)])
    if update:
        write_all({own.reference: own.new.read_bytes() for own in changed if own.new.exists()})
        for own in changed:
            if not own.new.exists():
                own.reference.unlink()
            say(f"{'Updated' if own.new.exists() else 'Removed'} {own.reference}")
        return 0
    for own in changed:
        shown = own.differences[: None if everything else SHOWN]
        say("\n".join(f"{own.name}: {difference}" for difference in shown))
        if len(shown) < len(own.differences):
            say(f"{own.name}: and {len(own.differences) - len(shown)} more; --all shows them")
    say(f"{counted(len(found), 'file')} compared, {len(changed)} with differences")
    return int(bool(changed))
