"""A model in lavaan's syntax takes its defaults from the data: which variables are ordinal, and how many groups."""

import numpy as np

from piv_cli.analyses.steps.cases import types_of
from piv_cli.analyses.steps.matrices import matrix_moments
from piv_cli.analyses.steps.selection import selected
from piv_cli.analyses.steps.sources import GroupData
from piv_cli.base.errors import listing
from piv_cli.data.files import Files
from piv_cli.languages.problem import Known, Problem
from piv_cli.languages.settings import Settings


def settled(
    problem: Problem, loaded: list[GroupData], declared: dict[str, bool], settings: Settings, files: Files
) -> tuple[Problem, dict[str, bool]]:
    """With the declared types, to which those of the predictors are added, as the model may give them a path of 0."""
    draft = problem.given(Known(len(loaded), None)).outline(loaded[0].names)
    if loaded[0].table is None:
        ordinal = frozenset(matrix_moments(loaded, draft, declared, settings, files).ordinal)
    else:
        types = types_of(loaded, draft, declared)
        ordinal = frozenset(name for name, is_ordinal in types.items() if is_ordinal)
        declared = {name: types[name] for name in draft.only_predicting} | declared
    return problem.given(Known(len(loaded), ordinal)), declared


def order_cautions(problem: Problem, loaded: list[GroupData], settings: Settings) -> list[str]:
    """lavaan takes the groups as they first occur in the data."""
    if not settings.groups_by or not problem.differs_by_group():
        return []
    firsts = [int(np.argmax(selected(data, ()).kept)) for data in loaded]
    if firsts == sorted(firsts):
        return []
    titles = [data.group.title.removeprefix("Group ") for data in loaded]
    theirs = [titles[group] for group in np.argsort(firsts)]
    return [
        f"The entries of c() and the blocks go to the groups in the order of their values: {listing(titles)}. lavaan "
        f"takes them as they first occur, {listing(theirs)}, unless it is given group.label. For that order, write "
        "each group as a Group line with its own Select Cases."
    ]
