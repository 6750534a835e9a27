"""Whether parameter values could belong to a real population."""

import numpy as np

from piv_cli.algebra.definite import culprits, is_definite, normalized, smallest_eigenvalue
from piv_cli.base.errors import listing
from piv_cli.model.implied import Implied

_ROUNDING = 1e-8


def _group_faults(implied: Implied, group: int) -> list[str]:
    model, structure, faults = implied.model, implied.structures[group], []
    variances = np.diagonal(structure.errors)
    where = f" in group {group + 1}" if model.groups > 1 else ""
    zero = _ROUNDING * np.abs(np.diagonal(structure.covariances))
    for variable in np.flatnonzero(variances < -zero):
        kind = "error variance" if model.names[variable] in model.dependent else "variance"
        faults.append(f"The {kind} of {model.names[variable]}{where} is negative ({variances[variable]:.3g}).")
    linked = np.flatnonzero(
        (variances >= -zero) & (np.count_nonzero(structure.errors - np.diag(variances), axis=1) > 0)
    )
    block = structure.errors[np.ix_(linked, linked)] + np.diag(zero[linked])
    if len(linked) and not is_definite(block) and smallest_eigenvalue(block) < -_ROUNDING:
        names = [f"the error of {name}" if name in model.dependent else name for name in np.array(model.names)[linked]]
        correlations = block / np.sqrt(np.outer(np.diagonal(block), np.diagonal(block))).clip(1e-300)
        pairs = np.argwhere(np.tril(np.abs(correlations) > 1 + _ROUNDING, -1))
        faults += [
            f"The correlation of {names[j]} and {names[i]}{where} is {correlations[i, j]:.4g}, past 1."
            for i, j in pairs
        ]
        if not len(pairs):
            involved = listing([names[k] for k in sorted(culprits(block, share=0.3))])
            faults.append(f"The covariance matrix of {involved}{where} is not positive definite.")
    present = [row for row in range(len(model.layout.owner)) if (group, row) not in model.layout.absent]
    owner = model.layout.owner[present]
    disordered = owner[1:][(np.diff(structure.thresholds[present]) <= 0) & (np.diff(owner) == 0)]
    return faults + [
        f"The thresholds of {model.names[variable]}{where} are out of order." for variable in np.unique(disordered)
    ]


def faults(implied: Implied) -> list[str]:
    """What makes the solution inadmissible."""
    return [fault for group in range(implied.model.groups) for fault in _group_faults(implied, group)]


def instability(implied: Implied, group: int) -> float:
    """The largest modulus of A's eigenvalues. From 1 on, effects round a feedback loop never die out."""
    reach = implied.model.reach[group]
    looped = np.flatnonzero((reach & reach.T).sum(axis=1) > 1)
    paths = implied.structures[group].paths[np.ix_(looped, looped)]
    return float(np.abs(np.linalg.eigvals(paths)).max(initial=0.0))


def hollow_factors(implied: Implied) -> list[int]:
    """The elements of θ that are loadings on a factor through which no two variables covary at all."""
    model, observed = implied.model, implied.model.layout.order
    hollow, informed = set[int](), set[int]()
    for places, structure in zip(model.places, implied.structures):
        deviations, paths = normalized(structure.covariances)[1][:observed], places["path"].free
        for latent in range(observed, len(model.names)):
            loadings = paths.index[paths.column == latent].tolist()
            effects = structure.total[:observed, latent] / deviations
            shared = np.abs(np.outer(effects, structure.covariances[:observed, latent] / deviations))
            np.fill_diagonal(shared, 0.0)
            if (places["path"].present.column == latent).sum() > 1 and shared.max() < 1e-6:
                hollow.update(loadings)
            else:
                informed.update(loadings)
    return sorted(hollow - informed)
