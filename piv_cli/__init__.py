"""Structural equation models with ordinal data. `run`, `fit` and `PivError` are the whole public interface."""

import os
from typing import TYPE_CHECKING, Any

from piv_cli.base.errors import PivError

if TYPE_CHECKING:
    from piv_cli.jobs.fitted import Fitted

__all__ = ["PivError", "fit", "run"]


def run(path: str | os.PathLike[str], method: str | None = None) -> dict[str, Any]:
    """Run a command file in any language that piv reads, and return what `piv run --json` would write.

    No report is written, only the files that the commands name. Bad input raises `PivError`. A problem
    that yields no estimates has the status "failed", and its cause under "error".
    """
    from piv_cli.jobs.batch import results_of

    return results_of(os.fspath(path), method)


def fit(text: str, data: Any = None, method: str | None = None) -> "Fitted":
    """Run the text of a command file with one problem.

    `data` is a pandas or polars frame, or a mapping of columns, in place of a Raw Data line. The result has `status`,
    `warnings`, `parameters`, `tests` and `fit` as in the JSON result, and the whole problem in `json`; the texts
    `report` and `html`; and `scores()`. Only files that the text names are written. Bad input raises `PivError`.
    """
    from piv_cli.jobs.fitted import fit_text

    return fit_text(text, data, method)
