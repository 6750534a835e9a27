"""The reference variables solution by PIV, in closed form.

Every other variable is regressed on the reference variables z, with the remaining ones v as instruments. With those
coefficients B, the factors' covariances Φ are linear in the correlations: B'(S - BΦB')B = 0, without the diagonal of
the residuals. The standard errors come from applying the derivatives of both stages to columns of Γ, or of its factor.
"""

import numpy as np

from piv_cli.algebra.definite import normalized, smallest_eigenvalue, solve_definite
from piv_cli.algebra.matrices import Array, row_dots
from piv_cli.algebra.operators import Factored
from piv_cli.base.frozen import frozen
from piv_cli.estimators.factors.linear import definite_inverse, from_left, off_diagonal
from piv_cli.estimators.piv.equation import LEAST_EIGENVALUE
from piv_cli.inference.exploration.extraction import reported_parts
from piv_cli.moments.sample import Moments

_TASK = "Reference variables"
_LEAST_VARIANCE = 1e-4  # that a reference variable's factor must have


@frozen
class Reference:
    """With standardized factors."""

    loadings: Array
    correlations: Array
    loading_errors: Array
    correlation_errors: Array
    ridged: list[int]  # the variables whose instruments' matrix is not positive definite


class _Stages:
    """On the correlation scale. Raises LinAlgError if either stage has no proper solution."""

    def __init__(self, moments: Moments, references: list[int]) -> None:
        self.layout, self.references = moments.layout, references
        self.sample, self.deviations = normalized(moments.groups[0].matrix)
        order, count = len(self.sample), len(references)
        self.others, self.ridged = np.setdiff1d(np.arange(order), references), list[int]()
        self.slopes = np.eye(order)[:, references]
        # By equation: db = by_moments · dS · rest + inverse · (dS · misfit)[z]
        self.by_moments, self.inverses = np.zeros((order, count, order)), np.zeros((order, count, count))
        self.rest, self.misfit = np.zeros((2, order, order))
        for variable in self.others.tolist():
            self._regress(variable)
        self.lower, self.inner = np.tril_indices(count), self.slopes.T @ self.slopes
        i, j = self.lower
        self.squares = self.slopes[:, i] * self.slopes[:, j]
        products = self.inner[i][:, i] * self.inner[j][:, j] + self.inner[i][:, j] * self.inner[j][:, i]
        self.second = definite_inverse(products - 2 * self.squares.T @ self.squares)
        self.covariances = self._solved((self.slopes.T @ off_diagonal(self.sample) @ self.slopes)[i, j, None])[:, :, 0]
        if not (self.covariances.diagonal() > _LEAST_VARIANCE).all():
            raise np.linalg.LinAlgError("a factor has no variance")
        self.correlations, self.scales = normalized(self.covariances)

    def _regress(self, variable: int) -> None:
        instruments = self.others[self.others != variable]
        among, related = (self.sample[np.ix_(instruments, columns)] for columns in (instruments, self.references))
        if (weight := solve_definite(among, tolerance=1e-6)) is None:
            weight = np.linalg.inv(among + (LEAST_EIGENVALUE - smallest_eigenvalue(among)) * np.eye(len(among)))
            self.ridged.append(variable)
        weighted, outcome = weight @ related, self.sample[instruments, variable]
        self.inverses[variable] = definite_inverse(related.T @ weighted)
        self.by_moments[variable][:, instruments] = self.inverses[variable] @ weighted.T
        self.slopes[variable] = self.by_moments[variable][:, instruments] @ outcome
        self.misfit[variable, instruments] = weight @ (outcome - related @ self.slopes[variable])
        self.rest[variable] = -self.misfit[variable]
        self.rest[variable, variable], self.rest[variable, self.references] = 1.0, -self.slopes[variable]

    def _solved(self, right: Array) -> Array:
        """Φ from the lower triangle of the right side, for each column."""
        half = np.zeros((*self.inner.shape, right.shape[1]))
        half[self.lower] = self.second @ right
        result: Array = half + half.swapaxes(0, 1)
        return result

    def changes(self, columns: Array) -> Array:
        """Of the loadings and then the factors' correlations, for each column of changes in the moments."""
        every, slopes, (i, j) = np.arange(len(self.sample)), self.slopes, self.lower
        moved = columns[self.layout.index]
        moved *= ((self.layout.index >= 0) / np.outer(self.deviations, self.deviations))[:, :, None]
        by_slopes = self.by_moments @ from_left(self.rest, moved)
        by_slopes += self.inverses @ from_left(self.misfit, moved[:, self.references])
        own = 2 * ((slopes @ self.covariances)[:, None] @ by_slopes)[:, 0] - moved[every, every]
        half = (self.inner @ self.covariances) @ from_left(slopes.T, by_slopes)
        right = slopes.T @ from_left(slopes.T, moved) - half - half.swapaxes(0, 1)
        by_covariances = self._solved(right[i, j] + self.squares.T @ own)
        by_covariances /= np.outer(self.scales, self.scales)[:, :, None]
        growth = np.diagonal(by_covariances).T / 2
        by_loadings = (by_slopes + slopes[:, :, None] * growth) * np.outer(self.deviations, self.scales)[:, :, None]
        by_correlations = by_covariances - self.correlations[:, :, None] * (growth + growth[:, None])
        return np.concatenate([by_loadings, by_correlations]).reshape(-1, columns.shape[1])


def _variances(stages: _Stages, moments: Moments) -> Array:
    """The diagonal of GΓG'."""
    gamma, variances = moments.gamma, np.zeros(stages.slopes.size + stages.inner.size)
    if isinstance(gamma, Factored):
        for part in reported_parts(_TASK, gamma.factor.shape[1]):
            changes = stages.changes(gamma.factor[:, part])
            variances += row_dots(changes, changes)
        return variances
    half = np.empty((gamma.size, len(variances)))
    for part in reported_parts(_TASK, gamma.size):
        half[part] = stages.changes(gamma.columns(part)).T
    for part in reported_parts(_TASK, len(variances)):
        variances[part] = np.diagonal(stages.changes(half[:, part])[part])
    return variances


def closed_reference(moments: Moments, references: list[int]) -> Reference | None:
    """None where the general estimator must decide, or say what is wrong."""
    layout = moments.layout
    if layout.covariates or len(moments.groups) > 1 or layout.order <= 2 * len(references):
        return None
    try:
        stages = _Stages(moments, references)
    except np.linalg.LinAlgError:
        return None
    variances = _variances(stages, moments).reshape(-1, len(references)) / moments.cases
    errors = np.sqrt(np.where(variances > 0, variances, np.nan))
    np.fill_diagonal(errors[layout.order :], np.nan)
    np.fill_diagonal(stages.correlations, 1.0)
    loadings = stages.slopes * np.outer(stages.deviations, stages.scales)
    return Reference(loadings, stages.correlations, errors[: layout.order], errors[layout.order :], stages.ridged)
