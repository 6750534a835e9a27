"""Rotations of a matrix of factor loadings, which has a row per variable."""

from itertools import combinations

import numpy as np

from piv_cli.algebra.matrices import Array

_NO_TURN = 1e-11  # the angle, in radians, at which varimax has converged


def echelon(loadings: Array, anchors: list[int]) -> Array:
    """Orthogonal, with the kth anchor on the first k factors only, and positively on the last of them."""
    turn, upper = np.linalg.qr(loadings[anchors].T)
    result: Array = loadings @ turn * np.where(np.diagonal(upper) < 0, -1.0, 1.0)
    for number, anchor in enumerate(anchors):
        result[anchor, number + 1 :] = 0.0
    return result


def varimax(loadings: Array) -> Array:
    """With Kaiser's normalization, by turning two factors at a time. The largest factor comes first."""
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True).clip(1e-300)
    rotated = loadings / lengths
    for _ in range(5000):
        largest = 0.0
        for i, j in combinations(range(loadings.shape[1]), 2):
            plane = rotated[:, i] + 1j * rotated[:, j]
            angle = float(np.angle((plane**4).sum() - (plane**2).sum() ** 2 / len(plane))) / 4
            plane, largest = plane * np.exp(-1j * angle), max(largest, abs(angle))
            rotated[:, i], rotated[:, j] = plane.real, plane.imag
        if largest < _NO_TURN:
            break
    rotated *= lengths
    result: Array = (rotated * np.where((rotated**3).sum(axis=0) < 0, -1.0, 1.0))[
        :, np.argsort(-(rotated**2).sum(axis=0), kind="stable")
    ]
    return result


def promax(varimax_loadings: Array) -> tuple[Array, Array]:
    """The oblique loadings nearest the varimax ones cubed, and the factors' correlations."""
    turn = np.linalg.lstsq(varimax_loadings, varimax_loadings**3)[0]
    covariances = np.linalg.pinv(turn.T @ turn, 1e-300, hermitian=True)
    deviations = np.sqrt(np.diagonal(covariances))
    return varimax_loadings @ turn * deviations, covariances / deviations / deviations[:, None]


def reference_variables(loadings: Array) -> list[int]:
    """For each factor, the variable that loads on it most. No variable serves two."""
    sizes, chosen = np.abs(loadings), [0] * loadings.shape[1]
    for _ in chosen:
        variable, factor = np.unravel_index(np.argmax(sizes), sizes.shape)
        chosen[factor], sizes[variable], sizes[:, factor] = int(variable), -1.0, -1.0
    return chosen


def principal_axes(correlations: Array, factors: int) -> Array:
    """A few rounds of principal axis factoring, as a start."""
    reduced = correlations.copy()
    np.fill_diagonal(reduced, np.abs(correlations - np.eye(len(reduced))).max(axis=1))
    for _ in range(20):
        values, vectors = np.linalg.eigh(reduced)
        loadings: Array = (vectors * np.sqrt(values.clip(0.01)))[:, ::-1][:, :factors]
        loadings /= np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True) / 0.92, 1.0)
        np.fill_diagonal(reduced, (loadings**2).sum(axis=1))
    return loadings
