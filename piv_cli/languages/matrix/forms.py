"""The MO line: the sizes, and each matrix's form and mode."""

from piv_cli.base import limits
from piv_cli.base.errors import InputError
from piv_cli.base.frozen import frozen
from piv_cli.languages.matrix.commands import Command
from piv_cli.languages.matrix.grammar import Word
from piv_cli.model.lisrel_matrices import IDENTITIES, MATRICES

SIZES = {"NY": "y", "NX": "x", "NE": "eta", "NK": "ksi"}
LINKS = ("IN", "SP", "SS", "PS")  # to the same matrix of an earlier group
MEANS = ("TY", "TX", "AL", "KA")

# Each matrix's forms, the default first, and its default mode.
_FORMS = {
    "LY": ("FU DI ID IZ ZI ZE", "FI"),
    "LX": ("FU DI ID IZ ZI ZE", "FI"),
    "BE": ("ZE FU SD", "FI"),
    "GA": ("FU DI ID IZ ZI ZE", "FR"),
    "PH": ("SY DI ID ST ZE FU", "FR"),
    "PS": ("DI SY ZE ID FU", "FR"),
    "TE": ("DI SY ZE ID FU", "FR"),
    "TD": ("DI SY ZE ID FU", "FR"),
    "TH": ("ZE FU", "FI"),
} | dict.fromkeys(MEANS, ("FU", "FI"))


@frozen
class Declared:
    form: str
    mode: str  # FI or FR; DI where only the diagonal is free; ST where all but the diagonal is
    link: str = ""

    def start(self, matrix: str, row: int, column: int, surplus: int) -> tuple[bool, float]:
        """Whether an element is free, and its value. `surplus` is the number of columns less that of rows."""
        if self.form in IDENTITIES:
            return False, float(column == row + (surplus if self.form == "ZI" else 0))
        diagonal = row == column
        if self.form == "ZE" or (self.form == "DI" and not diagonal):
            return False, 0.0
        if matrix == "BE" and (diagonal or (self.form == "SD" and column > row)):
            return False, 0.0
        free = self.mode == "FR" or (self.mode == "DI" and diagonal) or (self.mode == "ST" and not diagonal)
        return free, float(self.form == "ST" and diagonal)


def default(matrix: str) -> Declared:
    return Declared(_FORMS[matrix][0].split()[0], _FORMS[matrix][1])


def declared(word: Word, matrix: str) -> Declared:
    forms, choices = _FORMS[matrix][0].split(), word.choices
    stated = [[choice for choice in choices if choice in allowed] for allowed in (forms, ("FI", "FR"), LINKS)]
    if sum(map(len, stated)) != len(choices) or any(len(kind) > 1 for kind in stated) or not choices:
        advice = f"{matrix} takes a form ({' '.join(forms)}) and a mode (FI or FR), or one of {' '.join(LINKS)}."
        raise InputError(f"{word.text}={word.value or ''} is no form and mode of {matrix}", word.place, advice)
    form, mode, link = (kind[0] if kind else "" for kind in stated)
    form = "SY" if form == "FU" and MATRICES[matrix].symmetric else form
    form = form or ("FU" if forms[0] == "ZE" and mode else forms[0])
    if not mode and (form in ("SD", "ST") or (form == "SY" and matrix in ("TE", "TD"))):
        mode = {"SD": "FR", "ST": "ST", "SY": "DI"}[form]
    return Declared(form, mode or _FORMS[matrix][1], link)


def sizes_of(command: Command, earlier: dict[str, int] | None) -> dict[str, int]:
    for word in command.words:
        if word.key not in (*SIZES, *MATRICES, "AP", "FI") or (word.value is None) != (word.key == "FI"):
            advice = f"It takes {'= '.join([*SIZES, *MATRICES, 'AP'])}= and FI."
            raise InputError(f"MO has no keyword {word.text}", word.place, advice)
    sizes = {side: command.count(key, earlier[side] if earlier else 0) for key, side in SIZES.items()}
    if earlier and sizes != earlier:
        advice = "Give every group all the variables, and fix at zero what a group lacks."
        raise InputError("NY, NX, NE and NK must be the same in every group", command.place, advice)
    if not sizes["y"] + sizes["x"]:
        raise InputError("the model has no observed variables", command.place, "Give NY or NX.")
    limits.VARIABLES.check(sizes["y"] + sizes["x"], command.place)
    limits.LATENTS.check(sizes["eta"] + sizes["ksi"], command.place)
    return sizes


def extents(sizes: dict[str, int]) -> dict[str, tuple[int, int]]:
    """The rows and columns of each matrix of the submodel. Without eta the y stand for them, and x for ksi."""
    sides = {"": 0, "eta": sizes["eta"] or sizes["y"], "ksi": sizes["ksi"] or sizes["x"]}
    sides |= {"y": sizes["y"] if sizes["eta"] else 0, "x": sizes["x"] if sizes["ksi"] else 0}
    return {
        name: (sides[shape.rows], sides[shape.columns])
        for name, shape in MATRICES.items()
        if sides[shape.rows] and (sides[shape.columns] or not shape.columns)
    }
