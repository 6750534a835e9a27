"""The tables on the factors: their loadings, correlations, reliability and means."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import listing
from piv_cli.inference.exploration.rotated import RotatedResult
from piv_cli.inference.measurement.invariance import Invariance
from piv_cli.inference.measurement.reliability import Reliability
from piv_cli.inference.parameters import Value
from piv_cli.report.manuscript.blocks import Exhibit
from piv_cli.report.numbers import Italic, Number, Phrase, Text, count, joined
from piv_cli.report.sections.estimates.standardized import explored_loadings, loading_rows
from piv_cli.report.sections.manuscript.style import (
    INTERVAL,
    R_SQUARED,
    SE,
    STARS,
    P,
    Tabled,
    bracket,
    p_value,
)
from piv_cli.report.views import GroupTable

ACROSS = 7  # factors in one table
_LOADINGS = "Standardized Factor Loadings"
_HTMT = "HTMT = the largest heterotrait–monotrait ratio with another factor."
Loadings = dict[tuple[str, str], Value]  # by item and factor


def _part(title: str, start: int, total: int) -> str:
    return title if total <= ACROSS else f"{title}, Part {start // ACROSS + 1}"


def _explained(outcome: Outcome, items: Sequence[str]) -> Text:
    what = "variance"
    if outcome.samples and any(outcome.roles.get(item) == "ordinal" for item in items):
        what = "variance (for an ordinal item, of its underlying variable's)"
    return Phrase(R_SQUARED, f" = the share of the item's {what} that the model explains.")


def _listed_loadings(outcome: Outcome, tabled: Tabled) -> Iterator[Exhibit]:
    solution = tabled.result.solution
    every = [row for group in range(len(tabled.groups)) for row in loading_rows(solution, group)]
    errors = [row.standardized.se for row in every if row.standardized.se > 0]
    decimals = min(tabled.decimals_for(min(errors, default=1.0)), tabled.decimals + 1)

    def rows(group: int) -> Iterator[list[Text]]:
        previous = None
        for row in loading_rows(solution, group):
            value, item, factor = row.standardized, row.parameter.lhs, str(row.parameter.rhs)
            share = tabled.bounded(solution.r_squared[group][item])
            cells = [tabled.bounded(value.estimate), Number(value.se, decimals, "bounded"), p_value(value.p), share]
            yield ["" if factor == previous else factor, item, *cells]
            previous = factor

    if every:
        note = _explained(outcome, [row.parameter.lhs for row in every])
        heads: list[Text] = ["Factor", "Item", "Loading", SE, P, R_SQUARED]
        yield Exhibit("loadings", _LOADINGS, heads, tabled.by_group(rows), note, words=2)


def _rotated_loadings(tabled: Tabled, group: int) -> tuple[Loadings, dict[str, float]]:
    """With each item's explained share."""
    explored, solution = tabled.result.exploration, tabled.result.solution
    if explored is None:
        rows = loading_rows(solution, group)
        return {(row.parameter.lhs, str(row.parameter.rhs)): row.standardized for row in rows}, solution.r_squared[
            group
        ]
    values = {
        (item, factor): value
        for item, row in zip(explored.variables, explored_loadings(explored))
        for factor, value in zip(explored.factors, row)
    }
    return values, dict(zip(explored.variables, (1 - explored.unique).tolist()))


def _loading_matrices(outcome: Outcome, tabled: Tabled) -> Iterator[Exhibit]:
    each = [_rotated_loadings(tabled, group) for group in range(len(tabled.groups))]
    factors = list(dict.fromkeys(factor for values, _ in each for _, factor in values))

    def rows(shown: Sequence[str], group: int) -> Iterator[list[Text]]:
        values, shares = each[group]
        for item in dict.fromkeys(item for item, factor in values if factor in shown):
            cells = [tabled.starred(values[item, factor]) if (item, factor) in values else "" for factor in shown]
            yield [item, *cells, tabled.bounded(shares[item])]

    is_tested = any(value.se > 0 for values, _ in each for value in values.values())
    note = joined(" ", [_explained(outcome, list(each[0][1])), STARS if is_tested else ""])
    for start in range(0, len(factors), ACROSS):
        shown = factors[start : start + ACROSS]
        title = _part(_LOADINGS, start, len(factors))
        yield Exhibit("loadings", title, ["Item", *shown, R_SQUARED], tabled.by_group(partial(rows, shown)), note)


def loadings(outcome: Outcome, tabled: Tabled) -> Iterator[Exhibit]:
    """Rotated factors have loadings on every item, and so get a matrix."""
    if tabled.result.exploration or isinstance(tabled.result, RotatedResult):
        return _loading_matrices(outcome, tabled)
    return _listed_loadings(outcome, tabled)


def _correlations(tabled: Tabled, group: int) -> list[list[Value]]:
    """Below the diagonal. They have standard errors only if all factors are independent, and these are parameters."""
    explored, solution = tabled.result.exploration, tabled.result.solution
    if explored and explored.rotated:
        return [row[:k] for k, row in enumerate(explored.rotated.correlations)]
    model, order = solution.model, solution.model.layout.order
    matrix = explored.promax_correlations if explored else solution.correlations[group][order:, order:]
    values = [list(map(Value, row[:k])) for k, row in enumerate(matrix.tolist())]
    if explored or set(model.latents) & model.dependent:
        return values
    table = GroupTable(solution, group)
    for k, row in enumerate(values):
        for j in range(k):
            found = table.get("covariance", model.latents[k], model.latents[j])
            row[j] = found.standardized if found else row[j]
    return values


def correlations(tabled: Tabled) -> Iterator[Exhibit]:
    explored = tabled.result.exploration
    factors = explored.factors if explored else tabled.result.solution.model.latents
    each = [_correlations(tabled, group) for group in range(len(tabled.groups))]

    def rows(start: int, group: int) -> Iterator[list[Text]]:
        for k in range(start, len(factors)):
            cells = [tabled.starred(value) for value in each[group][k][start : start + ACROSS]]
            diagonal = [Number(math.nan)] if k < start + ACROSS else []
            yield [f"{k + 1}. {factors[k]}", *cells, *diagonal]

    note: Text = "" if explored else "These are the correlations that the model implies."
    if any(value.se > 0 for values in each for row in values for value in row):
        note = STARS
    for start in range(0, len(factors) - 1, ACROSS):
        heads = ["Factor", *map(str, range(start + 1, min(start + ACROSS, len(factors)) + 1))]
        title = _part("Factor Correlations", start, len(factors) - 1)
        yield Exhibit("correlations", title, heads, tabled.by_group(partial(rows, start)), note)


def reliability(each: Sequence[Reliability], tabled: Tabled) -> Iterator[Exhibit]:
    scales = [scale for group in each for scale in group.scales]
    hierarchical = any(scale.hierarchical for scale in scales)

    def rows(group: int) -> Iterator[list[Text]]:
        for scale in each[group].scales:
            row: list[Text] = [scale.factor, count(len(scale.items)), tabled.bounded(scale.omega.value)]
            row.append(bracket(*map(tabled.bounded, scale.omega.interval)))
            if hierarchical:
                row.append(tabled.bounded(scale.hierarchical.value) if scale.hierarchical else "")
            ratios = [ratio.value for ratio in scale.htmt.values() if not math.isnan(ratio.value)]
            yield [*row, *map(tabled.bounded, (scale.alpha.value, scale.ave.value, max(ratios, default=math.nan)))]

    if not scales:
        return
    kind = "bootstrap percentile interval" if each[0].resampled else "confidence interval"
    notes = [f"CI = {kind} of ω. AVE = average variance extracted. {_HTMT}", *each[0].notes]
    turned = list(dict.fromkeys(item for scale in scales for item in scale.reversed))
    if turned:
        notes.append(f"These items were reversed for the sums: {listing(turned, len(turned))}.")
    heads = ["Factor", "Items", "ω", INTERVAL, *(["Hierarchical ω"] if hierarchical else []), "α", "AVE", "HTMT"]
    yield Exhibit("reliability", "Reliability of the Sums of Items", heads, tabled.by_group(rows), " ".join(notes))


def _compared_means(invariance: Invariance, tabled: Tabled) -> Exhibit:
    def rows(group: int) -> Iterator[list[Text]]:
        for one in invariance.means:
            if one.group == group:
                spread = Number(one.variance, tabled.decimals_for(one.variance / 10))
                yield [one.factor, *tabled.inference(one.mean), spread, Number(one.standardized, tabled.decimals)]

    first = listing(
        [name for name, used in (("group", len(tabled.groups) > 1), ("occasion", invariance.over_time)) if used]
    )
    note = Phrase(
        f"Means are measured from the first {first}, and ",
        Italic("d"),
        " is in its standard deviations. ",
        tabled.interval_note(one.mean for one in invariance.means),
    )
    heads = ["Factor", Italic("M"), SE, INTERVAL, P, "Variance", Italic("d")]
    return Exhibit("means", "Factor Means", heads, tabled.by_group(rows), note)


def _modelled_means(tabled: Tabled) -> Iterator[Exhibit]:
    solution = tabled.result.solution
    model = solution.model
    means = [
        row for row in solution.parameters if row.parameter.kind == "intercept" and row.parameter.lhs in model.latents
    ]

    def rows(group: int) -> Iterator[list[Text]]:
        table = GroupTable(solution, group)
        for row in (row for row in means if row.parameter.group == group):
            name = row.parameter.lhs
            variance = table.get("covariance", name, name)
            assert variance is not None
            label = f"{name} (intercept)" if name in model.dependent else name
            yield [label, *tabled.inference(row.value), *tabled.inference(variance.value)[:2]]

    if all(row.parameter.is_zero for row in means):
        return
    note = tabled.interval_note(row.value for row in means)
    if set(model.latents) & model.dependent:
        note = Phrase("A factor with predictors has its intercept and its residual variance here. ", note)
    heads = ["Factor", Italic("M"), SE, INTERVAL, P, "Variance", SE]
    yield Exhibit("means", "Factor Means and Variances", heads, tabled.by_group(rows), note)


def means(outcome: Outcome, tabled: Tabled) -> Iterator[Exhibit]:
    if outcome.invariance and outcome.invariance.means:
        yield _compared_means(outcome.invariance, tabled)
    elif not outcome.invariance and not tabled.result.exploration and tabled.result.solution.model.shows_means:
        yield from _modelled_means(tabled)
