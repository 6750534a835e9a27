"""RPIV's diagnosis: find the changes that the data ask for, weigh their rivals, and refit the model with them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.analyses.diagnosis.refits import Refits
from piv_cli.analyses.outcome import Prepared
from piv_cli.base import progress
from piv_cli.estimators.methods import Method
from piv_cli.estimators.rpiv.parts import instrument_sources
from piv_cli.estimators.rpiv.solve import ResistantEstimate
from piv_cli.inference.diagnosis.cliques import clique_probes
from piv_cli.inference.diagnosis.conclusions import Refit, sensitivity
from piv_cli.inference.diagnosis.probes import parameter_probes
from piv_cli.inference.diagnosis.resistance import Choice, Need, Resistance, as_refitted, need_of
from piv_cli.inference.diagnosis.search import SMALLEST, Search
from piv_cli.inference.diagnosis.ties import Tie, family_ties, single_ties
from piv_cli.inference.diagnosis.trials import Trials
from piv_cli.inference.result import Result
from piv_cli.inference.sampling import Sampling
from piv_cli.model.changes.change import Change
from piv_cli.model.changes.releases import Releases
from piv_cli.model.parameters import Model

ROUNDS = 3  # of dropping what a refit shows to be nil


def _search(sampling: Sampling, refits: Refits) -> Search | None:
    estimate, moments, plan = sampling.estimate, sampling.moments, refits.prepared.plan
    if not estimate.df:
        return None
    inverse = np.asarray(solve_definite(estimate.information))
    least_squares = sampling.residual - estimate.jacobian @ (inverse @ (estimate.basis[0].T @ sampling.residual))
    residuals = [sampling.residual, least_squares]
    probes = parameter_probes(estimate, Releases(estimate.implied.model, plan), residuals, moments)
    if plan.lisrel is None:
        probes += clique_probes(estimate, moments, plan, residuals, inverse)
    return Search(Trials(sampling, probes, inverse), refits.is_sound) if probes else None


def _changes(search: Search, numbers: Sequence[int]) -> tuple[Change, ...]:
    return tuple(dict.fromkeys(search.probes[number].change for number in numbers))


def _settled(search: Search, refits: Refits, chosen: list[int], tie: Tie) -> tuple[list[int], Choice | None]:
    """Each side is fitted in full. Of those that fit about as well as the best, the one with fewest changes leads."""
    rest = [number for number in chosen if number not in tie.chosen]
    sides = [tie.chosen, *tie.rivals]
    misfits = [refits.misfit(_changes(search, [*rest, *side])) for side in sides]
    close = [side for side, misfit in zip(sides, misfits) if misfit <= min(misfits) + tie.slack]
    close = [side for side in close if not any(set(side) > set(other) for other in close)]
    leading = min(close, key=search.cost)
    others = [side for side in close if side != leading and search.cost(side) <= search.cost(leading) + 1]
    rivals = tuple(_changes(search, side) for side in others)
    return [*rest, *leading], Choice(_changes(search, leading), rivals, tie.slack) if rivals else None


def _proposal(search: Search, refits: Refits) -> tuple[list[int], bool, list[Choice]]:
    """The probes, whether more would qualify, and where the data cannot choose."""
    chosen = search.explanation()
    choices: list[Choice | None] = []
    settled: set[int] = set()
    for tie in list(family_ties(search, chosen)):
        chosen, choice = _settled(search, refits, chosen, tie)
        choices.append(choice)
        if choice or not set(tie.chosen) <= set(chosen):
            settled.update(tie.chosen, *tie.rivals)
    chosen, more = search.proposal(chosen, settled)
    for tie in single_ties(search, chosen, settled):
        chosen, choice = _settled(search, refits, chosen, tie)
        choices.append(choice)
    return chosen, more, list(filter(None, choices))


def _ranked(needs: list[Need]) -> list[Need]:
    return sorted(needs, key=lambda need: -round(abs(need.size), 6))


def _needs(search: Search, estimate: ResistantEstimate, chosen: list[int]) -> list[Need]:
    """One for each change, by the largest of its probes. An exception that another one includes is left out."""
    trial = search.trials.together(chosen)
    each = zip(chosen, trial.sizes.tolist(), trial.z.tolist())
    needs = [need_of(estimate, search.probes[number], size, z) for number, size, z in each]
    by_change: dict[Change, Need] = {}
    for need in _ranked(needs):
        by_change.setdefault(need.change, need)
    return [need for need in by_change.values() if not any(other.includes(need.change) for other in by_change)]


def _estimable(needs: list[Need], refits: Refits) -> list[Need]:
    """Changes that are sound one by one may not be so together. Then the best supported go first."""
    if np.isfinite(refits.misfit([need.change for need in needs])):
        return needs
    kept: list[Change] = []
    for need in sorted(needs, key=lambda need: -round(abs(need.z), 6)):
        if np.isfinite(refits.misfit([*kept, need.change])):
            kept.append(need.change)
    return [need for need in needs if need.change in kept] or needs


def _without_idle_releases(needs: list[Need], refits: Refits, price: float) -> list[Need]:
    """A large change to an item bends its other parameters' columns, which can then seem to need releasing too."""
    for need in sorted((need for need in needs if not need.added), key=lambda need: round(abs(need.z), 6)):
        others = [other for other in needs if other is not need]
        if any(need.lhs in other.variables for other in others):
            fits = [refits.misfit([one.change for one in side]) for side in (others, needs)]
            if np.isfinite(fits).all() and fits[0] - fits[1] < price:
                needs = others
    return needs


def _refitted(needs: list[Need], refits: Refits, rivalled: set[Change]) -> tuple[list[Need], Refit]:
    """With their sizes in the changed model. Those that it shows to be small go, and the rest are fitted again."""
    for rounds_left in reversed(range(ROUNDS)):
        after = refits.version([need.change for need in needs])
        if after.implied is None or after.faults:
            break
        needs = _ranked([as_refitted(need, after.implied) for need in needs])
        large = [need for need in needs if abs(need.size) >= SMALLEST or need.change in rivalled or not need.added]
        if len(large) == len(needs) or not rounds_left:
            break
        needs = large
        if not needs:
            break
    return needs, replace(after, lines=[need.change.text for need in needs])


def _still_open(choices: list[Choice], proposed: list[Change], refits: Refits) -> Iterator[Choice]:
    """Beside the changes that are left, as one that has gone may have made up for a rival's misfit."""
    for choice in (choice for choice in choices if set(choice.proposed) <= set(proposed)):
        rest = [change for change in proposed if change not in choice.proposed]
        most = refits.misfit(proposed) + choice.slack
        rivals = tuple(rival for rival in choice.rivals if refits.misfit([*rest, *rival]) <= most)
        if rivals:
            yield replace(choice, rivals=rivals)


def _frees_a_unit(needs: list[Need], model: Model) -> bool:
    fixed = {parameter.key[:3] for parameter in model.parameters if parameter.index < 0 and not parameter.is_zero}
    return any(need.kind == "path" and (need.kind, need.lhs, need.rhs) in fixed for need in needs)


def diagnosis(prepared: Prepared, method: Method, result: Result) -> Resistance:
    estimate = result.estimate
    assert isinstance(estimate, ResistantEstimate)
    progress.stage("Diagnosing the model")
    model = estimate.implied.model
    sources = instrument_sources(model, estimate.pooled)
    refits = Refits(prepared, method, result)
    search = _search(Sampling(method, estimate, prepared.evidence.moments), refits)
    if search is None:
        return Resistance(sources)
    chosen, more, choices = _proposal(search, refits)
    if not chosen:
        return Resistance(sources)
    needs, price = _needs(search, estimate, chosen), search.chance_fall()
    del search
    progress.stage("Refitting with the changes")
    estimable = _estimable(needs, refits)
    more = more or len(estimable) < len(needs)
    needs = _without_idle_releases(estimable, refits, price)
    needs, after = _refitted(
        needs, refits, {change for choice in choices for change in choice.proposed if len(choice.proposed) > 1}
    )
    if not needs:
        return Resistance(sources)
    proposed = [need.change for need in needs]
    choices = list(_still_open(choices, proposed, refits))
    versions = [refits.as_written(), after]
    if choices:
        replaced = {change for choice in choices for change in choice.proposed}
        instead = [change for choice in choices for change in choice.rivals[0]]
        versions.append(refits.version([*(change for change in proposed if change not in replaced), *instead]))
    return Resistance(sources, needs, more, choices, sensitivity=sensitivity(versions, _frees_a_unit(needs, model)))
