import json
import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.helpers import EXAMPLES, PIV, copy_examples

REPORT = (EXAMPLES / "reference" / "npv1a.out").read_text()


def differ(piv, old, new, *flags):
    assert old in REPORT
    Path("reference.out").write_text(REPORT)
    Path("new.out").write_text(REPORT.replace(old, new, 1))
    return piv("diff", "new.out", "reference.out", *flags)


@pytest.mark.parametrize(
    ("old", "new", "flags", "code"),
    [
        ("4.678*Visual", "4.679*Visual", [], 0),
        ("4.678*Visual", "4.680*Visual", [], 1),
        ("4.678*Visual", "4.680*Visual", ["--rtol", "1e-3"], 0),
        ("4.678*Visual", "4.680*Visual", ["--atol", "0.01"], 0),
        ("4.678*Visual", "-4.678*Visual", [], 1),
        ("4.678*Visual", "4.678*Verbal", [], 1),
        ("145", "146", [], 1),
        ("P I V  1.", "P I V  22.", [], 0),
        ("Iterations = ", "Iterations = 1", [], 0),
        ("\n", "\r\n", [], 0),
    ],
)
def test_what_counts_as_a_difference(piv, old, new, flags, code):
    assert differ(piv, old, new, *flags).code == code


def test_a_difference_is_named(piv):
    assert (
        "Measurement Equations: VIS PERC, Visual: 4.778, was 4.678 (difference +0.1)"
        in differ(piv, "4.678*", "4.778*").out
    )
    assert "VIS PERC, Visual, Standerr: 0.7" in differ(piv, "(0.62", "(0.72").out


def test_json_results_are_matched_by_name(piv, tmp_path):
    copy_examples(tmp_path, "democracy.spl", "democracy.csv")
    piv("democracy.spl", "--json", "reference.json")
    results = json.loads(Path("reference.json").read_text())
    rows = results["problems"][0]["parameters"]
    rows.reverse()
    Path("new.json").write_text(json.dumps(results))
    assert piv("diff", "new.json", "reference.json").code == 0
    next(row for row in rows if row["lhs"] == "x2" and row["kind"] == "path")["se"] *= 1.0001
    Path("new.json").write_text(json.dumps(results))
    ran = piv("diff", "new.json", "reference.json")
    assert ran.code == 1 and "path/x2/Ind60/se" in ran.out


def test_folders_junit_and_update(piv):
    for folder, names in {"new": ("same", "<added>"), "reference": ("same", "lost")}.items():
        Path(folder).mkdir()
        for name in names:
            Path(folder, f"{name}.out").write_text(REPORT)
    assert piv("diff", "new", "reference", "--junit", "junit.xml").code == 1
    cases = {case.get("name"): len(case) for case in ElementTree.parse("junit.xml").iter("testcase")}
    assert cases == {"<added>.out": 1, "lost.out": 1, "same.out": 0}
    assert piv("diff", "new", "reference", "--update").code == 0
    assert piv("diff", "new", "reference").code == 0
    assert piv("diff", "new", "absent").code == 2


def test_the_examples_match_their_references(tmp_path):
    folder = shutil.copytree(EXAMPLES, tmp_path / "examples", ignore=shutil.ignore_patterns("build", "*.LSF"))

    def make(*goals):
        environment = os.environ | {"MAKEFLAGS": ""}  # an outer make -s would silence the commands counted below
        command = ["make", "-j2", f"PIV={PIV}", *goals]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=environment)

    assert (ran := make("check")).returncode == 0, ran.stdout + ran.stderr
    assert make("-q").returncode == 0
    data = folder / "democracy.csv"
    data.write_text("".join(data.read_text().splitlines(keepends=True)[:-1]))
    ran = make("check")
    assert ran.returncode and ran.stdout.count(" run ") == 2 and "2 with differences" in ran.stdout
    assert make("update").returncode == make("check").returncode == 0


def test_a_result_stored_in_format_1_is_still_whole(piv, tmp_path):
    """Later releases may add keys, but every stored one must keep its place and its meaning."""
    copy_examples(tmp_path, "bfi.csv")
    model = "Stored result\nRaw Data from File bfi.csv\nLatent Variables: F\nN1 = 1*F\nN2 - N4 = F\nOptions: RS EF\n"
    Path("stored.spl").write_text(model)
    piv("stored.spl", "--json", "new.json")
    ran = piv("diff", "new.json", Path(__file__).parents[1] / "stored" / "format1.json", "--all")
    assert ran.code == 0, ran.out
