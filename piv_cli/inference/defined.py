"""The values that the user defines from labelled parameters, and the Wald test of hypotheses on them."""

from dataclasses import replace

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test, Unavailable
from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import listing
from piv_cli.inference.parameters import Value, standard_errors, values
from piv_cli.model.implied import Implied

_IMPOSED = 1e-7  # the most by which the sides of an equation differ, if the model imposes it
_REDUNDANT = 1e-9  # an eigenvalue of the correlations among the equations


def defined_values(implied: Implied, covariance: Array) -> dict[str, Value]:
    """With standard errors by the delta method."""
    formulas = implied.model.formulas
    estimates, gradient = formulas.defined(implied.theta)
    smooth = np.isfinite(gradient).all(axis=1) & np.isfinite(estimates)
    errors = standard_errors(np.where(smooth[:, None], gradient, 0.0), covariance)
    estimates = np.where(np.isfinite(estimates), estimates, np.nan)
    return dict(zip((definition.name for definition in formulas.definitions), values(estimates, errors)))


def undefined_cautions(defined: dict[str, Value]) -> list[str]:
    if names := [name for name, value in defined.items() if np.isnan(value.estimate)]:
        return [
            f"At these estimates there is no value for {listing(names)}. Look for a division by zero, or the root or "
            "logarithm of a negative number."
        ]
    return []


def wald_test(implied: Implied, covariance: Array) -> Test | None:
    """An equation that follows from the others, or that the model imposes, adds no degree of freedom."""
    formulas = implied.model.formulas
    if not formulas.hypotheses:
        return None
    tested = replace(formulas, restrictions=formulas.hypotheses)
    gaps, gradient = tested.gaps(implied.theta, range(len(formulas.hypotheses)))
    if not (np.isfinite(gaps).all() and np.isfinite(gradient).all()):
        return Unavailable("an equation has no value at these estimates")
    errors = standard_errors(gradient, covariance)
    varying = ~np.isnan(errors)
    if not varying.any() or np.abs(gaps[~varying]).max(initial=0.0) > _IMPOSED:
        return Unavailable("the model itself settles an equation")
    z, gradient = gaps[varying] / errors[varying], gradient[varying] / errors[varying, None]
    sizes, axes = np.linalg.eigh(gradient @ covariance @ gradient.T)
    along, kept = z @ axes, sizes > _REDUNDANT
    if np.abs(along[~kept]).max(initial=0.0) > _IMPOSED**0.5:
        return Unavailable("its equations depend on each other, and do not agree")
    return ChiSquare(float(along[kept] ** 2 @ (1 / sizes[kept])), int(kept.sum()))
