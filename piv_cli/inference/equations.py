"""What PIV can say about each equation on its own: the strength of its instruments, and whether they agree."""

from dataclasses import dataclass

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test
from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import listing
from piv_cli.estimators.piv.equation import WEAK, EquationFit
from piv_cli.estimators.piv.selection import LEVEL, title


@dataclass(frozen=True)
class DropOne:
    instrument: str
    fall: ChiSquare  # in the Wald statistic, on one degree of freedom
    rest: ChiSquare  # the Wald test of the other instruments


@dataclass(frozen=True)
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


def equation_cautions(fits: tuple[EquationFit, ...], results: list[EquationResult], groups: int) -> list[str]:
    weak = [
        f"{title(fit.equation, groups)} ({fit.strength:.3f})"
        for fit in fits
        if fit.inverse is not None and fit.strength < WEAK
    ]
    rejected = [title(fit.equation, groups) for fit, result in zip(fits, results) if result.rejected]
    findings = {
        (
            f"Weak instruments, with Shea's partial R² below {WEAK}, for {{}}. Those estimates and their "
            "standard errors are unreliable."
        ): weak,
        (
            "The overidentification tests reject the equations for {}. Their estimates may "
            "be biased; see the Diagnosis."
        ): rejected,
    }
    return [text.format(listing(names, 8)) for text, names in findings.items() if names]
