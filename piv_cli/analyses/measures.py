"""What a fitted measurement model gives on request: reliability, and factor scores."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Findings, GroupRecord, Outcome, Prepared
from piv_cli.analyses.scores import check_scorable, check_scores, saved_scores, score_columns
from piv_cli.base.cautions import Caution, cautioned
from piv_cli.base.errors import InputError, PivError, Place, listing
from piv_cli.data.files import Files
from piv_cli.data.sample import Sample
from piv_cli.data.writers import check_sheet_name
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.quadrature.links import LINKS, Link
from piv_cli.estimators.rotation.criteria import rotation_name
from piv_cli.inference.measurement.description import Measurement, measurement_of, measurement_of_levels
from piv_cli.inference.measurement.omega_errors import with_omega_errors
from piv_cli.inference.measurement.own_items import OwnItems, own_items
from piv_cli.inference.measurement.reliability import Observed, Reliability, scales_of
from piv_cli.inference.result import Result
from piv_cli.moments.raw import group_moments, raw_moments, sample_layout


def check_measures(prepared: Prepared) -> None:
    """Refuse before the fit what could not be given after it."""
    settings = prepared.settings
    if settings.reliability and not prepared.plan.latents:
        raise InputError("the model has no latent variable, and so no reliability", settings.places["reliability"])
    if settings.scores_file:
        check_scores(prepared)
    if settings.tables_file:
        check_sheet_name(settings.tables_file, settings.places["tables_file"])


def _as_fitted(result: Result, evidence: Evidence, link: Link | None) -> list[Measurement]:
    implied = result.solution.implied
    if implied.model.layout.two_level:
        return [measurement_of_levels(implied, group) for group in range(implied.model.groups)]
    samples: Sequence[Sample | None] = evidence.samples or [None] * implied.model.groups
    moments = [None] * implied.model.groups if link else evidence.moments.groups
    return [measurement_of(implied, group, *data, link) for group, data in enumerate(zip(samples, moments))]


def measurements_of(result: Result, evidence: Evidence, link: Link | None) -> list[Measurement]:
    """By group. Exploratory factors are rotated."""
    return _rotated(result, _as_fitted(result, evidence, link))


def _rotated(result: Result, each: list[Measurement]) -> list[Measurement]:
    if (explored := result.exploration) is None:
        return each
    loadings = explored.promax
    if explored.rotated:
        loadings = np.array([[value.estimate for value in row] for row in explored.rotated.loadings])
    return [one.rotated_to(loadings) for one in each]


def rotation_notes(result: Result, subject: str) -> list[str]:
    if (explored := result.exploration) is None or len(explored.factors) < 2:
        return []
    name = rotation_name(explored.rotated.rotating.block.rotation) if explored.rotated else "promax"
    return [f"{subject} are those of the {name} rotation."]


def _own_items(prepared: Prepared, measurement: Measurement) -> OwnItems:
    model = measurement.model
    if prepared.settings.factors:
        blocks: list[Mapping[str, Sequence[str]]] = [dict.fromkeys(model.latents, model.layout.names)]
    else:
        written = prepared.plan.items(measurement.group)
        blocks = [{name: written[name] for name in rotated.factors} for rotated in prepared.plan.rotated]
    return own_items(model, measurement.group, measurement.structure, blocks)


def _observed(prepared: Prepared, measurement: Measurement) -> Observed:
    """Continuous items have their covariances among the moments."""
    answers = measurement.answers
    if answers and prepared.method.integrates:
        sample = prepared.evidence.samples[measurement.group].compacted()
        try:
            moments = group_moments(raw_moments(sample, sample_layout(sample, 0, False)), False, True)
        except PivError as error:
            return Observed(answers.covariances, error.cause)
        return Observed(answers.covariances, normalized(moments.matrix)[0])
    moments = prepared.evidence.moments.groups[measurement.group]
    joint = moments.layout.joint(moments.matrix)
    ordinal = np.array(moments.layout.thresholds) > 0
    if answers is None or not ordinal.any():
        return Observed(joint, normalized(joint)[0])
    scale = np.where(moments.layout.is_unit & ~ordinal, np.sqrt(np.diagonal(answers.covariances)), 1.0)
    return Observed(answers.covariances / scale / scale[:, None], normalized(joint)[0])


def _notes_of_levels(prepared: Prepared, ordinal: bool) -> list[str]:
    notes = {
        "Each level's figures are of the parts at that level. Between, they are of a cluster's true means, and do not "
        "count the error of its observed ones.": True,
        "For ordinal items they are of the underlying variables, each in its within standard deviations, and so "
        "overstate the reliability of the answers.": ordinal,
        "What the covariates explain counts as true score.": prepared.plan.predictors,
    }
    return [note for note, holds in notes.items() if holds]


def _notes(prepared: Prepared, measurement: Measurement, placed: bool) -> list[str]:
    layout, samples = measurement.model.layout, prepared.evidence.samples
    sample, items = samples[measurement.group] if samples else None, measurement.model.is_item[: layout.order]
    ordinal = items & (np.array(layout.thresholds) > 0)
    if layout.two_level:
        return _notes_of_levels(prepared, bool(ordinal.any()))
    unit = bool((items & layout.is_unit & ~ordinal).any())
    missing = prepared.recipe.missing if prepared.recipe and sample and not sample.is_complete() else None
    notes = {
        "For ordinal items, omega (Green and Yang's) and alpha are of the sum of the codes, and AVE and HTMT are of "
        "the underlying variables.": ordinal.any(),
        "The sums are of standardized items, as correlations are analysed.": unit,
        "A matrix has no categories. If it is polychoric, these are the figures of the underlying variables, which "
        "overstate the reliability of the answers.": unit and sample is None,
        "What the covariates explain counts as true score.": prepared.plan.predictors,
        "Omega takes the covariates as normal.": layout.covariates and ordinal.any(),
        "Alpha uses each pair of items in the cases that have both.": ordinal.any() and missing in ("Pairwise", "FIML"),
        "Alpha is that of the covariances averaged over the imputations.": missing == "Imputation",
        "Under $ADAPQ the variance of the sum is the model's, too.": measurement.link,
        "All figures are weighted.": sample and sample.weights is not None,
        "An item that is not given to particular factors counts with the one on which it loads most.": placed,
    }
    return [note for note, holds in notes.items() if holds]


def _reliability(prepared: Prepared, result: Result, fitted: list[Measurement]) -> Findings:
    """A rotation of exploratory factors decides their items, but changes no omega of a given sum."""
    scales, notes = [], []
    for measurement in _rotated(result, fitted):
        own = _own_items(prepared, measurement)
        scales.append(scales_of(measurement, _observed(prepared, measurement), own.by_factor))
        notes.append([*_notes(prepared, measurement, own.by_size), *rotation_notes(result, "The factors")])
    moments = None if prepared.method.integrates else prepared.evidence.moments
    scales = with_omega_errors(scales, fitted, result, moments)
    each = [Reliability(own, texts, resampled=result.resamples is not None) for own, texts in zip(scales, notes)]
    unlike = [
        scales[0].factor
        for scales in zip(*(group.scales for group in each))
        if any(
            set(scale.reversed) not in (set(scales[0].reversed), set(scale.items) - set(scales[0].reversed))
            or scale.items != scales[0].items
            for scale in scales
        )
    ]
    caution = (
        f"The reliabilities of {listing(unlike)} are of different sums, as the groups differ in the items or their "
        "signs."
    )
    return Findings(reliability=each, warnings=cautioned("measurement", [caution] if unlike else []))


def measures(outcome: Outcome, files: Files) -> Iterator[Findings]:
    prepared, result, settings = outcome.prepared, outcome.result, outcome.settings
    assert prepared is not None
    assert result is not None
    link = LINKS[settings.link] if prepared.method.integrates else None
    fitted = _as_fitted(result, prepared.evidence, link)
    if settings.reliability:
        yield _reliability(prepared, result, fitted)
    if settings.scores_file:
        yield from saved_scores(prepared, _rotated(result, fitted), files)
        yield Findings(groups=[GroupRecord(notes=rotation_notes(result, "The factors scored"))])


def scores_of(outcome: Outcome, files: Files, place: Place) -> tuple[dict[str, Array], list[Caution]]:
    """Whether or not the problem asks for them."""
    prepared, result = outcome.prepared, outcome.result
    if outcome.error and result is None:
        raise outcome.error
    if prepared is None or result is None:
        raise InputError("there is no model, and so there are no factor scores", place)
    if prepared.plan.two_level:
        raise InputError("factor scores do not go with two levels", place)
    check_scorable(prepared, place)
    link = LINKS[outcome.settings.link] if prepared.method.integrates else None
    return score_columns(prepared, measurements_of(result, prepared.evidence, link), files, place)
