"""What a fitted measurement model gives on request: reliability, and factor scores."""

from collections.abc import Iterator, Sequence

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.analyses.outcome import Findings, GroupRecord, Outcome, Prepared
from piv_cli.analyses.scores import check_scores, saved_scores
from piv_cli.base.errors import InputError, PivError, listing
from piv_cli.data.files import Files
from piv_cli.data.sample import Sample
from piv_cli.data.writers import check_sheet_name
from piv_cli.estimators.quadrature.links import LINKS, Link
from piv_cli.estimators.rotated.criteria import rotation_name
from piv_cli.inference.measurement import Measurement, answers_of, measurement_of, pairwise_moments
from piv_cli.inference.reliability import Observed, Reliability, scales_of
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


def measurements_of(result: Result, samples: Sequence[Sample], link: Link | None) -> list[Measurement]:
    implied = result.solution.implied
    each = [measurement_of(implied, g, samples[g] if samples else None, link) for g in range(implied.model.groups)]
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


def _own_items(prepared: Prepared, measurement: Measurement) -> tuple[dict[int, list[int]], bool]:
    """Each factor's items, and whether any was placed by the size of its loadings.

    A rotated factor's are those written. One that is written on all the factors goes where it loads most.
    """
    model, order, plan = measurement.model, measurement.order, prepared.plan
    member, paths = np.zeros((len(model.names),) * 2, dtype=bool), model.places[measurement.group]["path"].present
    member[paths.row, paths.column] = True
    written = np.full_like(member, bool(prepared.settings.factors))
    for rule in (rule for rules in plan.rules[: measurement.group + 1] for rule in rules):
        for slot in (slot for slot in rule.slots if slot.kind == "path"):
            written[model.position[slot.lhs], model.position[str(slot.rhs)]] = rule.action != "fix" or rule.value != 0
    sizes, placed = np.abs(measurement.structure.paths) * normalized(measurement.structure.covariances)[1], False
    for names in [model.latents] if prepared.settings.factors else [rotated.factors for rotated in plan.rotated]:
        factors = np.array([model.position[name] for name in names])
        member[:, factors] = written[:, factors]
        for item in np.flatnonzero(written[:order, factors].all(axis=1) & (len(factors) > 1)):
            member[item, factors], placed = factors == factors[np.argmax(sizes[item, factors])], True
    return {k: np.flatnonzero(member[:order, k]).tolist() for k in range(order, len(model.names))}, placed


def _observed(prepared: Prepared, group: int) -> Observed:
    """Continuous items have their covariances among the moments, by whatever treats the missing values."""
    sample = prepared.evidence.samples[group] if prepared.evidence.samples else None
    if sample and prepared.method.integrates:
        covariances, sample = pairwise_moments(answers_of(sample), sample.weights)[1], sample.compacted()
        try:
            moments = group_moments(raw_moments(sample, sample_layout(sample, 0, False)), False, True)
        except PivError as error:
            return Observed(covariances, error.cause)
        return Observed(covariances, normalized(moments.matrix)[0])
    moments = prepared.evidence.moments.groups[group]
    joint, ordinal = moments.layout.joint(moments.matrix), np.array(moments.layout.thresholds) > 0
    if sample is None or not ordinal.any():
        return Observed(joint, normalized(joint)[0], joint)
    covariances = pairwise_moments(answers_of(sample), sample.weights)[1]
    scale = np.where(moments.layout.is_unit & ~ordinal, np.sqrt(np.diagonal(covariances)), 1.0)
    return Observed(covariances / scale / scale[:, None], normalized(joint)[0], joint)


def _notes(prepared: Prepared, measurement: Measurement, placed: bool) -> list[str]:
    layout, samples = measurement.model.layout, prepared.evidence.samples
    sample, items = samples[measurement.group] if samples else None, measurement.is_item[: layout.order]
    ordinal = items & (np.array(layout.thresholds) > 0)
    unit = bool((items & layout.is_unit & ~ordinal).any())
    notes = {
        "For ordinal items, omega (Green and Yang's) and alpha are of the sum of the codes, and AVE and HTMT are of "
        "the underlying variables.": ordinal.any(),
        "The sums are of standardized items, as correlations are analysed.": unit,
        "A matrix has no categories. If it is polychoric, these are the figures of the underlying variables, which "
        "overstate the reliability of the answers.": unit and sample is None,
        "What the covariates explain counts as true score.": prepared.plan.predictors,
        "Omega takes the covariates as normal.": layout.covariates and ordinal.any(),
        "Alpha uses each pair of items in the cases that have both.": sample
        and ordinal.any()
        and not sample.is_complete(),
        "Under $ADAPQ the variance of the sum is the model's, too.": measurement.link,
        "All figures are weighted.": sample and sample.weights is not None,
        "An item that is not given to particular factors counts with the one on which it loads most.": placed,
    }
    return [note for note, holds in notes.items() if holds]


def _reliability(prepared: Prepared, measurements: Sequence[Measurement], more: list[str]) -> Findings:
    each = []
    for measurement in measurements:
        own, placed = _own_items(prepared, measurement)
        scales = scales_of(measurement, _observed(prepared, measurement.group), own)
        each.append(Reliability(scales, [*_notes(prepared, measurement, placed), *more]))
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
    return Findings(reliability=each, warnings=[caution] if unlike else [])


def measures(outcome: Outcome, files: Files) -> Iterator[Findings]:
    prepared, result, settings = outcome.prepared, outcome.result, outcome.settings
    assert prepared is not None
    assert result is not None
    link = LINKS[settings.link] if prepared.method.integrates else None
    measurements = measurements_of(result, prepared.evidence.samples, link)
    if settings.reliability:
        yield _reliability(prepared, measurements, rotation_notes(result, "The factors"))
    if settings.scores_file:
        yield from saved_scores(prepared, measurements, files)
        yield Findings(groups=[GroupRecord(notes=rotation_notes(result, "The factors scored"))])
