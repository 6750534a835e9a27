"""Missing values: the codes that mark them, and the cases that they cost."""

from collections.abc import Sequence

import numpy as np

from piv_cli.base.errors import InputError, counted, listing
from piv_cli.data.sample import Sample, show_code
from piv_cli.data.table import Column, Table

FEWEST_CASES = 3


def codes_among_values(table: Table, names: Sequence[str], codes: Sequence[float | str]) -> list[str]:
    """A caution where a code for all variables lies between a variable's own values, as an age of 9 does."""
    numbers = [code for code in codes if not isinstance(code, str)]
    taken: dict[float, list[str]] = {}
    for name in names if numbers else ():
        values = table.column(name).values
        is_code = np.isin(values, numbers)
        others = values[~is_code & ~np.isnan(values)]
        for code in np.unique(values[is_code]).tolist():
            if min(np.count_nonzero(others < code), np.count_nonzero(others > code)) > 1:
                taken.setdefault(code, []).append(f"{name} ({counted(int((values == code).sum()), 'case')})")
    return [
        f"The missing value code {show_code(code)} lies among the values of {listing(variables, 6)}, which it makes "
        "missing. If those are answers, give the code to the other variables alone, with MI in PRELIS."
        for code, variables in taken.items()
    ]


def codes_among_labels(column: Column, codes: Sequence[float | str], doubt: str) -> list[str]:
    """The codes hold for all variables, and one that was meant for the items may be the number of a group."""
    counts = {code: int((column.values == code).sum()) for code in codes if not isinstance(code, str) and code >= 0}
    return [
        f"The missing value code {show_code(code)} is also a value of {column.name}, which leaves out "
        f"{counted(count, 'case')}. {doubt}, give the code to the other variables alone, with MI in PRELIS."
        for code, count in counts.items()
        if count
    ]


def design_codes(role: str, column: Column, codes: Sequence[float | str]) -> list[str]:
    """A caution where a cluster or stratum has a missing value code for its number, and no other has one next to it."""
    numbers = [code for code in codes if not isinstance(code, str) and code >= 0]
    is_code = np.isin(column.values, numbers)
    others = column.values[~is_code & ~np.isnan(column.values)]
    apart = [
        code for code in np.unique(column.values[is_code]).tolist() if not np.isin([code - 1, code + 1], others).any()
    ]
    return [
        f"The missing value code {show_code(code)} stands as the {role} {column.name} of "
        f"{counted(int((column.values == code).sum()), 'case')}, which count as one {role}."
        for code in apart
        if not (others > code).any() or not (others < code).any()
    ]


def usable_cases(sample: Sample, treatment: str, covariates: list[int]) -> tuple[Sample, str]:
    """The cases that the treatment can use, and a note on any others.

    A case without its covariates cannot be analysed given them, unless they are imputed.
    """
    seen = sample.seen()
    covariates = [] if treatment == "Imputation" else covariates
    responses = np.delete(seen, covariates, axis=0)
    keep = seen.all(axis=0) if treatment == "Listwise" else seen[covariates].all(axis=0) & responses.any(axis=0)
    kept = int(keep.sum())
    lost = sample.cases - kept
    if kept < FEWEST_CASES:
        worst = listing(
            [f"{sample.names[k]} ({(~seen[k]).sum()})" for k in np.argsort(seen.sum(axis=1))[:3] if not seen[k].all()]
        )
        advice = f"Most values are missing in {worst}. Leave those out, or use the cases pairwise." if lost else ""
        raise InputError(f"only {kept} of {counted(sample.cases, 'case')} can be analysed", advice=advice)
    if not lost:
        return sample, ""
    if treatment == "Listwise":
        why = "are incomplete (listwise deletion)"
    else:
        why = "have no answers or lack a covariate" if covariates else "have no answers"
    note = f"{lost} of {sample.cases} cases ({lost / sample.cases:.1%}) are left out, as they {why}."
    return sample.take(np.flatnonzero(keep)), note
