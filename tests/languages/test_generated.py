"""Seeded models in lavaan's syntax: lavaan's stored results, and the translation of each into SIMPLIS."""

import json
from pathlib import Path

import pytest

from tests.generated import differences, generated
from tests.helpers import csv_text
from tests.languages.foreign import Run

STORED = json.loads((Path(__file__).parents[1] / "peer/generated.json").read_text())


@pytest.mark.parametrize("peer", STORED, ids=lambda peer: str(peer["seed"]))
def test_lavaans_numbers(peer, tmp_path, monkeypatch):
    """Stored by: python -m tests.benchmarks.switching store"""
    monkeypatch.chdir(tmp_path)
    case = generated(peer["seed"])
    assert case.model == peer["model"]
    Path("data.csv").write_text(csv_text(case.data))
    run = Run(f"Raw Data from File data.csv\n{case.text}", "model.spl")
    assert differences(run.json, peer, case) == []
    run.assert_translates()
