"""The clusters of a sample: their sizes, and the share of each variable's variance that lies between them."""

import numpy as np

from piv_cli.base import progress
from piv_cli.base.errors import PivError
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample
from piv_cli.moments.layout import LEAST_BETWEEN


@frozen
class ClusterSummary:
    variable: str
    count: int
    sizes: tuple[int, float, int]  # the smallest, the median and the largest
    mean_size: float
    singles: int  # clusters of one case
    shares: dict[str, float]  # the intraclass correlations, by maximum likelihood and without covariates or weights


def _intraclass_correlations(sample: Sample) -> dict[str, float]:
    """NaN for a variable that cannot have one."""
    from piv_cli.moments.levels.columns import Column, Units
    from piv_cli.moments.levels.regressions import NoBetweenPart, NoWithinPart, regression_of
    from piv_cli.moments.levels.sorting import sorted_cases

    cases = sorted_cases(sample.compacted())
    units = Units.of(cases.cluster, np.zeros((sample.cases, 0)))
    shares = dict.fromkeys(sample.names, np.nan)
    for index, (name, categories) in enumerate(zip(sample.names, cases.sample.categories)):
        progress.report("Intraclass correlations", index, len(shares))
        if sample.is_constant(index):
            continue
        try:
            fit = regression_of(Column(name, cases.column(name), categories, units, is_split=True), False)
            shares[name] = fit.between / (fit.between + fit.within) if fit.between > LEAST_BETWEEN else 0.0
        except NoWithinPart:
            shares[name] = 1.0
        except NoBetweenPart:
            shares[name] = 0.0
        except PivError:
            continue
    return shares


def describe_clusters(sample: Sample) -> ClusterSummary:
    design = sample.design
    assert design is not None
    sizes = np.bincount(design.clusters)[design.present]
    return ClusterSummary(
        variable=design.frame.variables["cluster"],
        count=len(sizes),
        sizes=(int(sizes.min()), float(np.median(sizes)), int(sizes.max())),
        mean_size=float(sizes.mean()),
        singles=int((sizes == 1).sum()),
        shares=_intraclass_correlations(sample),
    )
