"""Fit a prepared problem's model, and draw the inferences that its settings ask for."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

from piv_cli.analyses.outcome import Findings, GroupRecord, Prepared, in_group
from piv_cli.analyses.steps.forewarnings import forewarnings, with_likely_cause
from piv_cli.analyses.steps.setup import controls_of, default_shortage, model_of, shortage_caution, wanted_by
from piv_cli.base import progress
from piv_cli.base.cautions import Caution, cautioned
from piv_cli.base.errors import EstimationError, InputError
from piv_cli.base.executors import Executor
from piv_cli.estimators.methods import RPIV, Method
from piv_cli.inference.diagnosis.resistance import gaps_between, instabilities, resistance_cautions
from piv_cli.inference.result import Result, infer, with_resamples
from piv_cli.languages.settings import Settings
from piv_cli.model.building.thresholds import check_codes
from piv_cli.model.outline import Outline
from piv_cli.model.parameters import Model
from piv_cli.moments.sample import Moments
from piv_cli.screening.continuous import matrix_fault, spectrum


def _of_levels(model: Model, moments: Moments, titles: Sequence[str]) -> Findings:
    from piv_cli.analyses.levels import moment_cautions

    warnings = []
    for title, group in zip(titles, moments.groups):
        warnings += in_group(title, len(titles), moment_cautions(model, group))
    return Findings(moments=moments, warnings=warnings)


def _described(model: Model, moments: Moments, titles: Sequence[str]) -> Findings:
    if moments.layout.two_level:
        return _of_levels(model, moments, titles)
    responses, groups, warnings = moments.layout.responses, [], []
    for title, group in zip(titles, moments.groups):
        matrix = group.matrix[:responses, :responses]
        groups.append(GroupRecord(spectrum=spectrum(matrix)))
        if fault := matrix_fault(matrix, group.layout.names):
            warnings += in_group(title, len(titles), [Caution("moments", f"The matrix analysed is {fault}.")])
    return Findings(moments=moments, groups=groups, warnings=warnings)


def _statement_cautions(settings: Settings, method: Method, plan: Outline) -> list[str]:
    cautions = []
    if not method.instrumental and (
        any(plan.instruments) or {"instruments", "variance_weights"} & set(settings.places)
    ):
        cautions.append(
            f"The statements on instruments and variance weights belong to PIV, and have no effect under {method.name}."
        )
    if method.instrumental and settings.instruments == "Screened" and not settings.bootstrap:
        cautions.append(
            "The standard errors ignore that the instruments were selected on these data, and can be far too small. "
            "Add Bootstrap: 1000, which repeats the selection in each resample."
        )
    if "imputations" in settings.places and not settings.imputation:
        cautions.append("Imputations has no effect without a Multiple Imputation line.")
    if method.integrates and (settings.indices or settings.residuals):
        cautions.append(
            "There are no residuals or modification indices under $ADAPQ. "
            "The bivariate fit shows where the model fails."
        )
    return cautions


def ready(prepared: Prepared) -> Prepared:
    """With anchors for any rotated factors, so that the plan is that of the model to be fitted."""
    if not prepared.plan.rotated:
        return prepared
    from piv_cli.analyses.rotate import anchored

    return anchored(prepared)


def _against_dwls(result: Result) -> Result:
    """RPIV's estimates and standard errors as they are reported, and so after any bootstrap."""
    diagnosis, tested = result.resistance, result.tested
    if diagnosis is None or tested is None:
        return result
    model, ours = result.solution.model, result.solution.parameters
    diagnosis = replace(
        diagnosis,
        gaps=gaps_between(model, ours, tested.parameters),
        unstable=instabilities(model, ours, tested.parameters),
    )
    return replace(result, resistance=diagnosis, cautions=result.cautions + resistance_cautions(diagnosis, model))


def fitted(prepared: Prepared, executor: Executor) -> Generator[Findings, None, Result]:
    """Yields what is learnt on the way, and returns the result."""
    prepared = ready(prepared)
    plan, evidence, method, settings = prepared.plan, prepared.evidence, prepared.method, prepared.settings
    yield Findings(
        warnings=cautioned(
            "model", check_codes(sum(plan.rules, ()), evidence.samples[0].variables if evidence.samples else ())
        )
    )
    model = model_of(plan, evidence.layout, method, settings)
    if plan.rotated:
        from piv_cli.analyses import rotate

        widened = rotate.rotatable(prepared, model)
        yield Findings(notes=rotate.rotation_notes(prepared))
    controls, wanted = controls_of(settings, plan), wanted_by(settings)
    if shortage := default_shortage(model, method, settings, plan):
        method = RPIV
        yield Findings(method=method, warnings=cautioned("estimation", [shortage_caution(shortage)]))
    yield Findings(warnings=cautioned("model", model.cautions))
    yield Findings(warnings=cautioned("statements", _statement_cautions(settings, method, plan)))
    if method.instrumental and settings.indices:
        yield Findings(
            notes=["Under PIV, the diagnosis of rejected equations takes the place of modification indices."]
        )
    if not method.integrates:
        progress.stage("Computing the moments")
        yield _described(model, evidence.moments, prepared.titles)
        if not (plan.comparison and plan.comparison.sequence):  # a sequence has looked at its last level
            yield Findings(warnings=cautioned("model", forewarnings(model, prepared)))
    progress.stage("Fitting the model")
    try:
        estimate = method.estimate(model, evidence, controls)
    except InputError as error:
        raise error.at(settings.places["points"]) if method.integrates else error from None
    except EstimationError as error:
        if shortage is None:
            raise with_likely_cause(error, model, prepared) from None
        reasons = shortage.advice.splitlines()[:-1]  # the last line proposes RPIV
        raise type(error)(
            f"{shortage.cause}; and under RPIV {error.cause}", advice="\n".join([*reasons, error.advice])
        ) from None
    progress.stage("Standard errors and tests")
    result = unrotated = infer(method, estimate, evidence, controls, wanted)
    turned = None
    if method.resistant:
        from piv_cli.analyses.diagnosis.propose import diagnosis

        result = replace(result, resistance=diagnosis(prepared, method, result))
    if plan.two_level:
        from piv_cli.analyses.levels import with_levels

        result = with_levels(result, method, evidence.moments)
    if plan.rotated:
        result, turned = rotate.rotated(result, widened, settings.seed, wanted)
    if settings.bootstrap and prepared.recipe:
        from piv_cli.analyses.bootstrap import bootstrap

        resamples = bootstrap(
            unrotated,
            method,
            evidence.samples,
            prepared.recipe,
            controls=controls,
            executor=executor,
            turned=turned,
        )
        result = with_resamples(result, resamples, wanted)
    return _against_dwls(result)


def estimation(prepared: Prepared, executor: Executor) -> Iterator[Findings]:
    result = yield from fitted(prepared, executor)
    yield Findings(result=result, warnings=result.cautions)
