"""What `piv compare` reports."""

import math
from collections.abc import Iterable, Mapping, Sequence

from piv_cli.algebra.chisquare import ChiSquare, Unavailable
from piv_cli.analyses.compare.estimators import APART, SideBySide
from piv_cli.analyses.compare.nesting import Candidate
from piv_cli.analyses.outcome import Outcome
from piv_cli.base.cautions import Caution
from piv_cli.inference.fit.differences import Difference
from piv_cli.inference.parameters import Value
from piv_cli.inference.result import Result
from piv_cli.report.document import (
    Block,
    Cautions,
    Document,
    Paragraph,
    Row,
    Section,
    Table,
)
from piv_cli.report.labels import grouped_label
from piv_cli.report.levels import residual_keys
from piv_cli.report.numbers import Number, Phrase, Text, estimate, fixed
from piv_cli.report.sections.fit.tests import chi_square_cells

_TEST_NAMES = {
    "likelihood_ratio": "Likelihood ratio",
    "difference": "Chi-square difference",
    "T_SB": "Scaled, from the two scaled tests (T_SB)",
    "T_S": "Scaled (T_S)",
    "T_SS": "Scaled and shifted (T_SS)",
    "T_A": "Mean and variance adjusted (T_A)",
}


def _named(name: str | None, outcome: Outcome) -> list[Caution]:
    return [caution.after(f"{name}: ") for caution in (*outcome.faults, *outcome.warnings)]


def _with_errors(values: Iterable[Value]) -> list[Text]:
    return [cell for value in values for cell in (estimate(value.estimate), Phrase("(", estimate(value.se), ")"))]


def _estimates(results: Mapping[str, Result], parted: Sequence[bool]) -> Section:
    solutions = [result.solution for result in results.values()]
    rows: list[Row] = []
    for is_parted, each in zip(parted, zip(*(solution.parameters for solution in solutions))):
        if not math.isnan(each[0].value.se):
            label = grouped_label(each[0].parameter, solutions[0].model.groups)
            rows.append([label, *_with_errors(row.value for row in each), "*" if is_parted else ""])
    for name in solutions[0].defined:
        rows.append([name, *_with_errors(solution.defined[name] for solution in solutions)])
    table = Table("parameters", ("Parameter", *(head for name in results for head in (name, "")), ""), rows)
    compared = "ULS, DWLS and WLS" if solutions[0].model.layout.two_level else "PIV, ULS, DWLS and WLS"
    note = Paragraph(
        f"* {compared} part by more than {APART} standard errors, in {sum(parted)} of {len(rows)} "
        "parameters. If the model holds, they seldom do."
    )
    return Section("estimates", "Estimates and (Standard Errors)", [table, note])


def _fits(results: Mapping[str, Result]) -> Section:
    tests = zip(*(chi_square_cells(result.tests["T_SS"], 3, 4) for result in results.values()))
    rows: list[Row] = [[label, *cells] for label, cells in zip(("T_SS", "D.F.", "P-Value"), tests)]
    present = {key: value for result in results.values() for key, value in result.fit.indices.items()}
    for key, label in {"rmsea": "RMSEA", "cfi": "CFI", "nnfi": "NNFI", **residual_keys(present)}.items():
        rows.append([label, *(Number(result.fit.indices.get(key, math.nan)) for result in results.values())])
    blocks: list[Block] = [Table("indices", ("", *results), rows)]
    for name, result in results.items():
        if result.tested:
            blocks.append(Paragraph(f"{name} has the tests and fit indices of {result.tested.method.name}."))
    return Section("fit", "Fit", blocks)


def estimators_document(comparison: SideBySide) -> Document:
    first, cautions = comparison.outcomes[0], list(comparison.shared_warnings)
    for outcome in comparison.outcomes:
        cautions += _named(outcome.method_name, outcome)
    for outcome in comparison.outcomes:
        if outcome.error:
            cautions.append(Caution("estimation", f"{outcome.method_name} gave no estimates: {outcome.error.cause}."))
    blocks: list[Block] = [
        Cautions(cautions, brief=True),
        Paragraph(" ".join([f"{first.sample_size} cases.", *first.notes])),
    ]
    results = {str(outcome.method_name): outcome.result for outcome in comparison.outcomes if outcome.result}
    if results:
        blocks += [_estimates(results, comparison.parted), _fits(results)]
    return Document([Section("estimators", first.title, blocks, "run-in")], first.settings.decimals, wide=True)


def _models(models: Sequence[Candidate]) -> Section:
    first = models[0]
    statistic = first.result.fit.leading.statistic
    heads = [] if statistic == "deviance" else [statistic, "D.F."]
    present = {key for model in models for key in model.result.fit.indices}
    keys = [key for key in ("rmsea", "cfi", "deviance", "aic", "bic") if key in present]
    rows: list[Row] = []
    for model in models:
        test = chi_square_cells(model.result.tests.get(statistic), 3, 4)[: len(heads)]
        rows.append([model.name, *test, *(Number(model.result.fit.leading.indices.get(key, math.nan)) for key in keys)])
    blocks: list[Block] = [Table("fits", ("Model", *heads, *map(str.upper, keys)), rows)]
    if first.result.tested:
        tester = first.result.tested.method.name
        blocks.insert(0, Paragraph(f"The tests and fit indices are those of {tester}'s fit of each model."))
    title = f"Nested Models, Estimated by {first.outcome.method_name} from {first.outcome.sample_size} Cases"
    return Section("models", title, blocks)


def _difference(number: int, difference: Difference) -> Section:
    rows: list[Row] = [
        (_TEST_NAMES[name], Number(test.value), Number(test.df, 3, "general"), fixed(test.p, 4))
        for name, test in difference.tests.items()
        if isinstance(test, ChiSquare)
    ]
    blocks: list[Block] = [Table("tests", ("Test", "Chi-Square", "D.F.", "P-Value"), rows)]
    for reason in dict.fromkeys(test.reason for test in difference.tests.values() if isinstance(test, Unavailable)):
        blocks.append(Paragraph(f"There is no test: {reason}."))
    return Section(f"difference{number}", f"{difference.restricted} against {difference.general}", blocks)


def nested_document(models: Sequence[Candidate], differences: Sequence[Difference]) -> Document:
    cautions = [caution for model in models for caution in _named(model.name, model.outcome)]
    blocks: list[Block] = [Cautions(cautions, brief=True), _models(models)]
    blocks += [_difference(number, difference) for number, difference in enumerate(differences, 1)]
    advice = "Go by the first test of each table. A small P-value rejects the restrictions of the model named first."
    return Document([*blocks, Paragraph(advice)])
