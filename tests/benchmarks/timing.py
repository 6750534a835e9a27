"""Timing whole processes, and the models that are timed."""

import os
import shutil
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from piv_cli.base.executors import THREAD_LIMITS
from tests.helpers import EXAMPLES, PIV

HERE = Path(__file__).parent
BIG_FIVE = {
    name: [f"{name[0]}{k}" for k in (first, *(k for k in range(1, 6) if k != first))]
    for name, first in {"Agree": 2, "Consc": 1, "Extra": 4, "Neuro": 1, "Open": 3}.items()
}


@dataclass(frozen=True)
class Timing:
    seconds: float
    gigabytes: float


def timed(command, allowed=(0, 4)):
    """The wall time of a whole run, and the resident memory of its largest process."""
    start = time.perf_counter()
    process = subprocess.Popen([str(part) for part in command], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    complaints = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if os.waitstatus_to_exitcode(status) not in allowed:
        raise SystemExit(f"{command} failed: {complaints.decode()}")
    return Timing(seconds, usage.ru_maxrss * 1024 / 1e9)


def median(runs):
    """The median time, with the most memory."""
    return Timing(statistics.median(run.seconds for run in runs), max(run.gigabytes for run in runs))


def check_peer():
    """On the reference BLAS lavaan is up to nine times slower, which would flatter piv."""
    if not shutil.which("Rscript"):
        raise SystemExit("The benchmark needs R with lavaan. On Debian: apt install r-cran-lavaan libopenblas0-pthread")
    asked = subprocess.run(["Rscript", "-e", 'cat(extSoftVersion()["BLAS"])'], capture_output=True, text=True)
    if "openblas" not in asked.stdout.lower():
        raise SystemExit(
            f"R uses {asked.stdout.strip() or 'its own BLAS'}, and not OpenBLAS, so the times would not be a fair "
            "comparison. On Debian: apt install libopenblas0-pthread"
        )
    if limits := [name for name in THREAD_LIMITS if os.environ.get(name)]:
        raise SystemExit(f"Unset {' and '.join(limits)}, so that lavaan can use every core.")


def inventory(items):
    """The data file and the factors of the 25-, 70- or 135-item model."""
    if items == 25:
        return EXAMPLES / "bfi.csv", BIG_FIVE
    rows = [line.split() for line in (HERE / "spi_scales.txt").read_text().splitlines()]
    return HERE / "spi.csv", {row[1]: row[2:] for row in rows if row[0] == str(items)}


def simplis(data, factors, *more):
    lines = [f"{items[0]} = 1*{name}\n{' '.join(items[1:])} = {name}" for name, items in factors.items()]
    return "\n".join([f"Raw Data from File {data}", f"Latent Variables: {' '.join(factors)}", *lines, *more]) + "\n"


def run_piv(folder, text, *flags):
    (folder / "model.spl").write_text(text)
    return timed([PIV, "run", folder / "model.spl", *flags])


def run_cfa(folder, data, factors, options, patience=None):
    """The same job by lavaan: read the data, fit, and print estimates, standard errors, tests and fit indices."""
    model = "\\n".join(f"{name} =~ {' + '.join(items)}" for name, items in factors.items())
    (folder / "model.R").write_text(
        f'suppressMessages(library(lavaan))\nfit <- cfa("{model}", read.csv("{data}"), {options})\n'
        "summary(fit, fit.measures = TRUE, standardized = TRUE)\n"
    )
    if patience:  # it is stopped after so many seconds
        return timed(["timeout", patience, "Rscript", folder / "model.R"], allowed=(0, 124))
    return timed(["Rscript", folder / "model.R"])


def run_lavaan(folder, items):
    return run_cfa(folder, *inventory(items), 'ordered = TRUE, estimator = "WLSMV"')


def likert_file(path, cases, factors, size):
    """Six-point items, `size` to a factor. Returns the factors."""
    rng, names = np.random.default_rng(1), [f"q{k}" for k in range(factors * size)]
    with open(path, "wb") as stream:
        stream.write((",".join(names) + "\n").encode())
        for start in range(0, cases, 50_000):
            count = min(50_000, cases - start)
            common = 0.5 * rng.normal(size=(count, 1)) + 0.866 * rng.normal(size=(count, factors))
            values = 0.7 * np.repeat(common, size, axis=1) + 0.714 * rng.normal(size=(count, len(names)))
            text = np.full((count, len(names), 2), ord(","), dtype=np.uint8)
            text[:, :, 0], text[:, -1, 1] = ord("1") + np.searchsorted([-1.4, -0.7, -0.1, 0.5, 1.2], values), ord("\n")
            stream.write(text.tobytes())
    return {f"F{k}": names[size * k : size * (k + 1)] for k in range(factors)}
