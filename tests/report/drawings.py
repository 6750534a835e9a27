"""What a diagram for print must be like."""

from collections import Counter
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist


def expected_label(row):
    digits = f"{row['standardized']:.2f}".replace("0.", ".").replace("-.00", ".00").replace("-", "−")
    if row["lhs"] == row["rhs"] or row["standardized_p"] is None:
        return digits
    return digits + "*" * sum(row["standardized_p"] < level for level in (0.05, 0.01, 0.001))


def assert_printable(drawing, problem, group):
    """It has every standardized value of the JSON, nothing overlaps, and no arc comes near a path."""
    rows = [row for row in problem["parameters"] if row["group"] == group and row["kind"] in ("path", "covariance")]
    rows = [row for row in rows if row["free"] or row["derived"] or row["estimate"]]
    dependent = {row["lhs"] for row in rows if row["kind"] == "path"}
    expected = Counter(expected_label(row) for row in rows if row["lhs"] != row["rhs"] or row["lhs"] in dependent)
    assert Counter(label.text.rpartition(" ")[2] for label in drawing.labels if label.text[-1] != ":") == expected
    for one, other in combinations([*drawing.nodes, *drawing.labels], 2):
        assert (np.abs(one.centre - other.centre) >= one.half + other.half).any(), (one, other)
    steps = np.linspace(0.03, 0.97, 600)
    paths = np.concatenate([curve.at(steps) for curve in drawing.curves if not curve.both_ends])
    for arc in (curve.at(steps) for curve in drawing.curves if curve.both_ends):
        near = paths[((paths > arc.min(axis=0) - 3) & (paths < arc.max(axis=0) + 3)).all(axis=1)]
        assert cdist(arc, near).min(initial=np.inf) > 3
