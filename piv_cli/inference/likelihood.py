"""The observed information A and the scores' spread B of a normal likelihood, and what MLR makes of them:

    Cov(θ̂) = A⁻¹BA⁻¹        C3 = C1/c        c = [tr(A₁⁻¹B₁) - tr(A₀⁻¹B₀)]/d

Model 1 is the saturated one, and each is taken at its own estimates (Yuan & Bentler, 2000).
"""

from collections.abc import Iterator

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test, Unavailable
from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, Matrix, dense, is_sparse, used_columns
from piv_cli.base.frozen import frozen
from piv_cli.estimators.estimate import Estimate
from piv_cli.estimators.minimizer.failures import empirically_unidentified
from piv_cli.estimators.weights import normal_inverse
from piv_cli.moments.influence import summed_spread
from piv_cli.moments.missing import incomplete
from piv_cli.moments.sample import GroupMoments, Moments


@frozen
class _Complete:
    """With K = Σ⁻¹, d = m - μ and M = K(S + dd')K, one case's information between directions a and b is

    tr(K Σ_a (M - K/2) Σ_b) + μ_a'Kμ_b + μ_a'KΣ_b Kd + μ_b'KΣ_a Kd
    """

    group: GroupMoments
    fitted: Array

    def _changes(self, jacobian: Array) -> tuple[Array, Array]:
        """Of μ and of Σ, in each direction."""
        layout = self.group.layout
        padded = np.pad(jacobian, ((0, 1), (0, 0))).T
        return padded[:, layout.mean_index], padded[:, layout.index]

    def _point(self) -> tuple[Array, Array, Array]:
        """K, Kd and M."""
        _, means, matrix = self.group.layout.split(self.fitted)
        precision = np.linalg.inv(matrix)
        pull = precision @ (self.group.parts[1] - means)
        return precision, pull, precision @ self.group.matrix @ precision + np.outer(pull, pull)

    def information(self, jacobian: Array, observed: bool) -> Array:
        (precision, pull, middle), (means, matrices) = self._point(), self._changes(jacobian)
        if not observed:
            pull, middle = 0 * pull, precision
        crossed = means @ precision @ (matrices @ pull).T
        among = np.tensordot(precision @ matrices @ (middle - precision / 2), matrices, ((1, 2), (1, 2)))
        result: Array = self.group.cases * (among + means @ precision @ means.T + crossed + crossed.T)
        return result

    def _by_moments(self, means: Array, matrices: Array) -> Array:
        """Gradients by μ and by the whole of Σ, a row for each, as gradients by the moments."""
        first, second = self.group.layout.variables
        pairs = matrices[:, first, second] * np.where(first == second, 1.0, 2.0)
        result: Array = np.where(second < 0, means[:, first], pairs)
        return result

    def gradient(self) -> Array:
        precision, pull, middle = self._point()
        result: Array = self.group.cases * self._by_moments(pull[None], (middle - precision)[None] / 2)[0]
        return result

    def by_influence(self, jacobian: Array) -> Array:
        """A case's scores, less their mean, are its influence on the moments times this."""
        (precision, pull, _), (means, matrices) = self._point(), self._changes(jacobian)
        return self._by_moments((means + matrices @ pull) @ precision, precision @ matrices @ precision / 2).T


@frozen
class Point:
    """Fitted moments, and their derivatives by some parameters. Its sums are over the cases of all groups."""

    moments: Moments
    values: Array
    jacobian: Matrix

    def _groups(self) -> Iterator[tuple[GroupMoments, Array, Array, Array]]:
        """With its fitted moments, the parameters that move them, and its Jacobian by those."""
        rows = self.jacobian.tocsr() if is_sparse(self.jacobian) else self.jacobian
        for group, part in zip(self.moments.groups, self.moments.parts):
            own = used_columns(rows[part])
            yield group, self.values[part], own, dense(rows[part][:, own])

    def information(self, observed: bool) -> Array:
        """Without the curvature of the moments in the parameters."""
        total = np.zeros((self.jacobian.shape[1],) * 2)
        for group, fitted, own, jacobian in self._groups():
            if group.clustered:
                from piv_cli.moments.levels.information import observed_information

                block = observed_information(group.clustered.clusters, fitted, jacobian, group.units)
            elif group.incomplete:
                patterns = group.incomplete.patterns
                by_moments = incomplete.information(patterns, group.layout, *group.layout.split(fitted)[1:], observed)
                block = patterns.cases * jacobian.T @ by_moments @ jacobian
            else:
                block = _Complete(group, fitted).information(jacobian, observed)
            total[np.ix_(own, own)] += block
        return total

    def gradient(self) -> Array:
        """Of ln L, by the moments."""
        each = []
        for group, part in zip(self.moments.groups, self.moments.parts):
            fitted, layout = self.values[part], group.layout
            if group.clustered:
                from piv_cli.moments.levels.likelihood import likelihood_at

                at = likelihood_at(group.clustered.clusters, fitted)
                assert at is not None
                each.append(at.score())
            elif group.incomplete:
                patterns = group.incomplete.patterns
                each.append(patterns.cases * incomplete.score(patterns, layout, *layout.split(fitted)[1:]))
            else:
                each.append(_Complete(group, fitted).gradient())
        return np.concatenate(each)

    def _cluster_spread(self) -> Array:
        from piv_cli.moments.levels.likelihood import likelihood_at

        total = np.zeros((self.jacobian.shape[1],) * 2)
        for clustered, (_, fitted, own, jacobian) in zip(self.moments.clustered, self._groups()):
            at = likelihood_at(clustered.clusters, fitted)
            assert at is not None
            scores = at.cluster_scores() @ jacobian
            total[np.ix_(own, own)] += scores.T @ scores
        return total

    def _incomplete_spread(self) -> Array:
        layout, scores = self.moments.layout, []
        for cases, part in zip(self.moments.incomplete, self.moments.parts):
            assert cases.sample is not None
            fitted = layout.split(self.values[part])[1:]
            scores.append(incomplete.case_scores(cases.sample, layout, *fitted, along=dense(self.jacobian[part]).T))
        return summed_spread(scores)

    def spread(self) -> Array:
        """Under equalities a group's scores do not sum to 0. Under a design they count about their mean."""
        moments, size = self.moments, self.jacobian.shape[1]
        if moments.clustered or moments.incomplete:
            return self._cluster_spread() if moments.clustered else self._incomplete_spread()
        along, offsets = np.zeros(self.jacobian.shape), np.zeros((len(moments.groups), size))
        for number, (group, fitted, own, jacobian) in enumerate(self._groups()):
            complete = _Complete(group, fitted)
            along[moments.parts[number], own] = group.cases * complete.by_influence(jacobian)
            offsets[number, own] = 0.0 if group.design else complete.gradient() @ jacobian / np.sqrt(group.cases)
        result: Array = moments.gamma.sandwich(along) / moments.cases + offsets.T @ offsets
        return result


@frozen
class Sandwich:
    covariance: Array  # of the free parameters
    trace: float = np.nan  # tr(A⁻¹B)


def sandwich(estimate: Estimate, moments: Moments, observed: bool) -> Sandwich:
    """A⁻¹ alone, if the estimate is efficient. The observed A counts the curvature of σ(θ) along the misfit, and so
    holds for a model that is wrong.
    """
    point = Point(moments, estimate.implied.values, estimate.jacobian)
    information = point.information(observed)
    if observed:
        of_restrictions = moments.layout.conventions.constraint_curvature
        information -= estimate.surface.curvature(estimate.implied, point.gradient(), of_restrictions)
    inverse = solve_definite(information)
    if inverse is None:
        raise empirically_unidentified(estimate.surface, information)
    if estimate.efficient:
        return Sandwich(inverse)
    product = inverse @ point.spread()
    return Sandwich(product @ inverse, float(np.trace(product)))


def linear_trace(point: Point) -> float:
    """tr(A⁻¹B) of a model whose parameters are moments."""
    information = point.information(point.moments.layout.conventions.observed_information)
    scale = np.sqrt(np.abs(np.diagonal(information)))
    try:
        return float(
            np.trace(np.linalg.solve(information / scale / scale[:, None], point.spread() / scale / scale[:, None]))
        )
    except np.linalg.LinAlgError:
        return np.nan


def saturated_trace(moments: Moments) -> float:
    total = 0.0
    for group in moments.groups:
        if group.clustered or (group.incomplete and not moments.layout.conventions.observed_information):
            total += linear_trace(Point(Moments((group,)), group.values, np.eye(len(group.values))))
        elif group.incomplete:
            total += float(np.vdot(np.asarray(group.incomplete.observed_information), group.gamma.dense()))
        else:
            total += group.gamma.traces(normal_inverse(group, group.matrix)).first
    return total


def scaled_test(ratio: ChiSquare, saturated: float, own: float) -> Test:
    """From the two models' traces."""
    if not saturated > own:
        return Unavailable("its scaling factor is not positive")
    return ChiSquare(ratio.value * ratio.df / (saturated - own), ratio.df)
