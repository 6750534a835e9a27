"""Whether parameter values could belong to a real population."""

from collections.abc import Iterator

import numpy as np

from piv_cli.algebra.definite import culprits, is_definite, normalized, smallest_eigenvalue
from piv_cli.base.cautions import Caution
from piv_cli.base.errors import listing
from piv_cli.model.implied import Implied, Structure
from piv_cli.model.parameters import Model

_ROUNDING = 1e-8  # the share of a variance, or the excess of a correlation, that is put down to rounding error
_INVOLVED = 0.3  # the share of the largest part in a matrix's fault, from which a variable is named
_NO_COMMON_VARIANCE = 1e-6  # the largest correlation that a hollow factor accounts for


def _fault(text: str, *variables: str) -> Caution:
    return Caution("inadmissible", text, variables)


def _variance_faults(model: Model, structure: Structure, where: str) -> Iterator[Caution]:
    variances = np.diagonal(structure.errors)
    for variable in np.flatnonzero(variances < -_ROUNDING * np.abs(np.diagonal(structure.covariances))):
        name = model.names[variable]
        kind = "error variance" if name in model.dependent else "variance"
        yield _fault(f"The {kind} of {name}{where} is negative ({variances[variable]:.3g}).", name)


def _covariance_faults(model: Model, structure: Structure, where: str) -> Iterator[Caution]:
    """Among the variables whose variances are not negative."""
    variances = np.diagonal(structure.errors)
    zero = _ROUNDING * np.abs(np.diagonal(structure.covariances))
    covaries = np.count_nonzero(structure.errors - np.diag(variances), axis=1) > 0
    linked = np.flatnonzero((variances >= -zero) & covaries)
    block = structure.errors[np.ix_(linked, linked)] + np.diag(zero[linked])
    if not len(linked) or is_definite(block) or smallest_eigenvalue(block) >= -_ROUNDING:
        return
    names = [model.names[variable] for variable in linked]
    spoken = [f"the error of {name}" if name in model.dependent else name for name in names]
    correlations = block / np.sqrt(np.outer(np.diagonal(block), np.diagonal(block))).clip(1e-300)
    pairs = np.argwhere(np.tril(np.abs(correlations) > 1 + _ROUNDING, -1))
    for i, j in pairs:
        text = f"The correlation of {spoken[j]} and {spoken[i]}{where} is {correlations[i, j]:.4g}, past 1."
        yield _fault(text, names[j], names[i])
    if not len(pairs):
        involved = sorted(culprits(block, share=_INVOLVED))
        text = f"The covariance matrix of {listing([spoken[k] for k in involved])}{where} is not positive definite."
        yield _fault(text, *(names[k] for k in involved))


def _threshold_faults(model: Model, structure: Structure, group: int, where: str) -> Iterator[Caution]:
    present = [row for row in range(len(model.layout.owner)) if (group, row) not in model.layout.absent]
    owner = model.layout.owner[present]
    disordered = owner[1:][(np.diff(structure.thresholds[present]) <= 0) & (np.diff(owner) == 0)]
    for name in (model.names[variable] for variable in np.unique(disordered)):
        yield _fault(f"The thresholds of {name}{where} are out of order.", name)


def faults(implied: Implied) -> list[Caution]:
    """What makes the solution inadmissible."""
    model = implied.model
    found: list[Caution] = []
    for group, structure in enumerate(implied.structures):
        where = f" in group {group + 1}" if model.groups > 1 else ""
        found += _variance_faults(model, structure, where)
        found += _covariance_faults(model, structure, where)
        found += _threshold_faults(model, structure, group, where)
    return found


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
    for arrays, structure in zip(model.arrays, implied.structures):
        deviations, paths = normalized(structure.covariances)[1][:observed], arrays["path"].free
        for latent in range(observed, len(model.names)):
            loadings = paths.index[paths.column == latent].tolist()
            effects = structure.total[:observed, latent] / deviations
            shared = np.abs(np.outer(effects, structure.covariances[:observed, latent] / deviations))
            np.fill_diagonal(shared, 0.0)
            if (arrays["path"].present.column == latent).sum() > 1 and shared.max() < _NO_COMMON_VARIANCE:
                hollow.update(loadings)
            else:
                informed.update(loadings)
    return sorted(hollow - informed)
