"""lavaan's lines and Mplus's files with each other feature, and their diagnosis's lines once pasted."""

from pathlib import Path

import numpy as np
import pytest

from piv_cli.model.requests import LEVELS
from tests import faults
from tests.helpers import csv_text, cut
from tests.languages.foreign import Run, write_columns
from tests.pairs.study import FEATURES, Study

BUNDLES = [
    ({"groups", "intercepts", "partial", "outcomes", "pairwise"}, True),
    ({"occasions", "errors", "theta", "weights", "untidy"}, True),
    ({"groups", "occasions", "frequencies"}, False),
    ({"configural", "covariates", "imputation"}, False),
    ({"thresholds", "method"}, True),
    ({"loadings", "rotation"}, False),
    ({"labels", "covariates"}, True),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_bundles_have_every_feature():
    assert set().union(*(features for features, _ in BUNDLES), {"reliability", "scores"}) == set(FEATURES)


def in_lavaan(study):
    """The shorthand, with its model in lavaan's lines."""
    is_model = ("Latent", "Let ", "Set ", "Define", "Outcomes")
    lines = [line for line in study.shorthand().splitlines() if " = " not in line and not line.startswith(is_model)]
    for trait in study.traits:
        items = study.items_of(trait)
        items[2:] = [f"start(-0.5)*{item}" for item in items[2:]]
        lines.append(f"{trait} =~ {' + '.join(items)}")
    traits = " + ".join(study.traits)
    more = {
        "covariates": f"{traits} ~ x",
        "outcomes": f"income ~ {traits}",
        "method": f"M =~ {' + '.join(f'1*{item}' for item in study.items)}\n"
        f"M ~~ {' + '.join(f'0*{t}' for t in study.traits)}",
        "labels": "A ~~ c*B\ntwice := 2*c",
    }
    return "\n".join([*lines, *(line for feature, line in more.items() if feature in study), ""])


def in_mplus(study):
    """What Mplus has no word for follows !piv:. Without Invariance, the groups get loadings of their own."""
    own = ("Invariance", "Occasions", "Print", "Multiple", "Imputations")
    lines = [f"!piv: {line}" for line in study.shorthand().splitlines() if line.startswith(own)]
    used = [*study.items, *["x"] * ("covariates" in study), *["income"] * ("outcomes" in study)]
    lines += [f"DATA: FILE = data.dat; LISTWISE = {'OFF' if study.features & {'pairwise', 'imputation'} else 'ON'};"]
    lines += [
        f"VARIABLE: NAMES = a1-a4 b1-b4 c1-c4 d1-d4 x g income w n; MISSING = ALL (-99); USEV = {' '.join(used)};"
    ]
    loadings = " ".join(f"{trait} BY {' '.join(study.items_of(trait))};" for trait in study.traits)
    if "rotation" in study:
        loadings = "A BY a1 a2 a3-a4*-0.5 b1-b4~0 (*1);\nB BY b1 b2 b3-b4*-0.5 a1-a4~0 (*1);"
    traits, is_free = " ".join(study.traits), "groups" in study and not study.features & set(LEVELS)
    later = " ".join(f"{trait} BY {' '.join(study.items_of(trait)[1:])};" for trait in study.traits)
    more = {
        "groups": "VARIABLE: GROUPING = g (1 = one 2 = two);",
        "weights": "VARIABLE: WEIGHT = w;",
        "frequencies": "VARIABLE: FREQWEIGHT = n;",
        "theta": "ANALYSIS: PARAMETERIZATION = THETA;",
        "rotation": "ANALYSIS: ROTATION = TARGET;",
        "covariates": f"MODEL: {traits} ON x;",
        "outcomes": f"MODEL: income ON {traits};",
        "method": f"MODEL: M BY {study.items[0]}-{study.items[-1]}@1; M WITH A-B@0;",
        "labels": "MODEL: A WITH B (c);\nMODEL CONSTRAINT: NEW (twice); twice = 2*c;",
    }
    lines += [f"VARIABLE: CATEGORICAL = {' '.join(study.items)};"] * study.ordinal + [f"MODEL: {loadings}"]
    lines += [f"MODEL two: {later} [{' '.join(study.items)}]; [A-{study.traits[-1]}@0];"] * is_free
    return "\n".join([*lines, *(line for feature, line in more.items() if feature in study)])


@pytest.mark.parametrize(("features", "ordinal"), BUNDLES)
def test_with(features, ordinal):
    study = Study.of(features, ordinal)
    columns = study.data(np.random.default_rng(21))[0]
    Path("data.csv").write_text(study.data_file(columns))
    write_columns(columns)
    own = Run(study.shorthand() + "Conventions: Mplus", "own.spl").json
    outputs = "Manuscript to File paper.md\nPath Diagram: Standardized\nConventions: Mplus"
    for other in (Run(in_lavaan(study) + outputs, "model.spl"), Run(in_mplus(study))):
        tests = [problem["tests"][problem["fit"]["statistic"]] for problem in (own, other.json)]
        assert other.json["status"] == "ok" and tests[1] == pytest.approx(tests[0], rel=1e-4, abs=1e-9)
        for group, expected in zip(other.json["groups"], own["groups"], strict=True):
            assert group["reliability"]["A"]["omega"] == pytest.approx(expected["reliability"]["A"]["omega"], rel=1e-4)
        if "labels" in study:
            assert other.json["defined"]["twice"]["estimate"] == pytest.approx(
                2 * other.row("covariance", "A", "B")["estimate"]
            )


def faulty(fault, cases=3000):
    """Two factors of six items in three groups, two covariates and two outcomes."""
    rng = np.random.default_rng(5)
    g, x = np.arange(cases) % 3 + 1.0, rng.normal(size=(2, cases))
    factors = 0.5 * rng.normal(size=cases) + 0.85 * rng.normal(size=(2, cases))
    values = 0.7 * np.repeat(factors, 6, axis=0) + 0.7 * rng.normal(size=(12, cases))
    z = 0.4 * factors + 0.3 * x[0] + rng.normal(size=(2, cases)) + 0.5 * rng.normal(size=cases)
    shared = 0.6 * rng.normal(size=cases)
    values[[1, 7]] += shared * (fault == "pair")
    values[[1, 2, 7, 8]] += shared * (fault == "clique")
    values[3:6] += (fault == "split") * 0.7 * (shared / 0.6 - 0.6 * factors[0])
    values[2] += 0.5 * factors[1] * (fault == "cross") + 0.6 * (g == 2) * (fault == "shift")
    values[2] -= 0.5 * factors[0] * (g == 1) * (fault == "loading")
    z[1] += 0.5 * x[1] * (fault == "path")
    x[1] += 0.5 * factors[0] * (fault == "predictor")
    data = {f"y{k + 1}": cut(row, 0.3, 0.7) if fault in ("shift", "pair") else row for k, row in enumerate(values)}
    return data | {"x1": x[0], "x2": x[1], "z1": z[0], "z2": z[1], "g": g}


def lavaan_file(data, groups, outcomes):
    def items(first):
        return " + ".join(f"c(l{k}, l{k}, l{k})*y{k}" if groups else f"y{k}" for k in range(first, first + 6))

    lines = [
        "Raw Data from File data.csv",
        f"f =~ {items(1)}",
        f"h =~ {items(7)}",
        "Method: RPIV",
        "Conventions: lavaan",
    ]
    lines += ["Groups by g", "f + h ~ c(0, NA, NA)*1"] * groups + ["z1 ~ f + x1 + x2; z2 ~ h + x1"] * outcomes
    for k in range(1, 13) if groups else ():
        is_ordinal = len(set(data[f"y{k}"])) < 9
        lines += [f"y{k} | s{k}*t1 + t{k}*t2; y{k} ~*~ c(1, NA, NA)*y{k}" if is_ordinal else f"y{k} ~ i{k}*1"]
    return "\n".join([*lines, ""])


def mplus_file(data, groups, outcomes):
    lines = ["DATA: FILE = data.dat;", "ANALYSIS: ESTIMATOR = RPIV;", "VARIABLE: NAMES = y1-y12 x1 x2 z1 z2 g;"]
    lines += [f"USEV = y1-{'z2' if outcomes else 'y12'};"] + ["CATEGORICAL = y1-y12;"] * (len(set(data["y1"])) < 9)
    lines += ["GROUPING = g (1 = a 2 = b 3 = c);"] * groups + ["MODEL: f BY y1-y6; h BY y7-y12;"]
    return "\n".join([*lines, *["z1 ON f x1 x2; z2 ON h x1;"] * outcomes, ""])


@pytest.mark.parametrize(("written", "name"), [(lavaan_file, "model.spl"), (mplus_file, "model.inp")])
@pytest.mark.parametrize(
    ("fault", "groups"),
    [
        *((fault, False) for fault in ("pair", "clique", "split", "path", "predictor")),
        ("cross", True),
        ("shift", True),
        ("loading", True),
    ],
)
def test_the_lines_of_a_diagnosis(written, name, fault, groups):
    data = faulty(fault)
    Path("data.csv").write_text(csv_text(data))
    write_columns(data)
    text = written(data, groups, fault in ("path", "predictor"))
    problem = Run(text, name).json
    changes = problem["diagnosis"]["changes"]
    assert changes and not any("Set " in change["line"] or "Let " in change["line"] for change in changes)
    faults.assert_as_shown(problem, Run(faults.pasted(text, changes), name).json)


def test_a_study_of_a_model_in_lavaans_syntax(piv):
    Path("true.spl").write_text(
        "Observed Variables: a b c d\nf =~ 1*a + 0.8*b + 0.7*c + 0.6*d; f ~~ 1*f\n"
        "a ~~ 1*a; b ~~ 1*b; c ~~ 1*c; d ~~ 1*d"
    )
    Path("fit.spl").write_text("Observed Variables: a b c d\nf =~ a + b + c + d\nConventions: lavaan")
    ran = piv("simulate", "true.spl", "--fit", "fit.spl", "--cases", "200", "--replications", "5", "--method", "ML,MLR")
    assert ran.code == 0 and "MLR" in ran.out, ran.err


def test_a_population_takes_single_thresholds_and_no_scale_factors(piv):
    model = "Observed Variables: a b\nf =~ 0.8*a + 0.6*b; f ~~ 1*f\na + b | 0*t1 + 1*t2\n"
    Path("true.spl").write_text(model)
    drawn = np.loadtxt(piv("simulate", "true.spl", "-n", "4000").out.splitlines()[1:], delimiter=",")
    assert np.mean(drawn == 3) == pytest.approx(0.1587, abs=0.025)
    Path("true.spl").write_text(model + "a ~*~ 0.5*a")
    assert "takes no scale factors" in piv("simulate", "true.spl", "-n", "10").err
