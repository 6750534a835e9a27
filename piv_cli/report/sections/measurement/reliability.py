"""The reliability of each factor's sum, and how distinct the factors are."""

from collections.abc import Iterator, Sequence

import numpy as np

from piv_cli.base.errors import listing
from piv_cli.base.levels import Level
from piv_cli.inference.measurement.reliability import Coefficient, Reliability, Scale
from piv_cli.report.document import (
    Block,
    Head,
    Note,
    Notes,
    Paragraph,
    Row,
    Section,
    Table,
    triangular,
)
from piv_cli.report.numbers import Number, Phrase, Text, count, listed

NOTABLE_GAP = 0.03  # between omega with the sample's variance of the sum and with the model's
_LABELS = {"omega": "omega", "omega_hierarchical": "hierarchical omega", "alpha": "alpha", "ave": "AVE"}
_HEADS: dict[str, Head] = {
    "omega": "Omega",
    "omega_hierarchical": ("Hierarchical", "omega"),
    "alpha": "Alpha",
    "ave": "AVE",
}


def _absences(scales: Sequence[Scale]) -> Iterator[str]:
    pairs: dict[str, list[str]] = {}
    for number, scale in enumerate(scales):
        labels: dict[str, list[str]] = {}
        for key, coefficient in scale.coefficients.items():
            labels.setdefault(coefficient.reason, []).append(_LABELS[key])
        for reason, names in labels.items():
            if reason:
                yield f"{scale.factor} has no {listing(names).replace(' and ', ' or ')}, as {reason}."
        for other in (other.factor for other in scales[:number] if other.factor in scale.htmt):
            pairs.setdefault(scale.htmt[other].reason, []).append(f"{other} with {scale.factor}")
    yield from (f"There is no HTMT of {listing(names)}, as {reason}." for reason, names in pairs.items() if reason)


def _htmt(scales: Sequence[Scale]) -> Iterator[Block]:
    shown = [scale for scale in scales if any(not ratio.reason for ratio in scale.htmt.values())]
    if not shown:
        return
    ratios = np.array([[row.htmt.get(column.factor, Coefficient()).value for column in shown] for row in shown])
    names = [scale.factor for scale in shown]
    yield triangular("htmt", "Heterotrait-Monotrait Ratios (HTMT)", names[1:], names[:-1], ratios[1:, :-1])
    yield Paragraph(
        "HTMT estimates the size of two factors' correlation from the geometric means of their items' correlations. "
        "Near 1, the factors are not distinct."
    )


def _precision(reliability: Reliability) -> Iterator[Block]:
    rows: list[Row] = [
        [scale.factor + suffix, *map(Number, (omega.value, omega.se, *omega.interval))]
        for scale in reliability.scales
        for suffix, omega in (("", scale.omega), (", hierarchical", scale.hierarchical))
        if omega and not np.isnan(omega.se)
    ]
    if not rows:
        return
    source = "The 95% intervals come from the delta method, on the logit scale."
    if reliability.resampled:
        source = "These are the resamples' standard deviations, and their 95% percentile intervals."
    table = Table("intervals", ["Factor", "Estimate", "Standerr", "Lower", "Upper"], rows)
    yield Section("omega", "Precision of Omega", [table, Paragraph(source)])


def _table(scales: Sequence[Scale], hierarchical: bool) -> Table:
    keys = [key for key in _LABELS if hierarchical or key != "omega_hierarchical"]
    rows: list[Row] = []
    for scale in scales:
        row: list[Text] = [f"{scale.factor} ({scale.role})" if scale.role else scale.factor, count(len(scale.items))]
        own = scale.coefficients
        rows.append(row + [Number(own[key].value) if key in own else "" for key in keys])
    return Table("coefficients", ["Factor", "Items", *(_HEADS[key] for key in keys)], rows)


def _items(scale: Scale) -> Note:
    text = " ".join(scale.items)
    if scale.reversed:
        text += f"; reversed first: {listing(scale.reversed, len(scale.items))}"
    return Note(text, f"{scale.factor}:")


def reliability_section(reliability: Reliability, level: Level | None = None) -> Section:
    scales = reliability.scales
    hierarchical = any(scale.role for scale in scales)
    meaning = [
        "Omega is the variance of the true score of the sum of a factor's items, by the model, as a share of the sum's "
        f"variance in the {'model' if level else 'sample'}."
    ]
    if hierarchical:
        meaning.append("Hierarchical omega is the share due to that factor alone.")
    meaning.append("AVE is the share of the items' variance that the factor explains.")
    blocks: list[Block] = [
        _table(scales, hierarchical),
        Notes([_items(scale) for scale in scales if scale.items]),
        Paragraph(" ".join([*meaning, *reliability.notes])),
    ]
    misfits = [scale for scale in scales if abs(scale.omega.value - scale.implied.value) > NOTABLE_GAP]
    if misfits:
        others = listed([Phrase(Number(scale.implied.value), f" for {scale.factor}") for scale in misfits])
        opening = "The model misses the variance of some sums. With its own variance, omega is "
        blocks.append(Paragraph(Phrase(opening, others, ".")))
    blocks += _htmt(scales)
    absences = list(_absences(scales))
    if absences:
        blocks.append(Paragraph(" ".join(absences)))
    title = f"Reliability at the {level.title()} Level" if level else "Reliability"
    return Section("reliability", title, [*blocks, *_precision(reliability)])
