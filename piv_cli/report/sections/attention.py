"""What most needs a reader's attention, in order, each with the section that tells more."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import counted, listing
from piv_cli.base.levels import level_of
from piv_cli.data.account import NOTABLE_LOSS
from piv_cli.inference.diagnosis.resistance import Resistance
from piv_cli.inference.fit.residual_correlations import largest_residuals
from piv_cli.inference.measurement.invariance import Level
from piv_cli.inference.result import Result, Solution
from piv_cli.report.document import (
    Point,
)
from piv_cli.report.numbers import Phrase, Text, fixed, listed
from piv_cli.report.sections.diagnosis.conclusions import subject_label
from piv_cli.screening.ordinal import CLOSE_FIT

POOR_RMSEA, POOR_CFI, POOR_SRMR = 0.08, 0.9, 0.08
WEAK_R2 = 0.1
LARGE_DESIGN_EFFECT = 2.0
_LOADINGS = ("measurement", "unrotated", "LX", "LY")


def _in_group(outcome: Outcome, group: int) -> str:
    return f" in group {group + 1}" if len(outcome.groups) > 1 else ""


def _levels(solution: Solution, variables: Iterable[str]) -> list[str]:
    """The sections of the levels that these variables are of, if there are two."""
    return sorted({level_of(name) for name in variables}) if solution.model.layout.two_level else []


def _inadmissible(solution: Solution) -> Iterator[Point]:
    if not solution.faults:
        return
    first, *others = solution.faults
    variables, lisrel = set(first.variables), solution.model.lisrel
    see: tuple[str, ...] = ("independent", "PH", "PS")
    if variables & set(solution.measured):
        is_exogenous = lisrel and variables & set(lisrel.variables.get("x", ()))
        see = ("measurement", "unrotated", "TD") if is_exogenous else ("measurement", "unrotated", "TE", "TD")
    elif variables & set(solution.structural):
        see = ("structural", "PS")
    text = f"Inadmissible estimates: {first.text}"
    if others:
        text += f" ({counted(len(others), 'more fault')} below.)"
    yield Point(
        "inadmissible",
        text,
        (*_levels(solution, variables), *see, "completely-standardized", *_LOADINGS),
        repeats_caution=True,
    )


def _rejected_levels(rejected: Sequence[Level]) -> Point:
    first = next((level for level in rejected if level.line), rejected[0])
    changes = [level.changes.get("cfi", math.nan) for level in rejected]
    text: Text = f"Equal {listing([level.name for level in rejected])} are rejected"
    if all(map(math.isfinite, changes)):
        text = Phrase(text, "; CFI changes by ", listed([fixed(change, 3) for change in changes]))
    text = Phrase(text, ". To free the worst items:" if first.line else ". No item can be singled out.")
    return Point("rejected_levels", text, (f"faults-{first.name}", "invariance"), first.line, repeats_caution=True)


def _invariance(levels: Sequence[Level]) -> Iterator[Point]:
    failed = [level.name for level in levels if level.test is None]
    if failed:
        yield Point("invariance", f"No estimates at these levels: {listing(failed)}.", ("invariance",))
    unsound = [level.name for level in levels if level.status == "inadmissible"]
    if unsound:
        yield Point("invariance", f"No admissible solution at these levels: {listing(unsound)}.", ("invariance",))
    rejected = [level for level in levels if level.fails]
    if rejected:
        yield _rejected_levels(rejected)


def _resistance(outcome: Outcome, result: Result, diagnosis: Resistance) -> Iterator[Point]:
    if not diagnosis.needs:
        if result.is_rejected:
            yield Point("fit", "The test rejects the model, but no single change stands out.", ("diagnosis",))
        return
    largest = diagnosis.needs[0]
    changes = ("more than " if diagnosis.more else "") + counted(len(diagnosis.needs), "change")
    ending = _in_group(outcome, largest.groups[0]) if len(largest.groups) == 1 else ""
    if diagnosis.rivals(largest):
        ending += ", and it has rivals"
    text = Phrase(f"The data ask for {changes}. The largest is of ", fixed(largest.size, 2), f"{ending}:")
    yield Point("changes", text, ("diagnosis",), largest.change.text, repeats_caution=True)
    conclusions = diagnosis.sensitivity.conclusions if diagnosis.sensitivity else []
    affected = sorted((one for one in conclusions if one.is_affected), key=lambda one: one.rank)
    if affected:
        labels = [subject_label(one.subject, len(outcome.groups)) for one in affected]
        yield Point("conclusions", f"The changes would affect {listing(labels, 2)}.", ("conclusions",))


def _rejected_equations(outcome: Outcome, result: Result) -> Iterator[Point]:
    rejected = list(dict.fromkeys(equation.lhs for equation in result.equations if equation.rejected))
    if not rejected:
        return
    text = f"The tests reject the {'equations' if len(rejected) > 1 else 'equation'} for {listing(rejected, 3)}."
    line = ""
    if result.diagnosis and result.diagnosis.changes:
        best = result.diagnosis.changes[0]
        text += f" The likeliest change{_in_group(outcome, best.group)}:"
        line = best.line
    yield Point("rejected_equations", text, ("diagnosis", "equation-tests"), line, repeats_caution=True)


def _fit(result: Result) -> Iterator[Point]:
    limits = (("rmsea", 1, POOR_RMSEA), ("cfi", -1, POOR_CFI), ("srmr", 1, POOR_SRMR))
    poor = [
        Phrase(f"{key.upper()} is {'above' if sign > 0 else 'below'} ", fixed(limit, 2))
        for key, sign, limit in limits
        if sign * result.fit.leading.indices.get(key, math.nan) > sign * limit
    ]
    if poor and result.df > 0:
        yield Point("fit", Phrase("The fit is poor: ", listed(poor), "."), ("fit",))


def _fit_of_levels(result: Result) -> Iterator[Point]:
    """Between correlations are so uncertain that the between level is judged by its test, and not by its residuals."""
    for level in result.rejected_levels:
        indices = result.levels[level].indices
        is_poor = indices.get("rmsea", 0.0) > POOR_RMSEA or indices.get("cfi", 1.0) < POOR_CFI
        if is_poor or indices["srmr"] > POOR_SRMR:
            yield Point("fit", f"The {level} level fits poorly.", ("level-fit",))


def _residuals(outcome: Outcome) -> Iterator[Point]:
    pairs = [
        Phrase(fixed(pair.residual, 2), f" for {' with '.join(pair.variables)}{_in_group(outcome, pair.group)}")
        for pair in largest_residuals(outcome.result, outcome.moments, 2)
    ]
    if pairs:
        yield Point("residuals", Phrase("Residual correlations reach ", listed(pairs), "."), ("residual-correlations",))


def _weak_items(outcome: Outcome, solution: Solution) -> Iterator[Point]:
    shares = sorted(
        (round(own[name], 9), name, group)
        for group, own in enumerate(solution.r_squared)
        for name in solution.measured
        if 0 <= own.get(name, math.nan) < WEAK_R2
    )
    if not shares:
        return
    names = list(dict.fromkeys(name for _, name, _ in shares))
    least, name, group = shares[0]
    opening = f"{listing(names, 4)} are weak items (for {name}, " if len(names) > 1 else f"{name} is a weak item ("
    text = Phrase(f"{opening}R² = ", fixed(least, 2), f"{_in_group(outcome, group)}).")
    lisrel = solution.model.lisrel
    see = ["TD-explained", "TE-explained"]
    if lisrel and name in lisrel.variables.get("y", ()):
        see.reverse()
    yield Point("weak_items", text, (*_levels(solution, [name]), *see, *_LOADINGS))


def _lost_cases(outcome: Outcome) -> Iterator[Point]:
    used = sum(account.analysed for account in outcome.accounts)
    cases = used + sum(account.lost for account in outcome.accounts)
    if cases and cases - used >= NOTABLE_LOSS * cases:
        text = f"Missing values leave only {used} of {cases} cases."
        yield Point("lost_cases", text, ("missing-by-case", "account"), repeats_caution=True)


def _design_effects(outcome: Outcome) -> Iterator[Point]:
    effects = [
        (round(margin.design_effect, 9), name, number)
        for number, group in enumerate(outcome.groups)
        if group.screening and group.screening.design
        for name, margin in group.screening.design.margins.items()
        if margin.design_effect >= LARGE_DESIGN_EFFECT
    ]
    if effects:
        effect, name, number = max(effects)
        text = Phrase("Design effects are large, up to ", fixed(effect, 2), f" for {name}{_in_group(outcome, number)}.")
        yield Point("design", text, ("design",))


def _normality(outcome: Outcome) -> Iterator[Point]:
    """For the first group where it is in doubt."""
    if "XT" in outcome.settings.omitted:
        return
    for number, group in enumerate(outcome.groups):
        pairs = group.screening.pairs if group.screening else None
        doubtful = int(np.count_nonzero(pairs.rmsea > CLOSE_FIT)) if pairs else 0
        if doubtful:
            text = f"Underlying normality is doubtful for {counted(doubtful, 'pair')} of items"
            yield Point("screening", f"{text}{_in_group(outcome, number)}.", ("bivariate-normality",))
            return


def points(outcome: Outcome) -> list[Point]:
    """What voids the estimates, then what the run was asked to decide, then the model's faults, then the data's."""
    result = outcome.result
    ranked = list(_inadmissible(result.solution)) if result else []
    if outcome.invariance:
        ranked += _invariance(outcome.invariance.levels)
    if outcome.factor_table:
        text = f"Parallel analysis suggests {counted(outcome.factor_table.suggested, 'factor')}."
        ranked.append(Point("factors", text, ("eigenvalues",)))
    if result:
        if result.resistance:
            ranked += _resistance(outcome, result, result.resistance)
        ranked += _rejected_equations(outcome, result)
        ranked += [*_fit(result), *_fit_of_levels(result), *_residuals(outcome), *_weak_items(outcome, result.solution)]
    return [*ranked, *_lost_cases(outcome), *_design_effects(outcome), *_normality(outcome)]
