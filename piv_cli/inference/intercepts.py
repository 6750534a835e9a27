"""The intercepts of equations among observed variables, in a model that has no means of its own."""

from collections.abc import Sequence

import numpy as np

from piv_cli.data.sample import Sample
from piv_cli.inference.parameters import Value
from piv_cli.inference.result import Solution
from piv_cli.model.slot import Slot


def regression_intercepts(
    solution: Solution, group: int, outcomes: Sequence[str], sample: Sample, is_normal: bool
) -> list[Value]:
    """α = ȳ - b'm, for the paths b into y and the means m of their sources.

    Under normal theory the means are independent of the covariances, so var(α) = ψ/N + m' cov(b) m. Otherwise they
    are not, and no standard error is given.
    """
    model, structure = solution.model, solution.implied.structures[group]
    if model.layout.means:  # as under FIML, where they are parameters
        rows = {row.parameter.key: row.value for row in solution.parameters}
        return [rows[model.key(Slot("intercept", name), group)] for name in outcomes]
    if not sample.is_complete():
        return []
    means = np.zeros(len(model.names))
    for name, column in zip(sample.names, sample.columns):
        means[model.position[name]] = np.average(column, weights=sample.weights)
    paths, intercepts = model.arrays[group]["path"].free, []
    for row in (model.position[name] for name in outcomes):
        estimate = float(means[row] - structure.paths[row] @ means)
        gradient, own = np.zeros(model.size), paths.row == row
        np.add.at(gradient, paths.index[own], means[paths.column[own]])
        variance = structure.errors[row, row] / sample.cases + gradient @ solution.covariance @ gradient
        intercepts.append(Value(estimate, float(np.sqrt(variance))) if is_normal and variance > 0 else Value(estimate))
    return intercepts
