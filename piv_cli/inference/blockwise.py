"""Covariances and traces for many independent groups, worked out one group at a time.

Most parameters belong to one group. With Q the weight V less its projection on a group's own columns of Δ, and S = Q
times the shared columns, the residual weight V - VΔ(Δ'VΔ)⁻¹Δ'V is a block Q for each group less S(Δ'S)⁻¹S'.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, Matrix, consecutive, dense, is_sparse, mirror_upper, slices, used_columns
from piv_cli.algebra.operators import Blocks, Symmetric, Traces
from piv_cli.estimators.estimate import Estimate
from piv_cli.moments.sample import Moments

FEWEST_GROUPS, FEWEST_PARAMETERS, MOST_MOMENTS = 4, 300, 1500


def suits(moments: Moments, parameters: int) -> bool:
    """Whether this is the quicker way."""
    many = len(moments.groups) >= FEWEST_GROUPS and parameters >= FEWEST_PARAMETERS
    return many and moments.layout.size <= MOST_MOMENTS and not moments.linked


def _groups(moments: Moments, weight: Symmetric) -> Iterator[tuple[slice, Array, Symmetric, float]]:
    """Each one's rows, its block of Γ, and its block of the weight with that block's factor."""
    gamma = moments.gamma
    assert isinstance(gamma, Blocks)
    for part, block, factor, (own, share) in zip(gamma.parts, gamma.blocks, gamma.factors, gamma.split(weight)):
        yield part, factor * block.dense(), own, share


class _Columns:
    """Δ, with its columns parted into each group's own and those that several share."""

    def __init__(self, jacobian: Matrix, parts: Sequence[slice]) -> None:
        self.jacobian = jacobian.tocsr() if is_sparse(jacobian) else jacobian
        self.touched = [used_columns(self.jacobian[part]) for part in parts]
        self.is_shared = np.bincount(np.concatenate(self.touched), minlength=jacobian.shape[1]) > 1
        self.information = np.zeros((self.is_shared.sum(),) * 2)  # Δ'S

    def residualize(self, group: int, part: slice, weight: Array) -> tuple[Array, Array] | None:
        """Q and S."""
        rows, touched = self.jacobian[part], self.touched[group]
        local, shared = rows[:, touched[~self.is_shared[touched]]], rows[:, np.flatnonzero(self.is_shared)]
        pulled = local.T @ weight
        if (solved := solve_definite(pulled @ local, pulled, tolerance=1e-14)) is None:
            return None
        rest = weight - pulled.T @ solved
        across = (shared.T @ rest).T
        self.information += shared.T @ across
        return rest, across


def residual_traces(moments: Moments, weight: Symmetric, terms: Sequence[tuple[float, Matrix]]) -> Traces | None:
    """Those of UΓ, for U the sum of each Jacobian's residual weight times its sign. None if one lacks full rank."""
    signs, columns = [sign for sign, _ in terms], [_Columns(jacobian, moments.parts) for _, jacobian in terms]
    places = consecutive([len(one.information) for one in columns])
    spread, through, core = np.zeros((3, places[-1].stop, places[-1].stop))
    first = second = 0.0
    for group, (part, gamma, block, share) in enumerate(_groups(moments, weight)):
        matrix = share * block.dense()
        pieces = [piece for one in columns if (piece := one.residualize(group, part, matrix))]
        if len(pieces) < len(columns):
            return None
        rest = np.sum([sign * own for sign, (own, _) in zip(signs, pieces)], axis=0)
        shared = np.concatenate([across for _, across in pieces], axis=1)
        product, carried = rest @ gamma, gamma @ shared
        first, second = first + float(np.trace(product)), second + float(np.vdot(product, product.T))
        spread += shared.T @ carried
        through += carried.T @ (product @ shared)
    for sign, one, place in zip(signs, columns, places):
        if (inverse := solve_definite(one.information, tolerance=1e-14)) is None:
            return None
        core[place, place] = -sign * inverse
    product = core @ spread
    return Traces(
        first + float(np.trace(product)), second + float(2 * np.vdot(core, through) + np.vdot(product, product.T))
    )


def _add_upper(total: Array, left: Array, right: Array) -> None:
    """Of the symmetric product left'right, little more than the upper triangle."""
    for part in slices(len(total), 200):
        total[part, part.start :] += left[:, part].T @ right[:, part.start :]


def _influences(estimate: Estimate, parts: Sequence[slice]) -> Iterator[Array]:
    """Each group's rows of G'."""
    basis = [block.tocsr() if is_sparse(block) else block for block in estimate.basis]
    factors = [
        np.ascontiguousarray(estimate.combination[:, part].T) for part in consecutive([b.shape[1] for b in basis])
    ]
    used = [(block, factor) for block, factor in zip(basis, factors) if factor.any()]
    for part in parts:
        yield np.asarray(sum(columns[part] @ factor for columns, factor in used))


def spread_alone(estimate: Estimate, moments: Moments) -> Array:
    """GΓG', for any G."""
    spread = np.zeros(estimate.information.shape)
    for (_, gamma, _, _), influence in zip(_groups(moments, estimate.weight), _influences(estimate, moments.parts)):
        _add_upper(spread, influence, gamma @ influence)
    mirror_upper(spread)
    return spread


def spread_and_traces(estimate: Estimate, moments: Moments) -> tuple[Array, Traces]:
    """GΓG' and the traces of M, for any G. With A = VΔ and D = Δ'VΔ, Q'VQ is V - AG - G'A' + G'DG."""
    information, size = estimate.information, len(estimate.information)
    pulls = estimate.basis[0].tocsr() if is_sparse(estimate.basis[0]) else estimate.basis[0]
    spread, across, among, squares = (np.zeros((size, size)) for _ in range(4))  # GΓG', A'ΓG', A'ΓA and GΓVΓG'
    crossed = 0.0  # tr A'ΓVΓG'
    each = zip(_groups(moments, estimate.weight), _influences(estimate, moments.parts))
    for (part, gamma, block, share), influence in each:
        touched, carried = used_columns(pulls[part]), gamma @ influence
        local, weighted = dense(pulls[part][:, touched]), share * dense(block.times(carried))
        _add_upper(spread, influence, carried)
        across[touched] += local.T @ carried
        among[np.ix_(touched, touched)] += local.T @ (pulled := gamma @ local)
        crossed += float(np.vdot(pulled, weighted[:, touched]))
        _add_upper(squares, carried, weighted)
    mirror_upper(spread)
    mirror_upper(squares)
    plain = moments.gamma.traces(estimate.weight)
    second = plain.second + 2 * np.vdot(information, squares) - 4 * crossed + 2 * np.vdot(among, spread)
    del among, squares, each
    scaled = information @ spread
    first = plain.first - 2 * np.trace(across) + np.trace(scaled)
    second += np.vdot(across, across.T) - 2 * np.vdot(scaled, across.T)
    scaled -= across
    return spread, Traces(float(first), float(second + np.vdot(scaled, scaled.T)))
