"""The `piv` command. Each subcommand imports what it needs when it runs, so that starting is quick."""

import gc
import io
import os
import signal
import sys
from difflib import get_close_matches
from typing import Any

import click
from click.shell_completion import CompletionItem

from piv_cli.base.errors import PivError, unexpected
from piv_cli.base.process import tune_memory
from piv_cli.base.version import VERSION
from piv_cli.cli.compare import compare
from piv_cli.cli.completion import completion
from piv_cli.cli.diff import diff
from piv_cli.cli.examples import examples
from piv_cli.cli.instruments import instruments
from piv_cli.cli.new import new
from piv_cli.cli.run import run
from piv_cli.cli.screen import screen
from piv_cli.cli.simulate import simulate
from piv_cli.cli.terminal import complain
from piv_cli.cli.threads import limit_threads
from piv_cli.cli.translate import translate

CLOSED_PIPE = 141  # what a shell shows for SIGPIPE


class _Commands(click.Group):
    """`piv FILE.spl` is short for `piv run FILE.spl`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        first = args[0] if args else "--help"
        if first not in (*self.commands, "--help", "-h", "--version") and not ctx.resilient_parsing:
            if not os.path.exists(first) and "." not in first and (near := get_close_matches(first, self.commands, 1)):
                raise click.UsageError(f"There is no command or file {first}. Did you mean {near[0]}?", ctx)
            args = ["run", *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # click would exit with 1, which here means differences
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return CLOSED_PIPE

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        return super().shell_complete(ctx, incomplete) or [CompletionItem(incomplete, type="file")]


@click.group(
    cls=_Commands,
    commands=[new, run, screen, instruments, compare, diff, simulate, translate, examples, completion],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(VERSION, message="piv %(version)s")
def piv() -> None:
    """Structural equation models with ordinal data, from command files in SIMPLIS, lavaan's or Mplus's syntax, PRELIS
    or LISREL's matrix language.

    `piv new DATA` writes a first command file. `piv FILE.spl` is short for `piv run FILE.spl`.
    """


class _Terminated(BaseException):
    pass


def _terminate(*_: Any) -> None:
    raise _Terminated


def exit_code(arguments: list[str] | None) -> int:
    """With None, click reads the arguments itself, and only then does it expand wildcards on Windows."""
    try:
        return int(piv.main(arguments, "piv", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return 2
    except PivError as error:
        complain(str(error))
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        return 128 + signal.SIGINT
    except _Terminated:
        return 128 + signal.SIGTERM
    except OSError as error:
        complain(f"piv: {error}")
        return 2
    except Exception as error:
        if os.environ.get("PIV_TRACEBACK"):
            raise
        complain(f"piv: {unexpected(error)}")
        return 3


def main() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal's code page may lack a letter of a title
        sys.stdout.reconfigure(errors="replace")
    limit_threads(sys.argv[1:])
    tune_memory()
    code = exit_code(None)
    gc.freeze()
    sys.exit(code)
