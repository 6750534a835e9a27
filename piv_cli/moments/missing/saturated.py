"""Moments of incomplete continuous data by maximum likelihood, which every estimator can then use."""

import numpy as np

from piv_cli.algebra.definite import culprits, solve_definite
from piv_cli.algebra.matrices import Array
from piv_cli.algebra.operators import Dense, Symmetric
from piv_cli.base import limits
from piv_cli.base.errors import MatrixError, listing
from piv_cli.data.sample import Sample
from piv_cli.moments.answers import AnswerMoments
from piv_cli.moments.influence import link_of, sampling_covariance
from piv_cli.moments.layout import Layout
from piv_cli.moments.missing import incomplete
from piv_cli.moments.raw import check_overlap
from piv_cli.moments.sample import GroupMoments


def saturated_moments(sample: Sample, layout: Layout, robust: bool, shared: Array | None = None) -> GroupMoments:
    """Γ is the inverse of the expected information or, if robust, A⁻¹BA⁻¹ for the observed A and the scores' B."""
    limits.INCOMPLETE_VARIABLES.check(layout.order)
    check_overlap(sample)
    patterns = incomplete.patterns_of(sample.stacked(range(layout.order)), sample.weights).compressed()
    means, covariances, iterations = incomplete.expectation_maximization(patterns, layout.names)
    information = incomplete.information(patterns, layout, means, covariances, observed=robust)
    if (inverse := solve_definite(information)) is None:
        involved = listing([layout.describe(moment) for moment in culprits(information, share=0.3)], 5)
        raise MatrixError(
            f"the incomplete data do not determine {involved}", advice="Leave out the variables most often missing."
        )
    gamma: Symmetric = Dense(inverse)
    link = None
    if robust:
        influence = incomplete.case_scores(sample, layout, means, covariances, inverse)
        gamma = sampling_covariance([(influence, 1 / sample.cases)])
        link = None if shared is None else link_of([influence], shared)
    saturated = incomplete.deviance(patterns, means, covariances)
    likelihood = incomplete.Incomplete(
        patterns, saturated, iterations, information if robust else None, sample if robust else None
    )
    values = layout.natural(np.zeros(0), means, covariances)
    answers = AnswerMoments(means, covariances, np.diagonal(covariances))
    return GroupMoments(
        layout, sample.cases, values, gamma, incomplete=likelihood, design=sample.design, link=link, answers=answers
    )
