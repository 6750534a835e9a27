"""Run the estimator that the controls name."""

from piv_cli.estimators import weights
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.fiml import estimate_fiml
from piv_cli.estimators.fitting import fit
from piv_cli.estimators.likelihood import NormalLikelihood
from piv_cli.estimators.minimize import Quadratic
from piv_cli.estimators.piv.stages import estimate_piv
from piv_cli.model.parameters import Model
from piv_cli.moments.sample import Moments


def estimate(model: Model, moments: Moments, controls: Controls) -> Estimate:
    if controls.method == "PIV":
        return estimate_piv(model, moments, controls)
    if controls.method == "ML" and moments.incomplete:
        return estimate_fiml(model, moments, controls)
    normal_weights_fit = all(group.normal_weights_fit for group in moments.groups)
    if controls.method == "ML":
        for group in moments.groups:
            weights.require_definite(group, group.matrix, "ML")
        return fit(model, moments, NormalLikelihood(moments), controls, efficient=normal_weights_fit)
    weight = (
        weights.unweighted_for(model, moments)
        if controls.method == "ULS"
        else weights.WEIGHTS[controls.method](moments)
    )
    loss = Quadratic(moments.values, weight, moments.units)
    efficient = controls.method == "WLS" or (controls.method == "GLS" and normal_weights_fit)
    return fit(model, moments, loss, controls, efficient)
