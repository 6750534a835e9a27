"""RPIV's diagnosis with each other feature: its lines, once pasted, give the numbers that it shows for them."""

import numpy as np
import pytest

import piv_cli
from tests import faults
from tests.pairs.study import FEATURES, ROWS, Study

BUNDLES = [
    ({"groups", "intercepts", "partial", "labels", "outcomes", "pairwise"}, True),
    ({"occasions", "errors", "theta", "weights", "untidy"}, True),
    ({"groups", "occasions", "loadings", "frequencies"}, False),
    ({"configural", "covariates", "imputation"}, False),
    ({"thresholds", "method"}, True),
    ({"rotation"}, True),
]


def test_the_bundles_have_every_feature():
    assert set().union(*(features for features, _ in BUNDLES), {"reliability", "scores"}) == set(FEATURES)


@pytest.mark.parametrize(("features", "ordinal"), BUNDLES)
def test_with(features, ordinal, tmp_path):
    study, rng = Study.of(features, ordinal), np.random.default_rng(0)
    columns, whole = study.data(rng)
    for item, source in (("b1", "a1"), ("d1", "c1")):  # one item borrows another's answers
        columns[item] = np.where(rng.random(ROWS) < 0.35, whole[source], columns[item])
    (tmp_path / "data.csv").write_text(study.data_file(columns))
    text = study.shorthand().replace("Method: DWLS", "Method: RPIV").replace("Method: ML", "Method: RPIV")

    def run(text):
        (tmp_path / "model.spl").write_text(text)
        return piv_cli.run(tmp_path / "model.spl")["problems"][0]

    if "rotation" in study:
        with pytest.raises(piv_cli.PivError, match="RPIV cannot fit rotated factors"):
            run(text)
        return
    problem = run(text)
    changes = problem["diagnosis"]["changes"]
    assert {changes[0]["lhs"], changes[0]["rhs"]} & {"b1", "d1"}
    faults.assert_as_shown(problem, run(faults.pasted(text, changes)))
