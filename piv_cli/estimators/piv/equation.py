"""One equation by two-stage least squares, and the tests of its overidentifying restrictions.

With instruments v, predictors z and outcome y: g = S_vy - S_vz b, and b minimizes g'Wg for W = S_vv⁻¹.
With Ω the covariance of g from Γ, d spare instruments, and R(A) = A - A S_vz (S_vz'A S_vz)⁻¹ S_vz'A:

    wald = N g'R(Ω⁻¹)g        T = N g'Wg        M = R(W)Ω        sargan = T/σ²_u

and `mean` and `mean_variance` adjust T by the traces of M.
"""

from functools import cached_property

import numpy as np

from piv_cli.algebra import chisquare
from piv_cli.algebra.chisquare import ChiSquare, Test, Unavailable
from piv_cli.algebra.definite import smallest_eigenvalue, solve_definite
from piv_cli.algebra.matrices import Array
from piv_cli.algebra.operators import Traces
from piv_cli.base.frozen import frozen
from piv_cli.estimators.rescale import JointCovariances
from piv_cli.estimators.weights import singular_gamma
from piv_cli.model.instruments.equations import Equation

LEAST_EIGENVALUE = 0.1  # to which a ridge lifts the instruments' correlation matrix when it is not positive definite
WEAK = 0.1  # Shea's partial R² below which instruments are weak (Bollen & Maydeu-Olivares, 2007)
_COLLINEAR = 1e-6  # the pivot at which instruments count as linearly dependent


def without(weight: Array, columns: Array) -> Array | None:
    """R(A): the weight with the span of the columns taken out."""
    weighted = weight @ columns
    solved = solve_definite(columns.T @ weighted, weighted.T)
    return None if solved is None else weight - weighted @ solved


@frozen
class EquationFit:
    equation: Equation
    covariances: JointCovariances
    instruments: Array
    cautions: tuple[str, ...] = ()

    @cached_property
    def related(self) -> Array:
        """S_vz."""
        result: Array = self.covariances.matrix[self.instruments] @ self.equation.predictors
        return result

    @cached_property
    def _weight(self) -> tuple[Array, bool]:
        """Any positive definite W leaves b consistent, so an indefinite S_vv is mended rather than refused."""
        among = self.covariances.matrix[self.instruments][:, self.instruments]
        if (inverse := solve_definite(among, tolerance=_COLLINEAR)) is not None:
            return inverse, False
        ridge = (LEAST_EIGENVALUE - smallest_eigenvalue(among)) * np.abs(np.diagonal(among)).clip(1e-300)
        return np.linalg.inv(among + np.diag(ridge)), True

    @property
    def weight(self) -> Array:
        return self._weight[0]

    @property
    def ridged(self) -> bool:
        return self._weight[1]

    @cached_property
    def normal_equations(self) -> tuple[Array, Array, Array]:
        """W S_vz, S_vz'W S_vz and S_vz'W S_vy."""
        weighted = self.weight @ self.related
        return (
            weighted,
            self.related.T @ weighted,
            weighted.T @ (self.covariances.matrix[self.instruments] @ self.equation.outcome),
        )

    @cached_property
    def inverse(self) -> Array | None:
        """A = (S_vz'W S_vz)⁻¹, if the equation can be estimated on its own."""
        return solve_definite(self.normal_equations[1])

    @cached_property
    def coefficients(self) -> Array:
        assert self.inverse is not None
        result: Array = self.inverse @ self.normal_equations[2]
        return result

    def residual_weights(self, coefficients: Array) -> Array:
        result: Array = self.equation.outcome - self.equation.predictors @ coefficients
        return result

    @cached_property
    def misfit(self) -> Array:
        """g."""
        result: Array = self.covariances.matrix[self.instruments] @ self.residual_weights(self.coefficients)
        return result

    @property
    def spare(self) -> int:
        return len(self.instruments) - len(self.equation.rhs)

    @property
    def is_testable(self) -> bool:
        return self.spare > 0 and self.inverse is not None

    @cached_property
    def shea(self) -> Array:
        """Shea's partial R² of each predictor, diag(S_zz⁻¹)/diag(A)."""
        predictors = self.equation.predictors
        precision = solve_definite(predictors.T @ self.covariances.matrix @ predictors)
        if precision is None or self.inverse is None:
            return np.full(len(self.equation.rhs), np.nan)
        result: Array = np.diagonal(precision) / np.diagonal(self.inverse)
        return result

    @property
    def strength(self) -> float:
        return float(np.nan_to_num(self.shea).min())

    @cached_property
    def omega(self) -> Array:
        """Ω/N: the sampling covariance of g."""
        moments, order = self.covariances.rescaled.moments, len(self.covariances.matrix)
        residual = self.residual_weights(self.coefficients)[None].repeat(len(self.instruments), axis=0)
        return self.covariances.sampling_covariance(np.eye(order)[self.instruments], residual) / moments.cases

    def _singularity(self) -> str:
        group = self.covariances.rescaled.moments.groups[self.equation.group]
        reason = singular_gamma(len(self.instruments), group.cases, group.design) if group.design else ""
        return reason or "the covariance matrix of the equation's moments is singular"

    @cached_property
    def wald_weight(self) -> Array | None:
        """N R(Ω⁻¹)."""
        precision = solve_definite(self.omega)
        return None if precision is None else without(precision, self.related)

    @cached_property
    def _distance(self) -> tuple[float, Traces] | None:
        """T/N and the traces of M/N, unless there is nothing to test or g has no sampling variance."""
        if self.spare <= 0 or self.inverse is None:
            return None
        weighted, g = self.normal_equations[0], self.misfit
        product = (self.weight - weighted @ self.inverse @ weighted.T) @ self.omega
        traces = Traces(float(product.trace()), float(np.vdot(product, product.T)))
        return (float(g @ self.weight @ g), traces) if traces.first > 0 and traces.second > 0 else None

    @cached_property
    def tests(self) -> dict[str, Test]:
        if self._distance is None:
            names = ("mean_variance", "mean", "wald") if self.is_testable else ()
            return dict.fromkeys(names, Unavailable("the equation's moments have no sampling variance"))
        (statistic, traces), g = self._distance, self.misfit
        tests: dict[str, Test] = {
            "mean_variance": chisquare.mean_variance_adjusted(statistic, traces),
            "mean": chisquare.mean_adjusted(statistic, self.spare, traces),
            "wald": Unavailable(self._singularity()),
        }
        if self.wald_weight is not None:
            tests["wald"] = ChiSquare(max(float(g @ self.wald_weight @ g), 0.0), self.spare)
        return tests | self._sargan(statistic)

    def _sargan(self, statistic: float) -> dict[str, Test]:
        """Valid only for complete continuous data, whose covariances are used as they are."""
        group = self.covariances.rescaled.moments.groups[self.equation.group]
        residual = self.residual_weights(self.coefficients)
        variance = float(residual @ self.covariances.matrix @ residual)
        if not group.plain or variance <= 0 or not np.array_equal(self.covariances.matrix, group.matrix):
            return {}
        return {"sargan": ChiSquare(group.cases * statistic / variance, self.spare)}

    @property
    def p(self) -> float:
        """Of the mean-and-variance adjusted test, which holds its level best."""
        return chisquare.mean_variance_adjusted(*self._distance).p if self._distance else np.nan

    def wald_drops(self) -> Array:
        """By how much the Wald statistic falls without each instrument."""
        weight = self.wald_weight
        if weight is None:
            return np.asarray(self.misfit**2 / np.diagonal(self.omega).clip(1e-300))
        spread = np.diagonal(weight)
        needed = spread <= 1e-9 / np.diagonal(self.omega)  # without it the equation could not be estimated
        falls: Array = np.where(needed, -np.inf, (weight @ self.misfit) ** 2 / np.where(needed, 1.0, spread))
        return falls

    def using(self, instruments: Array, *cautions: str) -> "EquationFit":
        return EquationFit(self.equation, self.covariances, np.sort(instruments), self.cautions + cautions)

    def names(self, variables: Array | None = None) -> list[str]:
        return [self.covariances.layout.names[k] for k in (self.instruments if variables is None else variables)]
