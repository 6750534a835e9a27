"""The manuscripts that a run's problems ask for, each in the format that its name ends in."""

from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import PureWindowsPath

from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import InputError, Place
from piv_cli.data.files import Files, Saved
from piv_cli.report.sections.manuscript.whole import manuscript_of

_RENDERERS = {".docx": "word", ".tex": "latex", ".html": "html", ".md": "markdown"}


def _renderer(file: str) -> str:
    return _RENDERERS[PureWindowsPath(file).suffix.lower()]


def check_manuscript(file: str, place: Place, files: Files) -> None:
    """All that can be refused before the fit."""
    if _renderer(file) == "word" and find_spec("docx") is None:
        advice = "Install it with: pip install python-docx\nor, in piv's own folder: pip install '.[word]'"
        raise InputError("writing Word files needs python-docx", place, advice)
    if files.fetched is None:
        files.destinations([Saved(file, place, b"", is_manuscript=True)])


def saved_manuscripts(outcomes: Sequence[Outcome], files: Files) -> list[Saved]:
    """Problems that name one file follow each other in it. A failed one is there too, so that none goes unnoticed."""
    sharing: dict[str, tuple[str, Place, list[Outcome]]] = {}
    for outcome in outcomes:
        for key, (file, place) in {
            files.key(file): (file, place) for file, place in outcome.settings.manuscripts
        }.items():
            sharing.setdefault(key, (file, place, []))[2].append(outcome)
    saved = []
    for file, place, own in sharing.values():
        if any(files.is_same(file, earlier.name) for earlier in files.saved):
            raise InputError(f"{file} is named for two outputs", place, "Give each a file of its own.")
        content = import_module(f"piv_cli.report.manuscript.{_renderer(file)}").render(manuscript_of(own))
        saved.append(Saved(file, place, content, is_manuscript=True))
    return saved
