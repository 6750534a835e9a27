"""The estimates as SIMPLIS equations, and the matrices that go with them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from piv_cli.inference.parameters import ParameterResult, Value
from piv_cli.inference.result import Solution
from piv_cli.report.text.page import Page, left, right, width

_LABELS = ("Standerr", "Z-values", "P-values")


@dataclass(frozen=True)
class _Term:
    before: str
    value: Value
    after: str = ""


class GroupTable:
    """One group's parameters, to be looked up by place."""

    def __init__(self, solution: Solution, group: int) -> None:
        self.rows = [row for row in solution.parameters if row.parameter.group == group]
        self._found: dict[tuple[str, str, str | int | None], ParameterResult] = {
            (row.parameter.kind, row.parameter.lhs, row.parameter.rhs): row for row in self.rows
        }
        self.paths: dict[str, list[ParameterResult]] = {}
        for row in self.rows:
            if row.parameter.kind == "path":
                self.paths.setdefault(row.parameter.lhs, []).append(row)

    def get(self, kind: str, lhs: str, rhs: str | int | None = None) -> ParameterResult | None:
        value = self._found.get((kind, lhs, rhs))
        return value or (
            self._found.get(("covariance", rhs, lhs)) if kind == "covariance" and isinstance(rhs, str) else None
        )


def stacked(page: Page, value: Value | None) -> tuple[str, ...]:
    """A matrix cell: the estimate, with its standard error and z under it."""
    if value is None or (value.estimate == 0 and math.isnan(value.se)):
        return ("- -",)
    if math.isnan(value.se):
        return (page.number(value.estimate),)
    show = page.estimate if value.se < 5 * 10.0**-page.decimals / 2 else page.number
    return show(value.estimate), f"({show(value.se)})", page.number(value.z)


def _write_terms(page: Page, lhs: str, terms: list[_Term], ending: str = "") -> None:
    """Each standard error stands under its estimate. A long equation breaks between terms."""
    margin = max(8, width(lhs))
    lines = [right(lhs, margin), *(left(label, margin) for label in _LABELS)]

    def flush() -> None:
        page.block(*(lines if any(line[margin:].strip() for line in lines[1:]) else lines[:1]))

    for number, term in enumerate(terms):
        value, joined = term.value, term.before == " + "
        before, sign = (" - ", -1.0) if joined and value.estimate < 0 else (term.before, 1.0)
        text = page.estimate(sign * value.estimate) + term.after
        if number == len(terms) - 1:
            text += ending
        under = (
            () if math.isnan(value.se) else (f"({page.estimate(value.se)})", page.number(value.z), page.number(value.p))
        )
        if number and width(lines[0] + before + text) >= page.width:
            if before.startswith(","):
                lines[0] += ","
            flush()
            lines, before = [" " * margin, *(left(label, margin) for label in _LABELS)], "  " + before.lstrip(",")
        column = max(width(lines[0] + before), *(width(line) + 2 for line in lines[1:] if under), 0) + text.startswith(
            "-"
        )
        lines[0] = left(lines[0] + before, column - text.startswith("-")) + text
        for k, cell in enumerate(under, 1):
            lines[k] = left(lines[k], column - (cell[0] in "(-")) + cell
    flush()


def write_equation(
    page: Page, lhs: str, intercept: Value | None, slopes: dict[str, Value], variance: Value, r_squared: float
) -> None:
    parts = [(intercept, "")] if intercept and (intercept.estimate != 0 or not slopes) else []
    parts += [(value, f"*{name}") for name, value in slopes.items()]
    terms = [
        _Term(" + " if number else " = ", value, name)
        for number, (value, name) in enumerate(parts or [(Value(0.0), "")])
    ]
    _write_terms(page, lhs, [*terms, _Term(", Errorvar.= ", variance)], f", R² = {page.estimate(round(r_squared, 12))}")


def _equations(page: Page, title: str, names: Sequence[str], solution: Solution, group: int, table: GroupTable) -> None:
    if not names:
        return
    page.heading(title)
    for name in names:
        intercept, variance = table.get("intercept", name), table.get("covariance", name, name)
        slopes = {str(row.parameter.rhs): row.value for row in table.paths.get(name, []) if not row.parameter.is_zero}
        assert variance is not None
        shown = intercept.value if intercept and solution.model.shows_means else None
        write_equation(page, name, shown, slopes, variance.value, solution.r_squared[group][name])
    for row in table.rows:
        parameter = row.parameter
        lhs, rhs = (
            (parameter.lhs, parameter.rhs)
            if parameter.lhs in solution.model.dependent
            else (parameter.rhs, parameter.lhs)
        )
        if parameter.kind == "covariance" and lhs != rhs and lhs in names and not parameter.is_zero:
            label = (
                f"Error Covariance for {lhs} and {rhs}"
                if rhs in solution.model.dependent
                else f"Covariance of {rhs} and the Error of {lhs}"
            )
            _write_terms(page, label, [_Term(" = ", row.value)])


def _independent(page: Page, solution: Solution, table: GroupTable) -> None:
    model = solution.model
    if not (names := [name for name in model.latents + model.layout.names if name not in model.dependent]):
        return

    def value(kind: str, *place: str) -> Value | None:
        return row.value if (row := table.get(kind, *place)) else None

    unit = all(
        (variance := value("covariance", name, name)) and variance.estimate == 1 and math.isnan(variance.se)
        for name in names
    )
    title = f"{'Correlation' if unit else 'Covariance'} Matrix of Independent Variables"
    page.grid(
        title,
        names,
        names,
        [[stacked(page, value("covariance", row, column)) for column in names[: k + 1]] for k, row in enumerate(names)],
    )
    if model.shows_means:
        page.grid(
            "Mean Vector of Independent Variables",
            [""],
            names,
            [[stacked(page, value("intercept", name)) for name in names]],
        )


def write_latent_moments(page: Page, solution: Solution, group: int) -> None:
    model, structure, order = solution.model, solution.implied.structures[group], solution.model.layout.order
    if any(name in model.dependent for name in model.latents):
        page.symmetric("Covariance Matrix of Latent Variables", model.latents, structure.covariances[order:, order:])
        if model.shows_means:
            page.vector("Mean Vector of Latent Variables", model.latents, solution.latent_means[group])


def value_cells(page: Page, value: Value) -> list[str]:
    rest = [] if np.isnan(value.se) else [page.estimate(value.se), page.number(value.z), page.number(value.p)]
    return [page.estimate(value.estimate), *rest]


def write_thresholds(page: Page, table: GroupTable) -> None:
    if rows := [row for row in table.rows if row.parameter.kind == "threshold"]:
        page.heading("Thresholds")
        cells = [(f"TH{row.parameter.rhs}_{row.parameter.lhs}", *value_cells(page, row.value)[:3]) for row in rows]
        page.table(("Threshold", "Estimate", "Standerr", "Z-value"), cells)


def write_equations(page: Page, solution: Solution, group: int) -> None:
    table = GroupTable(solution, group)
    _equations(page, "Measurement Equations", solution.measured, solution, group, table)
    _equations(page, "Structural Equations", solution.structural, solution, group, table)
    if forms := [form for form in solution.reduced_forms if form.group == group]:
        page.heading("Reduced Form Equations")
        for form in forms:
            write_equation(page, form.lhs, form.intercept, form.coefficients, form.error_variance, form.r_squared)
    _independent(page, solution, table)
    write_latent_moments(page, solution, group)
    write_thresholds(page, table)


def write_standardized(page: Page, solution: Solution, group: int) -> None:
    """The completely standardized paths and covariances, as a list."""
    rows = [row for row in GroupTable(solution, group).rows if not row.parameter.is_zero]
    page.heading("Completely Standardized Solution")
    for kind, heads in (("path", ("Path to", "from")), ("covariance", ("Covariance of", "and"))):
        of_kind = [row for row in rows if row.parameter.kind == kind and row.parameter.lhs != row.parameter.rhs]
        if of_kind:
            cells = [
                (row.parameter.lhs, str(row.parameter.rhs), *value_cells(page, row.standardized)) for row in of_kind
            ]
            page.table((*heads, "Estimate", "Standerr", "Z-value", "P-value"), cells, (0, 1))


def write_defined(page: Page, defined: dict[str, Value]) -> None:
    page.heading("Defined Parameters")
    heads = ["Name", "Estimate", "Standerr", "Z-value", "P-value"]
    if any(value.interval for value in defined.values()):
        heads += ["95% Lower", "95% Upper"]
    page.table(
        heads,
        [
            [name, *value_cells(page, value), *map(page.estimate, value.interval or ())]
            for name, value in defined.items()
        ],
    )
