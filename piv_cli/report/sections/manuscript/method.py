"""The paragraph that says what was done. Each sentence follows from a fact of the run."""

from collections.abc import Iterator

from piv_cli.algebra.chisquare import ChiSquare
from piv_cli.analyses.outcome import Outcome, Prepared
from piv_cli.base.errors import counted, listing
from piv_cli.base.version import VERSION
from piv_cli.estimators.methods import DWLS, Method
from piv_cli.estimators.rotation.criteria import rotation_name
from piv_cli.inference.exploration.rotated import RotatedResult
from piv_cli.inference.measurement.invariance import Invariance
from piv_cli.inference.result import Result
from piv_cli.model.requests import LEVELS
from piv_cli.report.document import Paragraph
from piv_cli.report.sections.manuscript.restrictions import restriction_sentences
from piv_cli.report.sections.manuscript.sample import ordinal_names, sample_sentences
from piv_cli.report.sections.manuscript.sources import Citations
from piv_cli.report.sections.measurement.invariance import exceptions


def _instrumental(outcome: Outcome, prepared: Prepared, cite: Citations) -> str:
    ordinal, settings = ordinal_names(outcome), prepared.settings
    if not ordinal:
        text = f"two-stage least squares with model-implied instruments {cite('tsls')}"
    elif len(ordinal) < len(outcome.roles) or prepared.plan.has_constant:
        text = f"the polychoric instrumental variable estimator, PIV {cite('piv', 'mixed_piv')}"
    else:
        text = f"the polychoric instrumental variable estimator, PIV {cite('piv')}"
    chosen = {"Screened": "that passed the equations' tests", "Strongest": "that were strongest in these data"}
    if settings.instruments in chosen:
        text += f", with those instruments {chosen[settings.instruments]}"
    if any(prepared.plan.instruments):
        text += ", with some instruments chosen by the analyst"
    return text


def _estimator(outcome: Outcome, prepared: Prepared, method: Method, cite: Citations) -> str:
    if method.integrates:
        points = prepared.settings.points
        text = f"maximum likelihood, with adaptive quadrature {cite('quadrature')} of {points} points in each dimension"
    elif method.resistant:
        text = (
            f"resistant PIV (RPIV), this program's own extension of the PIV estimator {cite('piv')}, which has not "
            f"been peer reviewed. It gives less weight to the moments that the model misses {cite('resistance')}"
        )
    elif method.instrumental:
        text = _instrumental(outcome, prepared, cite)
    else:
        text = f"{method.title.lower()} ({method.name})"
        if method.distribution_free:
            text = f"{method.title.lower()} {cite('wls')}"
        if method.normal_theory and ordinal_names(outcome):
            text = f"the normal-theory fit function of {text}"
    return f"The parameters were estimated by {text}."


def _standard_errors(outcome: Outcome, prepared: Prepared, result: Result, cite: Citations) -> str:
    recipe, drawn = prepared.recipe, result.resamples
    if drawn:
        lost = drawn.requested - len(drawn.estimates)
        what = " of whole clusters" if prepared.plan.two_level else ""
        resamples = f"{drawn.requested} bootstrap resamples{what} {cite('bootstrap')}"
        text = f"Standard errors and percentile intervals come from {resamples}"
        return f"{text}, of which {lost} gave no estimates and were left out." if lost else f"{text}."
    if prepared.method.integrates:
        source = "a sandwich estimator" if prepared.settings.robust else "the observed information"
        return f"Standard errors come from {source}."
    if recipe is None:
        if prepared.evidence.moments.normal:
            return "Standard errors assume multivariate normality."
        return "Standard errors rest on an asymptotic covariance matrix that was supplied with the moments."
    if prepared.plan.two_level and (recipe.distribution_free or ordinal_names(outcome)):
        return "Standard errors are robust (sandwich) ones, with the clusters as the independent units."
    if prepared.plan.two_level:
        return "Standard errors assume multivariate normality at both levels."
    if ordinal_names(outcome):
        source = f" {cite('gamma')}" if len(ordinal_names(outcome)) > 1 else ""
        kind = "" if prepared.method.distribution_free else "are robust (sandwich) ones, which "
        return f"Standard errors {kind}rest on the asymptotic covariance matrix of those moments{source}."
    if prepared.evidence.samples[0].design:
        return "Standard errors are robust (sandwich) ones, which allow for that design and for non-normality."
    if prepared.method.by_scores:
        return "Standard errors are robust (sandwich) ones, from the cases' scores."
    if recipe.distribution_free or recipe.missing == "Pairwise":
        return "Standard errors are robust to non-normality."
    return "Standard errors assume multivariate normality."


def _test_name(prepared: Prepared, result: Result, cite: Citations) -> str:
    method, statistic = prepared.method, result.fit.statistic
    if method.distribution_free:
        return "chi-square that this method minimizes"
    if statistic == "T_SS" or (result.fit.has_scaled_indices and result.fit.scaled == "T_SS"):
        return f"scaled and shifted chi-square {cite('shifted')}"
    if statistic == "C3" or result.fit.has_scaled_indices:
        is_incomplete = prepared.cases is not None and prepared.cases.missing == "FIML" and not prepared.plan.two_level
        name = f"scaled chi-square {cite('scaled_incomplete' if is_incomplete or method.by_scores else 'scaled')}"
        return name if method.likelihood else f"{name}, which adjusts the residual-based statistic {cite('wls')}"
    if method.likelihood:
        return "likelihood ratio chi-square"
    return f"chi-square of the maximum likelihood fit function, taken at the {method.name} estimates"


def _test(outcome: Outcome, prepared: Prepared, result: Result, cite: Citations) -> Iterator[str]:
    statistic = result.fit.statistic
    if result.integration:
        yield "This method gives no chi-square test of fit."
    elif result.df == 0:
        yield "The model has no degrees of freedom, so its fit was not tested."
    elif not isinstance(result.tests.get(statistic), ChiSquare):
        yield "No test of fit could be computed."
    else:
        name = _test_name(prepared, result, cite)
        if result.tested:
            tester = result.tested.method
            name += f" of a separate fit of the same model by {tester.title.lower()} ({tester.name})"
        elif prepared.method == DWLS and ordinal_names(outcome):
            name += ", a combination also known as WLSMV"
        yield f"Fit was tested by the {name}. RMSEA, CFI and TLI rest on that test."


def _exploration(outcome: Outcome, result: Result, cite: Citations) -> Iterator[str]:
    table, explored = outcome.factor_table, result.exploration
    if table:
        yield f"Parallel analysis {cite('parallel')} suggested {counted(table.suggested, 'factor')}."
    if explored:
        text = f"The exploratory solution that is reported has {counted(len(explored.factors), 'factor')}"
        if len(explored.factors) > 1:
            name = rotation_name(explored.rotated.rotating.block.rotation) if explored.rotated else "promax"
            text += f", with the {name} rotation {cite('rotation')}"
            if not explored.rotated:
                text += ", of power 3, from varimax with Kaiser's normalization"
        yield f"{text}."
    for rotated in outcome.prepared.plan.rotated if outcome.prepared and isinstance(result, RotatedResult) else ():
        name = rotation_name(rotated.rotation)
        yield f"{listing(rotated.factors)} are exploratory factors, with the {name} rotation {cite('rotation')}."


def _invariance(outcome: Outcome, invariance: Invariance, cite: Citations) -> Iterator[str]:
    over = listing(
        [name for name, used in (("groups", len(outcome.groups) > 1), ("occasions", invariance.over_time)) if used]
    )
    source = f" {cite('invariance')}" if invariance.has_thresholds else ""
    if invariance.comparison.sequence:
        yield f"Measurement invariance over {over} was tested in a sequence of nested models{source}."
    if invariance.shown == "configural":
        yield f"The estimates are those of the configural model, in which nothing is held equal over {over}."
    else:
        order = [
            name for name in LEVELS if name != "configural" and (name != "thresholds" or invariance.has_thresholds)
        ]
        held = [name for name in order if LEVELS.index(name) <= LEVELS.index(invariance.shown)]
        equal = listing(held).replace("errors", "error variances")
        untested = "" if invariance.comparison.sequence else f"{source}, which was assumed and not tested"
        yield f"The estimates are those of the model with the items' {equal} held equal over {over}{untested}."
    yield from exceptions(invariance.comparison)


def _reliability(outcome: Outcome, cite: Citations) -> Iterator[str]:
    if not outcome.reliability:
        return
    items = {item for scale in outcome.reliability[0].scales for item in scale.items}
    text = f"The reliability of each factor's sum of items is given by omega {cite('omega')}"
    if outcome.settings.two_level:
        text += ", at each level"
    elif items & set(ordinal_names(outcome)) and outcome.samples:
        text += f", in its form for ordinal items {cite('ordinal_omega')}"
    yield f"{text}."


def _doubts(outcome: Outcome, result: Result) -> Iterator[str]:
    rejected = sum(equation.rejected for equation in result.equations)
    if rejected:
        yield f"The tests of the instruments reject {counted(rejected, 'equation')}, whose estimates may be biased."
    if result.resistance and result.resistance.needs:
        count = ("more than " if result.resistance.more else "") + counted(len(result.resistance.needs), "change")
        yield f"An exploratory diagnosis proposed {count} to the model, and the estimates are without them."
    if result.tested and result.tested.faults:
        yield f"The solution by {result.tested.method.name}, on which the test rests, is inadmissible."
    if outcome.faults:
        yield "The solution is inadmissible."


def method_paragraph(outcome: Outcome, prepared: Prepared, result: Result, cite: Citations) -> Paragraph:
    is_untested = result.exploration is not None and result.exploration.rotated is None  # no table has standard errors
    program = prepared.settings.conventions.name
    conventions = f", which followed the conventions of {program}" if program else ""
    sentences = [
        *sample_sentences(outcome, prepared, cite),
        *([] if result.exploration else restriction_sentences(prepared.plan, result.solution.model)),
        _estimator(outcome, prepared, outcome.method or prepared.method, cite),
        *([] if is_untested else [_standard_errors(outcome, prepared, result, cite)]),
        *_test(outcome, prepared, result, cite),
        *_exploration(outcome, result, cite),
        *(_invariance(outcome, outcome.invariance, cite) if outcome.invariance else ()),
        *_reliability(outcome, cite),
        *_doubts(outcome, result),
        f"The analysis was run with piv {VERSION}{conventions}.",
    ]
    return Paragraph(" ".join(sentences))
