"""The manual's examples run, its excerpts are real, and its generated pages are current."""

import contextlib
import importlib
import os
import re
import runpy
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from piv_cli.languages import options
from piv_cli.languages.prelis import reader as prelis
from piv_cli.languages.simplis import headers
from tests.helpers import EXAMPLES, PIV, copy_examples

ROOT = EXAMPLES.parent
PAGES = {path.stem: path.read_text("utf-8") for path in sorted((ROOT / "docs").glob("*.md"))}
RUNNERS = {"sh": ["bash", "-e"], "make": ["make", "-f"], "python": [sys.executable]}
RUNNABLE = {*RUNNERS, "simplis", "prelis", "lisrel", "mplus"}


def examples(text):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text)


def printed_by(command):
    """Whatever the example starts in the background ends with it."""
    environment = os.environ | {
        "PATH": f"{PIV.parent}{os.pathsep}{os.environ['PATH']}",
        "MAKEFLAGS": "",
        "PIV_WAIT": "600",
    }
    with open("printed", "w") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, env=environment, start_new_session=True)
    try:
        assert process.wait(timeout=600) == 0, Path("printed").read_text()
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    return Path("printed").read_text()


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if RUNNABLE & set(dict(examples(text)))])
def test_examples_run(page, piv, tmp_path, monkeypatch):
    ignored = shutil.ignore_patterns("build", "reference", "*.out", "*.svg", "*.LSF")
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path / "examples", ignore=ignored))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port, printed = free.getsockname()[1], ""
    for number, (kind, text) in enumerate(examples(PAGES[page])):
        script = Path(f"example{number}.{kind}")
        if kind in RUNNERS:
            script.write_text(text.replace("8786", str(port)))
            printed += printed_by([*RUNNERS[kind], script])
        elif kind in RUNNABLE:
            script.write_text(text)
            ran = piv(script)
            assert ran.code == 0, ran.err
            printed += ran.out + ran.err
        elif kind == "output":
            assert text in printed + "".join(path.read_text() for path in Path().glob("*.out"))
    for picture in re.findall(r"\]\((\w+\.svg)\)", PAGES[page]):
        assert Path(picture).read_text() == (ROOT / "docs" / picture).read_text()


def test_the_readme_shows_a_real_run(piv):
    blocks = examples((ROOT / "README.md").read_text("utf-8"))
    copy_examples(".", "bfi.csv")
    Path("neuro.spl").write_text(dict(blocks)["simplis"])
    assert piv("neuro.spl").code == 0
    excerpts = [text for kind, text in blocks if kind == "output"]
    assert excerpts and all(text in Path("neuro.out").read_text("utf-8") for text in excerpts)


def anchors(path):
    headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", EXAMPLES / "README.md", *(ROOT / "docs").glob("*.md")]:
        links = re.findall(r"\]\(([^)#]+)", path.read_text())
        assert [link for link in links if not (path.parent / link).exists()] == []
        for page, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)\)", path.read_text()):
            assert anchor in anchors(path.parent / page if page else path), f"{path.name}: {page}#{anchor}"
    assert all(f"docs/{name}.md" in (ROOT / "README.md").read_text() for name in PAGES)


def test_the_benchmarks_named_exist():
    named = re.findall(r"python -m (tests\.benchmarks\.\w+) ?([a-z]*)", "".join(PAGES.values()))
    assert named
    for name, job in named:
        module = importlib.import_module(name)
        assert not job or job in (module.BENCHMARKS if name.endswith("speed") else module.STUDIES)


def test_the_languages_are_all_there():
    simplis = [*(header.name for header in headers.HEADERS if header.name), *options.FLAGS]
    assert [name for name in simplis if f"`{name}" not in PAGES["simplis"]] == []
    assert [name for name in prelis.COMMANDS if f"`{name}" not in PAGES["prelis"]] == []


def test_generated_pages_are_current():
    pages = runpy.run_path(str(ROOT / "man" / "build.py"))["pages"]()
    assert [path.name for path, text in pages.items() if path.read_text("utf-8") != text] == [], "Run: make manual"


@pytest.mark.skipif(not shutil.which("man"), reason="needs man")
@pytest.mark.parametrize("name", ["piv.1", "piv-simplis.5", "piv-prelis.5", "piv-lisrel.5"])
def test_man_pages_are_clean(name):
    environment = os.environ | {"LC_ALL": "C.UTF-8", "MANWIDTH": "80"}
    ran = subprocess.run(
        ["man", "--warnings", "-l", ROOT / "man" / name], capture_output=True, text=True, env=environment
    )
    assert ran.stderr == "" and "SEE ALSO" in ran.stdout and "`" not in ran.stdout and "](" not in ran.stdout
