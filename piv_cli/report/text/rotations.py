"""The loadings of a model's rotated factors, side by side."""

import numpy as np

from piv_cli.base.errors import listing
from piv_cli.estimators.rotated.criteria import rotation_name
from piv_cli.inference.result import Result
from piv_cli.inference.rotated import RotatedResult
from piv_cli.report.text.page import Page


def write_rotations(page: Page, result: Result, group: int) -> None:
    if not isinstance(result, RotatedResult):
        return
    model = result.solution.model
    values = {row.parameter.key: row.standardized.estimate for row in result.solution.parameters}
    for rotating in result.rotations:
        for number, factors in ((k, names) for k, (own, names) in enumerate(rotating.members) if own == group):
            items = [name for name in model.layout.names if ("path", name, factors[0], group) in values]
            loadings = np.array([[values["path", item, factor, group] for factor in factors] for item in items])
            page.matrix("Rotated Loadings, Completely Standardized", items, factors, loadings)
            first, names = rotating.members[0]
            where = f" in group {first + 1}" if model.groups > 1 else ""
            source = (
                f"It is that of {listing(names)}{where}, as the loadings are equal."
                if number
                else f"{rotating.minima[0].reached} of {rotating.starts} starts reached this minimum."
            )
            page.paragraph(f"The rotation is {rotation_name(rotating.block.rotation)}. {source}")
