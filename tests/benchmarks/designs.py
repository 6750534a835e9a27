"""Large models with simulated data, for the benchmark and the tests."""

import numpy as np

from tests.helpers import normal_data


def split_ballot_file(countries, seed=1):
    """Three traits by four methods in the matrix language. Each country has three ballots, which ask the first method
    and one other. An item that was not asked has no loading, and variance 1.
    """
    rng, lines = np.random.default_rng(seed), []
    traits = np.tile(np.eye(3), (4, 1)) * np.repeat([0.8, 0.75, -0.85, 0.7], 3)[:, None]
    methods = np.repeat(np.eye(4), 3, axis=0) * [0.0, 0.35, 0.4, 0.5]
    for group in range(3 * countries):
        asked = [0, 1, 2, *range(3 + 3 * (group % 3), 6 + 3 * (group % 3))]
        loadings = traits * (1 + 0.05 * rng.normal(size=(12, 1)))
        truth = loadings @ (0.6 * np.eye(3) + 0.4) @ loadings.T + methods @ methods.T + 0.3 * np.eye(12)
        cases, matrix = normal_data(rng, np.zeros(12), truth, 600), np.eye(12)
        matrix[np.ix_(asked, asked)] = np.corrcoef(cases[:, asked].T)
        lines += [f"Country {group // 3 + 1}, ballot {group % 3 + 1}"]
        lines += [f"DA NI=12 NO=600 MA=CM {'' if group else f'NG={3 * countries}'}", "CM"]
        lines += [" ".join(f"{value:.4f}" for value in row[: k + 1]) for k, row in enumerate(matrix)]
        if group:
            lines += ["MO LY=FU,FI TE=SY,FI PS=IN BE=IN GA=IN PH=IN"]
        else:
            lines += ["MO NY=12 NE=12 NK=7 LY=FU,FI TE=SY,FI PS=SY,FI BE=FU,FI GA=FU,FI PH=SY,FI"]
            lines += [f"FR GA {k + 1} {k % 3 + 1}\nVA 1 GA {k + 1} {k // 3 + 4}" for k in range(12)]
            lines += ["VA 1 PH 1 1 PH 2 2 PH 3 3", "FR PH 2 1 PH 3 1 PH 3 2 PH 5 5 PH 6 6 PH 7 7"]
        lines += [f"VA 1 LY {k + 1} {k + 1}\nFR TE {k + 1} {k + 1}" for k in asked]
        lines += [f"VA 1 TE {k + 1} {k + 1}" for k in range(12) if k not in asked]
        lines += [f"EQ TE {group - group % 3 + 1} {k} {k} TE {k} {k}" for k in (1, 2, 3) if group % 3]
        lines += ["OU MI SC AD=OFF"]
    return "\n".join(lines) + "\n"


def groups_file(path, groups, cases=2000):
    """25 six-point items on five factors, whose means and variances differ by group. Returns the factors."""
    rng, names = np.random.default_rng(1), [f"q{k}" for k in range(25)]
    with open(path, "w") as stream:
        stream.write(",".join(["g", *names]) + "\n")
        for group in range(groups):
            common = 0.5 * rng.normal(size=(cases, 1)) + 0.866 * rng.normal(size=(cases, 5))
            common = common * rng.uniform(0.85, 1.15, 5) + rng.normal(0, 0.2, 5)
            values = 0.7 * np.repeat(common, 5, axis=1) + 0.714 * rng.normal(size=(cases, 25))
            codes = 1 + np.searchsorted([-1.4, -0.7, -0.1, 0.5, 1.2], values)
            np.savetxt(stream, np.column_stack([np.full(cases, group + 1), codes]), fmt="%d", delimiter=",")
    return {f"F{k}": names[5 * k : 5 * k + 5] for k in range(5)}


def equal_groups_model(data, factors, groups):
    """Equal loadings and thresholds. Later groups have their own factor means and covariances, and error variances."""
    names, items = " ".join(factors), " ".join(item for listed in factors.values() for item in listed)
    lines = ["Group 1", f"Raw Data from File {data}", "Select Cases: g = 1", f"Latent Variables: {names}"]
    lines += [f"{listed[0]} = 1*{name}\n{' '.join(listed[1:])} = {name}" for name, listed in factors.items()]
    for group in range(2, groups + 1):
        lines += [f"Group {group}", f"Select Cases: g = {group}", f"{names} = CONST"]
        lines += [f"Set the Variances of {names} Free", f"Set the Covariances of {names} Free"]
        lines += [f"Set the Error Variances of {items} Free"]
    return "\n".join(lines) + "\n"
