"""Factor scores: the mode of the factors' posterior given a case's answers, and the curvature there.

Given the covariates, the factors and the responses are linear in some independent standard normal z, and the
responses have independent errors besides. Errors that covary add dimensions to z. The log posterior is then concave,
and Newton's method runs over all distinct patterns of answers at once.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.base import progress
from piv_cli.base.errors import ConvergenceError, MatrixError, listing
from piv_cli.base.frozen import frozen
from piv_cli.estimators.quadrature.links import LINKS, OUTER, Link, cell_slopes
from piv_cli.inference.measurement.description import ROUNDING, Measurement

_BLOCK = 100_000  # numbers in an array of one block of cases
_SINGULAR = 1e-6
_ITERATIONS = 100
_LAST_STEP = 1e-9  # twice the rise in the log posterior that is left: the mode is then within 3e-5 standard errors


@frozen
class Scores:
    modes: Array  # case by factor, NaN for a case with no item
    errors: Array
    strays: dict[str, int]  # by variable: answers in a category that no case analysed has
    shared: list[str]  # ordinal variables whose errors covary with others'


@frozen
class _Posterior:
    """The responses are in units of their errors, with the ordinal ones first."""

    slopes: Array  # response by z
    ordinal: int
    link: Link

    def terms(self, z: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """The log posterior, its gradient, and each response's information. A continuous answer is in `low`."""
        fitted, count = z @ self.slopes.T, self.ordinal
        cells = cell_slopes(self.link, low[:, :count] - fitted[:, :count], high - fitted[:, :count])
        seen = ~np.isnan(low[:, count:])
        residuals = np.where(seen, low[:, count:] - fitted[:, count:], 0.0)
        height = np.log(cells.chance).sum(axis=1) - ((residuals**2).sum(axis=1) + (z**2).sum(axis=1)) / 2
        gradient = np.hstack([-(cells.low + cells.high), residuals]) @ self.slopes - z
        return height, gradient, np.hstack([cells.curvature, seen])

    def precision(self, information: Array) -> Array:
        size = self.slopes.shape[1]
        outer = (self.slopes[:, :, None] * self.slopes[:, None, :]).reshape(len(self.slopes), size * size)
        result: Array = (information @ outer).reshape(len(information), size, size) + np.eye(size)
        return result

    def start(self, low: Array, high: Array) -> Array:
        """As if each answer were a normal observation at a likely point of its category.

        Far from there a cell's probability underflows, and its slope with it.
        """
        count, spread = self.ordinal, np.sqrt((self.slopes[: self.ordinal] ** 2).sum(axis=1) + self.link.variance)
        floor = np.maximum(low[:, :count], np.minimum(high, 0.0) - spread)
        ceiling = np.minimum(high, np.maximum(low[:, :count], 0.0) + spread)
        weights = np.hstack([(high - low[:, :count] < 1.5 * OUTER) / self.link.variance, ~np.isnan(low[:, count:])])
        pull = (np.hstack([(floor + ceiling) / 2, np.nan_to_num(low[:, count:])]) * weights) @ self.slopes
        result: Array = np.linalg.solve(self.precision(weights), pull[:, :, None])[:, :, 0]
        return result

    def modes(self, low: Array, high: Array) -> tuple[Array, Array]:
        """With the precision at each."""
        z, active = self.start(low, high), np.arange(len(low))
        height, gradient, information = self.terms(z, low, high)
        for _ in range(_ITERATIONS):
            step = np.linalg.solve(self.precision(information[active]), gradient[active, :, None])[:, :, 0]
            going = (step * gradient[active]).sum(axis=1) > _LAST_STEP
            z[active[~going]] += step[~going]
            active, step = active[going], step[going]
            if not len(active):
                return z, self.precision(information)
            trying = active
            for _ in range(40):
                new = self.terms(z[trying] + step, low[trying], high[trying])
                better = new[0] >= height[trying] - 1e-12 * np.abs(height[trying])
                taken = trying[better]
                z[taken] += step[better]
                height[taken], gradient[taken], information[taken] = (part[better] for part in new)
                trying, step = trying[~better], step[~better] / 2
                if not len(trying):
                    break
        raise ConvergenceError(f"the posterior mode was not found for {len(active)} of the patterns of answers")


def _distinct(rows: Array) -> tuple[Array, Array]:
    """The first of each distinct row, and which of those each row is."""
    padded = np.ascontiguousarray(np.column_stack([rows, np.zeros(len(rows), rows.dtype)]))
    keys = padded.view(f"V{padded.shape[1] * padded.itemsize}")[:, 0]
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first, inverse


def _given(correlations: Array, known: Array) -> tuple[Array, Array]:
    """All variables' slopes on some, and their covariances given those."""
    slopes = correlations[:, known] @ np.linalg.pinv(correlations[np.ix_(known, known)], 1e-11, hermitian=True)
    return slopes, correlations - slopes @ correlations[known]


def _blocks(residual: Array) -> list[Array]:
    count, labels = connected_components(np.abs(residual) > ROUNDING)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _conditioned(measurement: Measurement, correlations: Array) -> Array:
    """The continuous variables to condition on, as they cannot be responses with errors of their own."""
    order, model = measurement.order, measurement.model
    continuous = ~np.isin(np.arange(order), list(measurement.categories))
    chosen = continuous & ~np.isin(model.layout.names, list(model.dependent))
    known = np.append(np.flatnonzero(chosen), np.arange(order, len(model.names)))
    residual = _given(correlations, known)[1][:order, :order]
    for block in _blocks(residual):
        if not continuous[block].all() or np.linalg.eigvalsh(residual[np.ix_(block, block)])[0] < _SINGULAR:
            chosen[block] = continuous[block]
    return np.flatnonzero(chosen)


def _separated(residual: Array, names: list[str]) -> tuple[Array, Array]:
    """W and d of residual = WW' + diag(d), with d as large a share of each block's variances as it can be."""
    columns, own = [np.zeros((len(residual), 0))], np.empty(len(residual))
    for block in _blocks(residual):
        correlations, scale = normalized(residual[np.ix_(block, block)])
        values, vectors = np.linalg.eigh(correlations)
        own[block] = values[0] * scale**2
        if own[block].min() < _SINGULAR / len(block) ** 2:
            raise MatrixError(f"the model leaves {listing([names[k] for k in block])} no error of its own")
        kept = values - values[0] > ROUNDING
        columns.append(np.zeros((len(residual), int(kept.sum()))))
        columns[-1][block] = scale[:, None] * vectors[:, kept] * np.sqrt(values[kept] - values[0])
    return np.hstack(columns), own


def _limits(measurement: Measurement, answers: Array) -> tuple[Array, Array, dict[str, int]]:
    """The ordinal answers' limits. An answer in a category that the model lacks is taken as either neighbour."""
    low, high = np.empty((2, len(answers), len(measurement.categories)))
    strays = {}
    for column, (variable, categories) in enumerate(measurement.categories.items()):
        codes, given = categories.codes, answers[:, variable]
        edges, seen = np.concatenate([[-np.inf], measurement.thresholds(variable), [np.inf]]), ~np.isnan(given)
        below = (np.searchsorted(codes, given, side="right") - 1).clip(0)
        above = np.searchsorted(codes, given).clip(max=len(codes) - 1)
        low[:, column], high[:, column] = (
            np.where(seen, edges[below], -np.inf),
            np.where(seen, edges[above + 1], np.inf),
        )
        if count := int((seen & (codes[above] != given)).sum()):
            strays[measurement.model.names[variable]] = count
    return low, high, strays


def _given_covariates(
    measurement: Measurement, known: Array, responses: Array, low: Array, high: Array, values: Array
) -> tuple[Array, Array, list[str]]:
    """For cases that have the same `known` variables. All is standardized, here and in what is returned."""
    order, count = measurement.order, len(measurement.categories)
    names = [measurement.model.names[k] for k in responses]
    on_known, given = _given(normalized(measurement.structure.covariances)[0], known)
    roots, vectors = np.linalg.eigh(given[order:, order:])
    roots, vectors = np.sqrt(roots[roots > 1e-10]), vectors[:, roots > 1e-10]
    common = given[responses, order:] @ vectors / roots
    extra, own = _separated(given[np.ix_(responses, responses)] - common @ common.T, names)
    link = measurement.link or LINKS["PROBIT"]
    units = np.sqrt(own / np.where(np.arange(len(own)) < count, link.variance, 1.0))
    posterior = _Posterior(np.hstack([common, extra]) / units[:, None], count, link)
    factors = np.hstack([vectors * roots, np.zeros((len(vectors), extra.shape[1]))])
    modes, errors = values[:, known] @ on_known[order:].T, np.empty((len(values), len(factors)))
    size = max(_BLOCK // max(len(responses), factors.shape[1] ** 2 // 4, 1), 16)
    for start in range(0, len(values), size):
        progress.report("Factor scores", start, len(values))
        block = slice(start, start + size)
        expected = values[block][:, known] @ on_known[responses].T
        lower = (np.hstack([low[block], values[block][:, responses[count:]]]) - expected) / units
        lower[:, :count] = lower[:, :count].clip(-OUTER)
        z, precision = posterior.modes(lower, ((high[block] - expected[:, :count]) / units[:count]).clip(max=OUTER))
        modes[block] += z @ factors.T
        errors[block] = np.sqrt((np.linalg.solve(precision, factors.T[None]) * factors.T).sum(axis=1))
    return modes, errors, [name for name, row in zip(names[:count], extra) if row.any()]


def factor_scores(measurement: Measurement, answers: Array) -> Scores:
    """`answers` has a row per case, with continuous variables in the model's metric.

    Raises EstimationError if the model gives no posterior.
    """
    order, means = measurement.order, measurement.means
    if fault := measurement.fault(np.arange(len(means))):
        raise MatrixError(fault)
    correlations, scale = normalized(measurement.structure.covariances)
    ordinal, conditioned = np.array(list(measurement.categories), dtype=int), _conditioned(measurement, correlations)
    responses = np.append(ordinal, np.setdiff1d(np.arange(order), np.append(ordinal, conditioned)))
    answered = np.flatnonzero((~np.isnan(answers) & measurement.model.is_item[:order]).any(axis=1))
    cases, answers = len(answers), answers[answered]
    low, high, strays = _limits(measurement, answers)
    first, inverse = _distinct(answers)
    low, high = ((limit[first] - means[ordinal]) / scale[ordinal] for limit in (low, high))
    values = (answers[first] - means[:order]) / scale[:order]
    seen, posterior, shared = (
        ~np.isnan(values[:, conditioned]),
        np.empty((2, len(first), len(means) - order)),
        set[str](),
    )
    examples, kinds = _distinct(seen)
    for example, rows in zip(examples, np.split(np.argsort(kinds), np.cumsum(np.bincount(kinds))[:-1])):
        posterior[0, rows], posterior[1, rows], linked = _given_covariates(
            measurement, conditioned[seen[example]], responses, low[rows], high[rows], values[rows]
        )
        shared.update(linked if seen[example].all() else ())
    modes, errors = np.full((2, cases, len(means) - order), np.nan)
    modes[answered], errors[answered] = posterior[:, inverse] * scale[order:]
    return Scores(modes + means[order:], errors, strays, [name for name in measurement.model.names if name in shared])
