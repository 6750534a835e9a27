"""Reliability and factor scores worked out directly from a JSON result and the data, with none of piv's code."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr

NODES, WEIGHTS = np.polynomial.legendre.leggauss(200)


class Solution:
    """One group's matrices, over the observed variables and then the latent ones."""

    def __init__(self, problem, group):
        record = problem["groups"][group]
        self.moments = record["moments"]
        self.observed = self.moments["variables"]
        self.latents = record["latent"]["variables"]
        self.place = {name: k for k, name in enumerate(self.observed + self.latents)}
        size = len(self.place)
        self.paths = np.zeros((size, size))
        self.errors = np.zeros((size, size))
        self.thresholds = {}
        intercepts = np.zeros(size)
        for row in (row for row in problem["parameters"] if row["group"] == group + 1):
            lhs, value = self.place[row["lhs"]], row["estimate"]
            if row["kind"] == "path":
                self.paths[lhs, self.place[row["rhs"]]] = value
            elif row["kind"] == "covariance":
                self.errors[lhs, self.place[row["rhs"]]] = self.errors[self.place[row["rhs"]], lhs] = value
            elif row["kind"] == "intercept":
                intercepts[lhs] = value
            else:
                self.thresholds.setdefault(row["lhs"], []).append(value)
        self.has_means = any(row["kind"] == "intercept" for row in problem["parameters"])
        total = np.linalg.inv(np.eye(size) - self.paths)
        self.covariances = total @ self.errors @ total.T
        self.means = total @ intercepts

    def take_sample_slopes(self, names):
        """Free thresholds and intercepts are the sample's at covariates of 0, so its slopes lead on to their means."""
        given = self.places(self.moments["covariates"])
        for row in self.places(names) if given else ():
            shared = self.covariances[row, given]
            slopes = np.linalg.solve(self.covariances[np.ix_(given, given)], shared)
            ordinal = self.observed[row] in self.thresholds
            unit = np.sqrt(self.covariances[row, row] - slopes @ shared) if ordinal else 1.0
            self.means[row] += (unit * np.array(self.moments["matrix"])[row, given] - slopes) @ self.means[given]

    def places(self, names):
        return [self.place[name] for name in names]

    def sample_covariances(self, names):
        """Those of the underlying variables are given the covariates in the result."""
        matrix = np.array(self.moments["matrix"])
        rows, given = self.places(names), self.places(self.moments["covariates"])
        slopes = matrix[np.ix_(rows, given)]
        return matrix[np.ix_(rows, rows)] + slopes @ matrix[np.ix_(given, given)] @ slopes.T


def step_covariances(first, second, rho):
    """The sum of Φ₂ - ΦΦ over two items' thresholds, as an integral over the correlation's angle."""
    angle = np.arcsin(min(rho, 1.0))
    sines = np.sin((NODES + 1) / 2 * angle)
    h, k = np.array(first)[:, None, None], np.array(second)[None, :, None]
    return (np.exp(-(h * h - 2 * h * k * sines + k * k) / (2 - 2 * sines**2)) @ WEIGHTS).sum() * angle / (4 * np.pi)


def omega(solution, items, signs):
    rows = solution.places(items)
    total = solution.covariances[np.ix_(rows, rows)]
    true = total - solution.errors[np.ix_(rows, rows)]
    sample = solution.sample_covariances(items)
    if not solution.thresholds:
        return (signs @ true @ signs) / (signs @ sample @ signs)
    deviations = np.sqrt(np.diagonal(total))
    cuts = [(solution.thresholds[name] - solution.means[row]) / sd for name, row, sd in zip(items, rows, deviations)]

    def variance(matrix, scale):
        correlations = matrix / np.outer(scale, scale)
        pairs = np.ndindex(correlations.shape)
        return sum(signs[i] * signs[j] * step_covariances(cuts[i], cuts[j], correlations[i, j]) for i, j in pairs)

    return variance(true, deviations) / variance(sample, np.sqrt(np.diagonal(sample)))


def alpha(columns, signs, weights):
    """From each pair's own cases."""
    covariances = np.empty((len(columns),) * 2)
    for i, j in np.ndindex(covariances.shape):
        both = ~np.isnan(columns[i] + columns[j])
        covariances[i, j] = np.cov(columns[i][both], columns[j][both], aweights=weights[both], bias=True)[0, 1]
    return len(signs) / (len(signs) - 1) * (1 - np.trace(covariances) / (signs @ covariances @ signs))


def scores(solution, answers, centres):
    """The posterior mode of one case, whose ordinal items must have independent errors.

    `centres` holds the continuous variables' means, for a model that has none.
    """
    seen = {name: value for name, value in answers.items() if not np.isnan(value)}
    continuous = [name for name in seen if name not in solution.thresholds]
    known, factors = solution.places(continuous), solution.places(solution.latents)
    origin = solution.means[known] if solution.has_means else [centres[name] for name in continuous]
    covariances = solution.covariances
    slopes = np.linalg.solve(covariances[np.ix_(known, known)], covariances[np.ix_(known, factors)]).T
    prior = solution.means[factors] + slopes @ (np.array([seen[name] for name in continuous]) - origin)
    if not solution.thresholds:
        return prior
    root = np.linalg.cholesky(covariances[np.ix_(factors, factors)] - slopes @ covariances[np.ix_(known, factors)])
    items = [name for name in seen if name in solution.thresholds]
    rows = solution.places(items)
    edges = [[-np.inf, *solution.thresholds[name], np.inf] for name in items]
    low, high = np.transpose([own[int(seen[name]) - 1 : int(seen[name]) + 1] for name, own in zip(items, edges)])
    loadings, deviations = solution.paths[np.ix_(rows, factors)], np.sqrt(solution.errors[rows, rows])

    def deviance(z):
        expected = solution.means[rows] + loadings @ (prior + root @ z - solution.means[factors])
        below, above = (low - expected) / deviations, (high - expected) / deviations
        turned = np.where(below > 0, -1.0, 1.0)
        near, far = np.maximum(turned * below, turned * above), np.minimum(turned * below, turned * above)
        return z @ z / 2 - (log_ndtr(near) + np.log1p(-ndtr(far) / ndtr(near))).sum()

    return prior + root @ minimize(deviance, np.zeros(len(factors)), options={"gtol": 1e-6}).x
