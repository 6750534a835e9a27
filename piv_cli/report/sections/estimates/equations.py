"""The estimates as SIMPLIS equations, and the matrices and tables that go with them."""

import math
from collections.abc import Iterator, Mapping, Sequence

from piv_cli.inference.parameters import Value
from piv_cli.inference.result import Solution
from piv_cli.model.slot import Kind
from piv_cli.report.document import (
    ABSENT,
    Block,
    Equation,
    Matrix,
    Row,
    Section,
    Table,
    symmetric,
    vector,
)
from piv_cli.report.labels import parameter_label
from piv_cli.report.numbers import Number, Text, estimate
from piv_cli.report.views import GroupTable


def equation(
    lhs: str, intercept: Value | None, slopes: Mapping[str, Value], variance: Value, r_squared: float
) -> Equation:
    terms = list(slopes.items())
    if intercept and (intercept.estimate != 0 or not slopes):
        terms.insert(0, ("", intercept))
    return Equation(lhs, lhs, terms or [("", Value(0.0))], variance, r_squared)


def _error_covariances(names: Sequence[str], solution: Solution, table: GroupTable) -> Iterator[Equation]:
    dependent = solution.model.dependent
    for row in table.rows:
        parameter = row.parameter
        lhs, rhs = parameter.lhs, str(parameter.rhs)
        if lhs not in dependent:
            lhs, rhs = rhs, lhs
        if parameter.kind != "covariance" or lhs == rhs or lhs not in names or parameter.is_zero:
            continue
        label = f"Covariance of {rhs} and the Error of {lhs}"
        if rhs in dependent:
            label = f"Error Covariance for {lhs} and {rhs}"
        yield Equation(f"{lhs} with {rhs}", label, [("", row.value)])


def _equations(names: Sequence[str], solution: Solution, group: int, table: GroupTable) -> list[Block]:
    blocks: list[Block] = []
    for name in names:
        intercept, variance = table.get("intercept", name), table.get("covariance", name, name)
        slopes = {str(row.parameter.rhs): row.value for row in table.paths.get(name, []) if not row.parameter.is_zero}
        assert variance is not None
        shown = intercept.value if intercept and solution.model.shows_means else None
        blocks.append(equation(name, shown, slopes, variance.value, solution.r_squared[group][name]))
    return [*blocks, *_error_covariances(names, solution, table)]


def _independent(solution: Solution, table: GroupTable) -> Iterator[Block]:
    model = solution.model
    names = [name for name in model.latents + model.layout.names if name not in model.dependent]
    if not names:
        return

    def value(kind: Kind, *place: str) -> Value:
        row = table.get(kind, *place)
        return row.value if row else ABSENT

    cells = [[value("covariance", row, column) for column in names[: k + 1]] for k, row in enumerate(names)]
    is_unit = all(row[-1].estimate == 1 and math.isnan(row[-1].se) for row in cells)
    title = f"{'Correlation' if is_unit else 'Covariance'} Matrix of Independent Variables"
    yield Matrix("independent", title, names, names, cells)
    if model.shows_means:
        means = [[value("intercept", name) for name in names]]
        yield Matrix("independent-means", "Mean Vector of Independent Variables", [""], names, means)


def _latent_moments(solution: Solution, group: int) -> Iterator[Block]:
    model, order = solution.model, solution.model.layout.order
    if not any(name in model.dependent for name in model.latents):
        return
    covariances = solution.implied.structures[group].covariances[order:, order:]
    yield symmetric("latent", "Covariance Matrix of Latent Variables", model.latents, covariances)
    if model.shows_means:
        yield vector("latent-means", "Mean Vector of Latent Variables", model.latents, solution.latent_means[group])


def value_cells(value: Value) -> list[Text]:
    """The estimate and, unless it is a constant, its standard error, z and p."""
    if math.isnan(value.se):
        return [estimate(value.estimate)]
    return [estimate(value.estimate), estimate(value.se), Number(value.z), Number(value.p)]


def thresholds(table: GroupTable) -> Iterator[Block]:
    own = [row for row in table.rows if row.parameter.kind == "threshold"]
    if own:
        rows: list[Row] = [[parameter_label(row.parameter), *value_cells(row.value)[:3]] for row in own]
        heads = ("Threshold", "Estimate", "Standerr", "Z-value")
        yield Section("thresholds", "Thresholds", [Table("estimates", heads, rows)])


def equation_blocks(solution: Solution, group: int) -> Iterator[Block]:
    table = GroupTable(solution, group)
    if solution.measured:
        yield Section("measurement", "Measurement Equations", _equations(solution.measured, solution, group, table))
    if solution.structural:
        yield Section("structural", "Structural Equations", _equations(solution.structural, solution, group, table))
    reduced = [
        equation(form.lhs, form.intercept, form.coefficients, form.error_variance, form.r_squared)
        for form in solution.reduced_forms
        if form.group == group
    ]
    if reduced:
        yield Section("reduced-form", "Reduced Form Equations", reduced)
    yield from _independent(solution, table)
    yield from _latent_moments(solution, group)
    yield from thresholds(table)


def standardized_list(solution: Solution, group: int) -> Section:
    """The completely standardized paths and covariances."""
    present = [row for row in GroupTable(solution, group).rows if not row.parameter.is_zero]
    tables = []
    for kind, heads in (("path", ("Path to", "from")), ("covariance", ("Covariance of", "and"))):
        of_kind = [row for row in present if row.parameter.kind == kind and row.parameter.lhs != row.parameter.rhs]
        rows: list[Row] = [
            [row.parameter.lhs, str(row.parameter.rhs), *value_cells(row.standardized)] for row in of_kind
        ]
        if rows:
            tables.append(Table(f"{kind}s", (*heads, "Estimate", "Standerr", "Z-value", "P-value"), rows, (0, 1)))
    return Section("completely-standardized", "Completely Standardized Solution", tables)


def defined_parameters(defined: Mapping[str, Value]) -> Section:
    heads = ["Name", "Estimate", "Standerr", "Z-value", "P-value"]
    if any(value.interval for value in defined.values()):
        heads += ["95% Lower", "95% Upper"]
    rows: list[Row] = [
        [name, *value_cells(value), *map(estimate, value.interval or ())] for name, value in defined.items()
    ]
    return Section("defined", "Defined Parameters", [Table("estimates", heads, rows)])
