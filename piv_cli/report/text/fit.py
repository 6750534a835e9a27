"""The tests and fit indices, in LISREL 9's layout."""

from piv_cli.algebra.chisquare import ChiSquare, Test
from piv_cli.inference.result import Result, TestedFit
from piv_cli.report.text.page import Page, fixed

LABEL = 54
TESTS = {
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
    (("independence", "Chi-Square for Independence Model ({independence_df:.0f} df)"),),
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
        ("gfi", "Goodness of Fit Index (GFI)"),
        ("agfi", "Adjusted Goodness of Fit Index (AGFI)"),
        ("pgfi", "Parsimony Goodness of Fit Index (PGFI)"),
    ),
    (("rmsea_scaled", "RMSEA from C3"), ("cfi_scaled", "CFI from C3"), ("nnfi_scaled", "NNFI from C3")),
)


def labelled(label: str, text: str) -> str:
    return label.ljust(LABEL - 1) + " " + text


def _index(page: Page, value: float) -> str:
    """What is zero but for rounding error is zero."""
    return (
        page.estimate(value) if abs(value) >= 1e-4 else "0.0" if abs(value) < 1e-9 else fixed(value, page.decimals + 1)
    )


def write_likelihood(page: Page, indices: dict[str, float]) -> None:
    if "saturated_deviance" not in indices:
        return
    page.centred("Log-likelihood Values")
    labels = {
        "parameters": "Number of free parameters(t)",
        "deviance": "-2ln(L)",
        "aic": "AIC (Akaike, 1974)*",
        "bic": "BIC (Schwarz, 1978)*",
    }
    rows = [
        (
            label,
            *(fixed(indices[side + key], 0 if key == "parameters" else page.decimals) for side in ("", "saturated_")),
        )
        for key, label in labels.items()
    ]
    page.table(("", "Estimated Model", "Saturated Model"), rows)
    page.block("*AIC = 2t - 2ln(L) and BIC = t ln(N) - 2ln(L)")


def write_tests(page: Page, tests: dict[str, Test], df: int, fiml: bool) -> None:
    numbered = [int(key[1]) for key in tests if key[0] == "C" and key != "C4"]
    label = "Degrees of Freedom" if "T_S" in tests or fiml else f"Degrees of Freedom for (C1)-(C{max(numbered)})"
    page.add(labelled(label, str(df)))
    for key in (key for key in TESTS if key in tests):
        test, name = tests[key], TESTS[key].replace("(C2_NNT)", "(T_B, C2_NNT)" if "T_S" in tests else "(C2_NNT)")
        name = "Full Information ML Chi-Square (C1)" if fiml and key == "C1" else name
        if not isinstance(test, ChiSquare):
            page.add(labelled(name, "not available"))
            if key != "T_YB":
                page.wrapped(f"because {test.reason}", "    ")
            continue
        page.add(labelled(name, page.number(test.value) + (f" (P = {test.p:.4f})" if test.df else "")))
        if key in ("T_A", "C4") and df:
            page.add(labelled(f"Degrees of Freedom for {key}", page.number(test.df)))


def despite_the_test(result: Result) -> str:
    """What must be added wherever a diagnosis proposes nothing."""
    test = result.tests.get(result.fit.statistic)
    if not isinstance(test, ChiSquare):
        return "But the model is not tested, so it may still be wrong."
    if not result.is_rejected:
        return ""
    return (
        f"But the test rejects the model ({result.fit.statistic}, P = {test.p:.4f}). The misfit may lie in many small "
        "residuals, or be of a kind that the diagnosis does not look for."
    )


def _whose(tested: TestedFit) -> str:
    name = tested.method.name
    text = (
        f"These are the tests and fit indices of {name}'s fit of the same model. The residuals and the diagnosis are "
        "those of the resistant estimates, which leave misfit in the residuals on purpose."
    )
    if tested.faults:
        text += f" {name}'s solution is inadmissible. {tested.faults[0]}"
    return text


def write_fit(page: Page, result: Result, complete: bool, fiml: bool) -> None:
    tests, fit, df, indices = result.tests, result.fit, result.df, result.fit.indices
    write_likelihood(page, indices)
    page.centred("Global Goodness-of-Fit Statistics" if len(fit.groups) > 1 else "Goodness-of-Fit Statistics")
    if result.tested and result.tested.failure:
        page.paragraph(f"The tests and fit indices are not available, because {result.tested.failure.reason}.")
        return
    if result.tested and df:
        page.paragraph(_whose(result.tested))
    write_tests(page, tests, df, fiml)
    if not complete and ("C2_NT" in tests or ("C1" in tests and fit.statistic == "C3")):
        page.paragraph(
            "C1 and C2_NT assume complete normal data. For these data, judge the model by the adjusted tests."
        )
    if df == 0:
        page.block(
            "The Model is Saturated, the Fit is Perfect !"
            if indices.get("srmr", 0) < 1e-6
            else "The model has no degrees of freedom."
        )
        return
    page.paragraph(f"RMSEA, CFI, NNFI and the other indices that use a chi-square rest on {fit.statistic}.")
    for block in _INDICES:
        page.blank()
        for key, label in block:
            if key in indices:
                page.add(labelled(label.format(**indices), _index(page, indices[key])))
            elif key + "lower" in indices:
                page.add(
                    labelled(
                        label, f"({_index(page, indices[key + 'lower'])} ; {_index(page, indices[key + 'upper'])})"
                    )
                )
    page.blank()


def write_group_fit(page: Page, indices: dict[str, float]) -> None:
    page.centred("Group Goodness-of-Fit Statistics")
    page.add(labelled("Percentage Contribution to the Misfit", page.number(100 * indices["contribution"])))
    page.add(*(labelled(label, _index(page, indices[key])) for key, label in _INDICES[-2] if key in indices))
    page.blank()
