"""The files that a command file names, found without running it."""

from contextlib import suppress
from pathlib import Path

from piv_cli.base.errors import PivError, Place
from piv_cli.base.frozen import frozen
from piv_cli.data.files import Files
from piv_cli.jobs.job import command_text
from piv_cli.languages.detect import language_of, parse_simplis_file
from piv_cli.languages.prelis.reader import SAVED, parse_prelis


@frozen
class Named:
    """The files that a command file names. If it cannot be read, it names none, and its run will say why."""

    path: Path
    text: str | None
    reads: dict[str, Place]
    saves: dict[str, Place]

    def keys(self, names: dict[str, Place]) -> set[str]:
        return {Files(self.path.parent).key(name) for name in names}


def named_files_of(path: Path) -> Named:
    text, reads, saves = None, dict[str, Place](), dict[str, Place]()
    with suppress(PivError):
        if (language := language_of(text := command_text(path))) == "matrix":
            from piv_cli.languages.matrix.reader import named_files

            return Named(path, text, *named_files(text, str(path)))
        if language == "Mplus":
            from piv_cli.languages.mplus import reader

            return Named(path, text, *reader.named_files(text, str(path)))
        for problem in parse_simplis_file(text, str(path)) if language == "SIMPLIS" else ():
            sources = (source for group in problem.groups for source in group.sources.values())
            reads |= {source.file: source.place for source in sources if source.file}
            saves |= problem.saved_files()
        scripts = parse_prelis(text, str(path)) if language == "PRELIS" else []
        saves |= {file.value: file.place for script in scripts if (file := script.scores_file())}
        for command in (command for script in scripts for command in script.commands):
            given = [command.items[0]] if command.key == "FT" else [command.keywords.get("FI")]
            reads |= {str(setting.value): setting.place for setting in given if setting}
            saves |= {
                str(setting.value): setting.place
                for key, setting in command.keywords.items()
                if command.key == "OU" and key in SAVED
            }
    return Named(path, text, reads, saves)
