"""Cells of two-way tables under bivariate normality: their probabilities and derivatives.

Each function takes a stack of tables: `h` and `k` hold the limits of the rows and columns of each, outer
limits included, and `rho` its correlation. A single case's rectangle is a table of one cell.
"""

import numpy as np
from scipy.special import ndtr

from piv_cli.algebra.matrices import Array
from piv_cli.moments.ordinal import bivariate
from piv_cli.moments.ordinal.bivariate import FAR

BOUND = 0.9999  # a correlation that reaches it is at the boundary
REMOTE = 1e-9


def bounded(thresholds: Array) -> Array:
    """Thresholds along the last axis, with the two outer limits added."""
    limits = np.empty((*thresholds.shape[:-1], thresholds.shape[-1] + 2))
    limits[..., 0], limits[..., 1:-1], limits[..., -1] = -FAR, thresholds, FAR
    return limits


def _differences(corners: Array) -> Array:
    rows = corners[:, 1:] - corners[:, :-1]
    result: Array = rows[:, :, 1:] - rows[:, :, :-1]
    return result


def probabilities(h: Array, k: Array, rho: Array, occupied: Array | bool = False) -> Array:
    """π of each cell. Tiny ones are exact only where `occupied`, since elsewhere they count for nothing."""
    if h.shape[1] == 2:
        corners = bivariate.cdf(h[:, :, None], k[:, None, :], rho[:, None, None])
    else:
        corners = np.zeros((len(rho), h.shape[1], k.shape[1]))
        corners[:, 1:-1, 1:-1] = bivariate.cdf(h[:, 1:-1, None], k[:, None, 1:-1], rho[:, None, None])
        corners[:, -1, :], corners[:, :, -1] = ndtr(k), ndtr(h)
    cells = _differences(corners)
    result: Array = np.maximum(cells, 1e-16)
    if (remote := (cells < REMOTE) & occupied).any():
        table, row, column = np.nonzero(remote)
        rows = np.stack([h[table, row], h[table, row + 1]], axis=1)
        columns = np.stack([k[table, column], k[table, column + 1]], axis=1)
        result[remote] = bivariate.remote_rectangle(rows, columns, rho[table])
    return result


def rho_derivatives(h: Array, k: Array, rho: Array) -> tuple[Array, Array]:
    """∂π/∂ρ and ∂²π/∂ρ²."""
    if h.shape[1] == 2:
        corner = h[:, :, None], k[:, None, :], rho[:, None, None]
        first = bivariate.density(*corner)
        return _differences(first), _differences(first * bivariate.density_slope(*corner))
    corner = h[:, 1:-1, None], k[:, None, 1:-1], rho[:, None, None]
    first, second = np.zeros((2, len(rho), h.shape[1], k.shape[1]))
    first[:, 1:-1, 1:-1] = bivariate.density(*corner)
    second[:, 1:-1, 1:-1] = first[:, 1:-1, 1:-1] * bivariate.density_slope(*corner)
    return _differences(first), _differences(second)


def likelihood_slopes(h: Array, k: Array, rho: Array, counts: Array) -> tuple[Array, Array]:
    """The first derivative in ρ of each table's Σ n ln π, and minus the second."""
    cells = probabilities(h, k, rho, counts > 0)
    first, second = rho_derivatives(h, k, rho)
    score = first / cells
    # A probability that underflows belongs to a correlation far too strong: point the search back.
    score = np.where(cells <= 1e-300, -1e6 * np.sign(rho)[:, None, None], score)
    return (counts * score).sum(axis=(1, 2)), (counts * (score * score - second / cells)).sum(axis=(1, 2))


def _inner_edges(h: Array, k: Array, rho: Array) -> Array:
    """`bivariate.edge` along the finite limits of a table's rows. Neighbouring cells share the values of Φ."""
    rows, rho = h[:, 1:-1, None], rho[:, None, None]
    given = (k[:, None, :] - rho * rows) / np.sqrt(1 - rho * rho)
    is_above = given > 0
    tails = ndtr(-np.abs(given))
    np.negative(tails, out=tails, where=is_above)  # Φ, less 1 above the mean, so that it cancels in neither tail
    chances = tails[:, :, 1:] - tails[:, :, :-1] + (is_above[:, :, 1:] > is_above[:, :, :-1])
    result: Array = bivariate.phi(rows) * np.maximum(chances, 1e-300)
    return result


def limit_products(h: Array, k: Array, rho: Array, weighted: Array) -> Array:
    """Σ weighted · ∂π/∂h over the cells, for each limit h of the rows."""
    products = np.zeros(h.shape)
    if h.shape[1] > 2:
        products[:, 1:-1] = np.einsum("pab,pab->pa", weighted[:, :-1] - weighted[:, 1:], _inner_edges(h, k, rho))
        return products
    edges = bivariate.edge(h[:, :, None], k[:, None, :-1], k[:, None, 1:], rho[:, None, None])
    products[:, 1:] += (weighted * edges[:, 1:]).sum(axis=2)
    products[:, :-1] -= (weighted * edges[:, :-1]).sum(axis=2)
    return products
