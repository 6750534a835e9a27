"""The first stage: all coefficients at once, so that equalities within and across equations hold.

The estimates minimize Σ g'Wg over the equations, each weighted by its group's share of the cases. With
A = (S_vz'W S_vz)⁻¹ and r = Wg, their derivative by the moments is

    db = A [S_vz'W (dS_vy - dS_vz b - dS_vv r) + dS_vz' r]
"""

import numpy as np

from piv_cli.algebra.definite import culprits, solve_definite
from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import IdentificationError, InstrumentError, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.wording import Advice
from piv_cli.estimators.piv.equation import EquationFit
from piv_cli.estimators.piv.selection import shortage, title
from piv_cli.model.instruments.equations import Equation, System, equation_system
from piv_cli.model.parameters import Model


@frozen
class FirstStage:
    fits: list[EquationFit]
    values: Array  # of the system's unknowns
    inverse: Array

    def gradient(self, shares: list[float]) -> Array:
        """K': a row per moment, a column per unknown."""
        total: Array | float = 0.0
        for group, share in enumerate(shares):
            if not (fits := [fit for fit in self.fits if fit.equation.group == group]):
                continue
            unknowns = np.concatenate([fit.equation.unknowns for fit in fits])
            weighted, rest, predictors, misfit = np.zeros((4, len(unknowns), len(fits[0].covariances.matrix)))
            row = 0
            for fit in fits:
                rows, residual = (
                    slice(row, row := row + len(fit.equation.rhs)),
                    fit.residual_weights(self.values[fit.equation.unknowns]),
                )
                misfit[rows, fit.instruments] = fit.weight @ (fit.covariances.matrix[fit.instruments] @ residual)
                weighted[rows, fit.instruments], predictors[rows] = fit.normal_equations[0].T, fit.equation.predictors.T
                rest[rows] = residual - misfit[rows]
            terms = fits[0].covariances.gradient(weighted, rest) + fits[0].covariances.gradient(predictors, misfit)
            total = total + terms @ (share * self.inverse[unknowns])
        return np.asarray(total)


def check_counts(system: System, chosen: list[tuple[Equation, Array]]) -> None:
    """An equation short of instruments can still be estimated if equalities lend it coefficients from others."""
    ranks = [
        equation.rank if instruments is equation.instruments else system.rank(equation, instruments)
        for equation, instruments in chosen
    ]
    lent = {
        unknown
        for (equation, _), rank in zip(chosen, ranks)
        if rank >= equation.coefficients
        for unknown in equation.unknowns
    }
    if lacking := [pair for pair, rank in zip(chosen, ranks) if rank < len(set(pair[0].unknowns) - lent)]:
        raise shortage(system, lacking)


def implied_shortage(model: Model) -> InstrumentError | None:
    """Why the instruments that the model implies are too few for PIV, if they are."""
    try:
        system = equation_system(model)
        check_counts(system, [(equation, equation.instruments) for equation in system.equations])
    except InstrumentError as error:
        return error
    return None


def first_stage(system: System, fits: list[EquationFit], shares: list[float]) -> FirstStage:
    check_counts(system, [(fit.equation, fit.instruments) for fit in fits])
    size = len(system.unknowns)
    products, right = np.zeros((size, size)), np.zeros(size)
    for fit in fits:
        unknowns, share = fit.equation.unknowns, shares[fit.equation.group]
        np.add.at(products, (unknowns[:, None], unknowns), share * fit.normal_equations[1])
        np.add.at(right, unknowns, share * fit.normal_equations[2])
    if (inverse := solve_definite(products)) is None:
        flat = set(culprits(products).tolist())
        names = [title(fit.equation, system.model.groups) for fit in fits if flat & set(fit.equation.unknowns.tolist())]
        raise IdentificationError(
            f"in these data the instruments for {listing(names)} are unrelated to a "
            "predictor, or cannot tell two apart",
            advice=Advice(
                "Scale each latent variable by an indicator that correlates with the others, or use {method}RPIV."
            ),
        )
    return FirstStage(fits, inverse @ right, inverse)
