"""Files in the matrix language, run to the end: their numbers, their reports and the commands that take them."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import (
    assert_near,
    csv_text,
    cut,
    factor_data,
)

DATA = """DA NI=6 NO=200
LA
V[1] y[0]* Q-Memory Y[0]* e f
CM
2.0
1.1 1.9
0.9 0.8 1.7
0.6 0.5 0.4 2.1
0.5 0.4 0.5 1.2 1.8
0.4 0.5 0.3 1.0 0.8 1.6
"""
LOADINGS = "FR LX 2 1 LX 3 1 LX 5 2 LX 6 2\nVA 1 LX 1 1 LX 4 2\n"
FACTORS = "MO NX=6 NK=2\n" + LOADINGS
AS_Y = LOADINGS.replace("LX", "LY")
FULL = "MO NY=3 NX=3 NE=1 NK=1\nFR LY 2 1 LY 3 1 LX 2 1 LX 3 1\nVA 1 LY 1 1 LX 1 1\n"


@pytest.fixture
def run(piv):
    def problems(text, name="t"):
        Path(f"{name}.ls8").write_text(text)
        ran = piv(f"{name}.ls8", "--json", f"{name}.json")
        assert ran.code == 0, ran.err
        return json.loads(Path(f"{name}.json").read_text())["problems"]

    return problems


def chi_square(problem):
    return problem["tests"]["C1"]["value"]


def element(problem, name, group=1):
    return problem["elements"][str(group)][name]


@pytest.mark.parametrize(
    "model",
    [
        FULL,
        "MO NY=6 NE=2 BE=SD\n" + AS_Y,
        "MO NY=6 NE=2 PS=SY,FR\n" + AS_Y,
        "MO NY=6 NE=2 NK=2 GA=ID PS=ZE LX=ZE,FI TD=ZE\n" + AS_Y,
        "MO NY=6 NE=2 BE=SD\nPA LY\n3(1 0) 3(0 1)\nST .5 ALL\n",
        "MO NY=6 NE=2 PS=SY,FR\nPA LY\n3(1 0) 3(0 1)\n",
        "MO NX=6 NK=2 PH=ST\nPA LX\n3(1 0) 3(0 1)\nST .5 ALL\n",
        "MO NX=6 NK=2 NE=1 GA=FI PS=ZE\nVA 1 GA 1 1 GA 1 2\n" + LOADINGS,
        "MO NY=6 NE=6 NK=2 LY=ID,FI TE=ZE GA=FU,FI\nLE\nV[1] y[0]* Q-Memory Y[0]* e f\n" + LOADINGS.replace("LX", "GA"),
        "MO NX=6 NK=2 TX=FR\n" + LOADINGS + "ME\n1 2 3 4 5 6\n",
        FACTORS + "IR TD(1,1) >0 <5\nNF LX(1,2)\nLE\nunused\n",
        "MO NX=6 NK=2 AP=1\n" + LOADINGS + "CO TD(1,1)=PAR(1)**-2\n",
        "MO NX=6 NK=2 AP=2\n" + LOADINGS + "CO PAR(2)=PAR(1)^2\nCO TD(1,1)=PAR(2)*LX(2,1)+C\n.1\n",
        "MO NX=6 NK=2 AP=2\n" + LOADINGS + "CO PAR(1)=PH(1,1)**-.5*PH(2,2)**-.5\nCO PAR(2)=PAR(1)*PH(2,1)\n",
    ],
)
def test_equivalent_models_fit_alike(run, model):
    plain, other = run(DATA + FACTORS + "OU\n" + DATA + model + "PD\nOU ALL\n")
    assert chi_square(other) == pytest.approx(chi_square(plain), abs=1e-5)
    assert other["tests"]["C1"]["df"] == 8


@pytest.mark.parametrize("fixed", ["", " FI"])
def test_a_regression_is_least_squares(run, fixed):
    (problem,) = run(DATA + f"SE\n1 2 3 /\nMO NY=1 NX=2{fixed}\nOU ALL")
    slopes = np.linalg.solve([[1.9, 0.8], [0.8, 1.7]], [1.1, 0.9])
    assert [element(problem, f"GA(1,{k})")["estimate"] for k in (1, 2)] == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize("method", ["PIV", "RPIV", "IV", "TS", "UL", "GL", "DW", "WL"])
def test_every_method_recovers_the_loadings(run, rng, method):
    Path("d.csv").write_text(csv_text(factor_data(rng, 2000, np.kron(np.eye(2), [[0.8]] * 3))))
    (problem,) = run(f"DA NI=6\nRA=d.csv\n{FULL}OU ME={method} ALL")
    loading = element(problem, "LY(2,1)")
    assert_near(loading["estimate"], 1, loading["se"])


@pytest.mark.parametrize("cases", [100, 1])
def test_pooled_correlations_are_generalized_least_squares(run, rng, cases):
    correlations = rng.uniform(0.2, 0.4, (12, 3))
    covariances = [(np.eye(3) + 0.3) / size for size in rng.integers(50, 300, 12)]
    Path("r.txt").write_text("".join(f"1\n{a} 1\n{b} {c} 1\n" for a, b, c in correlations))
    rows = ("".join(f"{cases * value:13.10f}" for value in one[np.tril_indices(3)]) for one in covariances)
    Path("v.txt").write_text("".join(f"(6F13.10)\n{row}\n" for row in rows))
    text = ""
    for group in range(12):
        text += f"Study {group}\nDA NI=3 NO={cases} MA=KM{'' if group else ' NG=12 AP=1'}\nKM=r.txt\nAC=v.txt\n"
        text += "MO NX=3 NK=3 LX=ID TD=ZE PH=ST,FR\n"
        text += "EQ PH(1,2,1) PH(2,1)\nEQ ph 1 3 1 ph 3 1\nCO PH(3,2)=PH(1,3,2)\n" if group else ""
        text += "CO PAR(1)=PH(1,2,1)-PH(1,3,1)\n" * (group == 11) + "OU ME=WL ND=6\n"
    (problem,) = run(text)
    weights = np.linalg.inv(covariances)
    covariance = np.linalg.inv(weights.sum(axis=0))
    pooled = covariance @ np.einsum("gij,gj->i", weights, correlations)
    found = [element(problem, name, 12) for name in ("PH(2,1)", "PH(3,1)", "PH(3,2)")]
    assert [one["estimate"] for one in found] == pytest.approx(pooled, abs=1e-6)
    assert [one["se"] for one in found] == pytest.approx(np.sqrt(np.diagonal(covariance)), rel=1e-4)
    residuals = correlations - pooled
    assert problem["tests"]["C2_NNT"]["value"] == pytest.approx(np.einsum("gi,gij,gj", residuals, weights, residuals))
    assert problem["tests"]["C2_NNT"]["df"] == 33


def test_moments_about_zero_with_a_constant(run, rng):
    x = rng.normal(2, 1, 60)
    y = 1 + x + rng.normal(size=60)
    np.savetxt("d.raw", np.c_[y, x, np.ones(60)])
    (problem,) = run("DA NI=3 MA=MM\nLA\ny x CONST\nRA=d.raw\nMO NY=1 NX=2\nOU ALL")
    assert [element(problem, f"GA(1,{k})")["estimate"] for k in (1, 2)] == pytest.approx(np.polyfit(x, y, 1), abs=1e-5)


def test_polychorics_from_raw_data_and_from_prelis_agree(run, piv, rng):
    data = factor_data(rng, 500, np.kron(np.eye(2), [[0.8]] * 3))
    Path("d.csv").write_text(csv_text({name: cut(values, 0.3, 0.7) for name, values in data.items()}))
    Path("p.pr2").write_text("DA NI=6\nRA=d.csv\nOU MA=PM PM=d.pm AC=d.acp\n")
    assert piv("p.pr2").code == 0
    model = FACTORS + "OU ME=WL ALL\n"
    raw, given = run(f"DA NI=6 MA=PM\nRA=d.csv\n{model}DA NI=6 NO=500 MA=PM\nPM=d.pm\nAC=d.acp\n{model}")
    for key in ("estimate", "se"):
        assert element(given, "LX(2,1)")[key] == pytest.approx(element(raw, "LX(2,1)")[key], rel=0.01)


def test_repetitions_save_one_record_each(run):
    Path("c.cov").write_text("2 1 2 1 1 2\n3 1 3 1 1 3\n")
    run("DA NI=3 NO=99 RP=2\nCM=c.cov\nMO NX=3 NK=1 LX=FR PH=ST\nOU PV=pv SV=sv LY=ly TD=td TD=td XO")
    saved = [np.array(line.split(), dtype=float) for line in Path("pv").read_text().splitlines()]
    assert np.abs(saved[3]) == pytest.approx([1, 1, 1, 2, 2, 2], abs=1e-5)
    assert [len(Path(name).read_text().splitlines()) for name in ("pv", "sv", "td")] == [4, 4, 2]


def test_groups_report_a_shared_matrix_once(run):
    first = DATA.replace("NO=200", "NO=200 NG=2") + FACTORS
    run(first + "OU\nSecond\n" + DATA + "MO LX=IN\nOU SC MI RS EF ND=4")
    report = Path("t.out").read_text()
    assert report.count("LAMBDA-X EQUALS LAMBDA-X IN THE FOLLOWING GROUP") == 2
    assert "Common Metric Completely Standardized Solution" in report


def test_other_commands_take_such_files(run, piv):
    Path("c.cov").write_text(DATA.partition("CM\n")[2])
    data = DATA.partition("CM\n")[0] + "CM=C.COV\n"
    run(data + FACTORS + "PD\nOU PV=a.pv", "a")
    run(data + FACTORS + "EQ LX 2 1 LX 3 1\nOU", "b")
    assert list(Path().glob("a*.svg")) + list(Path().glob("a*.dot"))
    assert piv("a.ls8", "b.ls8").code == 0
    assert piv("a.ls8", "--depfile", "a.d").code == 0
    assert "c.cov" in Path("a.d").read_text()
    assert [piv("diff", "a.json", "a.json").code, piv("diff", "a.out", "b.out").code] == [0, 1]
    assert [piv("compare", "a.ls8").code, piv("compare", "a.ls8", "b.ls8").code] == [0, 0]
    assert "Q-Memory" in piv("instruments", "a.ls8").out
