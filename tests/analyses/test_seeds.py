"""A seed gives the same data, imputations and factors on any processor.

The stored values were the same under OpenBLAS's kernels for AVX-512, AVX2 and SSE3.
"""

from pathlib import Path

import numpy as np
import pytest

from piv_cli.analyses import rotate
from tests.helpers import EXAMPLES, example_data, fit


def test_simulated_data(piv):
    assert piv("simulate", EXAMPLES / "studies" / "fisher2020.spl", "-n", 2000, "--seed", 1, "--out", "d.csv").code == 0
    first = "0.345584192,-0.063431348,0.390068415,-0.49124061,1.454283369,2,3,3,3,4,2,2"
    assert Path("d.csv").read_text().splitlines()[1] == first


@pytest.mark.parametrize(("algorithm", "stored"), [("MC", 15.236205570), ("EM", 15.227387910)])
def test_imputations(algorithm, stored):
    text = f"Latent Variables: F\nN1 - N5 = F\nMethod: DWLS\nMultiple Imputation with {algorithm}\nImputations: 3"
    matrix = fit(text, example_data("bfi.csv", "N1", "N2", "N3", "N4", "N5")).json["groups"][0]["moments"]["matrix"]
    assert np.sum(matrix) == pytest.approx(stored, abs=1e-7)


def test_rotated_factors_with_the_same_written_items_follow_the_order_of_the_items(monkeypatch):
    text = "Latent Variables: F G H\nA2 - A5 C1 - C3 N1 - N4 = F G H\nRotate F G H: Geomin\nSeed: "
    data = example_data("bfi.csv")
    for seed, anchors in enumerate([("A3", "C2", "N1"), ("N2", "A2", "C1"), ("C2", "N1", "A3")]):
        monkeypatch.setattr(rotate, "_chosen", lambda *_, anchors=anchors: anchors)
        fitted = fit(f"{text}{seed}", data)
        assert min(fitted.path("A3", "F"), fitted.path("C2", "G"), fitted.path("N1", "H")) > 0.6
