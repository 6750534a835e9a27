"""The paths and covariances that could be added to a model, and the line that adds each."""

from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.model.changes.change import PROPOSED, freeing
from piv_cli.model.changes.foreign import as_one_line, foreign_lines
from piv_cli.model.outline import Rule
from piv_cli.model.parameters import Model
from piv_cli.model.slot import Kind, Slot, covariance_slot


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
    same_level = model.is_between[:, None] == model.is_between
    return new_paths & same_level, new_covariances & same_level


def simplis_line(model: Model, kind: Kind, lhs: str, rhs: str) -> str:
    first, second = model.spelled(lhs), model.spelled(rhs)
    if kind == "path":
        return model.statement(f"{first} = {second}", kind, lhs)
    if lhs in model.dependent:
        return model.statement(f"Let the Errors of {second} and {first} Correlate", kind, lhs)
    return model.statement(f"Set the Covariance of {second} and {first} Free", kind, lhs)


def added_line(model: Model, kind: Kind, lhs: str, rhs: str, group: int) -> str:
    """In the file's own syntax."""
    if model.notation is None:
        return simplis_line(model, kind, lhs, rhs)
    slot = covariance_slot(lhs, rhs) if kind == "covariance" else Slot(kind, lhs, rhs)
    return as_one_line(foreign_lines(model, freeing([slot]), [group] if model.notation.states_groups else ()))


def zeroing_line(model: Model, slots: Sequence[Slot], simplis: str, groups: Sequence[int]) -> str:
    """The line that fixes these parameters at 0, which in SIMPLIS is the one given."""
    if model.notation is None:
        return simplis
    return as_one_line(foreign_lines(model, [Rule(tuple(slots), "fix", PROPOSED)], groups))
