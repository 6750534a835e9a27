"""The survey design of each group's cases, from the statements or from a system file."""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.steps.sources import GroupData
from piv_cli.base.errors import InputError, Place, counted
from piv_cli.base.names import Namespace
from piv_cli.data.missing import design_codes
from piv_cli.data.survey.columns import designs_of
from piv_cli.data.survey.design import ROLES, Design
from piv_cli.data.table import Table


def design_variables(loaded: list[GroupData]) -> list[dict[str, str]]:
    """By group. What only a later group states holds for those before it too."""
    stated = {role: name for data in reversed(loaded) for role, name in data.group.design.items()}
    each = []
    for data in loaded:
        named = {role: Namespace(data.names).one(name) for role, name in (stated | data.group.design).items()}
        named = (data.table.design if data.table else {}) | named
        each.append({role: named[role] for role in ROLES if role in named})
    if len({tuple(named) for named in each}) > 1:
        advice = "State it with Weight, Cluster and Stratum."
        raise InputError("the groups' system files have different designs", loaded[-1].group.place, advice)
    return each


def group_designs(loaded: list[GroupData], selections: list[Array]) -> list[Design | None]:
    """For every row of each group's table. Groups that select from one table share its clusters."""
    variables = design_variables(loaded)
    if not variables[0]:
        return [None] * len(loaded)
    keys = [(id(data.table), id(data.repeats), *named.values()) for data, named in zip(loaded, variables)]
    first = [keys.index(key) for key in dict.fromkeys(keys)]
    tables = [loaded[number].cases_of(list(variables[number].values())) for number in first]
    used = [np.any([s for s, key in zip(selections, keys) if key == keys[number]], axis=0) for number in first]
    designs = designs_of(
        tables, [variables[k] for k in first], list(map(np.asarray, used)), loaded[0].group.missing_codes
    )
    return [designs[first.index(keys.index(key))] for key in keys]


def weighted_cases(
    table: Table, design: Design, selected: Array, codes: list[float | str]
) -> tuple[Array, list[str], list[str]]:
    """The selected cases whose weight is not 0, with notes and cautions."""
    kept, notes, cautions = selected & (np.where(selected, design.given, 0.0) > 0), [], []
    if not kept.any():
        raise InputError("every case has weight 0", table.place(int(np.argmax(selected))), "Check the weights.")
    if lost := int(selected.sum() - kept.sum()):
        notes.append(f"{counted(lost, 'case')} with weight 0 {'is' if lost == 1 else 'are'} left out.")
    numbers = [code for code in codes if not isinstance(code, str) and "weight" in design.frame.variables]
    if coded := int(np.isin(design.given[kept], numbers).sum()):
        cautions.append(f"A missing value code stands as the weight of {counted(coded, 'case')}, and is used as one.")
    return kept, notes, cautions


def label_cautions(table: Table, design: Design, codes: list[float | str]) -> list[str]:
    labels = {role: name for role, name in design.frame.variables.items() if role != "weight" and name in table.names}
    return [text for role, name in labels.items() for text in design_codes(role, table.column(name), codes)]


def check_clusters(design: Design, title: str, place: Place | None = None) -> None:
    if len(design.present) < 2:
        raise InputError(
            f"all cases{title} lie in one cluster, so their sampling variance cannot be estimated",
            place,
            "Check the Cluster line. It names the primary sampling units, of which there must be many.",
        )
