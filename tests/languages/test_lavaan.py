"""lavaan's lines in a SIMPLIS file. Its defaults are those that lavaan 0.6-14's parameter tables show."""

from pathlib import Path

import numpy as np
import pytest

import piv_cli
from piv_cli.base.errors import InputError
from tests.generated import drawn_values
from tests.helpers import EXAMPLES, csv_text, cut
from tests.languages.foreign import Run, assert_same

F = "f =~ y1 + y2 + y3 + y4\n"
U = "f =~ u1 + u2 + u3 + u4\n"
SCHOOLS = f"Raw Data from File {EXAMPLES / 'two_schools.csv'}\nContinuous: All\n"


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = {name: values.round(3) for name, values in drawn_values(np.random.default_rng(1), 2).items()}
    columns |= {f"u{k}": cut(columns[f"y{k}"], 0.4, 0.8) for k in range(1, 9)}
    columns["team"] = np.arange(len(columns["g"])) // 10 * 1.0
    Path("data.csv").write_text(csv_text(columns))
    return columns


def run(model, method="ML"):
    method = "WLSMV" if "u1" in model and method == "ML" else method
    return Run(f"Raw Data from File data.csv\n{model}\nMethod: {method}\nConventions: lavaan\n", "model.spl")


@pytest.mark.parametrize(
    "written",
    [
        "f=~y1+y2+y3+y4",
        "f =~ y1 +\n\n  # a comment; with a semicolon\n y2 + y3 + ! another\n y4",
        "f =~ y1 + y2\n  + y3\n  + y4#tight",
        "f =~ y1 + y2; f =~ y3 + y4",
        "f =~ 1*y1 + start(0.3)*y2 + 0.5?y3 + NA*y4",
        "f =~ (2/2)*y1 + 'a'*y2 + label(\"b\")*y3 + c(k.1)*y4",
        "f = ~ 2/sqrt(4)*y1 + y2 + y3 + y4; y1 ~ ~ y1",
        "lavaan Defaults: none\nf =~ 1*y1 + y2 + y3 + y4; f ~~ f; y1 ~~ y1; y2 ~~ y2; y3 ~~ y3; y4 ~~ y4",
        "f =~ Y1 + y2 + y3 + y4\nf ~~ f; y1 ~~ y1; y1 ~~ 0*y2",
        "f =~ y1 + 2*y2 + y3 + y4\nf =~ NA*y2",
    ],
)
def test_ways_of_writing_one_model(written):
    assert_same(run(written).json, run(F).json, 1e-5)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("f =~ start(0.5)*y1 + y2 + y3", {("path", "y1", "f"): 0.5}),
        ("f =~ a*y1 + a*y2 + y3 + y4", {("path", "y1", "f"): 1, ("path", "y2", "f"): 1}),
        (F + "s =~ z1", {("covariance", "z1", "z1"): 0, ("covariance", "s", "f"): "free"}),
        (F + "s =~ y4; s ~~ 0*f; s ~~ 0.1*s", {("covariance", "y4", "y4"): "free"}),
        (F + "z1 ~ f; z2 ~ f; y2 ~ x1", {("covariance", "z1", "z2"): "free", ("covariance", "z1", "y2"): 0}),
        (F + "z1 ~ f + x1; z2 ~ z1; z3 ~ x2", {("covariance", "z2", "z3"): "free", ("covariance", "z1", "z3"): 0}),
        (F + "f ~ x1; z1 ~ x1", {("covariance", "f", "z1"): "free"}),
        (F + "z1 ~ f + x1 + x2", {("covariance", "f", "x1"): 0, ("covariance", "x1", "x2"): "free"}),
        ("z1 ~ x1 + x2; x1 ~~ x1", {("covariance", "x1", "x2"): 0}),
        (F + "y1 ~ 0; f ~ 1", {("intercept", "y1"): 0, ("intercept", "y2"): "free", ("intercept", "f"): "free"}),
        (F + "f ~ x1\nlavaan Defaults: std.lv", {("path", "y1", "f"): "free", ("covariance", "f", "f"): 1}),
        (F + "lavaan Defaults: growth", {("intercept", "y2"): 0, ("intercept", "f"): "free"}),
        (
            "lavaan Defaults: none\na =~ 1*y1; b =~ 1*y2; a ~~ a; b ~~ b",
            {("covariance", "a", "b"): 0, ("covariance", "y1", "y1"): 0},
        ),
        ("p =~ 0; z1 ~ 1*p; z2 ~ 1*p; z1 ~~ 0*z2", {("covariance", "p", "p"): "free"}),
        (U + "u1 | 0*t1; u1 ~ 1", {("threshold", "u1", 1): 0, ("intercept", "u1"): "free", ("intercept", "u2"): 0}),
    ],
)
def test_defaults(model, expected):
    fitted = run(model)
    assert {place: fitted.standing(*place) for place in expected} == expected
    fitted.assert_translates()


def test_nothing_is_equal_over_groups_but_by_labels():
    fitted = run("Groups by g\nf =~ y1 + a*y2 + c(b, NA)*y3 + c(0.8, b)*y4\nd := a - b")
    assert fitted.is_tied(("path", "y2", "f", 1), ("path", "y2", "f", 2))
    assert fitted.is_tied(("path", "y3", "f", 1), ("path", "y4", "f", 2))
    assert not fitted.is_tied(("intercept", "y1", None, 1), ("intercept", "y1", None, 2))
    assert (fitted.standing("path", "y4", "f"), list(fitted.json["defined"])) == (0.8, ["d"])
    fitted.assert_translates()


def test_a_tie_that_skips_a_group_or_ends(data):
    data["g"] = np.arange(len(data["g"])) % 3 + 1.0
    Path("data.csv").write_text(csv_text(data))
    fitted = run("Groups by g\n" + F + "y1 ~~ c(a, 0, a)*y2; y3 ~~ c(v, v, NA)*y3; f ~ x1; x1 ~~ c(w, w, w)*x1")
    assert fitted.is_tied(("covariance", "y1", "y2", 1), ("covariance", "y1", "y2", 3))
    assert fitted.standing("covariance", "y1", "y2", 2) == 0
    assert not fitted.is_tied(("covariance", "y3", "y3", 2), ("covariance", "y3", "y3", 3))
    assert fitted.is_tied(("covariance", "x1", "x1", 1), ("covariance", "x1", "x1", 3))
    fitted.assert_translates()


def test_blocks_and_written_groups_are_the_same_as_vectors():
    vectors = run("Groups by g\nf =~ y1 + c(a, a)*y2 + y3 + y4\ny1 ~~ c(NA, 0)*y2")
    lines = "group: one\nf =~ y1 + a*y2 + y3 + y4\ny1 ~~ y2\ngroup: two\nf =~ y1 + a*y2 + y3 + y4\n"
    assert_same(run(f"Groups by g\n{lines}").json, vectors.json)
    groups = "Group: first\nRaw Data from File data.csv\nSelect Cases: g = 1\nGroup: second\nSelect Cases: g = 2\n"
    written = Run(f"{groups}{lines}Method: ML\nConventions: lavaan", "groups.spl")
    assert_same(written.json, vectors.json)
    written.assert_translates()


def test_groups_that_occur_out_of_order_earn_a_caution(data):
    Path("data.csv").write_text(csv_text({name: values[::-1] for name, values in data.items()}))
    assert run("Groups by g\nf =~ y1 + c(1, NA)*y2 + y3").warns("as they first occur, g = 2 and g = 1")
    assert not run("Groups by g\nf =~ y1 + c(a, a)*y2 + y3").json["warnings"]


def test_bounds_are_constraints():
    bounded = run("f =~ y1 + upper(0.5)*y2 + y3 + y4")
    assert bounded.path("y2", "f") == pytest.approx(0.5) and bounded.warns("is binding")


def test_two_levels():
    """lavaan 0.6-14"""
    model = "level: {0}\nf{0} =~ LEAD05 + a*LEAD06 + LEAD07 + LEAD09\n"
    text = f"Raw Data from File {EXAMPLES / 'lq2002.csv'}\nContinuous: All\nCluster: COMPID\nConventions: lavaan\n"
    text += model.format(1) + "f1 ~ TSIG01\n" + model.format(2) + "LEAD07 ~~ 0*LEAD07; LEAD09 ~~ 0*LEAD09"
    fitted = Run(text, "model.spl")
    assert [fitted.row("path", "LEAD07", "f2")[key] for key in ("estimate", "se")] == pytest.approx(
        [1.016, 0.123], abs=1e-3
    )
    assert (fitted.json["fit"]["parameters"], fitted.json["fit"]["aic"]) == (18, pytest.approx(21783.98, abs=0.01))
    fitted.assert_translates()


def test_an_efa_set_on_a_covariate_has_error_variances_of_one():
    """lavaan 0.6-14, which orders these factors by their raw loadings."""
    items = "VISPERC + CUBES + LOZENGES + PARCOMP + SENCOMP + WORDMEAN + ADDITION + COUNTDOT + SCCAPS"
    model = f'efa("e")*f1 + efa("e")*f2 +\n efa("e")*f3 =~ {items}\nf1 + f2 + f3 ~ SCHOOL\nConventions: lavaan'
    fitted = Run(SCHOOLS + model, "model.spl")
    assert fitted.test("C1") == pytest.approx(54.579, abs=1e-3) and fitted.standing("covariance", "f2", "f2") == 1
    path = fitted.row("path", "f3", "SCHOOL")
    assert (path["estimate"], path["se"]) == pytest.approx((-0.504, 0.139), abs=1.5e-3)
    assert fitted.row("covariance", "f2", "f3")["estimate"] == pytest.approx(0.204, abs=1.5e-3)
    fitted.assert_translates()


def test_a_rotate_line_names_the_rotation_of_a_set():
    items = "y1 + y2 + y3 + y4 + y5 + y6 + y7 + y8"
    fitted = run(f'efa("e")*a + efa("e")*b =~ {items}\nRotate a b: Varimax')
    assert fitted.standing("covariance", "a", "b") == 0


def test_without_the_conventions_only_the_defaults_are_lavaans():
    own = Run("Raw Data from File data.csv\nLatent Variables: f\nu1 = 1*f\nu2 - u4 = f", "own.spl")
    assert_same(Run(f"Raw Data from File data.csv\n{U}", "model.spl").json, own.json)


def test_from_python(data):
    assert_same(piv_cli.fit(f"{F}Conventions: lavaan", data).json, run(F).json)
    assert piv_cli.fit("z1~x1+x2", data).json["parameters"][0]["lhs"] == "z1"


def test_variables_may_be_named_like_statements(data):
    names = {"y1": "Weight", "y2": "Group", "y3": "Set", "y4": "Means", "x1": "Method"}
    columns = {names.get(name, name): values for name, values in data.items()}
    model = "Information =~ Weight + Group + Set + Means\nGroup ~~ Set\nWeight ~ Method\nMeans~1"
    plain = piv_cli.fit(F + "y2 ~~ y3; y1 ~ x1; y4 ~ 1", data)
    assert piv_cli.fit(model, columns).tests["C1"] == pytest.approx(plain.tests["C1"])


def test_problems_in_both_notations_share_a_file():
    head = "Raw Data from File data.csv\n"
    text = f"One\n{head}{F}End of Problem\nTwo\n{head}Latent Variables: f\ny1 = 1*f\ny2 - y4 = f\n"
    assert_same(*Run(text, "model.spl").problems)


def test_a_matrix_and_its_instruments(piv):
    text = "Observed Variables: a b c d\nCovariance Matrix\n1 .5 1 .4 .3 1 .3 .4 .2 1\nSample Size: 200\n"
    fitted = Run(text + "f =~ a + b + c + d\nConventions: lavaan", "model.spl")
    assert fitted.df == 2 and piv("instruments", "model.spl").code == 0
    fitted.assert_translates()


@pytest.mark.parametrize(
    ("model", "cause", "line"),
    [
        (F + "Latent Variables: g", "this line is in SIMPLIS, and the rest of the model in lavaan's", 3),
        (F + "Define d = 2", "this line is in SIMPLIS", 3),
        ("z1 = x1\n" + F, "this line is in lavaan's syntax, and the rest of the model in SIMPLIS", 3),
        ("Ordinal: u1\nf BY u1 u2 u3;", "this line is in Mplus's syntax", 3),
        (F + "z1 ON f", "this line is in Mplus's syntax", 3),
        ("model <- ' f =~ y1 + y2 + y3 '", "this is R code", 2),
        (F + "fit <- cfa(model, data = d)", "this is R code", 3),
        ("f =~ y1 +\n y2 +\n y33", "there is no variable named y33", 4),
        ("f =~ y1 + y2 +", "ends too soon", 2),
        ("f =~ y1 y2", "y2 does not belong here", 2),
        ("f <~ x1 + x2", "composites", 2),
        ("z1 ~ x1:x2", "interactions", 2),
        ("z1 ~ rv('s')*x1", "random slopes", 2),
        ("z1 ~ prior('a')*x1", r"prior\(\) is not supported", 2),
        ("z1 ~ a*x1\nb := pnorm(a)", "the function pnorm", 3),
        ("z1 ~ a*x1\nb := 2*aa", "there is no label aa", 3),
        ("f =~ y1 + c(a, b)*y2", r"c\(\) has 2 entries here, for 1 group", 2),
        ("f =~ y1 + .p1.*y2", "lavaan's own label", 2),
        ('f =~ y1 + equal("f=~y9")*y2', "there is no parameter", 2),
        ("y1 =~ y2 + y3", "cannot name a factor", 2),
        (F + "y1 | t1", "y1 is continuous", 3),
        (U + "u1 ~~ u1", "follows from other parameters", 3),
        (U + "u1 ~*~ a*u1", "cannot be labelled", 3),
        (U + "u1 | t3", "only 2 thresholds", 3),
        (F + "level: 1\n" + F, "neither level", 2),
        ("level: 1\n" + F + "level: 3\n" + F, "level: 3 is not supported", 4),
        ("Groups by g\ngroup: 1\n" + F, "1 block for 2 groups", 3),
        ("Groups by g\ngroup: 1\n" + F + "group: 2\nf =~ y1 + y2 + y3", "does not name y4", 4),
        ("Groups by g\nf =~ y1 + a*y2 + y3\nInvariance: All", "labels do not go with Invariance", 3),
        (F + "lavaan Defaults: grwth", "cannot be grwth", 3),
        ("z1 = x1\nlavaan Defaults: growth", "goes with a model in lavaan's syntax", 3),
    ],
)
def test_refusals(model, cause, line):
    with pytest.raises(InputError, match=cause) as caught:
        run(model)
    assert caught.value.place.line == line


def test_the_model_above_the_data_is_no_title():
    with pytest.raises(InputError, match="stands in the title"):
        Run(F + "Raw Data from File data.csv\n", "model.spl")
    assert Run("z2 ~ f\nRaw Data from File data.csv\n" + F, "model.spl").warns("part of the title")


def test_simplis_keeps_its_odd_names_and_codes():
    Path("odd.csv").write_text("a~1,b|2\n1,2\n2,#N/A\n3,5\n4,4.5\n5.5,9\n")
    fitted = Run("Raw Data from File odd.csv\nMissing Value Code: #N/A\nb|2 = a~1\nMissing Values: Listwise", "odd.spl")
    assert fitted.json["sample_size"] == 4


def test_the_manuscript_says_why_cases_are_lost(data):
    data["x1"][:20] = np.nan
    piv_cli.fit(F + "f ~ x1\nMissing Values: FIML\nConventions: lavaan\nManuscript to File paper.md", data)
    assert "20 had no answers or lacked a covariate" in " ".join(Path("paper.md").read_text().split())
