"""The output of `piv compare`, as text and as JSON."""

import math

from piv_cli.algebra.chisquare import ChiSquare
from piv_cli.analyses.compare.estimators import APART, SideBySide
from piv_cli.analyses.compare.nesting import Candidate, Difference
from piv_cli.report import records
from piv_cli.report.text.document import banner
from piv_cli.report.text.page import Page, fixed
from piv_cli.report.text.resampling import parameter_label

_TEST_NAMES = {
    "likelihood_ratio": "Likelihood ratio",
    "difference": "Chi-square difference",
    "T_S": "Scaled (T_S)",
    "T_SS": "Scaled and shifted (T_SS)",
    "T_A": "Mean and variance adjusted (T_A)",
}


def estimators_text(found: SideBySide) -> str:
    page, fitted = (
        Page(found.outcomes[0].settings.decimals, wide=True),
        [(own, own.result) for own in found.outcomes if own.result],
    )
    page.block(found.outcomes[0].title)
    notes = [f"{own.method_name}: {text}" for own in found.outcomes for text in (*own.faults, *own.warnings)]
    notes += [f"{own.method_name} gave no estimates: {own.error.cause}." for own in found.outcomes if own.error]
    for text in found.shared_warnings + notes:
        page.wrapped(text, "W_A_R_N_I_N_G: ")
    page.paragraph(" ".join([f"{found.outcomes[0].sample_size} cases.", *found.outcomes[0].notes]))
    if not fitted:
        return banner() + "\n" + page.text()
    page.heading("Estimates and (Standard Errors)")
    rows, groups = [], fitted[0][1].solution.model.groups
    for parted, each in zip(found.parted, zip(*(result.solution.parameters for _, result in fitted))):
        own = each[0].parameter
        if not math.isnan(each[0].value.se):
            cells = [
                cell for row in each for cell in (page.estimate(row.value.estimate), f"({page.estimate(row.value.se)})")
            ]
            rows.append(
                [
                    parameter_label(own.kind, own.lhs, own.rhs) + (f" [{own.group + 1}]" if groups > 1 else ""),
                    *cells,
                    "*" if parted else "",
                ]
            )
    page.table(("Parameter", *(head for own, _ in fitted for head in (str(own.method_name), "")), ""), rows)
    page.paragraph(
        f"* The estimators part by more than {APART:g} standard errors, in {sum(found.parted)} of {len(rows)} "
        "parameters. If the model holds, they seldom do."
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
    page.table(("", *(str(own.method_name) for own, _ in fitted)), lines)
    return banner() + "\n" + page.text()


def estimators_record(found: SideBySide) -> records.Record:
    document = records.document(found.outcomes)
    for problem in document["problems"]:
        problem["warnings"] = found.shared_warnings + problem["warnings"]
        for row, parted in zip(problem["parameters"], found.parted):
            row["parted"] = parted
    return document


def nested_text(models: list[Candidate], tests: list[Difference]) -> str:
    page = Page()
    for text in (f"{own.name}: {text}" for own in models for text in (*own.outcome.faults, *own.outcome.warnings)):
        page.wrapped(text, "W_A_R_N_I_N_G: ")
    page.heading(
        f"Nested Models, Estimated by {models[0].outcome.method_name} from {models[0].outcome.sample_size} Cases"
    )
    statistic, rows = models[0].result.fit.statistic, []
    heads = [] if statistic == "deviance" else [statistic, "D.F."]
    keys = [
        key
        for key in ("rmsea", "cfi", "deviance", "aic", "bic")
        if any(key in own.result.fit.indices for own in models)
    ]
    for own in models:
        test = own.result.tests.get(statistic)
        cells = [page.number(test.value), fixed(test.df, 0)] if isinstance(test, ChiSquare) else ["- -"] * len(heads)
        rows.append([own.name, *cells, *(page.number(own.result.fit.indices.get(key, math.nan)) for key in keys)])
    page.table(("Model", *heads, *map(str.upper, keys)), rows)
    for difference in tests:
        page.heading(f"{difference.restricted} against {difference.general}")
        each = [(_TEST_NAMES[name], test) for name, test in difference.tests.items() if isinstance(test, ChiSquare)]
        page.table(
            ("Test", "Chi-Square", "D.F.", "P-Value"),
            [(name, page.number(t.value), f"{round(t.df, 3):g}", fixed(t.p, 4)) for name, t in each],
        )
    page.paragraph(
        "Go by the first test of each table. A small P-value rejects the restrictions of the model named first."
    )
    return banner() + "\n" + page.text()


def nested_record(models: list[Candidate], tests: list[Difference]) -> records.Record:
    document = records.document([own.outcome for own in models])
    for problem, own in zip(document["problems"], models):
        problem["file"] = own.name
    each = [
        vars(own) | {"tests": {name: records.test_record(test) for name, test in own.tests.items()}} for own in tests
    ]
    return document | {"differences": records.plain(each)}
