"""A Monte Carlo study, as text and as JSON."""

from piv_cli.analyses.simulate.montecarlo import LEVELS, Condition, Study
from piv_cli.base.errors import listing
from piv_cli.report import records
from piv_cli.report.text.document import banner
from piv_cli.report.text.page import Page, fixed
from piv_cli.report.text.resampling import parameter_label


def _condition(page: Page, condition: Condition, replications: int) -> None:
    page.heading(f"{condition.method}, N = {condition.cases}")
    failures = listing([f"{kind} ({count})" for kind, count in condition.failures.items()])
    page.paragraph(
        f"{condition.converged} of {replications} replications converged, and "
        f"{condition.inadmissible} of those are inadmissible." + (f" Failures: {failures}." if failures else "")
    )
    grouped = any(summary.parameter.group for summary in condition.parameters)
    rows = [
        [
            parameter_label(summary.parameter.kind, summary.parameter.lhs, summary.parameter.rhs)
            + (f" [{summary.parameter.group + 1}]" if grouped else ""),
            *map(
                page.number, (summary.true, summary.mean, summary.bias, summary.sd, summary.mean_se, summary.median_se)
            ),
            fixed(100 * summary.coverage, 1) if summary.coverage >= 0 else "- -",
        ]
        for summary in condition.parameters
    ]
    if rows:
        page.table(
            ("Parameter", "True", "Mean", "Bias", "S.D.", "Mean\nS.E.", "Median\nS.E.", "Coverage\nof 95%"), rows
        )
    rows = [
        [
            name,
            str(test.count),
            *(fixed(value, 2) for value in (test.df, test.mean, test.variance)),
            *(fixed(100 * rate, 1) for rate in test.rejections),
        ]
        for name, test in condition.tests.items()
    ]
    if rows:
        page.table(
            ("Test", "Count", "D.F.", "Mean", "Variance", *(f"Rejects\nat {level:.0%}" for level in LEVELS)), rows
        )
    if rows := [
        [f"{lhs} [{group + 1}]" if grouped else lhs, fixed(100 * rate, 1)]
        for (lhs, group), rate in condition.equations.items()
    ]:
        page.table(("Equation", "Rejects at 5%"), rows)


def study_text(study: Study) -> str:
    page = Page()
    page.block(
        "Monte Carlo Study", f"Population: {study.titles[0]}", f"Model fitted: {study.titles[1]}", f"Seed: {study.seed}"
    )
    truth = (
        "The model holds, and the true values are those at which it reproduces the population."
        if study.holds
        else "The model does not hold. The true values are those that it has, in its own scaling, once the "
        "population's other paths and covariances are added."
        if study.has_truth
        else "The model does not hold, even with the population's other paths and covariances added. So there are "
        "no true values, bias or coverage."
    )
    page.paragraph(
        f"{truth} Inadmissible solutions are {'left out of' if study.admissible_only else 'kept in'} "
        "the tables. Rates are percentages."
    )
    for condition in study.conditions:
        _condition(page, condition, study.replications)
    return banner() + "\n" + page.text()


def _condition_record(condition: Condition) -> records.Record:
    parameters = [
        records.place_record(summary.parameter)
        | {key: value for key, value in vars(summary).items() if key != "parameter"}
        | {"bias": summary.bias}
        for summary in condition.parameters
    ]
    tests = {
        name: vars(test) | {"rejections": dict(zip(map(str, LEVELS), test.rejections))}
        for name, test in condition.tests.items()
    }
    equations = [
        {"lhs": lhs, "group": group + 1, "rejections": rate} for (lhs, group), rate in condition.equations.items()
    ]
    return vars(condition) | {"parameters": parameters, "tests": tests, "equations": equations}


def study_record(study: Study) -> records.Record:
    head = {"format": records.FORMAT, "population": study.titles[0], "model": study.titles[1]}
    rest = {key: value for key, value in vars(study).items() if key != "titles"} | {
        "conditions": list(map(_condition_record, study.conditions))
    }
    result: records.Record = records.plain(head | rest)
    return result
