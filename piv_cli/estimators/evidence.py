"""`Evidence`: the data as estimators take them."""

from collections.abc import Callable, Sequence
from functools import cached_property

from piv_cli.base.executors import Executor
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample
from piv_cli.moments.layout import Layout
from piv_cli.moments.sample import Moments


@frozen
class Evidence:
    """The moments wait until they are asked for: a model may prove unsound first, or its method may need none."""

    layout: Layout
    compute_moments: Callable[[], Moments]
    samples: Sequence[Sample] = ()  # none for a matrix
    executor: Executor | None = None  # for an estimator that can share out its work. A worker has none.

    @classmethod
    def of(cls, moments: Moments) -> "Evidence":
        return cls(moments.layout, lambda: moments)

    @cached_property
    def moments(self) -> Moments:
        return self.compute_moments()
