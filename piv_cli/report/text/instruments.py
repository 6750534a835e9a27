"""PIV's own sections: each equation's instruments and tests, and the diagnosis."""

from collections.abc import Sequence

from piv_cli.algebra.chisquare import ChiSquare, Test, Unavailable
from piv_cli.base.errors import counted, listing
from piv_cli.base.names import quoted
from piv_cli.inference.diagnosis.instrumental import Diagnosis, Suspect
from piv_cli.inference.equations import EquationResult
from piv_cli.model.instruments import System
from piv_cli.report.text.page import Page, fixed, right, width

DROPS = 3
SET_NAMES = 3  # instruments named for each set of a suspect equation
_OTHER_TESTS = {"wald": "Wald", "mean": "Mean-adj.", "sargan": "Sargan"}


def _instrument_list(instruments: Sequence[str], observed: Sequence[str], full: bool) -> str:
    chosen = set(instruments)
    others = [name for name in observed if name not in chosen]
    if len(instruments) > 12 and len(others) < len(instruments) / 2 and not full:
        return (
            f"all {len(instruments)} observed variables but {' '.join(map(quoted, others))}"
            if others
            else "all observed variables"
        )
    return " ".join(map(quoted, instruments)) or "none"


def _test_cells(page: Page, test: Test | None) -> list[str]:
    return [page.number(test.value), page.number(test.p)] if isinstance(test, ChiSquare) else ["- -", "- -"]


def write_instruments(page: Page, equations: list[EquationResult], observed: Sequence[str]) -> None:
    page.heading("Instruments of Each Equation")
    margin = max(8, *(width(equation.lhs) for equation in equations))
    for equation in equations:
        unused = (
            f" (implied but not used: {_instrument_list(equation.unused, observed, True)})"
            if 0 < len(equation.unused) <= 12
            else ""
        )
        page.wrapped(
            _instrument_list(equation.instruments, observed, page.full) + unused, right(equation.lhs, margin) + ": "
        )
    page.heading("Instrument Strength and Overidentification Tests")
    rows = []
    for equation in equations:
        test, cells = equation.tests.get("mean_variance"), ["- -"] * 4
        if isinstance(test, ChiSquare):
            cells = [
                page.number(test.value),
                fixed(test.df, 2),
                page.number(test.p),
                page.number(equation.holm),
                "rejected" if equation.rejected else "",
            ]
        for number, (name, shea) in enumerate(zip(equation.rhs, equation.shea)):
            rows.append(["" if number else equation.lhs, name, page.number(shea), *([] if number else cells)])
    page.table(
        ("Equation", "Predictor", "Shea's\nPartial R²", "Chi-Square", "D.F.", "P-Value", "Holm's\nP-Value", ""),
        rows,
        (0, 1),
    )
    page.paragraph("The chi-square is adjusted in mean and variance. An equation with no spare instrument has no test.")
    if tested := [equation for equation in equations if equation.tests]:
        keys = [key for key in _OTHER_TESTS if any(key in equation.tests for equation in tested)]
        page.heading("Other Overidentification Tests")
        rows = [
            [
                e.lhs,
                str(len(e.instruments) - len(e.rhs)),
                *(c for key in keys for c in _test_cells(page, e.tests.get(key))),
            ]
            for e in tested
        ]
        page.table(("Equation", "D.F.", *(head for key in keys for head in (_OTHER_TESTS[key], "P-Value"))), rows)
        for reason in dict.fromkeys(t.reason for e in tested for t in e.tests.values() if isinstance(t, Unavailable)):
            page.paragraph(f"A test marked - - is not available: {reason}.")


def _write_suspects(page: Page, suspects: list[Suspect]) -> None:
    page.heading("Suspect Equations")
    rows = []
    for suspect in suspects:
        row = [suspect.equation]
        for names, coefficients in zip(suspect.instruments, suspect.coefficients):
            shown = (
                names
                if page.full or len(names) <= SET_NAMES + 1
                else [*names[:SET_NAMES], f"+{len(names) - SET_NAMES}"]
            )
            row += [" ".join(shown), " ".join(map(page.number, coefficients))]
        rows.append(row)
    page.table(("Equation", "Instruments", "Give", "Others", "Give"), rows, (0, 1, 3))
    page.paragraph(
        "For each, two sets of instruments pass apart but disagree, and the tests cannot say which to trust. The "
        "equation may lack a predictor. Method: RPIV ranks the faults by their size."
    )


def write_diagnosis(page: Page, diagnosis: Diagnosis, equations: list[EquationResult], groups: int) -> None:
    page.heading("Diagnosis (Exploratory)")
    page.paragraph(
        "These findings come from searching the same data that the model was fitted to. Confirm them on new data."
    )
    if rejected := [equation for equation in equations if equation.drops]:
        page.heading("Drop-One Tests of the Rejected Equations")
        rows = [
            [
                "" if k else (f"{e.lhs} (group {e.group + 1})" if groups > 1 else e.lhs),
                drop.instrument,
                *_test_cells(page, drop.fall),
                page.number(drop.rest.value),
                str(int(drop.rest.df)),
                page.number(drop.rest.p),
            ]
            for e in rejected
            for k, drop in enumerate(e.drops[: None if page.full else DROPS])
        ]
        page.table(
            ("Equation", "Without", "Fall in\nWald", "P-Value", "Wald of\nthe Rest", "D.F.", "P-Value"), rows, (0, 1)
        )
        page.shortened(len(rows), sum(len(equation.drops) for equation in rejected), "tests, the largest falls")
    if diagnosis.suspects:
        _write_suspects(page, diagnosis.suspects)
    if not diagnosis.searched:
        page.paragraph(
            "Options: FU adds a search for sets of instruments that each pass but disagree, which "
            "is slow in a model this large."
        )
    page.heading("Changes That Would Explain the Rejections")
    if not diagnosis.changes:
        page.paragraph("No single path or error covariance explains them.")
        return
    page.paragraph(
        "The best comes first, and each is judged given those above it. Add one line at a time, "
        "if it makes sense, and run again."
    )
    for change in diagnosis.changes:
        page.add("    " + change.line)
        where = f"In group {change.group + 1}. " if groups > 1 else ""
        text = f"{where}Lowers the sum of the Wald statistics by {fixed(change.fall, 1)}"
        text += f", chiefly for {listing(change.explains, 5)}." if change.explains else "."
        text += f" The data can hardly tell it from: {'; '.join(change.rivals)}" if change.rivals else ""
        notes = Page(wide=page.width > 80)
        notes.width -= 10
        notes.wrapped(text)
        page.add(*(f"        !{line}" for line in notes.lines))
    page.blank()


def implied_instruments(system: System, title: str) -> str:
    """The text of `piv instruments`."""
    page, model = Page(), system.model
    page.block(title)
    for group, markers in enumerate(system.markers):
        if model.groups > 1:
            page.heading(f"Group {group + 1}")
        if markers.marker:
            page.paragraph(
                "Scaling indicators: "
                + ", ".join(f"{model.names[v]} for {model.names[f]}" for f, v in markers.marker.items())
                + "."
            )
        for equation in (equation for equation in system.equations if equation.group == group):
            names, reasons = [model.names[k] for k in equation.instruments], dict[str, list[str]]()
            page.blank()
            page.wrapped(" ".join(map(quoted, equation.rhs)), f"{quoted(equation.lhs)} = ")
            page.wrapped(_instrument_list(names, model.layout.names, True), "    Instruments: ")
            for name, reason in system.exclusions(equation).items():
                reasons.setdefault(reason, []).append(quoted(name))
            for reason, excluded in reasons.items():
                page.wrapped(f"{' '.join(excluded)}: {reason}", "    Not ", 8)
            if not equation.is_identified:
                page.wrapped(
                    f"Too few: it needs {counted(equation.coefficients, 'instrument')} related to its predictors.",
                    "    ",
                )
    if not system.equations:
        page.paragraph("The model has no coefficient to estimate.")
    return page.text()
