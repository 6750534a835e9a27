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
    Between releases, every number of the reference must be found again; additions and new wording are only listed.
    """
    from piv_cli.report.diff import files
    from piv_cli.report.diff.text import Tolerance

    compared = files.comparisons(new, reference, Tolerance(rtol, atol), update)
    changed = [comparison for comparison in compared if comparison.verdict.differences]
    if junit:
        write_all(
            {junit: files.junit(compared)},
            [str(path) for comparison in compared for path in (comparison.new, comparison.reference)],
        )
    if update:
        outdated = [comparison for comparison in compared if comparison.verdict.differences or comparison.verdict.notes]
        write_all(
            {comparison.reference: comparison.new.read_bytes() for comparison in outdated if comparison.new.exists()}
        )
        for comparison in outdated:
            if not comparison.new.exists():
                comparison.reference.unlink()
            say(f"{'Updated' if comparison.new.exists() else 'Removed'} {comparison.reference}")
        return 0
    for comparison in compared:
        notes = comparison.verdict.notes
        for note in notes[: None if everything else SHOWN]:
            say(f"{comparison.name}: note: {note}")
        if len(notes) > SHOWN and not everything:
            say(f"{comparison.name}: and {counted(len(notes) - SHOWN, 'more note')}; --all shows them")
    for comparison in changed:
        shown = comparison.verdict.differences[: None if everything else SHOWN]
        say("\n".join(f"{comparison.name}: {difference}" for difference in shown))
        if len(shown) < len(comparison.verdict.differences):
            say(f"{comparison.name}: and {len(comparison.verdict.differences) - len(shown)} more; --all shows them")
    say(f"{counted(len(compared), 'file')} compared, {len(changed)} with differences")
    return int(bool(changed))
