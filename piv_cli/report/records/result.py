"""What follows from a problem's estimates."""

from piv_cli.inference.diagnosis.equations import EquationResult
from piv_cli.inference.exploration.rotated import RotatedResult
from piv_cli.inference.fit.item_tables import TableFit
from piv_cli.inference.parameters import ParameterResult
from piv_cli.inference.regression import Regression
from piv_cli.inference.result import Result
from piv_cli.report.records.basic import Record, place_record, test_record, value_record
from piv_cli.report.records.diagnosis import instrumental_record, resistance_record
from piv_cli.report.records.exploration import exploration_record, rotation_record
from piv_cli.report.views import element_records


def _parameter(row: ParameterResult) -> Record:
    parameter = row.parameter
    record = (
        place_record(parameter)
        | {"free": row.free, "derived": parameter.index >= 0 and not row.free}
        | value_record(row.value)
    )
    for key, value in {"standardized": row.standardized, "latent_standardized": row.latent_standardized}.items():
        record |= {key: value.estimate, f"{key}_se": value.se, f"{key}_z": value.z, f"{key}_p": value.p}
    return record | ({"analytic_se": row.analytic_se} if row.value.interval else {})


def _equation(equation: EquationResult) -> Record:
    drops = [
        {"instrument": d.instrument, "fall": test_record(d.fall), "rest": test_record(d.rest)} for d in equation.drops
    ]
    return {
        "lhs": equation.lhs,
        "rhs": equation.rhs,
        "group": equation.group + 1,
        "instruments": equation.instruments,
        "unused_instruments": equation.unused,
        "shea_r2": dict(zip(equation.rhs, equation.shea)),
        "tests": {name: test_record(test) for name, test in equation.tests.items()},
        "p_holm": equation.holm,
        "rejected": equation.rejected,
        "drop_one": drops,
    }


def _table_fit(fit: TableFit) -> Record:
    counts = {
        "variables": [variable.name for variable in fit.variables],
        "observed": fit.observed,
        "expected": fit.expected,
    }
    return counts | {"likelihood_ratio": fit.likelihood_ratio, "pearson": fit.pearson}


def estimates_record(result: Result) -> Record:
    solution = result.solution
    record: Record = {
        "iterations": result.iterations,
        "parameters": list(map(_parameter, solution.parameters)),
        "equations": list(map(_equation, result.equations)),
        "tests": {name: test_record(test) for name, test in result.tests.items()},
        "fit": {"statistic": result.fit.statistic, **result.fit.indices},
        "reduced_form": [
            {"lhs": form.lhs, "group": form.group + 1, "intercept": form.intercept and value_record(form.intercept)}
            | {"coefficients": {name: value_record(value) for name, value in form.coefficients.items()}}
            | {"error_variance": value_record(form.error_variance), "r2": form.r_squared}
            for form in solution.reduced_forms
        ],
    }
    if solution.defined:
        record["defined"] = {name: value_record(value) for name, value in solution.defined.items()}
    if solution.wald:
        record["wald_test"] = test_record(solution.wald)
    if solution.model.lisrel:
        record["elements"] = {
            group: {name: value_record(value) for name, value in elements.items()}
            for group, elements in element_records(solution).items()
        }
    if solution.effects is not None:
        record["effects"] = [
            {
                "lhs": e.lhs,
                "rhs": e.rhs,
                "group": e.group + 1,
                "total": value_record(e.total),
                "indirect": e.indirect and value_record(e.indirect),
            }
            for e in solution.effects
        ]
    if result.modifications is not None:
        record["modification_indices"] = [
            place_record(one.parameter)
            | {"index": one.index, "unscaled": one.unscaled, "change": one.change, "estimate": one.estimate}
            for one in result.modifications
        ]
    if integration := result.integration:
        tables = [
            _table_fit(fit) | {"group": number + 1} for number, fits in enumerate(integration.tables) for fit in fits
        ]
        record["quadrature"] = {"points": integration.points, "dimensions": integration.dimensions, "tables": tables}
    if drawn := result.resamples:
        counts = {
            "resamples": drawn.requested,
            "failed": drawn.requested - len(drawn.estimates),
            "inadmissible": drawn.inadmissible,
        }
        record["bootstrap"] = counts | {"failures": drawn.failures}
    if result.exploration:
        record["exploratory"] = exploration_record(result.exploration)
    if isinstance(result, RotatedResult):
        record["rotations"] = list(map(rotation_record, result.rotations))
    if result.resistance:
        record["diagnosis"] = resistance_record(result, result.resistance)
    if result.tested:
        record["tested_by"] = result.tested.method.name
    if result.diagnosis:
        record["diagnosis"] = instrumental_record(result.diagnosis)
    return record


def regression_rows(regression: Regression) -> list[Record]:
    rows = [("path", name, value) for name, value in regression.slopes.items()]
    rows += [("covariance", regression.lhs, regression.error_variance)]
    rows += [("intercept", "", regression.intercept)] if regression.intercept else []
    return [
        {"kind": kind, "lhs": regression.lhs}
        | ({"rhs": rhs} if rhs else {})
        | {"group": 1, "free": True, "derived": False}
        | value_record(value)
        | ({"standardized": regression.standardized[rhs]} if kind == "path" else {})
        for kind, rhs, value in rows
    ]
