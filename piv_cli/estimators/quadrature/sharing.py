"""A batch's patterns in parts, which workers can take. The parts depend on the size of the work alone."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from piv_cli.algebra.matrices import slices
from piv_cli.base import progress
from piv_cli.base.executors import Executor, Serial
from piv_cli.estimators.quadrature.integral import Integrand, Slopes
from piv_cli.estimators.quadrature.reduced import Reduction

PART = 75_000  # nodes of all a part's patterns, at the least
MOST_PARTS = 32
FEWEST_SHARED = 4  # parts. With fewer, starting the workers would take longer than the work.
Answer = TypeVar("Answer")


def _quietly(work: Callable[[Integrand], Answer], part: Integrand) -> Answer:
    """Far out on a grid, probabilities underflow."""
    with np.errstate(all="ignore"):
        return work(part)


def _by_parts(
    work: Callable[[Integrand], Answer], whole: Integrand, points: int, executor: Executor | None, task: str
) -> Iterator[Answer]:
    patterns, nodes = len(whole.batch.counts), points ** len(whole.batch.integrated)
    rows = slices(patterns, math.ceil(max(PART / nodes, patterns / MOST_PARTS)))
    parts = [Integrand(whole.reduced, whole.link, whole.batch.part(own)) for own in rows]
    workers = executor if executor and len(parts) >= FEWEST_SHARED else Serial()
    for own, answer in zip(rows, workers.map(partial(_quietly, work), parts)):
        progress.report(task, own.stop, patterns)
        yield answer


def log_likelihood_of(whole: Integrand, points: int, reduction: Reduction, executor: Executor | None) -> float:
    work = partial(Integrand.log_likelihood, points=points, reduction=reduction)
    return sum(_by_parts(work, whole, points, executor, "Integrating"))


def slopes_of(
    whole: Integrand, points: int, reduction: Reduction, executor: Executor | None, keep_scores: bool = False
) -> Slopes:
    work = partial(Integrand.slopes, points=points, reduction=reduction, keep_scores=keep_scores)
    parts = _by_parts(work, whole, points, executor, "Taking derivatives")
    total = next(parts)
    for part in parts:
        total.include(part)
    return total
