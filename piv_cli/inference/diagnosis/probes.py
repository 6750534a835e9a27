"""The directions in which a model could give way, each with its column in Δ and the change that frees it.

Large models have too many to try them all, so a rough score picks the likeliest. It is taken at RPIV's residuals,
where a fault stands out, and again at those that least squares would leave, where its rivals do as well.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array, Matrix, column_dots, dense, is_sparse
from piv_cli.base.errors import IdentificationError
from piv_cli.estimators.estimate import Estimate
from piv_cli.inference.diagnosis.modification import released
from piv_cli.model.changes.candidates import candidates
from piv_cli.model.changes.change import Change, removing
from piv_cli.model.changes.releases import Release, Releases
from piv_cli.model.constraints.surface import parameter_units
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import KINDS, Key
from piv_cli.moments.sample import Moments

LEVEL = 0.02  # the chance that a right model gets any change, by Bonferroni's bound
NEW_SHORTLIST = 75  # absent paths and covariances that are tried, by each of the two rough scores
RESTRICTED_SHORTLIST = 24  # and fixed or equal parameters of each kind
GROUPS_TRIED = 2  # in which an absent parameter is tried alone, beside all groups together
_PREFERENCE = ("intercept", "path", "covariance", "threshold")  # among changes that come to the same


@dataclass(frozen=True, eq=False)
class Probe:
    kind: str  # that of a parameter, or else "factor" or "split"
    lhs: str
    rhs: str | int | None
    groups: tuple[int, ...]  # where it lies
    change: Change
    column: Array
    critical: float  # the z that it must pass
    added: bool = True  # otherwise it is in the model, fixed or equal to another
    items: tuple[str, ...] = ()  # of a new factor


def critical_z(candidates: float, moments: Moments) -> float:
    """Under a survey design z has only the degrees of freedom of the clusters."""
    tail = LEVEL / 2 / candidates
    return -float(stdtrit(max(moments.design.rank, 1), tail) if moments.design else ndtri(tail))


def _rough_scores(implied: Implied, residual: Array, group: int) -> Array:
    """(x'e)²/x'x on the correlation scale, for every path and then every covariance."""
    layout, structure = implied.model.layout, implied.structures[group]
    fitted, sample = (
        normalized(layout.joint(layout.split(values.reshape(-1, layout.size)[group])[2]))[0]
        for values in (implied.values, implied.values + residual)
    )
    apart = 1 - np.eye(layout.order)
    deviations = normalized(structure.covariances)[1][: layout.order, None]
    total = structure.total[: layout.order] / deviations
    partners = (structure.covariances[: layout.order] / deviations, total)
    return np.array([(total.T @ (sample - fitted) @ b) ** 2 / ((total**2).T @ apart @ b**2 + 1e-300) for b in partners])


def _likeliest_absent(implied: Implied, residuals: Sequence[Array], shares: Sequence[float]) -> tuple[list[Key], int]:
    """With the number of all."""
    model = implied.model
    open_ = np.array([candidates(model, group, cycles=False) for group in range(model.groups)])
    anywhere = open_.any(axis=0)
    places = np.argwhere(anywhere)
    keys: set[Key] = set()
    for residual in residuals:
        scores = np.array([share * _rough_scores(implied, residual, group) for group, share in enumerate(shares)])
        scores = np.where(open_, scores, 0.0)[:, anywhere]
        for best in np.argsort(-scores.sum(axis=0), kind="stable")[:NEW_SHORTLIST]:
            kind, i, j = places[best].tolist()
            groups = np.argsort(-scores[:, best], kind="stable")[:GROUPS_TRIED].tolist()
            keys |= {(KINDS[kind], model.names[i], model.names[j], g) for g in groups if open_[g, kind, i, j]}
    ordered = sorted(keys, key=lambda key: (key[0] != "path", sorted(map(str, key[1:3])), key[1], key[3]))
    return ordered, int(open_.sum() + (model.groups > 1) * anywhere.sum())


def _columns(estimate: Estimate, keys: Sequence[Key]) -> tuple[dict[Key, int], Matrix]:
    """The column that each would have in Δ if it were free, and its place among those."""
    numbers = {p.key: number for number, p in enumerate(estimate.implied.model.parameters) if not p.is_zero}
    restricted = [numbers[key] for key in keys if key in numbers]
    tried, columns = released(estimate, restricted, [key for key in keys if key not in numbers])
    return {one.key: place for place, one in enumerate(tried)}, columns.tocsc() if is_sparse(columns) else columns


def _probes(estimate: Estimate, releases: Sequence[Release], critical: float, added: bool) -> Iterator[Probe]:
    if not releases:
        return
    places, columns = _columns(estimate, list(dict.fromkeys(key for release in releases for key in release.keys)))
    for release in releases:
        kind, lhs, rhs, _ = release.keys[0]
        column = dense(columns[:, [places[key] for key in release.keys]]).sum(axis=1)
        groups = tuple(sorted({key[3] for key in release.keys}))
        yield Probe(kind, lhs, rhs, groups, release.change, column, critical, added)


def _likeliest_restricted(estimate: Estimate, keys: Sequence[Key], residuals: Sequence[Array]) -> list[Key]:
    if not keys:
        return []
    places, columns = _columns(estimate, keys)
    pulled = estimate.weight.times(columns)
    scores = np.max([(pulled.T @ residual) ** 2 for residual in residuals], axis=0)
    scores = scores / (column_dots(columns, pulled) + 1e-300)
    chosen: list[Key] = []
    for kind in _PREFERENCE:
        of_kind = sorted((key for key in keys if key[0] == kind), key=lambda key: -scores[places[key]])
        chosen += sorted(of_kind[:RESTRICTED_SHORTLIST], key=lambda key: (key[1], str(key[2]), -key[3]))
    return chosen


def _both_ways(releases: Releases, keys: Sequence[Key]) -> list[Release]:
    """Alike in all groups, which is the simpler, and then in one."""
    found = [releases.of(key, pooled) for key in keys for pooled in (True, False)]
    distinct: dict[tuple[Key, ...], Release] = {}
    for release in filter(None, found):
        distinct.setdefault(release.keys, release)
    return list(distinct.values())


def _constraint_probes(estimate: Estimate, critical: float) -> Iterator[Probe]:
    """Each leaves one stated constraint while the others hold, and is measured on the parameter that it moves most."""
    surface, implied = estimate.surface, estimate.implied
    if not surface.restrictions:
        return
    model = implied.model
    steps = np.linalg.inv(surface.constraints(implied)[1][:, surface.pivots])
    units = parameter_units(implied)
    for place, number in enumerate(surface.restrictions, len(surface.scales)):
        restriction = model.formulas.restrictions[number]
        named = np.flatnonzero(model.formulas.gaps(implied.theta, [number])[1][0]).tolist()
        step = np.zeros(model.size)
        step[surface.pivots] = steps[:, place]
        moved = max(named, key=lambda index: abs(step[index]) / units[index], default=None)
        if moved is None or not step[moved] or model.first_holders[moved].kind == "additional":
            continue
        kind, lhs, rhs, group = model.first_holders[moved].key
        column = implied.jacobian @ (step / step[moved])
        yield Probe(kind, lhs, rhs, (group,), removing(restriction), column, critical, added=False)


def parameter_probes(
    estimate: Estimate, releases: Releases, residuals: Sequence[Array], moments: Moments
) -> list[Probe]:
    absent, count = _likeliest_absent(estimate.implied, residuals, moments.shares)
    restricted = [key for key in releases.restricted() if releases.of(key, pooled=False)]
    critical = critical_z(max(count + len(restricted), 1), moments)
    derived = set(estimate.surface.pivots.tolist())
    # A derived parameter moves all that equal it, so those are released apart from the others.
    tied = dict.fromkeys(key for key in restricted if key in releases.stated and releases.stated[key].index in derived)
    plain = [key for key in restricted if key not in tied]
    probes = list(_probes(estimate, _both_ways(releases, absent), critical, added=True))
    likeliest = _likeliest_restricted(estimate, plain, residuals)
    probes += _probes(estimate, _both_ways(releases, likeliest), critical, added=False)
    with suppress(IdentificationError):  # the scales may rest on just these equalities
        alone = [releases.of(key, pooled=False) for key in _likeliest_restricted(estimate, list(tied), residuals)]
        probes += _probes(estimate, list(filter(None, alone)), critical, added=False)
    return probes + list(_constraint_probes(estimate, critical))
