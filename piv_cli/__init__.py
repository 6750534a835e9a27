"""Structural equation models with ordinal data. `run` and `PivError` are the whole public interface."""

import os
from typing import Any

from piv_cli.base.errors import PivError

__all__ = ["PivError", "run"]


def run(path: str | os.PathLike[str], method: str | None = None) -> dict[str, Any]:
    """Run a SIMPLIS or PRELIS command file, and return what `piv run --json` would write.

    No report is written, only the files that PRELIS commands name. Bad input raises `PivError`. A problem
    that yields no estimates has the status "failed", and its cause under "error".
    """
    from piv_cli.jobs.batch import results_of

    return results_of(os.fspath(path), method)
