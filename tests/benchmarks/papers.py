"""The two papers' simulation studies, with our figures beside theirs: python -m tests.benchmarks.papers [FOLDER]

A study whose JSON is already in the folder is not run again. The papers' figures are in brackets.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.helpers import EXAMPLES, PIV

STUDIES = {
    "correct": ("bollen2007", "PIV,ULS,DWLS", "50,100,200,1000,5000", "1000"),
    "omitted": ("bollen2007", "PIV,ULS", "200,1000,5000", "1000"),
    "standard": ("fisher2020", "PIV,DWLS", "100,400,3200", "500"),
    "alternative": ("fisher2020", "PIV,DWLS", "100,400,3200", "500"),
}
# Bollen and Maydeu-Olivares (2007). Tables 3 and 6: mean, mean standard error and deviation at N = 1,000.
TABLES_3_AND_6 = {
    ("y2", "F1"): (".80 .06 .06", ".80 .06 .06", ".80 .06 .05", ".82 .06 .06"),
    ("y3", "F1"): (".80 .06 .07", ".80 .06 .06", ".80 .06 .05", ".82 .06 .06"),
    ("y4", "F1"): (".80 .07 .08", ".80 .06 .06", ".92 .06 .06", "1.30 .08 .09"),
    ("y4", "F2"): (".40 .08 .05", ".40 .05 .05", "", ""),
    ("y6", "F2"): (".80 .05 .05", ".80 .05 .05", ".80 .05 .05", ".82 .05 .05"),
    ("y7", "F2"): (".80 .05 .09", ".80 .05 .05", ".80 .05 .05", ".82 .05 .05"),
    ("y8", "F1"): (".40 .09 .06", ".40 .05 .05", "", ""),
    ("y8", "F2"): (".80 .06 .06", ".80 .05 .05", ".91 .05 .05", "1.21 .06 .07"),
    ("F2", "F1"): (".30 .07 .07", ".30 .05 .05", ".30 .07 .07", ".57 .05 .05"),
    ("F1", "F1"): (".70 .06 .06", ".70 .06 .06", ".80 .07 .06", ".55 .05 .05"),
    ("F2", "F2"): (".70 .06 .06", ".70 .05 .05", ".69 .05 .05", ".45 .04 .04"),
}
# Tables 4 and 7, by N: replications that converged, and median absolute relative bias of estimates and errors.
TABLES_4_AND_7 = {
    ("correct", "PIV"): {50: "945 .036 .066", 200: "993 .006 .025", 1000: "1000 .004 .025", 5000: "1000 .001 .014"},
    ("correct", "ULS"): {50: "940 .056 .092", 200: "991 .010 .021", 1000: "1000 .001 .018", 5000: "1000 .002 .011"},
    ("correct", "DWLS"): {50: "938 .045 .10", 200: "993 .010 .024", 1000: "1000 .002 .013", 5000: "1000 .001 .007"},
    ("omitted", "PIV"): {200: "969 .013 .017", 1000: "976 .006 .018", 5000: "953 .002 .020"},
    ("omitted", "ULS"): {200: "955 .21 .035", 1000: "968 .22 .064", 5000: "951 .22 .052"},
}
# Table 5: mean and rejections at 5% of T_B, T_YB, T_S and T_A.
TABLE_5 = {
    ("PIV", 200): ("18.5 9.1", "16.8 2.5", "15.7 8.3", "6.7 2.9"),
    ("PIV", 1000): ("17.2 4.7", "16.9 4.1", "16.6 9.5", "7.6 4.5"),
    ("PIV", 5000): ("17.0 5.0", "16.9 4.9", "17.0 10.6", "7.7 5.6"),
    ("ULS", 200): ("18.8 9.6", "17.0 2.7", "17.2 7.2", "11.7 4.6"),
    ("ULS", 1000): ("17.2 5.0", "16.9 4.3", "16.9 6.6", "12.4 4.5"),
    ("ULS", 5000): ("17.0 5.2", "17.0 4.9", "17.1 7.2", "12.7 5.5"),
}
# Fisher and Bollen (2020), Table 4, all converged samples: relative bias in percent at N = 100, 400 and 3,200, of
# PIV's estimates, DWLS's estimates, PIV's standard errors and DWLS's.
FISHER = {
    "standard": {
        "thresholds": "1.4 .4 .1 | 1.4 .4 .1 | -5.0 -1.5 .4 | -5.0 -1.5 .4",
        "continuous loadings": "-3.0 -.7 -.1 | 4.7 1.0 0 | -2.4 .4 -1.2 | -10.7 -1.3 -.7",
        "ordinal loadings": "-11.7 -1.8 -.2 | 5.8 1.2 .1 | -5.3 -2.1 -.5 | -23.3 -4.3 -.4",
        "paths": "-3.5 -.8 -.1 | 8.7 1.8 .2 | -15.3 -2.5 .6 | -35.7 -5.8 -.1",
        "continuous error variances": "-12.4 -4.2 -.5 | -6.2 -.2 -.1 | -12.6 -3.7 -2.6 | -22.9 -3.6 -2.2",
        "latent (co)variances": "26.0 4.9 .6 | 19.3 .2 0 | -33.3 -6.4 -.1 | -51.6 -8.1 -1.2",
    },
    "alternative": {
        "latent intercepts": "14.6 2.9 .6 | -13.0 -3.2 -.3 | -11.3 -.9 1.8 | -20.2 -1.9 1.5",
        "ordinal intercepts": "22.6 2.6 .3 | -18.4 -3.9 -.1 | -7.7 -2.4 -.5 | -22.3 -4.7 -.4",
        "thresholds": "1.2 .3 0 | 1.2 .3 0 | -7.0 -1.6 .8 | -7.0 -1.6 .8",
        "ordinal loadings": "-8.4 -1.0 -.1 | 9.8 2.0 .2 | -8.5 -2.9 -.1 | -21.4 -5.2 -.3",
        "paths": "-2.4 -.5 -.1 | 9.8 2.1 .2 | -17.9 -2.3 .7 | -35.8 -6.0 .2",
        "ordinal error variances": "-13.7 -2.5 -.2 | -10.1 -1.0 0 | -25.7 -3.7 .1 | -35.4 -4.6 -.6",
        "latent (co)variances": "27.9 5.1 .6 | 13.7 .7 .1 | -33.7 -7.5 .9 | -48.4 -8.3 -.8",
    },
}


def conditions(folder, name):
    population, methods, sizes, replications = STUDIES[name]
    if not (saved := folder / f"{name}.json").exists():
        files = [EXAMPLES / "studies" / f"{stem}.spl" for stem in (population, f"{population}_{name}")]
        flags = ["--method", methods, "--cases", sizes, "--replications", replications, "--json", saved]
        subprocess.run([PIV, "simulate", files[0], "--fit", files[1], *flags], check=True, stdout=subprocess.DEVNULL)
    return {(own["method"], own["cases"]): own for own in json.loads(saved.read_text())["conditions"]}


def table(heads, rows):
    print("\n".join("| " + " | ".join(map(str, row)) + " |" for row in (heads, ["---"] * len(heads), *rows)) + "\n")


def beside(values, decimals, theirs):
    return " ".join(f"{value:.{decimals}f}" for value in values) + f" ({theirs.strip()})"


def bollen(found):
    def rows(*key):
        own = {(row["lhs"], row["rhs"]): row for row in found[key[0]][key[1:]]["parameters"]}
        return {name: own[name] for name in TABLES_3_AND_6 if name in own}

    def spread(name, key, theirs):
        return theirs and beside([rows(*key, 1000)[name][k] for k in ("mean", "mean_se", "sd")], 2, theirs)

    def biases(key, theirs):
        each = [(row["bias"] / row["true"], row["mean_se"] / row["sd"] - 1) for row in rows(*key).values()]
        return f"{found[key[0]][key[1:]]['converged']} " + beside(np.median(np.abs(each), axis=0), 3, theirs)

    keys = [(model, method) for model in ("correct", "omitted") for method in ("PIV", "ULS")]
    table(
        ["Parameter", *(f"{method}, {model}" for model, method in keys)],
        [
            [
                f"Var({rhs})" if lhs == rhs else f"{rhs} -> {lhs}",
                *(spread((lhs, rhs), *own) for own in zip(keys, cells)),
            ]
            for (lhs, rhs), cells in TABLES_3_AND_6.items()
        ],
    )
    sizes = (50, 200, 1000, 5000)
    table(
        ["Model", *(f"N = {n}" for n in sizes)],
        [
            [f"{key[1]}, {key[0]}", *(biases((*key, n), own[n]) if n in own else "" for n in sizes)]
            for key, own in TABLES_4_AND_7.items()
        ],
    )
    lines = []
    for key, cells in TABLE_5.items():
        tests = [found["correct"][key]["tests"][name] for name in ("C2_NNT", "T_YB", "T_S", "T_A")]
        lines.append([*key, *(beside((t["mean"], 100 * t["rejections"]["0.05"]), 1, c) for t, c in zip(tests, cells))])
    table(["Method", "N", "T_B", "T_YB", "T_S", "T_A"], lines)


def family(row):
    if row["kind"] == "threshold":
        return "thresholds"
    if row["lhs"].startswith("F"):
        return {"path": "paths", "covariance": "latent (co)variances", "intercept": "latent intercepts"}[row["kind"]]
    what = {"path": "loadings", "covariance": "error variances", "intercept": "intercepts"}[row["kind"]]
    return f"{'ordinal' if int(row['lhs'][1:]) > 5 else 'continuous'} {what}"


def fisher(found):
    def percent(name, which, method, cases, errors):
        own = [row for row in found[name][method, cases]["parameters"] if family(row) == which and row["true"]]
        return 100 * np.mean([r["median_se"] / r["sd"] - 1 if errors else r["bias"] / r["true"] for r in own])

    columns = [(method, errors) for errors in (False, True) for method in ("PIV", "DWLS")]
    for name, families in FISHER.items():
        lines = [
            [which]
            + [
                beside([percent(name, which, method, n, errors) for n in (100, 400, 3200)], 1, theirs)
                for (method, errors), theirs in zip(columns, cells.split("|"))
            ]
            for which, cells in families.items()
        ]
        table([f"{name.title()} parameterization", "PIV", "DWLS", "PIV, errors", "DWLS, errors"], lines)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        results = {name: conditions(Path(sys.argv[1] if sys.argv[1:] else scratch), name) for name in STUDIES}
    bollen(results)
    fisher(results)
