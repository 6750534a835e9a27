"""The pipeline for one PRELIS problem."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.analyses.explore import exploration
from piv_cli.analyses.outcome import Findings, GroupRecord, Outcome, Prepared, SavedMatrix, extended
from piv_cli.analyses.prelis.columns import answer_columns
from piv_cli.analyses.prelis.editing import Editor
from piv_cli.analyses.prelis.matrices import at_boundary, saved_matrix, threshold_rules
from piv_cli.analyses.prelis.reading import Start, starting_table
from piv_cli.analyses.prelis.saving import file_content, imputed, long_number_cautions, resampled_matrices
from piv_cli.analyses.prelis.scores import check_scores, saved_scores
from piv_cli.analyses.prelis.survey import saved_design, survey_of
from piv_cli.analyses.screen import Surveyed, screen_table
from piv_cli.analyses.steps.design import check_clusters
from piv_cli.analyses.steps.moments import Recipe
from piv_cli.base import limits
from piv_cli.base.cautions import Caution, cautioned
from piv_cli.base.errors import EstimationError, InputError, PivError, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.wording import PRELIS
from piv_cli.data import writers
from piv_cli.data.account import Account, Share, accounts
from piv_cli.data.coding import coded
from piv_cli.data.files import Files, Saved
from piv_cli.data.missing import codes_among_values, usable_cases
from piv_cli.data.sample import Sample, check_variation
from piv_cli.data.table import Table
from piv_cli.data.words.codes import as_words
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.rescale import JointCovariances
from piv_cli.inference.regression import regression
from piv_cli.inference.result import Result
from piv_cli.languages import options
from piv_cli.languages.prelis.reader import SAVED, Command, Script
from piv_cli.languages.settings import Settings
from piv_cli.model.building.thresholds import check_codes
from piv_cli.model.exploration.outlines import exploratory_outline
from piv_cli.moments.raw import RawMoments, sample_layout, without_boundary
from piv_cli.moments.sample import GroupMoments, Moments
from piv_cli.screening.continuous import matrix_fault
from piv_cli.screening.screen import screen

_MATRICES = ("CM", "KM", "PM")
_ONE_IMPUTATION = (
    "The saved data hold one imputation. Analysed as if complete, they give standard errors that are too small: "
    "use Multiple Imputation in SIMPLIS instead."
)
_MOMENT_FILES = [key for key in SAVED if key not in ("RA", "BM")]


def _settings(script: Script, output: Command) -> Settings:
    imputing, data = script.find("EM", "MC"), script.find("DA")
    seeded = imputing if imputing and "IX" in imputing.keywords else output
    treatment = (data and data.text("TR")) or "LI"
    if data and treatment[:2].upper() not in ("LI", "PA"):
        raise InputError(
            f"TR cannot be {treatment}", data.keywords["TR"].place, "Use LI for listwise or PA for pairwise."
        )
    return Settings(
        wording=PRELIS,
        missing="Pairwise" if treatment[:2].upper() == "PA" else "Listwise",
        imputation=imputing.key if imputing else None,
        seed=int(options.checked("seed", seeded.number("IX", 1), seeded.place).value),
        decimals=int(options.checked("decimals", output.number("ND", 3), output.place).value),
        bivariate_tables=True,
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


@frozen
class _Computed:
    moments: GroupMoments
    joint: JointCovariances
    saved: SavedMatrix
    boundary: list[tuple[str, str]]
    resamples: bytes | None
    sample: Sample  # the cases analysed


def _accounts(share: Share) -> list[Account]:
    """Cases that NE makes from nothing have no file to account for."""
    return accounts([share]) if share.table.columns else []


def _pearson_cautions(table: Table, sample: Sample) -> list[str]:
    undeclared = [one.name for one in sample.variables if one.ordinal and table.column(one.name).ordinal is None]
    if not undeclared:
        return []
    return [
        f"MA=KM gives Pearson correlations here, also for the ordinal {listing(undeclared, 4)}. PRELIS gives "
        "polychoric ones for such variables: ask for those with MA=PM, or declare the variables with CO."
    ]


def _matrix(
    script: Script, editor: Editor, every_case: Sample, kind: str, *, settings: Settings, files: Files, share: Share
) -> Generator[Findings, None, _Computed]:
    output, names = script.commands[-1], every_case.names
    fixed = [name for name in _fixed(script, editor) if name in names and any(every_case.categories)]
    covariates = list(map(names.index, fixed))
    treatment = "Imputation" if settings.imputation else str(settings.missing)
    sample, note = usable_cases(every_case, treatment, covariates)
    share = replace(share, incomplete=every_case.cases - sample.cases)
    remedy = " TR=PA on the DA line would use them pairwise." if treatment == "Listwise" else ""
    yield Findings(
        warnings=cautioned("lost_cases", [note + remedy] if share.loses_many and _needs_matrix(script) else []),
        groups=[GroupRecord(notes=[note] if note else [])],
        accounts=_accounts(share),
    )
    check_variation(sample := sample.select([k for k in range(len(names)) if k not in covariates] + covariates))
    sample = sample.compacted()
    if sample.design:
        check_clusters(sample.design, "")
    yield Findings(sample_size=sample.cases)

    rules, asymptotic = threshold_rules(script, editor, sample, files), bool({"AC", "SA", "SV"} & set(output.keywords))
    if rules and covariates:
        raise InputError(
            "ET and FT cannot go with FI", rules[0].place, "In SIMPLIS, thresholds and covariates can be combined."
        )
    yield Findings(warnings=cautioned("model", check_codes(rules, sample.variables)))

    def moments_of(cases: Sample, deferred: bool) -> tuple[GroupMoments, RawMoments | None]:
        layout, missing = sample_layout(cases, len(covariates), True), None if cases.is_complete() else treatment
        recipe = Recipe(layout, missing, distribution_free=True, settings=settings, deferred=deferred)
        raw = recipe.raw(cases)
        return recipe.moments([cases], [raw and without_boundary(raw)]).groups[0], raw

    def matrix_of(cases: Sample) -> Array:
        return saved_matrix(moments_of(cases.compacted(), True)[0], names, rules, kind != "CM", False)[0].matrix

    group, raw = moments_of(sample, deferred=not asymptotic and not script.find("FA"))
    saved, joint = saved_matrix(group, names, rules, kind != "CM", asymptotic)
    if boundary := raw.boundary if raw else []:
        saved = at_boundary(saved, boundary)
        pairs = listing([f"{one} with {other}" for one, other in boundary])
        text = (
            f"The correlation of {pairs} is at its boundary, and has no asymptotic covariances: they are saved as nan."
        )
        yield Findings(warnings=[Caution("moments", text)])
    yield Findings(saved=saved, moments=Moments((group,)) if covariates else None)
    if kind != "KM":
        yield Findings(groups=[GroupRecord(screening=screen(every_case, sample, raw.polychorics if raw else None))])
    if fault := matrix_fault(saved.matrix, names):
        yield Findings(warnings=cautioned("moments", [f"The matrix is {fault}."]))
    resamples = None
    if {"BS", "SF", "BM"} & set(output.keywords):
        resamples, cautions = resampled_matrices(output, sample, matrix_of, settings.seed)
        yield Findings(warnings=cautioned("moments", cautions))
    return _Computed(group, joint, saved, boundary, resamples, sample)


def _regressions(script: Script, editor: Editor, computed: _Computed) -> Findings:
    fitted, cautions = [], []
    for command in (command for command in script.commands if command.key == "RG"):
        outcomes, predictors, instruments = map(editor.names, (command.names, *command.items))
        if absent := [name for name in (*outcomes, *predictors, *instruments) if name not in computed.saved.names]:
            raise InputError(f"{absent[0]} is not among the variables analysed", command.place, "Add it to SE.")
        if both := [name for name in outcomes if name in (*predictors, *instruments)]:
            raise InputError(f"{both[0]} cannot be on both sides of a regression", command.place)
        if 0 < len(instruments) < len(predictors):
            advice = "A predictor that is its own instrument must be listed after WITH too."
            raise InputError(f"{len(predictors)} predictors need as many instruments", command.place, advice)
        for lhs in outcomes:
            if any(set(pair) <= {lhs, *predictors, *instruments} for pair in computed.boundary):
                cautions.append(f"The regression of {lhs} is withheld, as it rests on a correlation at its boundary.")
                continue
            try:
                fitted.append(regression(computed.joint, lhs, predictors, instruments))
            except PivError as error:
                raise error.at(command.place) from None
    return Findings(regressions=fitted, warnings=cautioned("estimation", cautions))


def _fixed(script: Script, editor: Editor) -> list[str]:
    return [name for command in script.commands if command.key == "FI" for name in editor.names(command.names)]


def _factors(command: Command, group: GroupMoments, settings: Settings) -> Generator[Findings, None, Result | None]:
    """Without NF, there is a factor for each eigenvalue above 1."""
    if group.layout.covariates:
        raise InputError("FA cannot go with FI", command.place)
    above = max(int((np.linalg.eigvalsh(normalized(group.matrix)[0]) > 1).sum()), 1)
    count = options.whole_number(command.number("NF", above), command.place, least=1)
    settings = replace(settings, robust=group.design is not None, factors=count, places={"factors": command.place})
    method = settings.chosen_method(any(group.layout.unit))
    yield Findings(method=method)
    if "NF" not in command.keywords:
        yield Findings(notes=[f"There are {count} factors, one for each eigenvalue above 1."])
    plan = exploratory_outline(group.layout.names, count, command.place)
    result = None
    for findings in exploration(Prepared(plan, Evidence.of(Moments((group.as_correlations(),))), method, settings)):
        result = findings.result or result
        yield findings
    return result


def _needs_matrix(script: Script) -> bool:
    output = script.commands[-1]
    is_saved = {*_MOMENT_FILES, "BS", "SF", "BM"} & set(output.keywords)
    return bool(_kind(output) or is_saved or script.find("FA", "ET", "FT", "FI", "RG"))


def _analysis(
    script: Script, editor: Editor, survey: Surveyed, settings: Settings, files: Files, *, start: Start
) -> Generator[Findings, None, _Computed | None]:
    table, kind = survey.table, _kind(script.commands[-1])
    required = _needs_matrix(script)
    record = GroupRecord(next(iter(script.title), ""), editor.notes)
    share = Share(start.table, editor.rows, zero_weight=len(editor.rows) - len(survey.kept))
    yield Findings(accounts=_accounts(share))
    if len(table.columns) > limits.VARIABLES.most and not required:
        caution = f"More than {limits.VARIABLES.most} variables are not screened. Choose some with SE."
        yield Findings(warnings=cautioned("data", [caution]), groups=[record])
        return None
    every_case, screened = screen_table(survey, record, dict.fromkeys(_fixed(script, editor), False))
    yield screened
    if kind == "KM":
        yield Findings(warnings=cautioned("moments", _pearson_cautions(table, every_case)))
        (every_case,) = coded([table], every_case.names, dict.fromkeys(every_case.names, False)).samples
        every_case = replace(every_case, design=survey.design)
    try:
        kind = kind or ("PM" if any(every_case.categories) else "CM")
        computed = yield from _matrix(script, editor, every_case, kind, settings=settings, files=files, share=share)
    except PivError as error:
        if required:
            raise
        yield Findings(warnings=cautioned("moments", [f"No matrix is given: {error.cause}."]))
        return None
    yield _regressions(script, editor, computed)
    if (command := script.find("FA")) and computed.boundary:
        yield Findings(
            warnings=cautioned(
                "exploration", ["The factor analysis is withheld, as it rests on a correlation at its boundary."]
            )
        )
        if scores := script.scores_file():
            raise EstimationError("there are no factor scores without the factor analysis", scores.place)
    elif command and (result := (yield from _factors(command, computed.moments, settings))) and script.scores_file():
        evidence = replace(Evidence.of(Moments((computed.moments,))), samples=[computed.sample])
        yield from saved_scores(script, editor, result, evidence, files, start=start)
    return computed


def _steps(script: Script, settings: Settings, files: Files) -> Iterator[Findings]:
    output, start = script.commands[-1], starting_table(script, files)
    yield Findings(warnings=cautioned("data", start.cautions))
    editor = Editor(start.table, start.cases, start.notes, np.random.default_rng(settings.seed), script.design())
    data = script.find("DA")
    ranges = data.ranges("MI") if data else []
    codes = [low for low, high in ranges if low == high]
    answers = answer_columns(script, start.table)
    editor.number_answers(answers, ranges)
    if data and "MI" in data.keywords:
        editor.missing_everywhere(ranges)
        editor.notes.append(f"Missing value codes: {data.text('MI')}.")
    with np.errstate(all="ignore"):
        for command in script.commands:
            editor.carry_out(command)
    editor.order_answers(answers, _needs_matrix(script))
    if not (table := editor.result()).columns:
        raise InputError("no variable is left", output.place)
    as_read = [name for name in table.names if name in start.table.names]
    yield Findings(warnings=cautioned("data", codes_among_values(start.table, as_read, codes)))
    check_scores(script, editor)
    survey = survey_of(editor, list(codes))
    computed = yield from _analysis(script, editor, survey, settings, files, start=start)
    contents = {key: file_content(key, computed.saved) for key in _MOMENT_FILES if key in output.keywords and computed}
    if computed and computed.resamples:
        contents["BM"] = computed.resamples
    on_design, cautions = list[str](), list[str]()
    if file := output.text("RA"):
        if settings.imputation:
            table = imputed(table, survey, settings)
            yield Findings(warnings=cautioned("data", [_ONE_IMPUTATION]))
        saved = editor.with_design(table)
        contents["RA"] = writers.table_bytes(replace(saved, columns=tuple(map(as_words, saved.columns))), file)
        on_design, cautions = saved_design(table, survey, writers.names_system_file(file))
        cautions += long_number_cautions(saved)
    files.save([Saved(str(output.text(key)), output.keywords[key].place, content) for key, content in contents.items()])
    notes = [f"{key}= saves {PureWindowsPath(str(output.text(key))).name}." for key in contents]
    yield Findings(warnings=cautioned("data", cautions), groups=[GroupRecord(notes=notes + on_design)])


def run_script(script: Script, files: Files) -> Outcome:
    title, output = next(iter(script.title), ""), script.commands[-1]
    try:
        settings = _settings(script, output)
    except PivError as error:
        return Outcome(title, script.lines, Settings(), error.at(output.place))
    return extended(Outcome(title, script.lines, settings), _steps(script, settings, files), output.place)
