"""What a Monte Carlo study reports."""

from collections.abc import Iterator

from piv_cli.analyses.simulate.montecarlo import LEVELS, Condition, Study
from piv_cli.base.errors import listing
from piv_cli.report.document import (
    Block,
    Document,
    Lines,
    Paragraph,
    Row,
    Section,
    Table,
)
from piv_cli.report.labels import grouped_label, with_group
from piv_cli.report.numbers import Number, count, fixed


def _accuracy(condition: Condition, groups: int) -> Iterator[Table]:
    named = [(grouped_label(summary.parameter, groups), summary.accuracy) for summary in condition.parameters]
    rows: list[Row] = [
        [
            name,
            *map(Number, (one.true, one.mean, one.bias, one.sd, one.mean_se, one.median_se)),
            fixed(100 * one.coverage, 1),
        ]
        for name, one in (*named, *condition.defined.items())
    ]
    heads = ("Parameter", "True", "Mean", "Bias", "S.D.", ("Mean", "S.E."), ("Median", "S.E."), ("Coverage", "of 95%"))
    if rows:
        yield Table("parameters", heads, rows)


def _tests(condition: Condition, groups: int) -> Iterator[Table]:
    rows: list[Row] = []
    for name, test in condition.tests.items():
        moments = [fixed(value, 2) for value in (test.df, test.mean, test.variance)]
        rows.append([name, count(test.count), *moments, *(fixed(100 * rate, 1) for rate in test.rejections)])
    if rows:
        levels = [("Rejects", f"at {round(100 * level)}%") for level in LEVELS]
        yield Table("tests", ("Test", "Count", "D.F.", "Mean", "Variance", *levels), rows)
    rates: list[Row] = [
        (with_group(lhs, group, groups), fixed(100 * rate, 1)) for (lhs, group), rate in condition.equations.items()
    ]
    if rates:
        yield Table("equations", ("Equation", "Rejects at 5%"), rates)


def _condition(condition: Condition, replications: int) -> Section:
    text = (
        f"{condition.converged} of {replications} replications converged, and {condition.inadmissible} of those are "
        "inadmissible."
    )
    if condition.failures:
        text += f" Failures: {listing([f'{kind} ({number})' for kind, number in condition.failures.items()])}."
    groups = 1 + max((summary.parameter.group for summary in condition.parameters), default=0)
    blocks: list[Block] = [Paragraph(text), *_accuracy(condition, groups), *_tests(condition, groups)]
    return Section(f"{condition.method}-{condition.cases}", f"{condition.method}, N = {condition.cases}", blocks)


def _truth(study: Study) -> str:
    if study.holds:
        return "The model holds, and the true values are those at which it reproduces the population."
    if study.has_truth:
        return (
            "The model does not hold. The true values are those that it has, in its own scaling, once the population's "
            "other paths and covariances are added."
        )
    return (
        "The model does not hold, even with the population's other paths and covariances added. So there are no true "
        "values, bias or coverage."
    )


def study_document(study: Study) -> Document:
    population, model = study.titles
    treatment = "left out of" if study.admissible_only else "kept in"
    blocks: list[Block] = [
        Lines(["Monte Carlo Study", f"Population: {population}", f"Model fitted: {model}", f"Seed: {study.seed}"]),
        Paragraph(f"{_truth(study)} Inadmissible solutions are {treatment} the tables. Rates are percentages."),
    ]
    return Document([*blocks, *(_condition(condition, study.replications) for condition in study.conditions)])
