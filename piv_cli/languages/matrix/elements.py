"""The elements of all groups' matrices, as the commands free, fix, equate and constrain them in turn."""

from dataclasses import replace

import numpy as np

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, counted
from piv_cli.base.expressions import Expression, substituted
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name
from piv_cli.languages.matrix import forms, grammar
from piv_cli.languages.matrix.commands import Command
from piv_cli.languages.matrix.forms import MEANS, Declared
from piv_cli.languages.matrix.inputs import Inputs
from piv_cli.model.lisrel_matrices import ADDITIONAL, IDENTITIES, MATRICES, Element, stored


@frozen
class ElementState:
    place: Place  # of the command that last changed it
    free: bool = False
    value: float = 0.0
    started: bool = False  # the value was given for this element by name
    follows: Element | None = None  # it is the same parameter as that one
    equated: bool = False  # by EQ, and not by IN
    formula: Expression | None = None  # with each element under its `label`
    text: str = ""  # of the formula


def label(element: Element) -> str:
    """A name for the element that no other has, in any group."""
    return f"{element} of group {element.group + 1}" if element.group else f"{element} "


class Elements:
    """An element with no entry is fixed at zero. Additional parameters belong to the first group."""

    def __init__(self, sizes: dict[str, int], groups: int) -> None:
        self.extents, self.groups = forms.extents(sizes), groups
        stand_ins = (("TY", "AL", "y"), ("TX", "KA", "x"))
        self.aliases = {name: other for name, other, side in stand_ins if sizes[side] and name not in self.extents}
        self.entries: dict[Element, ElementState] = {}
        self.declared: list[dict[str, Declared]] = []
        self.named: dict[str, Element] = {}  # those that formulas use, by label
        self.bounds: list[tuple[Element, bool, float, Command]] = []
        self.unindexed: set[Element] = set()
        self.valued: dict[Element, Place] = {}  # by VA
        self.changed: list[set[str]] = []  # by group, the matrices that commands touch
        self.additional, self.has_means, self.cautions = 0, False, list[str]()

    @property
    def group(self) -> int:
        return len(self.declared) - 1

    def root(self, element: Element) -> Element:
        while (entry := self.entries.get(element)) and entry.follows:
            element = entry.follows
        return element

    def entry(self, element: Element, place: Place) -> ElementState:
        return self.entries.get(self.root(element)) or ElementState(place)

    def stored(self, matrix: str, group: int) -> list[Element]:
        if matrix == ADDITIONAL:
            return [Element(0, matrix, row) for row in range(1, self.additional + 1)]
        places = stored(matrix, self.declared[group][matrix].form, *self.extents[matrix])
        return [Element(group, matrix, row, column) for row, column in places]

    def add_parameters(self, count: int, place: Place) -> None:
        limits.FORMULAS.check(count, place)
        for row in range(self.additional + 1, count + 1):
            self.entries[Element(0, ADDITIONAL, row)] = ElementState(place, free=True)
        self.additional = max(self.additional, count)

    def _fresh(self, matrix: str, place: Place) -> None:
        declared, (rows, columns) = self.declared[-1][matrix], self.extents[matrix]
        if declared.form in ("DI", "ID") and rows != columns:
            raise InputError(f"{matrix} is {rows} by {columns}, so it cannot be {declared.form}", place)
        for element in self.stored(matrix, self.group):
            free, value = declared.start(matrix, element.row, element.column, columns - rows)
            if free or value:
                self.entries[element] = ElementState(place, free, value)

    def _linked(self, matrix: str, link: str, place: Place) -> None:
        """IN follows the first group. The others copy the group before, whose fixed values are part of its pattern."""
        source = 0 if link == "IN" else self.group - 1
        self.declared[-1][matrix] = replace(self.declared[source][matrix], link=link)
        if link == "SS":
            self._fresh(matrix, place)
        for row, column in stored(matrix, "FU", *self.extents[matrix]):
            element, earlier = Element(self.group, matrix, row, column), Element(source, matrix, row, column)
            if earlier in self.entries and link == "IN":
                self.entries[element] = ElementState(place, follows=earlier)
            elif earlier in self.entries:
                old = self.entry(earlier, place)
                free = self.entry(element, place).free if link == "SS" else old.free
                kept = link != "SP" or not free
                self.entries[element] = ElementState(place, free, old.value if kept else 0.0, old.started and kept)

    def begin(self, command: Command) -> None:
        """A matrix that a later group does not name is declared as it was in the group before."""
        limits.ELEMENTS.check(self.groups * sum(rows * max(k, 1) for rows, k in self.extents.values()), command.place)
        stated = dict(self.declared[-1]) if self.declared else {name: forms.default(name) for name in self.extents}
        if not self.declared and "TX" in self.aliases and "KA" in stated and "LX" not in self.extents:
            stated["KA"] = Declared("FU", "FR")  # the means of x, which the model does not explain
        for word in (word for word in command.words if word.key in MATRICES):
            declared, matrix = forms.declared(word, word.key), self.aliases.get(word.key, word.key)
            if declared.link and not self.declared:
                raise InputError(f"{word.key}={declared.link} needs an earlier group", word.place)
            self.has_means |= matrix in MEANS and matrix in self.extents
            if matrix in self.extents and (matrix == word.key or not command.find(matrix)):
                stated[matrix] = declared
            if word.key == "PS" and word.choices == ["SY"]:
                self.cautions.append(f"PS=SY on line {word.place.line} has no mode, and is read as PS=SY,FR.")
        self.declared.append(stated)
        self.changed.append(set())
        for matrix, declared in list(stated.items()):
            if declared.link:
                self._linked(matrix, declared.link, command.place)
            else:
                self._fresh(matrix, command.place)
        self.add_parameters(command.count("AP"), command.place)

    def _one(self, name: Name) -> Element:
        matrix, indices = grammar.indices_of(name)
        matrix, group = self.aliases.get(matrix, matrix), self.group
        if matrix == ADDITIONAL:
            if not 0 < indices[-1] <= self.additional:
                raise InputError(f"there is no {name.text}, as AP={self.additional}", name.place, "Raise AP on MO.")
            return Element(0, matrix, indices[-1])
        if matrix not in self.extents:
            advice = f"With these sizes the matrices are {' '.join(self.extents)}."
            raise InputError(f"{name.text} is in no matrix of this model", name.place, advice)
        rows, columns = self.extents[matrix]
        if not columns and indices[1:] and indices[-1] == 1 and (len(indices) == 3 or self.groups == 1):
            indices = indices[:-1]
        if len(indices) > 1 + bool(columns):
            group, indices = indices[0] - 1, indices[1:]
        if not 0 <= group <= self.group:
            cause = f"{name.text} names group {group + 1}, and this is group {self.group + 1}"
            raise InputError(cause, name.place, "A command can reach its own group and earlier ones.")
        if columns and len(indices) == 1:
            return self._by_storage(name, matrix, indices[0])
        row, column = indices[0], indices[1] if indices[1:] else 0
        if len(indices) > 2 or not 0 < row <= rows or not (0 < column <= columns or column == columns):
            size = f"has {counted(rows, 'row')} and {counted(columns, 'column')}" if columns else f"has length {rows}"
            raise InputError(f"{name.text} is outside {matrix}, which {size}", name.place)
        if MATRICES[matrix].symmetric and column > row:
            row, column = column, row
        return Element(group, matrix, row, column)

    def _by_storage(self, name: Name, matrix: str, index: int) -> Element:
        """One index counts the elements that the form stores."""
        held = self.stored(matrix, self.group)
        if not 0 < index <= len(held):
            cause = f"{name.text} is outside {matrix}, which holds {counted(len(held), 'element')}"
            raise InputError(cause, name.place, f"Give a row and a column, as in {matrix}(2,1).")
        if self.declared[-1][matrix].form != "DI" and self.extents[matrix][1] > 1:
            self.cautions.append(f"{name.text} on line {name.place.line} has one index, and is {held[index - 1]}.")
        return held[index - 1]

    def _listed(self, names: tuple[Name, ...]) -> list[Element]:
        listed: list[Element] = []
        for name in names:
            first, last = self._one(name), self._one(name.last or name)
            if first[:2] != last[:2] or last < first:
                raise InputError("a range must run forwards within one matrix", name.place)
            between = [one for one in self.stored(first.matrix, first.group) if first < one < last] if name.last else []
            if first.matrix == "BE":
                full = self.declared[first.group]["BE"].form != "SD"
                between = [one for one in between if one.column < one.row or (full and one.column > one.row)]
            listed += dict.fromkeys([first, *between, last])
        return listed

    def _set(self, element: Element, entry: ElementState) -> None:
        if element.matrix == "BE" and element.row == element.column and (entry.free or entry.value or entry.follows):
            raise InputError(f"{element} would be a path from a variable to itself", entry.place)
        self.entries[element] = entry
        self.changed[-1].add(element.matrix)
        self.has_means |= element.matrix in MEANS

    def _set_mode(self, element: Element, free: bool, place: Place) -> None:
        """It becomes a parameter of its own, and keeps its value."""
        old = self.entry(element, place)
        self._set(element, ElementState(place, free, old.value, old.started and (old.free or not free)))

    def _set_value(self, element: Element, value: float, place: Place) -> None:
        """Never changes whether it is free. A fixed value is this element's alone."""
        old = self.entry(element, place)
        self._set(self.root(element) if old.free else element, replace(old, value=value, started=True))

    def _join(self, first: Element, other: Element, place: Place) -> None:
        """`other` is already equal to some by an earlier EQ, and stays so. What is fixed or given leads them all."""
        leader, follower = self.root(other), self.root(first)
        if leader == follower:
            return
        led, following = self.entry(leader, place), self.entry(follower, place)
        if following.formula or not following.free:
            if (led.formula or not led.free) and (led.formula or following.formula or led.value != following.value):
                cause = f"{other} equals {leader} by an earlier EQ, and so cannot equal {first} too"
                raise InputError(cause, place, "Both are fixed or constrained. Free one of them.")
            leader, follower = follower, leader
        self._set(follower, ElementState(place, follows=leader, equated=True))

    def _equate(self, first: Element, other: Element, place: Place) -> None:
        link: Element | None = first
        while link and link != other:
            link = self.entries[link].follows if link in self.entries else None
        if link is not None:
            return
        if other in self.entries and self.entries[other].equated:
            self._join(first, other, place)
        else:
            self._set(other, ElementState(place, follows=first, equated=True))

    def _labelled(self, name: Name) -> Name:
        element = self._one(name)
        self.named[label(element)] = element
        return Name(label(element), name.place)

    def _give_values(self, command: Command, named_starts_only: bool) -> None:
        value, names = grammar.values(command.line)
        for element in self._listed(names):
            self._set_value(element, value, command.place)
            if command.key == "VA":
                self.valued[element] = command.place
        for element, entry in self.entries.items() if not names else ():
            if entry.free and (element.group == self.group or element.matrix == ADDITIONAL):
                self.entries[element] = replace(entry, value=value, started=not named_starts_only)

    def apply(self, command: Command, named_starts_only: bool) -> None:
        key, place = command.key, command.place
        if key in ("VA", "ST"):
            self._give_values(command, named_starts_only)
        elif key == "CO":
            name, formula = grammar.constraint(command.line)
            old = self.entry(element := self._one(name), place)
            text = command.line.text.split(None, 1)[-1]
            self._set(
                element, ElementState(place, True, old.value, formula=substituted(formula, self._labelled), text=text)
            )
        elif key == "IR":
            names, bounds = grammar.bounds(command.line)
            self.bounds += [(element, *bound, command) for element in self._listed(names) for bound in bounds]
        elif key == "NF":
            self.unindexed.update(self._listed(grammar.elements(command.line)))
        elif key == "EQ":
            first, *others = self._listed(grammar.elements(command.line))
            for other in others:
                self._equate(first, other, place)
        elif key in ("FR", "FI"):
            for element in self._listed(grammar.elements(command.line)):
                self._set_mode(element, key == "FR", place)

    def fill(self, command: Command, inputs: Inputs) -> None:
        """PA and MA: a whole matrix, in the shape of its form."""
        word = command.find(*MATRICES)
        if (matrix := self.aliases.get(word.key, word.key) if word else "") not in self.extents:
            raise InputError(f"{command.key} needs one of the matrices {' '.join(self.extents)}", command.place)
        held, stream = self.stored(matrix, self.group), inputs.stream(command)
        what, (rows, columns) = f"{command.key} {matrix}", self.extents[matrix]
        if len(held) < rows * columns == stream.remaining(command.key):
            square = stream.numbers(command.key, rows * columns, what, command.place).reshape(rows, columns)
            held = [Element(self.group, matrix, *at) for at in stored(matrix, "FU", rows, columns)]
            values = np.array([square[one.row - 1, one.column - 1] for one in held])
        else:
            values = stream.numbers(
                command.key, len(held), what, command.place, columns if len(held) == rows * columns else 0
            )
        inputs.finish(command, stream, what)
        if command.key == "PA" and not np.isin(values, (0, 1)).all():
            raise InputError("a pattern holds 1 for free and 0 for fixed, and nothing else", command.place)
        for element, value in zip(held, values.tolist()):
            if command.key == "PA":
                self._set_mode(element, bool(value), command.place)
            else:
                self._set_value(element, value, command.place)

    def final_form(self, group: int, matrix: str) -> str:
        """The declared form, or a wider one if commands have gone outside it."""
        declared, (rows, columns) = self.declared[group][matrix], self.extents[matrix]
        wide, form = "SY" if MATRICES[matrix].symmetric else "FU", declared.form
        if form not in ("DI", "ZE", *IDENTITIES):
            return wide
        outside = []
        for row, column in stored(matrix, "FU", rows, columns):
            entry = self.entries.get(self.root(Element(group, matrix, row, column)))
            state = (entry.free, entry.value) if entry else (False, 0.0)
            if state != declared.start(matrix, row, column, columns - rows) and not (form == "DI" and row == column):
                outside.append(row == column)
        return form if not outside else "DI" if all(outside) and rows == columns and form != "ZI" else wide
