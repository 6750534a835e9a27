"""The values that the user defines from labelled parameters."""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import listing
from piv_cli.inference.parameters import Value, standard_errors, values
from piv_cli.model.implied import Implied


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
