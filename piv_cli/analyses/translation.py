"""A problem in another language or notation as plain SIMPLIS."""

from pathlib import Path

from piv_cli.analyses.problem import started
from piv_cli.analyses.steps.grouping import grouped
from piv_cli.analyses.steps.preparation import preparation
from piv_cli.analyses.steps.settling import order_cautions, settled
from piv_cli.analyses.steps.sources import declared_types, load
from piv_cli.base.errors import InputError
from piv_cli.data.files import Files
from piv_cli.languages.lavaan import translation as of_lavaan
from piv_cli.languages.lavaan.problem import LavaanProblem
from piv_cli.languages.mplus import translation as of_mplus
from piv_cli.languages.mplus.problem import MplusProblem
from piv_cli.languages.problem import Problem
from piv_cli.languages.settings import Settings
from piv_cli.languages.simplis.problem import SimplisProblem
from piv_cli.languages.translate import writer as of_matrices


def is_plain(problem: Problem) -> bool:
    return type(problem) is SimplisProblem


def _from_lavaan(problem: LavaanProblem, files: Files, folder: Path, settings: Settings) -> tuple[str, list[str]]:
    loaded = load(problem, files, settings.encoding)
    loaded = grouped(loaded, settings.groups_by) if settings.groups_by else loaded
    given = settled(problem, loaded, declared_types(problem, loaded[0].names), settings, files)[0]
    assert isinstance(given, LavaanProblem)
    text = of_lavaan.simplis_text(given, loaded[0].names, [data.group for data in loaded], files, folder)
    return text, order_cautions(given, loaded, settings)


def translation(problem: Problem, files: Files, folder: Path) -> tuple[str, list[str]]:
    """With its cautions. Data files are named relative to `folder`.

    The data are prepared as for a run, since which variables are ordinal decides what must be said.
    """
    if is_plain(problem):
        advice = "Move it to a file of its own."
        raise InputError("this problem is in SIMPLIS, so there is nothing to translate", problem.place, advice)
    settings = started(problem, None).settings
    *_, findings = preparation(problem, files, settings)
    assert findings.prepared is not None
    cautions = [*problem.cautions, *findings.prepared.plan.cautions]
    if isinstance(problem, LavaanProblem):
        text, more = _from_lavaan(problem, files, folder, settings)
        return text, cautions + more
    if isinstance(problem, MplusProblem):
        cautions += [caution.text for caution in problem.groups[0].cautions]
        return of_mplus.simplis_text(problem, files, folder), cautions
    outline = problem.outline([name.text for name in problem.groups[0].observed])
    return of_matrices.simplis_text(problem, outline, findings.prepared.evidence.layout, files, folder), cautions
