"""Whether the conclusions survive the changes that the diagnosis proposes."""

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare
from piv_cli.inference.diagnosis.conclusions import MOVED, SIGNIFICANT, Conclusion, Sensitivity, Subject, Version
from piv_cli.report.text.page import Page, fixed

CONCLUSIONS = "Do the Conclusions Survive? (Exploratory)"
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
    return f"{label} [{subject.group + 1}]" if groups > 1 and subject.group is not None else label


def _fit_row(head: str, version: Version) -> list[str]:
    test, indices = version.test, version.indices or {}
    cells = [fixed(test.value, 2), f"{test.df:.0f}", fixed(test.p, 4)] if isinstance(test, ChiSquare) else ["- -"] * 3
    return [head, *cells, *(fixed(indices.get(key, np.nan), 3) for key in ("rmsea", "cfi", "srmr"))]


def _shown(conclusions: list[Conclusion], full: bool) -> list[Conclusion]:
    """The most affected, in the order of the model."""
    if full:
        return conclusions
    ranked = sorted(range(len(conclusions)), key=lambda k: conclusions[k].rank)
    return [conclusions[k] for k in sorted(ranked[:SHORT])]


def _write_estimates(page: Page, sensitivity: Sensitivity, estimated: list[int], groups: int) -> None:
    rows = []
    for conclusion in _shown(sensitivity.conclusions, page.full):
        cells = []
        for number in estimated:
            finding = conclusion.findings[number]
            cells += (
                [page.number(finding.shown.estimate), f"({page.number(finding.shown.se)})"] if finding else ["", ""]
            )
        rows.append([subject_label(conclusion.subject, groups), *cells, conclusion.verdict])
    heads = ["Estimate", *(head for number in estimated for head in (_HEADS[number], "")), "Verdict"]
    page.table(heads, rows, (0, len(heads) - 1))
    page.shortened(len(rows), len(sensitivity.conclusions), "estimates, the most affected")
    kinds = {conclusion.subject.kind for conclusion in sensitivity.conclusions}
    means = [one.findings for one in sensitivity.conclusions if one.subject.kind in ("mean", "intercept")]
    notes = {
        "Paths are completely standardized.": "path" in kinds,
        "Means are in the standard deviations of the first group and occasion.": any(
            finding and finding.standardized for findings in means for finding in findings
        ),
        "A fixed loading is freed, so defined values may shift with the factor's unit.": sensitivity.rescaled
        and "defined" in kinds,
        "Standard errors are in parentheses.": True,
        f"An effect is lost, gained or reversed if its significance at {SIGNIFICANT:.0%} is.": True,
        f"It moves if it shifts by over {MOVED:g} standard errors.": True,
    }
    page.paragraph(" ".join(note for note, holds in notes.items() if holds))


def write_conclusions(page: Page, sensitivity: Sensitivity, groups: int, resampled: bool) -> None:
    versions = sensitivity.versions
    page.heading(CONCLUSIONS)
    text = "The model was fitted again with all the lines of the table."
    if len(versions) > 2:
        text += " Where the data cannot choose, it was also fitted with the first rival in their place."
    page.paragraph(text)
    for name, version in zip(_NAMES[1:], versions[1:]):
        if version.failure:
            page.paragraph(f"There are no estimates {name}: {version.failure}. Try them one at a time.")
        elif version.faults:
            page.paragraph(f"The solution {name} is inadmissible, so do not rely on it. {version.faults[0]}")
    estimated = [number for number, version in enumerate(versions) if not version.failure]
    if len(estimated) < 2:
        return
    heads = ("Model", "T_SS", "D.F.", "P-Value", "RMSEA", "CFI", "SRMR")
    page.table(heads, [_fit_row(_HEADS[number], versions[number]) for number in estimated])
    if sensitivity.conclusions:
        _write_estimates(page, sensitivity, estimated, groups)
    else:
        page.paragraph("The model has no paths, factor correlations, factor means or defined values to compare.")
    text = (
        "The changes were chosen on these data, so the fit after them flatters the model, and P-values are too small."
    )
    page.paragraph(text + (" The standard errors here are not the bootstrap's." if resampled else ""))
