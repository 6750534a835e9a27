"""One problem of the matrix language as the text of a SIMPLIS problem."""

from pathlib import Path

from piv_cli.base.errors import InputError
from piv_cli.data.files import Files
from piv_cli.languages.options import FLAGS
from piv_cli.languages.problem import Problem
from piv_cli.languages.settings import settings_of
from piv_cli.languages.translate import words
from piv_cli.languages.translate.check import difference
from piv_cli.languages.translate.data import DataWriter
from piv_cli.languages.translate.model import ModelWriter
from piv_cli.languages.translate.plan import Plan, plan_of
from piv_cli.languages.translate.words import Lists
from piv_cli.model.outline import Outline
from piv_cli.moments.layout import Layout

_STATEMENTS = {"robust": "Robust Estimation", "analyze_correlations": "Analyze Correlations", "diagram": "Path Diagram"}
_PRINTED = {"estimate_correlations": "PC", "score_regressions": "FS"}


def _settings(problem: Problem, scaling_off: bool) -> list[str]:
    settings, stated = settings_of(problem), problem.settings
    options = [key for key, name in FLAGS.items() if name in stated or (key == "SO" and scaling_off)]
    options += [f"ND={settings.decimals}"] if "decimals" in stated else []
    options += [] if settings.admissibility else ["AD=OFF"]
    lines = [f"Method of Estimation: {settings.chosen_method(ordinal=False).name}"]
    lines += [statement for name, statement in _STATEMENTS.items() if name in stated]
    lines += [f"Options: {' '.join(options)}"] if options else []
    dropped = [key for name, key in _PRINTED.items() if name in stated and name not in FLAGS.values()]
    dropped += [f"{key}={file}" for key, file, _ in settings.saves]
    return lines + ([f"! Not carried over from OU: {' '.join(dropped)}"] if dropped else [])


def _types(problem: Problem, layout: Layout, lists: Lists, observed: tuple[str, ...]) -> list[str]:
    if "raw" not in problem.groups[0].sources:
        return []
    ordinal = {name for name, count in zip(layout.names, layout.thresholds) if count}
    if len(ordinal) in (0, len(observed)):
        return [f"{'Ordinal' if ordinal else 'Continuous'}: All"]
    lines = [f"Ordinal: {names}" for names in lists(name for name in observed if name in ordinal)]
    return lines + [f"Continuous: {names}" for names in lists(name for name in observed if name not in ordinal)]


def _model(problem: Problem, plan: Plan, order: tuple[str, ...]) -> tuple[list[list[str]], bool]:
    """Each group's statements, and whether they need SO. They are read back, so that no other model is written."""
    lists, fault = Lists(order, plan.latents), None
    for standardize in (False,) if "scaling_off" in problem.settings else (True, False):
        writer = ModelWriter(plan, lists, standardize)
        groups = [writer.group(number) for number in range(len(plan.groups))]
        groups[0][:0] = [f"Latent Variables: {names}" for names in lists(plan.latents)]
        groups[-1] += writer.formulas()
        lines = [line for group in groups for line in ("Group", "Sample Size: 2", *group)]
        if (fault := difference(plan, lines, order, standardize)) is None:
            return groups, not standardize
    raise InputError(f"this model cannot be written in SIMPLIS: {fault}", problem.place, "Run the file as it is.")


def _comments(plan: Plan) -> list[str]:
    on_paths = {value for group in plan.groups for slot, value in group.items() if slot.kind != "covariance"}
    lost = any(label not in on_paths for label in plan.starts)
    comments = plan.comments + ["The starting values of variances and covariances are left to piv."] * lost
    return [f"! {comment}" for comment in comments]


def simplis_text(problem: Problem, outline: Outline, layout: Layout, files: Files, folder: Path) -> str:
    """`layout` is that of the moments analysed. Data files are named relative to `folder`."""
    plan = plan_of(outline, layout) if outline.lisrel else None
    writer = DataWriter(files, folder, plan.latents if plan else [])
    data = [writer.group(group) for group in problem.groups]
    lists = Lists(writer.order)
    data[0] += _types(problem, layout, lists, outline.observed)
    if plan:
        model, scaling_off = _model(problem, plan, writer.order)
        model[0][:0] = _comments(plan)
    else:
        chosen = "" if writer.order == outline.observed else f" of {' '.join(lists(outline.observed))}"
        model, scaling_off = [[f"Exploratory Factors: {problem.settings['factors'].value}{chosen}"]], False
    several = len(problem.groups) > 1
    lines = [] if several and len(problem.title) < 2 else list(map(words.title, problem.title))
    for number, group in enumerate(problem.groups):
        if number:
            lines.append("")
        if several:
            lines.append(words.group_title(group.title, number + 1))
        lines += data[number] + model[number]
    return "\n".join([*lines, *_settings(problem, scaling_off), "End of Problem", ""])
