"""The modification indices of a SIMPLIS model."""

from piv_cli.inference.diagnosis.modification import NOTABLE, Modification
from piv_cli.model.parameters import Model
from piv_cli.report.document import (
    Block,
    Paragraph,
    Row,
    Section,
    Table,
    shortened,
)
from piv_cli.report.numbers import Text, estimate, fixed

SHORT = 30
_KINDS = {
    "paths": ("Add the", ("Path to", "from")),
    "error-covariances": ("Add an Error Covariance", ("Between", "and")),
    "covariances": ("Add a Covariance", ("Between", "and")),
    "restricted": ("Free a Fixed or Equal Parameter", ("Parameter",)),
}


def _kind(model: Model, one: Modification) -> str:
    if not one.added:
        return "restricted"
    if one.parameter.kind == "path":
        return "paths"
    return "error-covariances" if one.parameter.lhs in model.dependent else "covariances"


def _row(model: Model, one: Modification) -> list[Text]:
    names = [one.parameter.lhs, str(one.parameter.rhs)] if one.added else [model.describe(one.parameter)]
    new = fixed(one.estimate, 2) if abs(one.estimate) >= 0.1 else estimate(one.estimate)
    return [*names, fixed(one.index, 1), new]


def modifications_section(model: Model, modifications: list[Modification], full: bool) -> Section:
    notable = [one for one in modifications if one.index > NOTABLE]
    blocks: list[Block] = []
    if not notable:
        blocks.append(Paragraph(f"No modification index exceeds {NOTABLE}."))
    for kind, (title, heads) in _KINDS.items():
        own = [one for one in notable if _kind(model, one) == kind]
        rows: list[Row] = [_row(model, one) for one in own[: None if full else SHORT]]
        if rows:
            table = Table("indices", (*heads, "Decrease in Chi-Square", "New Estimate"), rows, range(len(heads)))
            shown: list[Block] = [table, *shortened(len(rows), len(own), "indices, the largest")]
            blocks.append(Section(kind, f"The Modification Indices Suggest to {title}", shown, "run-in"))
    if notable and any(one.index != one.unscaled for one in modifications):
        text = (
            "Each index is a score test on one degree of freedom, made robust in the same way as the standard errors."
        )
        blocks.append(Paragraph(text))
    return Section("modification-indices", None, blocks)
