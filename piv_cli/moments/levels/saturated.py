"""The moments of two levels of continuous data, by maximum likelihood.

Both matrices are kept positive semidefinite, as products of factors with their transposes, so Σb may come out
singular. The factors are measured from a rough solution, in about their standard errors.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from piv_cli.algebra.definite import culprits, is_definite, solve_definite
from piv_cli.algebra.matrices import Array
from piv_cli.algebra.operators import Dense, Symmetric
from piv_cli.base import limits
from piv_cli.base.errors import ConvergenceError, MatrixError, listing
from piv_cli.base.levels import own_name
from piv_cli.data.sample import Sample
from piv_cli.moments.layout import Layout
from piv_cli.moments.levels.columns import Rows
from piv_cli.moments.levels.information import expected_information
from piv_cli.moments.levels.likelihood import Clustered, Clusters, Likelihood
from piv_cli.moments.levels.regressions import check_spread
from piv_cli.moments.levels.sorting import Sorted, sorted_cases
from piv_cli.moments.levels.two_steps import gamma_of
from piv_cli.moments.raw import check_overlap
from piv_cli.moments.sample import GroupMoments

_LEAST_START = 0.05  # the share of a cluster mean's variance that starts as between variance, in any direction
_CONVERGED = 1e-3  # the largest derivative of ln L that may remain, by a parameter in its standard errors
_MOST_STEPS = 5000


def _require_definite(matrix: Array, chosen: Array, names: list[str], where: str) -> None:
    block = matrix[np.ix_(chosen, chosen)]
    if len(block) and not is_definite(block):
        involved = listing([names[k] for k in np.flatnonzero(chosen)[culprits(block)]])
        raise MatrixError(
            f"ML needs a positive definite matrix, but {involved} are linearly dependent {where}",
            advice="Leave out a variable that the others determine.",
        )


def _rough(clusters: Clusters) -> tuple[Array, Array]:
    """Σw, and the covariance matrix of the clusters' means. A missing value is taken for its cluster's mean."""
    seen = clusters.patterns[clusters.pattern]
    counts = clusters.by_cluster @ (1.0 * seen)
    means = clusters.by_cluster @ clusters.means / np.maximum(counts, 1) * clusters.has_part["between"]
    deviations = (clusters.means - means[clusters.cluster]) * seen
    scatter = clusters.scatter.sum(axis=0) + (deviations.T * clusters.sizes) @ deviations
    degrees = np.sqrt(np.maximum(counts.sum(axis=0) - (counts > 0).sum(axis=0) * clusters.has_part["between"], 1))
    within = scatter / degrees / degrees[:, None]
    means += np.nan_to_num(clusters.own_values)
    among = np.atleast_2d(np.cov(means.T, bias=True))
    _require_definite(within, clusters.has_part["within"], clusters.names, "within the clusters")
    _require_definite(among, ~clusters.has_part["within"], clusters.names, "over the clusters")
    return within, among


class _Factors:
    """μ = Mx, Σw = FF' for F = W(I + X), and Σb = GG' for G = B(S + Y). The vector holds x, X and Y, scaled."""

    def __init__(self, clusters: Clusters) -> None:
        self.clusters = clusters
        within, among = _rough(clusters)
        columns = np.eye(len(clusters.names))
        in_within, in_between = (columns[:, has_part] for has_part in clusters.has_part.values())
        noise = within * np.mean(1 / np.bincount(clusters.cluster, clusters.sizes))
        self.within = in_within @ np.linalg.cholesky(in_within.T @ within @ in_within)
        total = np.linalg.cholesky(in_between.T @ (among + 0.3 * noise) @ in_between)
        whiten = np.linalg.solve(total, in_between.T)
        values, vectors = np.linalg.eigh(whiten @ (among - noise) @ whiten.T)
        self.between = in_between @ total
        self.start = (vectors * np.sqrt(np.maximum(values, _LEAST_START))) @ vectors.T
        self.means = np.linalg.cholesky(self.between @ self.between.T / clusters.count + within / clusters.cases)
        self.steps = 1 / np.sqrt([clusters.cases, clusters.count])
        self.ends = np.cumsum([len(columns), in_within.shape[1] ** 2, self.start.size])

    def _factors(self, x: Array) -> tuple[Array, Array, Array]:
        means, within, between = np.split(x, self.ends[:2])
        order = self.within.shape[1]
        return (
            self.means @ means,
            self.within @ (np.eye(order) + self.steps[0] * within.reshape(order, order)),
            self.between @ (self.start + self.steps[1] * between.reshape(self.start.shape)),
        )

    def matrices(self, x: Array) -> tuple[Array, Array, Array]:
        means, within, between = self._factors(x)
        return means, within @ within.T, between @ between.T

    def loss(self, x: Array) -> tuple[float, Array]:
        """Minus ln L, and its gradient."""
        _, within, between = self._factors(x)
        at = Likelihood(self.clusters, *self.matrices(x))
        by_means, by_within, by_between = at.gradient()
        parts = [
            self.means.T @ by_means,
            2 * self.steps[0] * self.within.T @ by_within @ within,
            2 * self.steps[1] * self.between.T @ by_between @ between,
        ]
        return (at.deviance - self.clusters.constant) / 2, -np.concatenate([part.ravel() for part in parts])


def _maximum(clusters: Clusters) -> tuple[Array, Array, Array]:
    factors = _Factors(clusters)
    options = {"maxiter": _MOST_STEPS, "maxfun": 2 * _MOST_STEPS, "maxcor": 30, "ftol": 0.0, "gtol": 1e-7}
    try:
        found = minimize(factors.loss, np.zeros(factors.ends[-1]), jac=True, method="L-BFGS-B", options=options)
    except np.linalg.LinAlgError:
        found = None
    if found is None or not np.abs(found.jac).max() < _CONVERGED:
        raise ConvergenceError(
            "the two-level likelihood of the saturated model has no maximum that could be found",
            advice="Leave out the variables most often missing, or one that the others nearly determine.",
        )
    return factors.matrices(found.x)


def _check_spreads(cases: Sorted, layout: Layout) -> None:
    for name in (layout.names[k] for k in layout.twins[0]):
        values = cases.column(name)
        seen = np.flatnonzero(~np.isnan(values))
        check_spread(name, Rows(seen, np.ones(len(seen)), cases.cluster[seen], cases.clusters), values[seen])


def saturated_moments(sample: Sample, layout: Layout, robust: bool) -> GroupMoments:
    """Γ is the inverse of the expected information A or, if robust, A⁻¹BA⁻¹ for the clusters' scores' B."""
    limits.TWO_LEVEL_VARIABLES.check(len(sample.names))
    if not sample.is_complete():
        check_overlap(sample)
    cases = sorted_cases(sample)
    _check_spreads(cases, layout)
    clusters = Clusters(cases, layout)
    matrices = _maximum(clusters)
    at = Likelihood(clusters, *matrices)
    information = expected_information(at)
    inverse = solve_definite(information)
    if inverse is None:
        involved = listing([layout.describe(moment) for moment in culprits(information, share=0.3)], 5)
        raise MatrixError(f"the clusters do not determine {involved}", advice="Leave out one of these variables.")
    gamma: Symmetric = Dense(sample.cases * inverse)
    if robust:
        scores = at.cluster_scores()
        gamma = gamma_of(inverse @ (scores - scores.mean(axis=0)).T, sample.cases)
    clustered = Clustered(cases, clusters, at.deviance, robust)
    values = clusters.moments(*matrices)
    return GroupMoments(layout, sample.cases, values, gamma, design=sample.design, clustered=clustered)


def independence(clustered: Clustered) -> tuple[float, Array]:
    """-2 ln L and the moments of the model in which no two variables covary, at either level."""
    layout, deviance = clustered.clusters.layout, 0.0
    order = len(clustered.clusters.names)
    matrices = np.zeros((3, order, order))
    for number, name in enumerate(clustered.clusters.names):
        parts = tuple(part for part in layout.names if own_name(part) == name)
        alone = Clusters(clustered.cases, replace(Layout.continuous(parts, means=True), two_level=True))
        own = _maximum(alone)
        deviance += Likelihood(alone, *own).deviance
        matrices[:, number, number] = [one.item() for one in own]
    return deviance, clustered.clusters.moments(np.diagonal(matrices[0]), matrices[1], matrices[2])
