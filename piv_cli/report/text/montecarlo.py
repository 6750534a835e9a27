"""A Monte Carlo study, as text and as JSON."""

from piv_cli.analyses.simulate.montecarlo import LEVELS, Accuracy, Condition, Study
from piv_cli.base.errors import listing
from piv_cli.report import records
from piv_cli.report.text.document import banner
from piv_cli.report.text.page import Page, fixed
from piv_cli.report.text.resampling import grouped_label


def _condition(page: Page, condition: Condition, replications: int) -> None:
    page.heading(f"{condition.method}, N = {condition.cases}")
    failures = listing([f"{kind} ({count})" for kind, count in condition.failures.items()])
    page.paragraph(
        f"{condition.converged} of {replications} replications converged, and "
        f"{condition.inadmissible} of those are inadmissible." + (f" Failures: {failures}." if failures else "")
    )
    grouped = any(summary.parameter.group for summary in condition.parameters)
    named = [
        (grouped_label(summary.parameter, 2 if grouped else 1), summary.accuracy) for summary in condition.parameters
    ]
    rows = [
        [
            name,
            *map(page.number, (one.true, one.mean, one.bias, one.sd, one.mean_se, one.median_se)),
            fixed(100 * one.coverage, 1),
        ]
        for name, one in (*named, *condition.defined.items())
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


def _accuracy_record(accuracy: Accuracy) -> records.Record:
    return vars(accuracy) | {"bias": accuracy.bias}


def _condition_record(condition: Condition) -> records.Record:
    parameters = [
        records.place_record(summary.parameter) | {"free": summary.free} | _accuracy_record(summary.accuracy)
        for summary in condition.parameters
    ]
    defined = {name: _accuracy_record(accuracy) for name, accuracy in condition.defined.items()}
    tests = {
        name: vars(test) | {"rejections": dict(zip(map(str, LEVELS), test.rejections))}
        for name, test in condition.tests.items()
    }
    equations = [
        {"lhs": lhs, "group": group + 1, "rejections": rate} for (lhs, group), rate in condition.equations.items()
    ]
    return vars(condition) | {"parameters": parameters, "defined": defined, "tests": tests, "equations": equations}


def study_record(study: Study) -> records.Record:
    head = {"format": records.FORMAT, "population": study.titles[0], "model": study.titles[1]}
    rest = {key: value for key, value in vars(study).items() if key != "titles"} | {
        "conditions": list(map(_condition_record, study.conditions))
    }
    result: records.Record = records.plain(head | rest)
    return result
