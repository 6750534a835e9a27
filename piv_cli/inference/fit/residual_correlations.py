"""The sample's correlations less the model's, which need no standard errors and so cost next to nothing."""

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.inference.result import Result
from piv_cli.moments.sample import Moments

NOTABLE_RESIDUAL = 0.1


@frozen
class ResidualPair:
    variables: tuple[str, str]
    group: int
    sample: float
    fitted: float
    residual: float


def _correlations(result: Result | None, moments: Moments | None) -> list[tuple[Array, Array]]:
    """By group, the sample's and the fitted. A fit to response patterns has none."""
    if result is None or moments is None or result.integration:
        return []
    layout = moments.layout
    fitted = result.solution.implied.values.reshape(-1, layout.size)
    each = []
    for group, values in zip(moments.groups, fitted):
        sample, model = layout.joint(group.matrix), layout.joint(layout.split(values)[2])
        lacking = layout.without_variance(sample)
        lacking = lacking | lacking[:, None]  # such a part has no correlations
        each.append((np.where(lacking, 0.0, normalized(sample)[0]), np.where(lacking, 0.0, normalized(model)[0])))
    return each


def residual_correlations(result: Result | None, moments: Moments | None) -> list[Array]:
    return [sample - fitted for sample, fitted in _correlations(result, moments)]


def _beyond_chance(moments: Moments | None, group: int, sizes: Array) -> Array | bool:
    """A between correlation is so uncertain that its residual counts only from about two standard errors on."""
    if moments is None or not moments.layout.two_level:
        return True
    own, layout = moments.groups[group], moments.layout
    errors = np.append(np.sqrt(own.gamma.diagonal() / own.cases) / own.units, 0.0)[layout.index]
    result: Array = ~layout.is_between | (sizes > 2 * errors)
    return result


def largest_residuals(result: Result | None, moments: Moments | None, most: int = 10) -> list[ResidualPair]:
    """The notable ones of all groups, the largest first."""
    pairs, names = list[ResidualPair](), moments.layout.names if moments else ()
    for group, (sample, fitted) in enumerate(_correlations(result, moments)):
        # Rounded, so that rounding error does not order ties.
        sizes = np.triu(np.abs(sample - fitted), 1).round(9)
        rows, columns = np.nonzero((sizes >= NOTABLE_RESIDUAL) & _beyond_chance(moments, group, sizes))
        for k in np.argsort(-sizes[rows, columns], kind="stable")[:most]:
            i, j = rows[k], columns[k]
            seen, expected = float(sample[i, j]), float(fitted[i, j])
            pairs.append(ResidualPair((names[i], names[j]), group, seen, expected, seen - expected))
    return sorted(pairs, key=lambda pair: -round(abs(pair.residual), 9))[:most]
