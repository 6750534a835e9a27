"""RPIV's weights, as smooth functions of the residuals and the parameters. docs/methods.md has the formulas."""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.algebra.traced import Traced
from piv_cli.base.frozen import frozen
from piv_cli.estimators.rpiv.roles import WITHIN, Blocks, roles_of
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.moments.sample import Moments

# The next three have an element for moments that are WITHIN, CAUSED, LINKED and IMPLIED.
TIERS = np.array([1.0, 1.0, 0.2, 0.01])  # their weights
PAIR_SIZE = np.array([0.03, 0.1, 0.25, 0.25])  # the residual that keeps a quarter of its weight, in a large sample
PAIR_NOISE = np.array([2.0, 3.0, 3.5, 3.5])  # standard errors by which sampling error widens that
ITEM_SIZE, ITEM_NOISE = 0.19, 2.0  # the same for an omitted cross-loading
# Where all items misfit a little, as real ones do, narrow tolerances would let chance choose which pairs to distrust.
ROUGHNESS = 3.5  # so within factors they widen by this many typical residuals
TYPICAL_SIZE, TYPICAL_NOISE = 0.15, 2.0  # the tolerance with which the typical residual is measured
FLOOR = 0.001  # of a weight, so that whatever DWLS identifies stays identified
POOLED_FLOOR = 0.25  # where the instruments gave no solution, and all moments are pooled in one tier
_TINY = 1e-30


def _log_kept(square: Traced) -> Traced:
    """ln ψ(x) for ψ(x) = 1/(1 + x²)², given x²."""
    return square.log1p() * -2.0


def unexplained(moments: Moments) -> Array:
    """1 - r² for each correlation of two responses, and 1 for the other moments.

    Between correlations are mostly high, and would then count for too little beside the thresholds and slopes.
    """
    layout = moments.layout
    associations = np.tile(layout.associations & ~layout.moment_is_between, len(moments.groups))
    result: Array = 1 - np.where(associations, moments.values / moments.units, 0.0).clip(-0.9, 0.9) ** 2
    return result


@frozen
class Trust:
    """The estimating equations are Δ'pull = 0. The first three vectors are those that the others follow from."""

    residual: Traced
    theta: Traced
    variances: Traced  # group by variable, an observed one's given the covariates
    kept: Array  # each moment's share of the weight that it would have if it fitted
    weights: Array
    passed: Array  # the part of each residual that other predictors pass on
    pull: Traced


class Weigher:
    def __init__(self, model: Model, moments: Moments, dwls: Array, pooled: bool) -> None:
        """`dwls` are the weights of DWLS. Like them, the prior weights and the moments' units count as constants."""
        self.model, self.moments, self.roles = model, moments, roles_of(model)
        self.pooled, self.floor = pooled, POOLED_FLOOR if pooled else FLOOR
        self.prior = dwls * (1.0 if pooled else TIERS[self.roles.tiers]) * unexplained(moments)
        # A start that leans on the weaker correlations is not drawn to one that an omitted error covariance inflates.
        self.opening = self.prior * unexplained(moments) ** 4
        self.noise = 1 / (dwls * moments.cases * moments.units**2)  # each moment's sampling variance, in standard units
        self.pair_tolerance = PAIR_SIZE[self.roles.tiers] ** 2 + PAIR_NOISE[self.roles.tiers] ** 2 * self.noise
        present = np.ones(len(dwls))
        present[[group * model.layout.size + row for group, row in model.layout.absent]] = 0.0
        self.share_of_set = present / np.bincount(self.roles.sets, present)[self.roles.sets].clip(1)
        associations = np.tile(model.layout.associations, model.groups)
        self.within = np.flatnonzero(associations & (self.roles.tiers == WITHIN))
        pair, moment = self.roles.strangers.pair, self.roles.strangers.moment
        self.item_noise = np.bincount(pair, self.noise[moment]) / np.bincount(pair)
        latents = ((0, 0), (0, len(model.latents)))
        variances = np.array([model.layout.unit_variances(group.matrix) for group in moments.groups])
        self.sample_variances = np.pad(variances, latents, constant_values=1.0).ravel()
        scaler = np.append(model.layout.scaler[:-1], np.arange(model.layout.order, len(model.names)))
        self.scaler = np.add.outer(len(scaler) * np.arange(model.groups), scaler).ravel()
        self.free_scale = np.pad(model.free_scale, latents).ravel()[self.scaler] * 1.0
        is_between = np.tile(model.layout.moment_is_between, model.groups)[self.within]
        self.peers = np.unique(2 * (self.within // model.layout.size) + is_between, return_inverse=True)[1]

    def _slopes(self, theta: Traced, variances: Traced) -> tuple[Traced, Traced]:
        """The coefficients as they are, and with each observed effect in the units of the standardized residuals."""
        slopes = self.roles.slopes
        raw = theta[slopes.index.clip(0)] * (1.0 * (slopes.index >= 0)) + slopes.fixed
        squares = (variances[self.scaler] * self.free_scale + (1 - self.free_scale)) * self.sample_variances
        return raw, raw * (squares**-0.5)[slopes.effect]

    def _item_trust(self, residual: Traced, loadings: Traced, variances: Traced) -> Traced:
        """For each moment, Σ ln t over the strangers that it belongs to.

        The cross-loading that item i would need on g is d = Σ t λ_j e_ij / Σ t λ_j², over g's items j. The first
        round takes t = 1, and the second the first round's trust in j toward the factors of i.
        """
        strangers, size = self.roles.strangers, len(self.prior)
        count, sides = len(strangers.factor), 2 * strangers.moment + strangers.side
        loading, variance = loadings[strangers.loading], abs(variances[strangers.factor])
        products, squares = loading * residual[strangers.moment], loading**2

        def judged(trust: Traced | float) -> Traced:
            strength = (squares * trust).summed(strangers.pair, count) * variance
            tolerance = strength * (strength * ITEM_SIZE**2 + (strength + 1.0) * (ITEM_NOISE**2 * self.item_noise))
            return _log_kept((products * trust).summed(strangers.pair, count) ** 2 * variance / (tolerance + _TINY))

        log_trust = judged(judged(1.0)[strangers.pair].summed(sides, 2 * size)[sides ^ 1].exp())
        return log_trust[strangers.pair].summed(strangers.moment, size)

    def _roughness(self, squares: Traced) -> Traced:
        """For each pair within a factor, the typical square m of the other such pairs of its group and level, so that a
        fault does not widen its own tolerance. Beside the sampling variance n, it counts as m³/(m² + n²).
        """
        count, groups = 2 * self.model.groups, self.peers
        noise = self.noise[self.within]
        usual = _log_kept(squares * (1 / (TYPICAL_SIZE**2 + TYPICAL_NOISE**2 * noise))).exp()

        def of_others(values: Traced) -> Traced:
            return values.summed(groups, count)[groups] - values

        typical = of_others(usual * squares) / (of_others(usual) + _TINY)
        mean_noise = np.bincount(groups, noise, count)[groups] / np.bincount(groups, minlength=count)[groups]
        return typical**3 / (typical**2 + mean_noise**2)

    def _pair_trust(self, residual: Traced) -> Traced:
        """ln ψ of each residual. An item's thresholds share the trust of their mean square."""
        squares, size = residual**2, len(self.prior)
        widening = (self._roughness(squares[self.within]) * ROUGHNESS**2).summed(self.within, size)
        misfit = squares / (widening + self.pair_tolerance) * self.share_of_set
        return _log_kept(misfit.summed(self.roles.sets, size)[self.roles.sets])

    def _passed(self, residual: Traced, weights: Traced, raw: Traced, loadings: Traced) -> Traced:
        """λ_i λ_j Σ b ε for items of y and z, with y's slope b on z', and the part ε of Cov(z', z) that is missed."""

        def products(blocks: Blocks) -> Traced:
            return loadings[blocks.first] * loadings[blocks.second]

        among, outcomes, count = self.roles.predictors, self.roles.outcomes, len(self.roles.paths)
        instrument = (direction := products(among)) * weights[among.moment]
        missed = (instrument * residual[among.moment]).summed(among.block, count)
        missed = missed / ((instrument * direction).summed(among.block, count) + _TINY)
        passed = (missed * raw[self.roles.paths])[outcomes.block] * products(outcomes)
        return passed.summed(outcomes.moment, len(self.prior))

    def at(self, implied: Implied) -> Trust:
        units = self.moments.units
        residual, theta = Traced(self.moments.values - implied.values), Traced(implied.theta)
        variances = Traced(np.concatenate([implied.given_variances(group) for group in range(self.model.groups)]))
        standardized = residual * (1 / units)
        raw, loadings = self._slopes(theta, variances)
        by_items = self._item_trust(standardized, loadings, variances)
        by_pair = self._pair_trust(standardized)
        kept = (by_pair + by_items).exp() * (1 - self.floor) + self.floor
        weights, passed = kept * self.prior, np.zeros(len(units))
        left = residual
        if len(self.roles.paths) and not self.pooled:
            left = residual - self._passed(standardized, weights * units**2, raw, loadings) * units
            passed = residual.values - left.values
        return Trust(residual, theta, variances, kept.values, weights.values, passed, weights * left)
