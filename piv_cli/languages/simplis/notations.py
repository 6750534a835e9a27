"""Telling the lines of lavaan's and Mplus's syntax from those of SIMPLIS."""

import re

from piv_cli.base.errors import InputError
from piv_cli.languages.lines import Line
from piv_cli.languages.simplis import headers

_NAME = r"""(?:[\w.]++|'[^']++'|"[^"]++")"""
_TERM = rf"(?:\w++\s*+\([^()]*+\)\s*+\*\s*+)?{_NAME}"
_LEFT = rf"{_TERM}(?:\s*+\+\s*+{_TERM})*+"
_SURELY_LAVAAN = re.compile(rf"{_LEFT}(?:\s*+(?:=\s*+~|~\s*+~|~\s*+\*\s*+~|<~|:=)|\s++~(?:\s|$))")
_LAVAAN = re.compile(rf"""{_LEFT}\s*+(?:~|\|(?=.*\bt\d))(?:[^='"]++|'[^']*+'|"[^"]*+")*+$""")
_R_CODE = re.compile(r"""[\w.]+\s*(?:<-|=\s*['"](?:\s*$|.*~))|library\(|(?:lavaan::)?(?:sem|cfa|growth|lavaan)\(""")
_MPLUS_COMMAND = re.compile(r"(?i)(?:data|variables?|analysis|model(?:\s+\w+)?|output|savedata)\s*:|%\w+%")
_MPLUS_MODEL = re.compile(
    r"(?i)\w[\w\s-]*\s(?:by|p?on|p?with)\s+\w[^=:]*$|[\[{]\s*\w[^=]*[\]}]|\w[\w\s-]*\|\s*\w+@|[\w\s-]+@[-.\d]+$"
)


def is_lavaan(line: Line) -> bool:
    """Whether it states parameters. Its tightest forms could also be lists of odd names."""
    return bool(_SURELY_LAVAAN.match(line.text) or _LAVAAN.match(line.text))


def is_surely_lavaan(line: Line) -> bool:
    return bool(_SURELY_LAVAAN.match(line.text))


def _is_mplus(line: Line) -> bool:
    text = line.text[:200]
    return bool(_MPLUS_COMMAND.match(text) or _MPLUS_MODEL.match(text))


def is_surely_foreign(line: Line) -> bool:
    """Mplus's keywords could be names in a list, but for the semicolon that ends their statement."""
    if "~" in line.text or ":=" in line.text or "<-" in line.text:
        return is_surely_lavaan(line) or bool(_R_CODE.match(line.text[:200]))
    is_ended = line.place.text[line.place.column - 1 + len(line.text) :][:200].lstrip().startswith(";")
    return is_ended and bool(_MPLUS_MODEL.match(line.text[:200])) and headers.opening(line) is None


def refusal(line: Line) -> InputError | None:
    """For a line that is no statement, if it is in another program's syntax."""
    if _R_CODE.match(line.text[:200]):
        advice = "Paste only the lines of the model, without the quotes around them and the calls of R."
        return InputError("this is R code", line.place, advice)
    if is_lavaan(line):
        advice = "Write the whole model in one notation. piv translate shows lavaan's lines as SIMPLIS."
        return InputError("this line is in lavaan's syntax, and the rest of the model in SIMPLIS", line.place, advice)
    if _is_mplus(line):
        advice = (
            "piv runs a whole Mplus input file, with its DATA and VARIABLE commands, but not single lines of one.\n"
            "In SIMPLIS, F BY A B is written A B = F, and Y ON X is Y = X. lavaan's lines can stand here too."
        )
        return InputError("this line is in Mplus's syntax, and the file is in SIMPLIS", line.place, advice)
    return None
