"""Moments of incomplete continuous data by maximum likelihood, which every estimator can then use."""

import numpy as np

from piv_cli.algebra.definite import culprits, solve_definite
from piv_cli.algebra.operators import Dense
from piv_cli.base import limits
from piv_cli.base.errors import MatrixError, listing
from piv_cli.data.sample import Sample
from piv_cli.moments import incomplete
from piv_cli.moments.layout import Layout
from piv_cli.moments.raw import check_overlap
from piv_cli.moments.sample import GroupMoments


def saturated_moments(sample: Sample, layout: Layout, robust: bool) -> GroupMoments:
    """Γ is the inverse of the expected information or, if robust, A⁻¹BA⁻¹ for the observed A and the scores' B."""
    limits.INCOMPLETE_VARIABLES.check(layout.order)
    check_overlap(sample)
    cases = incomplete.patterns_of(sample.stacked(range(layout.order)))
    patterns = cases.compressed()
    means, covariances, iterations = incomplete.expectation_maximization(patterns, layout.names)
    information = incomplete.information(patterns, layout, means, covariances, observed=robust)
    if (gamma := solve_definite(information)) is None:
        involved = listing([layout.describe(moment) for moment in culprits(information, share=0.3)], 5)
        raise MatrixError(
            f"the incomplete data do not determine {involved}", advice="Leave out the variables most often missing."
        )
    if robust:
        spread = sum(scores.T @ scores for scores in incomplete.case_scores(cases, layout, means, covariances))
        gamma = gamma @ np.asarray(spread) @ gamma / sample.cases
    saturated = incomplete.deviance(patterns, means, covariances)
    likelihood = incomplete.Incomplete(
        patterns, saturated, iterations, information if robust else None, cases if robust else None
    )
    values = layout.natural(np.zeros(0), means, covariances)
    return GroupMoments(layout, sample.cases, values, Dense(gamma), incomplete=likelihood)
