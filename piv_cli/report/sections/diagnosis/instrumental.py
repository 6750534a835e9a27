"""PIV's diagnosis: which instruments a rejection hangs on, and the changes that would explain it."""

from piv_cli.base.errors import listing
from piv_cli.inference.diagnosis.equations import EquationResult
from piv_cli.inference.diagnosis.instrumental import Diagnosis, Suggestion, Suspect
from piv_cli.report.document import (
    Block,
    Listing,
    Paragraph,
    Row,
    Section,
    Statement,
    Table,
    shortened,
)
from piv_cli.report.numbers import Number, Phrase, Text, count, fixed, joined
from piv_cli.report.sections.estimates.instruments import value_and_p

DROPS = 3
SET_NAMES = 3  # instruments named for each set of a suspect equation


def _drop_one(rejected: list[EquationResult], groups: int, full: bool) -> Section:
    rows: list[Row] = []
    for equation in rejected:
        name = f"{equation.lhs} (group {equation.group + 1})" if groups > 1 else equation.lhs
        for k, drop in enumerate(equation.drops[: None if full else DROPS]):
            rest = [Number(drop.rest.value), count(drop.rest.df), Number(drop.rest.p)]
            rows.append(["" if k else name, drop.instrument, *value_and_p(drop.fall), *rest])
    heads = ("Equation", "Without", ("Fall in", "Wald"), "P-Value", ("Wald of", "the Rest"), "D.F.", "P-Value")
    total = sum(len(equation.drops) for equation in rejected)
    blocks: list[Block] = [
        Table("tests", heads, rows, (0, 1)),
        *shortened(len(rows), total, "tests, the largest falls"),
    ]
    return Section("drop-one", "Drop-One Tests of the Rejected Equations", blocks)


def _suspects(suspects: list[Suspect], full: bool) -> Section:
    rows: list[Row] = []
    for suspect in suspects:
        row: list[Text] = [suspect.equation]
        for names, coefficients in zip(suspect.instruments, suspect.coefficients):
            shown = names
            if not full and len(names) > SET_NAMES + 1:
                shown = [*names[:SET_NAMES], f"+{len(names) - SET_NAMES}"]
            row += [" ".join(shown), joined(" ", list(map(Number, coefficients)))]
        rows.append(row)
    blocks: list[Block] = [
        Table("sets", ("Equation", "Instruments", "Give", "Others", "Give"), rows, (0, 1, 3)),
        Paragraph(
            "For each, two sets of instruments pass apart but disagree, and the tests cannot say which to trust. The "
            "equation may lack a predictor. Method: RPIV ranks the faults by their size."
        ),
    ]
    return Section("suspects", "Suspect Equations", blocks)


def _statement(change: Suggestion, groups: int) -> Statement:
    where = f"In group {change.group + 1}. " if groups > 1 else ""
    ending = f", chiefly for {listing(change.explains, 5)}." if change.explains else "."
    if change.rivals:
        ending += f" The data can hardly tell it from: {'; '.join(change.rivals)}"
    comment = Phrase(f"{where}Lowers the sum of the Wald statistics by ", fixed(change.fall, 1), ending)
    return Statement(change.line, comment)


def _changes(changes: list[Suggestion], groups: int) -> Section:
    blocks: list[Block] = [Paragraph("No single path or error covariance explains them.")]
    if changes:
        advice = (
            "The best comes first, and each is judged given those above it. Add one line at a time, if it makes sense, "
            "and run again."
        )
        blocks = [Paragraph(advice), Listing("lines", [_statement(change, groups) for change in changes])]
    return Section("changes", "Changes That Would Explain the Rejections", blocks)


def instrumental_diagnosis(diagnosis: Diagnosis, equations: list[EquationResult], groups: int, full: bool) -> Section:
    caveat = "These findings come from searching the same data that the model was fitted to. Confirm them on new data."
    blocks: list[Block] = [Paragraph(caveat)]
    rejected = [equation for equation in equations if equation.drops]
    if rejected:
        blocks.append(_drop_one(rejected, groups, full))
    if diagnosis.suspects:
        blocks.append(_suspects(diagnosis.suspects, full))
    if not diagnosis.searched:
        text = (
            "Options: FU adds a search for sets of instruments that each pass but disagree, which is slow in a model "
            "this large."
        )
        blocks.append(Paragraph(text))
    return Section("diagnosis", "Diagnosis (Exploratory)", [*blocks, _changes(diagnosis.changes, groups)])
