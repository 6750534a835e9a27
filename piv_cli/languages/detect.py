"""Which language a command file is in, told by its content alone."""

import re
from typing import Literal, TypeAlias

from piv_cli.data.files import Files
from piv_cli.languages.prelis.reader import is_prelis
from piv_cli.languages.problem import Problem
from piv_cli.languages.simplis.reader import parse_simplis

Language: TypeAlias = Literal["SIMPLIS", "PRELIS", "matrix"]


def language_of(text: str) -> Language:
    """The matrix language's grammar is imported only for a file that has one of its keywords."""
    if re.search(r"(?i)\bn[xyekf][^\s=]*\s*=", text):
        from piv_cli.languages.matrix.commands import is_matrix_language

        if is_matrix_language(text):
            return "matrix"
    return "PRELIS" if is_prelis(text) else "SIMPLIS"


def parse_models(language: Language, text: str, file: str, files: Files) -> list[Problem]:
    """The problems of a file in SIMPLIS or the matrix language."""
    if language == "matrix":
        from piv_cli.languages.matrix.reader import parse_matrix

        return parse_matrix(text, file, files)
    return parse_simplis(text, file)
