"""What a survey design looks like in the cases analysed, and what it costs in precision."""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import counted, listing
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample
from piv_cli.data.survey.design import Design
from piv_cli.moments.influence import Cases, Deferred, Influence

FEW = 30  # degrees of freedom, below which standard errors are themselves too uncertain


@frozen
class Margin:
    """An ordinal variable's mean is that of its codes."""

    mean: float
    weighted_mean: float
    design_effect: float  # the variance of the weighted mean over that of a simple random sample's


@frozen
class DesignSummary:
    variables: dict[str, str]  # by role
    strata: int
    clusters: int  # of the whole design
    clusters_analysed: int
    cluster_sizes: tuple[int, float, int]  # the smallest, the median and the largest
    df: int
    weights: tuple[float, float]  # the smallest and the largest, with mean 1
    effective_size: float  # Kish's
    lonely: list[str]
    margins: dict[str, Margin]


def _margins(sample: Sample, design: Design) -> dict[str, Margin]:
    """A block of cases at a time, so that no copy of the data is made."""
    weights, order = design.weights, len(sample.columns)
    plain, means, spreads, totals, counts = np.full((5, order), np.nan)

    def scores(k: int, cases: Cases) -> Array:
        variable, column = sample.variables[k], sample.columns[k][cases]
        return np.append(variable.values, np.nan)[column] if variable.ordinal else column

    for k in range(order):
        if (seen := sample.present(k)).any():
            values, held = scores(k, slice(None))[seen], weights[seen]
            plain[k], totals[k], counts[k] = values.mean(), held.sum(), len(values)
            means[k] = held @ values / totals[k]
            spreads[k] = held @ (values - means[k]) ** 2 / totals[k]

    def fill(cases: Cases, out: Array) -> None:
        for k in range(order):
            out[k] = np.nan_to_num((scores(k, cases) - means[k]) / totals[k])

    variances = Deferred(Influence(sample.cases, order, fill, design)).diagonal() * sample.cases
    effects = variances * (counts - 1) / np.where(spreads > 0, spreads, np.nan)
    return {name: Margin(*row) for name, row in zip(sample.names, np.transpose([plain, means, effects]).tolist())}


def describe_design(sample: Sample, design: Design) -> DesignSummary:
    frame, weights, sizes = design.frame, design.weights, np.bincount(design.clusters)[design.present]
    strata = np.unique(frame.strata[design.present])
    return DesignSummary(
        frame.variables,
        len(frame.sizes),
        len(frame.strata),
        len(sizes),
        (int(sizes.min()), float(np.median(sizes)), int(sizes.max())),
        design.rank,
        (float(weights.min()), float(weights.max())),
        float(len(weights) / np.mean(weights**2)),
        [frame.stratum_names[k] for k in strata[frame.sizes[strata] == 1]],
        _margins(sample, design),
    )


def design_cautions(summary: DesignSummary) -> list[str]:
    unit = "cluster" if "cluster" in summary.variables else "case"
    cautions = []
    if summary.lonely:
        subject = "Stratum {} has" if len(summary.lonely) == 1 else "Strata {} each have"
        cautions.append(
            f"{subject.format(listing(summary.lonely))} only one {unit}. Its deviation is taken from the overall mean "
            "in place of its stratum's, which tends to overstate the standard errors."
        )
    if summary.df < FEW:
        cautions.append(
            f"With {counted(summary.clusters_analysed, unit)} the design has only {summary.df} degrees of freedom. "
            "The standard errors are then uncertain and tend to be too small, and the tests are unreliable."
        )
    return cautions
