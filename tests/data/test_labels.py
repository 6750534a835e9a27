"""Clusters whose labels differ as text, but are one number."""

import json

import numpy as np
import pytest

LABELS = {
    "plain": lambda k: str(k),
    "school and class": lambda k: f"{k // 20 + 1}.{k % 20 + 1}",
    "long ids": lambda k: str(10**16 + k),
}
FILES = {
    "model.spl": "Raw Data from File data.csv\nCluster: team\ny = x\n",
    "model.lis": "DA NI=3 CL=team\nRA=data.csv\nSE\ny x /\nMO NY=1 NX=1\nOU\n",
    "screen.prl": "DA NI=3 CL=team\nRA=data.csv\nOU MA=CM\n",
}


@pytest.mark.parametrize("label", LABELS.values(), ids=LABELS)
@pytest.mark.parametrize("command", [*FILES, "screen"])
def test_every_label_is_a_cluster(piv, tmp_path, command, label):
    values = np.random.default_rng(1).standard_normal((120, 2)).round(3)
    rows = [f"{y},{x},{label(case // 3)}" for case, (y, x) in enumerate(values.tolist())]
    (tmp_path / "data.csv").write_text("\n".join(["y,x,team", *rows]))
    arguments = ["screen", "data.csv", "--cluster", "team"]
    if command in FILES:
        (tmp_path / command).write_text(FILES[command])
        arguments = ["run", command]
    assert piv(*arguments, "--json", "result.json").code == 0
    (problem,) = json.loads((tmp_path / "result.json").read_text())["problems"]
    assert problem["screening"]["design"]["clusters"] == 40
