"""The least-squares estimators, which differ only in their weight."""

from piv_cli.algebra.operators import Symmetric
from piv_cli.estimators import weights
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.fitting import fit
from piv_cli.estimators.minimizer.minimize import Quadratic
from piv_cli.model.parameters import Model
from piv_cli.moments.sample import Moments


def fit_weighted(
    model: Model, moments: Moments, weight: Symmetric, controls: Controls, efficient: bool = False
) -> Estimate:
    return fit(model, moments, Quadratic(moments.values, weight, moments.units), controls, efficient)


def estimate_uls(model: Model, evidence: Evidence, controls: Controls) -> Estimate:
    return fit_weighted(model, evidence.moments, weights.unweighted_for(model, evidence.moments), controls)


def dwls_weight(_: Model, moments: Moments) -> Symmetric:
    return weights.diagonally_weighted(moments)


def estimate_dwls(model: Model, evidence: Evidence, controls: Controls) -> Estimate:
    return fit_weighted(model, evidence.moments, dwls_weight(model, evidence.moments), controls)


def estimate_wls(model: Model, evidence: Evidence, controls: Controls) -> Estimate:
    """The weight is that of each group alone, and so not efficient for groups that a design links."""
    moments = evidence.moments
    return fit_weighted(model, moments, weights.fully_weighted(model, moments), controls, efficient=not moments.linked)


def estimate_gls(model: Model, evidence: Evidence, controls: Controls) -> Estimate:
    moments = evidence.moments
    return fit_weighted(model, moments, weights.generalized(moments), controls, efficient=moments.normal_weights_fit)
