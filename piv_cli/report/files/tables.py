"""The parameters as a table for a spreadsheet."""

import math
from collections.abc import Iterator
from pathlib import Path

from piv_cli.algebra.matrices import Array
from piv_cli.algebra.significance import Z_95
from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import InputError
from piv_cli.data.files import Files, Saved
from piv_cli.data.writers import as_text, check_sheet_name, sheet_bytes
from piv_cli.inference.exploration.solutions import Exploration
from piv_cli.inference.parameters import Value

_FIGURES = ("se", "z", "p", "lower", "upper")
COLUMNS = (
    *("problem", "title", "status", "group", "group_title", "kind", "lhs", "rhs", "free", "interval", "estimate"),
    *_FIGURES,
    *(name for key in ("standardized", "latent_standardized") for name in (key, *(f"{key}_{f}" for f in _FIGURES))),
)


def _cells(value: Value) -> list[str]:
    """With the 95% interval, which is the bootstrap's if there is one."""
    interval = value.interval or (value.estimate - Z_95 * value.se, value.estimate + Z_95 * value.se)
    numbers = (value.estimate, value.se, *((value.z, value.p) if value.se else (math.nan, math.nan)), *interval)
    return [repr(float(number) + 0.0) if math.isfinite(number) else "" for number in numbers]


def _interval(value: Value) -> str:
    return "percentile" if value.interval else "normal" if math.isfinite(value.se) else ""


def _rows(number: int, outcome: Outcome) -> Iterator[list[str]]:
    """A problem without estimates keeps a row, which says that it failed."""
    problem = [str(number), as_text(outcome.title), outcome.status]
    if outcome.result is None:
        yield problem
        return
    solution = outcome.result.solution
    for row in solution.parameters:
        parameter = row.parameter
        yield [
            *problem,
            str(parameter.group + 1),
            as_text(outcome.groups[parameter.group].title) if solution.model.groups > 1 else "",
            parameter.kind,
            as_text(solution.model.own_name(parameter.lhs)),
            "" if parameter.rhs is None else as_text(solution.model.own_name(str(parameter.rhs))),
            "free" if row.free else "derived" if parameter.index >= 0 else "fixed",
            _interval(row.value),
            *(cell for value in (row.value, row.standardized, row.latent_standardized) for cell in _cells(value)),
            *([solution.model.level(parameter.kind, parameter.lhs)] if outcome.settings.two_level else []),
        ]
    for name, value in solution.defined.items():
        yield [*problem, "", "", "defined", as_text(name), "", "derived", _interval(value), *_cells(value)]
    if explored := outcome.result.exploration:
        yield from ([*problem, *row] for row in _rotated_rows(explored))


def _rotated_rows(explored: Exploration) -> Iterator[list[str]]:
    """The parameters of exploratory factors are those before rotation. These are after it, and standardized."""

    def constants(matrix: Array) -> list[list[Value]]:
        return [list(map(Value, row)) for row in matrix.tolist()]

    loadings = {"varimax": constants(explored.varimax), "promax": constants(explored.promax)}
    correlations = {"promax": constants(explored.promax_correlations)}
    if rotated := explored.rotated:
        loadings, correlations = {"rotated": rotated.loadings}, {"rotated": rotated.correlations}
    parts = [(f"{name}_loading", explored.variables, table) for name, table in loadings.items()]
    for name, table in correlations.items():
        parts.append((f"{name}_correlation", explored.factors, [row[:k] for k, row in enumerate(table)]))
    for kind, names, table in parts:
        for lhs, row in zip(names, table):
            for rhs, value in zip(explored.factors, row):
                place = ["1", "", kind, as_text(lhs), as_text(rhs), "derived", ""]
                yield [*place, *_cells(Value(math.nan)), *_cells(value)]


def saved_tables(outcomes: list[Outcome]) -> list[Saved]:
    """Problems that name one file follow each other in it. It is not written if none of them has estimates."""
    key = Files(Path()).key
    taken = {key(file) for outcome in outcomes if (file := outcome.settings.scores_file)}
    sharing: dict[str, list[tuple[int, Outcome]]] = {}
    for number, outcome in enumerate(outcomes, 1):
        if file := outcome.settings.tables_file:
            sharing.setdefault(key(file), []).append((number, outcome))
    saved = []
    for problems in (problems for problems in sharing.values() if any(outcome.result for _, outcome in problems)):
        settings = problems[0][1].settings
        file, place = str(settings.tables_file), settings.places["tables_file"]
        check_sheet_name(file, place)
        if key(file) in taken:
            raise InputError(f"{file} is named for two outputs", place, "Give each a file of its own.")
        heads = (*COLUMNS, "level") if any(outcome.settings.two_level for _, outcome in problems) else COLUMNS
        rows = ([*row, *[""] * (len(heads) - len(row))] for problem in problems for row in _rows(*problem))
        saved.append(Saved(file, place, sheet_bytes(heads, rows, file), is_result=True))
    return saved
