"""The benchmark judges only against lavaan at its best."""

import os
import sys

import pytest

from piv_cli.base.executors import THREAD_LIMITS
from tests.benchmarks.timing import check_peer

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="R is stood in for by a shell script")


@pytest.fixture
def r_with(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in THREAD_LIMITS:
        monkeypatch.delenv(name, raising=False)

    def install(blas):
        (tmp_path / "Rscript").write_text(f"#!/bin/sh\necho {blas}\n")
        os.chmod(tmp_path / "Rscript", 0o755)

    return install


def test_it_needs_r_with_openblas_on_every_core(r_with, monkeypatch):
    with pytest.raises(SystemExit, match="needs R"):
        check_peer()
    r_with("/usr/lib/blas/libblas.so.3.11.0")
    with pytest.raises(SystemExit, match="libblas.so.3.11.0, and not OpenBLAS"):
        check_peer()
    r_with("/usr/lib/openblas-pthread/libblas.so.3")
    check_peer()
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    with pytest.raises(SystemExit, match="Unset OMP_NUM_THREADS"):
        check_peer()
