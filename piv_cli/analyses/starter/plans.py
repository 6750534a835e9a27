"""The models that a data file suggests, the most telling first."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import field, replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.starter.codes import Codes, likely_codes, own_codes
from piv_cli.analyses.starter.columns import Reason, Sorted
from piv_cli.analyses.starter.stems import FEWEST_ITEMS, Factor, keyed, say_nothing, stems_of
from piv_cli.base import limits
from piv_cli.base.frozen import frozen
from piv_cli.data.coding import looks_ordinal
from piv_cli.data.table import Column, distinct
from piv_cli.estimators.methods import DWLS, RPIV, Method

MOST_FACTORS = 8  # that are compared
MOST_ITEMS = 200
SAMPLE = 20_000  # cases, evenly spaced, whose correlations key the items
FEWEST_TOGETHER = 10  # cases that have both of two items
UNRELATED = 0.1  # an item's largest correlation with the others, below which it is no item
_DEPENDENT = 1e-6  # the share of its variance that a variable must keep given the others
_LONG_SCALE = 7  # categories, beyond which a variable among continuous ones counts as one of them
_BACKGROUND = re.compile(
    r"(?i)(.*[\W_\d])?(sex|gender|age(year|grp|group|div)?\d*|birth\w*)c?|(fe)?male|education|race|ethnic\w*|income"
    r"|country|region|year|month|date|wave|time|duration.*|progress|finished|status|g|grp|group|condition|arm|site"
    r"|school|class|marital\w*|religion|employ(ed|ment)|street|.*(latitude|longitude)"
)


@frozen
class Variables:
    """What the plans are made from."""

    names: list[str]
    categories: dict[str, int]  # of those that look ordinal
    correlations: Array
    together: Array | None = None  # the cases that have both of two
    columns: Sequence[Column] = ()  # none for summary statistics
    sorted: Sorted | None = None

    def among(self, names: Sequence[str]) -> Array:
        chosen = [self.names.index(name) for name in names]
        result: Array = self.correlations[np.ix_(chosen, chosen)]
        return result


@frozen
class Plan:
    items: list[str]
    factors: Sequence[Factor] = ()
    most_factors: int = 0  # to be compared, if there are no `factors`. With neither, only correlations are asked for.
    method: Method | None = None
    is_ordinal: bool = False
    continuous: Sequence[str] = ()  # though they have few values
    is_incomplete: bool = False
    codes: Codes = field(default_factory=lambda: Codes({}, {}, {}))
    dropped: dict[str, Reason] = field(default_factory=dict)
    after_failure: bool = False  # the factors that the names suggest gave no result


def _pairwise_correlations(columns: Sequence[Column]) -> tuple[Array, Array]:
    """Rough ones, about each variable's own mean, and the cases behind each."""
    values = np.array([column.values[:: len(column.values) // SAMPLE + 1] for column in columns])
    seen = ~np.isnan(values)
    counts = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    centred = np.where(seen, values - np.nansum(values, axis=1, keepdims=True) / counts, 0.0)
    squares = centred**2 @ seen.T
    result: Array = centred @ centred.T / np.sqrt(squares * squares.T).clip(1e-300)
    np.fill_diagonal(result, 1.0)
    return result, seen.astype(float) @ seen.T


def variables_of(found: Sorted) -> Variables:
    """Each column is taken without the codes that it seems to have itself."""
    usable = found.usable[: limits.VARIABLES.most]
    columns = [column.without(tuple(own_codes(column))) for column in usable]
    values = {column.name: distinct(column.values) for column in columns}
    kept = [(column, clean) for column, clean in zip(usable, columns) if len(values[column.name]) > 1]
    categories = {name: len(own) for name, own in values.items() if looks_ordinal(own)}
    if not kept:
        return Variables([], {}, np.zeros((0, 0)))
    correlations, together = _pairwise_correlations([clean for _, clean in kept])
    read = [column for column, _ in kept]
    return Variables([column.name for column in read], categories, correlations, together, read, found)


def _independent(variables: Variables, names: Sequence[str]) -> list[str]:
    """Without those that repeat earlier ones or add them up."""
    left = variables.among(names).copy()
    kept = []
    for k, name in enumerate(names):
        if abs(left[k, k]) > _DEPENDENT:
            kept.append(name)
            left -= np.outer(left[k], left[k]) / left[k, k]
    return kept


def _related(variables: Variables, names: Sequence[str]) -> list[str]:
    """Those that correlate with some other, beyond two standard errors."""
    sizes = np.abs(variables.among(names) - np.eye(len(names)))
    least: Array | float = UNRELATED
    if variables.together is not None:
        chosen = [variables.names.index(name) for name in names]
        least = np.maximum(UNRELATED, 2 / np.sqrt(variables.together[np.ix_(chosen, chosen)].clip(1)))
    return [name for name, is_related in zip(names, sizes > least) if is_related.any()]


def _seen_together(variables: Variables, names: Sequence[str]) -> list[str]:
    """Where blocks of questions exclude each other, those with the most answers stay."""
    together = variables.together
    if together is None:
        return list(names)
    kept: list[int] = []
    for k in sorted(map(variables.names.index, names), key=lambda k: -together[k, k]):
        if (together[k, kept] >= min(FEWEST_TOGETHER, together[k, k])).all():
            kept.append(k)
    return [name for name in names if variables.names.index(name) in kept]


def _sifted(variables: Variables, names: Sequence[str], dropped: dict[str, Reason]) -> list[str]:
    """Those that can be items together. The others are added to `dropped`."""
    sieves: dict[Reason, Callable[[Variables, Sequence[str]], list[str]]] = {
        "apart": _seen_together,
        "sum": _independent,
        "unrelated": _related,
    }
    for reason, sieve in sieves.items():
        kept = sieve(variables, names)
        if reason != "unrelated" or len(kept) >= FEWEST_ITEMS:
            dropped.update({name: reason for name in names if name not in kept})
            names = kept
    return list(names)


def _of_one_kind(variables: Variables, names: Sequence[str]) -> list[str]:
    """The items of a questionnaire are mostly alike. Others are likelier to describe the people, or to be sums."""
    sizes = {name: variables.categories.get(name, 0) for name in names}
    graded = [name for name in names if sizes[name] > 2]
    binary = [name for name in names if sizes[name] == 2]
    continuous = [name for name in names if not sizes[name]]
    if len(continuous) > max(len(graded), len(binary)):
        return [name for name in names if not sizes[name] or sizes[name] > _LONG_SCALE]
    return graded if len(graded) >= 2 * len(binary) else [name for name in names if sizes[name]]


def _likely_items(variables: Variables, dropped: dict[str, Reason]) -> list[str]:
    names = [name for name in variables.names if not _BACKGROUND.fullmatch(name)]
    names = names if len(names) > 1 else variables.names
    alike = _of_one_kind(variables, names)
    return _sifted(variables, alike if len(alike) >= FEWEST_ITEMS else names, dropped)[:MOST_ITEMS]


def _plan(variables: Variables, items: Sequence[str]) -> Plan:
    """With the types and missing values of these items, less any that are at odds with the others' codes."""
    columns = [column for column in variables.columns if column.name in items]
    codes = likely_codes(columns, variables.sorted.stray_words if variables.sorted else {})
    kept = [name for name in items if name not in codes.at_odds]
    ordinal = [name for name in kept if name in variables.categories]
    is_long = all(variables.categories[name] > _LONG_SCALE for name in ordinal)
    continuous = ordinal if is_long and 2 * len(ordinal) < len(kept) else []
    has_gaps = any(np.isnan(column.values).any() for column in columns if column.name in kept)
    return Plan(
        kept,
        is_ordinal=len(ordinal) > len(continuous),
        continuous=continuous,
        is_incomplete=has_gaps or bool(codes.likely),
        codes=codes,
    )


def _factors(variables: Variables, names: Sequence[str], dropped: dict[str, Reason]) -> list[Factor]:
    factors = []
    for stem, members in stems_of(names).items():
        items = _sifted(variables, members, dropped)
        factor = keyed(stem, items, variables.among(items)) if len(items) >= FEWEST_ITEMS else None
        if factor:
            factors.append(factor)
    return factors[: limits.LATENTS.most]


def _named_plan(variables: Variables, likely: Sequence[str]) -> Plan | None:
    """None unless the stems tell factors apart, and take in half of the likely items."""
    dropped: dict[str, Reason] = {}
    factors = _factors(variables, variables.names, dropped)
    named = [name for factor in factors for name in factor.items]
    if say_nothing({factor.stem: factor.items for factor in factors}) or 2 * len(named) < len(likely):
        return None
    together = _seen_together(variables, named)
    dropped.update({name: "apart" for name in named if name not in together})
    plan = _plan(variables, together)
    factors = _factors(variables, [name for name in variables.names if name in plan.items], dropped)
    items = [name for factor in factors for name in factor.items]
    dropped.update({name: "few" for name in plan.items if name not in items and name not in dropped})
    if not factors:
        return None
    final = _plan(variables, items)
    return replace(final, factors=factors, codes=replace(final.codes, at_odds=plan.codes.at_odds), dropped=dropped)


def _most_factors(items: int) -> int:
    """That leave degrees of freedom, and have three items each."""
    counts = [k for k in range(1, MOST_FACTORS + 1) if (items - k) ** 2 >= items + k and 3 * k <= items + 1]
    return max(counts, default=0)


def plans(variables: Variables) -> Iterator[Plan]:
    dropped: dict[str, Reason] = {}
    likely = _likely_items(variables, dropped)
    named = _named_plan(variables, likely)
    if named and named.is_ordinal:
        yield replace(named, method=RPIV)
        yield replace(named, method=DWLS)
    elif named:
        yield named
    plan = replace(_plan(variables, likely), dropped=dropped, after_failure=named is not None)
    for most in range(_most_factors(len(plan.items)), 0, -1):
        yield replace(plan, most_factors=most)
    yield replace(plan, method=DWLS if plan.is_ordinal else None)
