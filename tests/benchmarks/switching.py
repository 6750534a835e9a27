"""Seeded models in lavaan's syntax, run by lavaan and by piv: python -m tests.benchmarks.switching [store]

MODELS says how many, and FIRST the seed of the first. KEEP names a folder in which lavaan's results are kept for the
next run. It needs R with lavaan and jsonlite.
`store` writes lavaan's results for the first 30 models that agree to tests/peer/generated.json.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from piv_cli.base.errors import PivError
from piv_cli.base.executors import open_executor
from tests.generated import differences, generated
from tests.helpers import csv_text, fit

FIRST = int(os.environ.get("FIRST", "0"))
SEEDS = range(FIRST, FIRST + int(os.environ.get("MODELS", "300")))
STORED = 30
AGREE = "the two agree"


def run_lavaan(folder):
    waiting = [seed for seed in SEEDS if not (folder / f"{seed}.peer.json").exists()]
    for case in map(generated, waiting):
        (folder / f"{case.seed}.csv").write_text(csv_text(case.data))
        (folder / f"{case.seed}.json").write_text(json.dumps(vars(case) | {"model": case.model, "data": None}))
    command = ["Rscript", Path(__file__).with_suffix(".R"), folder]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    for process in [subprocess.Popen([*command, *map(str, waiting[k::2])], env=environment) for k in (0, 1)]:
        process.wait()
    return [json.loads((folder / f"{seed}.peer.json").read_text()) for seed in SEEDS]


def compared(task):
    seed, peer = task
    case = generated(seed)
    try:
        fitted = fit(case.text, case.data)
    except PivError as error:
        return f"piv fails: {error.cause}"
    if "error" in peer:
        return "lavaan gives no estimates"
    found = differences(fitted.json, peer, case)
    if not found:
        return AGREE
    minimum = fitted.outcome.moments.cases * fitted.outcome.result.estimate.discrepancy
    if peer["fit"]["chisq"] is None or minimum < peer["fit"]["chisq"] - 0.01:
        return "lavaan stops above piv's minimum of the same function"
    worst = {kind: f"{kind} {name} {size:.3g}" for kind, name, size in sorted(found, key=lambda one: one[2])}
    return "; ".join(worst.values())


def main(folder):
    peers = run_lavaan(folder)
    with open_executor(None, None) as executor:
        verdicts = list(executor.map(compared, list(zip(SEEDS, peers))))
    for verdict, count in Counter(verdicts).items():
        seeds = [seed for seed, own in zip(SEEDS, verdicts) if own == verdict]
        print(
            f"{count}: {verdict}",
            dict(Counter(generated(seed).estimator for seed in seeds)),
            *seeds[: 12 * (count < 13)],
        )
    if "store" in sys.argv:
        chosen = [(seed, peer) for seed, peer, verdict in zip(SEEDS, peers, verdicts) if verdict == AGREE][:STORED]
        rows = (json.dumps({"seed": seed, "model": generated(seed).model, **peer}) for seed, peer in chosen)
        (Path(__file__).parents[1] / "peer/generated.json").write_text("[\n" + ",\n".join(rows) + "\n]\n")
    return not all(verdict == AGREE or verdict.startswith("lavaan ") for verdict in verdicts)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(main(Path(os.environ.get("KEEP", temporary))))
