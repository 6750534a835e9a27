"""Lines to add to a model, in the syntax of the other program that its file is written for."""

import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

from piv_cli.base.frozen import frozen
from piv_cli.base.levels import own_name
from piv_cli.model.slot import Slot

Form: TypeAlias = Literal["plain", "loading", "scale"]
Standing: TypeAlias = float | str | None  # a fixed value, a label, or None for a parameter that is free on its own


@frozen
class Wish:
    """What one parameter is to be in each group."""

    slot: Slot
    standings: tuple[Standing, ...]
    changed: tuple[int, ...]  # the groups in which that is new
    form: Form = "plain"
    is_new: bool = False  # so that naming it frees it
    is_between: bool = False


def _number(value: float) -> str:
    return f"{value:.12g}"


def _name(name: str | int | None) -> str:
    own = own_name(str(name))
    if re.fullmatch(r"[^\W\d][\w.]*", own):
        return own
    return f'"{own}"' if "'" in own else f"'{own}'"


def _lavaans_modifier(standings: Sequence[Standing], is_new: bool) -> str:
    words = ["NA" if one is None else one if isinstance(one, str) else _number(one) for one in standings]
    if set(words) == {"NA"} and is_new:
        return ""
    is_single = len(set(words)) == 1 and (len(words) == 1 or not isinstance(standings[0], str))
    return f"{words[0]}*" if is_single else f"c({', '.join(words)})*"


def _in_lavaan(wish: Wish, modifier: str) -> str:
    kind, lhs, rhs = wish.slot.kind, _name(wish.slot.lhs), _name(wish.slot.rhs)
    if kind == "path":
        return f"{rhs} =~ {modifier}{lhs}" if wish.form == "loading" else f"{lhs} ~ {modifier}{rhs}"
    if kind == "covariance":
        return f"{lhs} {'~*~' if wish.form == 'scale' else '~~'} {modifier}{rhs}"
    return f"{lhs} ~ {modifier}1" if kind == "intercept" else f"{lhs} | {modifier}t{wish.slot.rhs}"


def _in_mplus(wish: Wish, standing: Standing) -> str:
    kind, lhs, rhs = wish.slot.kind, _name(wish.slot.lhs), _name(wish.slot.rhs)
    mark = f"@{_number(standing)}" if isinstance(standing, float) else "*" if wish.form == "loading" else ""
    if kind == "path":
        return f"{rhs} BY {lhs}{mark};" if wish.form == "loading" else f"{lhs} ON {rhs}{mark};"
    if kind == "covariance":
        own = f"{{{lhs}{mark}}};" if wish.form == "scale" else f"{lhs}{mark};"
        return own if lhs == rhs else f"{lhs} WITH {rhs}{mark};"
    return f"[{lhs}{mark}];" if kind == "intercept" else f"[{lhs}${wish.slot.rhs}{mark}];"


@frozen
class Notation:
    """In both syntaxes, nothing that is said of one group carries over to the next."""

    program: Literal["lavaan", "Mplus"]
    blocks: tuple[str, ...] = ()  # the labels of the groups, if each can have lines of its own
    states_groups: bool = True  # false where Invariance repeats one model

    def _lavaan(self, wish: Wish, two_level: bool) -> list[str]:
        level = f"level: {1 + wish.is_between}; " if two_level else ""
        if not self.blocks:
            return [level + _in_lavaan(wish, _lavaans_modifier(wish.standings, wish.is_new))]
        lines = [_in_lavaan(wish, _lavaans_modifier([wish.standings[group]], wish.is_new)) for group in wish.changed]
        return [f"group: {self.blocks[group]}; {level}{line}" for group, line in zip(wish.changed, lines)]

    def _mplus(self, wish: Wish, two_level: bool) -> list[str]:
        level = ("%BETWEEN% " if wish.is_between else "%WITHIN% ") if two_level else ""
        heads = [f"MODEL {self.blocks[group]}: " if self.blocks else "" for group in wish.changed]
        if len(self.blocks) == len(heads) and wish.is_new and wish.form == "plain":  # those are free in each group
            heads = ["MODEL: "] * len(heads)
        lines = [head + level + _in_mplus(wish, wish.standings[group]) for head, group in zip(heads, wish.changed)]
        return list(dict.fromkeys(lines))

    def lines(self, wish: Wish, two_level: bool) -> list[str]:
        return self._lavaan(wish, two_level) if self.program == "lavaan" else self._mplus(wish, two_level)

    def statement(self, simplis: str) -> str:
        """A statement of piv's own, which that program has no word for."""
        return simplis if self.program == "lavaan" else f"!piv: {simplis}"
