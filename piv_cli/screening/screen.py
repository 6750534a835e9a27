"""All of the screening of one sample."""

from dataclasses import field

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import listing
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample, Variable
from piv_cli.moments.ordinal.polychoric import Polychorics, polychorics
from piv_cli.screening.clusters import ClusterSummary, describe_clusters
from piv_cli.screening.continuous import Normality, Summary, mardia, summarize
from piv_cli.screening.design import DesignSummary, describe_design, design_cautions
from piv_cli.screening.missing import Missingness, missingness
from piv_cli.screening.ordinal import PairTests, category_cautions, pair_tests, table_cautions
from piv_cli.screening.straightlining import StraightLining, straight_lining, straight_lining_cautions


@frozen
class Screening:
    """Missing values, margins and summaries describe all cases. The rest describes the cases analysed."""

    variables: tuple[Variable, ...]
    missing: Missingness
    counts: dict[str, Array]
    summaries: dict[str, Summary]
    analysed: int
    items: tuple[Variable, ...]  # the ordinal ones, with the categories in use
    thresholds: dict[str, Array]
    pairs: PairTests | None
    multivariate: Normality | None
    multivariate_cases: int
    relative_kurtosis: float  # Mardia's b₂ over its value under normality
    cautions: tuple[str, ...]
    design: DesignSummary | None = None
    weighted_counts: dict[str, Array] = field(default_factory=dict)  # of all cases, with weights of mean 1
    straight_lining: StraightLining | None = None
    clusters: ClusterSummary | None = None  # with two levels, or on request


def varying_ordinals(sample: Sample) -> Sample:
    """The ordinal variables that have two categories or more in use, without their empty ones."""
    sample = sample.compacted()
    return sample.select([index for index, count in enumerate(sample.categories) if count > 1])


def screen(
    every_case: Sample, analysed: Sample, tables: Polychorics | None = None, two_level: bool = False
) -> Screening:
    """`tables` are those of the ordinal variables analysed, where they are already at hand.

    With `two_level` the clusters are a level of the model, and no survey design.
    """
    places = {variable.name: index for index, variable in enumerate(every_case.variables)}
    ordinal = [variable for variable in every_case.variables if variable.ordinal]
    counts = {variable.name: every_case.counts(places[variable.name]) for variable in ordinal}
    summaries = {
        v.name: s
        for v, column in zip(every_case.variables, every_case.columns)
        if not v.ordinal and (s := summarize(column))
    }
    constant = [name for index, name in enumerate(analysed.names) if analysed.is_constant(index)]
    cautions = [f"Constant, or without any value: {listing(constant)}."] if constant else []
    kept = {v.name: dict(zip(v.values, analysed.counts(i))) for i, v in enumerate(analysed.variables) if v.ordinal}
    cautions += category_cautions(
        ordinal, [np.array([kept[v.name].get(value, 0) for value in v.values]) for v in ordinal]
    )
    items, thresholds, pairs = varying_ordinals(analysed), {}, None
    straight = None
    if items.variables:
        tables = tables or polychorics(
            items.stacked(range(len(items.columns))), np.array(items.categories), weights=items.weights
        )
        thresholds, pairs = dict(zip(items.names, tables.thresholds)), pair_tests(tables, items.names)
        straight = straight_lining(items, tables)
        cautions += table_cautions(tables, items.names) + straight_lining_cautions(straight)
    values = analysed.stacked(i for i, v in enumerate(analysed.variables) if not v.ordinal and v.name not in constant)
    values = values[:, ~np.isnan(values).any(axis=0)]
    joint, (order, complete) = mardia(values), values.shape
    relative = joint.kurtosis / (order * (order + 2)) if joint else np.nan
    missing = missingness(every_case.seen())
    design = describe_design(analysed, analysed.design) if analysed.design and not two_level else None
    cautions += design_cautions(design) if design else []
    weighted = {
        v.name: np.bincount(every_case.columns[places[v.name]], every_case.weights, len(v.values) + 1)[: len(v.values)]
        for v in (ordinal if every_case.weights is not None else ())
    }
    return Screening(
        every_case.variables,
        missing,
        counts,
        summaries,
        analysed.cases,
        items.variables,
        thresholds,
        pairs,
        joint,
        complete,
        relative,
        tuple(cautions),
        design,
        weighted,
        straight,
        describe_clusters(analysed) if two_level else None,
    )
