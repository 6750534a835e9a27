"""Mplus input files. Each model is held against its longhand, and each edit of the data against NumPy."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import piv_cli
from piv_cli.base.errors import InputError
from tests.generated import drawn_values
from tests.helpers import EXAMPLES, cut, example_data
from tests.languages.foreign import Run, assert_same, write_columns

HEAD = (
    "DATA: FILE = data.dat;\nVARIABLE: NAMES = g x1-x3 y1-y12 z1-z3 w1-w4 u1-u6 v1-v4 team wt;\nMISSING = ALL (-99);\n"
)
GROUPS = "GROUPING = g (1 = a 2 = b);"


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    columns = {name: values.round(3) for name, values in drawn_values(rng, 2).items()}
    columns |= {f"u{k}": cut(columns[f"y{k + (k > 3)}"], 0.4, 0.8) for k in range(1, 7)}
    columns |= {f"v{k}": cut(columns[f"w{k}"], 0.4, 0.8) for k in range(1, 5)}
    cases = len(columns["g"])
    columns |= {"team": np.arange(cases) // 10 * 1.0, "wt": rng.uniform(0.5, 2, cases).round(2)}
    write_columns(columns)
    return columns


def run(used, rest, number=0):
    ordinal = " ".join(name for name in used.split() if name[0] in "uv")
    return Run(f"{HEAD}USEV = {used};" + f" CATEGORICAL = {ordinal};" * bool(ordinal) + f"\n{rest}\n", number=number)


def longhand(lines, data):
    return piv_cli.fit(f"{lines}\nConventions: Mplus", data).json


def test_the_numbers_of_mplus():
    """Mplus 8.2 on Bollen's data: lucdw/lavaan-mplus, Bollen.mean.MLM.out."""
    shutil.copy(EXAMPLES / "democracy.dat", ".")
    fitted = Run((EXAMPLES / "industry.inp").read_text())
    fit = fitted.json["fit"]
    assert (fitted.test("C3"), fitted.df, fit["parameters"]) == (pytest.approx(43.633, abs=2e-3), 38, 39)
    printed = {"cfi_scaled": 0.992, "rmsea_scaled": 0.044, "srmr": 0.052, "aic": 3175.636, "bic": 3266.018}
    assert {key: fit[key] for key in printed} == pytest.approx(printed, abs=2e-3)
    for place, numbers in {("path", "y2", "dem60"): (1.191, 0.123), ("covariance", "y1", "y5"): (0.583, 0.387)}.items():
        assert [fitted.row(*place)[key] for key in ("estimate", "se")] == pytest.approx(numbers, abs=1e-3)
    assert fitted.row("covariance", "y1", "y5")["standardized"] == pytest.approx(0.281, abs=1e-3)
    fitted.assert_translates()


@pytest.mark.parametrize(
    "text",
    [
        "vari: name g x1 x2 x3 y1 - y12,z1-z3\n w1-w4 u1-u6 v1-v4 team wt; usevars are Y1-Y4\n"
        "mode: F by y1 - y4\ndata: file is data.dat",
        'TITLE: a; b\nMODEL x, and = more\n!* a comment\nMODEL: z;\n*!\nDATA: FILE = "C:\\Users\\me\\data.dat"; ! far\n'
        + HEAD.partition("\n")[2]
        + "USEV = y1-y4;\nMODEL: f BY y1@1 y2*0.5\n y3* (a)\n y4;\nOUTPUT: TECH1 SAMP;",
        HEAD + "USEV = y1-y4;\nANALYSIS: TYPE = GEN MISSING; CONV = 1e-6; PROC = 4;\n"
        "MODEL: f BY y1 y2; f BY y3 y4; [y1-y4]; f;",
    ],
)
def test_ways_of_writing_one_input(text):
    plain, other = run("y1-y4", "MODEL: f BY y1-y4;"), Run(text)
    assert other.test("C1") == pytest.approx(plain.test("C1")) and other.df == plain.df
    assert other.column("se")[1:4] == pytest.approx(plain.column("se")[1:4], rel=1e-5)


@pytest.mark.parametrize(
    ("used", "model", "expected"),
    [
        ("y1-y4", "f BY y1-y4; f@1;", {("path", "y1", "f"): 1, ("intercept", "y1"): "free", ("intercept", "f"): 0}),
        ("y1-y4", "f BY y1-y4*; f@1;", {("path", "y1", "f"): "free"}),
        ("y1-y4", "f BY y1-y4 (a);", {("path", "y1", "f"): 1, ("path", "y2", "f"): "free"}),
        ("y1-y4", "f BY y1-y4; y2*0.4; y2@;", {("covariance", "y2", "y2"): 0.4}),
        ("y1-y4 x1", "f BY y1-y4;", {("covariance", "x1", "f"): 0, ("covariance", "x1", "x1"): "free"}),
        ("y1-y4 z1 x1", "f BY y1-y4; z1 ON f x1;", {("covariance", "x1", "f"): 0}),
        ("y1-y4 z1 x1", "f BY y1-y4; z1 f ON x1;", {("covariance", "z1", "f"): "free"}),
        ("z1-z3 x1", "z1 z3 ON x1; z2 ON z1;", {("covariance", "z2", "z3"): "free", ("covariance", "z1", "z3"): 0}),
        ("z1 z2 x1 x2", "z1 z2 PON x1 x2;", {("path", "z1", "x2"): 0, ("path", "z2", "x2"): "free"}),
        (
            "y1-y12",
            "a BY y1-y4; b BY y5-y8; c BY y9-y12; h BY a-c;",
            {("covariance", "a", "b"): 0, ("path", "a", "h"): 1},
        ),
        ("w1-w4", "i s q | w1@0 w2@1 w3@2 w4@3; q@0; i s WITH q@0;", {("path", "w4", "q"): 9, ("intercept", "w2"): 0}),
        ("w1-w4", "i s | w1@0 w2@1 w3* w4;", {("path", "w4", "s"): "free", ("intercept", "i"): "free"}),
        ("v1-v4", "i s | v1@0 v2@1 v3@2 v4@3;", {("intercept", "i"): 0, ("intercept", "s"): "free"}),
    ],
)
def test_defaults(used, model, expected):
    fitted = run(used, f"MODEL: {model}")
    assert {place: fitted.standing(*place) for place in expected} == expected
    assert fitted.warns("MODEL never names x1") == (used == "y1-y4 x1")
    fitted.assert_translates()


def test_a_label_holds_for_its_own_line():
    fitted = run("y1-y8", "MODEL: f BY y1\n y2-y4 (l2-l4)\n y5;\n g BY y6 y7\n y8 (L3);\n y1-y2\n y3 y4 (7);")
    assert fitted.is_tied(("path", "y3", "f"), ("path", "y8", "g"))
    assert fitted.is_tied(("covariance", "y3", "y3"), ("covariance", "y4", "y4"))
    assert fitted.df == 19 + 2


def test_groups(data):
    fitted = run("y1-y4 z1 x1", f"{GROUPS}\nMODEL: f BY y1-y4; z1 ON f (p)\n x1;\nMODEL b: f BY y3; [y3];")
    lines = """
        Group a; Select Cases: g = 1; Latent Variables: f
        y1 = CONST 1*f; y2 - y4 = CONST f; z1 = CONST f x1; Set the Covariance of f and x1 to 0; Outcomes: z1
        Group b; Select Cases: g = 2
        y3 = CONST f; z1 = CONST x1; f = CONST
        Set the Variance of f Free; Set the Error Variances of y1 - y4 z1 Free
    """
    assert_same(fitted.json, longhand(lines, data))
    fitted.assert_translates()


@pytest.mark.parametrize(("setting", "scale"), [("DELTA", "{u3@1}"), ("THETA", "u3@1")])
def test_a_middle_group_of_three_lets_an_item_go(data, setting, scale):
    write_columns(data | {"g": np.arange(len(data["g"])) % 3 + 1.0})
    model = f"MODEL: f BY u1-u3; h BY u4-u6;\nMODEL g2: f BY u3; [u3$1-u3$2]; {scale};"
    fitted = run("u1-u6", f"GROUPING = g (3);\nANALYSIS: PARAM = {setting};\n{model}")
    for place in (("path", "u3", "f"), ("threshold", "u3", 1), ("threshold", "u3", 2)):
        assert fitted.is_tied((*place, 1), (*place, 3)) and not fitted.is_tied((*place, 1), (*place, 2))
    assert fitted.df == 3 * (12 + 15) - (12 + 4 + 3) - 2 * (3 + 2 + 6) - 2
    fitted.assert_translates()


def test_single_thresholds_leave_a_curve():
    model = "MODEL: i s | v1@0 v2@1 v3@2 v4@3;"
    df, fitted = run("v1-v4", model).df, run("v1-v4", f"{model} [v2$1 v3$1];")
    assert fitted.is_tied(("threshold", "v1", 1), ("threshold", "v4", 1))
    assert fitted.is_tied(("threshold", "v1", 2), ("threshold", "v3", 2))
    assert fitted.df == df - 2
    fitted.assert_translates()


def test_indirect_effects_and_constraints():
    model = "MODEL: z1 ON x1 (a); z2 ON z1 (b)\n x1 (c); z3 ON z1 z2;"
    model += "\nMODEL INDIRECT: z3 IND x1; z3 VIA z2 x1; z2 IND z1 x1;"
    more = "MODEL CONSTRAINT: NEW (ab k*2 d1-d2); ab = A*B; c = k*a; DO (1, 2) d# = #*ab;"
    more += " PLOT (e); LOOP (t, 0, 1, 0.1); e = a*t;"
    fitted = run("z1-z3 x1", f"{model}\n{more}\nMODEL TEST: 0 = a*b;")
    defined, path = {name: value["estimate"] for name, value in fitted.json["defined"].items()}, fitted.path
    a, b, c = path("z1", "x1"), path("z2", "z1"), path("z2", "x1")
    assert (defined["ab"], defined["k"], defined["d2"]) == pytest.approx((a * b, c / a, 2 * a * b))
    assert defined["via_z3_z2_x1"] == pytest.approx((a * b + c) * path("z3", "z2"))
    assert defined["total_z3_x1"] == pytest.approx(defined["via_z3_z2_x1"] + a * path("z3", "z1"))
    assert fitted.json["defined"]["ind_z2_z1_x1"] == pytest.approx(fitted.json["defined"]["ab"])
    assert fitted.json["wald_test"]["value"] == pytest.approx(fitted.json["defined"]["ab"]["z"] ** 2)
    assert fitted.df == 1
    fitted.assert_translates()


def test_define_and_the_cases_that_a_mean_is_of(data):
    lost = np.arange(len(data["g"]))
    data["x1"], data["y2"] = np.where(lost % 7, data["x1"], np.nan), np.where(lost % 5, data["y2"], np.nan)
    write_columns(data)
    define = """DEFINE: CENTER x2 (GRANDMEAN); both = x1*x2; STANDARDIZE z1; CUT z2 (0 1);
        IF (y2 > 0 OR x3 EQ 1) THEN high = 1; IF NOT (y2 > 0 OR x3 /= 0) THEN high = 0;
        IF y2 == _MISSING AND x3 == 0 THEN high = 2; total = SUM(y3-y4) + LOG10(100) + MEAN(y1 y2) - 2**2;"""
    rest = f"USEOBS = (team + 1) > 3 AND (g == 1 OR wt GE 1);\n{define}\nMODEL: z1 total ON x1 x2 both high z2;"
    fitted = run("z1 z2 x1 x2 both high total", rest)
    kept = (data["team"] > 2) & ((data["g"] == 1) | (data["wt"] >= 1)) & ~np.isnan(data["x1"])
    own = {name: values[kept] for name, values in data.items()}
    own |= {"x2": own["x2"] - own["x2"].mean(), "z1": (own["z1"] - own["z1"].mean()) / own["z1"].std()}
    own |= {"both": own["x1"] * own["x2"], "z2": 1.0 * (own["z2"] > 0) + (own["z2"] > 1)}
    own["high"] = np.where((own["y2"] > 0) | (own["x3"] == 1), 1.0, 2.0 * np.isnan(own["y2"]))
    own["total"] = own["y3"] + own["y4"] - 2 + np.nanmean([own["y1"], own["y2"]], axis=0)
    assert_same(
        fitted.json,
        longhand("z1 total = CONST x1 x2 both high z2\nLet the Errors of z1 and total Correlate", own),
        1e-6,
    )
    assert fitted.warns("is of the values that are present")
    fitted.assert_translates()


def test_a_run_in_define_follows_the_analysis_variables():
    model = "DEFINE: STANDARDIZE {};\nMODEL: x2 ON x1-x3;"
    listed, ranged = (run("x2 x1 x3", model.format(names)) for names in ("x1 x3", "x1-x3"))
    assert_same(listed.json, ranged.json)
    assert ranged.warns("follows the order of USEVARIABLES")


def test_names_like_keywords_and_mixed_separators():
    Path("mixed.dat").write_text("".join(f"{k % 7}, {k * k % 11} {k % 5},{k % 3}\n" for k in range(40)))
    head = "DATA: FILE = mixed.dat;\nVARIABLE: NAMES = a all via mod;\n"
    fitted = Run(f"{head}MODEL: a ON all via\n mod (b);\nMODEL CONSTRAINT: NEW (ind); ind = 2*b;")
    assert fitted.json["defined"]["ind"]["estimate"] == pytest.approx(2 * fitted.path("a", "mod"))
    fitted.assert_translates()


def test_centring_in_clusters(data):
    rest = "CLUSTER = team; WITHIN = x1; BETWEEN = m;"
    rest += "\nDEFINE: m = CLUSTER_MEAN(x1); CENTER x1 (GROUPMEAN); CENTER m (GRANDMEAN);"
    fitted = run("z1 x1 m", f"{rest}\nANALYSIS: TYPE = TWOLEVEL;\nMODEL: %WITHIN% z1 ON x1; %BETWEEN% z1 ON m;")
    teams = data["team"].astype(int)
    means = np.bincount(teams, data["x1"]) / np.bincount(teams)
    own = data | {"x1": data["x1"] - means[teams], "m": (means - means.mean())[teams]}
    assert_same(fitted.json, longhand("Cluster: team\nWithin\nz1 = x1\nBetween\nz1 = CONST m\nMethod: MLR", own), 1e-5)
    fitted.assert_translates()


def test_a_complex_sample(data):
    rest = "CLUSTER = team; WEIGHT = wt; {} = team > 9;\nANALYSIS: TYPE = COMPLEX;\nMODEL: f BY y1-y4;"
    lines = "Cluster: team; Weight: wt; Latent Variables: f; y1 = CONST 1*f; y2 - y4 = CONST f; Method: MLR"
    kept = {name: values[data["team"] > 9] for name, values in data.items()}
    assert_same(run("y1-y4", rest.format("USEOBS")).json, longhand(lines, kept))
    assert_same(run("y1-y4", rest.format("SUBPOP")).json, longhand(f"{lines}; Select Cases: team > 9", data))


def test_missing_values_belong_to_their_variables():
    Path("few.dat").write_text("".join(f"{k % 10} {k * k % 11} {'*' if k == 5 else k % 7 - 3}\n" for k in range(60)))
    text = "DATA: FILE = few.dat; LISTWISE = ON;\nVARIABLE: NAMES = a b c; USEV = {};\nMISSING = {};\nMODEL: a ON {};"
    assert Run(text.format("a b", "a (7-9) b (0, -1)", "b")).json["sample_size"] == 42 - 6
    assert Run(text.format("a c", "*", "c")).json["sample_size"] == 59
    with pytest.raises(InputError, match=r"add: MISSING = \*;"):
        Run(text.format("a c", "a (9)", "c"))


def test_fixed_columns_and_spare_ones():
    Path("fixed.dat").write_text(
        "".join(f"{k:03}{k * 7 % 100:02}{'  ' if k == 3 else f'{k * k % 97:02}'}\n" for k in range(50))
    )
    text = "DATA: FILE = fixed.dat; FORMAT = 3X 2F2.1;\nVARIABLE: NAMES = a b; {}\nMODEL: a WITH b;"
    fitted = Run(text.format("MISSING = BLANK;"))
    assert fitted.row("intercept", "a")["estimate"] == pytest.approx(np.mean(np.arange(50) * 7 % 100) / 10)
    assert not fitted.json["warnings"] and Run(text.format("")).warns("Mplus reads a blank field as 0")
    assert Run("DATA: FILE = data.dat;\nVARIABLE: NAMES = g x1;\nMODEL: x1 ON g;").warns("The first 2 are read")


def test_summary_data(data):
    names, lines = ["y1", "y2", "y3", "y4"], []
    for group in (1, 2):
        values = np.array([data[name][data["g"] == group] for name in names])
        rows = [values.mean(axis=1), values.std(axis=1, ddof=1), np.corrcoef(values)[np.tril_indices(4)]]
        lines += [" ".join(map(repr, row.tolist())) for row in rows]
    Path("sums.dat").write_text("\n".join(lines))
    sizes = " ".join(map(str, np.bincount(data["g"].astype(int))[1:]))
    head = f"DATA: FILE = sums.dat; TYPE = MEANS STD CORR; NGROUPS = 2; NOBS = {sizes};\nVARIABLE: NAMES = y1-y4;"
    fitted = Run(f"{head}\nMODEL: f BY y1-y4;\nMODEL g2: [y4];")
    fitted.assert_translates()
    assert_same(fitted.json, run("y1-y4", f"{GROUPS}\nMODEL: f BY y1-y4;\nMODEL b: [y4];").json, 1e-6)


def test_without_means_or_covariances():
    fitted = run("y1-y8", "ANALYSIS: MODEL = NOMEAN NOCOV; INFO = EXP;\nMODEL: a BY y1-y4; b BY y5-y8;")
    assert (fitted.json["fit"]["parameters"], fitted.standing("covariance", "a", "b")) == (16, 0)


def test_efa_is_the_table_and_then_each_solution():
    fitted = run("y1-y8", "ANALYSIS: TYPE = EFA 1 2;", number=2)
    assert len(fitted.problems) == 3 and "factor_table" in fitted.problems[0]
    rotated = run("y1-y8", "MODEL: f1-f2 BY y1-y8 (*1);")
    assert fitted.test("C1") == pytest.approx(rotated.test("C1"))
    robust = run("y1-y8", "ANALYSIS: TYPE = EFA 2 2; ESTIMATOR = MLR;")
    assert robust.path("y5", "F2") == pytest.approx(rotated.path("y5", "f2"))


def test_efa_of_incomplete_cases_is_by_fiml():
    """lavaan 0.6-14: efa(bfi[, 11:20], nfactors = 2, missing = "ml") has a chi-square of 599.942 and a CFI of 0.933."""
    items = example_data("bfi.csv", *(f"{scale}{k}" for scale in "EN" for k in range(1, 6)))
    np.savetxt("items.dat", np.nan_to_num(np.column_stack(list(items.values())), nan=-9), "%d")
    fitted = Run("DATA: FILE = items.dat;\nVARIABLE: NAMES = y1-y10; MISSING = ALL (-9);\nANALYSIS: TYPE = EFA 2 2;")
    assert (fitted.test("C1"), fitted.json["fit"]["cfi"]) == pytest.approx((599.942, 0.933), abs=1e-3)


def test_rotated_sets_with_equal_loadings(data):
    data |= {f"y{k + 6}": np.roll(data[f"y{k + (k > 3)}"], 1) for k in range(6, 0, -1)}
    write_columns(data | {f"y{k}": data[f"y{k + 1}"] for k in (4, 5)} | {"y6": data["z1"] * 0.2 + data["y6"]})
    model = "MODEL: f1-f2 BY y1-y6 (*t1{0});\n f3-f4 BY y7-y12 (*t2{0});"
    tied, free = run("y1-y12", model.format(" 1")), run("y1-y12", model.format(""))
    assert tied.is_tied(("path", "y2", "f2"), ("path", "y8", "f4")) and tied.df == free.df + 12 - 4
    assert (tied.standing("covariance", "f1", "f1"), tied.standing("covariance", "f3", "f3")) == (1, "free")


def test_invariance_and_full_information():
    fitted = run("y1-y4", f"{GROUPS}\nANALYSIS: MODEL = CONFIG METRIC SCALAR;\nMODEL: f BY y1-y4;")
    assert fitted.test("C1") == pytest.approx(run("y1-y4", f"{GROUPS}\nMODEL: f BY y1-y4;").test("C1"))
    logistic = run(
        "u1-u3", "ANALYSIS: ESTIMATOR = ML;\nMODEL: f BY u1-u3*; f@1;\nSAVEDATA: FILE = s.sav; SAVE = FSCORES;"
    )
    assert logistic.standing("covariance", "u1", "u1") == pytest.approx(np.pi**2 / 3)
    assert Path("s.sav.csv").read_text("utf-8-sig").startswith("u1,u2,u3,f,f_se\n")


def test_the_output_of_mplus_is_never_overwritten(piv):
    Path("model.inp").write_text(f"{HEAD}USEV = y1-y4;\nMODEL: f BY y1-y4;\n!piv: Print Reliability")
    assert piv("run", "model.inp").code == piv("run", "model.inp").code == 0
    assert "Omega" in Path("model.out").read_text()
    for content, arguments in (
        ("Notes", []),
        ("Mplus VERSION 8.6\n", []),
        ("Mplus VERSION 8.6\n", ["--out", "model.out"]),
    ):
        Path("model.out").write_text(content)
        ran = piv("run", "model.inp", *arguments)
        assert ran.code == 2 and "--out model.piv.out" in ran.err and "earlier run" not in ran.err
        assert Path("model.out").read_text() == content
    Path("model.inp").write_text(f"{HEAD}USEV = y1-y4;\nMODEL: f BY y1-y4;\nSAVEDATA: FILE = s.dat; SAVE = FSCORES;")
    Path("s.dat").write_text("0.1 0.2\n")
    assert piv("run", "model.inp", "--out", "own.out").code == 2 and Path("s.dat").read_text() == "0.1 0.2\n"


def test_advice_is_in_its_syntax():
    with pytest.raises(InputError, match="Use ESTIMATOR = WLSMV"):
        run("u1-u3", "ANALYSIS: ESTIMATOR = MLM;\nMODEL: f BY u1-u3;")


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("CLASSES = c (2);", "CLASSES, and with it TYPE = MIXTURE, is not"),
        *((f"ANALYSIS: TYPE = {kind};", f"TYPE = {kind} is not") for kind in ("MIXTURE", "RANDOM", "THREELEVEL")),
        *((f"{option} = y1;", f"{option} is not") for option in ("COUNT", "CENSORED", "NOMINAL", "CONSTRAINT")),
        *((f"ANALYSIS: ESTIMATOR = {name};", f"{name} is not") for name in ("BAYES", "MLF")),
        ("DATA: TYPE = IMPUTATION;", "TYPE = IMPUTATION is not"),
        ("AUXILIARY = (M) z1;", r"AUXILIARY with \(M\)"),
        ("MODEL PRIORS: a ~ N(0, 1);", "MODEL PRIORS is not"),
        ("MONTECARLO: NREPS = 5;", "MONTECARLO is not"),
        ("ANALYSIS: ROTATION = BI-GEOMIN;", "BI-GEOMIN is not"),
        ("ANALYSIS: ESTIMATOR = ML\n TYPE = GENERAL;", "a semicolon is missing"),
        ("MODEL: fx | f XWITH y1;", "XWITH is not"),
        ("MODEL: s | y1 ON y2;", "a random slope"),
        ("MODEL: y1 ON y2 y3;\nMODEL INDIRECT: y1 MOD y2 y3;", "MOD is not"),
        ("MODEL: y1 ON y2;\nMODEL INDIRECT: y2 IND y1;", "no such route"),
        ("MODEL: f BY y1 y2\n g BY y3 y4;", "BY does not belong here"),
        ("MODEL: f BY y1 y2 (a) y3;", "Mplus ignores what follows a label"),
        ("MODEL: f BY y1-y4 (a b);", "2 labels for the 4 parameters"),
        ("MODEL: f BY y1-y4\n (a);", "no parameter on its line"),
        ("MODEL: f BY y1-y5;", "y5 is no analysis variable"),
        ("MODEL: f =~ y1 + y2;", "in lavaan's syntax"),
        ("MODEL: y1 y2 = f;", "in SIMPLIS"),
        ("MODEL: [y1$1];", "no thresholds"),
        ("MODEL: {y1};", "scale factors are for"),
        ("MODEL: %WITHIN% y1;", "goes with TYPE = TWOLEVEL"),
        ("CLUSTER = team;", "CLUSTER goes with"),
        (f"{GROUPS}\nMODEL c: y1;", "there is no group c"),
        ("GROUPING = g (1 = a 5 = b);", "the group b has no cases"),
        ("MODEL: y1 (v);\nMODEL CONSTRAINT: w > 0;", "there is no label w"),
        ("DEFINE: y1 = PHI(y2);", "the function PHI"),
        ("!piv: Method: ULS", "cannot follow !piv:"),
    ],
)
def test_refusals(rest, cause):
    with pytest.raises(InputError, match=cause) as caught:
        run("y1-y4", rest)
    assert caught.value.place.line in (5, 6)
