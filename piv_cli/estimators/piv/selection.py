"""Which of an equation's implied instruments to use."""

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare
from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError, InstrumentError, counted, listing, suggestion
from piv_cli.base.wording import Advice
from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.piv.equation import WEAK, EquationFit
from piv_cli.estimators.rescale import JointCovariances
from piv_cli.model.instruments.equations import Equation, System

LEVEL = 0.05
_STRENGTH_KEPT = 0.75  # the share of a weak equation's strength that fewer instruments must keep


def title(equation: Equation, groups: int) -> str:
    return equation.lhs + (f" in group {equation.group + 1}" if groups > 1 else "")


def strongest(fit: EquationFit, count: int) -> EquationFit:
    """Add instruments one at a time, each time the one that most raises det(S_zv S_vv⁻¹ S_vz)."""
    if len(fit.instruments) <= count:
        return fit
    matrix, predictors = fit.covariances.matrix, fit.equation.predictors
    among, related = matrix[np.ix_(fit.instruments, fit.instruments)].copy(), fit.related.copy()
    explained = 1e-3 * np.diag(np.abs(np.diagonal(predictors.T @ matrix @ predictors)))
    floor, chosen = 1e-6 * np.abs(np.diagonal(among)), list[int]()
    for _ in range(count):
        rest = np.diagonal(among)
        gain = np.einsum("ij,ji->i", related, np.linalg.solve(explained, related.T)) / np.maximum(rest, floor)
        gain = np.where(rest > floor, gain, 0.0)
        gain[chosen] = -1.0
        chosen.append(best := int(np.argmax(gain >= gain.max() * (1 - 1e-9))))
        if rest[best] > floor[best]:
            explained += np.outer(related[best], related[best]) / rest[best]
            slopes = among[best] / rest[best]
            related, among = related - np.outer(slopes, related[best]), among - np.outer(slopes, among[best])
    return fit.using(fit.instruments[chosen])


def _offenders(fit: EquationFit) -> list[int]:
    """The worst instrument, and then the next worst for as long as the rest would plainly still fail.

    Dropping one is a rank-one change of the Wald weight, which saves refitting at each step.
    """
    dropped, weight, g = [int(np.argmax(fit.wald_drops()))], fit.wald_weight, fit.misfit
    if weight is None:
        return dropped
    floor = 1e-9 / np.diagonal(fit.omega)
    while (spare := fit.spare - len(dropped)) > 1:
        weight = weight - np.outer(weight[dropped[-1]], weight[dropped[-1]]) / weight[dropped[-1], dropped[-1]]
        pulled, spread = weight @ g, np.diagonal(weight)
        if ChiSquare(float(g @ pulled), spare).p > LEVEL / 50:
            break
        dropped.append(int(np.argmax(np.where(spread > floor, pulled**2 / np.maximum(spread, floor), -1.0))))
    return dropped


def _eliminate(fit: EquationFit) -> EquationFit | None:
    """Drop the most offending instruments until the rest pass, keeping one to spare."""
    while fit.is_testable:
        if not fit.p < LEVEL:
            return fit
        fit = fit.using(np.delete(fit.instruments, _offenders(fit)))
    return None


def passing_sets(fit: EquationFit) -> list[EquationFit]:
    """Sets of instruments that each pass: from all of them, from the strongest, and from those left over."""
    sets = [_eliminate(fit)]
    core = _eliminate(strongest(fit, len(fit.equation.rhs) + 2))
    if core and not (sets[0] and set(core.instruments) <= set(sets[0].instruments)):
        sets.append(core)
    left = np.setdiff1d(fit.instruments, np.concatenate([np.zeros(0, int), *(f.instruments for f in sets if f)]))
    if len(fit.equation.rhs) < len(left) < len(fit.instruments):
        sets.append(_eliminate(fit.using(left)))
    return sorted(filter(None, sets), key=lambda one: -one.strength)


def disagreement(sets: list[EquationFit]) -> tuple[EquationFit, EquationFit] | None:
    """Two sets that pass apart and fail together."""
    for other in sets[1:]:
        if sets[0].using(np.union1d(sets[0].instruments, other.instruments)).p < LEVEL / 5:
            return sets[0], other
    return None


def suspect_caution(name: str, pair: tuple[EquationFit, EquationFit]) -> str:
    sides = [
        f"{listing(fit.names(), 6)} give {', '.join(f'{value:.3g}' for value in fit.coefficients)}" for fit in pair
    ]
    return (
        f"The equation for {name} is itself suspect: two sets of instruments each pass, but disagree "
        f"({sides[0]}; {sides[1]}). The tests cannot say which to trust. It may lack a predictor."
    )


def screened(fit: EquationFit, name: str) -> EquationFit:
    if not fit.p < LEVEL:
        return fit
    sets = passing_sets(fit)
    cautions = [suspect_caution(name, pair)] if (pair := disagreement(sets)) else []
    # An equation that is weak with every instrument can only be kept from getting much weaker.
    if sets and sets[0].strength >= min(WEAK, _STRENGTH_KEPT * fit.strength):
        return fit.using(sets[0].instruments, *cautions)
    reason = "the only sets that pass are weak" if sets else "no set of them passes"
    return fit.using(
        fit.instruments,
        *cautions,
        f"Screening kept all instruments for {name}, because {reason}. The equation itself is suspect.",
    )


def _given(fit: EquationFit, system: System, names: tuple[str, ...], name: str) -> EquationFit:
    chosen: Array = np.array([system.model.position[one] for one in names])
    reasons = {} if set(chosen) <= set(fit.instruments) else system.exclusions(fit.equation)
    faults = [f"{one} ({reasons[one]})" for one in names if one in reasons]
    caution = f"The model does not imply these instruments for {name}: {listing(faults)}. Its estimates may be biased."
    return fit.using(chosen, caution) if faults else fit.using(chosen)


def shortage(system: System, equations: list[tuple[Equation, Array]]) -> InstrumentError:
    causes, lines = [], []
    for equation, instruments in equations[:6]:
        name, names = title(equation, system.model.groups), [system.model.names[k] for k in instruments]
        have = f"only {listing(names)}" if names else "none"
        if len(names) >= equation.coefficients:
            have += ", which the model leaves unrelated to its predictors"
        causes.append(f"the equation for {name} needs {counted(equation.coefficients, 'instrument')} and has {have}")
        reasons = list(system.exclusions(equation).items())
        lines += [f"For {name}, {variable} is ruled out: {reason}." for variable, reason in reasons[:40]]
    ways = (
        "Add an indicator, remove a path or an error covariance, or try {method}RPIV, which can use other restrictions."
    )
    return InstrumentError("; ".join(causes), advice=Advice(ways, before=lines))


def check_requests(system: System, controls: Controls) -> None:
    known = [equation.lhs for equation in system.equations]
    for lhs, (_, place) in (item for group in controls.chosen_instruments for item in group.items()):
        if lhs not in known:
            advice = (
                suggestion(lhs, known, 0.8) or f"The equations are those for {listing(list(dict.fromkeys(known)))}."
            )
            raise InputError(f"{lhs} has no equation with a coefficient to estimate", place, advice)


def choose_instruments(system: System, covariances: list[JointCovariances], controls: Controls) -> list[EquationFit]:
    check_requests(system, controls)
    fits = []
    for equation in system.equations:
        fit, name = (
            EquationFit(equation, covariances[equation.group], equation.instruments),
            title(equation, system.model.groups),
        )
        given = controls.chosen_instruments[equation.group] if controls.chosen_instruments else {}
        if equation.lhs in given:
            fit = _given(fit, system, given[equation.lhs][0], name)
        elif controls.instruments == "Strongest":
            fit = strongest(fit, len(equation.rhs) + controls.spare_instruments)
        elif controls.instruments == "Screened":
            fit = screened(fit, name)
        fits.append(fit)
    return fits
