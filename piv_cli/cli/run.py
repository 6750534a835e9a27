"""piv run"""

import os
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from piv_cli.base import progress
from piv_cli.base.errors import InputError, Place
from piv_cli.base.frozen import frozen
from piv_cli.base.process import defer_unused_modules
from piv_cli.cli.depfile import depfile_text
from piv_cli.cli.options import PATH, jobs_option, method_named, method_option, scheduler_option
from piv_cli.cli.terminal import complain, show_rows, showing_progress
from piv_cli.jobs.outputs import STANDARD_OUTPUT, check_targets, is_stream, write_all

if TYPE_CHECKING:
    from piv_cli.jobs.job import Products

_OUTCOMES = {0: "ok", 2: "bad input", 3: "failed", 4: "inadmissible"}


@frozen
class _Targets:
    out: Path | None
    folder: Path | None
    json: Path | None
    html: Path | None
    several: bool

    def _beside(self, file: Path, suffix: str, folder: Path | None) -> Path:
        return (folder or file.parent) / (file.stem + suffix)

    def report(self, file: Path) -> Path:
        return self.out or self._beside(file, ".out", self.folder)

    def _named(self, file: Path, suffix: str, path: Path | None) -> Path | None:
        """The option names a file or a folder."""
        if path and (self.several or path.is_dir()):
            return self._beside(file, suffix, path)
        return path

    def results(self, file: Path) -> Path | None:
        return self._named(file, ".json", self.json)

    def page(self, file: Path) -> Path | None:
        return self._named(file, ".html", self.html)

    def picture(self, file: Path, ending: str) -> Path:
        named = self.out and not is_stream(self.out) and not self.out.is_dir()
        return self.out.with_suffix(ending) if self.out and named else self._beside(file, ending, self.folder)

    def check(self, files: tuple[Path, ...], depfile: Path | None) -> None:
        if self.out and self.folder:
            raise click.UsageError("--out and --out-dir cannot both be given.")
        if self.several and self.out and self.out != STANDARD_OUTPUT:
            raise click.UsageError("--out takes one command file. Use --out-dir for several.")
        for option, path, suffixes in (("--json", self.json, (".json",)), ("--html", self.html, (".html", ".htm"))):
            if self.several and path and (path == STANDARD_OUTPUT or path.suffix in suffixes):
                raise click.UsageError(f"With several command files, {option} names a folder.")
        if self.json == self.html == STANDARD_OUTPUT:
            raise click.UsageError("--json and --html cannot both go to standard output.")
        targets = [target(file) for target in (self.report, self.results, self.page) for file in files] + [depfile]
        check_targets([target for target in targets if target], map(str, files))


def _refused(files: tuple[Path, ...], targets: _Targets) -> Iterator[tuple[Path, "Products"]]:
    """The files whose report would replace another program's output. They do not run."""
    from piv_cli.jobs.job import Products
    from piv_cli.jobs.leftovers import is_anothers

    for file in files:
        if is_anothers(report := targets.report(file), file, is_named=targets.out is not None):
            other = shlex.quote(str(file.with_suffix(".piv.out")))
            advice = f"Name another report, as with --out {other}, or a folder with --out-dir."
            complain(
                str(InputError(f"{report} is not piv's report, and will not be overwritten", Place(str(file)), advice))
            )
            yield file, Products(InputError.exit_code)


def _deliver(file: Path, products: "Products", targets: _Targets, run: tuple[Path, ...]) -> list[Path]:
    """Write one file's outputs, all or none."""
    from piv_cli.jobs.batch import saved_outputs
    from piv_cli.report.records.basic import dumps

    if products.report is None:
        return [targets.report(file)]
    outputs: list[tuple[Path, str | bytes]] = [
        (targets.report(file), products.report),
        *saved_outputs(file, products, run).items(),
    ]
    results, page = targets.results(file), targets.page(file)
    if results and products.results:
        outputs.append((results, dumps(products.results)))
    if page and products.page:
        outputs.append((page, products.page))
    outputs += [(targets.picture(file, ending), svg) for ending, svg in products.pictures.items()]
    check_targets([path for path, _ in outputs], [*products.inputs, *map(str, run)])
    write_all(dict(outputs))
    return [path for path, _ in outputs]


def _name_stale(file: Path, run: tuple[Path, ...], targets: _Targets, current: list[Path]) -> None:
    """After a failure, so that no one takes an earlier run's results for this one's. `current` were read or written."""
    from piv_cli.jobs.job import PICTURES
    from piv_cli.jobs.leftovers import stale_outputs

    pictures = [targets.picture(file, ending) for ending in PICTURES]
    others = [*pictures, targets.report(file), *filter(None, [targets.results(file), targets.page(file)])]
    if stale := stale_outputs(file, run, others, current):
        complain(f"{file}: left from an earlier run, and not renewed: {', '.join(map(str, stale))}")


def _conclude(finished: list[tuple[Path, "Products"]], targets: _Targets) -> None:
    if not targets.several:
        ((file, products),) = finished
        if products.report is not None:
            pictures = [("Picture", str(targets.picture(file, ending))) for ending in products.pictures]
            summaries = [row for rows in products.summaries for row in rows]
            pages = [("Page", str(targets.page(file)))] if products.page else []
            show_rows([*summaries, ("Report", str(targets.report(file))), *pages, *pictures])
        return
    rows = [
        (
            str(file),
            "inadmissible" if own.faults and not own.exit_code else _OUTCOMES[own.exit_code],
            str(own.exit_code),
            str(len(own.cautions)),
            str(targets.report(file)) if own.report else "",
            " ".join(targets.picture(file, ending).name for ending in own.pictures) if own.report else "",
        )
        for file, own in finished
    ]
    headers = ("File", "Outcome", "Exit", "Cautions", "Report", *(["Pictures"] if any(row[-1] for row in rows) else []))
    show_rows([row[: len(headers)] for row in rows], headers)


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH)
@click.option("--out", type=PATH, help="Write the report here; - is standard output.")
@click.option(
    "--out-dir",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="DIR",
    help="Write the reports and pictures into this folder.",
)
@click.option(
    "--json",
    "json_path",
    type=PATH,
    help="Also write the results as JSON: to this file or, for several command files, into this folder.",
)
@click.option(
    "--html",
    "html_path",
    type=PATH,
    help="Also write the report as one HTML page: to this file or, for several command files, into this folder.",
)
@method_option
@click.option("--lenient", is_flag=True, help="Exit with 0 when a solution is inadmissible.")
@click.option("--quiet", "-q", is_flag=True, help="Print no summary and no cautions.")
@jobs_option
@scheduler_option
@click.option("--depfile", type=PATH, help="Write make rules that list every file that was read.")
def run(files: tuple[Path, ...], **given: Any) -> int:
    """Run SIMPLIS, PRELIS, matrix-language or Mplus input files, and write FILE.out beside each.

    All files run, and the highest exit code is returned. One that reads what an earlier one saves waits for it.
    """
    defer_unused_modules()
    from piv_cli.base.executors import open_executor
    from piv_cli.jobs.batch import run_batch
    from piv_cli.jobs.job import Request

    files = tuple({os.path.abspath(file): file for file in files}.values())
    quiet = given["quiet"]
    targets = _Targets(given["out"], given["out_dir"], given["json_path"], given["html_path"], len(files) > 1)
    targets.check(files, given["depfile"])
    finished, rules = list(_refused(files, targets)), []
    running = tuple(file for file in files if file not in dict(finished))
    request = Request(method_named(given["method"]), given["lenient"], bool(targets.json), bool(targets.html))
    with open_executor(given["jobs"], given["scheduler"]) as executor, showing_progress(not quiet):
        for file, products in run_batch(running, request, executor):
            if STANDARD_OUTPUT in (targets.report(file), targets.json, targets.html) or not targets.several:
                progress.pause()
            for text in (*([] if quiet else products.cautions), *products.faults, *map(str, products.failures)):
                complain(text)
            try:
                written = _deliver(file, products, targets, files)
                rules.append(
                    (
                        [path for path in written if path != STANDARD_OUTPUT] or [file.parent / f"{file.stem}.out"],
                        products.inputs,
                    )
                )
            except InputError as error:
                complain(f"{file}: {error}" if error.place is None else str(error))
                products.exit_code, products.report = max(products.exit_code, error.exit_code), None
            if products.failures or products.report is None:
                _name_stale(
                    file,
                    files,
                    targets,
                    [*map(Path, products.inputs), *(written if products.report is not None else [])],
                )
            finished.append((file, products))
    if given["depfile"]:
        write_all(
            {given["depfile"]: depfile_text(rules)}, [name for _, products in finished for name in products.inputs]
        )
    if not quiet and STANDARD_OUTPUT not in (targets.out, targets.json, targets.html, given["depfile"]):
        _conclude(sorted(finished, key=lambda one: files.index(one[0])), targets)
    return max(products.exit_code for _, products in finished)
