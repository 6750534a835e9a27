"""What PIV can say about each equation on its own: the strength of its instruments, and whether they agree."""

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test
from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.base.cautions import Caution
from piv_cli.base.errors import listing
from piv_cli.base.frozen import frozen
from piv_cli.estimators.piv.equation import WEAK, EquationFit
from piv_cli.estimators.piv.selection import LEVEL, title
from piv_cli.estimators.piv.stages import InstrumentalEstimate
from piv_cli.model.instruments.equations import equation_system
from piv_cli.moments.sample import GroupMoments, Moments

LEAST_F = 10  # of the first stage. The bias toward least squares is about one part in F.
LEAST_LOADING = 0.4  # standardized, of a scaling indicator


@frozen
class DropOne:
    instrument: str
    fall: ChiSquare  # in the Wald statistic, on one degree of freedom
    rest: ChiSquare  # the Wald test of the other instruments


@frozen
class EquationResult:
    lhs: str
    rhs: tuple[str, ...]
    group: int
    instruments: list[str]
    unused: list[str]  # implied by the model, but left out
    shea: list[float]
    tests: dict[str, Test]
    holm: float  # the leading test's p, adjusted for the number of equations
    drops: list[DropOne]  # for a rejected equation, the largest fall first

    @property
    def rejected(self) -> bool:
        return self.holm < LEVEL


def holm(p: Array) -> Array:
    """Holm's step-down adjustment. NaN, an equation with no test, stays NaN."""
    tested = np.flatnonzero(~np.isnan(p))
    order, result = tested[np.argsort(p[tested], kind="stable")], np.full(len(p), np.nan)
    result[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1.0)
    return result


def _drop_one(fit: EquationFit) -> list[DropOne]:
    wald = fit.tests["wald"]
    if not isinstance(wald, ChiSquare):
        return []
    falls, names = np.minimum(fit.wald_drops(), wald.value), fit.names()
    order = [k for k in np.argsort(-np.round(falls, 8), kind="stable") if falls[k] >= 0]
    return [
        DropOne(names[k], ChiSquare(float(falls[k]), 1), ChiSquare(wald.value - float(falls[k]), wald.df - 1))
        for k in order
    ]


def equation_results(fits: tuple[EquationFit, ...]) -> list[EquationResult]:
    return [
        EquationResult(
            fit.equation.lhs,
            fit.equation.rhs,
            fit.equation.group,
            fit.names(),
            fit.names(np.setdiff1d(fit.equation.instruments, fit.instruments)),
            fit.shea.tolist(),
            fit.tests,
            float(adjusted),
            _drop_one(fit) if adjusted < LEVEL else [],
        )
        for fit, adjusted in zip(fits, holm(np.array([fit.p for fit in fits])))
    ]


def equation_cautions(fits: tuple[EquationFit, ...], results: list[EquationResult], groups: int) -> list[Caution]:
    weak = [
        f"{title(fit.equation, groups)} ({fit.strength:.3f})"
        for fit in fits
        if fit.inverse is not None and fit.strength < WEAK
    ]
    rejected = [title(fit.equation, groups) for fit, result in zip(fits, results) if result.rejected]
    cautions = []
    if weak:
        text = (
            f"Weak instruments, with Shea's partial R² below {WEAK}, for {listing(weak, 8)}. Those estimates and their "
            "standard errors are unreliable."
        )
        cautions.append(Caution("instruments", text))
    if rejected:
        text = (
            f"The overidentification tests reject the equations for {listing(rejected, 8)}. Their estimates may be "
            "biased; see the Diagnosis."
        )
        cautions.append(Caution("rejected_equations", text))
    return cautions


def _first_stage_f(fit: EquationFit, moments: GroupMoments) -> float:
    """R²/(1 - R²) times the cases per instrument. Coarse or incomplete items count as fewer cases."""
    associations, count = moments.layout.associations, len(fit.instruments)
    noise = (moments.gamma.diagonal() / moments.units**2)[associations].mean() if associations.any() else 1.0
    return float(fit.strength / max(1 - fit.strength, 1e-9) * (moments.cases / max(noise, 1.0) - count) / count)


def bias_cautions(estimate: InstrumentalEstimate, moments: Moments) -> list[str]:
    """Where PIV's estimates hang on too many instruments, or on a weak scaling indicator."""
    model, causes, weak = estimate.implied.model, [], dict[str, None]()
    first_of_a_kind = {(fit.equation.group, fit.equation.rhs): fit for fit in reversed(estimate.equations)}
    crowded = [
        fit
        for fit in first_of_a_kind.values()
        if fit.is_testable and fit.spare > 1 and _first_stage_f(fit, moments.groups[fit.equation.group]) < LEAST_F
    ]
    if crowded:
        predictors = {name for fit in crowded for name in fit.equation.rhs}
        causes.append(
            f"the equations in {listing([name for name in model.names if name in predictors], 6)} have many "
            f"instruments for this sample (first-stage F below {LEAST_F})"
        )
    for group, markers in enumerate(equation_system(model).markers):
        correlations = normalized(estimate.implied.structures[group].covariances)[0]
        for latent, marker in markers.marker.items():
            predicts = any(model.names[latent] in rhs for _, rhs in first_of_a_kind)
            if predicts and abs(correlations[marker, latent]) < LEAST_LOADING:
                weak[f"{model.names[marker]} for {model.names[latent]}"] = None
    if weak:
        causes.append(f"a scaling indicator is weak ({listing(list(weak), 6)})")
    if not causes:
        return []
    return [
        f"PIV's estimates may be biased, and its tests may fail a right model, because {' and '.join(causes)}. "
        "Method: RPIV needs no scaling indicator, and uses one instrument for each coefficient."
    ]
