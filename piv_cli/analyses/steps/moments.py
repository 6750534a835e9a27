"""From the cases chosen to their moments, by whichever treatment of missing values applies."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import tee

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import PivError
from piv_cli.base.executors import Executor
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample
from piv_cli.estimators.methods import Method
from piv_cli.estimators.weights import check_full_weight
from piv_cli.languages.settings import Settings
from piv_cli.moments.answers import averaged_moments
from piv_cli.moments.influence import check_size, shared_clusters
from piv_cli.moments.layout import Layout
from piv_cli.moments.levels.sorting import two_level_layout
from piv_cli.moments.missing.imputation import imputations
from piv_cli.moments.missing.pooling import pooled_by_workers, pooled_moments, suits_workers
from piv_cli.moments.missing.saturated import saturated_moments
from piv_cli.moments.ordinal.absent import absent_rows, padded
from piv_cli.moments.raw import RawMoments, group_moments, raw_moments, sample_layout
from piv_cli.moments.sample import GroupMoments, Moments


@contextmanager
def naming_group(titles: Sequence[str], number: int) -> Iterator[None]:
    """An error says in which of several groups it arose."""
    try:
        yield
    except PivError as error:
        if len(titles) < 2:
            raise
        raise type(error)(f"in {titles[number]}, {error.cause}", error.place, error.advice) from None


@frozen
class Recipe:
    """All that decides the moments of a sample, so that a resample can be treated alike."""

    layout: Layout
    missing: str | None  # Pairwise, FIML or Imputation, if any case analysed is incomplete
    distribution_free: bool
    settings: Settings
    deferred: bool = False  # Γ is formed only if an estimator asks for it
    executor: Executor | None = None  # for imputations and the pairs of two levels. A worker's recipe has none.

    @property
    def outer_product(self) -> bool:
        return self.settings.information == "Outer Product"

    def check(self, sample: Sample, full_weight: bool) -> None:
        """Refuse at once what could not be done."""
        if any(self.layout.unit) or self.missing or self.distribution_free:
            check_size(len(sample.design.present) if sample.design else sample.cases, self.layout.size)
            if full_weight:
                check_full_weight(self.layout, sample.cases, sample.design)

    def raw(self, sample: Sample) -> RawMoments | None:
        """The part that comes straight from the cases, which screening shares."""
        if self.missing in ("FIML", "Imputation") or self.layout.two_level:
            return None
        return raw_moments(*self._present(sample), self.outer_product)

    def _present(self, sample: Sample) -> tuple[Sample, Layout]:
        """Without the categories that this sample lacks."""
        if not self.layout.absent:
            return sample, self.layout
        sample = sample.compacted()
        if self.layout.two_level:
            return sample, two_level_layout(sample, self.layout.names, self.layout.covariates)
        return sample, sample_layout(sample, self.layout.covariates, self.layout.means)

    def _group(
        self, sample: Sample, raw: RawMoments | None, rng: np.random.Generator, shared: Array | None
    ) -> GroupMoments:
        moments = self._of_present(*self._present(sample), raw, rng, shared)
        return padded(moments, self.layout, absent_rows(sample, self.layout)) if self.layout.absent else moments

    def _of_levels(self, sample: Sample, layout: Layout) -> GroupMoments:
        if any(layout.unit):
            from piv_cli.moments.levels.two_steps import two_step_moments

            return two_step_moments(sample, layout, self.outer_product, self.executor)
        from piv_cli.moments.levels import saturated

        return saturated.saturated_moments(sample, layout, self.distribution_free)

    def _of_present(
        self, sample: Sample, layout: Layout, raw: RawMoments | None, rng: np.random.Generator, shared: Array | None
    ) -> GroupMoments:
        if raw is not None:
            return group_moments(raw, self.distribution_free, self.deferred, shared)
        if layout.two_level:
            return self._of_levels(sample, layout)
        if self.missing == "FIML":
            return saturated_moments(sample, layout, self.distribution_free, shared)
        return self._imputed(sample, layout, rng, shared)

    def _imputed(self, sample: Sample, layout: Layout, rng: np.random.Generator, shared: Array | None) -> GroupMoments:
        count = self.settings.imputations
        drawn, kept = tee(imputations(sample, str(self.settings.imputation), count, rng))
        if self.executor and shared is None and suits_workers(sample, layout, count):
            pooled = pooled_by_workers(sample, drawn, layout, self.outer_product, self.executor)
        else:
            pooled = pooled_moments(list(drawn), layout, self.outer_product, self.distribution_free, shared)
        return pooled if self.deferred else replace(pooled, answers=averaged_moments(list(kept)))

    def moments(
        self,
        samples: Sequence[Sample],
        raw: list[RawMoments | None] | None = None,
        stream: int = 0,
        titles: Sequence[str] = (),
    ) -> Moments:
        rng = np.random.default_rng([self.settings.seed, stream])
        shared = (
            None if self.deferred or self.layout.two_level else shared_clusters([sample.design for sample in samples])
        )
        groups = []
        for number, sample in enumerate(samples):
            with naming_group(titles, number):
                groups.append(self._group(sample, raw[number] if raw else self.raw(sample), rng, shared))
        return analysed(Moments(tuple(groups)), self.settings)

    def _basis_of_levels(self, method: Method) -> str:
        if any(self.layout.unit):
            source = "the outer products of the scores" if self.outer_product else "second derivatives"
            return f"each cluster's influence on the moments of both levels, by {source}"
        if self.distribution_free:
            return "the sandwich estimator, from each cluster's scores"
        return "normal theory, with observed information" if method.likelihood else "normal theory"

    def notes(self, method: Method, designed: bool) -> list[str]:
        settings = self.settings
        if method.integrates:
            basis = (
                f"{'the sandwich estimator' if settings.robust else 'observed information'}, "
                f"under the {settings.link} link"
            )
        elif self.layout.two_level:
            basis = self._basis_of_levels(method)
        elif any(self.layout.unit):
            basis = f"each case's influence on the moments, by {settings.information.lower()} information"
        else:
            free = self.distribution_free or self.missing == "Pairwise"
            basis = "fourth moments, and assume no distribution" if free else "normal theory"
            information = "observed" if self.layout.conventions.observed_information else "expected"
            if method.by_scores:
                basis = f"the sandwich estimator, from each case's scores and the {information} information"
            elif information == "observed":
                basis += ", with observed information"
        basis += ", summed over the clusters of the survey design" if designed and not self.layout.two_level else ""
        treatments = {
            "Pairwise": "Each moment uses all cases that have its variables, which assumes values "
            "missing completely at random.",
            "FIML": "Incomplete cases are used through their likelihood (FIML), which assumes "
            "values missing at random.",
            "Imputation": f"The moments are pooled over {settings.imputations} imputations by "
            f"{'EM, with the weights' if designed else settings.imputation} (seed "
            f"{settings.seed}), and the variance between them is counted. This assumes values missing at random.",
        }
        resampled = f"Standard errors come from {settings.bootstrap} bootstrap resamples (seed {settings.seed}). Tests"
        return [
            f"{resampled if settings.bootstrap else 'Standard errors and tests'} rest on {basis}.",
            *([treatments[self.missing]] if self.missing else []),
        ]


def analysed(moments: Moments, settings: Settings) -> Moments:
    if settings.analyze_correlations:
        return Moments(tuple(group.as_correlations() for group in moments.groups))
    if moments.layout.conventions.divisor_n:
        return Moments(tuple(group.with_divisor_n() for group in moments.groups))
    return moments


def analysed_layout(layout: Layout, settings: Settings) -> Layout:
    return replace(layout, unit=(True,) * layout.order, means=False) if settings.analyze_correlations else layout
