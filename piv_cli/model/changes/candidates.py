"""The paths and covariances that could be added to a model, and the SIMPLIS line that adds each."""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.names import quoted
from piv_cli.model.parameters import Model
from piv_cli.model.slot import Kind


def candidates(model: Model, group: int, cycles: bool) -> tuple[Array, Array]:
    """Which paths (to a row from a column) and which covariances (below the diagonal) are zero and could be freed.

    As in LISREL, an indicator causes nothing new, and errors covary only with errors of their own kind.
    """
    order, observed, arrays = len(model.names), model.layout.order, model.arrays[group]
    paths, covariances = arrays["path"].present, arrays["covariance"].present
    dependent, latent = np.isin(model.names, list(model.dependent)), np.arange(order) >= observed
    indicator = model.loads(group).any(axis=1)
    new_paths = np.outer(dependent, ~indicator) & ~np.eye(order, dtype=bool)
    new_paths &= cycles | ~model.reach[group].T
    new_paths[paths.row, paths.column] = False
    kind = np.where(~dependent, 0, np.where(latent | ~indicator, 1, 2))
    new_covariances = (kind[:, None] == kind) & np.tri(order, k=-1, dtype=bool)
    new_covariances[covariances.row, covariances.column] = False
    return new_paths, new_covariances


def simplis_line(model: Model, kind: Kind, lhs: str, rhs: str) -> str:
    if kind == "path":
        return f"{quoted(lhs)} = {quoted(rhs)}"
    if lhs in model.dependent:
        return f"Let the Errors of {quoted(rhs)} and {quoted(lhs)} Correlate"
    return f"Set the Covariance of {quoted(rhs)} and {quoted(lhs)} Free"
