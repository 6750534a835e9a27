"""Other probes that might explain the same misfit as those chosen. A full fit of each side has the last word."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from piv_cli.base.frozen import frozen
from piv_cli.inference.diagnosis.search import SMALLEST, Search, without

CLOSE_SHARE = 0.1  # a rival is about as good if its fall is within this share of the chosen probes' own
CLOSE_CHI_SQUARE = 6.0  # or within this much chi-square. A false one is that far ahead in under 1% of samples.
SCREEN = 3.0  # times as far, as the columns hold only near RPIV's solution
RIVALS = 3


@frozen
class Tie:
    chosen: tuple[int, ...]
    rivals: tuple[tuple[int, ...], ...]
    slack: float  # the difference in the fit function that the data cannot tell


def _frees_the_same(search: Search, number: int, other: int) -> bool:
    """Two ways to free one item, or one parameter in two groups, are no choice between explanations."""
    first, second = search.probes[number], search.probes[other]
    if first.added or second.added:
        return (first.kind, first.lhs, first.rhs) == (second.kind, second.lhs, second.rhs)
    first_of = search.trials.model.occasions.first_of
    return first_of(first.lhs) == first_of(second.lhs)


def _tie(search: Search, chosen: Sequence[int], part: Sequence[int], others: Sequence[Sequence[int]]) -> Tie | None:
    """A rival must explain as much as that part of those chosen, and leave little for it to explain."""
    trials, rest = search.trials, without(chosen, part)
    whole = trials.fall(chosen)
    own = whole - trials.fall(rest)
    per_chi_square = float(trials.added_to(rest).per_chi_square[list(part)].mean())
    slack = max(CLOSE_SHARE * own, CLOSE_CHI_SQUARE * per_chi_square)
    screen = min(SCREEN * slack, own / 2)
    close = []
    for rival in others:
        fall = trials.fall([*rest, *rival])
        is_close = fall >= whole - screen and trials.fall([*chosen, *without(rival, chosen)]) - fall <= screen
        # What a shorter side lacks may be no more than the error of the columns.
        if is_close or len(rival) < len(part):
            close.append((round((whole - fall) / slack, 4), tuple(rival)))
    rivals: dict[tuple[object, ...], tuple[int, ...]] = {}
    for _, rival in sorted(close):
        repeats = len(rival) == 1 and any(_frees_the_same(search, rival[0], other[0]) for other in rivals.values())
        if len(rivals) < RIVALS and not repeats and all(search.is_sound(search.probes[k]) for k in rival):
            rivals.setdefault(tuple(search.probes[k].change for k in rival), rival)
    return Tie(tuple(part), tuple(rivals.values()), slack) if rivals else None


def _family(search: Search, number: int) -> tuple[object, ...]:
    """The same for probes that do one thing to the different items of one factor."""
    probe, model = search.probes[number], search.trials.model
    if probe.items or probe.kind == "covariance":
        return (number,)
    loadings = model.loadings[probe.groups[0]]
    factors = loadings.column[loadings.row == model.position[probe.lhs]].tolist()
    return (probe.kind, probe.rhs, probe.groups, probe.added, *factors) if factors else (number,)


def _is_large(search: Search, rest: Sequence[int], side: Sequence[int]) -> bool:
    return bool(np.abs(search.trials.together([*rest, *side]).sizes[len(rest) :]).max() >= SMALLEST)


def _are_opposites(search: Search, chosen: Sequence[int], part: list[int], others: list[int]) -> bool:
    """Whether the others would bring half of what that part does."""
    trials, rest = search.trials, without(chosen, part)
    return trials.fall([*rest, *others]) - trials.fall(rest) >= (trials.fall(chosen) - trials.fall(rest)) / 2


def family_ties(search: Search, chosen: Sequence[int]) -> Iterator[Tie]:
    """A change to several items of a factor does much the same as its opposite does to the others. Error covariances
    among them may only make up for a change to the wrong ones.
    """
    families = [_family(search, number) for number in range(len(search.probes))]
    left = list(chosen)
    for family in dict.fromkeys(families[number] for number in chosen):
        part = [number for number in chosen if families[number] == family]
        others = [number for number, own in enumerate(families) if own == family and number not in chosen]
        others = [number for number in others if search.open_beside(chosen)[number]]
        if len(part) < 2 or not 0 < len(others) <= len(part) or not _are_opposites(search, chosen, part, others):
            continue
        patches = search.patches(left, {search.probes[number].lhs for number in part + others})
        tie = _tie(search, chosen, part + patches, [others, others + patches, part] if patches else [others])
        if tie and any(_is_large(search, without(chosen, tie.chosen), side) for side in (part, others)):
            left = without(left, tie.chosen)
            yield tie


def _is_another(search: Search, number: int, rival: int) -> bool:
    """A set that overlaps the chosen one is not, nor is a set from several factors, which can mimic almost anything."""
    probe, other = search.probes[number], search.probes[rival]
    if _frees_the_same(search, number, rival) or search.spans_factors(rival):
        return False
    shared = set(probe.items or (probe.lhs, probe.rhs)) & set(other.items)
    return probe.items == other.items or len(shared) < 2


def single_ties(search: Search, chosen: Sequence[int], settled: Collection[int]) -> list[Tie]:
    ties = []
    taken = {search.probes[number].change for number in (*chosen, *settled)}
    for number in without(chosen, settled):
        rest = without(chosen, [number])
        trial = search.trials.added_to(rest)
        likely = search.open_beside(rest) & (trial.falls >= trial.falls[number] / 2)
        likely &= (trial.sizes > 0) | ~search.is_factor
        for factor, displaced in search.displaced.items():
            likely[factor] &= not displaced[rest].any()
        rivals = [k for k in np.flatnonzero(likely).tolist() if search.probes[k].change not in taken]
        tie = _tie(search, chosen, [number], [[k] for k in rivals if _is_another(search, number, k)])
        if tie:
            ties.append(tie)
            taken |= {search.probes[k].change for rival in tie.rivals for k in rival}
    return ties
