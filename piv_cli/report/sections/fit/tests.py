"""The tests and fit indices, in LISREL 9's order."""

import math
from collections.abc import Iterator, Mapping, Sequence

from piv_cli.algebra.chisquare import ChiSquare, Test
from piv_cli.inference.result import Result, TestedFit
from piv_cli.report.document import (
    Block,
    Lines,
    Paragraph,
    Row,
    Section,
    Statistic,
    Statistics,
    Table,
)
from piv_cli.report.levels import residual_keys
from piv_cli.report.numbers import Number, Phrase, Text, count, fixed

EXACT_SRMR = 1e-6  # below which a model without degrees of freedom is said to fit perfectly
_TESTS = {
    "T_S": "Mean-Adjusted Chi-Square (T_S)",
    "T_SS": "Scaled and Shifted Chi-Square (T_SS)",
    "T_A": "Mean-and-Variance-Adjusted Chi-Square (T_A)",
    "C1": "Maximum Likelihood Ratio Chi-Square (C1)",
    "C2_NT": "Browne's (1984) ADF Chi-Square (C2_NT)",
    "C2_NNT": "Browne's (1984) ADF Chi-Square (C2_NNT)",
    "T_YB": "Yuan-Bentler (1997) Chi-Square (T_YB)",
    "C3": "Satorra-Bentler (1988) Scaled Chi-Square (C3)",
    "C4": "Satorra-Bentler (1988) Adjusted Chi-Square (C4)",
}
# Blocks of lines. A key that ends in an underscore stands for an interval.
_INDICES = (
    (("ncp", "Estimated Non-centrality Parameter (NCP)"), ("ncp_", "90 Percent Confidence Interval for NCP")),
    (
        ("fit_function", "Minimum Fit Function Value"),
        ("f0", "Population Discrepancy Function Value (F0)"),
        ("f0_", "90 Percent Confidence Interval for F0"),
        ("rmsea", "Root Mean Square Error of Approximation (RMSEA)"),
        ("rmsea_", "90 Percent Confidence Interval for RMSEA"),
        ("p_close", "P-Value for Test of Close Fit (RMSEA < 0.05)"),
    ),
    (
        ("ecvi", "Expected Cross-Validation Index (ECVI)"),
        ("ecvi_", "90 Percent Confidence Interval for ECVI"),
        ("ecvi_saturated", "ECVI for Saturated Model"),
        ("ecvi_independence", "ECVI for Independence Model"),
    ),
    (("independence", "Chi-Square for Independence Model"),),
    (
        ("nfi", "Normed Fit Index (NFI)"),
        ("nnfi", "Non-Normed Fit Index (NNFI)"),
        ("pnfi", "Parsimony Normed Fit Index (PNFI)"),
        ("cfi", "Comparative Fit Index (CFI)"),
        ("ifi", "Incremental Fit Index (IFI)"),
        ("rfi", "Relative Fit Index (RFI)"),
    ),
    (("critical_n", "Critical N (CN)"),),
    (
        ("rmr", "Root Mean Square Residual (RMR)"),
        ("srmr", "Standardized RMR"),
        ("srmr_within", "Standardized RMR, Within"),
        ("srmr_between", "Standardized RMR, Between"),
        ("gfi", "Goodness of Fit Index (GFI)"),
        ("agfi", "Adjusted Goodness of Fit Index (AGFI)"),
        ("pgfi", "Parsimony Goodness of Fit Index (PGFI)"),
    ),
    (("rmsea_scaled", "RMSEA from C3"), ("cfi_scaled", "CFI from C3"), ("nnfi_scaled", "NNFI from C3")),
)


def chi_square_cells(test: Test | None, decimals: int, p_decimals: int) -> list[Number]:
    """Its value, degrees of freedom and P, which do not exist if the test is not available."""
    if not isinstance(test, ChiSquare):
        return [Number(math.nan)] * 3
    return [fixed(test.value, decimals), count(test.df), fixed(test.p, p_decimals)]


def _index(value: float) -> Number:
    return Number(value, style="index")


def _likelihood(indices: Mapping[str, float]) -> Section:
    labels = {
        "parameters": "Number of free parameters(t)",
        "deviance": "-2ln(L)",
        "aic": "AIC (Akaike, 1974)*",
        "bic": "BIC (Schwarz, 1978)*",
    }
    rows: list[Row] = []
    for key, label in labels.items():
        decimals = 0 if key == "parameters" else None
        rows.append((label, Number(indices[key], decimals), Number(indices[f"saturated_{key}"], decimals)))
    blocks: list[Block] = [
        Table("values", ("", "Estimated Model", "Saturated Model"), rows),
        Lines(["*AIC = 2t - 2ln(L) and BIC = t ln(N) - 2ln(L)"]),
    ]
    return Section("likelihood", "Log-likelihood Values", blocks, "chapter")


def _test_name(key: str, tests: Mapping[str, Test], fiml: bool) -> str:
    if key == "C3" and "C4" not in tests:  # only the traces of Satorra and Bentler give both
        return "Yuan-Bentler (2000) Scaled Chi-Square (C3)"
    if fiml and key == "C1":
        return "Full Information ML Chi-Square (C1)"
    if key == "C2_NNT" and "T_S" in tests:
        return "Browne's (1984) ADF Chi-Square (T_B, C2_NNT)"
    return _TESTS[key]


def _tests(tests: Mapping[str, Test], df: int, fiml: bool) -> Iterator[Statistic]:
    label = "Degrees of Freedom"
    if "T_S" not in tests and not fiml and "C2_NT" in tests and len(tests) > 1:
        label += f" for (C1)-(C{max(int(key[1]) for key in tests if key[0] == 'C' and key != 'C4')})"
    yield Statistic(label, count(df))
    for key in (key for key in _TESTS if key in tests):
        test, name = tests[key], _test_name(key, tests, fiml)
        if not isinstance(test, ChiSquare):
            yield Statistic(name, "not available", "" if key == "T_YB" else f"because {test.reason}")
            continue
        value = Number(test.value)
        yield Statistic(name, Phrase(value, " (P = ", fixed(test.p, 4), ")") if test.df else value)
        if key in ("T_A", "C4") and df:
            yield Statistic(f"Degrees of Freedom for {key}", Number(test.df))


def _indices(block: Sequence[tuple[str, str]], indices: Mapping[str, float]) -> Iterator[Statistic]:
    for key, label in block:
        if key == "independence" and key in indices:
            yield Statistic(Phrase(label, " (", count(indices["independence_df"]), " df)"), _index(indices[key]))
        elif key in indices:
            yield Statistic(label, _index(indices[key]))
        elif key + "lower" in indices:
            lower, upper = _index(indices[key + "lower"]), _index(indices[key + "upper"])
            yield Statistic(label, Phrase("(", lower, " ; ", upper, ")"))


def despite_the_test(result: Result) -> Text:
    """What must be added wherever a diagnosis proposes nothing."""
    test = result.tests.get(result.fit.statistic)
    if not isinstance(test, ChiSquare):
        return "But the model is not tested, so it may still be wrong."
    if not result.is_rejected:
        levels = result.rejected_levels
        return f"But the test of the {levels[0]} level rejects that level's model." if levels else ""
    return Phrase(
        f"But the test rejects the model ({result.fit.statistic}, P = ",
        fixed(test.p, 4),
        "). The misfit may lie in many small residuals, or be of a kind that the diagnosis does not look for.",
    )


def _whose(tested: TestedFit) -> Paragraph:
    name = tested.method.name
    text = (
        f"These are the tests and fit indices of {name}'s fit of the same model. The residuals and the diagnosis are "
        "those of the resistant estimates, which leave misfit in the residuals on purpose."
    )
    if tested.faults:
        text += f" {name}'s solution is inadmissible. {tested.faults[0].text}"
    return Paragraph(text)


def _statistics(result: Result, complete: bool, fiml: bool) -> Iterator[Block]:
    tests, fit = result.tests, result.fit
    if result.tested and result.tested.failure:
        yield Paragraph(f"The tests and fit indices are not available, because {result.tested.failure.reason}.")
        return
    if result.tested and result.df:
        yield _whose(result.tested)
    yield Statistics("tests", list(_tests(tests, result.df, fiml)))
    if not complete and ("C2_NT" in tests or ("C1" in tests and fit.statistic == "C3")):
        yield Paragraph(
            "C1 and C2_NT assume complete normal data. For these data, judge the model by the adjusted tests."
        )
    if result.df == 0:
        is_exact = all(fit.indices.get(key, 0) < EXACT_SRMR for key in residual_keys(fit.indices))
        yield Lines(
            ["The Model is Saturated, the Fit is Perfect !" if is_exact else "The model has no degrees of freedom."]
        )
        return
    yield Paragraph(f"RMSEA, CFI, NNFI and the other indices that use a chi-square rest on {fit.statistic}.")
    if "nnfi" in fit.indices:
        yield Paragraph("NNFI is also called the Tucker-Lewis index (TLI).")
    for block in _INDICES:
        rows = list(_indices([(key, label.replace("C3", fit.scaled)) for key, label in block], fit.indices))
        if rows:
            yield Statistics(block[0][0], rows)


def fit_blocks(result: Result, complete: bool, fiml: bool) -> Iterator[Block]:
    if "saturated_deviance" in result.fit.indices:
        yield _likelihood(result.fit.indices)
    title = "Global Goodness-of-Fit Statistics" if len(result.fit.groups) > 1 else "Goodness-of-Fit Statistics"
    yield Section("fit", title, list(_statistics(result, complete, fiml)), "chapter")


def group_fit(indices: Mapping[str, float]) -> Section:
    rows = [Statistic("Percentage Contribution to the Misfit", Number(100 * indices["contribution"]))]
    rows += [Statistic(label, _index(indices[key])) for key, label in _INDICES[-2] if key in indices]
    return Section("group-fit", "Group Goodness-of-Fit Statistics", [Statistics("indices", rows)], "chapter")


def wald_section(test: Test, equations: Sequence[str]) -> Section:
    if isinstance(test, ChiSquare):
        value = Phrase(Number(test.value), " (P = ", fixed(test.p, 4), ")")
        rows = [Statistic("Degrees of Freedom", count(test.df)), Statistic("Wald Chi-Square", value)]
    else:
        rows = [Statistic("Wald Chi-Square", "not available", f"because {test.reason}")]
    return Section("wald", "Wald Test", [Lines(list(dict.fromkeys(equations))), Statistics("test", rows)])
