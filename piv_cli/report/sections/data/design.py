"""The survey design, and the clusters."""

from collections.abc import Iterator

from piv_cli.report.document import (
    Block,
    Lines,
    Paragraph,
    Row,
    Section,
    Table,
)
from piv_cli.report.numbers import Number, Phrase, Text, count, estimate, fixed
from piv_cli.screening.clusters import ClusterSummary
from piv_cli.screening.design import DesignSummary


def _cases_per_cluster(least: int, median: float, most: int) -> Text:
    middle = Number(median, 1, "general")
    return Phrase("Cases per Cluster: Smallest = ", count(least), ", Median = ", middle, ", Largest = ", count(most))


def _sizes(design: DesignSummary) -> Iterator[Text]:
    if "stratum" in design.variables:
        yield Phrase("Number of Strata = ", count(design.strata))
    if "cluster" in design.variables:
        clusters = Phrase("Number of Clusters = ", count(design.clusters))
        if design.clusters_analysed < design.clusters:
            clusters = Phrase(clusters, ", with cases analysed in ", count(design.clusters_analysed))
        yield clusters
        yield _cases_per_cluster(*design.cluster_sizes)
    yield Phrase("Design Degrees of Freedom = ", count(design.df))
    if "weight" in design.variables:
        lightest, heaviest = map(estimate, design.weights)
        yield Phrase("Weights, Scaled to Mean 1: Smallest = ", lightest, ", Largest = ", heaviest)
        yield Phrase("Kish's Effective Sample Size, from the Weights Alone = ", fixed(design.effective_size, 1))


def _effects(design: DesignSummary) -> Table:
    rows: list[Row] = [
        (name, Number(margin.mean), Number(margin.weighted_mean), fixed(margin.design_effect, 2))
        for name, margin in design.margins.items()
    ]
    effect = ("Design", "Effect")
    if "weight" in design.variables:
        return Table("effects", ("Variable", ("Unweighted", "Mean"), ("Weighted", "Mean"), effect), rows)
    return Table("effects", ("Variable", "Mean", effect), [(name, mean, own) for name, mean, _, own in rows])


def survey_design(design: DesignSummary) -> Section:
    tests = "The tests of normality assume a simple random sample, so their P-values are only a rough guide."
    if "weight" in design.variables:
        tests = (
            "Thresholds, correlations and two-way tables are weighted. Frequencies and summary statistics are not. "
            + tests
        )
    blocks: list[Block] = [
        Lines([f"{role.title()} Variable: {name}" for role, name in design.variables.items()]),
        Lines(list(_sizes(design))),
        _effects(design),
        Paragraph(
            "A design effect of 2 says that the mean has twice the sampling variance that it would have in a simple "
            "random sample of this size. An ordinal variable's mean is that of its codes."
        ),
        Paragraph(tests),
    ]
    return Section("design", "Survey Design", blocks)


def clusters_section(clusters: ClusterSummary, design: DesignSummary | None) -> Section:
    """A survey design has said how many there are."""
    lines: list[Text] = []
    if design is None:
        lines += [f"Cluster Variable: {clusters.variable}", Phrase("Number of Clusters = ", count(clusters.count))]
        lines.append(_cases_per_cluster(*clusters.sizes))
    lines.append(Phrase("Mean Cluster Size = ", fixed(clusters.mean_size, 1)))
    lines.append(Phrase("Clusters of One Case = ", count(clusters.singles)))
    rows: list[Row] = [(name, Number(share)) for name, share in clusters.shares.items()]
    text = (
        "The intraclass correlation is the share of a variable's variance that lies between the clusters, by maximum "
        "likelihood. An ordinal variable's is that of its underlying variable."
    )
    if design is None:
        text += " The rest of this screening takes all cases together, so its P-values are only a rough guide."
    elif "weight" in design.variables:
        text += " It is not weighted."
    table = Table("icc", ("Variable", ("Intraclass", "Correlation")), rows)
    return Section("clusters", "Clusters", [Lines(lines), table, Paragraph(text)])
