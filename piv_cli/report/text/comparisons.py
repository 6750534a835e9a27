"""The output of `piv compare`, as text and as JSON."""

import math

from piv_cli.algebra.chisquare import ChiSquare, Unavailable
from piv_cli.analyses.compare.estimators import APART, SideBySide
from piv_cli.analyses.compare.nesting import Candidate
from piv_cli.inference.differences import Difference
from piv_cli.report import records
from piv_cli.report.text.document import banner
from piv_cli.report.text.page import Page, fixed
from piv_cli.report.text.resampling import grouped_label

_TEST_NAMES = {
    "likelihood_ratio": "Likelihood ratio",
    "difference": "Chi-square difference",
    "T_S": "Scaled (T_S)",
    "T_SS": "Scaled and shifted (T_SS)",
    "T_A": "Mean and variance adjusted (T_A)",
}


def estimators_text(comparison: SideBySide) -> str:
    page, fitted = (
        Page(comparison.outcomes[0].settings.decimals, wide=True),
        [(entry, entry.result) for entry in comparison.outcomes if entry.result],
    )
    page.block(comparison.outcomes[0].title)
    notes = [
        f"{entry.method_name}: {text}" for entry in comparison.outcomes for text in (*entry.faults, *entry.warnings)
    ]
    notes += [
        f"{entry.method_name} gave no estimates: {entry.error.cause}." for entry in comparison.outcomes if entry.error
    ]
    for text in comparison.shared_warnings + notes:
        page.wrapped(text, "W_A_R_N_I_N_G: ")
    page.paragraph(" ".join([f"{comparison.outcomes[0].sample_size} cases.", *comparison.outcomes[0].notes]))
    if not fitted:
        return banner() + "\n" + page.text()
    page.heading("Estimates and (Standard Errors)")
    rows, groups = [], fitted[0][1].solution.model.groups
    for parted, each in zip(comparison.parted, zip(*(result.solution.parameters for _, result in fitted))):
        entry = each[0].parameter
        if not math.isnan(each[0].value.se):
            cells = [
                cell for row in each for cell in (page.estimate(row.value.estimate), f"({page.estimate(row.value.se)})")
            ]
            rows.append(
                [
                    grouped_label(entry, groups),
                    *cells,
                    "*" if parted else "",
                ]
            )
    for name in fitted[0][1].solution.defined:
        values = [result.solution.defined[name] for _, result in fitted]
        rows.append(
            [
                name,
                *(cell for value in values for cell in (page.estimate(value.estimate), f"({page.estimate(value.se)})")),
            ]
        )
    page.table(("Parameter", *(head for entry, _ in fitted for head in (str(entry.method_name), "")), ""), rows)
    page.paragraph(
        f"* PIV, ULS, DWLS and WLS part by more than {APART:g} standard errors, in {sum(comparison.parted)} of "
        f"{len(rows)} parameters. If the model holds, they seldom do."
    )
    page.heading("Fit")
    tests = [result.tests["T_SS"] for _, result in fitted]
    lines = [
        [label, *(fixed(getattr(test, key, math.nan), places) for test in tests)]
        for label, key, places in (("T_SS", "value", 3), ("D.F.", "df", 0), ("P-Value", "p", 4))
    ]
    lines += [
        [key.upper(), *(page.number(result.fit.indices.get(key, math.nan)) for _, result in fitted)]
        for key in ("rmsea", "cfi", "nnfi", "srmr")
    ]
    page.table(("", *(str(entry.method_name) for entry, _ in fitted)), lines)
    for entry, result in fitted:
        if result.tested:
            page.paragraph(f"{entry.method_name} has the tests and fit indices of {result.tested.method.name}.")
    return banner() + "\n" + page.text()


def estimators_record(comparison: SideBySide) -> records.Record:
    document = records.document(comparison.outcomes)
    for problem in document["problems"]:
        problem["warnings"] = comparison.shared_warnings + problem["warnings"]
        for row, parted in zip(problem["parameters"], comparison.parted):
            row["parted"] = parted
    return document


def nested_text(models: list[Candidate], tests: list[Difference]) -> str:
    page = Page()
    for text in (
        f"{model.name}: {text}" for model in models for text in (*model.outcome.faults, *model.outcome.warnings)
    ):
        page.wrapped(text, "W_A_R_N_I_N_G: ")
    page.heading(
        f"Nested Models, Estimated by {models[0].outcome.method_name} from {models[0].outcome.sample_size} Cases"
    )
    if tested := models[0].result.tested:
        page.paragraph(f"The tests and fit indices are those of {tested.method.name}'s fit of each model.")
    statistic, rows = models[0].result.fit.statistic, []
    heads = [] if statistic == "deviance" else [statistic, "D.F."]
    keys = [
        key
        for key in ("rmsea", "cfi", "deviance", "aic", "bic")
        if any(key in model.result.fit.indices for model in models)
    ]
    for model in models:
        test = model.result.tests.get(statistic)
        cells = [page.number(test.value), fixed(test.df, 0)] if isinstance(test, ChiSquare) else ["- -"] * len(heads)
        rows.append([model.name, *cells, *(page.number(model.result.fit.indices.get(key, math.nan)) for key in keys)])
    page.table(("Model", *heads, *map(str.upper, keys)), rows)
    for difference in tests:
        page.heading(f"{difference.restricted} against {difference.general}")
        each = [(_TEST_NAMES[name], test) for name, test in difference.tests.items() if isinstance(test, ChiSquare)]
        page.table(
            ("Test", "Chi-Square", "D.F.", "P-Value"),
            [(name, page.number(t.value), f"{round(t.df, 3):g}", fixed(t.p, 4)) for name, t in each],
        )
        for reason in {test.reason for test in difference.tests.values() if isinstance(test, Unavailable)}:
            page.paragraph(f"There is no test: {reason}.")
    page.paragraph(
        "Go by the first test of each table. A small P-value rejects the restrictions of the model named first."
    )
    return banner() + "\n" + page.text()


def nested_record(models: list[Candidate], tests: list[Difference]) -> records.Record:
    document = records.document([entry.outcome for entry in models])
    for problem, entry in zip(document["problems"], models):
        problem["file"] = entry.name
    each = [
        vars(entry) | {"tests": {name: records.test_record(test) for name, test in entry.tests.items()}}
        for entry in tests
    ]
    return document | {"differences": records.plain(each)}
