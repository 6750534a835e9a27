"""Several command files: in parallel where they are independent, and in order where one reads what another saves."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from piv_cli.base import progress
from piv_cli.base.errors import InputError, PivError
from piv_cli.base.executors import Executor
from piv_cli.data.files import Content, Files
from piv_cli.jobs.job import Job, Products, Request, files_of, run_job
from piv_cli.jobs.leftovers import check_data_survive
from piv_cli.jobs.named import Named, named_files_of
from piv_cli.jobs.outputs import write_all
from piv_cli.languages.options import method_settings
from piv_cli.report.records.basic import Record


def _stages(paths: Sequence[Path]) -> Iterator[list[Named]]:
    stage, read, saved = list[Named](), set[str](), set[str]()
    for named in map(named_files_of, paths):
        if named.keys(named.reads) & saved or named.keys(named.saves) & (read | saved):
            yield stage
            stage, read, saved = [], set(), set()
        stage.append(named)
        read, saved = read | named.keys(named.reads), saved | named.keys(named.saves)
    yield stage


def _packed(named: Named, request: Request) -> Job:
    """A job with the contents of all its files, or the errors that reading them gave."""
    files, fetched = files_of(named.path), dict[str, Content | PivError]()
    for name, place in named.reads.items():
        try:
            fetched[name] = files.read(name, place)
        except PivError as error:
            fetched[name] = error
    inputs = [name for name in files.inputs if Files(Path()).key(name) not in named.keys(named.saves)]
    return Job(named.path, request, Files(files.folder, inputs, fetched=fetched), named.text)


def run_batch(paths: Sequence[Path], request: Request, executor: Executor) -> Iterator[tuple[Path, Products]]:
    """The caller writes each file's products before asking for the next. A lone file's resamples get the workers."""
    if len(paths) == 1:
        yield paths[0], run_job(Job(paths[0], request, files_of(paths[0])), executor)
        return
    done = 0
    for stage in _stages(paths):
        local = {named.path: Job(named.path, request, files_of(named.path)) for named in stage}
        jobs = [
            local[named.path] if executor.shares_files else _packed(named, request)
            for named in stage
            if named.text is not None
        ]
        answers = executor.map(run_job, jobs)
        for named in stage:
            yield named.path, run_job(local[named.path]) if named.text is None else next(answers)
            progress.report("Files", done := done + 1, len(paths))


def saved_outputs(path: Path, products: Products, run: Sequence[Path] = ()) -> dict[Path, bytes]:
    """`run` has the command files that run with this one."""
    check_data_survive(path, products.saved, run or [path])
    return files_of(path).destinations(products.saved)


def results_of(file: str, method: str | None) -> Record:
    path, request = Path(file), Request(method_settings(method, None)[0] if method else None, json=True)
    products = run_job(Job(path, request, files_of(path)))
    if products.results is None or any(isinstance(error, InputError) for error in products.failures):
        raise min(products.failures, key=lambda error: error.exit_code)
    write_all(saved_outputs(path, products), products.inputs)
    return products.results
