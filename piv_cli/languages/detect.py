"""Which language a command file is in, told by its content alone."""

import re
from typing import Literal, TypeAlias

from piv_cli.base.text import physical_lines
from piv_cli.data.files import Files
from piv_cli.languages.prelis.reader import is_prelis
from piv_cli.languages.problem import Problem
from piv_cli.languages.simplis.reader import parse_simplis

Language: TypeAlias = Literal["SIMPLIS", "PRELIS", "matrix", "Mplus"]


def language_of(text: str) -> Language:
    """A grammar is imported only for a file that has one of its keywords."""
    if re.search(r"(?im)^[ \t]*(?:data|vari\w*|mont\w*)[ \t]*:", text):
        from piv_cli.languages.mplus.commands import is_mplus

        if is_mplus(text):
            return "Mplus"
    if re.search(r"(?i)\bn[xyekf][^\s=]*\s*=", text):
        from piv_cli.languages.matrix.commands import is_matrix_language

        if is_matrix_language(text):
            return "matrix"
    return "PRELIS" if is_prelis(text) else "SIMPLIS"


def parse_simplis_file(text: str, file: str, has_data: bool = False) -> list[Problem]:
    """Its models may be in lavaan's syntax. With `has_data`, the caller supplies them."""
    if "~" in text or "|" in text:
        from piv_cli.languages.lavaan.reader import parse_with_lavaan

        problems = parse_with_lavaan(physical_lines(text), file, has_data)
        if problems:
            return problems
    return parse_simplis(text, file, has_data)


def parse_models(language: Language, text: str, file: str, files: Files) -> list[Problem]:
    """The problems of a file in any language but PRELIS."""
    if language == "matrix":
        from piv_cli.languages.matrix.reader import parse_matrix

        return parse_matrix(text, file, files)
    if language == "Mplus":
        from piv_cli.languages.mplus.reader import parse_mplus

        return parse_mplus(text, file, files)
    return parse_simplis_file(text, file)
