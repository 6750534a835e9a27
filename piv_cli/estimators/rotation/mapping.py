"""From the model as fitted to the rotated one, with the covariance of its estimates.

The rotated factors are Tη. At a fixed T the rotated parameters are linear in the fitted ones, with Jacobian K. A
further turn (I + E)T moves them by NE, and the rotation's conditions, with Jacobian H, must keep holding. So

    ∂θ*/∂θ' = K - N(HN)⁻¹HK
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from piv_cli.algebra.definite import is_definite
from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import EstimationError, MatrixError, listing
from piv_cli.base.frozen import frozen
from piv_cli.estimators.rotation.criteria import conditions, criterion_of
from piv_cli.estimators.rotation.search import Found, Search
from piv_cli.model.exploration.blocks import Unit, Widened
from piv_cli.model.implied import Implied, scatter
from piv_cli.model.parameters import Model, ParameterArrays


def _standardized(implied: Implied, unit: Unit) -> tuple[Array, Array, Array]:
    """The loadings in their items' standard deviations, the factors' covariances, and the items' variances."""
    structure, (group, factors) = implied.structures[unit.group], unit.members[0]
    variances = np.diagonal(structure.covariances)[unit.items]
    among = structure.errors if implied.model.layout.conventions.rotated_errors else structure.covariances
    covariances = among[np.ix_(factors, factors)]
    if not is_definite(covariances) or (variances <= 0).any():
        where = f" in group {group + 1}" if implied.model.groups > 1 else ""
        raise MatrixError(
            f"{listing(unit.block.factors)} cannot be rotated, as their covariance matrix{where} is not positive "
            "definite",
            unit.block.rotation.place,
            "The data do not support so many factors. Rotate fewer.",
        )
    return structure.paths[np.ix_(unit.items, factors)] / np.sqrt(variances)[:, None], covariances, variances


def _flat(places: ParameterArrays, order: int, size: int, symmetric: bool) -> sparse.csr_array:
    """The Jacobian of a flattened matrix by θ."""
    row, column, index = places.row, places.column, places.index
    if symmetric:
        off = row != column
        row, column, index = np.append(row, column[off]), np.append(column, row[off]), np.append(index, index[off])
    return sparse.csr_array((np.ones(len(row)), (row * order + column, index)), (order**2, size))


def _firsts(model: Model) -> list[dict[str, ParameterArrays]]:
    """By group and kind, one place for each element of θ."""
    numbers = np.unique([p.index for p in model.parameters], return_index=True)[1]
    return [
        {kind: of_kind.free.where(np.isin(of_kind.free.number, numbers)) for kind, of_kind in places.items()}
        for places in model.arrays
    ]


@frozen
class Rotator:
    """One estimate's rotation."""

    widened: Widened
    fitted: Implied
    turns: list[Array]  # T, by unit
    searches: list[Found]

    def scalings(self) -> list[Array]:
        """By group, the matrix that turns all variables."""
        model = self.fitted.model
        scalings = [np.eye(len(model.names)) for _ in range(model.groups)]
        for unit, turn in zip(self.widened.units, self.turns):
            for group, factors in unit.members:
                scalings[group][np.ix_(factors, factors)] = turn
        return scalings

    def _wide(self) -> Implied:
        model = self.widened.wide
        theta = np.empty(model.size)
        for arrays, structure, scaling in zip(model.arrays, self.fitted.structures, self.scalings()):
            paths, errors, intercepts, thresholds = (arrays[kind].free for kind in arrays)
            theta[paths.index] = (scaling @ structure.paths @ np.linalg.inv(scaling))[paths.row, paths.column]
            theta[errors.index] = (scaling @ structure.errors @ scaling.T)[errors.row, errors.column]
            theta[intercepts.index] = (scaling @ structure.intercepts)[intercepts.row]
            theta[thresholds.index] = structure.thresholds[thresholds.row]
        return Implied(model, theta)

    def implied(self) -> Implied:
        return Implied(self.widened.shown, self._wide().theta[self.widened.kept])

    def loadings(self) -> list[Array]:
        """By unit, as the criterion sees them."""
        wide = self._wide()
        return [_standardized(wide, unit)[0] for unit in self.widened.units]

    def _at_fixed_turns(self) -> sparse.csr_array:
        """K."""
        model, blocks, rows = self.fitted.model, [], []
        order, size = len(model.names), model.size
        for old, new, scaling in zip(model.arrays, _firsts(self.widened.wide), self.scalings()):
            left = sparse.csr_array(scaling)
            for kind, right in (("path", sparse.csr_array(np.linalg.inv(scaling).T)), ("covariance", left)):
                product = sparse.csr_array(sparse.kron(left, right))[new[kind].row * order + new[kind].column]
                blocks.append(
                    product @ _flat(old["path" if kind == "path" else "covariance"].free, order, size, kind != "path")
                )
            cuts = sparse.eye_array(len(model.layout.owner), format="csr")
            for one, other, by in (
                (old["intercept"].free, new["intercept"], left),
                (old["threshold"].free, new["threshold"], cuts),
            ):
                own = sparse.csr_array((np.ones(len(one.row)), (one.row, one.index)), (by.shape[0], size))
                blocks.append(by[other.row] @ own)
            rows += [places.index for places in new.values()]
        return sparse.csr_array(sparse.vstack(blocks))[np.argsort(np.concatenate(rows))]

    def _jacobian(self) -> tuple[sparse.csr_array, sparse.csr_array, Array]:
        """K, N and (HN)⁻¹HK, for the parameters that are shown."""
        wide, linear, kept = self._wide(), self._at_fixed_turns(), self.widened.kept
        by_turn = sparse.csr_array(sparse.hstack([_by_turn(wide, unit) for unit in self.widened.units]))
        held = np.concatenate([_conditions_by_theta(wide, unit) for unit in self.widened.units])
        return linear[kept], by_turn[kept], np.linalg.solve(held @ by_turn, held @ linear)

    def pulled_back(self, gradients: Array) -> Array:
        """Columns of derivatives by the rotated θ, as derivatives by the fitted one."""
        linear, by_turn, turning = self._jacobian()
        result: Array = linear.T @ gradients - turning.T @ (by_turn.T @ gradients)
        return result

    def covariance(self, fitted: Array) -> Array:
        """Of the rotated θ, from that of the fitted one."""
        linear, by_turn, turning = self._jacobian()
        half = np.ascontiguousarray((linear @ fitted - by_turn @ (turning @ fitted)).T)
        result: Array = linear @ half - by_turn @ (turning @ half)
        return result


def _by_turn(wide: Implied, unit: Unit) -> sparse.csr_array:
    """N, from dA = EA - AE, dΩ = EΩ + ΩE' and dα = Eα."""
    count, firsts, parts = len(unit.block.factors), _firsts(wide.model), []
    for group, factors in unit.members:
        structure, arrays = wide.structures[group], firsts[group]
        paths, errors, intercepts = arrays["path"], arrays["covariance"], arrays["intercept"]
        number, every = np.full(len(wide.model.names), -1), np.arange(count)
        number[factors] = every
        for index, own, values, on_left in (
            (paths.index, paths.row, structure.paths[factors].T[paths.column], True),
            (paths.index, paths.column, -structure.paths[:, factors][paths.row], False),
            (errors.index, errors.row, structure.errors[:, factors][errors.column], True),
            (errors.index, errors.column, structure.errors[:, factors][errors.row], True),
            (intercepts.index, intercepts.row, np.tile(structure.intercepts[factors], (len(intercepts.row), 1)), True),
        ):
            inside = number[own] >= 0
            factor = number[own][inside, None]
            columns = factor * count + every if on_left else every * count + factor
            parts.append((np.repeat(index[inside], count), columns.ravel(), values[inside].ravel()))
    rows, columns, values = map(np.concatenate, zip(*parts))
    return sparse.csr_array((values, (rows, columns)), (wide.model.size, count**2))


def _conditions_by_theta(wide: Implied, unit: Unit) -> Array:
    """H. The conditions see θ through the loadings, the items' variances and the factors' covariances."""
    model, (group, factors), rotation = wide.model, unit.members[0], unit.block.rotation
    loadings, covariances, variances = _standardized(wide, unit)
    stationary = conditions(criterion_of(rotation, unit.block.written), rotation.orthogonal, loadings, covariances)
    paths, errors, size = model.arrays[group]["path"].free, model.arrays[group]["covariance"].free, len(stationary.gaps)
    index = np.zeros((len(model.names),) * 2, dtype=int)
    index[paths.row, paths.column] = paths.index
    direct = (stationary.by_loadings / np.sqrt(variances)[:, None]).reshape(size, -1)
    result = scatter(direct, index[np.ix_(unit.items, factors)].ravel(), model.size)
    by_variances = -(stationary.by_loadings * loadings).sum(axis=2) / (2 * variances)
    result += by_variances @ wide.variance_gradient(group, np.eye(len(model.names))[unit.items])
    a, b = (side[:, factors] for side in wide.directions(group, (paths.row, paths.column), (errors.row, errors.column)))
    if model.layout.conventions.rotated_errors:  # then only the factors' own covariances count
        is_own = np.append(np.zeros(len(paths.row)), np.isin(errors.row, factors) & np.isin(errors.column, factors))
        a = a * is_own[:, None]
    moving = a.any(axis=1) & b.any(axis=1)
    half = a[moving, :, None] * b[moving, None, :]
    changes = stationary.by_covariances.reshape(size, -1) @ (half + half.swapaxes(1, 2)).reshape(len(half), -1).T
    result += scatter(changes, np.append(paths.index, errors.index)[moving], model.size)
    return result


def rotate(widened: Widened, fitted: Implied, seed: int, guides: Sequence[Array] = ()) -> Rotator:
    """With `guides`, another sample's rotated loadings by unit, each rotation continues that sample's."""
    turns, searches = [], []
    for number, unit in enumerate(widened.units):
        loadings, covariances, _ = _standardized(fitted, unit)
        root, rotation, written = np.linalg.cholesky(covariances), unit.block.rotation, unit.block.written
        search = Search(criterion_of(rotation, written), rotation.orthogonal, loadings @ root)
        try:
            searches.append(search.nearest(guides[number]) if guides else search.lowest(written, seed))
        except EstimationError as error:
            raise error.at(rotation.place) from None
        turns.append(searches[-1].turn @ np.linalg.inv(root))
    return Rotator(widened, fitted, turns, searches)
