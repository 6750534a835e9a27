"""A wheel, an sdist and a git URL each install outside the checkout. Dependencies are this environment's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import EXAMPLES


def run(*command, **options):
    ran = subprocess.run(command, capture_output=True, text=True, **options)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_an_installation_runs_the_main_job(tmp_path, kind):
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    for name in ("piv_cli", "man", "examples"):
        shutil.copytree(EXAMPLES.parent / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "build"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(EXAMPLES.parent / name, source)
    if kind == "git":
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "Test"]):
            run("git", "-c", "user.name=piv", "-c", "user.email=piv@example.org", *step, cwd=source)
        package = f"git+{source.as_uri()}"
    else:
        run(sys.executable, "-m", "hatchling", "build", "--target", kind, cwd=source)
        (package,) = (source / "dist").iterdir()
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", "--no-compile", "--no-cache-dir"]
    run(sys.executable, "-m", "pip", "install", *flags, "--prefix", prefix, package)
    shutil.rmtree(source)

    (library,) = prefix.rglob("site-packages")
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(library)}}
    assert Path(run(sys.executable, "-c", "import piv_cli; print(piv_cli.__file__)", **there)).is_relative_to(prefix)
    piv = prefix / "bin" / "piv"
    run(piv, "examples", ".", **there)
    run(piv, "words.spl", "--html", "words.html", **there)
    run(piv, "diff", "words.out", "reference", **there)
    run(piv, "new", "lsat6.csv", **there)
    run(piv, "lsat6.spl", **there)
    pages = {path.relative_to(prefix / "share/man").as_posix() for path in prefix.glob("share/man/*/*")}
    assert pages == {"man1/piv.1", "man5/piv-simplis.5", "man5/piv-prelis.5", "man5/piv-lisrel.5"}
