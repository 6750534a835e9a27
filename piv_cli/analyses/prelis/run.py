"""The pipeline for one PRELIS problem."""

from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.analyses.explore import explore_factors
from piv_cli.analyses.fit import Basis
from piv_cli.analyses.outcome import GroupRecord, Outcome, SavedMatrix
from piv_cli.analyses.prelis.editing import Editor
from piv_cli.analyses.prelis.matrices import saved_matrix, threshold_rules
from piv_cli.analyses.prelis.reading import starting_table
from piv_cli.analyses.screen import numeric_names, survey
from piv_cli.analyses.steps.cases import default_method, usable_cases
from piv_cli.analyses.steps.moments import Recipe
from piv_cli.base import limits
from piv_cli.base.errors import InputError, PivError
from piv_cli.data import writers
from piv_cli.data.coding import samples_of, without_empty_categories
from piv_cli.data.files import Files, Saved
from piv_cli.data.sample import Sample, check_variation
from piv_cli.data.table import Table
from piv_cli.languages import options
from piv_cli.languages.prelis.reader import SAVED, Command, Script
from piv_cli.languages.settings import Settings
from piv_cli.model.exploratory import exploratory_outline
from piv_cli.model.thresholds import check_codes
from piv_cli.moments.imputation import imputations
from piv_cli.moments.raw import sample_layout
from piv_cli.moments.sample import GroupMoments, Moments
from piv_cli.screening.continuous import matrix_fault
from piv_cli.screening.screen import screen

_MATRICES = ("CM", "KM", "PM")
_MOMENT_FILES = [key for key in SAVED if key != "RA"]


def _settings(script: Script, output: Command) -> Settings:
    imputing, data = script.find("EM", "MC"), script.find("DA")
    seeded = imputing if imputing and "IX" in imputing.keywords else output
    treatment = (data and data.text("TR")) or "LI"
    if data and treatment[:2].upper() not in ("LI", "PA"):
        raise InputError(
            f"TR cannot be {treatment}", data.keywords["TR"].place, "Use LI for listwise or PA for pairwise."
        )
    return Settings(
        missing="Pairwise" if treatment[:2].upper() == "PA" else "Listwise",
        imputation=imputing.key if imputing else None,
        seed=int(options.checked("seed", seeded.number("IX", 1), seeded.place).value),
        decimals=int(options.checked("decimals", output.number("ND", 3), output.place).value),
        wide="WP" in output.keywords,
        full=bool({"FU", "PA"} & set(output.keywords)),
        omitted=frozenset({"XU", "XB", "XT", "XM"} & set(output.keywords)),
    )


def _kind(output: Command) -> str | None:
    named = {key for key in _MATRICES if key in output.keywords} | (
        {text[:2].upper()} if (text := output.text("MA")) else set()
    )
    if named - set(_MATRICES):
        raise InputError(f"the matrix MA={text} is not supported", output.keywords["MA"].place, "Use CM, KM or PM.")
    if len(named) > 1:
        raise InputError("one problem gives one kind of matrix", output.place, "Start a second problem for the other.")
    return named.pop() if named else None


def _cases(outcome: Outcome, whole: Sample, covariates: list[str]) -> tuple[Sample, Recipe]:
    settings, record, given = outcome.settings, outcome.groups[0], [whole.names.index(name) for name in covariates]
    treatment = "Imputation" if settings.imputation else str(settings.missing)
    sample, note, _ = usable_cases(whole, treatment, given)
    record.notes += filter(None, [note])
    check_variation(sample := sample.select([k for k in range(len(whole.names)) if k not in given] + given))
    (sample,) = without_empty_categories([sample], [outcome.title])
    outcome.sample_size = sample.cases
    return sample, Recipe(
        sample_layout(sample, len(given), True), None if sample.is_complete() else treatment, True, settings
    )


def _matrix(outcome: Outcome, script: Script, editor: Editor, whole: Sample, kind: str, files: Files) -> GroupMoments:
    output, fixed = (
        script.commands[-1],
        [name for c in script.commands if c.key == "FI" for name in editor.names(c.names) if name in whole.names],
    )
    sample, recipe = _cases(outcome, whole, fixed if any(whole.categories) else [])
    rules, asymptotic = threshold_rules(script, editor, sample, files), bool({"AC", "SA", "SV"} & set(output.keywords))
    if rules and recipe.layout.covariates:
        raise InputError(
            "ET and FT cannot go with FI", rules[0].place, "In SIMPLIS, thresholds and covariates can be combined."
        )
    outcome.warnings += check_codes(rules, sample.variables)
    raw = recipe.raw(sample)
    group = replace(recipe, deferred=not asymptotic and not script.find("FA")).moments([sample], [raw]).groups[0]
    outcome.saved = saved_matrix(group, whole.names, rules, kind != "CM", asymptotic)
    if kind != "KM":
        outcome.groups[0].screening = screen(whole, sample, raw.polychorics if raw else None)
    if fault := matrix_fault(outcome.saved.matrix, whole.names):
        outcome.warnings.append(f"The matrix is {fault}.")
    outcome.moments = Moments((group,)) if recipe.layout.covariates else None
    return group


def _factors(outcome: Outcome, command: Command, group: GroupMoments) -> None:
    """Without NF, there is a factor for each eigenvalue above 1."""
    if group.layout.covariates:
        raise InputError("FA cannot go with FI", command.place)
    above = max(int((np.linalg.eigvalsh(normalized(group.matrix)[0]) > 1).sum()), 1)
    count, moments = (
        options.whole_number(command.number("NF", above), command.place, least=1),
        Moments((group.as_correlations(),)),
    )
    outcome.settings = replace(outcome.settings, factors=count, places={"factors": command.place})
    outcome.method = default_method(any(group.layout.unit), outcome.settings)
    outcome.notes += [f"There are {count} factors, one for each eigenvalue above 1."] * ("NF" not in command.keywords)
    outcome.result = explore_factors(
        outcome,
        exploratory_outline(group.layout.names, count, command.place),
        Basis(moments.layout, lambda: moments, []),
    )
    outcome.warnings += outcome.result.cautions


def _imputed(outcome: Outcome, table: Table, names: list[str]) -> Table:
    (sample,) = samples_of([table], names, {})
    answered = np.flatnonzero(sample.seen().any(axis=0))
    check_variation(sample := sample.take(answered))
    drawn = next(imputations(sample, str(outcome.settings.imputation), 1, np.random.default_rng(outcome.settings.seed)))
    columns = {column.name: column for column in table.columns}
    for variable, values in zip(drawn.variables, drawn.columns):
        filled = columns[variable.name].values.copy()
        filled[answered] = np.array(variable.values)[values] if variable.ordinal else values
        columns[variable.name] = replace(
            columns[variable.name], values=filled, ordinal=columns[variable.name].ordinal if variable.ordinal else False
        )
    outcome.warnings.append(
        "The saved data hold one imputation. Analysed as if complete, they give standard errors that are too small: "
        "use Multiple Imputation in SIMPLIS instead."
    )
    return replace(table, columns=tuple(columns.values()))


def _content(key: str, saved: SavedMatrix) -> bytes:
    if key in ("AC", "SA", "SV"):
        assert saved.gamma is not None
        return writers.rows_bytes([np.diagonal(saved.gamma)]) if key == "SV" else writers.triangle_bytes(saved.gamma)
    if key == "TH" and not saved.thresholds:
        raise InputError(
            "TH= has nothing to save, as no variable is analysed as ordinal", advice="Declare some with OR."
        )
    rows = {"ME": [saved.means], "SD": [saved.deviations], "TH": list(saved.thresholds.values())}
    return writers.rows_bytes(rows[key]) if key in rows else writers.triangle_bytes(saved.matrix)


def _analyse(outcome: Outcome, script: Script, editor: Editor, files: Files) -> None:
    output, table, kind = script.commands[-1], editor.result(), _kind(script.commands[-1])
    required = bool(kind or set(_MOMENT_FILES) & set(output.keywords) or script.find("FA", "ET", "FT", "FI"))
    if len(table.columns) > limits.VARIABLES.most and not required:
        outcome.warnings.append(f"More than {limits.VARIABLES.most} variables are not screened. Choose some with SE.")
        outcome.groups.append(GroupRecord(outcome.title, editor.notes))
        return
    fixed = {name: False for command in script.commands if command.key == "FI" for name in editor.names(command.names)}
    whole = survey(outcome, table, editor.notes, fixed)
    if kind == "KM":
        (whole,) = samples_of([table], whole.names, dict.fromkeys(whole.names, False))
    try:
        group = _matrix(outcome, script, editor, whole, kind or ("PM" if any(whole.categories) else "CM"), files)
    except PivError as error:
        if required:
            raise
        outcome.warnings.append(f"No matrix is given: {error.cause}.")
    else:
        if command := script.find("FA"):
            _factors(outcome, command, group)


def _run(outcome: Outcome, script: Script, files: Files) -> None:
    output, notes = script.commands[-1], list[str]()
    outcome.settings = replace(_settings(script, output), bivariate_tables=True)
    editor = Editor(*starting_table(script, files, notes), notes, np.random.default_rng(outcome.settings.seed))
    if (data := script.find("DA")) and "MI" in data.keywords:
        editor.missing(data.ranges("MI"), list(editor.table.columns))
        notes.append(f"Missing value codes: {data.text('MI')}.")
    with np.errstate(all="ignore"):
        for command in script.commands:
            editor.carry_out(command)
    if not (table := editor.result()).columns:
        raise InputError("no variable is left", output.place)
    _analyse(outcome, script, editor, files)
    contents = {key: _content(key, outcome.saved) for key in _MOMENT_FILES if key in output.keywords and outcome.saved}
    if file := output.text("RA"):
        table = (
            _imputed(outcome, table, numeric_names(table, replace(outcome, warnings=[])))
            if outcome.settings.imputation
            else table
        )
        contents["RA"] = writers.table_bytes(table, file)
    files.save([Saved(str(output.text(key)), output.keywords[key].place, content) for key, content in contents.items()])
    outcome.groups[0].notes += [f"{key}= saves {PureWindowsPath(str(output.text(key))).name}." for key in contents]


def run_script(script: Script, files: Files) -> Outcome:
    outcome = Outcome(next(iter(script.title), ""), script.lines, Settings())
    try:
        _run(outcome, script, files)
    except PivError as error:
        outcome.error = error.at(script.commands[-1].place)
    return outcome
