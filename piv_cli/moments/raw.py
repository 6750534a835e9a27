"""The moments of raw data of any mix of types, put together from margins and pairs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from piv_cli.algebra.definite import culprits, is_definite
from piv_cli.algebra.matrices import Array, slices
from piv_cli.base.errors import InputError, MatrixError, listing
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample
from piv_cli.moments.influence import Cases, Deferred, Influence, link_of, sampling_covariance
from piv_cli.moments.layout import Layout
from piv_cli.moments.normal import normal_gamma
from piv_cli.moments.ordinal import cells
from piv_cli.moments.ordinal.polychoric import Polychorics, perfect_order, polychorics
from piv_cli.moments.pairs import ConditionalPolychoric, Margin, PairKind, Pearson, Polyserial
from piv_cli.moments.products import Products, products
from piv_cli.moments.sample import GroupMoments
from piv_cli.moments.univariate import EVERY, LinearMargin, linear_margin, order_of, probit_margin, separating_slopes

Filler = Callable[[Cases, Array], None]
STRONG = 0.6  # a polyserial correlation from which separation is sought jointly with the covariates
_AT_BOUND = 1e-9  # so near its bound, a correlation counts as perfect


@frozen
class RawMoments:
    layout: Layout
    values: Array
    influence: Influence
    boundary: list[tuple[str, str]]  # pairs whose correlation is ±1
    complete: bool
    polychorics: Polychorics | None = None  # of the ordinal variables, without regard to covariates


def sample_layout(sample: Sample, covariates: int, means: bool) -> Layout:
    """With an ordinal variable the means are always moments, because thresholds can depend on them."""
    thresholds = tuple(max(count - 1, 0) for count in sample.categories)
    unit = tuple(count > 0 for count in thresholds)
    return Layout(sample.names, thresholds, unit, covariates, means or any(unit))


class _Assembly:
    """Collects values, and the functions that write their rows of the influence."""

    def __init__(self, sample: Sample, layout: Layout, outer_product: bool) -> None:
        self.sample, self.layout = sample, layout
        self.outer_product = outer_product and any(layout.unit)
        self.thresholds, self.means = np.zeros(len(layout.owner)), np.zeros(layout.order)
        self.matrix = np.eye(layout.order)
        self.correlations = np.eye(layout.order)
        self.fillers: list[Filler] = []
        self.ordinal = np.flatnonzero(layout.is_unit)
        self.linear = np.flatnonzero(~layout.is_unit[: layout.responses])
        self.given = np.arange(layout.responses, layout.order)

    def threshold_rows(self, variable: int) -> slice:
        return slice(*self.layout.first_threshold[variable : variable + 2])

    def add_tables(self, fit: Polychorics) -> None:
        ordinal, index = self.ordinal, self.layout.index
        self.thresholds = np.concatenate(fit.thresholds)
        self.matrix[np.ix_(ordinal, ordinal)] = self.correlations[np.ix_(ordinal, ordinal)] = fit.correlations

        def fill(cases: Cases, out: Array) -> None:
            places = fit.places(cases)
            for number, variable in enumerate(ordinal.tolist()):
                out[self.threshold_rows(variable)] = fit.threshold_influence[number][:, fit.tables.codes[number, cases]]
                rows = index[variable, ordinal[:number]]
                if number and rows[-1] - rows[0] == number - 1:
                    fit.fill_row(number, places, out[rows[0] : rows[-1] + 1])
                elif number:
                    block = np.empty((number, out.shape[1]))
                    fit.fill_row(number, places, block)
                    out[rows] = block

        self.fillers.append(fill)

    def add_products(self, variables: Array, moments: Products, means: bool) -> None:
        self.matrix[np.ix_(variables, variables)] = moments.covariances
        if means:
            self.means[variables] = moments.means

        def fill(cases: Cases, out: Array) -> None:
            if means and self.layout.means:
                out[self.layout.mean_index[variables]] = moments.mean_influence(cases)
            for number, variable in enumerate(variables):
                out[self.layout.index[variable, variables[: number + 1]]] = moments.row_influence(number, cases)

        self.fillers.append(fill)

    def fit_margins(self) -> dict[int, Margin]:
        sample, covariates = self.sample, self.sample.stacked(self.given).T
        if len(self.given):
            own = products(covariates.T, sample.weights)
            if not is_definite(own.covariances):
                names = [sample.names[self.given[index]] for index in culprits(own.covariances)]
                raise MatrixError(f"the covariates {listing(names)} are linearly dependent", advice="Leave one out.")
            self.add_products(self.given, own, means=True)
        margins: dict[int, Margin] = {}
        weights = np.ones(sample.cases) if sample.weights is None else sample.weights
        for variable in range(self.layout.responses):
            name, column, count = sample.names[variable], sample.columns[variable], sample.categories[variable]
            if count:
                margins[variable] = fit = probit_margin(name, column, count, covariates, self.outer_product, weights)
                self.thresholds[self.threshold_rows(variable)], slopes = fit.thresholds, fit.slopes
            else:
                margins[variable] = line = linear_margin(name, column, covariates, self.outer_product, weights)
                self.means[variable], slopes = line.coefficients[0], line.coefficients[1:]
            self.matrix[variable, self.given] = self.matrix[self.given, variable] = slopes
        lines = [margin for margin in margins.values() if isinstance(margin, LinearMargin)]
        if lines:
            residuals = np.array([np.where(line.seen > 0, line.residuals, np.nan) for line in lines])
            self.add_products(self.linear, products(residuals, sample.weights), means=False)
        if self.layout.conventions.divisor_n:
            self.use_divisor_n(lines)
        return margins

    def use_divisor_n(self, lines: list[LinearMargin]) -> None:
        """The correlations stay as they are."""
        block = np.ix_(self.linear, self.linear)
        ratios = np.sqrt(np.array([line.variance for line in lines]) / np.diagonal(self.matrix[block]))
        self.matrix[block] *= np.outer(ratios, ratios)

    def margin_rows(self, variable: int) -> Array:
        index = self.layout.index
        if self.layout.unit[variable]:
            return np.append(
                np.arange(len(self.thresholds))[self.threshold_rows(variable)], index[variable, self.given]
            )
        return np.concatenate(
            [[self.layout.mean_index[variable]], index[variable, self.given], [index[variable, variable]]]
        )

    def add_margins(self, margins: dict[int, Margin]) -> None:
        def fill(cases: Cases, out: Array) -> None:
            for variable, margin in margins.items():
                out[self.margin_rows(variable)] = self.sample.cases * margin.inverse @ margin.scores(cases).T

        self.fillers.append(fill)

    def add_pairs(self, kind: PairKind, pairs: list[tuple[int, int]], rho: Array) -> None:
        """Their filler must follow the margins', whose rows it reads."""
        first, second = np.array(pairs).T
        variances = np.diagonal(self.matrix).copy()
        scales = np.sqrt(variances[first] * variances[second])
        self.correlations[first, second] = self.correlations[second, first] = rho
        self.matrix[first, second] = self.matrix[second, first] = rho * scales
        rho = np.where(
            np.abs(rho) >= cells.BOUND - _AT_BOUND, 0.0, rho
        )  # such a row has no meaning, but must be finite
        sums = [kind.sums(number, float(rho[number]), self.outer_product) for number in range(len(pairs))]
        rows = {variable: self.margin_rows(variable) for pair in pairs for variable in pair}

        def fill(cases: Cases, out: Array) -> None:
            for part in slices(len(pairs), 16384 // out.shape[1]):
                numbers = list(range(part.start, part.stop))
                for number, score in zip(numbers, kind.scores(numbers, rho[part], cases)[0]):
                    (g, h), (information, by_g, by_h) = pairs[number], sums[number]
                    row = (self.sample.cases * score - by_g @ out[rows[g]] - by_h @ out[rows[h]]) / information
                    for variable in (g, h):
                        if not self.layout.unit[variable]:
                            row += rho[number] * out[rows[variable][-1]] / (2 * variances[variable])
                    out[self.layout.index[g, h]] = row * scales[number]

        self.fillers.append(fill)

    def separation(self, ordinal: int, linear: int, rho: float) -> int:
        """+1 or -1 if a continuous variable, alone or with the covariates, puts an item's answers in order, or 0.

        The correlation is then at that bound. Its estimate stops short only because the thresholds are held fixed.
        """
        sample = self.sample
        both = (sample.columns[ordinal] < sample.categories[ordinal]) & ~np.isnan(sample.columns[linear])
        codes, values = sample.columns[ordinal][both], sample.columns[linear][both]
        if np.ptp(codes) == 0 or np.ptp(values) == 0:
            raise _constant_together(sample.names[ordinal], sample.names[linear])
        if direction := order_of(codes, values):
            # As in a table, one empty cell of 2 x 2 is no boundary.
            distinct = len(np.unique(codes)), len(np.unique(values))
            one_empty_cell = distinct == (2, 2) and len(np.unique([codes, values], axis=1).T) == 3
            return 0 if one_empty_cell else direction
        if len(self.given) and abs(rho) > STRONG:
            slopes = separating_slopes(codes, np.column_stack([values, sample.stacked(self.given).T[both]]))
            return 0 if slopes is None else int(np.sign(slopes[0]))
        return 0

    def add_mixed(self, tables: Polychorics | None) -> None:
        margins = self.fit_margins()
        self.add_margins(margins)
        ordinal, linear = self.ordinal.tolist(), self.linear.tolist()

        def of(pairs: list[tuple[int, int]]) -> list[tuple[Margin, Margin]]:
            return [(margins[g], margins[h]) for g, h in pairs]

        if tables is not None and not len(self.given):
            self.add_tables(tables)
        elif tables is not None and (pairs := [(g, h) for g in ordinal for h in ordinal if h < g]):
            kind = ConditionalPolychoric(of(pairs), margins[ordinal[0]].covariates)
            rows, columns = np.tril_indices(len(ordinal), -1)
            marginal = tables.correlations[rows, columns]
            rho = kind.estimate(marginal)
            for pair in np.flatnonzero(np.abs(marginal) >= cells.BOUND):
                if _is_recoding(tables.tables.table(rows[pair], columns[pair])):
                    rho[pair] = marginal[pair]
            self.add_pairs(kind, pairs, rho)
        if pairs := [(g, h) for g in ordinal for h in linear]:
            serial = Polyserial(of(pairs))
            rho = serial.estimate(np.array([_rough(*pair) for pair in serial.pairs]))
            bounds = np.array([self.separation(g, h, estimate) for (g, h), estimate in zip(pairs, rho)])
            self.add_pairs(serial, pairs, np.where(bounds, bounds * cells.BOUND, rho))
        if self.outer_product and (pairs := [(g, h) for g in linear for h in linear if h < g]):
            rho = np.array([self.matrix[g, h] / np.sqrt(self.matrix[g, g] * self.matrix[h, h]) for g, h in pairs])
            pearson = Pearson(of(pairs))
            is_two_step = self.layout.conventions.divisor_n and not self.sample.is_complete()
            self.add_pairs(pearson, pairs, pearson.estimate(rho) if is_two_step else rho)


def _is_recoding(table: Array) -> bool:
    """Whether one item's answer determines the other's. Covariates can explain a looser order, but not that."""
    return any(np.count_nonzero(table, axis=axis).max() == 1 for axis in (0, 1))


def _constant_together(first: str, second: str) -> InputError:
    return InputError(
        f"{first} or {second} is constant among the cases that have both",
        advice="Their correlation cannot be estimated. Leave one of them out of the model.",
    )


def _rough(ordinal: Margin, linear: Margin) -> float:
    """A start for a polyserial correlation: the regression of z on the expected underlying value."""
    assert not isinstance(ordinal, LinearMargin) and isinstance(linear, LinearMargin)
    expected = -ordinal.scores(EVERY)[:, : len(ordinal.thresholds)].sum(axis=1) * linear.seen
    return float(expected @ linear.standardized(EVERY)) / max(float(expected @ expected), 1e-12)


def check_overlap(sample: Sample) -> None:
    """Every pair of variables must be observed together, and vary there."""
    seen = sample.seen().astype(np.float32)
    together = np.tril(seen @ seen.T < 2, -1)
    if together.any():
        pairs = [f"{sample.names[j]} and {sample.names[i]}" for i, j in np.argwhere(together)]
        more = "; ..." if len(pairs) > 8 else ""
        raise InputError(
            f"never observed together (in two cases or more): {'; '.join(pairs[:8])}{more}",
            advice="Their association cannot be estimated. Leave one variable of each such pair out of the model.",
        )


def _check_tables(fit: Polychorics, names: list[str]) -> None:
    for i, j in np.argwhere(np.tril(np.abs(fit.correlations) >= cells.BOUND, -1)):
        table = fit.tables.table(i, j)[None]
        if perfect_order(table)[0] == perfect_order(table[:, ::-1])[0]:
            raise _constant_together(names[j], names[i])


def raw_moments(sample: Sample, layout: Layout, outer_product: bool = False) -> RawMoments:
    complete = sample.is_complete()
    if not complete:
        check_overlap(sample)
    parts, tables = _Assembly(sample, layout, outer_product), None
    if len(parts.ordinal):
        categories = np.array(sample.categories)[parts.ordinal]
        tables = polychorics(sample.stacked(parts.ordinal), categories, outer_product, sample.weights)
        _check_tables(tables, [sample.names[variable] for variable in parts.ordinal])
    if tables is None:
        parts.add_products(parts.linear, products(sample.stacked(parts.linear), sample.weights), means=True)
    elif len(parts.ordinal) == layout.order:
        parts.add_tables(tables)
    else:
        parts.add_mixed(tables)

    fillers, parts.fillers = parts.fillers, []  # they refer to `parts`, and a cycle would outlive each resample

    def fill(cases: Cases, out: Array) -> None:
        for filler in fillers:
            filler(cases, out)

    values = layout.natural(parts.thresholds, parts.means, parts.matrix)[layout.kept]
    extreme = np.argwhere(np.tril(np.abs(parts.correlations) >= cells.BOUND - _AT_BOUND, -1))
    boundary = [(layout.names[j], layout.names[i]) for i, j in extreme]
    squares = partial(_table_squares, tables, layout) if tables and len(parts.ordinal) == layout.order else None
    influence = Influence(sample.cases, layout.size, fill, sample.design, squares)
    return RawMoments(layout, values, influence, boundary, complete, tables)


def _table_squares(tables: Polychorics, layout: Layout) -> Array:
    thresholds, matrix = tables.squares()
    result: Array = layout.natural(thresholds, np.zeros(layout.order), matrix + matrix.T)[layout.kept]
    return result


def without_boundary(raw: RawMoments) -> RawMoments:
    """The moments as if no pair were at the boundary. Those that are get no influence: the caller must withhold
    whatever depends on them.
    """
    rows = [raw.layout.index[tuple(map(raw.layout.names.index, pair))] for pair in raw.boundary]

    def fill(cases: Cases, out: Array) -> None:
        raw.influence.fill(cases, out)
        out[rows] = 0.0

    return replace(raw, boundary=[], influence=replace(raw.influence, fill=fill, squares=None))


def check_interior(raw: RawMoments) -> None:
    if raw.boundary:
        raise MatrixError(
            f"the correlation is at its boundary, 1 or -1, for {listing([f'{a} with {b}' for a, b in raw.boundary])}",
            advice="No case of such a pair is out of order with another, so the correlation has no standard error.\n"
            "Look for a copied or derived column, and leave one variable of each pair out of the model.",
        )


def group_moments(
    raw: RawMoments, distribution_free: bool = False, deferred: bool = False, shared: Array | None = None
) -> GroupMoments:
    """Complete continuous data get normal-theory Γ unless `distribution_free`; all others get the influence's.

    `shared` holds the clusters that link the groups.
    """
    check_interior(raw)
    layout, cases = raw.layout, raw.influence.cases
    plain = raw.complete and not any(layout.unit) and raw.influence.design is None
    if plain and not distribution_free:
        return GroupMoments(layout, cases, raw.values, normal_gamma(layout, layout.split(raw.values)[2]), True, plain)
    gamma = Deferred(raw.influence) if deferred else sampling_covariance([(raw.influence, 1 / cases)])
    link = None if shared is None else link_of([raw.influence], shared)
    return GroupMoments(layout, cases, raw.values, gamma, plain=plain, design=raw.influence.design, link=link)
