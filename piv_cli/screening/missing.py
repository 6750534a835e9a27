"""Where values are missing."""

import numpy as np

from piv_cli.algebra.matrices import Array, slices
from piv_cli.base.frozen import frozen


@frozen
class Missingness:
    cases: int
    per_case: Array  # element k counts the cases with k missing values
    effective: Array  # cases that have both of two variables
    patterns: dict[str, int]  # commonest first; 1 marks a missing value

    @property
    def complete(self) -> int:
        return int(self.per_case[0])

    @property
    def per_variable(self) -> Array:
        result: Array = self.cases - np.diagonal(self.effective)
        return result


def missingness(seen: Array) -> Missingness:
    """`seen` has a row per variable."""
    order, cases = seen.shape
    lacking = order - seen.sum(axis=0, dtype=np.int32)
    gaps = ~seen[:, lacking > 0].T
    complete = cases - len(gaps)
    effective = np.full((order, order), complete)
    for part in slices(len(gaps), 65536):
        block = (~gaps[part]).astype(np.float32)
        effective += (block.T @ block).astype(int)
    texts = np.ascontiguousarray(gaps.astype(np.uint8) + ord("0")).view(f"S{order}").ravel()
    distinct, counts = np.unique(texts, return_counts=True)
    frequencies = [("0" * order, complete)] if complete > 0 else []
    frequencies += [(text.decode(), int(count)) for text, count in zip(distinct, counts)]
    patterns = dict(sorted(frequencies, key=lambda item: (-item[1], item[0][::-1])))
    return Missingness(cases, np.bincount(lacking), effective, patterns)
