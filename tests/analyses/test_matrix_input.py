"""Summary statistics in place of raw data."""

import numpy as np
import pytest

from piv_cli.base.errors import InputError
from tests.helpers import example_data, fit

NAMES = ("VISPERC", "CUBES", "LOZENGES", "PARCOMP")
HEAD = "Observed Variables: VISPERC CUBES LOZENGES PARCOMP\nSample Size: 301\n"
MODEL = "\nLatent Variables: F\nVISPERC - PARCOMP = CONST F\n"


def triangle(matrix):
    return " ".join(map(repr, matrix[np.tril_indices(len(matrix))].tolist()))


@pytest.fixture(scope="module")
def values():
    return np.array(list(example_data("two_schools.csv", *NAMES).values()))


def test_every_form_gives_the_raw_result(values, tmp_path):
    expected = fit("Raw Data from File two_schools.csv" + MODEL)
    means, deviations = (" ".join(map(repr, v.tolist())) for v in (values.mean(axis=1), values.std(axis=1, ddof=1)))
    packed = "".join(
        f"{round(v * 1e8):11d}" + "\n" * (k % 4 == 3) for k, v in enumerate(np.cov(values)[np.tril_indices(4)])
    )
    by_rows = "\n".join("".join(f"{v:14.9f}" for v in row[: k + 1]) for k, row in enumerate(np.cov(values)))
    (tmp_path / "both").write_text(f"*\n{triangle(np.cov(values))}\n{means}")
    for form in (
        f"Covariance Matrix\n{triangle(np.cov(values))}\nMeans: {means}",
        f"Covariances:\n{' '.join(map(repr, np.cov(values).ravel().tolist()))}\nMeans\n{means}",
        f"Correlation Matrix\n{triangle(np.corrcoef(values))}\nStandard Deviations\n{deviations}\nMeans\n{means}",
        f"Covariance Matrix\n(4F11.8)\n{packed}\nMeans: {means}",
        f"Covariance Matrix\n(6F14.9)\n{by_rows}\nMeans: {means}",
        f"Covariance Matrix from File {tmp_path / 'both'}\nMeans from File '{tmp_path / 'both'}'",
    ):
        found = fit(HEAD + form + MODEL)
        assert found.column("se") == pytest.approx(expected.column("se"), rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("method", ["PIV", "DWLS", "WLS"])
def test_an_asymptotic_covariance_matrix_gives_the_ordinal_result(method, tmp_path):
    model = "\nLatent Variables: F\nN1 N2 N4 N5 = F"
    whole = fit(
        "Raw Data from File bfi.csv\nLatent Variables: F\nN1 - N5 = F\nSelect Cases: N3 > 0"
    ).outcome.moments.groups[0]
    expected = fit("Raw Data from File bfi.csv\nSelect Cases: N3 > 0" + model, method=method)
    (tmp_path / "acm").write_text(triangle(whole.gamma.dense()[25:, 25:]))
    head = f"Observed Variables: N1 - N5\nSample Size {whole.cases}\nCorrelation Matrix\n{triangle(whole.matrix)}\n"
    found = fit(f"{head}Asymptotic Covariance Matrix from File {tmp_path / 'acm'}{model}", method=method)
    assert found.column("se", ["path"]) == pytest.approx(expected.column("se", ["path"]), rel=1e-6)
    assert found.test("T_A") == pytest.approx(expected.test("T_A"), rel=1e-6)


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("Covariance Matrix\n1 .3 1 .3 .3 1 .3 .3 .3", "needs 10 numbers, and 9 are given"),
        ("Covariance Matrix\n1 .3 1 .3 .3 1 .3 .3 .3 1 .3", "more numbers"),
        ("Covariance Matrix\n1 .3 1\n.3 .e 1 .3 .3 .3 1", "test.spl:5:4: .e is not a number"),
        ("Correlation Matrix\n1 .3 .3 .3 1 .3 .3 1 .3 1", "diagonal element of CUBES is 0.3"),
        ("Correlation Matrix\n1 3 1 .3 .3 1 .3 .3 .3 1", "VISPERC and CUBES correlate past 1"),
        ("Correlation Matrix\n1 .3 1 .3 .3 1 .3 .3 .3 1\nOrdinal: All", "Asymptotic Covariance Matrix"),
        ("Covariance Matrix\n1 .3 1 .3 .3 1 .3 .3 .3 1\nF = CONST", "needs the means"),
    ],
)
def test_faulty_matrices(form, words):
    with pytest.raises(InputError) as caught:
        fit(HEAD + form + MODEL.replace("CONST ", ""))
    assert words in str(caught.value)
