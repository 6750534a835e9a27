"""Seeded properties: bad input never crashes, every estimator finds a true model, and reports match their JSON."""

import itertools
import json
import os
import random
import re
import signal
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from piv_cli.inference.diagnosis.modification import NOTABLE
from piv_cli.languages.prelis.reader import COMMANDS
from piv_cli.languages.simplis.headers import NAMES
from piv_cli.model.implied import Implied
from piv_cli.report.text.problems import problems_text
from tests.helpers import EXAMPLES, fit, from_population

ROUNDS = int(os.environ.get("PIV_TEST_ROUNDS", "25"))  # more for a deeper search
ODD = [
    "",
    "0",
    "-1",
    "1e308",
    "1e-300",
    "nan",
    "inf",
    "2.5",
    "99999",
    "'",
    '"',
    "(",
    ")",
    "*",
    "=",
    "-",
    "->",
    ";",
    ",",
]
ODD += ["\0", "\t", "\n", "é", "²", "\ufeff", "CONST", "All", "!", "0*", "(1e9)*", "from File", "."]
STATEMENTS = ["Options: ALL", "LISREL Output: ALL", "Robust Estimation", "Analyze Correlations", "Path Diagram"]
STATEMENTS += [f"Method: {name}" for name in ("PIV", "ULS", "DWLS", "WLS", "ML", "GLS")]
STATEMENTS += [f"Missing Values: {name}" for name in ("Pairwise", "FIML", "Listwise")]
STATEMENTS += ["Instruments: Screened", "Instruments: Strongest 1", "Variance Weights: WLS", "Group 2", "$ADAPQ(3)"]
STATEMENTS += ["Multiple Imputation with EM; Imputations: 2", "Exploratory Factors: 2", "Continuous: All", "IT=1"]
STATEMENTS += ["{} = {}", "{} = CONST", "{} = 0*{}", "Let the Errors of {} and {} Correlate", "Thresholds of {}: 0 1"]
STATEMENTS += ["Set the Error Variance of {} to 0", "Equal Thresholds: {} {}", "Instruments for {}: {}", "Ordinal: {}"]
STATEMENTS += [
    "Select Cases: {} > 1",
    "Equal Error Variances: {} {}",
    "Set the Variance of {} to -1",
    "Recode {}: 1 = 2",
]
PRELIS = ["NE Z = {}/{}", "LO {}", "PO {} GA=-1", "SV {}", "NS {}", "RE {} OLD=1-9 NEW=1", "SD {} =1", "SE {} {}", "FA"]
PRELIS += ["IM ({}) ({})", "ET {} {}", "FI {}", "EM", "CO {}", "OR {}", "SC CASE<3", "MI 1-3 {}", "OU MA=PM AC=a TH=t"]
LAVAAN = ["{} ~ {}", "{} ~~ 0*{}", "{} =~ NA*{}", "{} ~ c(1, NA)*1", "{} | t1", "{} ~*~ NA*{}", "{} := a*b", "a > {}"]
LAVAAN += ["lavaan Defaults: growth std.lv", "group: 1", "level: 2", "Ordinal: {}", "Invariance: All", "Method: RPIV"]
LAVAAN += [
    '{} ~ equal("{}")*1',
    "Wald Test: a = b",
    "Missing Values: FIML",
    "Rotate visual verbal: Geomin",
    "{} ~~ lower(0)*{}",
]
MPLUS = [
    "MODEL: {} ON {};",
    "MODEL: [{}@0] (a);",
    "MODEL: {{{}}};",
    "MODEL: i s | {}@0 {}@1;",
    "MODEL: g h BY {}-{} (*1);",
]
MPLUS += ["VARIABLE: CATEGORICAL = {};", "VARIABLE: GROUPING = {} (2);", "VARIABLE: USEOBS = {} > 1 OR NOT {} == 2;"]
MPLUS += ["VARIABLE: MISSING = ALL (0-1);", "DEFINE: {} = LOG({});", "DEFINE: CUT {} (3 6);", "DEFINE: STANDARDIZE {};"]
MPLUS += ["MODEL CONSTRAINT: NEW (k); {} = k;", "MODEL INDIRECT: {} IND {};", "MODEL TEST: 0 = {};", "MODEL g1: {};"]
MPLUS += [
    "ANALYSIS: TYPE = EFA 1 2;",
    "ANALYSIS: TYPE = TWOLEVEL;",
    "ANALYSIS: MODEL = NOMEAN NOCOV;",
    "!piv: Path Diagram",
]
OWN_STATEMENTS = {"efficacy2.prl": PRELIS, "abilities.spl": LAVAAN, "industry.inp": MPLUS}
SEEDS = {
    "abilities.spl": "two_schools.csv",
    "industry.inp": "democracy.dat",
    "schooling.spl": "schooling.csv",
    "invariance.spl": "bfi.csv",
    "democracy.spl": "democracy.csv",
    "diagnosis.spl": "lsat6.csv",
    "words.spl": "cnes.csv",
    "npv3a.spl": "npv.dat",
    "efficacy2.prl": "efficacy.dat",
}


def garbled(text, chance):
    tokens = re.findall(r"\w+|\W", text)
    for _ in range(chance.choice([1, 1, 2, 4])):
        at = chance.randrange(len(tokens))
        tokens[at] = chance.choice([chance.choice(ODD), chance.choice(tokens), tokens[at] + chance.choice(ODD)])
    return "".join(tokens)


def mutated_commands(text, chance, statements):
    prelis = statements is PRELIS
    lines, names = text.replace("End of Problem\n", "").splitlines(), re.findall(r"\w+", text[len(text) // 3 :])
    names = [name for name in names if name.isupper() or name[-1].isdigit() or names.count(name) > 2]
    for _ in range(chance.randrange(4)):
        form = chance.choice(statements)
        lines.insert(len(lines) - prelis, form.format(*chance.choices(names or ["x"], k=2)))
    if (kind := chance.randrange(6)) == 0:
        del lines[chance.randrange(len(lines))]
    elif kind == 1:
        opening = chance.choice([*COMMANDS] if prelis else NAMES)
        lines.insert(chance.randrange(len(lines)), chance.choice([*lines, f"{opening} {chance.choice(ODD)}"]))
    return garbled("\n".join(lines), chance) if kind == 2 else "\n".join(lines)


def mutated_data(text, chance):
    lines = text.splitlines(keepends=True)[: chance.choice([1, 3, 12, 40, 300, 300, 300, 300])]
    if (kind := chance.randrange(6)) == 0:
        lines[1:] = lines[1:4] * 30
    return garbled("".join(lines), chance) if kind == 1 else "".join(lines)


MOST_EVALUATIONS = 400_000  # a descent that uses up its 2,000 iterations takes about 60,000


@contextmanager
def bounded_work():
    """A crawl runs out of evaluations of the model. A hang elsewhere runs out of processor time, which does not pass
    while other programs run.
    """
    evaluations = itertools.count()
    evaluate = Implied.__init__

    def counted(*arguments):
        if next(evaluations) > MOST_EVALUATIONS:
            pytest.fail("a crawl")
        evaluate(*arguments)

    previous = signal.signal(signal.SIGPROF, lambda *_: pytest.fail("a hang"))
    signal.setitimer(signal.ITIMER_PROF, 600)
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Implied, "__init__", counted)
            yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


@pytest.mark.parametrize("name", SEEDS)
def test_mutated_files_end_in_a_result_or_a_cause(piv, name):
    """The fixture lets any unexpected exception or NumPy warning through."""
    for number in range(ROUNDS):
        chance = random.Random(f"{name}{number}")
        Path(name).write_text(
            mutated_commands((EXAMPLES / name).read_text(), chance, OWN_STATEMENTS.get(name, STATEMENTS))
        )
        Path(SEEDS[name]).write_text(mutated_data((EXAMPLES / SEEDS[name]).read_text(), chance))
        with bounded_work():
            ran = piv("run", name, "--out", "-", "--json", "results.json")
        assert ran.code in (0, 2, 3, 4) and (ran.err or not ran.code), number
        assert not re.search(r"\b(nan|inf)\b", ran.out.partition("         Data\n")[2]), number


def random_model(rng):
    """Recursive paths among factors with three or four indicators, one cross-loading and one error covariance."""
    sizes = rng.integers(3, 5, size=rng.integers(2, 5))
    owner, markers, count = np.repeat(range(len(sizes)), sizes), np.cumsum(sizes) - sizes, sizes.sum()
    signed = rng.uniform(0.5, 1.2, count) * rng.choice([1, -1], count)
    loadings = np.eye(len(sizes))[owner] * np.where(np.isin(range(count), markers), 1, signed)[:, None]
    loadings[2, 1] = rng.choice([0, 0.35])
    paths = np.tril(rng.uniform(0.2, 0.5, (len(sizes),) * 2) * (rng.random((len(sizes),) * 2) < 0.6), -2)
    paths += np.diag(rng.uniform(0.3, 0.6, len(sizes) - 1), -1)
    errors = np.diag(rng.uniform(0.3, 1, count))
    errors[1, -1] = errors[-1, 1] = rng.choice([0, 0.1])
    units = 10.0 ** rng.uniform(-0.5, 0.5, count)
    units[markers] = 1
    loadings, errors = loadings * units[:, None], errors * np.outer(units, units)
    total = loadings @ np.linalg.inv(np.eye(len(sizes)) - paths)
    true = {("path", f"y{i}", f"F{j}"): loadings[i, j] for i, j in zip(*loadings.nonzero())}
    true |= {("path", f"F{i}", f"F{j}"): paths[i, j] for i, j in zip(*paths.nonzero())}
    lines = [f"{lhs} = {'1*' * bool(value == 1)}{rhs}" for (_, lhs, rhs), value in true.items()]
    lines += [f"Let the Errors of y1 and y{count - 1} Correlate"] * bool(errors[1, -1])
    true |= {("covariance", f"y{i}", f"y{j}"): errors[i, j] for i, j in zip(*errors.nonzero())}
    text = "\n".join([f"Latent Variables: F0 - F{len(sizes) - 1}", *lines])
    return f"y0 - y{count - 1}", total @ np.diag(rng.uniform(0.5, 1.5, len(sizes))) @ total.T + errors, text, true


@pytest.mark.parametrize("method", ["PIV", "ULS", "DWLS", "WLS", "ML", "GLS"])
def test_random_models_are_recovered_from_their_own_moments(method):
    for seed in range(ROUNDS):
        names, covariances, text, true = random_model(np.random.default_rng(seed))
        found = from_population(names, covariances, text, method)
        assert {key: found.row(*key)["estimate"] for key in true} == pytest.approx(true, rel=1e-5), seed
        assert found.json["fit"]["srmr"] < 1e-6


def numbers_in(value):
    if isinstance(value, dict | list):
        return [n for item in (value.values() if isinstance(value, dict) else value) for n in numbers_in(item)]
    if isinstance(value, str):
        return [float(text) for text in re.findall(r"\d+\.\d+", value)]
    return [value] * isinstance(value, int | float)


def rounds_to(values, printed):
    digits, _, exponent = printed.partition("E")
    half = 0.500001 * 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return bool(np.any(np.abs(np.abs(values) - abs(float(printed))) <= half))


REPORTS = {
    name: (EXAMPLES / f"{name}.spl").read_text().replace("End of Problem", "Options: ALL ND=6\n")
    for name in ("bfi", "schooling", "invariance", "democracy", "diagnosis", "npv3a", "words")
}
REPORTS["quadrature"] = "Raw Data from File lsat6.csv\nLatent Variables: F\nQ1 - Q5 = F\n$ADAPQ(8)\nOptions: ND=6"
REPORTS["fiml"] = "Raw Data from File bfi.csv\nContinuous: All\nLatent Variables: F\nN1 - N5 = F\nLISREL Output: ND=6"
REPORTS["bootstrap"] = REPORTS["democracy"] + "Bootstrap: 20"


@pytest.mark.parametrize("name", REPORTS)
def test_every_number_in_a_report_is_in_its_json(name):
    """At six decimals a match by chance is rare. Shares are printed as percentages."""
    found, absent = fit(REPORTS[name]), []
    values = np.array(numbers_in(json.loads(json.dumps(found.json))), dtype=float)
    for line in problems_text([found.outcome], "test.spl").partition("         Data\n")[2].splitlines():
        printed = re.findall(r"(?<![\w.])\d+\.\d{3,}(?:E[+-]\d+)?", line)
        scale = 100 if "Percentage" in line else 1
        absent += [line] * any(not rounds_to(scale * values, own) for own in printed if own != str(NOTABLE))
    assert len(values) > 100 and not absent, "\n".join(absent[:: len(absent) // 25 + 1])


@pytest.mark.parametrize("name", REPORTS)
def test_every_printed_term_is_its_own_parameter(name):
    found, terms = fit(REPORTS[name]), 0
    for group, section in enumerate(problems_text([found.outcome], "test.spl").split("Measurement Equations")[1:], 1):
        lines = section.partition("Reduced Form")[0].splitlines()
        for at, line in enumerate(lines):
            for term in re.finditer(r"(-? ?\d+\.\d+)\*(\w+)", line) if " = " in line else []:
                row, terms = found.row("path", line.split(" = ")[0].strip(), term[2], group), terms + 1
                assert rounds_to(row["estimate"], term[1].strip("- ")) and ("-" in term[1]) == (row["estimate"] < 0)
                if row["free"]:
                    under = [re.search(r"\d[\d.]+", own[term.start(1) - 1 :])[0] for own in lines[at + 1 : at + 4]]
                    assert all(map(rounds_to, (row["se"], row["z"], row["p"]), under)), (line, under)
    assert terms or name in ("words", "fiml")
