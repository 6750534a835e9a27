"""Whether the conclusions survive the changes that the diagnosis proposes."""

import math
from collections.abc import Iterable, Iterator

from piv_cli.inference.diagnosis.conclusions import MOVED, SIGNIFICANT, Conclusion, Refit, Sensitivity, Subject
from piv_cli.report.document import (
    Block,
    Paragraph,
    Row,
    Section,
    Table,
    shortened,
)
from piv_cli.report.labels import with_group
from piv_cli.report.levels import residual_keys
from piv_cli.report.numbers import Number, Phrase, Text, fixed
from piv_cli.report.sections.fit.tests import chi_square_cells

SHORT = 20
_HEADS = ("Before", "After", "With Rivals")
_NAMES = ("as written", "with the changes", "with the rival changes")


def subject_label(subject: Subject, groups: int) -> str:
    label = {
        "path": f"{subject.rhs} -> {subject.lhs}",
        "correlation": f"Cor({subject.lhs}, {subject.rhs})",
        "mean": f"Mean({subject.lhs})",
        "intercept": f"CONST -> {subject.lhs}",
        "defined": subject.lhs,
    }[subject.kind]
    return label if subject.group is None else with_group(label, subject.group, groups)


def _fit_row(head: str, version: Refit, residuals: Iterable[str]) -> list[Text]:
    indices = [fixed((version.indices or {}).get(key, math.nan), 3) for key in ("rmsea", "cfi", *residuals)]
    return [head, *chi_square_cells(version.test, 2, 4), *indices]


def _shown(conclusions: list[Conclusion], full: bool) -> list[Conclusion]:
    """The most affected, in the order of the model."""
    if full:
        return conclusions
    ranked = sorted(range(len(conclusions)), key=lambda k: conclusions[k].rank)
    return [conclusions[k] for k in sorted(ranked[:SHORT])]


def _legend(sensitivity: Sensitivity) -> Paragraph:
    kinds = {conclusion.subject.kind for conclusion in sensitivity.conclusions}
    means = [one.findings for one in sensitivity.conclusions if one.subject.kind in ("mean", "intercept")]
    has_standard_means = any(finding and finding.standardized for findings in means for finding in findings)
    may_shift = sensitivity.rescaled and "defined" in kinds
    notes = {
        "Paths are completely standardized.": "path" in kinds,
        "Means are in the standard deviations of the first group and occasion.": has_standard_means,
        "A fixed loading is freed, so defined values may shift with the factor's unit.": may_shift,
        "Standard errors are in parentheses.": True,
        f"An effect is lost, gained or reversed if its significance at {round(100 * SIGNIFICANT)}% is.": True,
        f"It moves if it shifts by over {MOVED} standard errors.": True,
    }
    return Paragraph(" ".join(note for note, holds in notes.items() if holds))


def _estimates(sensitivity: Sensitivity, estimated: list[int], groups: int, full: bool) -> Iterator[Block]:
    rows: list[Row] = []
    for conclusion in _shown(sensitivity.conclusions, full):
        row: list[Text] = [subject_label(conclusion.subject, groups)]
        for finding in (conclusion.findings[number] for number in estimated):
            row += [Number(finding.shown.estimate), Phrase("(", Number(finding.shown.se), ")")] if finding else ["", ""]
        rows.append([*row, conclusion.verdict])
    heads = ["Estimate", *(head for number in estimated for head in (_HEADS[number], "")), "Verdict"]
    yield Table("estimates", heads, rows, (0, len(heads) - 1))
    yield from shortened(len(rows), len(sensitivity.conclusions), "estimates, the most affected")
    yield _legend(sensitivity)


def _blocks(sensitivity: Sensitivity, groups: int, full: bool, resampled: bool) -> Iterator[Block]:
    versions = sensitivity.versions
    text = "The model was fitted again with all the lines of the table."
    if len(versions) > 2:
        text += " Where the data cannot choose, it was also fitted with the first rival in their place."
    yield Paragraph(text)
    for name, version in zip(_NAMES[1:], versions[1:]):
        if version.failure:
            yield Paragraph(f"There are no estimates {name}: {version.failure}. Try them one at a time.")
        elif version.faults:
            yield Paragraph(f"The solution {name} is inadmissible, so do not rely on it. {version.faults[0].text}")
    estimated = [number for number, version in enumerate(versions) if not version.failure]
    if len(estimated) < 2:
        return
    residuals = residual_keys(versions[0].indices or {})
    heads = ("Model", "T_SS", "D.F.", "P-Value", "RMSEA", "CFI", *residuals.values())
    yield Table("fits", heads, [_fit_row(_HEADS[number], versions[number], residuals) for number in estimated])
    if sensitivity.conclusions:
        yield from _estimates(sensitivity, estimated, groups, full)
    else:
        yield Paragraph("The model has no paths, factor correlations, factor means or defined values to compare.")
    text = (
        "The changes were chosen on these data, so the fit after them flatters the model, and P-values are too small."
    )
    if resampled:
        text += " The standard errors here are not the bootstrap's."
    yield Paragraph(text)


def conclusions_section(sensitivity: Sensitivity, groups: int, full: bool, resampled: bool) -> Section:
    blocks = list(_blocks(sensitivity, groups, full, resampled))
    return Section("conclusions", "Do the Conclusions Survive? (Exploratory)", blocks)
