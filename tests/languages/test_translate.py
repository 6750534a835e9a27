"""A model in matrices and its translation must give the same numbers."""

import os
import textwrap

import numpy as np
import pytest

import piv_cli
from piv_cli.cli.main import exit_code
from tests.helpers import csv_text, cut, factor_data, normal_data

ROUNDS = int(os.environ.get("PIV_TEST_ROUNDS", "30"))
SUBMODELS = [(0, 0, 7, 2), (3, 0, 2, 0), (7, 2, 0, 0), (9, 3, 0, 1), (6, 2, 4, 1), (6, 2, 2, 0)]  # NY NE NX NK
NAMES = ["Means", "a b", "to", "Weight", "x-1", "Error", "v7", "v8", "v9", "v10"]


def rows(problem):
    def key(row):
        ends = [row["lhs"], str(row.get("rhs"))]
        return row["group"], row["kind"], *(sorted(ends) if row["kind"] == "covariance" else ends)

    return {key(row): row for row in problem["parameters"]}


def translated(folder, text):
    """The translation, once it has given the same results."""
    source, out = folder / "model.ls8", folder / "out" / "model.spl"
    source.write_text(textwrap.dedent(text).strip() + "\n")
    assert exit_code(["translate", str(source), "--out", str(out)]) == 0
    for one, other in zip(piv_cli.run(source)["problems"], piv_cli.run(out)["problems"], strict=True):
        assert "failed" not in (one["status"], other["status"]), (one.get("error"), other.get("error"))
        assert one["tests"].keys() == other["tests"].keys()
        for name, test in one["tests"].items():
            assert other["tests"][name]["df"] == pytest.approx(test["df"], rel=1e-4)
            assert other["tests"][name]["value"] == pytest.approx(test["value"], rel=1e-4, abs=1e-4)
        found = rows(other)
        for key, row in rows(one).items():
            twin = found.get(key, {"estimate": 0})
            assert twin["estimate"] == pytest.approx(row["estimate"], abs=2e-4), key
            assert (twin.get("se") or 0) == pytest.approx(row.get("se") or 0, abs=2e-4), key
    return out.read_text()


def triangle(matrix):
    return "\n".join(" ".join(map(repr, row[: k + 1])) for k, row in enumerate(matrix.tolist()))


class RandomModel:
    """Every group has one population, in which whatever may be tied is equal."""

    def __init__(self, rng):
        self.rng = rng
        self.ny, self.ne, self.nx, self.nk = ny, ne, nx, nk = SUBMODELS[rng.integers(len(SUBMODELS))]
        self.means, self.marked = self.chance(0.4), self.chance(0.7)
        self.sides = {"y": np.arange(ny), "x": ny + np.arange(nx)}
        self.sides["e"] = ny + nx + np.arange(ne) if ne else self.sides["y"]
        self.sides["k"] = ny + nx + ne + np.arange(nk) if nk else self.sides["x"]
        self.paths, self.errors = np.zeros((ny + nx + ne + nk,) * 2), np.eye(ny + nx + ne + nk)
        self.commands = {}  # by matrix
        self.fill()

    def chance(self, share):
        return self.rng.random() < share

    def put(self, matrix, sides, row, column, value, free=True):
        i, j, element = self.sides[sides[0]][row], self.sides[sides[1]][column], f"{matrix}({row + 1},{column + 1})"
        if matrix in ("LY", "LX", "BE", "GA"):
            self.paths[i, j] = value
        else:
            self.errors[i, j] = self.errors[j, i] = value
        self.commands.setdefault(matrix, []).append(f"FR {element}" if free else f"FI {element}; VA {value} {element}")

    def measure(self, loadings, errors, sides, count, factors):
        for row in range(count):
            self.put(
                loadings, sides, row, row % factors, 1 if row < factors else 0.8, row >= factors or not self.marked
            )
            self.put(errors, sides[0] * 2, row, row, 0.5, free=row < 2 or self.chance(0.9))
        if self.chance(0.4):
            self.put(errors, sides[0] * 2, 1, 0, 0.1, free=self.chance(0.7))
        if self.chance(0.4):
            self.commands[errors].append(f"EQ {errors}(1,1) {errors}(2,2)")
        last, first = f"{loadings}({count},{(count - 1) % factors + 1})", f"{loadings}({factors + 1},1)"
        if self.marked and self.chance(0.5):
            ties = [f"EQ {first} {last}", f"CO {last} = 1.25*{first}**2", f"IR {last} >0.1 <5"]
            self.commands[loadings].append(ties[self.rng.integers(3)])

    def fill(self):
        if self.ne:
            self.measure("LY", "TE", "ye", self.ny, self.ne)
        if self.nk and self.nx:
            self.measure("LX", "TD", "xk", self.nx, self.nk)
        etas, ksis = len(self.sides["e"]), len(self.sides["k"])
        for row in range(etas):
            self.put("PS", "ee", row, row, 1)
            for column in range(ksis):
                if row == column or not self.nx or self.chance(0.6):
                    self.put("GA", "ek", row, column, 0.6, free=bool(self.nx or row))
        if etas and (self.nx or not self.nk):
            self.put("BE" if self.chance(0.6) else "PS", "ee", 1, 0, 0.3)
        for row in range(ksis):
            self.put("PH", "kk", row, row, 1)
        if ksis > 1 and self.chance(0.7):
            self.put("PH", "kk", 1, 0, 0.3)
        if self.ne and self.nk and self.nx and self.chance(0.7):
            self.put("TH", "xy", 2, 3, 0.1)

    def data(self, cases):
        total = np.linalg.inv(np.eye(len(self.paths)) - self.paths)[: self.ny + self.nx]
        sigma = total @ self.errors @ total.T
        values = normal_data(self.rng, np.ones(len(sigma)), sigma, cases)
        return f"CM\n{triangle(np.cov(values.T))}\nME\n{' '.join(map(repr, values.mean(axis=0).tolist()))}"

    def group(self, number):
        modes, lines = [], []
        for matrix, commands in self.commands.items():
            link = self.rng.choice(["IN", "PS", ""]) if number else ""
            modes.append(f"{matrix}={link or ('SY,FI' if matrix in ('PH', 'PS', 'TE', 'TD') else 'FU,FI')}")
            lines += [] if link else commands
            if number and not link and matrix in ("TE", "TD") and self.chance(0.5):
                lines.append(f"EQ {matrix}(1,1,1) {matrix}(1,1) {matrix}(2,2)")
        for factors, count, own, latent in ((self.ne, self.ny, "TY", "AL"), (self.nk, self.nx, "TX", "KA")):
            if self.means and count:
                shared = number and self.chance(0.6)
                modes.append(f"{own if factors else latent}={'IN' if shared else 'FR'}")
                modes += [f"{latent}={'FR' if shared else 'FI'}"] if factors else []
        return "\n".join([f"MO NY={self.ny} NE={self.ne} NX={self.nx} NK={self.nk} {' '.join(modes)}", *lines])

    def text(self):
        count, groups = self.ny + self.nx, self.rng.integers(1, 4)
        labels = "LA\n" + " ".join(f"'{name}'" for name in NAMES[:count]) + "\n" if self.chance(0.5) else ""
        return "\n".join(
            f"Part {number}\nDA NI={count} NO=900 {'' if number else f'NG={groups}'}\n"
            f"{labels}{self.data(900)}\n{self.group(number)}\nOU"
            for number in range(groups)
        )


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_random_models_keep_their_results(tmp_path, seed):
    translated(tmp_path, RandomModel(np.random.default_rng(seed)).text())


@pytest.fixture
def folder(tmp_path):
    data = factor_data(np.random.default_rng(1), 400, [[0.8], [0.7], [0.6], [0.7], [0.5]])
    (tmp_path / "items.csv").write_text(csv_text(data))
    coded = {name: column if name == "y5" else cut(column, 0.3, 0.7) for name, column in data.items()}
    (tmp_path / "coded.csv").write_text(csv_text(coded))
    data["y2"][::9] = -9
    (tmp_path / "bare data.dat").write_text(csv_text(data).partition("\n")[2].replace(",", " "))
    return tmp_path


def test_a_plain_model_reads_as_one_would_write_it(folder):
    text = "One factor\nDA NI=5\nRA=items.csv\nMO NX=5 NK=1 LX=FR TD=SY\nLK\nF\nFR TD 2 1\nPD\nOU SC ND=4 PV=pv.txt"
    assert translated(folder, text).splitlines() == [
        "One factor",
        "Raw Data from File ../items.csv",
        "Continuous: All",
        "Latent Variables: F",
        "Relationships",
        "  y1 - y5 = F",
        "Set the Error Covariance of y1 and y2 Free",
        "Method of Estimation: ML",
        "Path Diagram",
        "Options: SC ND=4",
        "! Not carried over from OU: PV=pv.txt",
        "End of Problem",
    ]


FACTOR = "MO NX=5 NK=1 LX=FR PH=ST"
SQUARES = "CO TD(1,1) = PAR(1)**2\nCO TD(2,2) = PAR(1)**2 + 0.1"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"DA NI=5\nRA=items.csv\n{FACTOR} AP=1\nCO LX 1 1 = PAR(1)\nCO LX 2 1 = PAR(1)**2\nOU", "lx21 = lx11**2"),
        (f"DA NI=5\nRA=items.csv\n{FACTOR} AP=1\n{SQUARES}\nOU", "Phantom_par1 = par1*y1"),
        (f"DA NI=5\nRA=items.csv\n{FACTOR} AP=1\nCO PAR(1) = -LX(1,1)**2 - LX(2,1)**-1\nOU", "Define par1 = "),
        (f"DA NI=5\nRA=items.csv\n{FACTOR}\nIR LX(1,1) <0.5\nST 0.4 LX 1 1\nOU", "Constrain lx11 < 0.5"),
        ("DA NI=5 MI=-9\nRA='bare data.dat'\nSE\n4 2 1 3 /\nMO NX=4 NK=1 LX=FR\nOU", '"../bare data.dat"'),
        (
            f"DA NI=5 NO=200 NG=2 MI=-9\nRA='bare data.dat'\n{FACTOR}\nOU\nDA NO=200\nRA='bare data.dat'\nMO "
            "LX=IN PH=IN\nOU",
            "Raw Data\n",
        ),
        (f"DA NI=5 MA=PM\nRA=coded.csv\n{FACTOR}\nOU ME=DW", "Continuous: y5"),
        (
            f"DA NI=5 MA=PM NO=200 NG=2\nRA=coded.csv\n{FACTOR}\nOU\nDA NO=200\nRA=coded.csv\nMO LX=IN PH=IN\nOU ME=UL",
            "Thresholds",
        ),
        ("DA NI=5 MA=PM\nRA=coded.csv\nMO NY=3 NX=2\nOU ME=DW", "y5 = 0*y1"),
        ("DA NI=5 MA=PM\nRA=coded.csv\nMO NY=3 NX=2\nOU ME=IV", "Method of Estimation: PIV"),
        (f"DA NI=5 MA=KM\nRA=items.csv\n{FACTOR}\nRO\nOU", "Analyze Correlations"),
        ("DA NI=5\nRA=items.csv\nMO NY=5 PS=SY,FR\nOU", "Variances of y1 - y5 Free"),
        (
            f"Means; Group = all\nDA NI=5\nRA=items.csv\n{FACTOR}\nOU\nDA NI=5\nRA=items.csv\n{FACTOR}\nOU ME=GL",
            "Title: Means",
        ),
    ],
)
def test_special_models_keep_their_results(folder, text, expected):
    assert expected in translated(folder, text)


def test_asymptotic_covariances_are_written_out(folder):
    gamma = triangle(0.8 * np.eye(6) + 0.1)
    text = f"DA NI=4 NO=300 MA=PM\nPM\n1 .5 1 .4 .45 1 .3 .4 .35 1\nAC\n{gamma}\nMO NX=4 NK=1 LX=FR PH=ST\nOU ME=WL"
    assert "Asymptotic Covariance Matrix" in translated(folder, text)


def test_an_exploratory_analysis_goes_to_standard_output(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)
    (folder / "fa.ls8").write_text("DA NI=4 NO=300\nCM\n1 .5 1 .4 .45 1 .3 .4 .35 1\nFA NF=1\nOU\n")
    assert exit_code(["translate", "fa.ls8"]) == 0
    (folder / "fa.spl").write_text(text := capsys.readouterr().out)
    assert "Exploratory Factors: 1\n" in text
    assert piv_cli.run("fa.spl")["problems"][0]["tests"] == piv_cli.run("fa.ls8")["problems"][0]["tests"]


@pytest.mark.parametrize("name", ["model.ls8", "items.csv"])
def test_no_input_is_overwritten(folder, capsys, name):
    (folder / "model.ls8").write_text(f"DA NI=5\nRA=items.csv\n{FACTOR}\nOU\n")
    assert exit_code(["translate", str(folder / "model.ls8"), "--out", str(folder / name)]) == 2
    assert "is an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "language"),
    [("Raw Data from File items.csv\ny1 = y2", "SIMPLIS"), ("DA NI=5\nRA=items.csv\nOU", "PRELIS")],
)
def test_other_languages_are_refused(folder, capsys, text, language):
    (folder / "other").write_text(text)
    assert exit_code(["translate", str(folder / "other")]) == 2
    assert f"a {language} file" in capsys.readouterr().err


def test_a_single_case_is_refused(folder, capsys):
    (folder / "one.ls8").write_text("DA NI=3 NO=1\nCM\n1 .5 1 .4 .45 1\nMO NX=3 NK=1 LX=FR\nOU\n")
    assert exit_code(["translate", str(folder / "one.ls8")]) == 2
    assert "NO=1" in capsys.readouterr().err
