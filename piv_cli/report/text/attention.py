"""What most needs a reader's attention, in order, each with the section that tells more."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import counted, listing
from piv_cli.data.account import NOTABLE_LOSS
from piv_cli.inference.diagnosis.resistance import Resistance
from piv_cli.inference.residual_correlations import largest_residuals
from piv_cli.inference.result import Result
from piv_cli.report.text.conclusions import CONCLUSIONS, subject_label
from piv_cli.report.text.misfit import RESIDUALS
from piv_cli.report.text.page import fixed
from piv_cli.screening.ordinal import CLOSE_FIT

POOR_RMSEA, POOR_CFI, POOR_SRMR = 0.08, 0.9, 0.08
WEAK_R2 = 0.1
LARGE_DESIGN_EFFECT = 2.0
_DIAGNOSIS = ("Diagnosis (Exploratory)",)
_LOADINGS = ("Measurement Equations", "Unrotated Factor Loadings", "LAMBDA-X", "LAMBDA-Y")


@dataclass(frozen=True)
class Point:
    text: str
    sections: Sequence[str]  # the first of these that the report has is named
    line: str = ""  # to paste into the command file
    covers: str = ""  # words of the warning that says the same


def _in_group(outcome: Outcome, group: int) -> str:
    return f" in group {group + 1}" if len(outcome.groups) > 1 else ""


def _inadmissible(outcome: Outcome) -> Iterator[Point]:
    if not (faults := outcome.faults):
        return
    more = f" ({counted(len(faults) - 1, 'more fault')} below.)" if len(faults) > 1 else ""
    assert outcome.result is not None
    solution, words = outcome.result.solution, set(faults[0].replace(",", " ").replace(".", " ").split())
    sections = (*(f"{kind} Matrix of Independent Variables" for kind in ("Covariance", "Correlation")), "PHI", "PSI")
    if words & set(solution.measured):
        exogenous = solution.model.scheme and words & set(solution.model.scheme.variables.get("x", ()))
        sections = (*_LOADINGS[:2], *(() if exogenous else ("THETA-EPS",)), "THETA-DELTA")
    elif words & set(solution.structural):
        sections = ("Structural Equations", "PSI")
    yield Point(
        f"Inadmissible estimates: {faults[0]}{more}", (*sections, "Completely Standardized Solution", *_LOADINGS)
    )


def _invariance(outcome: Outcome) -> Iterator[Point]:
    levels = outcome.invariance.levels if outcome.invariance else []
    if failed := [level.name for level in levels if level.test is None]:
        yield Point(f"No estimates at these levels: {listing(failed)}.", ("Measurement Invariance",))
    if unsound := [level.name for level in levels if level.status == "inadmissible"]:
        yield Point(f"No admissible solution at these levels: {listing(unsound)}.", ("Measurement Invariance",))
    if rejected := [level for level in levels if level.fails]:
        first = next((level for level in rejected if level.line), rejected[0])
        changes = [fixed(level.changes.get("cfi", np.nan), 3) for level in rejected]
        text = f"Equal {listing([level.name for level in rejected])} are rejected"
        text += "." if "- -" in changes else f"; CFI changes by {listing(changes)}."
        text += " To free the worst items:" if first.line else " No item can be singled out."
        sections = (f"Items at Fault: {first.name.title()}", "Measurement Invariance")
        yield Point(text, sections, first.line, "are rejected, so the factor means")


def _factors(outcome: Outcome) -> Iterator[Point]:
    if table := outcome.factor_table:
        yield Point(
            f"Parallel analysis suggests {counted(table.suggested, 'factor')}.", ("Eigenvalues and Parallel Analysis",)
        )


def _resistance(outcome: Outcome, result: Result, diagnosis: Resistance) -> Iterator[Point]:
    if not diagnosis.needs:
        if result.is_rejected:
            yield Point("The test rejects the model, but no single change stands out.", _DIAGNOSIS)
        return
    largest = diagnosis.needs[0]
    count = ("more than " if diagnosis.more else "") + counted(len(diagnosis.needs), "change")
    where = _in_group(outcome, largest.groups[0]) if len(largest.groups) == 1 else ""
    rivalled = ", and it has rivals" if diagnosis.rivals(largest) else ""
    text = f"The data ask for {count}. The largest is of {fixed(largest.size, 2)}{where}{rivalled}:"
    yield Point(text, _DIAGNOSIS, largest.change.text, "The data ask for")
    conclusions = diagnosis.sensitivity.conclusions if diagnosis.sensitivity else []
    affected = sorted((one for one in conclusions if one.is_affected), key=lambda one: one.rank)
    if affected:
        labels = [subject_label(one.subject, len(outcome.groups)) for one in affected]
        yield Point(f"The changes would affect {listing(labels, 2)}.", (CONCLUSIONS,))


def _diagnosis(outcome: Outcome, result: Result) -> Iterator[Point]:
    if result.resistance:
        yield from _resistance(outcome, result, result.resistance)
    elif rejected := list(dict.fromkeys(equation.lhs for equation in result.equations if equation.rejected)):
        changes = result.diagnosis.changes if result.diagnosis else []
        text = f"The tests reject the {'equations' if len(rejected) > 1 else 'equation'} for {listing(rejected, 3)}."
        yield Point(
            text + (f" The likeliest change{_in_group(outcome, changes[0].group)}:" if changes else ""),
            (*_DIAGNOSIS, "Instrument Strength and Overidentification Tests"),
            changes[0].line if changes else "",
            "overidentification tests reject",
        )


def _fit(result: Result) -> Iterator[Point]:
    limits = (("rmsea", 1, POOR_RMSEA), ("cfi", -1, POOR_CFI), ("srmr", 1, POOR_SRMR))
    poor = [
        f"{key.upper()} is {'above' if sign > 0 else 'below'} {limit:.2f}"
        for key, sign, limit in limits
        if sign * result.fit.indices.get(key, np.nan) > sign * limit
    ]
    if poor and result.df > 0:
        sections = ("Goodness-of-Fit Statistics", "Global Goodness-of-Fit Statistics")
        yield Point(f"The fit is poor: {listing(poor)}.", sections)


def _residuals(outcome: Outcome) -> Iterator[Point]:
    pairs = [
        f"{fixed(pair.residual, 2)} for {' with '.join(pair.variables)}{_in_group(outcome, pair.group)}"
        for pair in largest_residuals(outcome.result, outcome.moments, 2)
    ]
    if pairs:
        yield Point(f"Residual correlations reach {listing(pairs)}.", (RESIDUALS,))


def _weak_items(outcome: Outcome, result: Result) -> Iterator[Point]:
    solution = result.solution
    shares = sorted(
        (round(own[name], 9), name, group)
        for group, own in enumerate(solution.r_squared)
        for name in solution.measured
        if 0 <= own.get(name, np.nan) < WEAK_R2
    )
    if not shares:
        return
    names, (least, name, group) = list(dict.fromkeys(name for _, name, _ in shares)), shares[0]
    value = f"R² = {fixed(least, 2)}{_in_group(outcome, group)}"
    text = f"{name} is a weak item ({value})."
    if len(names) > 1:
        text = f"{listing(names, 4)} are weak items (for {name}, {value})."
    scheme = solution.model.scheme
    sides = "YX" if scheme and name in scheme.variables.get("y", ()) else "XY"
    yield Point(text, (*(f"Squared Multiple Correlations for {side} - Variables" for side in sides), *_LOADINGS))


def _data(outcome: Outcome) -> Iterator[Point]:
    used = sum(account.analysed for account in outcome.accounts)
    cases = used + sum(account.lost for account in outcome.accounts)
    if cases and cases - used >= NOTABLE_LOSS * cases:
        text = f"Missing values leave only {used} of {cases} cases."
        yield Point(text, ("Distribution of Missing Values", "Account of the Rows"), covers="are left out, as they")
    effects = [
        (round(margin.design_effect, 9), name, number)
        for number, group in enumerate(outcome.groups)
        if group.screening and group.screening.design
        for name, margin in group.screening.design.margins.items()
        if margin.design_effect >= LARGE_DESIGN_EFFECT
    ]
    if effects:
        effect, name, number = max(effects)
        text = f"Design effects are large, up to {fixed(effect, 2)} for {name}{_in_group(outcome, number)}."
        yield Point(text, ("Survey Design",))
    for number, group in enumerate(outcome.groups):
        pairs = group.screening.pairs if group.screening and "XT" not in outcome.settings.omitted else None
        if pairs is not None and (count := int(np.count_nonzero(pairs.rmsea > CLOSE_FIT))):
            text = f"Underlying normality is doubtful for {counted(count, 'pair')} of items"
            yield Point(f"{text}{_in_group(outcome, number)}.", ("Test of Underlying Bivariate Normality",))
            break


def points(outcome: Outcome) -> list[Point]:
    """What voids the estimates, then what the run was asked to decide, then the model's faults, then the data's."""
    ranked = [*_inadmissible(outcome), *_invariance(outcome), *_factors(outcome)]
    if result := outcome.result:
        ranked += [*_diagnosis(outcome, result), *_fit(result), *_residuals(outcome), *_weak_items(outcome, result)]
    return [*ranked, *_data(outcome)]
