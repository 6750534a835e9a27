"""Write the parts of the manual that have a source elsewhere: `make manual`.

docs/commands.md and piv(1) come from the commands' own help, docs/limits.md's table from the limits
themselves, and the three language pages from docs/simplis.md, docs/prelis.md and docs/lisrel.md.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import click

from piv_cli.base import limits
from piv_cli.base.version import VERSION
from piv_cli.cli.main import piv

ROOT = Path(__file__).parents[1]
MAN_PAGES = {
    "commands": ("piv", 1, "structural equation models with ordinal data"),
    "simplis": ("piv-simplis", 5, "the SIMPLIS command language of piv"),
    "lisrel": ("piv-lisrel", 5, "LISREL's matrix language in piv"),
    "prelis": ("piv-prelis", 5, "the PRELIS command language of piv"),
}
_ENDING = """
## Exit codes

| Code | Meaning |
|---|---|
| 0 | Done. There may be cautions on standard error. |
| 1 | `piv diff` found differences. |
| 2 | Bad input: usage, command file or data. Also an output that cannot be written. |
| 3 | No estimates: not identified, too few instruments, not converged, or a matrix that cannot be used. |
| 4 | An inadmissible solution. The whole report is written. `--lenient` or `AD=OFF` makes it 0. |
| 130, 141, 143 | Stopped by Ctrl-C, a closed pipe or a kill. Earlier outputs are untouched. |

## Environment

| Variable | Meaning |
|---|---|
| `PIV_TRACEBACK` | If it is set, a fault in piv itself shows Python's traceback, for a bug report. |
| `PIV_WAIT` | Seconds that `--scheduler` waits for a worker, at the start or after the last has gone. Default: 20. |
| `OPENBLAS_NUM_THREADS` | Threads for linear algebra. Default: one per core, but one for under 500 KB of input. |
"""


def _filled(text: str | None) -> str:
    return "\n\n".join(textwrap.fill(part, 115) for part in inspect.cleandoc(text or "").split("\n\n"))


def commands_page() -> str:
    parts = ["# Commands", _filled(piv.help), "`--help` works with every command, and `piv --version` alone."]
    for name, command in piv.commands.items():
        context = click.Context(command, info_name=name)
        usage = " ".join(["piv", name, *command.collect_usage_pieces(context)])
        parts += [f"## piv {name}", f"```text\n{usage}\n```", _filled(command.help)]
        options = [option.get_help_record(context) for option in command.params if isinstance(option, click.Option)]
        rows = [f"| `{option[0]}` | {re.sub(r'  .[0-9x].*', '', option[1])} |" for option in options if option]
        if rows:
            parts.append("\n".join(["| Option | Meaning |", "|---|---|", *rows]))
    return "\n\n".join(parts) + "\n" + _ENDING


def limits_page(page: str) -> str:
    rows = [f"| {own.most:,} | {own.what} |\n" for own in vars(limits).values() if isinstance(own, limits.Limit)]
    return re.sub(r"(\| At most \| Of \|\n.*\n)(\|.*\n)*", lambda found: found[1] + "".join(rows), page)


def _escaped(text: str) -> str:
    for plain, special in (("\\", "e"), ("'", "(aq"), ('"', "(dq"), ("^", "(ha"), ("~", "(ti")):
        text = text.replace(plain, f"\\{special}")
    if text.startswith("."):
        text = r"\&" + text
    return re.sub(r"[^\0-~]", lambda match: f"\\[u{ord(match[0]):04X}]", text)


def _inline(text: str) -> str:
    def link(found: re.Match[str]) -> str:
        page = MAN_PAGES.get(found[2])
        return f"{found[1]} (**{page[0]}**({page[1]}))" if page else f"{found[1]} (docs/{found[2]}.md)"

    def bold(found: re.Match[str]) -> str:
        return r"\fB" + (found[1] or found[2]).replace("-", r"\-") + r"\fR"

    linked = re.sub(r"\[([^]]+)\]\(([^).]+)\.md[^)]*\)", link, " ".join(text.split()))
    linked = re.sub(r"\[([^]]+)\]\(#[^)]*\)", r"\1", linked)
    return re.sub(r"`([^`]+)`|\*\*(.+?)\*\*", bold, _escaped(linked))


def _blocks(markdown: str) -> Iterator[str]:
    """Headings, paragraphs, lists, two-column tables and fenced examples."""
    for found in re.finditer(r"```\w*\n(.*?)\n```|\S.*?(?=\n\n|\n```|\n?\Z)", markdown, re.DOTALL):
        block, lines = found[0], (found[1] or found[0]).splitlines()
        if found[1]:
            yield from (".PP", ".RS 2", ".EX", *(_escaped(line).replace("-", r"\-") for line in lines), ".EE", ".RE")
        elif block.startswith("##"):
            title = block.lstrip("# ").replace("`", "")
            yield f".SS {_escaped(title)}" if block.startswith("###") else f".SH {_escaped(title.upper())}"
        elif block.startswith("|"):
            for term, meaning in (line.strip("| ").split(" | ") for line in lines[2:]):
                yield from (".TP", _inline(term), _inline(meaning))
        elif block.startswith("- "):
            for item in block[2:].split("\n- "):
                yield from (r".IP \(bu 2", _inline(item))
        elif not block.startswith("#"):
            yield from (".PP", _inline(block))


def man_page(markdown: str, name: str, section: int, purpose: str) -> str:
    others = ", ".join(f"**{other}**({number})" for other, number, _ in MAN_PAGES.values() if other != name)
    head = [f'.TH {name.upper()} {section} "" "piv {VERSION}" "piv manual"', ".nh", ".ad l", ".SH NAME"]
    head.append(rf"{name} \- {purpose}")
    if section == 1:
        head += [".SH SYNOPSIS", _inline("**piv** COMMAND [OPTIONS] FILE...")]
    return "\n".join([*head, ".SH DESCRIPTION", *_blocks(markdown), ".SH SEE ALSO", _inline(others)]) + "\n"


def pages() -> dict[Path, str]:
    written = {
        name: (ROOT / "docs" / f"{name}.md").read_text("utf-8") for name in ("simplis", "prelis", "lisrel", "limits")
    }
    written |= {"commands": commands_page(), "limits": limits_page(written["limits"])}
    return {ROOT / "docs" / f"{name}.md": written[name] for name in ("commands", "limits")} | {
        ROOT / "man" / f"{page[0]}.{page[1]}": man_page(written[name], *page) for name, page in MAN_PAGES.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
