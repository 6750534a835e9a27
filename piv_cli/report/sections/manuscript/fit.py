"""The tables of fit: of the model, of each number of factors, and of each level of invariance."""

import math
from collections.abc import Iterator, Mapping

from piv_cli.algebra.chisquare import ChiSquare, Test
from piv_cli.algebra.significance import LEVEL
from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import listing
from piv_cli.inference.exploration.dimensions import FactorTable
from piv_cli.inference.measurement.invariance import Invariance, Level
from piv_cli.inference.result import Result
from piv_cli.report.levels import residual_keys
from piv_cli.report.manuscript.blocks import Exhibit
from piv_cli.report.numbers import Number, Phrase, Text, count, fixed, joined
from piv_cli.report.sections.manuscript.style import DF, P, bracket, index, p_value

_NAMES = {"T_SS": "Scaled and shifted", "C1": "Likelihood ratio", "C3": "Scaled"}
_INDICES = (
    "RMSEA = root mean square error of approximation. CFI = comparative fit index. TLI = Tucker–Lewis index. "
    "SRMR = standardized root mean square residual."
)
_EACH_LEVEL = (
    "A level's test and indices are those of its model with the other level saturated, but for SRMR, which is that of "
    "the whole model."
)
_HEADS = ("χ²", DF, P, "RMSEA", "90% CI", "CFI", "TLI", "SRMR")
_LIKELIHOOD = {"parameters": "Parameters", "deviance": "-2 ln L", "aic": "AIC", "bic": "BIC"}
_CRITERIA = "AIC = Akaike information criterion. BIC = Bayesian information criterion."


def _test(test: Test | None) -> list[Text]:
    if not isinstance(test, ChiSquare):
        return [Number(math.nan)] * 3
    return [fixed(test.value, 2), count(test.df), p_value(test.p if test.df else math.nan)]


def _cells(test: Test | None, indices: Mapping[str, float], ending: str = "") -> list[Text]:
    rmsea, lower, upper, cfi, tli = (
        index(indices.get(key + ending, math.nan)) for key in ("rmsea", "rmsea_lower", "rmsea_upper", "cfi", "nnfi")
    )
    return [*_test(test), rmsea, bracket(lower, upper), cfi, tli, index(indices.get("srmr", math.nan))]


def _criteria(indices: Mapping[str, float]) -> list[Text]:
    return [fixed(indices.get(key, math.nan), 0 if key == "parameters" else 2) for key in _LIKELIHOOD]


def _tested_by(outcome: Outcome) -> str:
    tester = outcome.method.tested_by if outcome.method else None
    return f"Tests and indices are those of a fit of the same model by {tester.name}." if tester else ""


def fit_sentence(result: Result) -> Text:
    statistic, ending = (result.fit.scaled, "_scaled") if result.fit.has_scaled_indices else (result.fit.statistic, "")
    test = result.tests.get(statistic)
    if not isinstance(test, ChiSquare) or not result.df:
        return ""
    value, df, p, rmsea, interval, cfi, tli, _ = _cells(test, result.fit.indices, ending)
    sign = " " if test.p < 0.001 or round(test.p, 3) == 1 else " = "
    parts: list[Text] = [Phrase("χ²(", df, ") = ", value), Phrase(P, sign, p)]
    indices: tuple[tuple[str, Text], ...] = (
        ("RMSEA = ", rmsea),
        ("90% CI ", interval),
        ("CFI = ", cfi),
        ("TLI = ", tli),
    )
    indices += tuple(
        (f"{label} = ", index(result.fit.indices.get(key, math.nan)))
        for key, label in residual_keys(result.fit.indices).items()
    )
    parts += [
        Phrase(label, text) for label, text in indices if not isinstance(text, Number) or math.isfinite(text.value)
    ]
    verdict = "rejected" if test.p < LEVEL else "did not reject"
    return Phrase(f"The test of exact fit {verdict} the model, ", joined(", ", parts), ".")


def _each_level(result: Result) -> Iterator[list[Text]]:
    for level, fit in result.levels.items():
        name = f"{level.title()} level"
        if "C3" in fit.tests:
            yield [f"{name}, scaled", *_test(fit.tests["C3"])]
        yield [name, *_cells(fit.tests[fit.statistic], fit.indices)]


def _model_fit(outcome: Outcome, result: Result) -> Iterator[Exhibit]:
    fit = result.fit
    if result.integration:
        yield Exhibit("fit", "Model Fit", list(_LIKELIHOOD.values()), [_criteria(fit.indices)], _CRITERIA, words=0)
    elif result.df and isinstance(result.tests.get(fit.statistic), ChiSquare):
        name = outcome.method.name if outcome.method and outcome.method.distribution_free else _NAMES[fit.statistic]
        rows = [[name, *_cells(result.tests[fit.statistic], fit.indices)]]
        if result.fit.has_scaled_indices:
            rows.insert(0, [_NAMES[fit.scaled], *_cells(result.tests[fit.scaled], fit.indices, "_scaled")])
        notes = [_tested_by(outcome), _EACH_LEVEL if result.levels else "", _INDICES]
        yield Exhibit("fit", "Model Fit", ["Test", *_HEADS], [*rows, *_each_level(result)], joined(" ", notes))


def _numbers_of_factors(table: FactorTable, integrates: bool) -> Exhibit:
    rows: list[list[Text]] = []
    for one in table.counts:
        cells = _criteria(one.fit) if integrates else _cells(one.test, one.fit)
        rows.append([str(one.factors) if one.status == "ok" else f"{one.factors} ({one.status})", *cells])
    heads = ["Factors", *(_LIKELIHOOD.values() if integrates else _HEADS)]
    reasons = [f"With {one.factors}: {one.reason.rstrip('.')}." for one in table.counts if one.reason]
    note = " ".join([*reasons, _CRITERIA if integrates else _INDICES])
    return Exhibit("dimensions", "Fit of Each Number of Factors", heads, rows, note)


def _level_name(level: Level) -> str:
    name = "Configural" if level.name == "configural" else level.name.title()
    if level.status == "ok":
        return name
    return f"{name} ({'inadmissible' if level.status == 'inadmissible' else 'no estimates'})"


def _levels(outcome: Outcome, invariance: Invariance) -> Exhibit:
    """Under robust ML it has the scaled tests and their indices, as the text does."""
    ending = "_scaled" if any(level.scaled for level in invariance.levels) else ""
    rows = []
    earlier = math.nan  # the CFI of the last level with estimates
    for level in invariance.levels:
        rmsea, cfi, tli = (level.fit.get(key + ending, math.nan) for key in ("rmsea", "cfi", "nnfi"))
        row = [_level_name(level), *_test(level.scaled or level.test)[:2], *map(index, (rmsea, cfi, tli))]
        if level.difference is not None:
            row += [*_test(level.difference), index(cfi - earlier if ending else level.changes.get("cfi", math.nan))]
        if level.test:
            earlier = cfi
        rows.append(row)
    notes = [
        _tested_by(outcome),
        "Each model adds equalities of the kind named, and is tested against the last above it with estimates.",
    ]
    for level in invariance.levels:
        merged = [name for name in level.merged if name != "thresholds" or invariance.has_thresholds]
        if merged:
            notes.append(f"The step to equal {level.name} also takes in equal {listing(merged)}.")
    if ending or invariance.levels[0].statistic != "C1":
        notes.append("The tests are scaled, so Δχ² is not the difference of the two χ².")
    notes.append(_INDICES.partition(" SRMR")[0])
    heads: list[Text] = ["Model", "χ²", DF, "RMSEA", "CFI", "TLI", "Δχ²", Phrase("Δ", DF), P, "ΔCFI"]
    return Exhibit("invariance", "Tests of Measurement Invariance", heads, rows, joined(" ", notes))


def fit_tables(outcome: Outcome, result: Result) -> Iterator[Exhibit]:
    if outcome.factor_table and outcome.factor_table.counts:
        yield _numbers_of_factors(outcome.factor_table, result.integration is not None)
    yield from _model_fit(outcome, result)
    if outcome.invariance and outcome.invariance.comparison.sequence:
        yield _levels(outcome, outcome.invariance)
