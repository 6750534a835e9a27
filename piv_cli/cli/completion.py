"""piv completion"""

import click
from click.shell_completion import get_completion_class

from piv_cli.jobs.outputs import emit


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]), metavar="SHELL")
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that completes piv's commands and options in bash, zsh or fish."""
    kind = get_completion_class(shell)
    assert kind is not None
    emit(kind(context.find_root().command, {}, "piv", "_PIV_COMPLETE").source() + "\n")
