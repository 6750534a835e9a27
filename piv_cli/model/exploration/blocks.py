"""The rotated factors of a model: which share a rotation, whether the model survives it, and what it becomes.

A rotation mixes a block's factors. So their paths to or from a variable, their covariances with it, and their means
must each be all zero or all free, and can be equal only as a whole, where the rotation is the same.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError, listing
from piv_cli.base.frozen import frozen
from piv_cli.model.constraints.surface import generic_point
from piv_cli.model.exploration.anchors import Block
from piv_cli.model.parameters import KINDS, Model, Parameter
from piv_cli.model.slot import Slot


@frozen
class Unit:
    """One rotation, for all the groups and occasions that share the loadings. The first of them determines it."""

    block: Block
    items: Array
    members: list[tuple[int, Array]]  # a group, and the factors' places among the variables

    @property
    def group(self) -> int:
        return self.members[0][0]


@frozen
class Widened:
    units: list[Unit]
    wide: Model  # every loading, variance and covariance of a block is in θ
    shown: Model  # the same, less what the rotation fixes
    kept: Array  # the place in the wide θ of each element of the shown one


class _Table:
    def __init__(self, model: Model) -> None:
        self.model, self.found = model, {p.key: p for p in model.parameters}

    def get(self, slot: Slot, group: int) -> Parameter:
        key = self.model.key(slot, group)
        return self.found.get(key) or Parameter(*key, -1, 0.0)

    def among(self, factors: Sequence[str], group: int) -> list[Parameter]:
        return [self.get(Slot("covariance", *pair), group) for pair in combinations_with_replacement(factors, 2)]

    def vectors(self, factors: Sequence[str], group: int) -> Iterator[list[Parameter]]:
        """The sets of parameters that a rotation mixes, apart from the factors' own covariances."""
        yield [self.get(Slot("intercept", factor), group) for factor in factors]
        for name in (name for name in self.model.names if name not in factors):
            yield [self.get(Slot("path", name, factor), group) for factor in factors]
            yield [self.get(Slot("path", factor, name), group) for factor in factors]
            yield [self.get(Slot("covariance", name, factor), group) for factor in factors]


def _units(model: Model, blocks: Sequence[Block]) -> list[Unit]:
    """Groups and occasions share a rotation if they share the first anchor's loading."""
    table, units = _Table(model), dict[int, Unit]()
    for group in range(model.groups):
        for block in blocks:
            index = table.get(Slot("path", block.anchors[0], block.factors[0]), group).index
            items, factors = (
                np.array([model.position[name] for name in names]) for names in (block.items, block.factors)
            )
            units.setdefault(index, Unit(block, items, [])).members.append((group, factors))
    return list(units.values())


def _members(model: Model, units: Sequence[Unit]) -> Iterator[tuple[Unit, int, list[str]]]:
    for unit in units:
        for group, factors in unit.members:
            yield unit, group, [model.names[factor] for factor in factors]


def _wide(model: Model, blocks: Sequence[Block], units: Sequence[Unit]) -> Model:
    """A fixed parameter is shared between groups as the free ones beside it are."""
    table, indices = _Table(model), dict[Hashable, int]()
    parameters = {p.key: p for p in model.parameters}
    items = {block.factors: block.items for block in blocks}
    for _, group, factors in _members(model, units):
        rows = [[table.get(Slot("path", item, f), group) for f in factors] for item in items[tuple(factors)]]
        for vector in (*rows, table.among(factors, group)):
            beside = max(p.index for p in vector)
            for number, p in enumerate(vector):
                if p.index < 0:
                    index = indices.setdefault((beside, number) if beside >= 0 else p.key, model.size + len(indices))
                    parameters[p.key] = replace(p, index=index, value=np.nan)
    return replace(model, parameters=tuple(sorted(parameters.values(), key=lambda p: (p.group, KINDS.index(p.kind)))))


def _refusal(unit: Unit, factors: Sequence[str], cause: str, advice: str) -> InputError:
    return InputError(f"{listing(factors)} are rotated together, but {cause}", unit.block.rotation.place, advice)


def _check_among(model: Model, units: Sequence[Unit]) -> None:
    """The first member has the rotation's scale. Another has the same covariance matrix, or a wholly free one."""
    table = _Table(model)
    held = {(scale.group, model.names[scale.variable]): scale.variance for scale in model.scales}
    for unit, group, factors in _members(model, units):
        among, first = table.among(factors, group), table.among(unit.block.factors, unit.group)
        for lhs, rhs in ((lhs, rhs) for lhs in factors for rhs in factors):
            if not (path := table.get(Slot("path", lhs, rhs), group)).is_zero:
                raise _refusal(unit, factors, f"there is {model.describe(path)}", "Rotated factors can only covary.")
        alike = [(p.index, p.index < 0 and p.value) for p in among] == [
            (p.index, p.index < 0 and p.value) for p in first
        ]
        for p in among:
            scale = held.get((group, p.lhs)) if p.lhs == p.rhs else None
            if among[0].key != first[0].key:
                if scale or (p.index < 0 and not alike):
                    advice = (
                        "With equal loadings, free all the factors' variances and covariances in a later group, or "
                        "none."
                    )
                    raise _refusal(unit, factors, f"{model.describe(p)} is fixed", advice)
            elif p.lhs != p.rhs and p.index < 0:
                advice = "Remove that line. For uncorrelated factors, add Orthogonal to this one."
                raise _refusal(unit, factors, f"{model.describe(p)} is fixed", advice)
            elif p.lhs == p.rhs and not (
                (scale == 1 and p.index >= 0)
                or (not scale and p.index < 0 and p.value == 1 and p.lhs not in model.dependent)
            ):
                advice = "Remove that line: the rotation gives each factor a variance of 1."
                raise _refusal(unit, factors, f"the model sets {model.describe(p)}", advice)


def _check_whole(wide: Model, units: Sequence[Unit]) -> set[int]:
    """Returns the elements of θ that the rotation changes."""
    table, sets = _Table(wide), dict[tuple[int, int], tuple[int, ...]]()
    side = {(g, f): (id(unit), k) for unit, g, factors in _members(wide, units) for k, f in enumerate(factors)}
    holders: dict[int, list[Parameter]] = {}
    for p in wide.parameters:
        holders.setdefault(p.index, []).append(p)

    def role(p: Parameter) -> Hashable:
        sides = [side.get((p.group, str(name)), (0, 0)) for name in (p.lhs, p.rhs)]
        return p.kind, *(sorted(sides) if p.kind == "covariance" else sides)

    for unit, group, factors in _members(wide, units):
        for vector in (*table.vectors(factors, group), table.among(factors, group)):
            if all(p.is_zero for p in vector):
                continue
            for p in (p for p in vector if p.index < 0):
                other = next(one for one in vector if not one.is_zero)
                cause = (
                    f"the model has {wide.describe(other)} and not {wide.describe(p)}"
                    if p.is_zero
                    else f"{wide.describe(p)} is fixed"
                )
                raise _refusal(unit, factors, cause, "Give all of them the same free paths, covariances and means.")
            indices = tuple(p.index for p in vector)
            for p in vector:
                twins = [other for other in holders[p.index] if role(other) != role(p)]
                if sets.setdefault((id(unit), p.index), indices) != indices:
                    twins += [other for other in holders[p.index] if other is not p]
                if twins:
                    advice = (
                        "Free it. Such parameters can be equal only for all the factors at once, and only where the "
                        "loadings are equal too."
                    )
                    raise _refusal(unit, factors, f"{wide.describe(p)} equals {wide.describe(twins[0])}", advice)
    return {index for _, index in sets}


def _check_restrictions(model: Model, changed: set[int]) -> None:
    if not (restrictions := model.formulas.restrictions):
        return
    gradient = model.formulas.gaps(generic_point(model).theta, range(len(restrictions)))[1]
    for restriction, row in zip(restrictions, gradient):
        if used := sorted(changed & set(np.flatnonzero(row).tolist())):
            raise InputError(
                f"{model.describe(model.first_holders[used[0]])} cannot be constrained, as the rotation changes it",
                restriction.place,
                "To test the constraint, Define the difference between its sides.",
            )


def _shown(wide: Model, units: Sequence[Unit]) -> tuple[Model, Array]:
    table, fixed = _Table(wide), dict[int, float]()
    by_errors = wide.layout.conventions.rotated_errors
    for unit in units:
        for p in table.among(unit.block.factors, unit.group):
            if (by_errors or p.lhs not in wide.dependent) and (p.lhs == p.rhs or unit.block.rotation.orthogonal):
                fixed[p.index] = float(p.lhs == p.rhs)
    rotated = {name for unit in units for name in unit.block.factors} if by_errors else set()
    wide = replace(wide, scales=tuple(scale for scale in wide.scales if wide.names[scale.variable] not in rotated))
    kept = list(dict.fromkeys(p.index for p in wide.parameters if p.index >= 0 and p.index not in fixed))
    new = {index: number for number, index in enumerate(kept)}
    parameters = tuple(
        replace(p, index=new.get(p.index, -1), value=fixed.get(p.index, p.value)) for p in wide.parameters
    )
    labels = {
        name: (new.get(index, -1), fixed.get(index, value)) for name, (index, value) in wide.formulas.labels.items()
    }
    return replace(wide, parameters=parameters, formulas=replace(wide.formulas, labels=labels)), np.array(kept)


def widen(model: Model, blocks: Sequence[Block]) -> Widened:
    units = _units(model, blocks)
    wide = _wide(model, blocks, units)
    return Widened(units, wide, *_shown(wide, units))


def check_rotatable(model: Model, widened: Widened) -> None:
    changed = _check_whole(widened.wide, widened.units)
    _check_among(model, widened.units)
    _check_restrictions(model, changed)
