"""Whole runs beside lavaan's WLSMV: python -m tests.benchmarks.speed [NAME]...

Needs Rscript with lavaan and OpenBLAS (Debian's r-cran-lavaan and libopenblas0-pthread). Prints a table, and exits with
1 if a target is missed.
"""

import compileall
import os
import shutil
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np

import piv_cli
from piv_cli.data.files import Content
from piv_cli.data.readers.tables import read_table
from tests.benchmarks.designs import split_ballot_file
from tests.benchmarks.jobs import group_jobs, incomplete_file, inventory_jobs, two_level_jobs
from tests.benchmarks.timing import (
    Timing,
    check_peer,
    inventory,
    likert_file,
    median,
    run_cfa,
    run_lavaan,
    run_piv,
    simplis,
    timed,
)
from tests.helpers import EXAMPLES, PIV, csv_text, cut, factor_data
from tests.hopeless import CRAWLING_START, NO_MINIMUM
from tests.oversized import OVERSIZED, run_capped

FOLDER = Path(tempfile.mkdtemp(prefix="piv-benchmark-"))
MISSED = []


def show(job, timing, finding="", target="", met=True):
    print(
        f"| {job} | {timing.seconds:.2f} | {f'{timing.gigabytes:.2f}' if timing.gigabytes else ''} | "
        f"{finding} | {target}{'' if met else ' MISSED'} |",
        flush=True,
    )
    MISSED.extend([job] * (not met))


def beside_lavaan(run, repeats):
    """Our median run, and lavaan's median time. They take turns, so that a busy spell slows both."""
    theirs, ours = [run_lavaan(FOLDER, 25)], []
    for _ in range(repeats):
        ours.append(run())
        theirs.append(run_lavaan(FOLDER, 25))
    return median(ours), median(theirs)


def inventories():
    for peer_items, sizes in ((25, [25]), (70, [70, 135])):
        runs = {(items, method): [] for items in sizes for method in ("PIV", "DWLS", "RPIV")}
        theirs = []
        for _ in range(9 if peer_items == 25 else 3):
            theirs.append(run_lavaan(FOLDER, peer_items))
            for (items, method), timings in runs.items():
                text = simplis(*inventory(items))
                timings += [run_piv(FOLDER, text, "--method", method) for _ in range(1 if items == 135 else 3)]
        show(f"lavaan, {peer_items} items", peer := median(theirs))
        for (items, method), timings in runs.items():
            ours, memory = median(timings), 1.2 if items == 135 else None
            least = {25: 3 if method == "RPIV" else 3.5, 70: 15, 135: 5}[items]
            ratio, target = peer.seconds / ours.seconds, f"at least {least}" + (f", in {memory} GB" if memory else "")
            met = ratio >= least and ours.gigabytes <= (memory or 99)
            show(f"{method}, {items} items", ours, f"{ratio:.1f} times as fast as lavaan's {peer_items}", target, met)


def incomplete():
    factors = incomplete_file(data := FOLDER / "gaps.csv")
    peer = run_cfa(FOLDER, data, factors, 'missing = "fiml"', patience=60)
    stopped = peer.seconds >= 60
    show("lavaan's FIML, 60 items, 1,000 cases", peer, "stopped unfinished" if stopped else "")
    ours = median([run_piv(FOLDER, simplis(data, factors)) for _ in range(3)])
    ratio = peer.seconds / ours.seconds
    show("FIML, the same", ours, f"{'over ' if stopped else ''}{ratio:.0f} times as fast", "ahead", ratio > 1)


def _in_units(job, run, most, memory=None, repeats=3):
    ours, peer = beside_lavaan(run, repeats)
    ratio, target = ours.seconds / peer.seconds, f"at most {most}" + (f", in {memory} GB" if memory else "")
    met = ratio <= most and ours.gigabytes <= (memory or 99)
    show(job, ours, f"{ratio:.2f} units of {peer.seconds:.2f} s", target, met)


def _within(jobs, repeats=3):
    for job, text, most, memory in jobs:
        _in_units(job, partial(run_piv, FOLDER, text), most, memory, repeats)


def groups():
    _within(group_jobs(FOLDER))


def jobs():
    _within(inventory_jobs())


def levels():
    _within(two_level_jobs(FOLDER), repeats=1)


def quadrature():
    """The SCITECH data are not ours to ship. Name their file in SCITECH, or seven items of the same size stand in."""
    if data := os.environ.get("SCITECH"):
        factors = {"Positive": "COMFORT WORK FUTURE BENEFIT", "Negative": "ENVIRON TECHNOL INDUSTRY"}
    else:
        values = factor_data(np.random.default_rng(1), 392, [[0.6, 0]] * 4 + [[0, 0.65]] * 3, 0.05)
        (data := FOLDER / "seven.csv").write_text(
            csv_text({name: cut(y, 0.05, 0.3, 0.75) for name, y in values.items()})
        )
        factors = {"Positive": "y1 - y4", "Negative": "y5 - y7"}
    three = {"Agree": "A1 - A5", "Consc": "C1 - C5", "Extra": "E1 - E5"}
    for job, file, own, points, most in (
        ("7 items, 2 factors", data, factors, 8, 1),
        ("15 items, 3 factors", inventory(25)[0], three, 5, 10),
    ):
        lines = [f"Raw Data from File {file}", f"$ADAPQ({points}) LOGIT", f"Latent Variables: {' '.join(own)}"]
        text = "\n".join(lines + [f"{items} = {name}" for name, items in own.items()])
        _in_units(f"$ADAPQ({points}), {job}", partial(run_piv, FOLDER, text), most)


def loading():
    likert_file(path := FOLDER / "million.csv", 1_000_000, 5, 5)
    theirs = min(timeit.repeat(lambda: np.loadtxt(path, delimiter=",", skiprows=1), number=1, repeat=3))
    ours = min(timeit.repeat(lambda: read_table(Content(str(path), path.read_bytes())), number=1, repeat=3))
    show(
        "Loading 1,000,000 cases of 25 items",
        Timing(ours, None),
        f"{ours / theirs:.1f} of numpy.loadtxt",
        "at most 3",
        ours <= 3 * theirs,
    )


def replications():
    files = [EXAMPLES / "studies" / f"bollen2007{end}.spl" for end in ("", "_correct")]
    command = [PIV, "simulate", files[0], "--fit", files[1], "--replications", 1000]
    _in_units("1,000 PIV replications, N = 1,000", partial(timed, command), 3)


def scaling():
    for method in ("PIV", "DWLS"):
        tenth, whole = (
            run_piv(FOLDER, simplis("many.csv", likert_file(FOLDER / "many.csv", cases, 5, 5)), "--method", method)
            for cases in (100_000, 1_000_000)
        )
        ratio = whole.seconds / tenth.seconds
        finding, met = f"{ratio:.1f} of 100,000 cases", ratio <= 10 and whole.gigabytes <= 1.5
        show(f"{method}, 25 items, 1,000,000 cases", whole, finding, "at most 10, in 1.5 GB", met)
        wide = run_piv(FOLDER, simplis("wide.csv", likert_file(FOLDER / "wide.csv", 5000, 30, 10)), "--method", method)
        show(f"{method}, 300 items, 5,000 cases", wide, target="in 6 GB", met=wide.gigabytes <= 6)


def matrices():
    job = "Matrix language, 54 groups of 12 variables, with MI and SC"
    _in_units(job, partial(run_piv, FOLDER, split_ballot_file(18)), 5)


def designs():
    """20,000 cases of 25 items, in 1,000 clusters of 100 strata."""
    factors, rng = likert_file(FOLDER / "plain.csv", 20_000, 5, 5), np.random.default_rng(1)
    head, *rows = (FOLDER / "plain.csv").read_text().splitlines()
    tails = [f",{rng.lognormal(0, 0.4):.3f},{k % 1000},{k % 100}" for k in range(len(rows))]
    (FOLDER / "design.csv").write_text("\n".join([head + ",w,psu,region", *map(str.__add__, rows, tails)]))
    for method in ("DWLS", "RPIV"):
        plain, ours = (
            median([run_piv(FOLDER, simplis("design.csv", factors, *lines), "--method", method) for _ in range(3)])
            for lines in ((), ("Weight: w", "Cluster: psu", "Stratum: region"))
        )
        time, memory = ours.seconds / plain.seconds, ours.gigabytes / plain.gigabytes
        finding = f"{time:.2f} of the time and {memory:.2f} of the memory without it"
        show(f"{method}, 20,000 cases with a survey design", ours, finding, "at most 1.5", max(time, memory) <= 1.5)


def refusals():
    seconds = {}
    for case, write in OVERSIZED.items():
        (FOLDER / "model.spl").write_text(write(FOLDER))
        seconds[case] = min(timeit.repeat(lambda: run_capped(FOLDER), number=1, repeat=3))
    slowest = max(seconds, key=seconds.get)
    job = f"Slowest of {len(seconds)} refusals, under a 2 GB cap"
    show(job, Timing(seconds[slowest], None), slowest, "1 second", seconds[slowest] <= 1)


def failures():
    for job, text, code in (("A start that cannot win", CRAWLING_START, 0), ("A fit with no minimum", NO_MINIMUM, 3)):
        (FOLDER / "model.ls8").write_text(text)
        _in_units(f"{job}, 5 variables", partial(timed, [PIV, "run", FOLDER / "model.ls8"], allowed=(code,)), 1)


_PARTS = (
    inventories,
    groups,
    jobs,
    levels,
    incomplete,
    matrices,
    designs,
    scaling,
    replications,
    quadrature,
    failures,
    refusals,
    loading,
)
BENCHMARKS = {part.__name__: part for part in _PARTS}

if __name__ == "__main__":
    compileall.compile_dir(Path(piv_cli.__file__).parent, quiet=1)  # as an ordinary installation has it
    try:
        check_peer()
        print("| Run | Seconds | GB | Finding | Target |\n|---|---|---|---|---|")
        for name in sys.argv[1:] or BENCHMARKS:
            BENCHMARKS[name]()
    finally:
        shutil.rmtree(FOLDER)
    sys.exit(bool(MISSED))
