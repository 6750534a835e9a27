"""Each of PIV's equations with its instruments and its tests, and what `piv instruments` prints."""

import math
from collections.abc import Iterator, Sequence

from piv_cli.algebra.chisquare import ChiSquare, Test, Unavailable
from piv_cli.base.errors import counted
from piv_cli.base.names import quoted
from piv_cli.inference.diagnosis.equations import EquationResult
from piv_cli.model.instruments.equations import Equation, System
from piv_cli.report.document import (
    Block,
    Document,
    Note,
    Notes,
    Paragraph,
    Row,
    Section,
    Table,
)
from piv_cli.report.numbers import Number, Text, count, fixed

MANY = 12  # instruments, past which a list names those left out if they are fewer
_OTHER_TESTS = {"wald": "Wald", "mean": "Mean-adj.", "sargan": "Sargan"}


def _instrument_list(instruments: Sequence[str], observed: Sequence[str], full: bool) -> str:
    chosen = set(instruments)
    others = [name for name in observed if name not in chosen]
    if full or len(instruments) <= MANY or len(others) >= len(instruments) / 2:
        return " ".join(map(quoted, instruments)) or "none"
    if others:
        return f"all {len(instruments)} observed variables but {' '.join(map(quoted, others))}"
    return "all observed variables"


def value_and_p(test: Test | None) -> list[Number]:
    if isinstance(test, ChiSquare):
        return [Number(test.value), Number(test.p)]
    return [Number(math.nan)] * 2


def _instruments(equations: list[EquationResult], observed: Sequence[str], full: bool) -> Section:
    notes = []
    for equation in equations:
        text = _instrument_list(equation.instruments, observed, full)
        if 0 < len(equation.unused) <= MANY:
            text += f" (implied but not used: {_instrument_list(equation.unused, observed, True)})"
        notes.append(Note(text, equation.lhs))
    return Section("instruments", "Instruments of Each Equation", [Notes(notes, "glossary")])


def _strength(equations: list[EquationResult]) -> Section:
    rows: list[Row] = []
    for equation in equations:
        test = equation.tests.get("mean_variance")
        cells: list[Text] = [Number(math.nan)] * 4
        if isinstance(test, ChiSquare):
            cells = [Number(test.value), fixed(test.df, 2), Number(test.p), Number(equation.holm)]
            cells.append("rejected" if equation.rejected else "")
        for number, (name, shea) in enumerate(zip(equation.rhs, equation.shea)):
            rows.append(["", name, Number(shea)] if number else [equation.lhs, name, Number(shea), *cells])
    heads = (
        "Equation",
        "Predictor",
        ("Shea's", "Partial R²"),
        "Chi-Square",
        "D.F.",
        "P-Value",
        ("Holm's", "P-Value"),
        "",
    )
    blocks: list[Block] = [
        Table("equations", heads, rows, (0, 1)),
        Paragraph("The chi-square is adjusted in mean and variance. An equation with no spare instrument has no test."),
    ]
    return Section("equation-tests", "Instrument Strength and Overidentification Tests", blocks)


def _other_tests(tested: list[EquationResult]) -> Section:
    keys = [key for key in _OTHER_TESTS if any(key in equation.tests for equation in tested)]
    rows: list[Row] = []
    for equation in tested:
        cells = [cell for key in keys for cell in value_and_p(equation.tests.get(key))]
        rows.append([equation.lhs, count(len(equation.instruments) - len(equation.rhs)), *cells])
    heads = ("Equation", "D.F.", *(head for key in keys for head in (_OTHER_TESTS[key], "P-Value")))
    blocks: list[Block] = [Table("equations", heads, rows)]
    tests = [test for equation in tested for test in equation.tests.values()]
    for reason in dict.fromkeys(test.reason for test in tests if isinstance(test, Unavailable)):
        blocks.append(Paragraph(f"A test marked - - is not available: {reason}."))
    return Section("other-equation-tests", "Other Overidentification Tests", blocks)


def instrument_blocks(equations: list[EquationResult], observed: Sequence[str], full: bool) -> Iterator[Block]:
    yield _instruments(equations, observed, full)
    yield _strength(equations)
    tested = [equation for equation in equations if equation.tests]
    if tested:
        yield _other_tests(tested)


def _implied_equation(system: System, equation: Equation) -> Notes:
    model = system.model
    names = [model.names[k] for k in equation.instruments]
    notes = [
        Note(" ".join(map(quoted, equation.rhs)), f"{quoted(equation.lhs)} ="),
        Note(_instrument_list(names, model.layout.names, True), "Instruments:"),
    ]
    reasons: dict[str, list[str]] = {}
    for name, reason in system.exclusions(equation).items():
        reasons.setdefault(reason, []).append(quoted(name))
    notes += [Note(f"{' '.join(excluded)}: {reason}", "Not") for reason, excluded in reasons.items()]
    if not equation.is_identified:
        notes.append(
            Note(f"Too few: it needs {counted(equation.coefficients, 'instrument')} related to its predictors.")
        )
    return Notes(notes, "nested")


def implied_instruments(system: System, title: str) -> Document:
    model = system.model
    groups: list[Block] = []
    for group, markers in enumerate(system.markers):
        blocks: list[Block] = []
        if markers.marker:
            pairs = [f"{model.names[item]} for {model.names[factor]}" for factor, item in markers.marker.items()]
            blocks.append(Paragraph(f"Scaling indicators: {', '.join(pairs)}."))
        blocks += [_implied_equation(system, equation) for equation in system.equations if equation.group == group]
        groups.append(Section(f"group{group + 1}", f"Group {group + 1}" if model.groups > 1 else None, blocks))
    if not system.equations:
        groups.append(Paragraph("The model has no coefficient to estimate."))
    return Document([Section("instruments", title, groups, "run-in")])
