"""Factor Scores to File: every case's scores, in the rows of the data file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import PureWindowsPath

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Findings, GroupRecord, Prepared, in_group
from piv_cli.analyses.steps.sources import source_text
from piv_cli.base.cautions import Caution, cautioned
from piv_cli.base.errors import EstimationError, InputError, Place, counted, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Namespace
from piv_cli.data import verbatim, writers
from piv_cli.data.files import Files, Saved
from piv_cli.inference.measurement.description import Measurement
from piv_cli.inference.measurement.scores import factor_scores
from piv_cli.model.origins import own_origins
from piv_cli.model.parameters import Model
from piv_cli.moments.answers import answers_of


def score_names(copied: Sequence[str], factors: Sequence[str], place: Place) -> list[str]:
    names = [*copied, *(name for factor in factors for name in (factor, f"{factor}_se"))]
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise InputError(f"the file of scores would have two columns named {name}", place, "Rename the factor.")
    return names


def check_scorable(prepared: Prepared, place: Place) -> None:
    if not prepared.data or prepared.cases is None:
        raise InputError("factor scores need raw data, and this is a matrix", place, "Use Raw Data from File.")
    if not prepared.plan.latents:
        raise InputError("the model has no latent variable to score", place)


def check_scores(prepared: Prepared) -> list[str]:
    """All that can be refused before the fit. Returns the names of the columns to copy."""
    settings, place = prepared.settings, prepared.settings.places["scores_file"]
    check_scorable(prepared, place)
    writers.check_sheet_name(str(settings.scores_file), place)
    names = Namespace(prepared.data[0].names).each(settings.scores_with, ("ALL",))
    for data in prepared.data:
        for name in (name for name in names if name not in data.names):
            raise InputError(f"the data of {data.group.title} have no variable {name}", place)
    score_names(names, prepared.plan.latents, place)
    return names


def _in_model_metric(measurement: Measurement, answers: Array) -> Array:
    """A model without means is about deviations from the sample's, and one of correlations about standard scores."""
    layout, structure, answers = measurement.model.layout, measurement.structure, answers.copy()
    moved = [k for k in range(layout.order) if not layout.thresholds[k] and (layout.unit[k] or not layout.means)]
    if moved:
        assert measurement.answers is not None
        means = measurement.answers.means[moved]
        variances = measurement.answers.variances[moved]
        stretch = np.where(layout.is_unit[moved], np.diagonal(structure.covariances)[moved] / variances, 1.0)
        answers[:, moved] = (answers[:, moved] - means) * np.sqrt(np.abs(stretch)) + structure.means[moved]
    return answers


def scored(measurement: Measurement, answers: Array) -> tuple[Array, list[str], list[str]]:
    """Each factor's modes and standard errors, side by side; notes; and cautions."""
    try:
        scores = factor_scores(measurement, _in_model_metric(measurement, answers))
    except EstimationError as error:
        empty = np.full((len(answers), 2 * len(measurement.model.latents)), np.nan)
        return empty, [], [f"The factor scores of all {len(answers)} cases are left empty, as {error.cause}."]
    notes, cautions, done = [], [], ~np.isnan(scores.modes[:, 0])
    if blank := int((~done).sum()):
        notes.append(f"The factor scores are empty for {counted(blank, 'case')} with no item.")
    independent = ~np.isin(measurement.model.layout.names, list(measurement.model.dependent))
    if lacking := int((np.isnan(answers[:, independent]).any(axis=1) & done).sum()):
        notes.append(f"A missing covariate is taken as normal in the scores of {counted(lacking, 'case')}.")
    if outcomes := [name for name in measurement.model.layout.names if name in measurement.model.outcomes]:
        notes.append(f"The scores are given all of a case's answers, {listing(outcomes)} included.")
    if scores.shared:
        notes.append(
            f"The errors of {listing(scores.shared)} covary with others. The scores are at the joint mode of the "
            "factors and of what those errors share."
        )
    if scores.strays:
        counts = listing([f"{name} ({count})" for name, count in scores.strays.items()])
        cautions.append(
            f"Some answers are in a category that no case analysed has: {counts}. In the factor scores they count "
            "as the categories next to it."
        )
    return np.stack([scores.modes, scores.errors], axis=2).reshape(len(answers), -1), notes, cautions


def origin_cautions(model: Model) -> list[str]:
    apart = own_origins(model)
    if not apart:
        return []
    factors = listing(list(dict.fromkeys(factor for _, factor in apart)))
    kinds = {"group": any(group for group, _ in apart), "occasion": not all(group for group, _ in apart)}
    each = " and ".join(kind for kind, applies in kinds.items() if applies)
    return [
        f"The factor scores of {factors} have an origin of their own in each {each}, so a difference in their means "
        "says nothing. One origin takes items with equal intercepts, as under Invariance: Intercepts."
    ]


def _placed(copied: verbatim.Copied, scores: Array) -> Array:
    """From a row for each case of the table to one for each row of the file."""
    placed = np.full((copied.count, scores.shape[1]), np.nan)
    placed[copied.rows] = scores + 0.0
    return placed


def score_rows(copied: verbatim.Copied, scores: Array) -> Iterator[tuple[str, ...]]:
    placed = _placed(copied, scores)
    numbers = [["" if value != value else f"{value:.8g}" for value in column] for column in placed.T.tolist()]
    return zip(*copied.columns, *numbers)


def saving_note(file: str, rows: int, filled: int, outside: int, blank: int, subtotals: int) -> str:
    empty = {
        f"{counted(outside, 'case')} outside the groups or the selection": outside,
        f"{counted(blank - subtotals, 'empty row')} of the data file": blank - subtotals,
        f"{counted(subtotals, 'row')} of subtotals": subtotals,
    }
    rest = listing([text for text, count in empty.items() if count])
    return (
        f"{PureWindowsPath(file).name} has {counted(rows, 'row')}, {filled} with factor scores: posterior modes, "
        "with standard errors that take the parameters as known." + (f" They are empty for {rest}." if rest else "")
    )


def save_once(files: Files, output: Saved) -> None:
    if any(files.is_same(output.name, earlier.name) for earlier in files.saved):
        raise InputError(f"{output.name} is named for two outputs", output.place, "Give each a file of its own.")
    files.save([output])


def _copied(prepared: Prepared, group: int, names: list[str], files: Files) -> verbatim.Copied:
    data, encoding = prepared.data[group], prepared.settings.encoding
    assert data.table is not None
    source = data.group.sources["raw"]
    if source.table is not None:
        return verbatim.from_table(data.table, names, data.table.cases)
    if source.file is None:
        return verbatim.from_text(data.table, names, *source_text(source, files, encoding))
    return verbatim.from_file(data.table, names, files.read(source.file, source.place), encoding)


@frozen
class _Scored:
    """The cases of one table, which one group or several read."""

    groups: list[int]
    scores: Array  # a row for each case
    owner: Array  # the group that scored each case, or -1
    notes: dict[int, list[str]]  # by group
    cautions: list[Caution]


def _scored_table(prepared: Prepared, measurements: Sequence[Measurement], groups: list[int]) -> _Scored:
    cases, titles, table = prepared.cases, prepared.titles, prepared.data[groups[0]].table
    assert cases is not None
    assert table is not None
    scores = np.full((table.cases, 2 * len(measurements[0].model.latents)), np.nan)
    owner = np.full(table.cases, -1)
    notes: dict[int, list[str]] = {}
    cautions = []
    for group in groups:
        every = cases.every_case[group]
        new = owner[cases.rows[group]] < 0
        own = cases.rows[group][new]
        answers = answers_of(every.select([every.names.index(name) for name in cases.samples[group].names]))[new]
        notes[group] = []
        doubts: list[str] = []
        if new.any():
            scores[own], notes[group], doubts = scored(measurements[group], answers)
        if not new.all():
            doubts.append(f"The factor scores of {counted(int((~new).sum()), 'case')} are an earlier group's.")
        owner[own] = group
        cautions += in_group(titles[group], len(titles), cautioned("measurement", doubts))
    return _Scored(groups, scores, owner, notes, cautions)


def _scored_tables(prepared: Prepared, measurements: Sequence[Measurement]) -> tuple[list[_Scored], list[Caution]]:
    readers: dict[int, list[int]] = {}
    for group, data in enumerate(prepared.data):
        readers.setdefault(id(data.table), []).append(group)
    tables = [_scored_table(prepared, measurements, groups) for groups in readers.values()]
    cautions = cautioned("measurement", origin_cautions(measurements[0].model))
    return tables, cautions + [caution for table in tables for caution in table.cautions]


def score_columns(
    prepared: Prepared, measurements: Sequence[Measurement], files: Files, place: Place
) -> tuple[dict[str, Array], list[Caution]]:
    """The numbers of the file of scores, by the name of their column."""
    names = score_names([], measurements[0].model.latents, place)
    tables, cautions = _scored_tables(prepared, measurements)
    rows = np.concatenate([_placed(_copied(prepared, one.groups[0], [], files), one.scores) for one in tables])
    return dict(zip(names, np.ascontiguousarray(rows.T))), cautions


def saved_scores(prepared: Prepared, measurements: Sequence[Measurement], files: Files) -> Iterator[Findings]:
    """Groups with files of their own follow each other, and a first column then tells them apart."""
    names, titles = check_scores(prepared), prepared.titles
    file, place = str(prepared.settings.scores_file), prepared.settings.places["scores_file"]
    factors = measurements[0].model.latents
    tables, cautions = _scored_tables(prepared, measurements)
    rows: list[tuple[str, ...]] = []
    filled = outside = blank = subtotals = 0
    for table in tables:
        copied = _copied(prepared, table.groups[0], names, files)
        if len(tables) > 1:
            labels = np.full(copied.count, "", dtype=object)
            labels[copied.rows] = np.array([*map(writers.as_text, titles), ""], dtype=object)[table.owner]
            copied.columns.insert(0, labels.tolist())
        rows += score_rows(copied, table.scores)
        filled += int((~np.isnan(table.scores[:, 0])).sum())
        outside += int((table.owner < 0).sum())
        blank += copied.count - len(copied.rows)
        subtotals += copied.subtotals
    label = "group" + "_" * sum(name.rstrip("_") == "group" for name in (*names, *factors))
    header = score_names([label, *names] if len(tables) > 1 else names, factors, place)
    save_once(files, Saved(file, place, writers.sheet_bytes(header, rows, file), is_result=True))
    notes = {group: own for table in tables for group, own in table.notes.items()}
    notes[0].insert(0, saving_note(file, len(rows), filled, outside, blank, subtotals))
    yield Findings(warnings=cautions, groups=[GroupRecord(notes=notes[group]) for group in range(len(titles))])
