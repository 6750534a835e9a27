"""piv compare"""

from pathlib import Path

import click

from piv_cli.base.errors import listing
from piv_cli.cli.options import (
    PATH,
    document_page,
    html_option,
    json_option,
    method_named,
    method_option,
    out_option,
    write_report,
)
from piv_cli.cli.terminal import complain, showing_progress


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH)
@method_option
@click.option("--lenient", is_flag=True, help="Exit with 0 when a nested model's solution is inadmissible.")
@out_option
@json_option
@html_option
def compare(
    files: tuple[Path, ...],
    method: str | None,
    lenient: bool,
    out: Path,
    json_path: Path | None,
    html_path: Path | None,
) -> int:
    """Compare the estimators of one model, or test nested models against each other.

    One file is fitted by PIV, ULS, DWLS, WLS and RPIV, side by side. Several files, or several problems in one, get
    scaled difference tests, or under ML likelihood ratio tests. They must be nested, and on the same data.
    """
    from piv_cli.analyses.compare.estimators import side_by_side
    from piv_cli.analyses.compare.nesting import candidate, differences
    from piv_cli.jobs.job import files_of, read_problems
    from piv_cli.report.records.basic import dumps
    from piv_cli.report.records.comparisons import estimators_record, nested_record
    from piv_cli.report.sections.comparisons import estimators_document, nested_document
    from piv_cli.report.text.render import report_text

    each = [(file, read, read_problems(file, read)) for file, read in zip(files, map(files_of, files))]
    with showing_progress():
        if len(files) == 1 and len(each[0][2]) == 1:
            if method:
                raise click.UsageError("--method belongs to nested models. One model is fitted by all five estimators.")
            comparison = side_by_side(each[0][2][0], each[0][1])
            document, record = estimators_document(comparison), estimators_record(comparison)
            failures = [outcome.error for outcome in comparison.outcomes if outcome.error]
            for error in failures[:1] if len(failures) == len(comparison.outcomes) else []:
                complain(str(error))
            code = 3 if len(failures) == len(comparison.outcomes) else 0
        else:
            named = [
                (f"{file.name} (problem {n})" if len(problems) > 1 else file.name, p, read)
                for file, read, problems in each
                for n, p in enumerate(problems, 1)
            ]
            models, tests = differences(
                [candidate(name, problem, read, method_named(method)) for name, problem, read in named]
            )
            document, record = nested_document(models, tests), nested_record(models, tests)
            code = max(model.outcome.exit_code(lenient) for model in models)
    source = f"From {listing([file.name for file in files])}"
    write_report(
        report_text([document]),
        out,
        [name for _, read, _ in each for name in read.inputs],
        json=(json_path, lambda: dumps(record)),
        html=(html_path, lambda: document_page("A Comparison", source, document)),
    )
    return code
