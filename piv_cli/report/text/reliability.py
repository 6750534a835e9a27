"""The section on reliability."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from piv_cli.base.errors import listing
from piv_cli.inference.reliability import Figure, Reliability, Scale
from piv_cli.report.text.page import Page

_NOTABLE = 0.03
_LABELS = {"omega": "omega", "omega_hierarchical": "hierarchical omega", "alpha": "alpha", "ave": "AVE"}


def _figures(scale: Scale) -> dict[str, Figure]:
    figures = zip(_LABELS, (scale.omega, scale.hierarchical, scale.alpha, scale.ave))
    return {key: figure for key, figure in figures if figure is not None}


def _absences(scales: Sequence[Scale]) -> list[str]:
    sentences, pairs = [], dict[str, list[str]]()
    for number, scale in enumerate(scales):
        labels: dict[str, list[str]] = {}
        for key, figure in _figures(scale).items():
            labels.setdefault(figure.reason, []).append(_LABELS[key])
        sentences += [
            f"{scale.factor} has no {listing(names).replace(' and ', ' or ')}, as {reason}."
            for reason, names in labels.items()
            if reason
        ]
        for other in (other.factor for other in scales[:number] if other.factor in scale.htmt):
            pairs.setdefault(scale.htmt[other].reason, []).append(f"{other} with {scale.factor}")
    return sentences + [f"There is no HTMT of {listing(names)}, as {why}." for why, names in pairs.items() if why]


def _write_htmt(page: Page, scales: Sequence[Scale]) -> None:
    shown = [scale for scale in scales if any(not figure.reason for figure in scale.htmt.values())]
    if shown:
        ratios = np.array([[row.htmt.get(column.factor, Figure()).value for column in shown] for row in shown])
        names = [scale.factor for scale in shown]
        page.matrix("Heterotrait-Monotrait Ratios (HTMT)", names[1:], names[:-1], ratios[1:, :-1], lower=True)
        page.paragraph(
            "HTMT estimates the size of two factors' correlation from the geometric means of their items' "
            "correlations. Near 1, the factors are not distinct."
        )


def _write_precision(page: Page, reliability: Reliability) -> None:
    rows = [
        [scale.factor + suffix, *map(page.number, (figure.value, figure.se, *figure.interval))]
        for scale in reliability.scales
        for suffix, figure in (("", scale.omega), (", hierarchical", scale.hierarchical))
        if figure and not np.isnan(figure.se)
    ]
    if not rows:
        return
    page.heading("Precision of Omega")
    page.table(["Factor", "Estimate", "Standerr", "Lower", "Upper"], rows)
    if reliability.resampled:
        page.paragraph("These are the resamples' standard deviations, and their 95% percentile intervals.")
    else:
        page.paragraph("The 95% intervals come from the delta method, on the logit scale.")


def write_reliability(page: Page, reliability: Reliability) -> None:
    scales, hierarchical = reliability.scales, any(scale.role for scale in reliability.scales)
    keys = [key for key in _LABELS if hierarchical or key != "omega_hierarchical"]
    headers = {"omega": "Omega", "omega_hierarchical": "Hierarchical\nomega", "alpha": "Alpha", "ave": "AVE"}
    rows = [
        [
            scale.factor + (f" ({scale.role})" if scale.role else ""),
            str(len(scale.items)),
            *(page.number(figures[key].value) if key in figures else "" for key in keys),
        ]
        for scale, figures in zip(scales, map(_figures, scales))
    ]
    page.heading("Reliability")
    page.table(["Factor", "Items", *(headers[key] for key in keys)], rows)
    for scale in (scale for scale in scales if scale.items):
        backwards = f"; reversed first: {listing(scale.reversed, len(scale.items))}" if scale.reversed else ""
        page.wrapped(f"{' '.join(scale.items)}{backwards}", f"{scale.factor}: ", 4)
    meaning = [
        "Omega is the variance of the true score of the sum of a factor's items, by the model, as a share of "
        "the sum's variance in the sample.",
        *["Hierarchical omega is the share due to that factor alone."] * hierarchical,
        "AVE is the share of the items' variance that the factor explains.",
    ]
    page.paragraph(" ".join([*meaning, *reliability.notes]))
    if misfits := [scale for scale in scales if abs(scale.omega.value - scale.implied.value) > _NOTABLE]:
        others = listing([f"{page.number(scale.implied.value)} for {scale.factor}" for scale in misfits])
        page.paragraph(f"The model misses the variance of some sums. With its own variance, omega is {others}.")
    _write_htmt(page, scales)
    if absences := _absences(scales):
        page.paragraph(" ".join(absences))
    _write_precision(page, reliability)


def _scale_record(scale: Scale) -> dict[str, Any]:
    figures = _figures(scale)
    reasons = figures | {f"htmt/{other}": figure for other, figure in scale.htmt.items()}
    record: dict[str, Any] = {key: figure.value for key, figure in figures.items()}
    for key in ("omega", "omega_hierarchical"):
        if figure := figures.get(key):
            record |= {f"{key}_se": figure.se, f"{key}_lower": figure.interval[0], f"{key}_upper": figure.interval[1]}
    return record | {
        "omega_implied": scale.implied.value,
        "htmt": {other: figure.value for other, figure in scale.htmt.items()},
        "items": list(scale.items),
        "reversed": list(scale.reversed),
        "unavailable": {key: figure.reason for key, figure in reasons.items() if figure.reason},
    }


def reliability_record(reliability: Reliability) -> dict[str, Any]:
    return {scale.factor: _scale_record(scale) for scale in reliability.scales}
