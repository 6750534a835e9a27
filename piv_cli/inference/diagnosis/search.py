"""Which probes explain the misfit: the best is added, one at a time, and whatever it leaves without support goes."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.inference.diagnosis.cliques import EVENNESS
from piv_cli.inference.diagnosis.probes import Probe
from piv_cli.inference.diagnosis.trials import Trial, Trials

SMALLEST = 0.15  # the standardized size that is taken to matter
ADMITTED = 0.07  # from which a probe takes part in the search. Faults of a kind hide part of each other's size.
LARGEST = 1.0  # past which the size of a path or correlation says only that it would hardly be identified
MOST = 10  # changes that are proposed
MOST_FACTORS = 3  # new ones among them
CLIQUE_LINES = 3  # error covariances that a new factor may replace though it explains a little less
SEARCHED = 24  # probes that are fitted together on the way
WORTH_A_LINE = 0.1  # the least fall for which a further change is preferred, as a share of the average change's


def without(numbers: Sequence[int], dropped: Collection[int]) -> list[int]:
    return [number for number in numbers if number not in dropped]


class Search:
    """Probes go by their numbers."""

    def __init__(self, trials: Trials, is_sound: Callable[[Probe], bool]) -> None:
        """`is_sound` says whether a probe's lines make a model that can be estimated."""
        self.trials = trials
        self.probes = probes = trials.probes
        self.is_sound = is_sound
        self.critical = np.array([probe.critical for probe in probes])
        self.is_factor = np.array([bool(probe.items) for probe in probes])
        self.is_bounded = np.array([probe.added for probe in probes]) & ~self.is_factor
        self.is_open = np.ones(len(probes), dtype=bool)
        self.concerns = {number: self._concerns(probe) for number, probe in enumerate(probes) if probe.items}
        self.displaced = {number: self._displaced(number) for number in self.concerns}

    def _concerns(self, probe: Probe) -> set[str]:
        """The items whose misfit a new factor takes over: all of a factor's, if its own are among those."""
        model = self.trials.model
        loads = model.loads(0)
        factors = np.flatnonzero(loads[[model.position[item] for item in probe.items]].any(axis=0))
        if len(factors) > 1:
            return set(probe.items)
        return {model.names[row] for row in np.flatnonzero(loads[:, factors[0]])}

    def spans_factors(self, number: int) -> bool:
        return number in self.concerns and self.concerns[number] == set(self.probes[number].items)

    def _displaced(self, number: int) -> Array:
        """The probes that would only patch what this new factor explains."""
        items = self.concerns[number]
        displaced = np.zeros(len(self.probes), dtype=bool)
        for k, probe in enumerate(self.probes):
            if probe.items:
                displaced[k] = bool(items & self.concerns[k])
            elif self.probes[number].kind == "split":
                displaced[k] = probe.lhs in items or probe.rhs in items
            else:
                displaced[k] = probe.added and probe.lhs in items and probe.rhs in items
        return displaced

    def open_beside(self, chosen: Sequence[int]) -> Array:
        is_open = self.is_open.copy()
        for number in chosen:
            if number in self.displaced:
                is_open &= ~self.displaced[number]
        return is_open

    def patches(self, chosen: Sequence[int], items: set[str]) -> list[int]:
        """Those that are error covariances among these items."""
        pairs = [k for k in chosen if self.probes[k].kind == "covariance" and self.probes[k].added]
        return [k for k in pairs if {self.probes[k].lhs, self.probes[k].rhs} <= items]

    def cost(self, chosen: Sequence[int]) -> int:
        """The changes, of which a new factor counts for two."""
        return self._count(chosen) + int(self.is_factor[list(chosen)].sum())

    def _count(self, chosen: Sequence[int]) -> int:
        return len({self.probes[number].change for number in chosen})

    def _qualify(self, trial: Trial, which: Sequence[int] | slice, smallest: float) -> Array:
        sizes = np.abs(trial.sizes)
        qualify: Array = trial.is_distinct & (sizes >= smallest) & (np.abs(trial.z) > self.critical[which])
        qualify &= (sizes < LARGEST) | ~self.is_bounded[which]
        qualify &= (trial.sizes >= SMALLEST) | ~self.is_factor[which]
        return qualify

    def _evidence(self, chosen: Sequence[int], smallest: float) -> Array:
        """The fall in the fit function for the probes that qualify, and 0 for the others."""
        trial = self.trials.added_to(chosen)
        return np.where(self._qualify(trial, slice(None), smallest), trial.falls, 0.0)

    def _best(self, chosen: Sequence[int], allowed: Array) -> int | None:
        evidence = self._evidence(chosen, ADMITTED) * (allowed & self.open_beside(chosen))
        while evidence.any():
            best = int(np.argmax(evidence >= evidence.max() * (1 - 1e-5)))  # the first of equals
            if self.is_sound(self.probes[best]):
                return best
            self.is_open[best] = False
            evidence[best] = 0.0
        return None

    def _supported(
        self, chosen: list[int], smallest: float, most: int = SEARCHED, settled: Collection[int] = ()
    ) -> list[int]:
        """Without those that do not qualify beside the others, or are too many. The smallest goes first."""
        while chosen:
            trial = self.trials.together(chosen)
            idle = ~self._qualify(trial, chosen, smallest) & ~np.isin(chosen, list(settled))
            if not idle.any() and self._count(chosen) <= most:
                break
            sizes = np.where(idle | ~idle.any(), np.abs(trial.sizes).round(6), np.inf)
            chosen = without(chosen, [chosen[np.argmin(sizes)]])
        return chosen

    def _grown(self, chosen: list[int], allowed: Array) -> list[int]:
        for _ in range(2 * SEARCHED):
            best = self._best(chosen, allowed) if len(chosen) < SEARCHED else None
            if best is None:
                break
            wider = self._supported([*chosen, best], ADMITTED)
            if not set(wider) > set(chosen):  # so that two probes do not drive each other out in turn
                allowed = allowed.copy()
                allowed[best] = False
            chosen = wider
        return chosen

    def chance_fall(self) -> float:
        """The largest fall in the fit function that sampling error would give a probe."""
        trial = self.trials.added_to([])
        return float(self.critical.min() ** 2 * trial.per_chi_square[np.argmax(trial.falls)])

    def _price(self, chosen: Sequence[int]) -> float:
        """The fall that a change must bring to be worth its line, beside these."""
        return max(self.chance_fall(), WORTH_A_LINE * self.trials.fall(chosen) / max(self.cost(chosen), 1), 1e-300)

    def _merit(self, chosen: Sequence[int], price: float) -> float:
        return round(self.trials.fall(chosen) / price - self.cost(chosen), 6)

    def _parameters(self, factors: list[int]) -> list[int]:
        """Beside these new factors. An early error covariance can stand in for several loadings, and so a second search
        takes those last.
        """
        first = self._grown(factors, ~self.is_factor)
        is_patch = np.array([probe.added and probe.kind == "covariance" for probe in self.probes])
        if not is_patch[first].any():
            return first
        second = self._grown(self._grown(factors, ~self.is_factor & ~is_patch), ~self.is_factor)
        price = self._price(first)
        return max(first, second, key=lambda chosen: self._merit(chosen, price))

    def _is_borne_out(self, number: int, chosen: Sequence[int]) -> bool:
        """A set from several factors could mimic cross-loadings, so its pairs must show up one by one as well."""
        items = set(self.probes[number].items)
        return not self.spans_factors(number) or len(self.patches(chosen, items)) >= max(len(items) - 2, 2)

    def _better_factor(self, chosen: list[int]) -> int | None:
        """A new factor that does more for its cost than the error covariances that it would replace, or that does
        nearly as much as several of them.
        """
        large = self._supported(chosen, SMALLEST)
        price, whole = self._price(large), self.trials.fall(large)
        merits: dict[int, float] = {}
        for number in np.flatnonzero(self.is_factor & self.open_beside(chosen)).tolist():
            if not self._is_borne_out(number, large):
                continue
            for items in (self.concerns[number], set(self.probes[number].items)):
                rest = without(large, self.patches(large, items))
                fall, merit = self._evidence(rest, SMALLEST)[number], self._merit([*rest, number], price)
                replaces = len(large) - len(rest) >= CLIQUE_LINES and fall >= EVENNESS * (
                    whole - self.trials.fall(rest)
                )
                if fall and (replaces or merit > self._merit(large, price)):
                    merits.setdefault(number, merit)
        ranked = sorted(merits, key=lambda number: -merits[number])
        return next((number for number in ranked if self.is_sound(self.probes[number])), None)

    def _has_more(self, chosen: list[int]) -> bool:
        """Beside a split, that may be a second split of the same factor."""
        qualify = self._evidence(chosen, SMALLEST) > 0
        changes = {self.probes[number].change for number in chosen}
        parameters = np.flatnonzero(qualify & self.open_beside(chosen) & ~self.is_factor).tolist()
        if any(self.probes[number].change not in changes for number in parameters):
            return True
        splits = [self.probes[number] for number in np.flatnonzero(qualify & self.is_factor).tolist()]
        taken = [self.probes[number] for number in chosen if self.is_factor[number]]
        return any(split.kind == "split" for split in splits) and bool(taken)

    def explanation(self) -> list[int]:
        """With the small ones, which keep others from standing in for them."""
        chosen = self._parameters([])
        for _ in range(MOST_FACTORS):
            factor = self._better_factor(chosen)
            if factor is None:
                break
            chosen = self._parameters([*(number for number in chosen if self.is_factor[number]), factor])
        return chosen

    def proposal(self, chosen: list[int], settled: Collection[int]) -> tuple[list[int], bool]:
        """The large ones, and whether more would qualify. Those that a full fit has settled stay in any case."""
        large = self._supported(chosen, SMALLEST, settled=settled)
        return self._supported(large, SMALLEST, MOST, settled), self._count(large) > MOST or self._has_more(chosen)
