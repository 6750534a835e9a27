"""A population: a SIMPLIS model whose parameters are all given, and data drawn from it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.steps.sources import declared_types, observed_names
from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import own_name
from piv_cli.data.files import Files
from piv_cli.data.table import Column, Table
from piv_cli.inference.parameters import parameter_values
from piv_cli.languages.problem import Problem
from piv_cli.languages.settings import Settings, settings_of
from piv_cli.model.admissible import faults, instability
from piv_cli.model.building.build import build_model
from piv_cli.model.building.defaults import Scaling
from piv_cli.model.constraints.independent import surface_of
from piv_cli.model.implied import Implied
from piv_cli.model.outline import Outline
from piv_cli.model.parameters import Key, Model, Scale
from piv_cli.moments.layout import Layout

# That drawn data keep below their standard deviation. The last of all sixteen would depend on the processor.
DIGITS = 9

Values: TypeAlias = dict[Key, float]


@frozen
class Group:
    means: Array
    covariances: Array
    thresholds: dict[str, Array]

    @cached_property
    def root(self) -> Array:
        """The Cholesky factor is unique, so the data do not depend on a library's choice of eigenvectors."""
        return np.linalg.cholesky(self.covariances + np.diag(1e-14 * np.diagonal(self.covariances) + 1e-300))


@frozen
class Population:
    title: str
    names: tuple[str, ...]
    groups: list[Group]
    values: Values
    sizes: list[int] | None  # of the groups, if the file gives them
    seed: int
    layout: Layout  # of the groups' means and covariances
    cluster_sizes: tuple[int, ...] = ()  # with two levels
    cluster: str = ""  # the name of their column

    def clusters(self, cases: int) -> Array:
        """Of each case. The sizes are taken in turn, and the last cluster has the cases that are left."""
        ends = np.cumsum(np.tile(self.cluster_sizes, cases // sum(self.cluster_sizes) + 1))
        return np.searchsorted(ends, np.arange(cases), side="right")

    @cached_property
    def sums(self) -> Array:
        """A row for each variable, which adds up its parts."""
        own = [own_name(name) if self.layout.two_level else name for name in self.layout.names]
        return np.array([[part == name for part in own] for name in self.names], dtype=float)

    def _values(self, rng: np.random.Generator, group: Group, cases: int) -> Array:
        normal = rng.standard_normal((self.layout.order, cases))
        if not self.layout.two_level:
            return np.asarray(group.root @ normal + group.means[:, None])
        between = self.layout.is_between
        normal[between] = normal[between][:, self.clusters(cases)]
        return np.asarray(self.sums @ (group.root @ normal + group.means[:, None]))

    def shares(self, cases: int | None) -> list[int]:
        """With a size given for the run, every group has it."""
        sizes = [cases] * len(self.groups) if cases else self.sizes
        if sizes is None:
            raise InputError("no sample size is given", advice="Add Sample Size to the file, or use --cases.")
        limits.CASES.check(sum(sizes))
        limits.CELLS.check(sum(sizes) * len(self.names))
        return sizes

    def draw(self, rng: np.random.Generator, sizes: list[int]) -> list[dict[str, Array]]:
        """By group and variable. An ordinal variable's categories count from 0."""
        drawn = []
        for group, size in zip(self.groups, sizes):
            values = self._values(rng, group, size)
            drawn.append(
                {
                    n: np.searchsorted(group.thresholds[n], y) if n in group.thresholds else y
                    for n, y in zip(self.names, values)
                }
            )
        return drawn

    def table(self, seed: int, sizes: list[int]) -> Table:
        """Categories are coded from 1. Several groups get a column that tells them apart."""
        drawn, ordinal = self.draw(np.random.default_rng(seed), sizes), self.groups[0].thresholds
        columns = []
        for name, variance in zip(self.names, self.sums @ np.diagonal(self.groups[0].covariances)):
            values = np.concatenate([group[name] for group in drawn])
            decimals = DIGITS - round(math.log10(variance) / 2)
            columns.append(Column(name, values + 1.0 if name in ordinal else values.round(decimals)))
        if self.layout.two_level:
            each = [self.clusters(size) for size in sizes]
            firsts = np.cumsum([1.0, *(clusters[-1] + 1 for clusters in each)])
            columns.append(Column(self.cluster, np.concatenate([first + own for first, own in zip(firsts, each)])))
        if len(sizes) > 1:
            columns.append(
                Column(_unused("group", (*self.names, self.cluster)), np.repeat(1.0 + np.arange(len(sizes)), sizes))
            )
        return Table("", tuple(columns))


def _unused(stem: str, taken: Sequence[str]) -> str:
    return next(name for name in (stem + "_" * count for count in range(len(taken) + 1)) if name not in taken)


def _check_scales(plan: Outline) -> None:
    """The first group's scale factors are 1 anyway."""
    for group, rules in enumerate(plan.rules):
        for rule in (rule for rule in rules if rule.subject == "scale" and (group or rule.value != 1)):
            advice = "Give the ordinal variables error variances, with Parameterization: Theta."
            raise InputError("a population takes no scale factors", rule.place, advice)


def _thresholds(plan: Outline) -> list[dict[str, Array]]:
    by_group: list[dict[str, Array]] = []
    for rules in plan.rules:
        thresholds = dict(by_group[-1]) if by_group else {}
        for rule in (rule for rule in rules if rule.slots[0].kind == "threshold"):
            every = rule.slots[0].rhs is None
            for slot in (slot for slot in rule.slots if slot.lhs in plan.observed):
                known, rank = thresholds.get(slot.lhs, np.zeros(0)), int(slot.rhs or 0)
                if rule.action != ("free" if every else "fix") or rank > len(known) + 1:
                    advice = "Write: Thresholds of A B: -1 0 1"
                    raise InputError("a population needs a value for every threshold", rule.place, advice)
                thresholds[slot.lhs] = known[:0] if every else np.array([*known[: rank - 1], rule.value, *known[rank:]])
            limits.CATEGORIES.check(max(map(len, thresholds.values()), default=0) + 1, rule.place)
        if any((np.diff(values) <= 0).any() for values in thresholds.values()):
            raise InputError("the thresholds of a population must increase")
        by_group.append(thresholds)
    if len(
        {tuple(sorted((name, len(values)) for name, values in thresholds.items())) for thresholds in by_group}
    ) > 1 or not all(map(len, by_group[0].values())):
        raise InputError("an ordinal variable needs thresholds, and the same number in every group")
    return by_group


def _given(model: Model, ordinal: set[str], place: Place) -> Implied:
    """An ordinal variable whose error variance is not given has variance 1 in the first group, and later groups
    inherit that error variance. With two levels that error variance is 1. A mean that is not given is 0.
    """
    theta, earlier, scales = model.given_starts.copy(), dict[tuple[object, ...], float](), list(model.scales)
    for parameter in model.parameters:
        key = (parameter.kind, parameter.lhs, parameter.rhs)
        is_open = parameter.index >= 0 and np.isnan(theta[parameter.index])
        is_mean = parameter.kind == "intercept"
        if is_open and (parameter.lhs not in model.dependent or (is_mean and model.layout.two_level)):
            theta[parameter.index] = earlier.get(key, 0.0 if is_mean else np.nan)
        elif is_open and model.layout.two_level and parameter.lhs == parameter.rhs and parameter.lhs in ordinal:
            theta[parameter.index] = 1.0
        earlier[key] = theta[parameter.index] if parameter.index >= 0 else parameter.value
    for parameter in model.first_holders:
        if parameter.lhs == parameter.rhs and parameter.lhs in ordinal and np.isnan(theta[parameter.index]):
            scales.append(Scale(parameter.group, model.position[parameter.lhs]))
    surface = surface_of(replace(model, scales=tuple(sorted(scales, key=lambda scale: scale.group))))
    if open_ := [model.describe(model.first_holders[k]) for k in surface.free if np.isnan(theta[k])]:
        advice = (
            "Write a path as Y = 0.8*F, and the rest as: Set the Variance of F to 1, or Set "
            "the Error Variance of Y to 0.4"
        )
        raise InputError(f"a population needs a value for {listing(open_, 8)}", place, advice)
    implied = surface.complete(np.nan_to_num(theta, nan=1.0))
    if implied is None or max(instability(implied, group) for group in range(model.groups)) >= 1:
        raise InputError("this is no population: a feedback loop is unstable", place)
    if problems := faults(implied):
        raise InputError(
            f"this is no population. {' '.join(fault.text for fault in problems)}",
            place,
            "In the first group an ordinal variable has variance 1 unless its error variance is set.",
        )
    varying = np.setdiff1d(np.arange(model.layout.order), model.layout.twins[1])
    if any((np.diagonal(structure.covariances)[varying] <= 0).any() for structure in implied.structures):
        raise InputError("this is no population: an observed variable has no variance", place)
    return implied


def no_design(role: str, place: Place) -> InputError:
    cause = f"piv simulate draws simple random samples, which have no {role}"
    clusters = " Only a population with Within and Between has clusters." if role == "cluster" else ""
    return InputError(cause, place, f"Remove the survey design from this file.{clusters}")


def _cluster_name(problem: Problem, plan: Outline, settings: Settings) -> str:
    stated = [group.design["cluster"] for group in problem.groups if "cluster" in group.design]
    if not plan.two_level:
        if stated or settings.cluster_sizes:
            raise no_design("cluster", stated[0].place if stated else settings.places["cluster_sizes"])
        return ""
    if not settings.cluster_sizes:
        advice = "Add a line such as: Cluster Sizes: 5 10 20. They are taken in turn, up to the sample size."
        raise InputError("a two-level population needs the sizes of its clusters", settings.places["two_level"], advice)
    if stated and stated[0].text in plan.columns:
        raise InputError(f"{stated[0].text} labels the clusters, so it cannot be in the model too", stated[0].place)
    return stated[0].text if stated else _unused("cluster", plan.columns)


def population_of(problem: Problem, files: Files) -> Population:
    settings, place = settings_of(problem), problem.groups[0].place
    plan = problem.outline(observed_names(problem, files, settings.encoding))
    _check_scales(plan)
    thresholds, order = _thresholds(plan), len(plan.observed)
    if lacking := [
        n
        for n, ordinal in declared_types(problem, observed_names(problem, files, None)).items()
        if ordinal and n in plan.columns and not set(plan.parts_of(n)) & set(thresholds[0])
    ]:
        raise InputError(
            f"a population needs the thresholds of {listing(lacking)}", place, "Write: Thresholds of A B: -1 0 1"
        )
    layout = replace(Layout.continuous(plan.observed, plan.has_constant or plan.two_level), two_level=plan.two_level)
    model = build_model(plan.without_thresholds(), layout, Scaling(standardize_latents=False))
    implied = _given(model, set(thresholds[0]), place)
    groups = [
        Group(
            structure.means[:order],
            structure.covariances[:order, :order],
            {plan.own_name(name): cuts for name, cuts in own.items()},
        )
        for structure, own in zip(implied.structures, thresholds)
    ]
    values = dict(zip((p.key for p in model.parameters), parameter_values(implied).tolist()))
    stated = [int(group.sample_size.value) if group.sample_size else 0 for group in problem.groups]
    sizes = [next(filter(None, stated[number::-1])) for number in range(len(stated))] if stated[0] else None
    title, cluster = next(iter(problem.title), ""), _cluster_name(problem, plan, settings)
    return Population(
        title, plan.columns, groups, values, sizes, settings.seed, layout, settings.cluster_sizes, cluster
    )
