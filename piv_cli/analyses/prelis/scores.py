"""FS: the scores on FA's factors, for every case that was read."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from piv_cli.analyses.measures import measurements_of, rotation_notes
from piv_cli.analyses.outcome import Findings, GroupRecord
from piv_cli.analyses.prelis.editing import Editor
from piv_cli.analyses.prelis.reading import Start
from piv_cli.analyses.scores import save_once, saving_note, score_names, score_rows, scored
from piv_cli.base.cautions import cautioned
from piv_cli.base.errors import InputError
from piv_cli.data import verbatim, writers
from piv_cli.data.files import Files, Saved
from piv_cli.estimators.evidence import Evidence
from piv_cli.inference.result import Result
from piv_cli.languages.options import code_page
from piv_cli.languages.prelis.reader import SAVED, Script


def check_scores(script: Script, editor: Editor) -> list[str]:
    """Returns the names of the columns to copy."""
    if (file := script.scores_file()) is None:
        return []
    if not script.find("FA"):
        raise InputError("FS needs a factor analysis", file.place, "Add a line such as: FA NF=2")
    writers.check_sheet_name(file.value, file.place)
    if Files(Path()).key(file.value) in (
        Files(Path()).key(name) for name in map(script.commands[-1].text, SAVED) if name
    ):
        raise InputError(f"{file.value} is named for two outputs", file.place)
    return editor.names(command.names) if (command := script.find("FS")) else []


def _as_read(script: Script, start: Start, names: list[str], files: Files) -> verbatim.Copied:
    table, source = start.table, script.find("RA", "SY")
    if source is None or (file := source.text("FI")) is None:
        return verbatim.from_table(table, names, start.cases)
    encoding = code_page(name, source.place) if (name := source.text("EN")) else None
    return verbatim.from_file(table, names, files.read(file, source.place), encoding)


def _copied(script: Script, editor: Editor, start: Start, names: list[str], files: Files) -> verbatim.Copied:
    """A variable that NE made has values only in the cases selected."""
    copied = _as_read(script, start, [name for name in names if name in start.table.names], files)
    for number, name in enumerate(names):
        if name not in start.table.names:
            cells = np.full(copied.count, "", dtype=object)
            cells[copied.rows[editor.rows]] = verbatim.from_table(editor.table, [name], editor.cases).columns[0]
            copied.columns.insert(number, cells.tolist())
    return copied


def saved_scores(
    script: Script, editor: Editor, result: Result, evidence: Evidence, files: Files, *, start: Start
) -> Iterator[Findings]:
    file, names, factors = script.scores_file(), check_scores(script, editor), result.solution.model.latents
    assert file is not None
    answers = np.array([editor.numbers(editor.table.column(name)) for name in evidence.layout.names]).T
    scores, copied = np.full((start.cases, 2 * len(factors)), np.nan), _copied(script, editor, start, names, files)
    scores[editor.rows], notes, cautions = scored(measurements_of(result, evidence, None)[0], answers)
    content = writers.sheet_bytes(score_names(names, factors, file.place), score_rows(copied, scores), file.value)
    save_once(files, Saved(file.value, file.place, content, is_result=True))
    filled, outside = int((~np.isnan(scores[:, 0])).sum()), len(scores) - len(editor.rows)
    note = saving_note(file.value, copied.count, filled, outside, copied.count - len(scores), copied.subtotals)
    yield Findings(
        warnings=cautioned("measurement", cautions),
        groups=[GroupRecord(notes=[note, *rotation_notes(result, "The factors scored"), *notes])],
    )
