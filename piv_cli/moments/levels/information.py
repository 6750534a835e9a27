"""The information on the moments of two levels, in the notation of `likelihood`.

The inverse of a cluster's covariance matrix has the block K - KCK for a person, and -K₁CK₂ for two. Each block M adds
tr(M'E₁ME₂)/2 to the expected information on two changes E of Σw. For one of Σb, M is KA⁻¹P; for two, it is P.
"""

import numpy as np

from piv_cli.algebra.matrices import Array, slices
from piv_cli.moments.levels.likelihood import Clusters, Likelihood, likelihood_at

# Patterns of missing values in a cluster, past which the blocks for two people use its mean K. Their share in the
# information falls with the cluster's size, and their number grows with its square.
_MOST_PATTERNS = 6
_STEP = 1e-6  # of the differences that give the observed information, in standard units


def _of_blocks(blocks: Array, counts: Array, rows: tuple[Array, Array], columns: tuple[Array, Array]) -> Array:
    """Σ count · tr(M'E₁ME₂)/2, for the elements of two symmetric matrices."""
    order = blocks.shape[1]
    flat = blocks.reshape(len(blocks), -1)
    products = ((flat.T * counts) @ flat).reshape((order,) * 4)
    (i, j), (k, n) = (side[:, None] for side in rows), columns
    result: Array = (products[i, k, j, n] + products[i, n, j, k]) * np.where(i == j, 0.5, 1) * np.where(k == n, 0.5, 1)
    return result


def _pools(at: Likelihood) -> tuple[Array, Array, Array]:
    """The kind, the number and the K of each set of people who count as alike, in the order of the kinds."""
    clusters = at.clusters
    cells = clusters.model_cells
    kind = clusters.kind[clusters.cluster[cells]]
    is_pooled = np.bincount(kind) > _MOST_PATTERNS
    apart, pooled = cells[~is_pooled[kind]], np.flatnonzero(is_pooled)
    totals = np.bincount(kind, clusters.sizes[cells])[pooled]
    kinds = np.concatenate([kind[~is_pooled[kind]], pooled])
    precisions = np.concatenate([at.precisions[clusters.pattern[apart]], at.sums[pooled] / totals[:, None, None]])
    order = np.argsort(kinds, kind="stable")
    return kinds[order], np.concatenate([clusters.sizes[apart], totals])[order], precisions[order]


def _of_two_people(at: Likelihood, elements: tuple[Array, Array]) -> Array:
    kinds, sizes, precisions = _pools(at)
    partners = np.bincount(kinds)[kinds]
    first = np.repeat(np.arange(len(kinds)), partners)
    second = np.searchsorted(kinds, kinds)[first] + np.arange(len(first)) - (np.cumsum(partners) - partners)[first]
    counts = sizes[first] * (sizes[second] - (first == second)) * at.clusters.repeats[kinds[first]]
    information = np.zeros((len(elements[0]),) * 2)
    for part in slices(len(first), 20_000):
        blocks = precisions[first[part]] @ at.uncertainty[kinds[first[part]]] @ precisions[second[part]]
        information += _of_blocks(blocks, counts[part], elements, elements)
    return information


def _on_means(at: Likelihood) -> Array:
    clusters = at.clusters
    is_own = ~clusters.has_part["within"]
    across = at.sums @ at.noise @ at.weights * is_own
    each = at.sums - at.sums @ at.uncertainty @ at.sums + across + np.swapaxes(across, 1, 2)
    return np.tensordot(clusters.repeats, each + at.weights * np.outer(is_own, is_own), 1)


def expected_information(at: Likelihood) -> Array:
    """Of the whole sample."""
    clusters = at.clusters
    kind, i, j = clusters.places
    means, within, between = (np.flatnonzero(kind == number) for number in range(3))
    of_within, of_between = (i[within], j[within]), (i[between], j[between])
    cells = clusters.model_cells
    kinds, precisions = clusters.kind[clusters.cluster[cells]], at.precisions[clusters.pattern[cells]]
    counts = clusters.sizes[cells] * clusters.repeats[kinds]
    own = precisions - precisions @ at.uncertainty[kinds] @ precisions
    across = _of_blocks(precisions @ (at.noise @ at.weights)[kinds], counts, of_within, of_between)
    information = np.zeros((len(kind),) * 2)
    information[np.ix_(means, means)] = _on_means(at)[np.ix_(i[means], i[means])]
    information[np.ix_(within, within)] = _of_blocks(own, counts, of_within, of_within) + _of_two_people(at, of_within)
    information[np.ix_(within, between)] = across
    information[np.ix_(between, within)] = across.T
    information[np.ix_(between, between)] = _of_blocks(at.weights, clusters.repeats, of_between, of_between)
    return information / clusters.units / clusters.units[:, None]


def observed_information(clusters: Clusters, moments: Array, directions: Array, units: Array) -> Array:
    """Along the columns of `directions`, from differences of the score. `units` are those of the moments."""
    changes = []
    for direction in directions.T:
        step = _STEP / np.abs(direction / units).max()
        ahead, behind = (likelihood_at(clusters, moments + side * direction) for side in (step, -step))
        assert ahead is not None
        assert behind is not None
        changes.append((behind.score() - ahead.score()) / (2 * step))
    information = np.array(changes) @ directions
    result: Array = (information + information.T) / 2
    return result
