"""A model as LISREL's thirteen matrices: which element stands for which parameter."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from piv_cli.base.frozen import frozen
from piv_cli.model.slot import Kind, Slot, covariance_slot


class Shape(NamedTuple):
    title: str
    kind: Kind
    rows: str  # y, x, eta or ksi
    columns: str = ""  # none for a vector

    @property
    def symmetric(self) -> bool:
        return self.kind == "covariance" and self.rows == self.columns


# In the order in which LISREL numbers the parameters.
MATRICES = {
    "LY": Shape("LAMBDA-Y", "path", "y", "eta"),
    "LX": Shape("LAMBDA-X", "path", "x", "ksi"),
    "BE": Shape("BETA", "path", "eta", "eta"),
    "GA": Shape("GAMMA", "path", "eta", "ksi"),
    "PH": Shape("PHI", "covariance", "ksi", "ksi"),
    "PS": Shape("PSI", "covariance", "eta", "eta"),
    "TE": Shape("THETA-EPS", "covariance", "y", "y"),
    "TH": Shape("THETA-DELTA-EPS", "covariance", "x", "y"),
    "TD": Shape("THETA-DELTA", "covariance", "x", "x"),
    "TY": Shape("TAU-Y", "intercept", "y"),
    "TX": Shape("TAU-X", "intercept", "x"),
    "AL": Shape("ALPHA", "intercept", "eta"),
    "KA": Shape("KAPPA", "intercept", "ksi"),
}
ADDITIONAL = "PAR"
IDENTITIES = ("ID", "IZ", "ZI")


class Element(NamedTuple):
    """Rows and columns count from 1, and a vector has column 0. Groups count from 0."""

    group: int
    matrix: str
    row: int
    column: int = 0

    def __str__(self) -> str:
        return f"{self.matrix}({self.row},{self.column})" if self.column else f"{self.matrix}({self.row})"


def stored(matrix: str, form: str, rows: int, columns: int) -> Iterator[tuple[int, int]]:
    """The places that a form holds, by rows."""
    for row in range(1, rows + 1):
        if not columns:
            yield row, 0
        elif form == "DI":
            yield from [(row, row)] if row <= columns else []
        else:
            yield from ((row, column) for column in range(1, (row if MATRICES[matrix].symmetric else columns) + 1))


@frozen
class LisrelMatrices:
    """Without eta, the y stand for them, and likewise the x for ksi."""

    variables: Mapping[str, tuple[str, ...]]
    labels: Mapping[str, str]  # of latent variables whose label is also another variable's, and so not their name
    forms: tuple[Mapping[str, str], ...]  # by group, of the matrices that the model has
    constrained: frozenset[Element] = frozenset()  # the left sides of CO
    unindexed: frozenset[Element] = frozenset()  # those that get no modification index

    def names(self, side: str) -> tuple[str, ...]:
        return self.variables[side] if side else ()

    def shown(self, side: str) -> list[str]:
        return [self.labels.get(name, name) for name in self.names(side)]

    def slot(self, element: Element) -> Slot:
        shape = MATRICES[element.matrix]
        lhs = self.variables[shape.rows][element.row - 1]
        if not shape.columns:
            return Slot(shape.kind, lhs)
        rhs = self.variables[shape.columns][element.column - 1]
        return Slot("path", lhs, rhs) if shape.kind == "path" else covariance_slot(lhs, rhs)

    def elements(self, group: int, matrix: str, form: str = "") -> list[Element]:
        shape, form = MATRICES[matrix], form or self.forms[group][matrix]
        places = stored(matrix, form, len(self.names(shape.rows)), len(self.names(shape.columns)))
        return [Element(group, matrix, row, column) for row, column in places]

    def element_of(self, slot: Slot, group: int) -> Element | None:
        wanted = covariance_slot(slot.lhs, str(slot.rhs)) if slot.kind == "covariance" else slot
        matrices = (matrix for matrix in self.forms[group] if MATRICES[matrix].kind == slot.kind)
        elements = (element for matrix in matrices for element in self.elements(group, matrix, "FU"))
        return next((element for element in elements if self.slot(element) == wanted), None)

    def indexed(self, group: int) -> dict[str, list[Element]]:
        """The elements that can have a modification index. A zero or identity matrix has none."""
        forms = self.forms[group]
        matrices = [name for name, form in forms.items() if form not in ("ZE", *IDENTITIES)]
        if "TH" not in matrices and "TE" in matrices and "TD" in matrices:
            matrices.insert(matrices.index("TD"), "TH")
        return {
            name: [
                element
                for element in self.elements(group, name, "FU" if MATRICES[name].kind == "covariance" else "")
                if element not in self.unindexed and not (name == "BE" and element.row == element.column)
            ]
            for name in matrices
        }
