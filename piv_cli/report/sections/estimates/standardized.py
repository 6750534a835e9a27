"""The standardized solution at a glance: loadings as items by factors, and the factors' correlations."""

from collections.abc import Iterator

from piv_cli.inference.exploration.solutions import Exploration
from piv_cli.inference.parameters import ParameterResult, Value
from piv_cli.inference.result import Result, Solution
from piv_cli.report.document import Block, Cell, Matrix, Row, Section, Table, triangular
from piv_cli.report.numbers import Number
from piv_cli.report.sections.estimates.equations import value_cells
from piv_cli.report.views import GroupTable

FACTORS_ACROSS = 8  # in one matrix. Further ones get another, with only the items that load on them.


def loading_rows(solution: Solution, group: int) -> list[ParameterResult]:
    """Factor by factor, each with its items in the order of the data."""
    model = solution.model
    rows = [row for row in GroupTable(solution, group).rows if model.is_loading(row.parameter)]
    return sorted(rows, key=lambda row: (model.position[str(row.parameter.rhs)], model.position[row.parameter.lhs]))


def structural_rows(solution: Solution, group: int) -> list[ParameterResult]:
    """The paths that are not loadings."""
    paths = [row for row in GroupTable(solution, group).rows if row.parameter.kind == "path"]
    return [row for row in paths if not row.parameter.is_zero and not solution.model.is_loading(row.parameter)]


def explored_loadings(explored: Exploration) -> list[list[Value]]:
    """Those of the rotation that was asked for, or else of promax."""
    if explored.rotated:
        return explored.rotated.loadings
    return [list(map(Value, row)) for row in explored.promax.tolist()]


def _loadings(solution: Solution, group: int) -> Iterator[Matrix]:
    values = {(row.parameter.lhs, str(row.parameter.rhs)): row.standardized for row in loading_rows(solution, group)}
    factors = list(dict.fromkeys(factor for _, factor in values))
    for start in range(0, len(factors), FACTORS_ACROSS):
        shown = factors[start : start + FACTORS_ACROSS]
        items = list(dict.fromkeys(item for item, factor in values if factor in shown))
        cells: list[list[Cell]] = [
            [*(values.get((item, factor), "") for factor in shown), Number(solution.r_squared[group][item])]
            for item in items
        ]
        name = f"loadings{start // FACTORS_ACROSS + 1}" if start else "loadings"
        yield Matrix(name, "Standardized Loadings", items, [*shown, "R²"], cells)


def _paths(solution: Solution, group: int) -> Iterator[Block]:
    rows: list[Row] = [
        [row.parameter.lhs, str(row.parameter.rhs), Number(row.standardized.estimate), *value_cells(row.value)]
        for row in structural_rows(solution, group)
    ]
    if rows:
        heads = ("Path to", "from", "Standardized", "Estimate", "Standerr", "Z-value", "P-value")
        yield Section("paths", "Paths", [Table("estimates", heads, rows, (0, 1))])


def overview(result: Result, group: int) -> Iterator[Block]:
    """An exploratory solution has its own matrices of loadings."""
    solution = result.solution
    latents, order = solution.model.latents, solution.model.layout.order
    yield from _loadings(solution, group)
    if len(latents) > 1:
        correlations = solution.correlations[group][order:, order:]
        yield triangular("correlations", "Factor Correlations", latents[1:], latents[:-1], correlations[1:, :-1])
    yield from _paths(solution, group)
